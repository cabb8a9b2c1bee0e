"""From an export to a System."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from iotbdd.competing.jamming import Radio, jam
from iotbdd.competing.parts import PROPAGATED, Device
from iotbdd.competing.system import System
from iotbdd.core import quantities
from iotbdd.core.errors import InputError, quoted
from iotbdd.core.fields import Field
from iotbdd.core.laws import LawLike
from iotbdd.core.options import option
from iotbdd.core.results import Result, Table
from iotbdd.field.lorawan import LEAST_SNR, USUAL_NOISE
from iotbdd.field.needs import how_many, needed_devices
from iotbdd.field.rates import Rates
from iotbdd.field.recognise import survey_exports
from iotbdd.field.survey import GATEWAY, ROLES, Survey, counted, listed
from iotbdd.field.writer import write_import
from iotbdd.field.zigbee import ZHA, ZIGBEE2MQTT
from iotbdd.formats.document import read_document
from iotbdd.formats.system_file import write_system
from iotbdd.formats.text import FilePath, in_file, write_file

DEFAULT_SHARE_WORKING = "90%"

Settings = FilePath | Mapping[str, Any]


@dataclass(frozen=True, kw_only=True, eq=False)
class Imported(Result):
    """The system that an export describes, and what could not be used.

    Attributes
    ----------
    format
        ``zigbee2mqtt``, ``zha``, ``things-stack``, ``chirpstack-v3`` or ``chirpstack-v4``.
    left_out
        The reason, by the name of each device that is not in `system`.
    damaged_lines
        How many lines of the export could not be read.
    """

    system: System
    format: str
    left_out: Mapping[str, str]
    damaged_lines: int = 0
    _roles: Mapping[str, int] = field(default_factory=dict, repr=False)
    _as_yaml: Callable[[], str] | None = field(default=None, repr=False)

    def save(self, path: FilePath, *, overwrite: bool = False) -> None:
        """Write the system file: YAML with each role's law in one place, or JSON if the name ends so.

        Parameters
        ----------
        path
            The file to write.
        overwrite
            Whether to replace a file that exists.
        """
        as_json = Path(path).suffix.lower() == ".json"
        text = write_system(self.system, as_json=as_json) if as_json or not self._as_yaml else self._as_yaml()
        write_file(path, text, overwrite=overwrite)

    def summary(self) -> str:
        roles = ", ".join(counted(self._roles[role], role) for role in ROLES if role in self._roles)
        rest = f" Left out {len(self.left_out):,}." if self.left_out else ""
        devices = counted(len(self.system.devices), "device")
        return f"Imported {devices} from a {self.format} file{': ' if roles else ''}{roles}.{rest}"

    def _tables(self) -> list[Table]:
        return [Table("left_out", "Left out", ("device", "why"), list(self.left_out.items()))]

    def _json(self) -> dict[str, Any]:
        counts = {"format": self.format, "devices": len(self.system.devices), "left_out": list(self.left_out)}
        return counts | {"reasons": self.left_out, "damaged_lines": self.damaged_lines}


def import_system(
    path: FilePath,
    *more: FilePath,
    rates: FilePath | Mapping[str, LawLike] | list[Settings] | None = None,
    needs: str | Iterable[str] | None = None,
    at_least: int | str | None = None,
    jamming: bool | Settings = False,
    least_lqi: int | str = 1,
    least_share: float | str = 0.1,
    name: str | None = None,
    encoding: str | None = None,
) -> Imported:
    """Read a Zigbee2MQTT map, a ZHA device list, or LoRaWAN uplink logs, gzipped or not, or a folder of them.

    Parameters
    ----------
    path, *more
        The files or the folders to read.
    rates
        Laws by role (``gateway``, ``router``, ``sensor``) or by device, with ``.propagated`` after the name for that
        failure; a file of the same; or a list of these, of which the last wins. Others get placeholders.
    needs
        The devices that matter: names, roles, or patterns such as ``"smoke*"``. By default, all but the gateways.
    at_least
        How many of them must work: a number, a share such as ``"80%"``, or ``"all"``. The default is all of `needs`,
        or 90 % without it.
    jamming
        True limits each jammer to the links that it drowns, by the powers in a log. A radio file or mapping (see
        `with_jamming`) adds to those powers, or stands in for them.
    least_lqi
        A Zigbee link counts from this quality up, or between a parent and its child.
    least_share
        A LoRaWAN gateway counts for a device if it heard this share of its uplinks.
    name
        A title for its results.
    encoding
        That of the exports, such as ``"cp1251"``, if they are not UTF-8 and have no byte-order mark.

    Returns
    -------
    Imported

    Examples
    --------
    >>> from importlib.resources import files
    >>> imported = import_system(files("iotbdd") / "examples/zigbee_map.json", rates={"sensor": {"mttf": "8y"}})
    >>> imported.format, list(imported.left_out)
    ('zigbee2mqtt', ['Letterbox'])
    """
    lqi = quantities.whole_number(least_lqi, "the least LQI")
    share = quantities.probability(least_share, "the least share")
    with in_file(path):
        survey, damaged = survey_exports((path, *more), lqi, share, encoding)
        if all(found.role == GATEWAY for found in survey.devices.values()):
            why = "".join(f" Left out {quoted(device)}: {why}." for device, why in list(survey.left_out.items())[:3])
            raise InputError(f"no device has a link to a gateway.{why} Export again, with the devices awake.")
    laws = Rates(survey.devices)
    for given in rates if isinstance(rates, list) else [rates or {}]:
        with settings(given) as root:
            laws.update(root)
    needed, missing = needed_devices(survey, needs)
    count = how_many(len(needed), (DEFAULT_SHARE_WORKING if needs is None else "all") if at_least is None else at_least)
    devices, assumptions = _devices(survey, laws)
    if missing:
        assumptions.append(
            f"The result covers only {len(needed):,} of the {len(needed) + len(missing):,} devices asked about. "
            f"The export shows no way to a gateway for {listed(map(quoted, missing))}."
        )
    if needs is None and at_least is None:
        assumptions.append("By default, the system works while 90 % of the devices other than gateways do.")
    if jamming is False and any(device.propagated for device in devices.values()):
        assumptions.append("A device that starts jamming while it is connected takes the whole system down.")
    system = System(
        devices,
        {"at_least": count, "of": needed},
        name=Path(os.path.abspath(path).removesuffix(".gz")).stem if name is None else name,
        assumptions=assumptions + survey.assumptions,
    )
    if jamming is not False:
        system = _jammed(system, survey, jamming)
    return Imported(
        system=system,
        format=survey.format,
        left_out=survey.left_out,
        damaged_lines=damaged,
        notes=(*survey.notes, *system.assumptions),
        _roles=Counter(found.role for found in survey.devices.values()),
        _as_yaml=partial(write_import, system, survey, laws, needed, count),
    )


@contextmanager
def settings(given: Settings) -> Iterator[Field]:
    """The root of a small file, or of the same given as a mapping."""
    if isinstance(given, str | os.PathLike):
        with read_document(given).locating() as root:
            yield root
    else:
        yield Field(given)


def _devices(survey: Survey, rates: Rates) -> tuple[dict[str, Device], list[str]]:
    devices, assumed = {}, set[str | None]()
    for name, found in survey.devices.items():
        own = [rates.find(name, found.role, suffix) for suffix in ("", PROPAGATED)]
        failure, propagated = (None if rate is None else rate[1].law for rate in own)
        devices[name] = Device(found.via, failure, propagated)
        assumed.update(rate[0] for rate in own if rate and rate[1].is_default)
    keys = ", ".join(key for key in rates.of_roles if key in assumed)
    # The values are not repeated here, where an edit of the file would leave them stale.
    return devices, [f"These failure rates are assumed defaults, not measurements: {keys}."] if keys else []


def _jammed(system: System, survey: Survey, jamming: bool | Settings) -> System:
    radio = Radio(system)
    if survey.format not in (ZIGBEE2MQTT, ZHA):
        radio.update(Field({"noise": USUAL_NOISE, "least_snr": LEAST_SNR, "devices": survey.radio}))
    elif jamming is True:
        raise InputError(
            f"a Zigbee map holds no powers, and LQI is not one. Give positions or powers with {option('radio')}."
        )
    if isinstance(jamming, bool):
        return jam(system, radio)
    with settings(jamming) as root:
        radio.update(root, ignored=survey.left_out)
        return jam(system, radio)

"""From an export or an inventory to a System."""

from __future__ import annotations

import os
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date
from functools import partial
from pathlib import Path
from typing import Any

from iotbdd.competing.jamming import Radio, jam
from iotbdd.competing.parts import PROPAGATED, REPAIR
from iotbdd.competing.system import System
from iotbdd.core import quantities
from iotbdd.core.errors import InputError, quoted, suggestion
from iotbdd.core.fields import Field
from iotbdd.core.garbage import uncollected
from iotbdd.core.laws import LawLike, as_law
from iotbdd.core.options import option
from iotbdd.core.results import Result, Table
from iotbdd.field.end_devices import keep_sleepers, let_rejoin
from iotbdd.field.equip import equipped
from iotbdd.field.fitting import fit_logs, period
from iotbdd.field.inventory import survey_inventory
from iotbdd.field.log_tables import Reading
from iotbdd.field.lorawan import LEAST_SNR, USUAL_NOISE
from iotbdd.field.needs import how_many, needed_devices
from iotbdd.field.rates import Rate, Rates
from iotbdd.field.recognise import survey_exports
from iotbdd.field.sheet import is_table
from iotbdd.field.survey import GATEWAY, INVENTORY, ROLES, Survey, counted, listed
from iotbdd.field.writer import write_import
from iotbdd.field.zigbee import ZHA, ZIGBEE2MQTT
from iotbdd.field.zwave import ZWAVE_JS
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
        ``zigbee2mqtt``, ``zha``, ``zwave-js``, ``things-stack``, ``chirpstack-v3``, ``chirpstack-v4``, ``helium`` or
        ``inventory``.
    left_out
        The reason, by the name of each device that is not in `system`.
    damaged_lines
        How many lines of the export could not be read.
    uplinks_lost
        For a log of uplinks in order of time, the share of each sensor's that reached no gateway, by its frame counter.
    """

    system: System
    format: str
    left_out: Mapping[str, str]
    damaged_lines: int = 0
    uplinks_lost: Mapping[str, float] = field(default_factory=dict)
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
        roles = ", ".join(
            counted(self._roles[role], role) for role in dict.fromkeys([*ROLES, *self._roles]) if role in self._roles
        )
        rest = f" Left out {len(self.left_out):,}." if self.left_out else ""
        devices = counted(len(self.system.devices), "device")
        source = "an inventory" if self.format == INVENTORY else f"a {self.format} file"
        return f"Imported {devices} from {source}{': ' if roles else ''}{roles}.{rest}"

    def _tables(self) -> list[Table]:
        return [Table("left_out", "Left out", ("device", "why"), list(self.left_out.items()))]

    def _json(self) -> dict[str, Any]:
        counts = {"format": self.format, "devices": len(self.system.devices), "left_out": list(self.left_out)}
        counts |= {"reasons": self.left_out, "damaged_lines": self.damaged_lines}
        return counts | ({"uplinks_lost": self.uplinks_lost} if self.uplinks_lost else {})


@uncollected()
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
    history: Any = None,
    since: str | date | None = None,
    until: str | date | None = None,
    mttr: float | str | Mapping[str, float | str] | None = None,
    range: float | str | None = None,
    no_jamming: bool = False,
    rejoin: bool = False,
    keep_unlinked: bool = False,
) -> Imported:
    """Read an inventory, a map of a Zigbee or Z-Wave mesh, or LoRaWAN uplink logs, gzipped or not, or a folder of them.

    Parameters
    ----------
    path, *more
        The files or the folders to read.
    rates
        Laws by role (``gateway``, ``router``, ``sensor``) or by device, with ``.propagated`` or ``.repair`` after the
        name for those; a file of the same; or a list of these, of which the last wins. Others get placeholders.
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
    history
        A log that `fit` reads, or a list of them. Its laws replace the inventory's, and `rates` replace both.
    since, until
        When the history began and ended. The ages of an inventory count up to `until`, which by default is today.
    mttr
        The mean time to repair of every device that has no repair; or times by role or device, with "" for the rest.
    range
        Joins each device of an inventory that has no ``via`` to the gateways within these metres, or ``"2km"``.
    no_jamming
        Leaves every propagated failure out.
    rejoin
        Lets a Zigbee end device fall back on its parent's neighbours.
    keep_unlinked
        Keeps the Zigbee end devices with no way home, as children of the coordinator.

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
    start, end = period(since, until)
    if no_jamming and jamming is not False:
        raise InputError(f"{option('no_jamming')} leaves no jammer for powers to limit. Ask for one or the other.")
    with in_file(path):
        survey, damaged = _survey((path, *more), lqi, share, range, end or time.time() / 3600, encoding)
        if history is None and (start or (end and survey.format != INVENTORY)):
            raise InputError(f"{option('since' if start else 'until')} describes a log. Add {option('history')}.")
        if (rejoin or keep_unlinked) and survey.format not in (ZIGBEE2MQTT, ZHA):
            raise InputError(f"{option('rejoin' if rejoin else 'keep_unlinked')} is for a Zigbee map. Leave it out.")
        if rejoin:  # first, because a device with no known parent has no known neighbours
            let_rejoin(survey)
        if keep_unlinked:
            keep_sleepers(survey)
        if all(found.role == GATEWAY for found in survey.devices.values()):
            why = "".join(f" Left out {quoted(device)}: {why}." for device, why in list(survey.left_out.items())[:3])
            is_listed = survey.format == INVENTORY
            fix = "List some, within range." if is_listed else "Export again, with the devices awake."
            raise InputError(f"no device has a link to a gateway.{why} {fix}")
    laws = Rates(survey.devices)
    if history is not None:
        reading = Reading(None, start, end, {name: found.role for name, found in survey.devices.items()})
        _add_history(laws, survey, history if isinstance(history, list | tuple) else [history], reading, encoding)
    for given in rates if isinstance(rates, list) else [rates or {}]:
        with settings(given) as root:
            laws.update(root)
    if mttr is not None:
        _add_mttr(laws, mttr)
    if no_jamming:
        for table in (laws.of_roles, laws.of_devices):
            for key in [key for key in table if key.endswith(PROPAGATED)]:
                del table[key]
        survey.assumptions.append("No device ever jams.")
    needed, missing = needed_devices(survey, needs)
    count = how_many(len(needed), (DEFAULT_SHARE_WORKING if needs is None else "all") if at_least is None else at_least)
    devices, evidence, assumptions = equipped(survey, laws)
    if missing:
        source = INVENTORY if survey.format == INVENTORY else "export"
        assumptions.append(
            f"The result covers only {len(needed):,} of the {len(needed) + len(missing):,} devices asked about. "
            f"The {source} shows no way to a gateway for {listed(map(quoted, missing))}."
        )
    if needs is None and at_least is None:
        others = "gateways and supplies" if any(device.depends_on for device in devices.values()) else "gateways"
        assumptions.append(f"By default, the system works while 90 % of the devices other than {others} do.")
    if jamming is False and any(device.propagated for device in devices.values()):
        assumptions.append("A device that starts jamming while it is connected takes the whole system down.")
    system = System(
        devices,
        {"at_least": count, "of": needed},
        name=Path(os.path.abspath(path).removesuffix(".gz")).stem if name is None else name,
        assumptions=assumptions + survey.assumptions,
        protocol=survey.protocol,
        range=survey.range,
        evidence=evidence,
    )
    if jamming is not False:
        system = _jammed(system, survey, jamming)
    return Imported(
        system=system,
        format=survey.format,
        left_out=survey.left_out,
        damaged_lines=damaged,
        uplinks_lost=survey.uplinks_lost,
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


def _survey(
    paths: Sequence[FilePath], lqi: int, share: float, reach: float | str | None, today: float, encoding: str | None
) -> tuple[Survey, int]:
    if not (tables := [path for path in paths if is_table(path)]):
        if reach is not None:
            raise InputError(f"{option('range')} is for an inventory. An export has its own links, so leave it out.")
        return survey_exports(paths, lqi, share, encoding)
    if len(paths) > 1:
        message = f"an inventory is imported alone. Give a log of failures with {option('history')}."
        raise InputError(message, file=os.fspath(tables[-1]))
    metres = None if reach is None else quantities.parse_range(reach)
    return survey_inventory(tables[0], metres, today, encoding), 0


def _add_history(laws: Rates, survey: Survey, logs: Sequence[Any], reading: Reading, encoding: str | None) -> None:
    fitted = fit_logs(logs, "auto", reading, encoding)
    laws.update(Field(fitted.rates))
    if len(laws.unused) == len(fitted.groups):
        raise InputError(
            f"the history names no role and no imported device, only {listed(map(quoted, laws.unused))}. "
            f"Give it a column 'type'. {suggestion('', laws.roles)}"
        )
    survey.notes += fitted.notes


def _add_mttr(laws: Rates, mttr: float | str | Mapping[str, float | str]) -> None:
    for who, mean in mttr.items() if isinstance(mttr, Mapping) else [("", mttr)]:
        if who:
            laws.update(Field({who + REPAIR: {"mttr": mean}}))
        else:
            laws.usual_repair = Rate(as_law({"mttr": mean}), {"mttr": mean})


def _jammed(system: System, survey: Survey, jamming: bool | Settings) -> System:
    radio = Radio(system)
    if survey.format not in (ZIGBEE2MQTT, ZHA, ZWAVE_JS, INVENTORY):
        radio.update(Field({"noise": USUAL_NOISE, "least_snr": LEAST_SNR, "devices": survey.radio}))
    elif jamming is True and survey.format in (ZWAVE_JS, INVENTORY):
        raise InputError(f"this file holds no powers. Give positions or powers with {option('radio')}.")
    elif jamming is True:
        raise InputError(
            f"a Zigbee map holds no powers, and LQI is not one. Give positions or powers with {option('radio')}."
        )
    if isinstance(jamming, bool):
        return jam(system, radio)
    with settings(jamming) as root:
        radio.update(root, ignored=survey.left_out)
        return jam(system, radio)

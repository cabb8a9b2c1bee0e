"""The system file, read and written."""

from __future__ import annotations

from typing import Any

from iotbdd.competing.keys import COMMON_CAUSE, DEVICE, LINK, SPREAD, SYSTEM, VICTIM_LINK
from iotbdd.competing.parts import WHOLE_SYSTEM, CommonCause, Device, Spread, Via, Victim
from iotbdd.competing.system import System
from iotbdd.core.fields import Field
from iotbdd.core.keys import FORMAT_VERSION
from iotbdd.core.laws import Law, read_law
from iotbdd.core.names import warn_of_lookalikes
from iotbdd.core.quantities import parse_time_unit
from iotbdd.formats.document import Document, check_version, dump_document


def read_system(document: Document) -> System:
    with document.locating() as root:
        top = root.record(SYSTEM)
        check_version(top.get("version"))
        unit = top["time_unit"].checked(parse_time_unit, top["time_unit"].text()) if "time_unit" in top else "h"
        laws = _Laws(unit)
        for _, spec in top["laws"].entries() if "laws" in top else ():
            laws.read(spec)  # only a home for YAML anchors, but a slip there should be reported there
        causes = top["common_causes"].entries() if "common_causes" in top else ()
        system = System(
            {name: _device(entry, laws) for name, entry in top["devices"].entries()},
            top["works_if"].value,
            common_causes={name: _common_cause(entry, laws) for name, entry in causes},
            name=top["name"].text() if "name" in top else "",
            time_unit=unit,
            assumptions=_texts(top.get("assumptions")),
            crews=top["crews"].whole_number(1) if "crews" in top else None,
            protocol=top["protocol"].text() if "protocol" in top else "",
            range=top["range"].text() if "range" in top else None,
            evidence=top["evidence"].value if "evidence" in top else None,
        )
    warn_of_lookalikes([*system.devices, *system.common_causes], document.source)
    return system


class _Laws:
    """Reads each spelling of a law once: a large system repeats a few."""

    def __init__(self, time_unit: str) -> None:
        self.time_unit = time_unit
        self.known: dict[str, Law] = {}

    def read(self, spec: Field | None) -> Law | None:
        if spec is None:
            return None
        try:
            spelling = repr(spec.value)
        except RecursionError:
            return read_law(spec, self.time_unit)
        if spelling not in self.known:
            self.known[spelling] = read_law(spec, self.time_unit)
        return self.known[spelling]


def _texts(listed: Field | None) -> list[str]:
    return [] if listed is None else [item.text() for item in listed.elements()]


def _device(entry: Field, laws: _Laws) -> Device:
    given = entry.record(DEVICE)
    return entry.checked(
        Device,
        [_way(item, laws) for item in given["via"].elements()] if "via" in given else (),
        laws.read(given.get("failure")),
        laws.read(given.get("propagated")),
        _spread(given["spread"], laws) if "spread" in given else WHOLE_SYSTEM,
        repair=laws.read(given.get("repair")),
        depends_on=_texts(given.get("depends_on")),
        replace_every=given["replace_every"].duration(laws.time_unit) if "replace_every" in given else None,
        crew=given["crew"].flag() if "crew" in given else True,
        age=given["age"].time(laws.time_unit) if "age" in given else None,
        role=given["role"].text() if "role" in given else "",
        position=given["position"].value if "position" in given else None,
        info={key: item.value for key, item in given["info"].entries()} if "info" in given else None,
        heard=given["heard"].value if "heard" in given else None,
    )


def _way(item: Field, laws: _Laws) -> str | Via:
    if isinstance(item.value, str) or not item.is_mapping:
        return item.text()
    link = item.record(LINK)
    return Via(link["device"].text(), laws.read(link["failure"]), laws.read(link.get("repair")))


def _spread(entry: Field, laws: _Laws) -> Spread:
    given = entry.record(SPREAD)
    if "victims" in given and given["victims"].value in (None, ""):
        raise given["victims"].error("nothing is listed. Write [] for no victims, or remove the key for all.")
    return Spread(
        [_victim(item) for item in given["victims"].elements()] if "victims" in given else None,
        given["contained"].probability() if "contained" in given else 0.0,
        given["after_local_failure"].flag() if "after_local_failure" in given else True,
        laws.read(given.get("repair")),
    )


def _victim(item: Field) -> Victim:
    if not item.is_mapping:
        return item.text()
    link = item.record(VICTIM_LINK)
    return link["device"].text(), link["via"].text()


def _common_cause(entry: Field, laws: _Laws) -> CommonCause:
    given = entry.record(COMMON_CAUSE)
    return CommonCause(_texts(given["members"]), laws.read(given["failure"]), laws.read(given.get("repair")))


def system_data(system: System) -> dict[str, Any]:
    """The system as the mappings and lists of its file."""
    optional: dict[str, Any] = {
        "name": system.name,
        "time_unit": system.time_unit,
        "assumptions": list(system.assumptions),
    }
    optional |= {"crews": system.crews, "protocol": system.protocol, "range": system.range}
    optional |= {"evidence": {key: entry._spec() for key, entry in system.evidence.items()}}
    data: dict[str, Any] = {"version": FORMAT_VERSION} | {key: value for key, value in optional.items() if value}
    data["devices"] = {name: _device_data(device) for name, device in system.devices.items()}
    if system.common_causes:
        data["common_causes"] = {
            name: {"members": list(cause.members), **_laws_data(cause)} for name, cause in system.common_causes.items()
        }
    return data | {"works_if": system.works_if}


def _laws_data(part: CommonCause | Via) -> dict[str, Any]:
    return {"failure": part.failure._spec()} | ({"repair": part.repair._spec()} if part.repair else {})


def _device_data(device: Device) -> dict[str, Any]:
    spread: dict[str, Any] = {}
    if device.spread.victims is not None:
        spread["victims"] = [
            victim if isinstance(victim, str) else {"device": victim[0], "via": victim[1]}
            for victim in device.spread.victims
        ]
    if device.spread.contained:
        spread["contained"] = device.spread.contained
    if not device.spread.after_local_failure:
        spread["after_local_failure"] = False
    if device.spread.repair:
        spread["repair"] = device.spread.repair._spec()
    links = {link.device: {"device": link.device, **_laws_data(link)} for link in device.links}
    data = {
        "via": [links.get(gateway, gateway) for gateway in device.via],
        "depends_on": list(device.depends_on),
        "failure": device.failure and device.failure._spec(),
        "propagated": device.propagated and device.propagated._spec(),
        "spread": spread,
        "repair": device.repair and device.repair._spec(),
        "replace_every": device.replace_every,
        "age": device.age,
        "role": device.role,
        "position": list(device.position) if isinstance(device.position, tuple) else device.position,
        "info": device.info,
        "heard": device.heard,
    }
    return {key: value for key, value in data.items() if value} | ({} if device.crew else {"crew": False})


def write_system(system: System, *, as_json: bool = False) -> str:
    return dump_document(system_data(system), as_json=as_json)

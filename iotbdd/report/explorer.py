"""The part of the page that shows every device of a system: its table, its picture, and what its script needs."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from iotbdd.competing.device_results import Devices, Part
from iotbdd.competing.parts import PROPAGATED
from iotbdd.competing.system import System
from iotbdd.core.importance import Importance
from iotbdd.core.quantities import HOURS_IN, rounded
from iotbdd.core.results import Result, earned
from iotbdd.report.device_map import device_map, three_digits
from iotbdd.report.terminal import cell_text, printable
from iotbdd.report.wires import Wires

_HOURS = "hours a year out"
_MOST_PROPOSED = 9  # one digit each
_ERROR_SHOWN = 5e-4  # a smaller share of a value cannot touch its three digits

Columns = dict[str, Mapping[str, str]]


def script_data(system: System, wires: Wires, names: list[str]) -> dict[str, Any]:
    """What reach.js reads. A node is its place in `names`, and a vote is [needed, its nodes, its earlier votes]."""
    number = {name: place for place, name in enumerate(names)}
    return {
        "ways": [[number[way] for way in wires.ways[name]] for name in names],
        "needs": [[number[need] for need in wires.needs[name]] for name in names],
        "links": [[number[n], number[link.device]] for n, device in system.devices.items() for link in device.links],
        "votes": [
            [
                vote.needed,
                [number[item] for item in vote.inputs if isinstance(item, str)],
                [item for item in vote.inputs if not isinstance(item, str)],
            ]
            for vote in system._votes
        ],
    }


def _texts(values: Mapping[str, float]) -> dict[str, str]:
    return {name: three_digits(value) for name, value in values.items()}


def _own_figures(devices: Devices, factor: float, heading: str) -> tuple[dict[str, float], Columns]:
    def by_name(values: Any) -> dict[str, float]:
        return dict(zip(devices.names, (factor * values).tolist(), strict=True))

    out, error = by_name(devices.out), by_name(devices.error)
    columns: Columns = {heading: {name: three_digits(float(earned(out[name], error[name]))) for name in out}}
    if (devices.error > _ERROR_SHOWN * devices.out).any():
        columns["error of that"] = {
            name: f"{value:.1g}" if value < 1 else f"{value:,.0f}" for name, value in error.items()
        }
    causes = {"by its own failure": devices.own, "by being cut off": devices.cut_off, "by jamming": devices.jamming}
    return out, columns | {cause: _texts(by_name(values)) for cause, values in causes.items() if values.any()}


def _figures(result: Result, unit: str) -> tuple[dict[str, float], Columns, str]:
    """Each device's downtime or risk; the columns of the table; and what that first figure is."""
    devices: Devices | None = getattr(result, "devices", None)
    if devices is None:
        return {}, {}, ""
    parts: tuple[Part, ...] = getattr(result, "parts", ())
    time = float(getattr(result, "times", [float("inf")])[-1])
    when = f"{time:,.10g} {unit}"
    if devices._year is None:
        factor, heading, meaning = 100.0, "% chance of being out", f"% chance of being out of service by {when}"
    else:
        factor, heading = devices._year * HOURS_IN[unit], _HOURS
        meaning = "hours a year out of service" + (
            "" if time == float("inf") else f", at the pace reached after {when}"
        )
    out, columns = _own_figures(devices, factor, heading)
    if parts:
        columns["devices it strands"] = dict.fromkeys(out, "0") | {part.name: f"{part.strands:,}" for part in parts}
    if parts and devices._year is not None:
        columns["device-hours a year it costs"] = _texts({part.name: factor * part.cost for part in parts})
    return out, columns, meaning


def _risks(wires: Wires, importance: Importance) -> dict[str, float]:
    """In per cent, for the larger of a device's two failures, and only to the digits that its error leaves."""
    risks = {}
    for name in wires.kinds:
        if found := [importance[event] for event in (name, name + PROPAGATED) if event in importance]:
            larger = max(found, key=lambda measures: measures["fussell_vesely"])
            risks[name] = float(earned(100 * larger["fussell_vesely"], 100 * larger.get("fussell_vesely_error", 0.0)))
    return risks


def explorer(system: System, result: Result, by_device: Result) -> dict[str, Any]:
    """`result` may have `importance` and `changes`, and `by_device` may have `devices` and `parts`."""
    wires = Wires(system)
    values, columns, meaning = _figures(by_device, system.time_unit)
    importance = getattr(result, "importance", None)
    if isinstance(importance, Importance) and (risks := _risks(wires, importance)):
        columns["% of the system's risk"] = _texts(risks)
        if not values:
            values, meaning = risks, "% of the system's risk that goes if it never fails"
    names = sorted(wires.kinds, key=lambda name: -rounded(values.get(name, -1), 9))
    roles = {name: device.role for name, device in system.devices.items() if device.role}
    rows = [
        (printable(name), printable(roles.get(name, wires.kinds[name])), [c.get(name, "") for c in columns.values()])
        for name in names
    ]
    infos = {
        number: [[printable(str(key)), printable(cell_text(value))] for key, value in device.info.items()]
        for number, name in enumerate(names)
        if (device := system.devices.get(name)) and device.info
    }
    proposed = [change.position for change in getattr(result, "changes", ()) if change.position and change.removed > 0]
    return {
        "columns": list(columns),
        "rows": rows,
        "meaning": meaning,
        "has_hours": bool(system._repairs()) or _HOURS in columns,
        "map": device_map(system, wires, names, values, proposed[:_MOST_PROPOSED]),
        "data": script_data(system, wires, names)
        | {"info": infos, "supports": [name not in wires.hops for name in names]},
    }

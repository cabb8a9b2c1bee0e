"""Patterns such as ``"S*"`` in a list of names."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from fnmatch import fnmatchcase
from typing import Any

from iotbdd.competing.parts import CommonCause, Device, Spread
from iotbdd.core.errors import InputError, KeyPath, quoted, suggestion


def is_pattern(item: Any, names: Collection[str]) -> bool:
    return isinstance(item, str) and ("*" in item or "?" in item) and item not in names


def matches(pattern: str, names: Collection[str], path: KeyPath, owner: str | None = None) -> list[str]:
    """The names that fit, but for the device whose list it is."""
    literal = pattern.replace("[", "[[]")
    found = [name for name in names if name != owner and fnmatchcase(str(name), literal)]
    if not found:
        raise InputError(f"no device matches the pattern {quoted(pattern)}. {suggestion('', names)}", path=path)
    return found


def _spelt_out(
    items: Sequence[Any], names: Collection[str], path: KeyPath, owner: str | None = None
) -> tuple[Any, ...]:
    found: list[Any] = []
    for index, item in enumerate(items):
        found += matches(item, names, (*path, index), owner) if is_pattern(item, names) else [item]
    return tuple(dict.fromkeys(found))


def without_patterns(devices: Mapping[str, Device], causes: Mapping[str, CommonCause]) -> dict[str, Any]:
    """The devices and the common causes, with names for their patterns. What is neither is left for the checks."""
    new_devices, new_causes = dict(devices), dict(causes)
    for name, device in devices.items():
        if not isinstance(device, Device) or not isinstance(device.spread, Spread):
            continue
        path, spread = ("devices", name), device.spread
        if any(is_pattern(item, devices) for item in (*device._above, *(spread.victims or ()))):
            if spread.victims:
                spread = replace(
                    spread, victims=_spelt_out(spread.victims, devices, (*path, "spread", "victims"), name)
                )
            new_devices[name] = device._with(
                via=_spelt_out(device.via, devices, (*path, "via"), name),
                depends_on=_spelt_out(device.depends_on, devices, (*path, "depends_on"), name),
                spread=spread,
            )
    for name, cause in causes.items():
        if isinstance(cause, CommonCause) and any(is_pattern(item, devices) for item in cause.members):
            members = _spelt_out(cause.members, devices, ("common_causes", name, "members"))
            new_causes[name] = replace(cause, members=members)
    return {"devices": new_devices, "common_causes": new_causes}

"""Whether the parts of a system fit together."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from iotbdd.competing.parts import PROPAGATED, WHOLE_SYSTEM, CommonCause, Device, Spread, as_tuple, link_event
from iotbdd.core import quantities
from iotbdd.core.errors import InputError, KeyPath, quoted, suggestion
from iotbdd.core.laws import Law
from iotbdd.core.walks import hops_from, inputs_first, users_of


def reached(devices: Mapping[str, Device]) -> dict[str, int]:
    """The devices that are connected while all work, nearest first, each with its hops to one that needs no other."""
    served = users_of((name, device._above) for name, device in devices.items())
    hops = {name: 0 for name, device in devices.items() if not device._above}
    if not any(device.depends_on for device in devices.values()):
        return hops_from(hops, lambda name: served.get(name, ()))
    queue = list(hops)
    for gateway in queue:
        for name in served.get(gateway, ()):
            device = devices[name]
            has_way = not device.via or any(way in hops for way in device.via)
            if name not in hops and has_way and all(need in hops for need in device.depends_on):
                hops[name] = hops[gateway] + 1
                queue.append(name)
    return hops


def unknown_device(name: Any, devices: Mapping[str, Device], path: KeyPath) -> InputError:
    hint = suggestion(str(name), devices)
    return InputError(f"there is no device {quoted(name)}. {hint} Or add it to 'devices'.", path=path)


def check_devices(devices: Mapping[str, Device]) -> None:
    if not devices:
        raise InputError("a system needs at least one device. Add one.", path=("devices",))
    for name, device in devices.items():
        quantities.check_name(name, "a device")
        if not isinstance(device, Device) or not isinstance(device.spread, Spread):
            raise InputError("expected a Device, whose spread is a Spread.", path=("devices", name))
        if device.propagated is not None and name + PROPAGATED in devices:
            message = f"this is also the name of the propagated failure of {quoted(name)}. Rename the device."
            raise InputError(message, path=("devices", name + PROPAGATED))
        for index, gateway in enumerate(device.via):
            if gateway not in devices:
                raise unknown_device(gateway, devices, ("devices", name, "via", index))
            if gateway == name:
                message = f"{quoted(name)} cannot connect through itself. Remove it from its own 'via'."
                raise InputError(message, path=("devices", name, "via", index))
        if device.repair or device.depends_on or device.links or device.replace_every is not None:
            _check_upkeep(name, device, devices)
        if device.spread is not WHOLE_SYSTEM:
            _check_spread(device, devices, ("devices", name, "spread"))
    _check_circles(devices)
    connected = reached(devices)
    if stranded := [name for name in devices if name not in connected]:
        message = "no chain of 'via' leads from it to a device without 'via', so it is never connected. Add one."
        if waiting := [name for name in stranded if not connected.keys() >= set(devices[name].depends_on)]:
            roots = [name for name in waiting if not devices[name].via or connected.keys() & set(devices[name].via)]
            if roots:
                message = "it depends on a device that can only be connected through it, so it never is. Remove one."
                raise InputError(message, path=("devices", roots[0], "depends_on"))
        raise InputError(message, path=("devices", stranded[0], "via"))


def _check_spread(device: Device, devices: Mapping[str, Device], path: KeyPath) -> None:
    if device.propagated is None and device.spread != WHOLE_SYSTEM:
        raise InputError("'spread' describes a propagated failure. Add 'propagated', or remove 'spread'.", path=path)
    check_repair(device.spread.repair, path)
    for index, victim in enumerate(device.spread.victims or ()):
        place = (*path, "victims", index)
        if not isinstance(victim, str) and len(victim) != 2:
            raise InputError("a victim is a device's name, or a link (device, via).", path=place)
        for name in as_tuple(victim):
            if name not in devices:
                raise unknown_device(name, devices, place)
        if not isinstance(victim, str) and victim[1] not in devices[victim[0]].via:
            hint = suggestion("", devices[victim[0]].via)
            raise InputError(f"{quoted(victim[0])} has no link via {quoted(victim[1])}. {hint}", path=place)


def check_common_causes(causes: Mapping[str, CommonCause], devices: Mapping[str, Device]) -> None:
    for name, cause in causes.items():
        path = ("common_causes", quantities.check_name(name, "a common cause"))
        if not isinstance(cause, CommonCause) or not cause.members:
            raise InputError("a common cause needs a law and at least one member. Add them.", path=path)
        if name.removesuffix(PROPAGATED) in devices or name in devices:
            raise InputError(f"{quoted(name)} also names a device or its event. Rename the cause.", path=path)
        owner, _, gateway = name.partition(".via.")
        if owner in devices and any(link.device == gateway for link in devices[owner].links):
            raise InputError(f"{quoted(name)} also names a link. Rename the cause.", path=path)
        check_repair(cause.repair, path)
        for index, member in enumerate(cause.members):
            if member not in devices:
                raise unknown_device(member, devices, (*path, "members", index))


def check_repair(law: Law | None, path: KeyPath) -> None:
    if law is not None and law._is_constant:
        message = "a repair takes some time, and then ends. Give a law such as {mttr: 3d}, or leave it out."
        raise InputError(message, path=(*path, "repair"))


def check_age(name: str, device: Device) -> None:
    """For a device whose times are in the system's unit."""
    if not device.age or device.failure is None:
        return
    path = ("devices", name, "age")
    if device.replace_every is not None and device.age >= device.replace_every:
        raise InputError("at this age it would have been replaced. Give an age below 'replace_every'.", path=path)
    if math.isinf(device.failure.cumulative_hazard(device.age)):
        raise InputError("under its failure law, it cannot have lasted this long. Check the two.", path=path)


def _check_upkeep(name: str, device: Device, devices: Mapping[str, Device]) -> None:
    path = ("devices", name)
    check_repair(device.repair, path)
    if device.replace_every is not None and device.failure is None:
        message = "a replacement renews the local failure. Add 'failure', or remove 'replace_every'."
        raise InputError(message, path=(*path, "replace_every"))
    for index, need in enumerate(device.depends_on):
        if need not in devices:
            raise unknown_device(need, devices, (*path, "depends_on", index))
    seen = set()
    for link in device.links:
        if link.device not in device.via:
            raise InputError("a link that can fail names one gateway, not a pattern. List each.", path=(*path, "via"))
        place = (*path, "via", device.via.index(link.device))
        check_repair(link.repair, place)
        if (event := link_event(name, link.device)) in devices:
            raise InputError(f"a device has the name of this link's event, {quoted(event)}. Rename it.", path=place)
        if event in seen:
            raise InputError(f"the link to {quoted(link.device)} is given twice. Keep one.", path=place)
        seen.add(event)


def _check_circles(devices: Mapping[str, Device]) -> None:
    order = inputs_first(
        (name for name, device in devices.items() if device.depends_on), lambda n: devices[n].depends_on
    )
    for name, place in order.items():
        for index, need in enumerate(devices[name].depends_on):
            if order[need] >= place:
                message = f"{quoted(name)} depends on {quoted(need)}, which in a circle depends on it. Remove one."
                raise InputError(message, path=("devices", name, "depends_on", index))

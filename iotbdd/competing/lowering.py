"""Restates a system in the few terms that every engine knows."""

from __future__ import annotations

from dataclasses import replace

from iotbdd.competing.parts import Device, link_event
from iotbdd.competing.system import System
from iotbdd.core.aged import aged
from iotbdd.core.errors import InputError, quoted
from iotbdd.core.replaced import replaced


def lowered(system: System) -> System:
    """Each link that can fail becomes a relay with the name of its event, and each replacement a part of a law.

    So does the age of a device with no repair. One with a repair keeps its `age`, which holds for its first life only.
    """
    if not any(
        device.links or device.replace_every or (device.age and not device.repair) for device in system.devices.values()
    ):
        return system
    relay_of = {(n, link.device): link_event(n, link.device) for n, d in system.devices.items() for link in d.links}
    devices = {}
    for name, device in system.devices.items():
        spread = device.spread
        if spread.victims:
            victims = [v if isinstance(v, str) or v not in relay_of else (v[0], relay_of[v]) for v in spread.victims]
            spread = replace(spread, victims=victims)
        spent, kept = (None, device.age) if device.repair else (device.age, None)
        devices[name] = device._with(
            via=tuple(relay_of.get((name, gateway), gateway) for gateway in device.via),
            failure=device.failure and aged(replaced(device.failure, device.replace_every), spent),
            age=kept,
            spread=spread,
            links=(),
            replace_every=None,
        )
        for link in device.links:
            devices[relay_of[name, link.device]] = Device(link.device, link.failure, repair=link.repair, crew=False)
    return system._with(devices=devices)


def refuse_repair(system: System, what: str, instead: str) -> None:
    """So that nothing ignores a repair."""
    if repairs := system._repairs():
        raise InputError(f"{what} has no place for a repair, such as that of {quoted(next(iter(repairs)))}. {instead}")

"""What a user may assume of Zigbee end devices, beyond what a scan shows."""

from __future__ import annotations

from iotbdd.core.errors import quoted
from iotbdd.field.survey import GATEWAY, SENSOR, Survey, listed
from iotbdd.field.zigbee import ASLEEP, ONE_SCAN


def let_rejoin(survey: Survey) -> None:
    """Each end device gains the routers, and the coordinator, that are linked to its parent."""
    devices = survey.devices
    near = {name: dict.fromkeys(found.via) for name, found in devices.items() if found.role != SENSOR}
    for name in near:
        for other in devices[name].via:
            near[other][name] = None
    for name, found in devices.items():
        if found.role == SENSOR:
            devices[name] = found._replace(via=(*found.via, *near[found.via[0]]))
    survey.assumptions[survey.assumptions.index(ONE_SCAN)] = (
        "The links are those of one scan, and none fades. An end device whose parent is lost rejoins at once through "
        "any of that parent's neighbours. The scan does not show that they are in its reach."
    )


def keep_sleepers(survey: Survey) -> None:
    """Each end device that was left out hangs on the coordinator alone."""
    coordinator = next(name for name, found in survey.devices.items() if found.role == GATEWAY)
    kept = [name for name, found in survey.absent.items() if found.role == SENSOR]
    for name in kept:
        survey.devices[name] = survey.absent.pop(name)._replace(via=(coordinator,))
        del survey.left_out[name]
    if kept and all(found.role == GATEWAY for found in survey.absent.values()):
        survey.notes.remove(ASLEEP)
    if kept:
        survey.assumptions.append(
            "The scan shows no way home for these, so each is taken to be a child of the coordinator, and to need no "
            f"router: {listed(map(quoted, kept))}."
        )

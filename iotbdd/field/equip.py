"""Gives the devices of a survey their laws, and says where those came from."""

from __future__ import annotations

from typing import Any

from iotbdd.competing.parts import REPAIR, Device
from iotbdd.core.errors import quoted
from iotbdd.field.rates import SUFFIXES, Rate, Rates
from iotbdd.field.survey import INVENTORY, ROLES, Survey, counted, listed


def equipped(survey: Survey, rates: Rates) -> tuple[dict[str, Device], list[str]]:
    """The devices, and the assumptions on their laws. Values are not repeated there, where an edit would miss them."""
    devices, overruled = {}, dict[str, None]()
    used: dict[str, Rate] = {}
    for name, found in survey.devices.items():
        keywords: dict[str, Any] = {}
        for kind, suffix in SUFFIXES.items():
            if (own := rates.find(name, found.role, suffix)) and (suffix != REPAIR or keywords):
                keywords[kind] = own[1].law
                if suffix != REPAIR:
                    used[own[0] or name + suffix] = own[1]
                if (in_row := rates.listed(name, suffix)) and in_row is not own[1]:
                    overruled[name] = None
        if survey.format == INVENTORY:
            keywords |= {key: getattr(found, key) for key in ("depends_on", "age", "role", "position", "info")}
        devices[name] = Device(found.via, **keywords)
    if overruled:
        survey.notes.append(
            f"Laws that were given or measured replace the inventory's for {listed(map(quoted, overruled))}."
        )
    if rates.unused:
        survey.notes.append(f"Measured, but no role or imported device: {listed(map(quoted, rates.unused))}.")
    assumed = ", ".join(key for key in rates.of_roles if key in used and used[key].is_default)
    sentences = {
        "These failure rates are assumed defaults, not measurements": assumed,
        "These laws are measured": listed(
            f"{key} from {counted(rate.failures, 'failure')}" for key, rate in used.items() if rate.failures
        ),
        "These were never seen to fail, and have the 95 % bound on their rate": listed(
            key for key, rate in used.items() if rate.failures == 0
        ),
        "These have no failure law, and never fail": listed(
            quoted(name)
            for name, found in survey.devices.items()
            if found.role not in ROLES and not devices[name].failure
        ),
    }
    return devices, [f"{sentence}: {cases}." for sentence, cases in sentences.items() if cases]

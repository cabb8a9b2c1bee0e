"""Gives the devices of a survey their laws, and says where those came from."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from iotbdd.competing.evidence import Evidence, covered
from iotbdd.competing.parts import Device
from iotbdd.core.errors import quoted
from iotbdd.field.rates import SUFFIXES, Rate, Rates
from iotbdd.field.survey import ROLES, Survey, counted, listed


def equipped(survey: Survey, rates: Rates) -> tuple[dict[str, Device], dict[str, Evidence], list[str]]:
    """The devices, where their laws came from, and that in words, with no values that an edit would miss."""
    devices, overruled = {}, dict[str, None]()
    used: dict[str, Rate] = {}
    evidence: dict[str, Evidence] = {}
    holders: dict[str, list[str]] = {}
    for name, found in survey.devices.items():
        laws: dict[str, Any] = {}
        for kind, (shared, rate) in rates.of(name).items():
            laws[kind], key = rate.law, shared or name + SUFFIXES[kind]
            if rate.evidence:
                evidence[key] = rate.evidence
                holders.setdefault(key, []).append(name)
                if kind != "repair":
                    used[key] = rate
            if kind != "propagated" and (in_row := getattr(found, kind)) and in_row is not rate.spelling:
                overruled[name] = None
        devices[name] = Device(
            found.via,
            depends_on=found.depends_on,
            age=found.age,
            role=found.role,
            position=found.position,
            info=found.info,
            heard=found.heard,
            **laws,
        )
    for key, held in covered(evidence, devices).items():
        if len(held) > len(holders[key]):  # a device was given a law that happens to be its role's
            evidence[key] = replace(evidence[key], devices=tuple(holders[key]))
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
    return devices, evidence, [f"{sentence}: {cases}." for sentence, cases in sentences.items() if cases]

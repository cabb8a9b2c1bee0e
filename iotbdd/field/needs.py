"""Which devices the user asks about, and how many of them must work."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from fnmatch import fnmatchcase

from iotbdd.core import quantities
from iotbdd.core.errors import InputError, quoted, suggestion, warn
from iotbdd.core.names import composed
from iotbdd.core.options import option
from iotbdd.field.survey import GATEWAY, ROLES, Found, Survey, counted, listed, role_among


def _matching(pattern: str, devices: Mapping[str, Found]) -> list[str]:
    if pattern in devices:
        return [pattern]
    role, folded = role_among(pattern, {found.role for found in devices.values()}), pattern.casefold()
    if len(alike := [name for name in devices if name.casefold() == folded]) > 1:
        warn(f"{quoted(pattern)} matches {listed(map(quoted, alike))}. To name one of them, spell it as it is there.")
    return [
        name
        for name, found in devices.items()
        if found.role == role or folded == found.address.casefold() or fnmatchcase(name.casefold(), folded)
    ]


def needed_devices(survey: Survey, needs: str | Iterable[str] | None) -> tuple[list[str], list[str]]:
    """The names that are asked about: those in the model, and those that were left out of it."""
    everyone = survey.devices | survey.absent
    relied_on = {name for found in everyone.values() for name in (*found.via, *found.depends_on)}
    serving = {name for name, found in everyone.items() if found.role not in ROLES and name in relied_on}
    usual = [name for name, found in everyone.items() if found.role != GATEWAY and name not in serving]
    asked = usual if needs is None else []
    for pattern in [needs] if isinstance(needs, str) else needs or ():
        matches = _matching(composed(pattern), everyone)
        if not matches:
            raise InputError(f"no imported device matches {quoted(pattern)}. {suggestion(pattern, survey.devices)}")
        if not any(name in survey.devices for name in matches):
            why = survey.left_out[matches[0]]
            raise InputError(
                f"{quoted(matches[0])} was left out: {why}. Drop {quoted(pattern)} from {option('needs')}."
            )
        asked += matches
    if not asked:
        raise InputError("'needs' is empty. Name at least one device.")
    names = dict.fromkeys(asked)
    return [name for name in names if name in survey.devices], [name for name in names if name in survey.absent]


def how_many(total: int, at_least: int | str) -> int:
    text = str(at_least).strip().lower()
    if text.endswith("%"):
        count = math.ceil(quantities.parse_decimal(text) * total)
    else:
        count = total if text == "all" else quantities.whole_number(at_least, option("at_least"), least=1)
    if not 1 <= count <= total:
        raise InputError(
            f"{option('at_least', text)} asks for {count:,} of {counted(total, 'device')}. Give 1 to {total:,}."
        )
    return count

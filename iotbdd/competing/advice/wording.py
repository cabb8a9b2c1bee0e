"""Figures as the owner of the devices would say them."""

from __future__ import annotations

import math
from collections.abc import Sequence

from iotbdd.core.quantities import HOURS_IN, rounded, span_in_words

NAMED = 3  # devices of a row

# From so many of a unit on, a time is given in it.
_UNITS = (("years", HOURS_IN["y"], 2), ("months", HOURS_IN["y"] / 12, 2), ("days", HOURS_IN["d"], 2))


def _unit_of(hours: float) -> tuple[str, float]:
    return next(((word, size) for word, size, least in _UNITS if hours >= 0.999 * least * size), ("", 1.0))


def round_time(time: float, unit: str) -> float:
    """The nearest time that `duration` says exactly."""
    size = _unit_of(time * HOURS_IN[unit])[1] / HOURS_IN[unit]
    return rounded(time / size) * size


def duration(time: float, unit: str) -> str:
    word, size = _unit_of(hours := time * HOURS_IN[unit])
    return f"{rounded(hours / size):,.9g} {word}" if word else span_in_words(hours, 2)


def odds(chance: float, is_a_year: bool) -> str:
    """Such as "1 year in 5", or "1 in 5" for a mission of another length."""
    if chance > 0.995 or chance <= 0:
        return "almost surely" if chance > 0 else "never"
    if chance > 0.5:
        share, whole = (round(10 * chance), 10) if chance < 0.95 else (round(100 * chance), 100)
        return f"{share} {'years' if is_a_year else 'times'} in {whole}"
    return f"1 {'year' if is_a_year else 'time'} in {rounded(1 / chance) if chance > 1e-308 else math.inf:,.9g}"


def percent(share: float) -> str:
    return f"{rounded(100 * share):.9g} %"


def each_of(names: Sequence[str], noun: str) -> str:
    """One name, a few, or how many there are."""
    if len(names) > NAMED:
        return f"each of {len(names):,} {noun}s"
    return f"each of {', '.join(names[:-1])} and {names[-1]}" if len(names) > 1 else names[0]


def namely(names: Sequence[str]) -> str:
    """The names that `each_of` only counts."""
    if len(names) <= NAMED + 1:
        return ", ".join(names) if len(names) > NAMED else ""
    return f"{', '.join(names[:NAMED])} and {len(names) - NAMED:,} more"


def less_often(factor: float) -> str:
    return "half as often" if factor == 2 else f"{factor:g} times less often"


def times_as(factor: float) -> str:
    return "twice as" if factor == 2 else f"{factor:g} times as"

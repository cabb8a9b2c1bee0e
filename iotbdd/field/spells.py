"""What any log comes to: when each unit was watched, and when it was down. Times are in hours."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from iotbdd.field.likelihood import Durations


@dataclass(slots=True)
class Unit:
    """An outage is (down, up), where up is infinite if it never came back. One before `start` is no failure seen."""

    group: str
    start: float
    end: float
    outages: list[tuple[float, float]] = field(default_factory=list)
    is_repaired: bool = True  # if not, an outage with no end tells nothing of repairs


def merged(outages: Iterable[tuple[float, float]]) -> list[tuple[float, float]]:
    """In order, with those that overlap or touch as one."""
    found: list[tuple[float, float]] = []
    for down, up in sorted(outages):
        if found and down <= found[-1][1]:
            found[-1] = found[-1][0], max(up, found[-1][1])
        else:
            found.append((down, up))
    return found


def durations(units: Iterable[Unit]) -> tuple[Durations, Durations]:
    """The times up and the times down. A unit is as new at the start, and after each outage."""
    lives: tuple[list[float], list[float]] = [], []
    repairs: tuple[list[float], list[float]] = [], []
    for unit in units:
        since = unit.start
        for down, up in merged(unit.outages):
            if up < unit.start or down > unit.end:
                continue
            if down >= unit.start:
                lives[0].append(down - since)
            if up <= unit.end:
                repairs[0].append(up - max(down, unit.start))
            elif unit.is_repaired or math.isfinite(up):
                repairs[1].append(unit.end - max(down, unit.start))
            since = up
        if since < unit.end:
            lives[1].append(unit.end - since)
    return Durations(np.array(lives[0]), np.array(lives[1])), Durations(np.array(repairs[0]), np.array(repairs[1]))

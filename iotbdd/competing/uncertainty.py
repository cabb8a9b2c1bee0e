"""Carries the intervals of measured laws through to a system's result.

Each parameter is an axis, on which the ends of its own 95 % interval lie at -1 and 1. The result's interval is its
least and greatest value in the ball of radius 1, as for a profile likelihood. That takes a few analyses for each law.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from iotbdd.competing.evidence import WIDEST_LOG, Evidence, covered, mean_interval, parameters
from iotbdd.competing.system import System
from iotbdd.competing.uncertainty_results import LawInterval, SystemUncertainty
from iotbdd.core.arrays import Floats
from iotbdd.core.errors import InputError, quoted, warn
from iotbdd.core.laws import Exponential, Law, Lognormal, Weibull
from iotbdd.core.options import option
from iotbdd.core.progress import progress

SAMPLED_AIM = 0.02  # of each sampled analysis: intervals are far wider than this

# The result for a system with other laws, and its error.
Solve = Callable[[System], tuple[float, float]]


def _completed(entry: Evidence) -> Evidence:
    """A constant rate's interval follows from its number of failures."""
    if entry.intervals or entry.failures is None or not (mean := parameters(entry.law).get("mttf")):
        return entry
    return replace(entry, intervals={"mttf": mean_interval(mean, entry.failures)})


def _reach(entry: Evidence, key: str, place: float) -> float:
    """By how much a parameter's logarithm has changed at this place on its axis."""
    if key not in entry.intervals or not place:
        return 0.0
    return abs(place) * math.log(entry.intervals[key][int(place > 0)] / parameters(entry.law)[key])


def law_at(entry: Evidence, places: Sequence[float]) -> Law:
    """The law at these places on its axes."""
    law = entry.law
    if isinstance(law, Exponential):
        return Exponential(law.rate * math.exp(-_reach(entry, next(iter(entry.intervals)), places[0])))
    (size, middle), (form, spread) = parameters(law).items()
    shift, turn = _reach(entry, size, places[0]), _reach(entry, form, places[1])
    size_width, form_width = (_reach(entry, key, 1) - _reach(entry, key, -1) for key in (size, form))
    if size_width and form_width:
        # A new shape turns the law about the age at which it is known best, so that the two axes are independent.
        sign, pivot = -1 if isinstance(law, Weibull) else 1, entry.correlation * size_width / form_width
        shift *= math.sqrt(1 - entry.correlation**2) * math.exp(sign * turn)
        shift += sign * pivot * math.expm1(sign * turn)
    kind = Weibull if isinstance(law, Weibull) else Lognormal
    return kind(math.exp(np.clip(math.log(middle) + shift, -WIDEST_LOG, WIDEST_LOG)), spread * math.exp(turn))


class Measured:
    """The laws of a system that have intervals."""

    def __init__(self, system: System) -> None:
        self.system, self.laws = system, covered(system.evidence, system.devices)
        completed = {key: _completed(entry) for key, entry in system.evidence.items() if key in self.laws}
        self.entries = {key: entry for key, entry in completed.items() if entry.intervals}
        self.assumed = tuple(key for key, entry in completed.items() if entry.assumed)
        if not self.entries:
            raise InputError(
                f"no law of this system has an interval for {option('uncertainty')} to carry through. Import it with "
                "a history of failures, or with fitted rates, or give it 'evidence'."
            )
        if idle := [key for key, entry in system.evidence.items() if key not in self.laws and not entry.assumed]:
            others = f" (nor do {len(idle) - 1:,} more entries)" if idle[1:] else ""
            warn(f"the evidence for {quoted(idle[0])} holds for no device{others}. Check its name and its law.")
        self.axes: dict[str, list[int]] = {}
        self.size = 0
        for key, entry in self.entries.items():
            self.axes[key] = list(range(self.size, self.size + (1 if isinstance(entry.law, Exponential) else 2)))
            self.size += len(self.axes[key])

    def _at(self, point: Floats) -> System:
        moved = {
            key: law_at(self.entries[key], point[own].tolist()) for key, own in self.axes.items() if point[own].any()
        }
        return self.system.with_laws({name: law for key, law in moved.items() for name in self.laws[key]})

    def carry(self, solve: Solve, value: float, quantity: str, most: float = 1.0) -> SystemUncertainty:
        """`value` is the result for the laws as they are, and `most` the greatest that there can be."""

        def ends_at(point: Floats) -> tuple[float, float]:
            found, error = solve(self._at(point))
            return max(found - error, 0.0), min(found + error, most)

        def extremes(axes: list[int]) -> tuple[float, float]:
            """Each end is sought where the axes' own ends point."""
            own = on_axes[axes]
            low, high = min(own.min(), value), max(own.max(), value)
            for sign in (-1, 1) if len(axes) > 1 else ():
                gains = (sign * (own.mean(axis=2) - value)).clip(0)
                if gains.any():
                    point = np.zeros(self.size)
                    point[axes] = (2 * gains.argmax(axis=1) - 1) * gains.max(axis=1) / gains.max()
                    found = ends_at(point / np.linalg.norm(point))
                    low, high = min(low, found[0]), max(high, found[1])
            return float(low), float(high)

        on_axes = np.empty((self.size, 2, 2))  # by axis, its end, and the result less or plus its error
        rows = []
        with progress("Varying the measured laws", len(self.axes)) as advance:
            for key, axes in self.axes.items():
                for axis in axes:
                    on_axes[axis] = [ends_at(side * np.eye(1, self.size, axis)[0]) for side in (-1, 1)]
                rows.append(LawInterval(key, self.entries[key].failures, *extremes(axes)))
                advance(1)
        ends = [end for row in rows for end in (row.low, row.high)]
        ends += extremes(list(range(self.size))) if len(rows) > 1 else ()
        rows.sort(key=lambda row: row.low - row.high)
        return SystemUncertainty(quantity, min(ends), max(ends), tuple(rows), self.assumed)

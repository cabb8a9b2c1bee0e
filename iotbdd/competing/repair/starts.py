"""The first failures of a batch of histories, drawn so that outages pile up just when the system is watched.

Each clock has a window before the end. Whether it fails there is an event of a `Mixture`, which makes several such
failures likely and gives each history its weight. The rest of the history follows the true laws.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from iotbdd.competing.repair.layout import Layout
from iotbdd.competing.repair.spans import mean_of, residual
from iotbdd.core.arrays import Floats
from iotbdd.core.laws import Exponential, Law
from iotbdd.sampling.mixture import Mixture, PlainSpace

_WINDOW = 4.0  # mean repairs, in which all but 2 % of the outages that last until the watch have begun
_FAILURES = (1.0, 2.0, 3.5, 6.0, 10.0)  # expected in the windows, under each tilt: an outage takes about one of these
_LIKELIEST = 0.6  # so that each clock still often works


class Starts(NamedTuple):
    """The first four arguments of `Histories.run`."""

    supplied: Floats
    under_way: Floats
    origin: Floats
    weights: Floats


class _Window(NamedTuple):
    """A first failure, counted from `origin`, and its cumulative hazards where the window opens and closes."""

    law: Law
    origin: float
    opens: float
    closes: float

    @property
    def chance(self) -> float:
        return math.exp(-self.opens) * -math.expm1(self.opens - self.closes) if self.opens < math.inf else 0.0

    def times(self, is_inside: np.ndarray, uniform: Floats) -> Floats:
        hazards = np.full(uniform.shape, np.inf)
        if self.chance:
            hazards[is_inside] = self.opens - np.log1p(uniform[is_inside] * math.expm1(self.opens - self.closes))
        earlier = -math.expm1(-self.opens)
        outside = uniform * (earlier + math.exp(-self.closes))
        is_earlier = ~is_inside & (outside < earlier)
        hazards[is_earlier] = -np.log1p(-outside[is_earlier])
        times, happens = np.full(uniform.shape, np.inf), hazards < np.inf
        times[happens] = self.origin + self.law.time_at(hazards[happens])
        return times


class Starter:
    """For histories that begin as new, or at a random moment of the long run."""

    def __init__(self, layout: Layout, is_long_run: bool) -> None:
        self.layout, self.is_long_run = layout, is_long_run
        self.columns = [np.flatnonzero(layout.cycle_of == place) for place in range(len(layout.cycles))]
        self.lengths = [math.inf if cycle.repair is None else mean_of(cycle.repair) for cycle in layout.cycles]
        self.lives = [residual(cycle.failure) if is_long_run else cycle.first_life for cycle in layout.cycles]
        self.rests = [residual(cycle.repair) if is_long_run and cycle.repair else None for cycle in layout.cycles]

    def _windows(self, begin: float, end: float, is_tilted: bool) -> list[_Window]:
        windows = []
        for law, length in zip(self.lives, self.lengths, strict=True):
            opens = max(begin - _WINDOW * length, 0.0) if is_tilted else 0.0
            origin = opens if isinstance(law, Exponential) else 0.0
            hazards = law.cumulative_hazard([opens - origin, min(end - origin, 1e300)]).tolist()
            windows.append(_Window(law, origin, hazards[0] if opens > origin else 0.0, hazards[1]))
        return windows

    def _mixture(self, chances: Floats) -> Mixture:
        """Raising all chances to one power keeps the ranks of the sets of failures."""
        failed, counts = chances[self.layout.cycle_of], np.array(list(map(len, self.columns)))
        powers = np.geomspace(1, 1e-3, 200)
        tilts = np.minimum(chances ** powers[:, None], np.maximum(chances, _LIKELIEST))
        picks = np.unique(np.searchsorted(tilts @ counts, _FAILURES).clip(0, len(powers) - 1))
        return Mixture(PlainSpace(failed, 1 - failed), np.vstack([failed, tilts[picks][:, self.layout.cycle_of]]))

    def draw(self, rng: np.random.Generator, count: int, begin: float, end: float, is_tilted: bool) -> Starts:
        windows, cycle_of = self._windows(begin, end, is_tilted), self.layout.cycle_of
        chances = np.array([window.chance for window in windows])
        plain = PlainSpace(chances[cycle_of], 1 - chances[cycle_of])
        mixture = self._mixture(chances) if is_tilted else Mixture.true(plain)
        is_inside = mixture.draw(rng, count)
        supplied, under_way = np.zeros((2, count, len(cycle_of)))
        for place, (window, columns) in enumerate(zip(windows, self.columns, strict=True)):
            shape = count, len(columns)
            supplied[:, columns] = window.times(is_inside[:, columns], rng.random(shape))
            if (rest := self.rests[place]) is not None:
                down = self.lengths[place] / (self.lengths[place] + mean_of(self.layout.cycles[place].failure))
                rows, at = np.nonzero(rng.random(shape) < down)
                under_way[rows, columns[at]] = rest.time_at(rng.standard_exponential(len(rows)))
        origin = np.array([window.origin for window in windows])[cycle_of]
        return Starts(supplied, under_way, origin, mixture.weights(is_inside))

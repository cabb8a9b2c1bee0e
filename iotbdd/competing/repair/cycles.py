"""One part that fails and is repaired, again and again: how likely it is to be down at a moment, and since when."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from iotbdd.competing.repair.spans import Tail, areas, mean_of, panels_of, survival_tail
from iotbdd.core.aged import aged
from iotbdd.core.arrays import Floats
from iotbdd.core.laws import Exponential, Law, Probability

LONG_RUN = math.inf

_CELLS = 2**15  # of the lattice, whose error falls with their square: about 1e-8 for smooth laws
_DAMPING = 1e-12  # of what wraps round in the transform
_SAFETY = 3.0  # on the change from half as many cells, since a rough law converges more slowly
_EVEN_PANELS = 64  # across the whole time, for the rate of failures to be smooth on each


class Cycle(NamedTuple):
    failure: Law
    repair: Law | None
    age: float | None = None  # at time 0

    @property
    def laws(self) -> tuple[Law, Law | None]:
        return self.failure, self.repair

    @property
    def first_life(self) -> Law:
        return aged(self.failure, self.age)

    @property
    def is_timeless(self) -> bool:
        """Whether its state is settled at time 0."""
        return self.failure._is_constant and (self.repair is None or not self.failure.cdf(0.0))


@dataclass(frozen=True, eq=False)
class Outage:
    """A part at one moment. `older` gives P(down, in an outage at least so old), and has kinks at the `corners`."""

    down: float
    up: float
    rate: float  # of its failures, at that moment
    older: Callable[[Floats], Floats] = field(repr=False)
    corners: tuple[float, ...] = ()
    doubt: float = 0.0  # the relative error of `down`
    rate_doubt: float = 0.0

    def as_constant(self) -> Probability:
        return Probability._of_both(min(self.down, 1.0), self.up)

    def smoothed(self) -> Outage:
        """The same now and an instant ago, which is all that matters of a part that races nothing."""
        ending = self.rate / self.down if self.down else 0.0
        return Outage(self.down, self.up, self.rate, partial(_falling, self.down, ending))


def _falling(start: float, rate: float, ages: Floats) -> Floats:
    return start * np.exp(-rate * np.minimum(ages, 1e300 / max(rate, 1.0)))


def outage_of(cycle: Cycle, time: float, horizon: float) -> Outage:
    """Everything works at time 0. Moments with one `horizon`, which is `time` or later, share their work."""
    failure, repair = cycle.laws
    if repair is None or cycle.is_timeless:
        return _unrepaired(failure, 0.0 if cycle.is_timeless else time)
    if isinstance(failure, Exponential) and isinstance(repair, Exponential):
        return _at_constant_rates(failure.rate, repair.rate, time)
    if time == LONG_RUN:
        life, length = mean_of(failure), mean_of(repair)
        rate = 1 / (life + length)
        tail = survival_tail(repair)
        up = life * rate if rate else 1.0
        return Outage(length * rate, up, rate, lambda ages: rate * tail.beyond(ages), repair._corners, 1e-13, 1e-13)
    fine, coarse = (
        _renewed(cycle.first_life, failure, repair, time, horizon, cells) for cells in (_CELLS, _CELLS // 2)
    )
    doubts = [
        _SAFETY * abs(a - b) / (a or 1.0) + 1e-12 for a, b in ((fine.down, coarse.down), (fine.rate, coarse.rate))
    ]
    return Outage(fine.down, fine.up, fine.rate, fine.older, fine.corners, *doubts)


def _unrepaired(failure: Law, time: float) -> Outage:
    step = 1e-5 * time  # where rounding and truncation both leave about 1e-10
    before, after = failure.cumulative_hazard([time - step, time + step]).tolist()
    up = float(failure.sf(time))
    rate = up * (after - before) / (2 * step) if step and up and after < math.inf else 0.0
    corners = tuple(time - corner for corner in failure._corners if corner < time)

    def older(ages: Floats) -> Floats:
        return failure.cdf(np.maximum(time - ages, 0.0))

    return Outage(float(failure.cdf(time)), up, rate, older, corners, 0.0, 1e-9)


def _at_constant_rates(fails: float, mends: float, time: float) -> Outage:
    both = fails + mends

    def older(ages: Floats) -> Floats:
        since_start = np.inf if time == LONG_RUN else np.maximum(time - ages, 0.0)
        with np.errstate(over="ignore"):
            return fails / both * -np.expm1(-both * since_start) * np.exp(-mends * ages)

    up = (mends + fails * math.exp(-both * time)) / both
    return Outage(float(older(np.zeros(()))), up, fails * up, older)


def _renewed(first: Law, failure: Law, repair: Law, time: float, horizon: float, cells: int) -> Outage:
    moments, rates = _failure_rates(first, failure, repair, horizon, cells)

    def still_down(ages: Floats) -> Floats:
        return np.interp(time - ages, moments, rates) * repair.sf(ages)

    edges = panels_of(repair, time)
    jumps = [time - corner for corner in first._corners if 0 < time - corner < edges[-1]]
    even = np.linspace(0, time, _EVEN_PANELS + 1)
    edges = np.union1d(edges, [*even[even < edges[-1]], *jumps])
    tail = Tail(still_down, edges)
    down = min(float(tail.from_edges[0]), 1.0)
    return Outage(down, 1 - down, float(np.interp(time, moments, rates)), tail.beyond, (*repair._corners, *jumps))


@lru_cache(maxsize=128)
def _failure_rates(first: Law, failure: Law, repair: Law, horizon: float, cells: int) -> tuple[Floats, Floats]:
    """The renewal equation on a lattice. Each law's mass goes to the two nearest points, so that its mean is kept."""
    moments: Floats = np.arange(cells + 2.0, dtype=np.float64) * (horizon / cells)
    damping = _DAMPING ** (np.arange(cells + 1) / (4 * cells))

    def transformed(law: Law) -> np.ndarray:
        edges: Floats = np.union1d(moments, panels_of(law, moments[-1]))
        integrals = np.add.reduceat(areas(law.cdf, edges[:-1], edges[1:], 4), np.searchsorted(edges, moments[:-1]))
        return np.fft.rfft(np.diff(integrals / np.diff(moments), prepend=0.0) * damping, 4 * cells)

    life = transformed(failure)
    masses = (
        np.fft.irfft((life if first is failure else transformed(first)) / (1 - life * transformed(repair)))[: cells + 1]
        / damping
    )
    masses[0] *= 2  # it has only half a cell
    return moments[:-1], np.maximum(masses, 0.0) / moments[1]


class Ages(NamedTuple):
    """Maps the ages of outages, from `time` down to 0, to the look-back system's times from 0 to 1.

    Only the order of the outages matters, so the map is free to make every law a gentle one.
    """

    time: float
    scale: float

    def at(self, times: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return -self.scale * np.log1p((1 - times.clip(0, 1)) * math.expm1(-self.time / self.scale))

    def times_of(self, ages: Floats) -> Floats:
        return 1 - np.expm1(-ages / self.scale) / math.expm1(-self.time / self.scale)


@dataclass(frozen=True, eq=False)
class LookBack(Law):
    """G: the probability that the part is down now, in an outage that had begun by each time."""

    outage: Outage
    ages: Ages

    def cumulative_hazard(self, times: ArrayLike) -> Floats:
        outage = self.outage
        begun = np.minimum(outage.older(self.ages.at(np.asarray(times, dtype=np.float64))), outage.down)
        with np.errstate(divide="ignore", invalid="ignore"):
            return 0.0 - np.where(begun < 0.5, np.log1p(-begun), np.log(outage.up + (outage.down - begun)))

    @property
    def _corners(self) -> tuple[float, ...]:
        return tuple(time for time in self.ages.times_of(np.array(self.outage.corners)).tolist() if 0 < time < 1)

    @property
    def _is_charted(self) -> bool:
        return True


@dataclass(frozen=True)
class During(Law):
    """An event of this probability, if it happens, does so between two times."""

    failed: float
    start: float
    end: float

    def cumulative_hazard(self, times: ArrayLike) -> Floats:
        share = ((np.asarray(times, dtype=np.float64) - self.start) / (self.end - self.start)).clip(0, 1)
        return share * -math.log1p(-min(self.failed, 1 - 1e-16))

    @property
    def _corners(self) -> tuple[float, ...]:
        return tuple(time for time in (self.start, self.end) if time > 0)

    @property
    def _is_analytic(self) -> bool:
        return True

    @property
    def _is_charted(self) -> bool:
        return True

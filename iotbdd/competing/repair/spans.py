"""Integrals of a law's tail: how long a life or a repair lasts on average, and how much of one is left."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache

import numpy as np
from numpy.typing import ArrayLike

from iotbdd.core.arrays import Floats
from iotbdd.core.laws import Exponential, Fixed, Law
from iotbdd.core.quadrature import tame_panels
from iotbdd.core.replaced import Replaced

_NODES = 12  # on a tame panel, they are right to rounding
_LAST_HAZARD = 700.0  # exp(−x) is still a normal float
_STEPS_PER_PANEL = 64  # of a residual's table, which is then right to about 1e-5: it is only sampled from


@cache
def gauss(count: int) -> tuple[Floats, Floats]:
    """Nodes and weights on [0, 1]."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2


def areas(function: Callable[[Floats], Floats], low: Floats, high: Floats, count: int = _NODES) -> Floats:
    nodes, weights = gauss(count)
    return (high - low) * (function(low[..., None] + (high - low)[..., None] * nodes) @ weights)


class Tail:
    """The integral of a function from any point to the last edge. Between two edges the function is smooth."""

    def __init__(self, function: Callable[[Floats], Floats], edges: Floats) -> None:
        self.function, self.edges = function, edges
        self.from_edges = np.append(np.cumsum(areas(function, edges[:-1], edges[1:])[::-1])[::-1], 0.0)

    def beyond(self, points: Floats) -> Floats:
        inside = np.minimum(points, self.edges[-1])
        after = np.searchsorted(self.edges, inside)
        return np.asarray(self.from_edges[after] + areas(self.function, inside, self.edges[after]))


def panels_of(law: Law, until: float = math.inf) -> Floats:
    return tame_panels([law], min(until, float(law.time_at(_LAST_HAZARD)), 1e300), negligible=1e-15)


@lru_cache(maxsize=256)  # many devices hold equal laws
def survival_tail(law: Law) -> Tail:
    return Tail(law.sf, panels_of(law))


@lru_cache(maxsize=256)
def mean_of(law: Law) -> float:
    if isinstance(law, Exponential):
        return 1 / law.rate if law.rate else math.inf
    if isinstance(law, Fixed):
        return law.time
    if isinstance(law, Replaced):
        fails = -math.expm1(-law.hazard_per_part)
        return float(Tail(law.part.sf, panels_of(law.part, law.age)).from_edges[0]) / fails if fails else math.inf
    if law._is_constant:
        return math.inf if law.sf(0.0) > 0 else 0.0
    tail = survival_tail(law)
    # A tail that still counts where floats end falls no faster than 1 / t.
    has_mean = tail.beyond(tail.edges[-1:] / 2)[0] < 1e-9 * tail.from_edges[0] or tail.edges[-1] < 1e100
    return float(tail.from_edges[0]) if has_mean else math.inf


@dataclass(frozen=True)
class Residual(Law):
    """What is left of a life or a repair that is met at a random moment of the long run."""

    whole: Law

    @cached_property
    def _table(self) -> tuple[Floats, Floats]:
        edges = panels_of(self.whole, float(self.whole.time_at(40.0)))
        times = np.append(np.linspace(edges[:-1], edges[1:], _STEPS_PER_PANEL, endpoint=False).T.ravel(), edges[-1])
        passed = np.append(0.0, np.cumsum(areas(self.whole.sf, times[:-1], times[1:], 2)))
        return times, passed / passed[-1]

    def cumulative_hazard(self, times: ArrayLike) -> Floats:
        with np.errstate(divide="ignore"):
            return 0.0 - np.log1p(-np.interp(np.asarray(times, dtype=np.float64), *self._table))

    def time_at(self, hazards: ArrayLike) -> Floats:
        times, shares = self._table
        return np.interp(-np.expm1(-np.asarray(hazards, dtype=np.float64)), shares, times)


def residual(law: Law) -> Law:
    return law if isinstance(law, Exponential) or not 0 < mean_of(law) < math.inf else Residual(law)

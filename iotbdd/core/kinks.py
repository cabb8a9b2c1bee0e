"""Finds the times at which a cumulative hazard is not smooth, from its values alone.

A polynomial fits a smooth function on a short enough stretch. So the stretches that no polynomial fits are cut in
two, again and again, and those that had to become very short lie on a kink.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache

import numpy as np

from iotbdd.core.arrays import Floats

Function = Callable[[Floats], Floats]

_NODES = 17
# The first stretches end where the hazard doubles or gains 1. Outside this range, 1 − cdf has too few digits.
_HAZARDS = 0.937 * np.append(2.0 ** np.arange(-40, 0), np.arange(1, 27))
_CUT_AT = 0.4871  # not a half, since kinks lie at round times and one on an edge would go unseen
_MOST_CUTS = 70  # enough to come down to neighbouring floats
_SMOOTH_CUTS = 5  # a smooth stretch never needs more, as each cut shrinks its misfit by about 2^16
# More kinks than these in one first stretch are noise. In the tails, noise is far likelier than many kinks.
_MOST_KINKS, _MOST_KINKS_IN_A_TAIL = 5000, 4
_BULK = (1e-6, 12.0)  # the hazards between the tails
_LAST_SOUND = 20.0  # beyond this hazard, what looks like a kink is mostly a law that runs out of digits
_ROUNDING = 2e-15
_JUMP = 1e-9  # a relative rise between neighbouring floats that no slope explains


def find_kinks(hazard: Function, time_at: Function) -> list[float]:
    """The kinks of `hazard`, whose inverse is `time_at`. A jump gives two, just before it and just after."""
    edges = _first_edges(hazard, time_at)
    low, high = edges[:-1], edges[1:]
    noise, at_start = _noise(hazard, low, high), hazard(np.zeros(1))
    in_bulk = (hazard(high) - at_start > _BULK[0]) & (hazard(low) < _BULK[1])
    most = np.where(in_bulk, _MOST_KINKS, _MOST_KINKS_IN_A_TAIL)
    origin = np.flatnonzero(_misfit(hazard, low, high) > noise)  # the first stretch that each one lies in
    low, high = low[origin], high[origin]
    kinks: list[float] = []
    for cuts in range(_MOST_CUTS):
        is_real = (np.bincount(origin, minlength=len(most)) <= most)[origin]
        low, high, origin = low[is_real], high[is_real], origin[is_real]
        if not len(origin):
            break
        middle = low + _CUT_AT * (high - low)
        can_cut = high - low > 64 * np.spacing(high)
        left = can_cut & (_misfit(hazard, low, middle) > noise[origin])
        right = can_cut & (_misfit(hazard, middle, high) > noise[origin])
        if cuts >= _SMOOTH_CUTS:
            is_last = ~left & ~right
            kinks += _located(hazard, low[is_last], high[is_last])
        low, high = np.append(low[left], middle[right]), np.append(middle[left], high[right])
        origin = np.append(origin[left], origin[right])
    return sorted(kinks)


def _first_edges(hazard: Function, time_at: Function) -> Floats:
    """Edges between which neither the hazard nor the time more than doubles."""
    edges = np.unique(time_at(hazard(np.zeros(1)) + _HAZARDS))
    edges = edges[(edges > 1e-300) & (edges < 1e300)]
    if not len(edges):
        return edges
    # Reach a little past both ends, and far past the last if the hazard levels off, as it does where a law is over.
    last = edges[-1] * (1.01 if hazard(1.01 * edges[-1:])[0] >= _HAZARDS[-1] else 1e6)
    doublings = 0.99 * edges[0] * np.exp2(np.arange(0, min(np.log2(last) - np.log2(edges[0]), 1000)))
    return np.union1d(np.append(edges, last), doublings)


@cache
def _highest_terms() -> tuple[Floats, Floats]:
    """Chebyshev nodes on [0, 1], and the matrix that takes values there to the last three terms of their series."""
    from numpy.polynomial import chebyshev

    nodes = np.sin(np.linspace(0, np.pi / 2, _NODES)) ** 2
    return nodes, np.linalg.inv(chebyshev.chebvander(2 * nodes - 1, _NODES - 1))[-3:].T.astype(np.float64)


def _misfit(hazard: Function, low: Floats, high: Floats) -> Floats:
    """How far the hazard is from a polynomial on each stretch, as a share of its size. 0 where the law is over."""
    nodes, to_terms = _highest_terms()
    times = low[:, None] + (high - low)[:, None] * nodes
    values = np.minimum(hazard(times.ravel()), 2 * _HAZARDS[-1]).reshape(times.shape)
    misfit = np.abs((values - values[:, :1]) @ to_terms).max(axis=1, initial=0.0) / (values[:, -1] + 1e-300)
    return np.where(values[:, 0] < _HAZARDS[-1], misfit, 0.0)


def _noise(hazard: Function, low: Floats, high: Floats) -> Floats:
    """The misfit that rounding alone explains. It shows on slivers, most of which hold no kink."""
    width = high - low
    slivers = [_misfit(hazard, low + at * width, low + (at + 2e-4) * width) for at in (0.03, 0.29, 0.53, 0.71, 0.97)]
    # Times are rounded too, which shows as noise where a stretch is short for its distance from 0.
    return _ROUNDING * np.maximum(1, np.minimum(high / width / 8, 1e12)) + 20 * np.sort(slivers, axis=0)[-2]


def _located(hazard: Function, low: Floats, high: Floats) -> list[float]:
    """One time in each of the last stretches, or both its ends if the hazard jumps there."""
    is_sound = hazard(low) < _LAST_SOUND
    low, high = low[is_sound], high[is_sound]
    before, after = (np.minimum(hazard(times), 2 * _HAZARDS[-1]) for times in (low, high))
    jumps = (high - low <= 64 * np.spacing(high)) & (after - before > _JUMP * after)
    return [*low[jumps].tolist(), *high[jumps].tolist(), *(low + _CUT_AT * (high - low))[~jumps].tolist()]

"""Integrals over time, for any laws, from values of their cumulative hazards alone."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from iotbdd.core.errors import LimitError
from iotbdd.core.laws import Floats, Law, cumulative_hazards

# exp(-x) is 0 from here on. Capping hazards keeps their differences finite.
CERTAIN = 800.0

# A kink that was searched for is placed well enough to leave no more than this relative error.
KINK_ERROR = 1e-11

_OTHER_SHARES = np.array([0.293, 0.761])  # of each panel; neither is a simple fraction
_LAST_TIME = 1e306
_MOST_PANELS = 400
_HORIZON_HAZARD = 200.0


def capped_hazards(laws: Sequence[Law], times: ArrayLike) -> Floats:
    return np.minimum(cumulative_hazards(laws, times), CERTAIN)


@cache
def chebyshev_rule(count: int) -> tuple[Floats, Floats, Floats]:
    """Nodes on [0, 1], both ends included, and the matrices that differentiate and integrate values given there."""
    from numpy.polynomial import chebyshev

    nodes = np.sin(np.linspace(0, np.pi / 2, count)) ** 2
    to_series = np.linalg.inv(chebyshev.chebvander(2 * nodes - 1, count - 1))
    derivative = chebyshev.chebvander(2 * nodes - 1, count - 2) @ chebyshev.chebder(to_series, scl=2)
    integral = chebyshev.chebvander(2 * nodes - 1, count) @ chebyshev.chebint(to_series, lbnd=-1, scl=0.5)
    integral[0] = 0
    return nodes, derivative.astype(np.float64), integral.astype(np.float64)


def rises(hazards: Floats) -> Floats:
    """F − F(first) along the last axis, with all its digits."""
    first = hazards[..., :1]
    return np.exp(-first) * -np.expm1(first - hazards)


def tame_panels(laws: Sequence[Law], times: ArrayLike, negligible: float, step: float = 1.0) -> Floats:
    """Edges from 0 through all the times, so close that every law is like a polynomial between two of them.

    A law that is not smooth at 0 gets ever shorter panels, until what is left is a `negligible` share of its
    probability. No hazard grows by much more than `step` in a panel.
    """
    laws = list(dict.fromkeys(laws))
    edges = np.unique(np.append(times, 0.0))
    if len(edges) == 1 or not laws:
        return edges
    corners = [corner for law in laws for corner in law._corners if corner < edges[-1]]
    edges = np.unique(np.append(edges, corners))
    start = capped_hazards(laws, 0.0)
    rough = np.array([not law._is_analytic for law in laws])[:, None]

    # A race can be over long before the first time asked for, so shares are taken where the quickest law acts.
    probes = edges[1] * 0.5 ** np.arange(0, 2100, 3.0)
    probes = probes[probes > 0][: None if (capped_hazards(laws, edges[1]) - start).max() > 1 else 1]
    gained = capped_hazards(laws, probes) - start
    reference = gained[:, [min(int((gained.max(axis=0) > 1).sum()), len(probes) - 1)]]
    floor = np.maximum(negligible * np.minimum(reference, 1.0), 1e-300)

    if rough.any():  # all the halvings towards 0 at once
        halvings = edges[1] * 0.5 ** np.arange(0, 2100 if edges[1] > 1 else 1020)
        for first in range(0, len(halvings), 128):
            block = halvings[first : first + 128]
            matters = (rough & (capped_hazards(laws, block) - start > floor)).any(axis=0) & (block > 1e-304)
            edges = np.union1d(edges, block[matters] / 2)
            if not matters.all():
                break

    done = [edges]
    low, high = edges[:-1], edges[1:]
    while len(low):
        before, after = capped_hazards(laws, low) - start, capped_hazards(laws, high) - start
        too_fast = after - before > step * np.maximum(1, before / 8)
        far_apart = (high / 2 > low) & (after > before)
        too_bent = rough & (after > floor) & (far_apart | (after > 8 * before))
        middle = np.where(low > 0, np.where(high / 4 > low, np.sqrt(low) * np.sqrt(high), low / 2 + high / 2), high / 2)
        split = (too_fast | too_bent).any(axis=0) & (high - low > 1e-14 * high) & (middle > 1e-305)
        done.append(middle[split])
        low, high = np.append(low[split], middle[split]), np.append(middle[split], high[split])
    return np.unique(np.concatenate(done))


def other_edges(edges: Floats, laws: Iterable[Law], times: ArrayLike) -> Floats:
    """A second grid, which shares with the first only 0, the times and the known corners.

    A kink that was not found spoils the two differently, so their results differ by about its effect.
    """
    corners = [corner for law in laws for corner in law._corners if corner < edges[-1]]
    inside = edges[:-1, None] + np.diff(edges)[:, None] * _OTHER_SHARES
    return np.unique(np.concatenate([[0.0], np.ravel(times), corners, inside.ravel()]))


def is_blurred(law: Law) -> bool:
    """Whether much of the law lies within a few floats, or below the smallest. Two such laws cannot be put in order."""
    if law._is_analytic:
        return False
    start, early = capped_hazards([law], [0.0, 1e-300])[0]
    first, last = law.time_at([start + 0.1, start + 2.0]).tolist()
    return bool(early - start > 1e-6 or (0 < last < math.inf and last - first < 1e-6 * last))


def panel_nodes(edges: Floats, nodes: Floats) -> Floats:
    """The times of the nodes (columns) in each panel (rows)."""
    times = edges[:-1, None] + np.diff(edges)[:, None] * nodes
    times[:, -1] = edges[1:]
    return times


def horizon(laws: Iterable[Law]) -> float:
    """A time by which every event that will ever happen has all but surely happened."""
    ends = [float(law.time_at(_HORIZON_HAZARD)) for law in dict.fromkeys(laws) if not law._is_constant]
    return min(max(ends, default=0.0), _LAST_TIME)


def mean_lifetime(
    survival: Callable[[Floats], tuple[Floats, Floats]],
    laws: Iterable[Law],
    *,
    tolerance: float = 1e-9,
    is_mortal: bool = False,
) -> tuple[float, float]:
    """The integral of a falling survival function, and its error. It is infinite if the function levels off above 0.

    `survival` gives R and its error at an array of times. `is_mortal` spares the look at the far end.
    """
    ageing = [law for law in dict.fromkeys(laws) if not law._is_constant]
    end = horizon(ageing)
    if not is_mortal and survival(np.array([end]))[0][0] > (math.exp(-_HORIZON_HAZARD / 2) if end else 0):
        if end == _LAST_TIME and all(np.isinf(law.cumulative_hazard(np.inf)) for law in ageing):
            raise LimitError("the mean time to failure is too long to compute with. Use a larger time unit.")
        return math.inf, 0.0
    at_start = float(survival(np.zeros(1))[0][0])
    if at_start == 0 or not ageing:
        return 0.0, 0.0

    def at(time: float) -> float:
        return float(survival(np.array([time]))[0][0])

    first = min(min(float(law.time_at(law.cumulative_hazard(0.0) + 0.5)) for law in ageing), end)
    edges, values = [0.0, max(first, 1e-300)], [at_start, at(first)]
    while values[1] < at_start / 4 and edges[1] > 1e-300:
        edges.insert(1, edges[1] / 4)
        values.insert(1, at(edges[1]))
    while values[-1] * (end - edges[-1]) > 1e-3 * tolerance * np.dot(np.diff(edges), values[1:]):
        edges.append(min(edges[-1] * (4 if values[-1] > 0.9 * values[-2] else 2), end))
        values.append(at(edges[-1]))
    tail = values[-1] * (end - edges[-1])
    corners = [corner for law in ageing for corner in law._corners if corner < edges[-1]]
    total, error = _adaptive(survival, np.unique([*edges, *corners]), tolerance)
    return total, error + tail


def _adaptive(
    function: Callable[[Floats], tuple[Floats, Floats]], edges: Floats, tolerance: float
) -> tuple[float, float]:
    """Clenshaw-Curtis on 21 nodes, checked against every second one, halving the worst panels."""
    nodes, _, integral = chebyshev_rule(21)
    fine, coarse = integral[-1], chebyshev_rule(11)[2][-1]

    def measured(low: Floats, high: Floats) -> Floats:
        times = low[:, None] + (high - low)[:, None] * nodes
        values, errors = (array.reshape(times.shape) for array in function(times.ravel()))
        sums = (values @ fine, abs(values @ fine - values[:, ::2] @ coarse), errors @ fine)
        return np.vstack([low, high, (high - low) * np.array(sums)])

    panels = measured(edges[:-1], edges[1:])
    for _ in range(_MOST_PANELS):
        low, high, value, own_error, inherited = panels
        if own_error.sum() <= tolerance * value.sum() + 4 * inherited.sum():
            break
        worst = int(own_error.argmax())
        middle = low[worst] + (high[worst] - low[worst]) / (2 if low[worst] else 8)
        halves = measured(np.array([low[worst], middle]), np.array([middle, high[worst]]))
        panels = np.hstack([np.delete(panels, worst, axis=1), halves])
    total = float(panels[2].sum())
    return total, float(panels[3:].sum()) + 1e-14 * total

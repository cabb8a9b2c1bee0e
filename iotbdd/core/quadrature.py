"""Integrals over time, for any laws, from values of their cumulative hazards alone."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from iotbdd.core.arrays import Floats
from iotbdd.core.laws import Law, cumulative_hazards

# exp(-x) is 0 from here on. Capping hazards keeps their differences finite.
CERTAIN = 800.0

# A kink that was searched for is placed well enough to leave no more than this relative error.
KINK_ERROR = 1e-11

_OTHER_SHARES = np.array([0.293, 0.761])  # of each panel; neither is a simple fraction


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
    at_edges = capped_hazards(laws, edges) - start
    before, after = at_edges[:, :-1], at_edges[:, 1:]
    while True:
        too_fast = after - before > step * np.maximum(1, before / 8)
        far_apart = (high / 2 > low) & (after > before)
        too_bent = rough & (after > floor) & (far_apart | (after > 8 * before))
        middle = np.where(low > 0, np.where(high / 4 > low, np.sqrt(low) * np.sqrt(high), low / 2 + high / 2), high / 2)
        split = (too_fast | too_bent).any(axis=0) & (high - low > 1e-14 * high) & (middle > 1e-305)
        if not split.any():
            return np.unique(np.concatenate(done))
        middle = middle[split]
        done.append(middle)
        at_middle = capped_hazards(laws, middle) - start
        low, high = np.concatenate([low[split], middle]), np.concatenate([middle, high[split]])
        before, after = np.hstack([before[:, split], at_middle]), np.hstack([at_middle, after[:, split]])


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

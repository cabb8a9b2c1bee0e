"""The means over [0, t] of what costs a whole analysis at each moment."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from iotbdd.competing.repair.lookback import Moment
from iotbdd.competing.repair.spans import gauss
from iotbdd.core.arrays import Floats

_NODES = 12
AIM = 1e-7  # on an estimate that is far above the true error


class _Panel(NamedTuple):
    low: float
    high: float
    integrals: Floats  # of each field of a Moment
    doubts: Floats  # of the first and the third


def averages(
    at: Callable[[float], Moment],
    times: Floats,
    scale: float,
    aim: float,
    most_moments: int,
    corners: Iterable[float] = (),
) -> list[Moment]:
    """For each time after 0. Moments are spread evenly up to `scale`, and by their logarithm from there on.

    No panel spans one of the first `corners`, where a planned replacement may end a rise.
    """
    nodes, weights = gauss(_NODES)
    # The last two Legendre coefficients tell what the polynomial through the nodes leaves out.
    last_terms = np.polynomial.legendre.legvander(2 * nodes - 1, _NODES - 1)[:, -2:].T * weights * 2 * _NODES

    def panel(low: float, high: float) -> _Panel:
        places = low + (high - low) * nodes
        values = np.array([at(scale * math.expm1(place)) for place in places]) * scale * np.exp(places)[:, None]
        return _Panel(
            low, high, (high - low) * weights @ values, (high - low) * np.abs(last_terms @ values)[:, ::2].sum(0)
        )

    def excess(one: _Panel) -> float:
        """How far it is from the aim, which is no finer than the moments' own errors."""
        totals = np.sum(
            [other.integrals for other in panels if other.high <= ends[np.searchsorted(ends, one.high)]], axis=0
        )
        return float((one.doubts / (aim * totals[::2] + totals[1::2] + 1e-300)).max())

    ends = np.log1p(np.unique(times) / scale)
    inside = sorted({corner for corner in corners if corner < times.max()})[: most_moments // _NODES]
    edges = np.union1d(ends, np.log1p(np.array(inside) / scale)).tolist()
    panels = [panel(low, high) for low, high in itertools.pairwise([0.0, *edges])]
    for _ in range(most_moments // (2 * _NODES)):
        worst = max(range(len(panels)), key=lambda place: excess(panels[place]))
        if excess(panels[worst]) <= 1:
            break
        low, high = panels.pop(worst)[:2]
        panels += [panel(low, (low + high) / 2), panel((low + high) / 2, high)]
    means = []
    for time, end in zip(times.tolist(), np.log1p(times / scale).tolist(), strict=True):
        totals = np.sum([each.integrals for each in panels if each.high <= end], axis=0)
        totals[1::2] += np.sum([each.doubts for each in panels if each.high <= end], axis=0)
        means.append(Moment(*(totals / time).tolist()))
    return means

"""The mean and the peak of a top whose probability can fall, as that of tested or repaired equipment does."""

from __future__ import annotations

import sys
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from iotbdd.core.arrays import Floats
from iotbdd.core.errors import LimitError
from iotbdd.core.laws import Law
from iotbdd.core.quadrature import chebyshev_rule

_NODES = 17  # of a panel; every other one makes a coarser rule, and the two differ by more than the finer one errs
_AIM = 1e-10  # the relative error of the mean
_MOST_PANELS = 50_000  # daily tests for a century
_MOST_WORK = 4e9  # visits to a node of the diagram, which is some seconds
_INSIDE = 16 * sys.float_info.epsilon  # more than the rounding of a test's time, so a panel's ends see only its side
_CANDIDATES = 32  # the highest panels, in which the peak is looked for between the nodes
_ZOOMS = 7  # each narrows the search fivefold or more, and a smooth peak errs by the square of what is left
_DRAWN = 1_998  # points; a chart thins more than 2,000 evenly, which would cut teeth off
_BAND_TOPS = (1e-1, 1e-2, 1e-3, 1e-4)  # of SIL 1 to 4, in the low-demand mode of IEC 61508

Chance = Callable[[Floats], Floats]


class Course(NamedTuple):
    """A probability from time 0 on: its mean, the error of that, its peak, and the points that draw it."""

    mean: float
    error: float
    peak: float
    times: Floats
    values: Floats

    @property
    def falls(self) -> bool:
        return bool((self.values < (1 - _AIM) * np.maximum.accumulate(self.values)).any())


def sil_of(mean: float) -> int:
    """The low-demand band of a mean unavailability. It is 0 above the band of SIL 1, and 4 below that of SIL 4."""
    return sum(mean < top for top in _BAND_TOPS)


def course_of(chance: Chance, laws: Sequence[Law], horizon: float, work_per_time: float) -> Course:
    """Integrate from each test to the next, halving the panels that are not yet smooth."""
    ends = chance(np.array([0.0, horizon]))
    if horizon == 0:
        return Course(float(ends[0]), 0.0, float(ends[0]), np.zeros(1), ends[:1])
    most = int(min(_MOST_PANELS, _MOST_WORK / (_NODES * work_per_time)))
    edges = _edges(laws, horizon, most)
    weights, coarse = chebyshev_rule(_NODES)[2][-1], chebyshev_rule(_NODES // 2 + 1)[2][-1]
    low, high = edges[:-1], edges[1:]
    times, values = _sampled(chance, low, high)
    while True:
        shares = (high - low) / horizon
        parts = shares * (values @ weights)
        errors = np.abs(parts - shares * (values[:, ::2] @ coarse))
        rough = (errors > _AIM * parts.sum() / len(parts)) & (high - low > 8 * _INSIDE * high)
        if errors.sum() <= _AIM * parts.sum() or not rough.any() or len(low) + rough.sum() > most:
            break
        middle = (low[rough] + high[rough]) / 2
        new_low, new_high = np.append(low[rough], middle), np.append(middle, high[rough])
        new_times, new_values = _sampled(chance, new_low, new_high)
        low, high = np.append(low[~rough], new_low), np.append(high[~rough], new_high)
        times, values = np.vstack([times[~rough], new_times]), np.vstack([values[~rough], new_values])
    peak = max(_peak(chance, times, values), float(ends.max()))
    mean = min(float(parts.sum()), peak)
    error = float(errors.sum()) + _INSIDE * len(parts) * mean
    return Course(mean, error, peak, *_thinned(np.append(times, horizon), np.append(values, ends[1])))


def _edges(laws: Sequence[Law], horizon: float, most: int) -> Floats:
    """0, the horizon, and the times between them at which a test begins or ends, or a law has a corner."""
    schedules = {schedule for law in laws for schedule in getattr(law, "_schedules", ())}
    edges = np.unique([0.0, horizon, *(corner for law in laws for corner in law._corners if corner < horizon)])
    for first, interval in schedules:
        count = min(max((horizon - first) / interval + 1, 0), most + 2)
        tests = first + interval * np.arange(int(count))
        edges = np.union1d(edges, tests[tests < horizon])
        if len(edges) > most + 1:
            break
    if len(edges) > most + 1:
        raise LimitError(f"there are over {most:,} spans between tests, the limit for this tree. Ask for less time.")
    return edges[np.append(np.diff(edges) > 4 * _INSIDE * edges[1:], True)]  # tests that only rounding tells apart


def _sampled(chance: Chance, low: Floats, high: Floats) -> tuple[Floats, Floats]:
    return _between(chance, low * (1 + _INSIDE), high * (1 - _INSIDE))


def _between(chance: Chance, low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """The times of the nodes (columns) in each panel (rows), and the probability at each."""
    times = low[:, None] + (high - low)[:, None] * chebyshev_rule(_NODES)[0]
    return times, chance(times.ravel()).reshape(times.shape)


def _peak(chance: Chance, times: Floats, values: Floats) -> float:
    peak = float(values.max())
    highest = np.argsort(values.max(axis=1))[-_CANDIDATES:]
    times, values, rows = times[highest], values[highest], np.arange(len(highest))
    for _ in range(_ZOOMS):
        best = values.argmax(axis=1)
        before, after = np.maximum(best - 1, 0), np.minimum(best + 1, _NODES - 1)
        times, values = _between(chance, times[rows, before], times[rows, after])
        peak = max(peak, float(values.max()))
    return peak


def _thinned(times: Floats, values: Floats) -> tuple[Floats, Floats]:
    """The points in order. Of too many, the lowest and the highest in each sliver of time are kept."""
    times, first = np.unique(times, return_index=True)
    values = values[first]
    if len(times) <= _DRAWN:
        return times, values
    slivers = np.minimum(times / times[-1] * (_DRAWN // 2), _DRAWN // 2 - 1).astype(int)
    order = np.lexsort((values, slivers))
    starts = np.flatnonzero(np.diff(slivers[order], prepend=-1))
    kept = np.unique([0, len(times) - 1, *order[starts], *order[starts - 1]])
    return times[kept], values[kept]

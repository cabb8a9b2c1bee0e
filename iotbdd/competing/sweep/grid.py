"""Places the cells of time where the race is decided.

Many smooth maps from equal cells to times are tried on the races of single pairs of laws, whose true values the
sequence integrals give. The map that needs the fewest cells is used. Its errors on those pairs also keep the sweep
from trusting grids that agree with each other only because all of them miss a steep law.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from iotbdd.competing.extrapolation import CELLS, Extrapolation
from iotbdd.core.arrays import Floats
from iotbdd.core.laws import Law
from iotbdd.core.quadrature import (
    KINK_ERROR,
    capped_hazards,
    chebyshev_rule,
    other_edges,
    panel_nodes,
    rises,
    tame_panels,
)

_MOST_LAWS = 60  # on each side of a race; their pairs then take some milliseconds for each map
_MOST_CELLS = 768  # beyond which extrapolation gains nothing, since rounding takes over
_FEW_CELLS = 6  # a map that needs no more cannot be bettered by much
_MARGIN = 1.5  # a system is not quite its worst pair
_TRUTH_ERROR = 2e-12  # of the sequence integrals that the grids are measured against
_MILD = 1.5  # a cumulative hazard up to which equal cells are as good as any

TimeMap = Callable[[Floats], Floats]


@dataclass(frozen=True)
class Grid:
    """One grid of a series. `times` holds the edges and the middles of its cells, in turn."""

    division: int
    times: Floats
    relative_miss: float = 0.0  # the worst error on a pair of laws, extrapolated up to this grid
    absolute_miss: float = 0.0  # those errors added up over the propagated failures
    least_calm: float = 1.0  # the least probability of no escape on a pair of laws

    @property
    def cells(self) -> int:
        return len(self.times) // 2


@dataclass(frozen=True)
class Series:
    """Ever finer grids, and how many of them the aim is expected to take."""

    grids: list[Grid]
    expected: int


@dataclass(frozen=True)
class Race:
    """The laws that end an exposure, and those of the failures that can escape before, as far as they age."""

    triggers: tuple[Law, ...]
    escapes: tuple[Law, ...]
    escape_count: int

    @classmethod
    def of(cls, triggers: Sequence[Law], silencers: Sequence[Law], escapes: Counter[Law]) -> Race:
        def ageing(laws: Iterable[Law]) -> tuple[Law, ...]:
            return tuple(law for law in dict.fromkeys(laws) if not law._is_constant)

        # A sensor's own failure is integrated exactly, so it matters only where it bends a race with a gateway.
        return cls(ageing([*triggers, *silencers]) if ageing(triggers) else (), ageing(escapes), escapes.total())


@lru_cache(maxsize=4)  # the cost is estimated before the sweep runs, and from the same series
def series_for(race: Race, time: float, tolerance: float) -> Series:
    if not (race.triggers and race.escapes and time > 0):  # nothing races after time 0, so one cell is exact
        return Series([Grid(1, np.array([0.0, time / 2, time]))], 1)
    pairs = _Pairs(_sample(list(race.triggers), time), _sample(list(race.escapes), time), race.escape_count, time)
    best: tuple[float, list[Grid]] | None = None
    for panels, time_map in _maps(pairs, time):
        grids = pairs.tried(panels, time_map, tolerance, best[0] if best else math.inf)
        score = _cells_needed(grids, tolerance)
        if best is None or score < best[0]:
            best = score, grids
            chosen = panels, time_map
        if best[0] <= _FEW_CELLS:
            break
    assert best is not None
    return Series(pairs.tried(*chosen, 0.0, math.inf), len(best[1]) + 1)


def _cells_needed(grids: list[Grid], tolerance: float) -> float:
    if not grids:
        return math.inf
    excess = math.log10(max(grids[-1].relative_miss, 1e-17) / tolerance)
    return grids[-1].cells + excess / 20 if excess <= 0 else _MOST_CELLS * (2 + excess)


def _sample(laws: list[Law], time: float) -> list[Law]:
    """All the laws, or if they are many, some from across the range of their hazards, early and late."""
    if len(laws) <= _MOST_LAWS:
        return laws
    early, middle, late = capped_hazards(laws, [time / 1000, time / 2, time]).T
    picks = np.linspace(0, len(laws) - 1, _MOST_LAWS // 4).round().astype(int)
    keys = (early, late, early / (late + 1e-300), middle / (late + 1e-300))
    rows = {row for key in keys for row in np.argsort(key)[picks].tolist()}
    # No other law can stand for one with kinks of its own.
    return [law for row, law in enumerate(laws) if row in rows or any(corner < time for corner in law._corners)]


class _Pairs:
    """For each trigger and escape: P(escape) behind one such trigger, and behind two of them side by side."""

    def __init__(self, triggers: list[Law], escapes: list[Law], escape_count: int, time: float) -> None:
        self.triggers, self.escapes, self.escape_count, self.time = triggers, escapes, escape_count, time
        self.laws = list(dict.fromkeys([*triggers, *escapes]))
        self.starts = capped_hazards(triggers, 0.0), capped_hazards(escapes, 0.0)
        edges = tame_panels(self.laws, time, negligible=1e-14, step=2.0)
        self.truth = self._integrated(edges)
        self.doubt = np.zeros_like(self.truth)
        if not all(law._is_charted for law in self.laws):
            second = self._integrated(other_edges(edges, self.laws, time))
            self.doubt = 2 * np.abs(second - self.truth) + KINK_ERROR * self.truth

    def _integrated(self, edges: Floats) -> Floats:
        nodes, derivative, integral = chebyshev_rule(25)
        times = panel_nodes(edges, nodes)
        own, other = self._hazards(times.ravel(), times.ravel())
        weights = (rises(other.reshape(-1, *times.shape)) @ derivative.T * integral[-1]).reshape(len(other), -1)
        return self._still_up(own) @ weights.T

    def _hazards(self, trigger_times: Floats, escape_times: Floats) -> tuple[Floats, Floats]:
        own, other = capped_hazards(self.triggers, trigger_times), capped_hazards(self.escapes, escape_times)
        return own - self.starts[0], other - self.starts[1]

    @staticmethod
    def _still_up(hazards: Floats) -> Floats:
        survival = np.exp(-hazards)
        return np.vstack([survival, survival * (2 - survival)])

    def _on_grid(self, times: Floats) -> Floats:
        own, other = self._hazards(times[::2], np.concatenate([[0.0], times[1::2], times[-1:]]))
        gained = np.exp(-other[:, :-1]) * -np.expm1(-np.diff(other))
        return self._still_up(own) @ gained.T

    def merged(self, edges: Floats) -> Floats:
        """Without the edges between panels in which no pair's race can move its result."""
        own, other = self._hazards(edges, edges)
        kept = [0]
        for end in range(2, len(edges)):
            both = [rises(hazards[:, [kept[-1], end]])[:, 1] for hazards in (own, other)]
            if (np.outer(*both) > 1e-13 * self.truth[: len(own)]).any():
                kept.append(end - 1)
        return edges[[*kept, len(edges) - 1]]

    def tried(self, panels: int, time_map: TimeMap, tolerance: float, most_cells: float) -> list[Grid]:
        limit, grids = Extrapolation(), []
        calm = max(1 - float(self.truth.max()) - _TRUTH_ERROR, 0.0)
        for division in CELLS:
            if division * panels > min(most_cells + 1, max(_MOST_CELLS, 16 * panels)):
                break
            times = np.maximum.accumulate(time_map(np.linspace(0, 1, 2 * division * panels + 1))).clip(0, self.time)
            times[0], times[-1] = 0.0, self.time
            limit.add(division, self._on_grid(times))
            miss = _MARGIN * np.abs(limit.value - self.truth) + self.doubt
            relative = float((miss / (self.truth + 1e-290)).max())
            grids.append(Grid(division, times, relative, float(miss.max()) * self.escape_count, calm))
            if relative < tolerance:
                break
        return grids


def _maps(pairs: _Pairs, time: float) -> Iterator[tuple[int, TimeMap]]:
    """Each map from [0, 1] to [0, time], with the number of equal panels on which it is smooth."""
    laws = pairs.laws
    start = capped_hazards(laws, 0.0)
    yield 1, lambda u: time * u
    is_smooth = all(law._is_analytic and not law._corners for law in laws)
    if is_smooth and (capped_hazards(laws, time) - start).max() <= _MILD:
        return
    probes = time * 0.5 ** np.arange(1000.0)
    quickest = probes[min(int(((capped_hazards(laws, probes) - start).max(axis=0) > 1).sum()), len(probes) - 1)]
    stretch = math.log1p(time / max(quickest, time * 1e-300))
    for power in (2, 3, 4, 6, 1):
        for bend in (1e-9, -1.5, stretch / power, stretch / power + 2):
            yield 1, _graded(time, power, bend)
    for power in (1, 2, 4):
        yield 1, _by_hazard(laws, time, power)
    corners = sorted({corner for law in laws for corner in law._corners if corner < time})
    if corners:
        edges = np.array([0, *corners, time])
        yield len(edges) - 1, _piecewise(edges, 1)
        yield len(edges) - 1, _piecewise(edges, 3)
    edges = pairs.merged(tame_panels(laws, time, negligible=1e-9, step=2.0))
    yield len(edges) - 1, _piecewise(edges, 1)


def _graded(time: float, power: int, bend: float) -> TimeMap:
    return lambda u: time * (np.expm1(bend * u) / math.expm1(bend)) ** power


def _piecewise(edges: Floats, power: int) -> TimeMap:
    def time_map(u: Floats) -> Floats:
        panel = np.minimum((u * (len(edges) - 1)).astype(int), len(edges) - 2)
        within = (u * (len(edges) - 1) - panel).clip(0, 1)
        share = within**power / (within**power + (1 - within) ** power)
        return edges[panel] + np.diff(edges)[panel] * share

    return time_map


def _by_hazard(laws: list[Law], time: float, power: int) -> TimeMap:
    """Equal steps of a sum to which every law adds most where its probability is."""
    start = capped_hazards(laws, 0.0)

    def progress_at(times: Floats) -> Floats:
        with np.errstate(invalid="ignore"):
            gained = np.maximum(capped_hazards(laws, times) - start, 0) ** (1 / power)
        return np.vstack([np.tanh(gained / 3), (times / time) ** (1 / power)])

    ends = progress_at(np.array([time])) + 1e-300
    finest = np.unique(np.concatenate([np.linspace(0, 1, 2 * cells + 1) for cells in CELLS[-2:]]))
    low, high = np.full(len(finest), -100.0), np.zeros(len(finest))  # logarithms of times / time
    for _ in range(58):
        middle = (low + high) / 2
        reached = (progress_at(time * np.exp(middle)) / ends).mean(axis=0) >= finest
        low, high = np.where(reached, low, middle), np.where(reached, middle, high)
    return lambda u: np.interp(u, finest, time * np.exp(high))

"""What the sweep's results on ever finer grids tend to, and their errors."""

from __future__ import annotations

import math

import numpy as np

from iotbdd.competing.engine import rounding
from iotbdd.competing.extrapolation import Extrapolation
from iotbdd.competing.sweep.grid import Grid
from iotbdd.competing.sweep.importance import FORCED, REMOVED
from iotbdd.core.arrays import Floats

_SPLIT_SLACK = 10  # times the tolerance, which the escaped share may err by
_SMALL_MISS = 1e-3  # up to which a pair's error carries over to the system in proportion
_PAIRS_IN_A_RACE = 4  # allows for a sensor behind more triggers than the two that were tried


class Totals:
    """Extrapolates −log R, which adds up over a system's parts, and the share of U that escaped."""

    def __init__(self, steps: int, is_one_grid: bool) -> None:
        self.limit = Extrapolation()
        self.rounding = rounding(steps)
        self.is_one_grid = is_one_grid
        self.row = np.zeros(4)

    def add(self, grid: Grid, sums: Floats) -> None:
        escaped, local, works = sums.tolist()
        failed = escaped + local
        hazard = -math.log1p(-failed) if failed < 0.5 else -math.log(max(works, 1e-320))
        self.limit.add(grid.division, np.array([hazard, escaped / (failed or 1), local / (failed or 1)]))
        hazard, *shares = np.maximum(self.limit.value, 0).tolist()
        failed, works = -math.expm1(-hazard), math.exp(-hazard) if works else 0.0
        error = 0.0 if self.is_one_grid else self._extrapolation_error(hazard) + float(_missed(grid, failed, works))
        escaped, local = (failed * share / (sum(shares) or 1) for share in shares)
        self.row = np.array([escaped, local, works, min(error + self.rounding * failed, 1.0)])

    def _extrapolation_error(self, hazard: float) -> float:
        """The error of U, from that of −log R and the steepest slope of U within it."""
        error = float(self.limit.error[0])
        return math.exp(-max(hazard - error, 0)) * error

    def meets(self, tolerance: float) -> bool:
        escaped, local, _, error = self.row
        is_split = self.limit.error[1] <= _SPLIT_SLACK * tolerance * self.limit.value[1] + 1e-15
        return bool(error <= max(tolerance, 2 * self.rounding) * (escaped + local) and is_split)


class Measures:
    """Extrapolates what forcing and removing each event gives."""

    def __init__(self, is_one_grid: bool) -> None:
        self.limit, self.is_one_grid = Extrapolation(), is_one_grid

    def add(self, grid: Grid, measures: Floats) -> None:
        self.limit.add(grid.division, measures)
        self.finest = grid

    def meets(self, tolerance: float) -> bool:
        errors = np.array([self.forced_error(), self.limit.error[REMOVED]])
        return bool((errors <= tolerance * self.limit.value[[FORCED, REMOVED]]).all())

    def forced_error(self) -> Floats:
        forced = self.limit.value[FORCED].clip(0, 1)
        if self.is_one_grid:
            return np.zeros_like(forced)
        return self.limit.error[FORCED] + _missed(self.finest, forced, 1 - forced)


def _missed(grid: Grid, failed: float | Floats, works: float | Floats) -> Floats:
    """What the grid's errors on single pairs of laws may add to U, though all grids agree."""
    missed = np.full(np.shape(failed), grid.absolute_miss)
    if grid.absolute_miss < _SMALL_MISS * grid.least_calm:
        # A miss in one escape's chance counts only where all else works, which is works / calm at most.
        missed *= np.minimum(works / grid.least_calm, 1)
    if grid.relative_miss < _SMALL_MISS:
        missed = np.minimum(missed, _PAIRS_IN_A_RACE * grid.relative_miss * failed)
    return missed

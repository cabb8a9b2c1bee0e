"""Recomputes a system with changes made, and says how well the difference is known."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from iotbdd.competing.advice.remedies import Remedy, changed
from iotbdd.competing.analysis import analyze_system
from iotbdd.competing.system import System
from iotbdd.core.limits import Budget, Limits
from iotbdd.core.results import Analysis
from iotbdd.core.sampling import generator

_SAMPLED = "simulate"
_PAIRS = 8
_STUDENT_95 = 2.364624251592785  # for 7 degrees of freedom
_PAIRED_TOLERANCE = 0.04


@dataclass(frozen=True)
class Difference:
    after: float
    removed: float
    error: float
    exact: bool


class Comparison:
    """One system at one time, against which sets of remedies are measured."""

    def __init__(self, system: System, time: float, seed: int, limits: Limits | None, **options: Any) -> None:
        self._system, self._time, self._options = system, time, options
        self._budget = Budget(limits)
        self._known: dict[frozenset[Remedy], Difference] = {}
        self._seeds: list[int] = generator(seed).integers(2**53, size=_PAIRS).tolist()
        self._paired: list[float] = []
        self.base = self._analyze(system, importance=True, seed=seed)

    def _analyze(self, system: System, **options: Any) -> Analysis:
        self._budget.check_time("the advice")
        left = self._budget.seconds_left
        limits = Limits(max(left, 1e-3) if math.isfinite(left) else None, self._budget.memory)
        return analyze_system(system, [self._time], limits=limits, **(self._options | options))

    def _samples(self, system: System) -> list[float]:
        options = {"method": _SAMPLED, "tolerance": _PAIRED_TOLERANCE}
        return [float(self._analyze(system, seed=seed, **options).unreliability[0]) for seed in self._seeds]

    def difference(self, remedies: Iterable[Remedy]) -> Difference:
        chosen = frozenset(remedies)
        if chosen not in self._known:
            self._known[chosen] = self._measure(changed(self._system, chosen))
        return self._known[chosen]

    def _measure(self, variant: System) -> Difference:
        before = float(self.base.unreliability[0])
        if self.base.method != _SAMPLED and (result := self._analyze(variant, seed=self._seeds[0])).method != _SAMPLED:
            after, error = float(result.unreliability[0]), float(self.base.error[0] + result.error[0])
            return Difference(after, before - after, error + 1e-14 * before, self.base.exact and result.exact)
        # Runs with one seed share their random numbers, so most of their noise cancels. The pairs show what is left.
        self._paired = self._paired or self._samples(self._system)
        samples = self._samples(variant)
        gaps = np.subtract(self._paired, samples)
        scale = float(np.abs(gaps).max()) or 1.0  # the squares of tiny gaps would vanish
        error = _STUDENT_95 * float(np.std(gaps / scale, ddof=1)) * scale / math.sqrt(_PAIRS)
        removed = float(gaps.mean())
        # After a large change, the error of `before` could exceed all that is left.
        return Difference(
            min(before - removed, 1) if removed < before / 2 else float(np.mean(samples)), removed, error, False
        )

"""Recomputes a system with changes made, and says how well the difference is known."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from iotbdd.competing.advice.remedies import Remedy, changed
from iotbdd.competing.analysis import analyze_system
from iotbdd.competing.system import System
from iotbdd.core.errors import LimitError
from iotbdd.core.limits import Budget, Limits
from iotbdd.core.quantities import parse_number
from iotbdd.core.unreliability import Analysis
from iotbdd.sampling.batches import AIMED_HALF_WIDTH, generator
from iotbdd.sampling.means import Mean

_SAMPLED = "simulate"
_PAIRS = 6  # of runs; with fewer, Student's t widens the interval by more than they save
_LOOSER_IN_PAIRS = 10  # times the aim, since most of a pair's noise cancels
_USUAL_DEVICES = 250
_SAMPLED_ROUNDING = 1e-11  # of the unreliability


@dataclass(frozen=True)
class Difference:
    after: float
    removed: float
    error: float
    exact: bool


class Comparison:
    """One system at one time, against which sets of remedies are measured.

    `options` are those of `analyze_system`.
    """

    def __init__(self, system: System, time: float, seed: int, limits: Limits | None, **options: Any) -> None:
        self._system, self._time, self._options = system, time, options
        self._budget = Budget(limits)
        self._known: dict[frozenset[Remedy], Difference] = {}
        self._seeds: list[int] = generator(seed).integers(2**53, size=_PAIRS).tolist()
        self.base = self._analyze(system, importance=True, seed=seed)

    def _analyze(self, system: System, **options: Any) -> Analysis:
        self._budget.check_time("the advice")
        try:
            return analyze_system(system, [self._time], limits=self._budget.left, **(self._options | options))
        except LimitError:
            self._budget.check_time("the advice")  # names the user's limit, and not what was left of it
            raise

    def _samples(self, remedies: Collection[Remedy]) -> list[float]:
        variant = changed(self._system, remedies)
        # A history costs in proportion to the devices, and the error falls as the root of the histories.
        looser = _LOOSER_IN_PAIRS * math.sqrt(max(len(self._system.devices) / _USUAL_DEVICES, 1))
        aim = min(looser * parse_number(self._options["tolerance"] or AIMED_HALF_WIDTH), 0.5)
        return [
            float(self._analyze(variant, method=_SAMPLED, tolerance=aim, seed=s).unreliability[0]) for s in self._seeds
        ]

    @cached_property
    def _unchanged_samples(self) -> list[float]:
        return self._samples(())

    def difference(self, remedies: Iterable[Remedy]) -> Difference:
        chosen = frozenset(remedies)
        if chosen not in self._known:
            self._known[chosen] = (self.base.method != _SAMPLED and self._computed(chosen)) or self._sampled(chosen)
        return self._known[chosen]

    def _computed(self, remedies: Collection[Remedy]) -> Difference | None:
        result = self._analyze(changed(self._system, remedies), seed=self._seeds[0])
        if result.method == _SAMPLED:
            return None
        before, after = float(self.base.unreliability[0]), float(result.unreliability[0])
        rounding = 1e-14 * before
        removed = before - after if abs(before - after) > rounding else 0.0
        error = float(self.base.error[0] + result.error[0]) + rounding
        return Difference(after, removed, error, self.base.exact and result.exact)

    def _sampled(self, remedies: Collection[Remedy]) -> Difference:
        """Runs with one seed share their random numbers, so most of their noise cancels. The pairs show the rest."""
        before, samples = float(self.base.unreliability[0]), self._samples(remedies)
        gaps = np.subtract(self._unchanged_samples, samples)
        if np.abs(gaps).max() <= (
            rounding := _SAMPLED_ROUNDING * before
        ):  # no history met the change, which proves little
            return Difference(before, 0.0, float(Mean.of(samples).half_width) + rounding, False)
        removed = float(gaps.mean())
        # After a large change, the error of `before` could exceed all that is left.
        after = min(before - removed, 1.0) if removed < before / 2 else float(np.mean(samples))
        return Difference(after, removed, float(Mean.of(gaps).half_width) + rounding, False)

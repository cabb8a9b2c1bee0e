"""Rigorous bounds for a tree whose diagram is too large.

The diagram is built with a third terminal, unknown, in place of every part that has less than some share of the
probability of its level. Paths to true give the lower bound, and paths to true or unknown the upper. That holds
whatever was dropped, and with negations too. The threshold then falls for as long as the budget lasts.
"""

from __future__ import annotations

import math
import sys
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial

import numpy as np

from iotbdd.bdd.program import WORK_PER_SECOND, Program
from iotbdd.bdd.streaming import StreamBuilder
from iotbdd.core import effort
from iotbdd.core.arrays import Floats
from iotbdd.core.errors import LimitError
from iotbdd.core.laws import Law, probabilities
from iotbdd.core.limits import Budget
from iotbdd.faulttree.compiler import is_easy
from iotbdd.faulttree.modules import Module
from iotbdd.faulttree.ordering import HEURISTICS

_LEAST_THRESHOLD = 1e-36  # the kernel's masses are 32-bit floats
_GROWTH = 4.0  # of the work, for a tenth of the threshold; it is usually about 3
_WORK_TO_COMPARE_ORDERS = 1_000_000  # each; then the worst is left out in each round, as the best may start slowly
_CLOSE_ENOUGH = 1e-9


def _conjuncts(module: Module) -> tuple[int, ...]:
    """The inputs of the module's last gate, if that is an AND."""
    k, inputs = module.gates[-1] if module.gates else (0, ())
    return inputs if k == len(inputs) else ()


def _chances(builder: StreamBuilder, module: Module, leaves: Floats) -> tuple[float, float, float]:
    """Boole's inequality narrows the unknown: an AND is false no more often than all its inputs' chances add up to."""
    false, true, unknown = builder.chances(module.top & ~1, leaves)
    if unknown and (inputs := _conjuncts(module)):
        most = sum(part[0] + part[2] for part in (builder.chances(literal, leaves) for literal in inputs))
        if most < min(false + unknown, 0.5):
            true, unknown = 1 - most, max(most - false, 0.0)
    return (true, false, unknown) if module.top & 1 else (false, true, unknown)


class _Bounder:
    def __init__(self, modules: list[Module], laws: Mapping[str, Law], times: Floats, budget: Budget) -> None:
        self.modules, self.laws, self.times, self.budget = modules, laws, times, budget
        self.work_left = budget.work_unless_timed(effort.BOUNDS, WORK_PER_SECOND)
        self.poll = partial(budget.check_time, "bounding")
        self.suspects: dict[int, Floats] = {}  # by module, its leaves' chances where the last attempt was unknown

    def _leaf_chances(self, module: Module, inner: list[Floats]) -> Floats:
        """P(false), P(true) and P(unknown), as times × leaves × 3."""
        self.budget.check_memory(64 * len(self.times) * (len(module.leaves) + len(self.modules)), "bounding")
        given = np.zeros((len(self.times), len(module.leaves), 3))
        events = {index: self.laws[leaf] for index, leaf in enumerate(module.leaves) if isinstance(leaf, str)}
        failed, working = probabilities(list(events.values()), self.times)
        given[:, list(events), 0], given[:, list(events), 1] = working.T, failed.T
        for index, leaf in enumerate(module.leaves):
            if isinstance(leaf, int):
                given[:, index] = inner[leaf]
        return given

    def attempt(self, heuristic: Callable[[Module], list[int]], threshold: float) -> tuple[Floats, Floats, float]:
        """The lower and upper bounds, and the work that they took."""
        chances: list[Floats] = []
        work = 0.0
        for index, module in enumerate(self.modules):
            given = self._leaf_chances(module, chances)
            program = Program(heuristic(module), module.gates, [module.top, *_conjuncts(module)])
            least_share = 0.0 if is_easy(module) else threshold
            # The weights choose only what is dropped. They lean to the events behind what was unknown last time.
            usual = given[..., :2].mean(0)
            weights = (usual + self.suspects.get(index, usual)) / 2
            builder = StreamBuilder(program, self.budget.memory * 3 // 5, math.inf, weights, least_share)
            try:
                if not builder.run(self.work_left, self.poll):
                    raise LimitError("the work for bounds has run out.")
            finally:
                work, self.work_left = work + builder.work, self.work_left - builder.work
            if least_share:
                self.suspects[index] = builder.chances_if_unknown(usual)
            chances.append(np.empty((len(self.times), 3)))
            for column, leaves in enumerate(given):
                self.poll()
                chances[-1][column] = _chances(builder, module, leaves)
        rounding = 4 * sys.float_info.epsilon * sum(len(module.leaves) + 1 for module in self.modules)
        _, true, unknown = chances[-1].T
        return true * (1 - rounding), (true + unknown) * (1 + rounding), work


def bounds(modules: list[Module], laws: Mapping[str, Law], times: Floats, budget: Budget) -> tuple[Floats, Floats]:
    """The tightest lower and upper bounds that the budget allows, at each time; 0 and 1 if it allows none."""
    bounder, lower, upper = _Bounder(modules, laws, times, budget), np.zeros(len(times)), np.ones(len(times))
    heuristics, threshold = list(HEURISTICS.values()), 0.1
    with suppress(LimitError, MemoryError):
        while threshold >= _LEAST_THRESHOLD:
            costs, spent, start = [], 0.0, time.monotonic()
            for heuristic in heuristics:
                low, high, work = bounder.attempt(heuristic, threshold)
                lower, upper = np.maximum(lower, low), np.minimum(upper, high)
                if np.all(upper - lower <= _CLOSE_ENOUGH * upper):
                    return lower, upper
                costs.append(work * float(np.sum(high - low)))
                spent += work
            room = _GROWTH
            if len(heuristics) == 1:  # the last step is only as long as can be finished
                room = min(room, bounder.work_left / spent, budget.seconds_left / (time.monotonic() - start))
            elif spent > _WORK_TO_COMPARE_ORDERS * len(heuristics):
                del heuristics[int(np.argmax(costs))]
            if room < 1.2:
                break
            threshold /= 10 ** math.log(room, _GROWTH)
    return lower, upper

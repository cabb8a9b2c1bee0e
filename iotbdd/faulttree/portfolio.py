"""Builds one function by several strategies in turn, with doubling allowances, and keeps the first that finishes.

Turns are counted in work and not by the clock, so a model always gives the same diagram.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from iotbdd.bdd.backend import RECURSIVE, STREAMING, new_builder
from iotbdd.bdd.program import WORK_PER_SECOND, Builder, Exported, Program
from iotbdd.bdd.stack import on_deep_stack
from iotbdd.core import effort
from iotbdd.core.errors import LimitError
from iotbdd.core.limits import Budget
from iotbdd.core.options import option
from iotbdd.faulttree.options import DiagramFacts

_FIRST_ALLOWANCE = 100_000  # a few milliseconds, within which any order will do
_WORK_PER_STEP = 128  # for each step of a program whose order is good
_WORTH_SHRINKING = 20_000  # nodes
_WORK_PER_NODE = 3  # that another order may take to beat a finished diagram
_SHARE_OF_MEMORY = 0.6  # for the strategy whose turn it is; the others wait in the rest
_SHARE_WHILE_WAITING = 0.2  # times the strategy's own share; a larger one starts again at its next turn


@dataclass
class Strategy:
    """One way to build. It gets `share` of each round's allowance, once that comes to `least_work`."""

    program: Callable[[], Program]  # cached, since working out an order takes time
    order: str | tuple[str, ...]
    builder: str
    share: float = 1.0
    least_work: float = 0.0
    sifts: bool = False
    sifts_at_end: bool = False  # dynamic reordering sets in only past some thousands of nodes
    paused: Builder | None = None


class Built(NamedTuple):
    arrays: Exported
    strategy: Strategy

    @property
    def nodes(self) -> int:
        return len(self.arrays[0])

    @property
    def facts(self) -> DiagramFacts:
        used = self.strategy
        return {
            "builder": STREAMING if used.builder == RECURSIVE else used.builder,  # one name for our own kernels
            "order": used.order if isinstance(used.order, str) else list(used.order),
            "reorder": "on" if used.sifts else "off",
            "nodes": self.nodes,
        }


class Portfolio:
    """The limits that all strategies for one function share. `counters` gains "bdds" and "nodes_created"."""

    def __init__(
        self,
        budget: Budget,
        node_limit: float = math.inf,
        work_limit: float | None = None,
        counters: Counter[str] | None = None,
    ) -> None:
        self.budget, self.node_limit, self.work_limit = budget, node_limit, work_limit
        self.counters = Counter[str]() if counters is None else counters
        self.work_left = work_limit or budget.work_unless_timed(effort.DIAGRAM, WORK_PER_SECOND)

    def build(self, first: Strategy, others: Callable[[], Sequence[Strategy]], *, compact: bool = False) -> Built:
        """The first strategy has the first turn, which is enough if its order is good. Only then are the others made.

        `compact` says that the diagram will be used so much that a smaller one is worth some more work.
        """
        steps = sum([k * (len(inputs) - k + 1) for k, inputs in first.program().gates])
        allowance = float(_FIRST_ALLOWANCE + _WORK_PER_STEP * steps)
        running = [first]
        try:
            if built := self._turn(first, allowance):
                return built
        except MemoryError:
            running = []
        running = [*others(), *running]
        while running:
            allowance *= 2
            scale = allowance / max(strategy.share for strategy in running)
            for strategy in running.copy():
                granted = scale * strategy.share
                if granted < strategy.least_work or (strategy.paused and strategy.paused.work >= granted):
                    continue
                try:
                    if built := self._turn(strategy, granted if len(running) > 1 else math.inf):
                        return self._smallest(built, running) if compact else built
                except MemoryError:
                    running = [other for other in running if other is not strategy]
        if self.node_limit < math.inf:
            raise LimitError(
                f"the diagram needs more than {self.node_limit:,.0f} nodes, or more than the memory limit."
            )
        raise self.budget.out_of_memory("the diagram")

    def _turn(self, strategy: Strategy, allowance: float) -> Built | None:
        poll = partial(self.budget.check_time, "building the diagram")
        poll()
        program, memory = strategy.program(), int(_SHARE_OF_MEMORY * self.budget.memory)
        builder = strategy.paused or new_builder(strategy.builder, program, strategy.sifts, memory, self.node_limit)
        strategy.paused, before = None, builder.work
        depth = 0 if strategy.builder == STREAMING else len(program.order)
        try:
            done = on_deep_stack(depth, partial(builder.run, min(allowance, before + self.work_left)), poll)
        finally:
            self.work_left -= builder.work - before
        if done:
            self.counters["bdds"] += 1
            self.counters["nodes_created"] += builder.nodes_held
            if strategy.sifts_at_end:
                on_deep_stack(depth, builder.sift, poll)  # type: ignore[attr-defined]
            built = Built(builder.export(), strategy)
            if built.nodes - 2 > self.node_limit:
                raise MemoryError
            return built
        if self.work_left <= 0:
            default = f"with the default effort. Allow more with {option('time_limit')}."
            raise LimitError(
                f"the diagram is too hard to build {'in the work allowed.' if self.work_limit else default}"
            )
        if builder.memory < _SHARE_WHILE_WAITING * strategy.share * self.budget.memory:
            strategy.paused = builder
        return None

    def _smallest(self, best: Built, running: Sequence[Strategy]) -> Built:
        others = [other for other in running if other is not best.strategy and other.builder == STREAMING]
        for strategy in others:
            with suppress(MemoryError, LimitError):
                if best.nodes > _WORTH_SHRINKING and (found := self._turn(strategy, _WORK_PER_NODE * best.nodes)):
                    best = min(best, found, key=lambda built: built.nodes)
        return best

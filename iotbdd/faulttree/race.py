"""Builds one function in several ways by turns, with doubling allowances, and keeps the first that finishes.

Turns are counted in work and not by the clock, so a model always gives the same diagram.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Literal

from iotbdd.bdd.backend import new_builder
from iotbdd.bdd.program import Builder, Exported, Program
from iotbdd.bdd.stack import on_deep_stack
from iotbdd.bdd.streaming import StreamBuilder
from iotbdd.core.errors import LimitError
from iotbdd.core.limits import Budget

MOST_WORK = 1_200_000_000  # of all the entrants together, unless the user sets a time limit

_FIRST_ALLOWANCE = 100_000
_WORK_PER_STEP = 128  # for each step of a program whose order is good
_WORTH_SHRINKING = 20_000  # nodes
_WORK_PER_NODE = 3  # that another order may take to beat a finished diagram
_SHARE_OF_MEMORY = 0.6
_SHARE_WHILE_WAITING = 0.2  # times the entrant's own share; a larger one starts again at its next turn


@dataclass
class Entrant:
    """One way to build. It gets `share` of each round's allowance, once that comes to `least_work`."""

    program: Callable[[], Program]
    engine: Literal["dd", "sifting", "streaming"]
    share: float = 1.0
    least_work: float = 0.0
    builder: Builder | None = None
    levels: int = 0


class _Race:
    def __init__(
        self, budget: Budget, node_limit: float, work_limit: float | None, counters: Counter[str] | None
    ) -> None:
        self.budget, self.node_limit = budget, node_limit
        self.counters = Counter[str]() if counters is None else counters
        self.work = 0.0
        self.most_work = work_limit or (MOST_WORK if budget.seconds == math.inf else math.inf)
        self.advice = "in the work allowed." if work_limit else "with the default effort. Allow more with --time-limit."

    def start(self, entrant: Entrant, program: Program) -> Builder:
        memory, entrant.levels = int(_SHARE_OF_MEMORY * self.budget.memory), len(program.order)
        if entrant.engine == "streaming":
            return StreamBuilder(program, memory, self.node_limit)
        return new_builder(program, entrant.engine == "sifting", memory, self.node_limit)

    def turn(self, entrant: Entrant, allowance: float, program: Program | None = None) -> Exported | None:
        poll = partial(self.budget.check_time, "building the diagram")
        poll()
        builder = entrant.builder or self.start(entrant, program or entrant.program())
        entrant.builder, before = None, builder.work
        allowance = min(allowance, before + self.most_work - self.work)
        try:
            depth = 0 if entrant.engine == "streaming" else entrant.levels
            done = on_deep_stack(depth, partial(builder.run, allowance), poll)
        finally:
            self.work += builder.work - before
        if done:
            self.counters["bdds"] += 1
            self.counters["nodes_created"] += builder.nodes_held
            exported = builder.export()
            if len(exported[0]) - 2 > self.node_limit:
                raise MemoryError
            return exported
        if self.work >= self.most_work:
            raise LimitError(f"the diagram is too hard to build {self.advice}")
        if builder.memory < _SHARE_WHILE_WAITING * entrant.share * self.budget.memory:
            entrant.builder = builder
        return None

    def smallest(self, best: Exported, entrants: Sequence[Entrant]) -> Exported:
        for entrant in entrants:
            with suppress(MemoryError, LimitError):
                if len(best[0]) > _WORTH_SHRINKING and (found := self.turn(entrant, _WORK_PER_NODE * len(best[0]))):
                    best = min(best, found, key=lambda exported: len(exported[0]))
        return best


def race(
    opener: Entrant,
    others: Callable[[], Sequence[Entrant]],
    budget: Budget,
    *,
    node_limit: float = math.inf,
    work_limit: float | None = None,
    counters: Counter[str] | None = None,
    compact: bool = False,
) -> Exported:
    """The opener has the first turn, which is enough if its order is good. Only then are the others made.

    `compact` says that the diagram will be used so much that a smaller one is worth some more work.
    """
    state, program = _Race(budget, node_limit, work_limit, counters), opener.program()
    steps = sum([k * (len(inputs) - k + 1) for k, inputs in program.gates])
    allowance = float(_FIRST_ALLOWANCE + _WORK_PER_STEP * steps)
    entrants = [opener]
    try:
        if exported := state.turn(opener, allowance, program):
            return exported
    except MemoryError:
        entrants = []
    entrants = [*others(), *entrants]
    while entrants:
        allowance *= 2
        scale = allowance / max(entrant.share for entrant in entrants)
        for entrant in entrants.copy():
            granted = scale * entrant.share
            if granted < entrant.least_work or (entrant.builder and entrant.builder.work >= granted):
                continue
            try:
                if exported := state.turn(entrant, granted if len(entrants) > 1 else math.inf):
                    rest = [other for other in entrants if other is not entrant and other.engine == "streaming"]
                    return state.smallest(exported, rest) if compact else exported
            except MemoryError:
                entrants = [other for other in entrants if other is not entrant]
    if node_limit < math.inf:
        raise LimitError(f"the diagram needs more than {node_limit:,.0f} nodes, or more than the memory limit.")
    size = f"{budget.memory / 2**20:,.0f} MiB"
    raise LimitError(f"the diagram needs more than the memory limit of {size}. Raise it with --memory-limit.")

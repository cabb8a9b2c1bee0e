"""Builds one function under several variable orders by turns, and keeps the first that finishes."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable
from functools import partial

from iotbdd.bdd.backend import new_builder
from iotbdd.bdd.program import Exported, Program
from iotbdd.bdd.stack import on_deep_stack
from iotbdd.core.errors import LimitError
from iotbdd.core.limits import Budget


def race(
    programs: Iterable[Program],
    reorder: str,
    budget: Budget,
    node_limit: float = math.inf,
    counters: Counter[str] | None = None,
) -> Exported:
    poll = partial(budget.check_time, "compiling")
    limit, builders = 20000.0, []
    waiting = iter(programs)
    try:
        while True:
            if (program := next(waiting, None)) is not None:
                levels = len(program.order)
                limit = max(limit, 50 * levels)
                builders.insert(0, new_builder(program, reorder == "on", budget.memory, node_limit))
            for builder in builders:
                if on_deep_stack(levels, partial(builder.run, limit), poll):
                    if counters is not None:
                        counters.update(bdds=1, nodes_created=sum(b.nodes_held for b in builders))
                    return builder.export()
            limit *= 2
    except MemoryError:
        raise LimitError("the diagram passed its limit on nodes or memory.") from None

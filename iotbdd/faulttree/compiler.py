"""Circuits in, diagrams out."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence

from iotbdd.bdd.backend import new_builder, run_builder
from iotbdd.bdd.diagram import Diagram
from iotbdd.bdd.program import Program
from iotbdd.core.errors import LimitError
from iotbdd.core.limits import Budget
from iotbdd.faulttree.circuit import Circuit


def compile_circuit(
    circuit: Circuit,
    *,
    order: Sequence[str] | None = None,
    reorder: str = "auto",
    node_limit: int | None = None,
    budget: Budget | None = None,
    counters: Counter[str] | None = None,
) -> Diagram:
    budget = budget or Budget()
    names = dict.fromkeys(order or ())
    stack, seen = [circuit.top >> 1], {0}
    while stack:
        node = stack.pop()
        if node not in seen:
            seen.add(node)
            if node in circuit.names:
                names[circuit.names[node]] = None
            stack += [handle >> 1 for handle in reversed(circuit.nodes[node][1])]
    levels = {name: 2 * level for level, name in enumerate(names, 1)}
    slots, gates = {0: 0}, []
    for node in circuit.used():
        k, inputs = circuit.nodes[node]
        if k:
            gates.append((k, [slots[handle >> 1] | handle & 1 for handle in inputs]))
        slots[node] = 2 * (len(names) + len(gates)) if k else levels[circuit.names[node]]
    program = Program(len(names), gates, [slots[circuit.top >> 1] | circuit.top & 1])
    try:
        builder = new_builder(program, reorder == "on", budget.memory, node_limit or math.inf)
        run_builder(builder, len(names), math.inf, lambda: budget.check_time("compiling"))
        var, low, high, roots, moved = builder.export()
    except MemoryError:
        raise LimitError("the diagram passed its limit on nodes or memory.") from None
    if counters is not None:
        counters.update(bdds=1, nodes_created=builder.nodes_held)
    return Diagram(tuple(name for _, name in sorted(zip(moved, names, strict=True))), var, low, high, roots[0])

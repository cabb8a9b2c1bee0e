"""Walks over gates, none of which recurses."""

from __future__ import annotations

from collections.abc import Container, Mapping

from iotbdd.core.errors import LimitError
from iotbdd.core.names import fresh
from iotbdd.core.walks import inputs_first
from iotbdd.faulttree.tree import Gate, inputs_of

MOST_UNROLLED = 2_000_000


def has_cycle(gates: Mapping[str, Gate]) -> bool:
    order = inputs_first(gates, inputs_of(gates))
    return any(order[child] >= order[name] for name, gate in gates.items() for child in gate.inputs)


def unrolled(gates: dict[str, Gate], events: Container[str], assumed: bool) -> dict[str, Gate]:
    """Monotone gates without their cycles. A gate that rests only on itself has the value `assumed`.

    Each cycle is copied in rounds, and its closing edges read the round before. Every round but the last changes
    the value at the end of one such edge or more, so their number bounds the rounds.
    """
    if not has_cycle(gates):
        return gates
    import networkx

    graph = networkx.DiGraph((name, child) for name, gate in gates.items() for child in gate.inputs)
    order = inputs_first(gates, inputs_of(gates))
    result, size = dict(gates), 0
    result[start := fresh("loop/start", gates, events)] = Gate("and" if assumed else "or", ())
    for group in networkx.strongly_connected_components(graph):
        members = sorted(group & gates.keys(), key=order.__getitem__)
        closing = {child for name in members for child in gates[name].inputs if order[child] >= order[name]}
        size += len(closing) * sum(len(gates[name].inputs) for name in members)
        if size > MOST_UNROLLED:
            raise LimitError(
                f"its loops unroll to over {MOST_UNROLLED:,} inputs, which is the limit. Break some loops."
            )
        latest = dict.fromkeys(members, start)
        for turn in range(len(closing), -1, -1):
            for name in members:
                copy = fresh(f"{name}/{turn}", result, events) if turn else name
                gate = gates[name]
                result[copy] = Gate(gate.kind, tuple(latest.get(child, child) for child in gate.inputs), gate.k)
                latest[name] = copy
    return result

"""Cuts a circuit into modules: parts that share no event with the rest, and so can be compiled alone."""

from __future__ import annotations

from typing import NamedTuple

from iotbdd.faulttree._modules import cut_out, find_heads, value_at_rest
from iotbdd.faulttree.circuit import Circuit

Gates = list[tuple[int, tuple[int, ...]]]


class Module(NamedTuple):
    """Gates over leaves, numbered as in a `Program`. A leaf is an event's name, or the index of an earlier module."""

    leaves: list[str | int]
    gates: Gates
    top: int


def whole(circuit: Circuit) -> Module:
    """The circuit as one module, with its events in depth-first order."""
    return Module(*cut_out(circuit.nodes, circuit.names, circuit.top, {}))


def split(circuit: Circuit) -> list[Module]:
    """The modules, inner ones first and the top last. Each but the top is false when no event has happened."""
    if not circuit.nodes[circuit.top >> 1][0]:
        return [whole(circuit)]
    nodes = circuit.nodes.copy()
    modules: list[Module] = []
    inner: dict[int, tuple[int, int]] = {}
    for head in find_heads(nodes, circuit.used())[:-1]:
        leaves, gates, top = cut_out(nodes, circuit.names, 2 * head, inner)
        negated = value_at_rest(len(leaves), gates, top)
        inner[head] = (len(modules), negated)
        modules.append(Module(leaves, gates, top ^ negated))
    return [*modules, Module(*cut_out(nodes, circuit.names, circuit.top, inner))]

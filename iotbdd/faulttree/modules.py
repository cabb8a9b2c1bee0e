"""Cuts a circuit into modules: parts that share no event with the rest, and so can be compiled alone.

They are found in linear time from the dates of a depth-first walk, after Y. Dutuit and A. Rauzy (1996).
"""

from __future__ import annotations

from typing import NamedTuple

from iotbdd.faulttree.circuit import Circuit

Gates = list[tuple[int, tuple[int, ...]]]


class Module(NamedTuple):
    """Gates over leaves, numbered as in a `Program`. A leaf is an event's name, or the index of an earlier module."""

    leaves: list[str | int]
    gates: Gates
    top: int


def _dates(nodes: Gates, top: int) -> tuple[list[int], list[int], list[int]]:
    """When a depth-first walk first meets each node, when it leaves it, and when it last meets it."""
    first, left, last = ([0] * len(nodes) for _ in range(3))
    stack, date = [top], 0
    while stack:
        node = stack.pop()
        date += 1
        if node < 0:
            left[~node] = last[~node] = date
            continue
        last[node] = date
        if not first[node]:
            first[node] = left[node] = date
            if nodes[node][0]:
                stack.append(~node)
                stack += [handle >> 1 for handle in nodes[node][1]]
    return first, left, last


def _find_heads(nodes: Gates, used: list[int]) -> list[int]:
    """The gates that head modules, inner ones first. Independent inputs of an AND get a new gate, added to `nodes`."""
    first, left, last = _dates(nodes, used[-1])
    earliest, latest, heads = first.copy(), last.copy(), list[int]()
    for node in used:
        k, inputs = nodes[node]
        if not k:
            continue
        spans = sorted([(earliest[handle >> 1], latest[handle >> 1], handle) for handle in inputs])
        clusters: list[list[int]] = []
        ranges: list[list[int]] = []
        for start, end, handle in spans:
            if ranges and start <= ranges[-1][1]:
                clusters[-1].append(handle)
                ranges[-1][1] = max(ranges[-1][1], end)
            else:
                clusters.append([handle])
                ranges.append([start, end])
        earliest[node], latest[node] = min(first[node], ranges[0][0]), max(last[node], ranges[-1][1])
        private = [first[node] < start and end < left[node] for start, end in ranges]
        if k == len(inputs) and len(clusters) > 1 and any(private):
            shared, own = list[int](), list[int]()
            for cluster, is_private in zip(clusters, private, strict=True):
                if is_private:
                    own.append(_new_head(nodes, heads, cluster))
                else:
                    shared += cluster
            inputs = (*shared, _new_head(nodes, heads, own)) if shared else tuple(own)
            nodes[node] = (len(inputs), inputs)
        if all(private):
            heads.append(node)
    return heads


def _new_head(nodes: Gates, heads: list[int], inputs: list[int]) -> int:
    if len(inputs) == 1:
        return inputs[0]
    heads.append(len(nodes))
    nodes.append((len(inputs), tuple(inputs)))
    return 2 * heads[-1]


def _cut_out(circuit: Circuit, nodes: Gates, top: int, inner: dict[int, tuple[int, int]]) -> Module:
    """The module under the handle `top`. `inner` gives each finished module's index, and 1 if it was negated."""
    leaves, gates, stack, seen = [], [], [top >> 1], {0}
    while stack:
        node = stack.pop()
        if node not in seen:
            seen.add(node)
            if node in inner or not nodes[node][0]:
                leaves.append(node)
            else:
                gates.append(node)
                stack += [handle >> 1 for handle in reversed(nodes[node][1])]
    gates.sort()
    literals = {node: 2 * slot for slot, node in enumerate([0, *leaves, *gates])}
    names: list[str | int] = []
    for node in leaves:
        if node in inner:
            literals[node] |= inner[node][1]
        names.append(inner[node][0] if node in inner else circuit.names[node])
    local = [(nodes[node][0], tuple([literals[h >> 1] ^ (h & 1) for h in nodes[node][1]])) for node in gates]
    return Module(names, local, literals[top >> 1] ^ (top & 1))


def _value_at_rest(module: Module) -> int:
    values = [0] * (1 + len(module.leaves))
    for k, inputs in module.gates:
        values.append(sum([values[literal >> 1] ^ (literal & 1) for literal in inputs]) >= k)
    return values[module.top >> 1] ^ (module.top & 1)


def whole(circuit: Circuit) -> Module:
    """The circuit as one module, with its events in depth-first order."""
    return _cut_out(circuit, circuit.nodes, circuit.top, {})


def split(circuit: Circuit) -> list[Module]:
    """The modules, inner ones first and the top last. Each but the top is false when no event has happened."""
    if not circuit.nodes[circuit.top >> 1][0]:
        return [whole(circuit)]
    nodes = circuit.nodes.copy()
    modules: list[Module] = []
    inner: dict[int, tuple[int, int]] = {}
    for head in _find_heads(nodes, circuit.used())[:-1]:
        module = _cut_out(circuit, nodes, 2 * head, inner)
        negated = _value_at_rest(module)
        inner[head] = (len(modules), negated)
        modules.append(module._replace(top=module.top ^ negated))
    return [*modules, _cut_out(circuit, nodes, circuit.top, inner)]

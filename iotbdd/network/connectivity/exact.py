"""Exact connectivity over two-way links: as a number, in the memory of two layers, or as a diagram."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np

from iotbdd.bdd.diagram import Diagram
from iotbdd.core.arrays import Floats
from iotbdd.core.limits import Budget
from iotbdd.network.connectivity import frontier
from iotbdd.network.connectivity._frontier import spread
from iotbdd.network.connectivity.frontier import CUT, JOINED, SINKS, Layer
from iotbdd.network.connectivity.order import link_order
from iotbdd.network.connectivity.reduction import Chance, Reduced, needed_blocks, series
from iotbdd.network.mesh import Ends, Mesh

_BYTES_PER_NODE = 48


def disconnection(
    mesh: Mesh, failed: Floats, working: Floats, budget: Budget, most_states: float = np.inf
) -> tuple[Floats, Floats]:
    """The unreliability and the reliability in each column. The terminals must lie in one component."""
    columns, first_node = failed.shape[1], len(mesh.ends)
    rows = (failed[:, 0].tolist(), working[:, 0].tolist()) if columns == 1 else (failed, working)
    each: list[Chance] = list(zip(*rows, strict=True))
    nodes = {node: each[first_node + node] for node in np.flatnonzero(failed[first_node:].any(axis=1)).tolist()}
    whole = Reduced(zip(mesh.ends, each, strict=False), nodes, mesh.terminals)
    total: Chance = (np.zeros(columns), np.ones(columns))
    for block, to_join in needed_blocks(whole.ends, whole.terminals) if len(whole.terminals) > 1 else ():
        # Blocks share `nodes`, from which a cut node is taken the first time that it is required.
        part = Reduced([((a, b), whole.links[a][b]) for a, b in block], nodes, to_join)
        total = series(total, part.factor)
        if len(part.terminals) > 1:
            total = series(total, _search(part, columns, budget, most_states))
    unreliability, reliability = np.minimum(series(total, whole.factor), 1)
    return unreliability, reliability


def _search(part: Reduced, columns: int, budget: Budget, most_states: float) -> Chance:
    ends = part.ends
    order = link_order(ends, range(len(ends)), part.terminals, budget)

    links = np.array([part.links[a][b] for a, b in ends]).reshape(len(ends), 2, columns)
    uncertain = set(np.flatnonzero(links[:, 0].any(axis=1)).tolist())

    def can_fail(kind: str, number: int) -> bool:
        return number in (part.nodes if kind == "node" else uncertain)

    sinks = np.empty((SINKS, 0))
    while (done := sinks.shape[1]) < columns:
        mass = frontier.at_start(columns - done)
        for layer in frontier.layers(ends, order, part.terminals, can_fail, budget, most_states=most_states):
            # Columns that no longer fit are left for another search.
            room = min(budget.memory - layer.below * frontier.BYTES_PER_STATE, budget.memory // 2) // 16
            if mass.shape[1] > (fitting := max(room // layer.below, 1)):
                mass = np.ascontiguousarray(mass[:, : max(fitting // 2, 1)])
            chance = np.reshape(part.nodes[layer.number], (2, -1)) if layer.kind == "node" else links[layer.number]
            some = slice(done, done + mass.shape[1])
            mass = spread(layer.children, mass, chance[1, some], chance[0, some], layer.below)
        sinks = np.hstack([sinks, mass[:SINKS]])
    return sinks[CUT], sinks[JOINED]


def frontier_diagram(mesh: Mesh, events: Collection[int], budget: Budget, most_states: float = np.inf) -> Diagram:
    """The diagram of disconnection over these elements. The others never fail."""
    first_node, fallible = len(mesh.ends), set(events)
    between: dict[Ends, list[int]] = {}
    for link, (a, b) in enumerate(mesh.ends):
        between.setdefault((min(a, b), max(a, b)), []).append(link)
    blocks = list(needed_blocks(between, mesh.terminals))
    required = {node for _, to_join in blocks for node in to_join}

    def can_fail(kind: str, number: int) -> bool:
        return number in fallible if kind == "link" else number not in required and first_node + number in fallible

    alone = np.array([[sink, sink] for sink in range(SINKS)] + [[JOINED, CUT]], dtype=np.int32)
    parts = [[Layer("node", node, alone, SINKS)] for node in sorted(required) if first_node + node in fallible]
    for block, to_join in blocks:
        links = [link for a, b in block for link in between[min(a, b), max(a, b)]]
        order = link_order(mesh.ends, links, to_join, budget)
        stream = frontier.layers(mesh.ends, order, to_join, can_fail, budget, most_states=most_states)
        parts.append(frontier.kept(stream, _BYTES_PER_NODE, budget))
    return _reduced(mesh, parts, events, budget)


def _reduced(mesh: Mesh, parts: list[list[Layer]], events: Collection[int], budget: Budget) -> Diagram:
    """Chain the parts, each entered when the one before it is joined, and merge equal nodes from the bottom up."""
    decided: list[int] = []
    pairs = [np.array([0, 1 << 32 | 1], dtype=np.int64)]
    root, made = 0, 2
    while parts:
        layers = parts.pop()
        numbers = np.array([root, 1, 1, 1], dtype=np.int64)
        while layers:
            budget.check_time("reducing the diagram")
            layer = layers.pop()
            low, high = numbers[layer.children.T]
            numbers, tests = low, np.flatnonzero(low != high)
            if layer.kind != "sure":
                distinct, places = np.unique(low[tests] << 32 | high[tests], return_inverse=True)
                numbers[tests] = made + places
                made += len(distinct)
                pairs.append(distinct)
                decided.append(layer.number + (len(mesh.ends) if layer.kind == "node" else 0))
        root = int(numbers[SINKS])
    elements = dict.fromkeys([*reversed(decided), *events])
    levels = np.array([len(elements), *range(len(decided) - 1, -1, -1)], dtype=np.int32)
    var = np.repeat(levels, [len(distinct) for distinct in pairs])
    joined = np.concatenate(pairs)
    pairs.clear()
    low, high = (joined >> 32).astype(np.int32), joined.astype(np.int32)
    return Diagram(tuple(mesh.names[element] for element in elements), var, low, high, root)

"""An order of the links that keeps few nodes half-done."""

from __future__ import annotations

import itertools
from collections.abc import Collection, Sequence

import numpy as np

from iotbdd.core.limits import Budget
from iotbdd.network._order import beam_order
from iotbdd.network.bundles import Bundles
from iotbdd.network.mesh import Ends

GROWTH = 3.5  # about how many times more states each further node on the frontier brings
_MOST_SEARCH_WORK = 3e8
_WIDEST_BEAM = 1024
_CHEAP = 1000  # states for each node, which cost about as much as a first search
_HOPELESS = 1e16
_FORESIGHTS = (6.0, 40.0)


def widths(ends: Sequence[Ends], links: Sequence[int]) -> list[int]:
    """How many nodes are on the frontier while each link is decided."""
    last = {node: step for step, link in enumerate(links) for node in ends[link]}
    met: set[int] = set()
    found, left = [], 0
    for step, link in enumerate(links):
        a, b = ends[link]
        met.update((a, b))
        found.append(len(met) - left)
        left += (last[a] == step) + (last[b] == step and a != b)
    return found


def _cost(ends: Sequence[Ends], links: Sequence[int], terminals: Collection[int]) -> float:
    """The states to expect. Each terminal that has been met may lie in any group, which multiplies them."""
    met: set[int] = set()
    total = 0.0
    for link, width in zip(links, widths(ends, links), strict=True):
        if terminals and len(met) < 2:
            met.update([node for node in ends[link] if node in terminals])
        total += GROWTH ** (min(width, 100) - 1) * (1 + width / 4) ** min(len(met), 2)
    return total


def _links_along(nodes: Sequence[int], incident: dict[int, list[tuple[int, int]]]) -> list[int]:
    """Each node's links to earlier ones, first to those that it lets leave."""
    place = {node: step for step, node in enumerate(nodes)}
    last = {node: max(place[other] for other, _ in incident[node]) for node in nodes}
    return [
        link
        for node in nodes
        for *_, link in sorted(
            (last[other], other, link) for other, link in incident[node] if place[other] < place[node]
        )
    ]


def _order_component(
    nodes: list[int],
    incident: dict[int, list[tuple[int, int]]],
    ends: Sequence[Ends],
    marked: set[int],
    budget: Budget,
    weight: float,
) -> list[int]:
    best = _links_along(nodes, incident)
    if len(nodes) <= 5:
        return best
    numbers = {node: number for number, node in enumerate(nodes)}
    near = [sorted({numbers[other] for other, _ in incident[node]}) for node in nodes]
    starts = np.cumsum([0, *map(len, near)], dtype=np.int32)
    neighbours = np.fromiter(itertools.chain.from_iterable(near), dtype=np.int32)
    least, beam, finish = _cost(ends, best, marked), 4, len(nodes) - 1
    if weight * least < _CHEAP * len(nodes):
        return best
    while True:
        # A search ends in a far corner, which is a good place to start the next. So is any place, to begin with.
        for foresight, anywhere in itertools.product(_FORESIGHTS, (True, False)):
            budget.check_time("ordering the links")
            firsts = np.arange(len(nodes), dtype=np.int32) if anywhere else np.array([finish], dtype=np.int32)
            found = beam_order(starts, neighbours, firsts, beam, GROWTH, foresight, _MOST_SEARCH_WORK)
            if found is None:
                return best
            finish = found[-1]
            forwards = _links_along([nodes[number] for number in found], incident)
            for links in (forwards, forwards[::-1]):
                if (cost := _cost(ends, links, marked)) < least:
                    best, least = links, cost
            if weight * least < 2 * _CHEAP * len(nodes):
                return best
        beam *= 4
        # Search on only while that takes much less than the work that it may save.
        if beam > _WIDEST_BEAM or least > _HOPELESS * beam or 2000 * beam * len(nodes) > min(weight * least, 2e9):
            return best


def link_order(
    ends: Sequence[Ends], links: Sequence[int], terminals: Collection[int], budget: Budget, weight: float = 1.0
) -> list[int]:
    """These links, without loops, one component after another. `weight` says how many times dearer a state is."""
    bundles = Bundles(ends, links)
    core_ends = [bundle.ends for bundle in bundles.all]
    incident = {node: list(near.items()) for node, near in bundles.near.items() if near}
    order: list[int] = []
    seen: set[int] = set()
    for start in incident:
        if start not in seen:
            nodes = [start]
            seen.add(start)
            for node in nodes:
                fresh = [other for other, _ in incident[node] if other not in seen]
                seen.update(fresh)
                nodes += fresh
            marked = {node for node in nodes if node in terminals}
            marked = marked if len(marked) < len(nodes) else set()
            order += _order_component(nodes, incident, core_ends, marked, budget, weight)
    return bundles.unpacked(order)

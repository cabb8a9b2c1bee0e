"""An order of the links that keeps few nodes half-done."""

from __future__ import annotations

from collections.abc import Collection, Sequence

from iotbdd.core.limits import Budget
from iotbdd.core.narrow import FEW_NODES, GROWTH, narrow_orders
from iotbdd.core.walks import components
from iotbdd.network.connectivity.bundles import Bundles
from iotbdd.network.mesh import Ends

_CHEAP = 1000  # states for each node, which cost about as much as a first search
_HOPELESS = 1e16  # states, which no better order would bring within reach
_STATES_PER_BEAM = 2000  # for each node: a search must take much less than the work that it may save
_MOST_STATES = 2e9  # about a minute's work, which is the most that an order is expected to save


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
    if len(nodes) <= FEW_NODES or weight * (least := _cost(ends, best, marked)) < _CHEAP * len(nodes):
        return best

    def is_worth(beam: int) -> bool:
        return least <= _HOPELESS * beam and _STATES_PER_BEAM * beam * len(nodes) <= min(weight * least, _MOST_STATES)

    for found in narrow_orders(nodes, lambda node: [other for other, _ in incident[node]], is_worth):
        budget.check_time("ordering the links")
        forwards = _links_along(found, incident)
        for links in (forwards, forwards[::-1]):
            if (cost := _cost(ends, links, marked)) < least:
                best, least = links, cost
        if weight * least < 2 * _CHEAP * len(nodes):
            break
    return best


def link_order(
    ends: Sequence[Ends], links: Sequence[int], terminals: Collection[int], budget: Budget, weight: float = 1.0
) -> list[int]:
    """These links, without loops, one component after another. `weight` says how many times dearer a state is."""
    bundles = Bundles(ends, links)
    core_ends = [bundle.ends for bundle in bundles.all]
    incident = {node: list(near.items()) for node, near in bundles.near.items() if near}
    order: list[int] = []
    for nodes in components(incident, bundles.near.__getitem__):
        marked = {node for node in nodes if node in terminals}
        marked = marked if len(marked) < len(nodes) else set()
        order += _order_component(nodes, incident, core_ends, marked, budget, weight)
    return bundles.unpacked(order)

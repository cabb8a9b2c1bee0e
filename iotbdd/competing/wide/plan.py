"""Puts the nodes in a narrow order, and gives each open part and each unfinished inner vote its bits in the key."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from iotbdd.competing.wide.nodes import Node, Nodes
from iotbdd.core.errors import LimitError
from iotbdd.core.narrow import FEW_NODES, narrow_orders
from iotbdd.core.walks import components

KEY_BITS = 62

_WIDEST_BEAM = 16  # a wider search takes longer than it saves
_LARGEST_CLIQUE = 12  # the parts above a node with more are joined in a chain, to keep the graph sparse


class Tally(NamedTuple):
    """One input of an inner vote. After the last, the vote's own outcome goes on to the next tally."""

    offset: int
    mask: int
    fails_at: int
    is_last: bool


class Step(NamedTuple):
    """A bit is set while its part is unavailable. A chain of tallies that does not stop ends in the top vote."""

    number: int
    via: int
    needs: int
    causes: int
    closes: int
    opens: int
    chains: tuple[tuple[Tally, ...], ...]


def steps_for(nodes: Nodes, wanted: Sequence[int], freed: frozenset[int]) -> list[Step]:
    """Steps for the wanted nodes and all that they rest on. Those that are `freed` are taken to stay connected."""
    items = [node._replace(via=()) if number in freed else node for number, node in enumerate(nodes.list)]
    order = _order(items, wanted)
    last_use = {above: number for number in order for above in items[number].above}
    bits, steps = _Bits(nodes), []
    bit_of: dict[int, int] = {}
    for number in order:
        node = items[number]
        via, needs, causes = (sum(bit_of[each] for each in some) for some in (node.via, node.needs, node.causes))
        closes = sum({bit_of[above] for above in node.above if last_use[above] == number})
        bits.used &= ~closes
        bit_of[number] = 1 << bits.take(1) if number in last_use else 0
        steps.append(Step(number, via, needs, causes, closes, bit_of[number], tuple(map(bits.chain, node.votes))))
    return steps


class _Bits:
    def __init__(self, nodes: Nodes) -> None:
        self.nodes, self.used = nodes, 0
        self.left = [len(vote.inputs) for vote in nodes.votes]
        self.offset_of: dict[int, int] = {}

    def take(self, width: int) -> int:
        mask = (1 << width) - 1
        for offset in range(KEY_BITS - width + 1):
            if not self.used & mask << offset:
                self.used |= mask << offset
                return offset
        raise LimitError(f"wide would need more than {KEY_BITS} bits for the gateways and votes that are open at once.")

    def chain(self, index: int) -> tuple[Tally, ...]:
        tallies = []
        while index < len(self.nodes.parent_of):
            vote = self.nodes.votes[index]
            fails_at = len(vote.inputs) - vote.needed + 1
            if index not in self.offset_of:
                self.offset_of[index] = self.take(fails_at.bit_length())
            self.left[index] -= 1
            offset, mask = self.offset_of[index], (1 << fails_at.bit_length()) - 1
            tallies.append(Tally(offset, mask, fails_at, not self.left[index]))
            if self.left[index]:
                break
            self.used &= ~(mask << offset)
            index = self.nodes.parent_of[index]
        return tuple(tallies)


def _order(items: list[Node], wanted: Sequence[int]) -> list[int]:
    """Each node as soon as the shared parts above it are open. A relay with one user, such as a link, goes with it."""
    users = Counter(above for node in items for above in node.above)
    ties: list[tuple[int, ...]] = []
    cliques = []
    for number, node in enumerate(items):
        own = tuple(sorted({tie for above in node.above for tie in ties[above]}))
        is_shared = users[number] > 1 or (users[number] > 0 and not own)
        ties.append((number,) if is_shared else own)
        cliques.append((*own, number) if is_shared else own)
    place = _arrangement(cliques)
    waiting = sorted(wanted, key=lambda number: max((place[tie] for tie in ties[number]), default=-1))[::-1]
    order: dict[int, None] = {}
    while waiting:
        if missing := [above for above in items[waiting[-1]].above if above not in order]:
            waiting += missing
        else:
            order[waiting.pop()] = None
    return list(order)


def _arrangement(cliques: Iterable[tuple[int, ...]]) -> dict[int, int]:
    graph: dict[int, set[int]] = {}
    for clique in dict.fromkeys(cliques):
        for tie in clique:
            graph.setdefault(tie, set())
        for a, b in itertools.combinations(clique, 2) if len(clique) <= _LARGEST_CLIQUE else itertools.pairwise(clique):
            graph[a].add(b)
            graph[b].add(a)

    def cost(order: list[int]) -> int:
        place = {tie: index for index, tie in enumerate(order)}
        closing = Counter(max(place[other] for other in (tie, *graph[tie])) for tie in order)
        return sum(width**4 for width in itertools.accumulate(1 - closing[index] for index in range(len(order))))

    whole: list[int] = []
    for part in components(graph, graph.__getitem__):
        best = part
        if len(part) > FEW_NODES:
            best = min([part, *narrow_orders(part, graph.__getitem__, lambda beam: beam <= _WIDEST_BEAM)], key=cost)
        whole += best
    return {tie: place for place, tie in enumerate(whole)}

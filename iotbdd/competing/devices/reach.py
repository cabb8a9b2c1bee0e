"""How likely each device is to be cut off, when parts are down independently of each other and nothing jams."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

from iotbdd.competing.devices.spreading import Node, Spreading
from iotbdd.competing.wiring import Wiring
from iotbdd.core.limits import Budget
from iotbdd.core.walks import hops_from, users_of

_SMALL_CONE = 10  # nodes above one, which are searched for it alone; larger cones share one search


class Chances(NamedTuple):
    """For each node: the probability that it is cut off, and a bound on the error of that."""

    cut: list[float]
    error: list[float]


class Reach:
    """Nodes are the common causes, then the gateways, and then each group of other devices that are wired alike.

    A common cause is one more thing that its members need. Where the ways to a node share nothing, its chance follows
    from theirs. Elsewhere it takes a search, by `Spreading`.
    """

    def __init__(self, wiring: Wiring) -> None:
        devices = wiring.system.devices
        self.parts = [*wiring.system.common_causes, *(name for loop in wiring.loops for name in loop)]
        self.node_of = number = {name: place for place, name in enumerate(self.parts)}

        def node(name: str) -> Node:
            needs = (*devices[name].depends_on, *wiring.causes_of.get(name, ()))
            return Node(tuple(sorted([number[way] for way in devices[name].via])), tuple([number[n] for n in needs]))

        self.nodes = [node(name) if name in devices else Node((), ()) for name in self.parts]
        groups: dict[Node, int] = {}
        for name in devices:
            if name not in wiring.gateways:
                number[name] = len(self.parts) + groups.setdefault(node(name), len(groups))
        self.nodes += groups
        self._sort_nodes([[number[name] for name in loop] for loop in wiring.loops if len(loop) > 1])

    def _sort_nodes(self, loops: list[list[int]]) -> None:
        loop_of = {node: loop for loop in loops for node in loop}
        cones: dict[int, int] = {}  # each part and all above it, as bits
        self.searches: list[list[int]] = [[]]  # the nodes that each finds; the first is the shared one
        for place, node in enumerate(self.nodes):
            if place in cones:
                continue
            members = loop_of.get(place, [place])
            above = [cones.get(parent, 0) for member in members for parent in self.nodes[member].parents]
            cone = 0
            for each in above:
                cone |= each
            if place in loop_of or (len(node.parents) > 1 and cone.bit_count() < sum(map(int.bit_count, above))):
                if cone.bit_count() + len(members) > _SMALL_CONE:
                    self.searches[0] += members
                else:
                    self.searches.append(members)
            if place < len(self.parts):
                cones |= dict.fromkeys(members, cone | sum(1 << member for member in members))

    def solve(self, down: list[float], budget: Budget) -> tuple[Chances, Callable[[list[float]], list[float]]]:
        """`down` is for each part. The function gives the slopes, by each part's chance, of a weighted sum of `cut`."""
        found = Chances([0.0] * len(self.nodes), [0.0] * len(self.nodes))
        searches = [Spreading(self.nodes, targets, down, budget) for targets in self.searches if targets]
        searched = {node for search in searches for node in search.targets}
        for search in searches:
            for node in search.targets:
                found.cut[node], found.error[node] = search.cut_off(node), search.dropped / 2
        lost = [0.0] * len(self.parts)
        for place, (ways, needs) in enumerate(self.nodes):
            if place not in searched and (ways or needs):
                cut = math.prod([lost[way] for way in ways]) if ways else 0.0
                for need in needs:
                    cut += (1 - cut) * lost[need]
                found.cut[place], found.error[place] = cut, sum([found.error[above] for above in ways + needs])
            if place < len(lost):
                lost[place] = down[place] + (1 - down[place]) * found.cut[place]

        def slopes(weights: list[float]) -> list[float]:
            by_cut, by_lost, by_down = list(weights), [0.0] * len(lost), [0.0] * len(lost)
            for place in reversed(range(len(self.nodes))):
                if place < len(lost):
                    by_down[place] = by_lost[place] * (1 - found.cut[place])
                    by_cut[place] += by_lost[place] * (1 - down[place])
                if place not in searched:
                    self._pass_back(self.nodes[place], by_cut[place], lost, by_lost)
            for search in searches:
                search.add_slopes(by_cut, by_down)
            return by_down

        return found, slopes

    @staticmethod
    def _pass_back(node: Node, weight: float, lost: list[float], by_lost: list[float]) -> None:
        has_way = 1 - math.prod([lost[way] for way in node.ways]) if node.ways else 1.0
        has_needs = math.prod([1 - lost[need] for need in node.needs])
        for way in node.ways:
            by_lost[way] += weight * has_needs * math.prod([lost[other] for other in node.ways if other != way])
        for need in node.needs:
            by_lost[need] += weight * has_way * math.prod([1 - lost[other] for other in node.needs if other != need])

    def stranded(self, budget: Budget) -> list[list[int]]:
        """For each part, the nodes that are cut off while it alone is down."""
        children = users_of((place, node.parents) for place, node in enumerate(self.nodes))
        found = []
        for part in range(len(self.parts)):
            budget.check_time("finding whom each gateway strands")
            lost = hops_from([part], lambda node: children.get(node, ()))
            doubtful = list(lost)[:0:-1]
            while doubtful:
                ways, needs = self.nodes[node := doubtful.pop()]
                has_way = not ways or any(way not in lost for way in ways)
                if node in lost and node != part and has_way and not any(need in lost for need in needs):
                    del lost[node]
                    doubtful += children.get(node, ())
            found.append(list(lost)[1:])
        return found

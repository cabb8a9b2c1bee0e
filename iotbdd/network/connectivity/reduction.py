"""What makes a mesh smaller before it is searched: pruning, series and parallel parts, and cut nodes."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator
from typing import Any

from iotbdd.network.mesh import Ends

# P(failed) and P(working), as floats or as arrays over the times. Neither is ever found by subtraction.
Chance = tuple[Any, Any]


def series(first: Chance, second: Chance) -> Chance:
    return first[0] + first[1] * second[0], first[1] * second[1]


def parallel(first: Chance, second: Chance) -> Chance:
    return first[0] * second[0], first[1] + first[0] * second[1]


def needed_blocks(ends: Iterable[Ends], terminals: Collection[int]) -> Iterator[tuple[list[Ends], set[int]]]:
    """The blocks that lie between terminals, each with the nodes that it has to join. No link may be parallel."""
    # Hopcroft and Tarjan's search, from a terminal. Importing networkx for it would outweigh most analyses.
    near: dict[int, list[int]] = {}
    for a, b in ends:
        if a != b:
            near.setdefault(a, []).append(b)
            near.setdefault(b, []).append(a)
    root, needed = next(iter(terminals)), set(terminals)
    found, lowest = {root: 0}, {root: 0}
    stack, passed = [(root, root, 0, iter(near.get(root, ())))], list[Ends]()
    while stack:
        node, parent, start, others = stack[-1]
        for other in others:
            if other not in found:
                found[other] = lowest[other] = len(found)
                stack.append((other, node, len(passed), iter(near[other])))
                passed.append((node, other))
                break
            if other != parent and found[other] < found[node]:
                lowest[node] = min(lowest[node], found[other])
                passed.append((node, other))
        else:
            stack.pop()
            lowest[parent] = min(lowest[parent], lowest[node])
            if stack and lowest[node] >= found[parent]:
                block, passed[start:] = passed[start:], []
                if to_join := {end for pair in block for end in pair if end in needed and end != parent}:
                    needed.add(parent)
                    yield block, to_join | {parent}


class Reduced:
    """A mesh whose terminals are joined with the probability of `factor` in series with what is left of it.

    Attributes
    ----------
    links
        For each node, the chance of its one link to each neighbour.
    nodes
        The chances of the other nodes than terminals that can fail.
    """

    def __init__(
        self, links: Iterable[tuple[Ends, Chance]], nodes: dict[int, Chance], terminals: Iterable[int]
    ) -> None:
        self.factor: Chance = (0.0, 1.0)
        self.nodes = nodes
        self.terminals: set[int] = set()
        self.links: dict[int, dict[int, Chance]] = {}
        for (a, b), chance in links:
            if a != b:
                self._join(a, b, chance)
        for node in terminals:
            self.require(node)
        waiting = list(self.links)
        while waiting and len(self.terminals) > 1:
            node = waiting.pop()
            if node in self.links and len(self.links[node]) <= 2 and (near := self._bypass(node)) is not None:
                del self.links[node]
                for other in near:
                    del self.links[other][node]
                waiting += near

    @property
    def ends(self) -> list[Ends]:
        return [(a, b) for a, near in self.links.items() for b in near if a < b]

    def require(self, node: int) -> None:
        self.terminals.add(node)
        if node in self.nodes:
            self.factor = series(self.factor, self.nodes.pop(node))

    def _join(self, a: int, b: int, chance: Chance) -> None:
        near = self.links.setdefault(a, {})
        near[b] = self.links.setdefault(b, {})[a] = parallel(near[b], chance) if b in near else chance

    def _bypass(self, node: int) -> list[int] | None:
        """Do without a node that has two neighbours at most, and return them. None if it has to stay."""
        near, chances = list(self.links[node]), list(self.links[node].values())
        if node not in self.terminals:
            if len(near) == 2:
                through = series(chances[0], chances[1])
                self._join(near[0], near[1], series(through, self.nodes[node]) if node in self.nodes else through)
        elif len(near) == 1:
            self.factor = series(self.factor, chances[0])
            self.require(near[0])
        elif len(near) == 2 and self.terminals.issuperset(near):
            # One of its links must work. Given that, it joins its neighbours if both do.
            (q1, p1), (q2, p2) = chances
            attached = parallel(chances[0], chances[1])
            self.factor = series(self.factor, attached)
            given = attached[1] + (attached[1] == 0)
            self._join(near[0], near[1], ((q1 * p2 + p1 * q2) / given, p1 * p2 / given))
        else:
            return None
        self.terminals.discard(node)
        return near

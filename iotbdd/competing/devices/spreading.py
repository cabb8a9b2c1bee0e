"""The chance that each node of a mesh is cut off, by following the connection outwards from its roots.

Each step takes a node that is known to be connected, and branches on whether it works. A node whose neighbours are all
known to be connected needs no step, so a dense mesh takes few. Equal states merge, and very unlikely ones are dropped,
which gives proved bounds. Sets of nodes are the bits of integers.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from iotbdd.core.limits import Budget
from iotbdd.core.walks import hops_from

_NEGLIGIBLE = 1e-10  # of the least probability of a part; the many states that light add up to about 1e-7 of it
_MOST_STATES = 400_000  # about three seconds


class Node(NamedTuple):
    """It is connected if any of its ways is available, or it has none, and all that it needs are."""

    ways: tuple[int, ...]
    needs: tuple[int, ...]

    @property
    def parents(self) -> tuple[int, ...]:
        return self.ways + self.needs


# The nodes that are not yet known to be connected or cut off; those of them that still lack a way; the connected ones
# that have not had their step; and the available ones that something still needs.
State = tuple[int, int, int, int]


def bits_of(mask: int) -> Iterator[int]:
    while mask:
        lowest = mask & -mask
        yield lowest.bit_length() - 1
        mask ^= lowest


class Spreading:
    def __init__(self, nodes: list[Node], targets: list[int], down: list[float], budget: Budget) -> None:
        self.targets = targets
        self.members = sorted(hops_from(targets, lambda node: nodes[node].parents))
        self.bit_of = bit_of = {node: bit for bit, node in enumerate(self.members)}
        self.down = [down[node] if node < len(down) else 0.0 for node in self.members]
        self.ways = [sum(1 << bit_of[way] for way in nodes[node].ways) for node in self.members]
        self.needs = [sum(1 << bit_of[need] for need in nodes[node].needs) for node in self.members]
        self.serves, self.needed_by = [0] * len(self.members), [0] * len(self.members)
        for bit in range(len(self.members)):
            for way in bits_of(self.ways[bit]):
                self.serves[way] |= 1 << bit
            for need in bits_of(self.needs[bit]):
                self.needed_by[need] |= 1 << bit
        self.has_needs = any(self.needs)
        self.dropped = 0.0
        self.steps: list[tuple[State, float, int, State, int, State, int]] = []
        self._cut = [0.0] * len(self.members)
        self._search(budget)

    def cut_off(self, node: int) -> float:
        return self._cut[self.bit_of[node]] + self.dropped / 2

    def _search(self, budget: Budget) -> None:
        count = len(self.members)
        roots = sum(1 << bit for bit in range(count) if not (self.ways[bit] or self.needs[bit]))
        lacking = sum(1 << bit for bit in range(count) if self.ways[bit])
        layers: list[dict[State, float]] = [{} for _ in range(count + 1)]  # by how many nodes are still open or waiting
        layers[count][(1 << count) - 1 & ~roots, lacking, roots, 0] = 1.0
        least = _NEGLIGIBLE * min((chance for chance in self.down if chance), default=1.0)
        cuts: dict[int, float] = {}
        for left in range(count, 0, -1):
            budget.check_time("finding the devices that are cut off")
            layer, room = layers.pop(), max((_MOST_STATES - len(self.steps)) * 4 // (left + 3), 1)
            lightest = max(least, sorted(layer.values())[-room]) if len(layer) > room else least
            for state, mass in layer.items():
                if mass < lightest:
                    self.dropped += mass
                    continue
                bit = self._next(state)
                (works, lost_anyway), (fails, lost) = self._working(state, bit), self._failing(state, bit)
                self.steps.append((state, mass, bit, works, lost_anyway, fails, lost))
                for after, cut, share in ((works, lost_anyway, 1 - self.down[bit]), (fails, lost, self.down[bit])):
                    if cut:
                        cuts[cut] = cuts.get(cut, 0.0) + mass * share
                    if after[2] and share:
                        later = layers[(after[0] | after[2]).bit_count()]
                        later[after] = later.get(after, 0.0) + mass * share
        for cut, mass in cuts.items():
            for bit in bits_of(cut):
                self._cut[bit] += mass

    def _next(self, state: State) -> int:
        """The node that would connect the most."""
        unknown, lacking, waiting, _ = state
        return max(
            bits_of(waiting), key=lambda bit: (self.serves[bit] & lacking | self.needed_by[bit] & unknown).bit_count()
        )

    def _working(self, state: State, bit: int) -> tuple[State, int]:
        unknown, lacking, waiting, available = state
        connected = self.serves[bit] & lacking
        lacking ^= connected
        if self.has_needs:
            available |= 1 << bit
            nearer = (connected | self.needed_by[bit]) & unknown & ~lacking
            connected = sum(1 << other for other in bits_of(nearer) if not self.needs[other] & ~available)
        return self._tidied(unknown ^ connected, lacking, waiting ^ 1 << bit | connected, available, 0)

    def _failing(self, state: State, bit: int) -> tuple[State, int]:
        unknown, lacking, waiting, available = state
        waiting ^= 1 << bit
        cut, lost = 0, [bit]
        for gone in lost:
            doomed = self.needed_by[gone] & unknown
            for other in bits_of(self.serves[gone] & lacking):
                if not self.ways[other] & (unknown | waiting):
                    doomed |= 1 << other
            cut, unknown, lacking = cut | doomed, unknown & ~doomed, lacking & ~doomed
            lost += bits_of(doomed)
        return self._tidied(unknown, lacking, waiting, available, cut)

    def _tidied(self, unknown: int, lacking: int, waiting: int, available: int, cut: int) -> tuple[State, int]:
        """Without what can no longer matter; and the nodes that are now known to be cut off."""
        for bit in bits_of(waiting):
            if not (self.serves[bit] & lacking or self.needed_by[bit] & unknown):
                waiting ^= 1 << bit
        for bit in bits_of(available):
            if not self.needed_by[bit] & unknown:
                available ^= 1 << bit
        return (unknown, lacking, waiting, available), cut if waiting else cut | unknown

    def add_slopes(self, weights: list[float], slopes: list[float]) -> None:
        """Of the weighted sum of the targets' chances, by each part's chance of being down."""
        own = {self.bit_of[node]: weights[node] for node in self.targets}
        costs, ahead = {0: 0.0}, dict[State, float]()

        def outcome(after: State, cut: int) -> float:
            if cut not in costs:
                costs[cut] = sum([own.get(bit, 0.0) for bit in bits_of(cut)])
            return costs[cut] + ahead.get(after, 0.0)

        for state, mass, bit, works, lost_anyway, fails, lost in reversed(self.steps):
            if_working, if_failed = outcome(works, lost_anyway), outcome(fails, lost)
            ahead[state] = if_working + self.down[bit] * (if_failed - if_working)
            if self.members[bit] < len(slopes):
                slopes[self.members[bit]] += mass * (if_failed - if_working)

"""Each cut set's share in a pair's time apart."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from iotbdd.core.errors import LimitError
from iotbdd.core.limits import Budget
from iotbdd.network.mesh import Mesh
from iotbdd.network.repair.histories import DOING, Tally

_MOST_WORK = 20_000_000
_MOST_STATES_BY_PAIRS = 300_000


class Share(NamedTuple):
    """The probability that all of a cut set is down, over the sum of that for the pair's cut sets."""

    events: tuple[str, ...]
    share: float
    error: float


def _members(bits: int) -> Iterator[int]:
    while bits:
        lowest = bits & -bits
        yield lowest
        bits ^= lowest


class _Cuts:
    """The minimal cut sets of one pair that lie within a set of failed elements. Sets are the bits of an integer."""

    def __init__(self, mesh: Mesh, source: int, target: int, most_work: float) -> None:
        self.mesh, self.arcs, self.source, self.target = mesh, mesh.arcs(), source, target
        self.paths: list[int] = []
        self.known: dict[int, int] = {}
        self.work_left = most_work

    def _path(self, down: int) -> int:
        """The elements of a path that avoids these, or 0."""
        self.work_left -= 4
        if self.work_left < 0:
            raise LimitError("too many cut sets are down at once.")
        if down not in self.known:
            self.work_left -= len(self.paths) / 4
            self.known[down] = next((path for path in self.paths if not path & down), 0) or self._search(down)
        return self.known[down]

    def _search(self, down: int) -> int:
        first_node = len(self.mesh.ends)
        ways = {self.source: 1 << first_node + self.source}
        level = [] if ways[self.source] & down else [self.source]
        for _ in range(self.mesh.hops or self.mesh.size):
            steps = [(node, *arc) for node in level for arc in self.arcs[node]]
            self.work_left -= len(steps)
            level = []
            for node, other, link in steps:
                if other not in ways and not (step := 1 << link | 1 << first_node + other) & down:
                    ways[other] = ways[node] | step
                    level.append(other)
            if self.target in ways:
                self.paths.append(ways[self.target])
                return ways[self.target]
            if not level:
                break
        return 0

    def within(self, down: int) -> Iterator[int]:
        # A cut holds some element of any path that is left, so branch on which is the first.
        stack = [] if self._path(down) else [(0, down)]
        while stack:
            chosen, allowed = stack.pop()
            if path := self._path(chosen):
                for element in _members(path & allowed):
                    allowed ^= element
                    stack.append((chosen | element, allowed))
            elif chosen and all(self._path(chosen ^ element) for element in _members(chosen)):
                yield chosen


def cut_shares(
    mesh: Mesh, tallies: Sequence[Tally], t_value: float, unseen: float, budget: Budget
) -> tuple[tuple[Share, ...], ...]:
    """For each pair, the cut sets that were seen down, largest share first.

    `unseen` is the time down that all the histories together could have missed.
    """
    pairs = mesh.pairs
    # Too many states are thinned at random, and those that stay count for more.
    times: dict[int, dict[int, float]] = {}
    keep = min(1.0, _MOST_STATES_BY_PAIRS / len(pairs) / max(len({bytes(s) for t in tallies for s in t.log}), 1))
    rng = np.random.default_rng(0)
    for batch, tally in enumerate(tallies):
        typical = tally.log_time.mean() if len(tally.log_time) else 0.0
        for state, time in zip(tally.log, tally.log_time.tolist(), strict=True):
            chance = min(1.0, keep * time / typical) if keep < 1 and typical else 1.0
            if time and (chance == 1 or rng.random() < chance):
                times.setdefault(int.from_bytes(state, "little"), {})[batch] = time / chance
    found = []
    for a, b in pairs:
        budget.check_time(DOING)
        cuts = _Cuts(mesh, mesh.terminals[a], mesh.terminals[b], _MOST_WORK / len(pairs))
        down_for: dict[int, list[float]] = {}
        for down, by_batch in times.items():
            for cut in cuts.within(down):
                row = down_for.setdefault(cut, [0.0] * len(tallies))
                for batch, time in by_batch.items():
                    row[batch] += time
        found.append(_normalised(mesh, down_for, t_value, unseen) if down_for else ())
    return tuple(found)


def _normalised(mesh: Mesh, down_for: dict[int, list[float]], t_value: float, unseen: float) -> tuple[Share, ...]:
    times = np.array(list(down_for.values()))
    missed = unseen / (times.sum() + unseen)
    times /= times.sum()
    shares, batches = times.sum(axis=1), times.shape[1]
    errors = t_value * np.sqrt(batches) * (times - np.outer(shares, times.sum(axis=0))).std(axis=1, ddof=1)
    errors = np.minimum(errors + missed, 1)
    names = [tuple(mesh.names[bit.bit_length() - 1] for bit in _members(cut)) for cut in down_for]
    return tuple(sorted(map(Share, names, shares.tolist(), errors.tolist()), key=lambda cut: (-cut.share, cut.events)))

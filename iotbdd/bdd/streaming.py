"""A builder for diagrams that outgrow the CPU's cache, where CUDD spends its time waiting for memory."""

from __future__ import annotations

import heapq
import math
from collections import Counter
from collections.abc import Callable, Generator, Sequence

import numpy as np

from iotbdd.bdd._stream import Conjoiner, Function
from iotbdd.bdd.program import Exported, Program
from iotbdd.core.arrays import Floats

_Signed = tuple[Function, int]  # with 1 if it is negated
_Steps = Generator[tuple[Function, int, Function, int], Function, _Signed]

_WORK_PER_POLL = 2**20
_BYTES_PER_NODE = 12
_NARROW = 12  # pairs, which cost nothing to keep, while near the top one that is dropped can outweigh the answer


def _all_of(operands: Sequence[_Signed]) -> _Steps:
    """The two smallest first, since each conjunction costs at least the size of its operands."""
    heap = [(function.size, turn, function, negated) for turn, (function, negated) in enumerate(operands)]
    heapq.heapify(heap)
    while len(heap) > 1:
        first, second = heapq.heappop(heap), heapq.heappop(heap)
        both = yield (*first[2:], *second[2:])
        heapq.heappush(heap, (both.size, first[1], both, 0))
    return heap[0][2:]


def _at_least(threshold: int, operands: Sequence[_Signed], false: _Signed) -> _Steps:
    counts = [(false[0], false[1] ^ 1)] + [false] * threshold
    for taken, operand in enumerate(sorted(operands, key=lambda operand: operand[0].size), 1):
        for count in range(min(taken, threshold), max(threshold - (len(operands) - taken), 1) - 1, -1):
            reached = (yield (*operand, *counts[count - 1])), 0
            if count < taken:
                reached = (yield (reached[0], 1, counts[count][0], counts[count][1] ^ 1)), 1
            counts[count] = reached
    return counts[threshold]


def _signed(done: list[_Signed | None], literal: int) -> _Signed:
    kept = done[literal >> 1]
    assert kept is not None
    return kept[0], kept[1] ^ (literal & 1)


def _all_gates(program: Program, levels: list[int], done: list[_Signed | None], held: list[int]) -> _Steps:
    """Append each gate's function to `done`, dropping each once it is no longer needed. `held[0]` counts the nodes."""
    uses = Counter([literal >> 1 for _, inputs in [*program.gates, (0, [0, *program.outputs])] for literal in inputs])
    first_gate = 2 * len(done)
    for threshold, inputs in program.gates:
        if threshold in (1, len(inputs)):
            is_or = int(threshold < len(inputs))
            # The gate's own variables make a chain of nodes, with no conjunction at all.
            own = [2 * levels[each >> 1] | each & 1 ^ is_or for each in inputs if 1 < each < first_gate]
            operands = [_signed(done, each ^ is_or) for each in inputs if not 1 < each < first_gate]
            function, negated = yield from _all_of(
                [*operands, (Function(len(levels) - 1, own), 0)] if own else operands
            )
            made = function, negated ^ is_or
        else:
            made = yield from _at_least(threshold, [_signed(done, each) for each in inputs], _signed(done, 0))
        done.append(made)
        held[0] += made[0].size
        for literal in inputs:
            uses[literal >> 1] -= 1
            if not uses[literal >> 1]:
                held[0] -= _signed(done, literal)[0].size
                done[literal >> 1] = None
    return _signed(done, program.outputs[0])


class StreamBuilder:
    """See `Builder`. It never reorders, and exports only the program's first output.

    Given `chances` (P(false) and P(true) of each variable), it drops the unlikely parts of each level: see `Conjoiner`.
    The outcome is then no diagram to export, but it has `chances` of its own.
    """

    def __init__(
        self,
        program: Program,
        memory: int,
        node_limit: float = math.inf,
        chances: Floats | None = None,
        least_share: float = 0.0,
    ) -> None:
        self._order = np.array(program.order, dtype=np.intp)
        self._limits = memory, node_limit
        count = len(self._order)
        by_level = np.zeros((count, 2)) if chances is None else chances[self._order]
        self._conjoiner = Conjoiner(np.ascontiguousarray(by_level, dtype=np.float32), least_share, _NARROW)
        levels = [-1, *np.argsort(self._order).tolist()]
        self._done: list[_Signed | None] = [(Function(count, []), 1)]
        self._done += [(Function(count, [2 * level]), 0) for level in levels[1:]]
        self._held = [4 * count]
        self._steps = _all_gates(program, levels, self._done, self._held)
        self._outcome: _Signed | None = None
        self._next(None)

    @property
    def work(self) -> float:
        return self._conjoiner.work

    @property
    def nodes_held(self) -> int:
        return self._held[0] + self._in_hand

    @property
    def memory(self) -> int:
        return _BYTES_PER_NODE * self.nodes_held + self._conjoiner.memory

    def _next(self, last: Function | None) -> None:
        try:
            step = self._steps.send(last)  # type: ignore[arg-type]
        except StopIteration as end:
            self._outcome, self._in_hand = end.value, 0
        else:
            self._in_hand = step[0].size + step[2].size
            self._conjoiner.begin(*step)

    def run(self, work_limit: float, poll: Callable[[], None]) -> bool:
        conjoiner = self._conjoiner
        while self._outcome is None:
            if conjoiner.work > work_limit:
                return False
            poll()
            if self.memory > self._limits[0] or self.nodes_held > self._limits[1]:
                raise MemoryError
            stop = min(work_limit, conjoiner.work + min(_WORK_PER_POLL, self._limits[0] // 256))
            while self._outcome is None and conjoiner.work <= stop and (made := conjoiner.advance(stop)):
                self._next(made)
        return True

    def export(self) -> Exported:
        assert self._outcome is not None
        var, low, high, root = self._outcome[0].export(self._outcome[1])
        return var, low, high, [root], self._order.tolist()

    def chances(self, literal: int, given: Floats) -> tuple[float, float, float]:
        """P(false), P(true) and P(unknown) of one of the outputs, from the same three for each variable."""
        function, negated = _signed(self._done, literal)
        false, true, unknown = function.chances(np.ascontiguousarray(given[self._order]))
        return (true, false, unknown) if negated else (false, true, unknown)

    def chances_if_unknown(self, given: Floats) -> Floats:
        """Each variable's P(false) and P(true) given that the first output is unknown, from the same two without."""
        assert self._outcome is not None
        unknown, slopes = self._outcome[0].doubt(np.ascontiguousarray(given[self._order]))
        shift = given.prod(1) * slopes[np.argsort(self._order)] / (unknown or math.inf)
        return np.clip(given + np.outer(shift, (-1, 1)), 0, 1)

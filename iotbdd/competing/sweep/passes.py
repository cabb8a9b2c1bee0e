"""Runs the kernels over a program, for one grid."""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from iotbdd.bdd.diagram import Diagram
from iotbdd.competing.sweep import _passes
from iotbdd.competing.sweep.program import Program, index_map
from iotbdd.core.arrays import Floats
from iotbdd.core.errors import LimitError
from iotbdd.core.limits import Budget
from iotbdd.core.progress import Advance

_SEGMENT = 2**22  # numbers in the states of the steps that one call of a kernel takes


class Layers:
    """The diagram, cut before each step of the program."""

    def __init__(self, program: Program, diagram: Diagram, budget: Budget) -> None:
        settles = np.array([len(step.variables) for step in program.steps], dtype=np.int32)
        if settles.sum() != len(diagram.variables):
            raise ValueError("the steps must settle exactly the diagram's variables")
        cuts = _passes.layers(diagram.var, diagram.low, diagram.high, diagram.root, settles, budget.memory // 64)
        if cuts is None:
            raise LimitError("the diagram of works_if is too wide for the sweep within the memory limit.")
        self.program, (self.starts, self.children) = program, cuts
        self.nodes = np.diff(self.starts)
        self.has_sink = settles < 2
        self.widths = program.widths
        self.open_before = np.append(np.array([shape.width for shape in program.shapes])[program.shape_of], 0)

    def work(self, levels: int) -> float:
        entries = float(levels) ** self.widths
        return float((self.nodes[:-1] + 4) @ entries) + 20 * self._map_entries(levels)

    def _map_entries(self, levels: int) -> float:
        return sum(float(levels) ** (shape.width + shape.opens) for shape in self.program.shapes)

    def memory(self, levels: int, both_ways: bool) -> float:
        """Bytes, and infinity where the kernels' indices would overflow."""
        sizes = self.nodes * float(levels) ** self.open_before
        if float(levels) ** self.widths.max() >= 2**31:
            return np.inf
        checkpoints = sizes.max() * (2 * sizes.sum() / _segment_size(sizes) + 1) + 2 * _segment_size(sizes)
        slopes = 9 * levels * len(sizes)
        return 8 * (2 * sizes.max() + both_ways * (checkpoints + slopes)) + 28 * self._map_entries(levels)


def _segment_size(sizes: NDArray[np.float64] | NDArray[np.int64]) -> float:
    # The square root balances the states kept within a segment against those kept between segments.
    return max(_SEGMENT, float(np.sqrt(float(sizes.sum()) * float(sizes.max()))))


class Passes:
    def __init__(self, layers: Layers, tables: Floats, table_of: NDArray[np.int32], budget: Budget) -> None:
        program, levels = layers.program, tables.shape[1]
        if tables.shape[2] != 3 or len(table_of) != len(program.steps) or not 0 <= table_of.max() < len(tables):
            raise ValueError("each step needs a table of three outcomes per level")
        maps = [index_map(shape, levels) for shape in program.shapes]
        map_starts = np.cumsum([0, *map(len, maps)])
        self.sizes = layers.nodes * levels**layers.open_before
        shapes, nodes = program.shape_of, layers.nodes
        columns = (map_starts[shapes], np.diff(map_starts)[shapes], table_of, layers.starts[:-2], nodes[:-1], nodes[1:])
        self.steps = np.column_stack([*columns, self.sizes[:-1], self.sizes[1:], layers.has_sink]).astype(np.int64)
        self.arrays = np.concatenate(maps), layers.children, tables
        self.budget = budget
        self.escaped = np.zeros(len(program.steps))
        segment_of = np.cumsum(self.sizes[:-1]) // int(_segment_size(self.sizes))
        self.bounds = [0, *(np.flatnonzero(np.diff(segment_of)) + 1).tolist(), len(program.steps)]
        self.checkpoints: list[Floats] = []

    def _segments(self) -> Iterator[tuple[int, int]]:
        return itertools.pairwise(self.bounds)

    def forward(self, advance: Advance, *, keep: bool = False) -> Floats:
        """P(a failure escaped), P(none did, and works_if fails) and P(the system works)."""
        largest = int(self.sizes.max())
        states, places = np.zeros(2 * largest), np.arange(len(self.sizes)) % 2 * largest
        states[2] = 1.0
        for first, last in self._segments():
            self.budget.check_time("the sweep")
            if keep:
                self.checkpoints.append(states[places[first] :][: self.sizes[first]].copy())
            _passes.forward(self.steps[first:last], *self.arrays, states, places[first:], self.escaped[first:last])
            advance((last - first) / len(self.steps))
        works, fails = states[places[-1] :][:2]
        return np.array([self.escaped.sum(), fails, works])

    def slopes(self) -> Floats:
        """After ``forward(keep=True)``: the slope of U in each step's table."""
        slopes = np.zeros((len(self.steps), *self.arrays[2].shape[1:]))
        values, side = np.zeros((2, int(self.sizes.max()))), 0
        values[0, 1] = 1.0
        states = np.empty(max(int(self.sizes[first : last + 1].sum()) for first, last in self._segments()))
        for first, last in reversed(list(self._segments())):
            self.budget.check_time("the sweep")
            steps, places = self.steps[first:last], np.append(0, np.cumsum(self.sizes[first:last]))
            states[: self.sizes[first]] = self.checkpoints.pop()
            _passes.forward(steps[:-1], *self.arrays, states, places, np.empty(len(steps)))
            side = _passes.backward(steps, *self.arrays, states, places, values, side, slopes[first:last])
        return slopes

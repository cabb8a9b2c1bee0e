"""A builder on dd's Python interface: `dd.cudd`, or `dd.autoref` where there is no CUDD."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from iotbdd.bdd.program import Exported, Program

_BYTES_PER_NODE = {"dd.cudd": 64, "dd.autoref": 600}
_WORK_PER_NODE = 32


class DdBuilder:
    """See `Builder`. It can pause, and check its limits, only between two operations."""

    def __init__(self, module: Any, program: Program, reorder: bool, memory: int, node_limit: float) -> None:
        self._module = module
        self._is_cudd = module.__name__ == "dd.cudd"
        self._bdd = module.BDD(2**24, 1024) if self._is_cudd else module.BDD()
        self._bdd.configure(reordering=reorder)
        self._node_bytes = _BYTES_PER_NODE[module.__name__]
        self._node_limit = min(node_limit + len(program.order) + 4, memory / self._node_bytes)
        if self._is_cudd:
            self._bdd.configure(max_memory=memory)
        self._program = program
        self._names = [f"x{index}" for index in range(len(program.order))]
        self._bdd.declare(*(self._names[index] for index in program.order))
        if not self._is_cudd:
            sys.setrecursionlimit(max(sys.getrecursionlimit(), 2 * len(self._names) + 500))
        self._nodes = [self._bdd.false, *map(self._bdd.var, self._names)]
        self._steps = _steps(self._bdd, program, self._nodes)
        self.work = 0.0
        self.nodes_held = len(self._names) + 1

    @property
    def memory(self) -> int:
        return self.nodes_held * self._node_bytes

    def run(self, work_limit: float, poll: Callable[[], None]) -> bool:
        try:
            for step, _ in enumerate(self._steps):
                poll()
                if not self._is_cudd or step < 64 or step % 64 == 0:  # CUDD counts by walking its tables
                    held = len(self._bdd)
                    self.work += _WORK_PER_NODE * (1 + max(held - self.nodes_held, 0))
                    self.nodes_held = held
                if self.nodes_held > self._node_limit:
                    raise MemoryError
                if self.work > work_limit:
                    return False
        except (ValueError, RuntimeError) as error:
            if self._is_cudd or isinstance(error, RecursionError):
                raise MemoryError from None  # how dd reports CUDD's memory limit
            raise
        return True

    def sift(self, poll: Callable[[], None]) -> None:
        outputs = {literal >> 1 for literal in self._program.outputs}
        self._nodes[:] = [node if slot in outputs else None for slot, node in enumerate(self._nodes)]
        self._module.reorder(self._bdd)

    def export(self) -> Exported:
        bdd, count = self._bdd, len(self._names)
        numbers = {int(bdd.false): 0, int(bdd.true): 1}
        rows = [(count, 0, 0), (count, 1, 1)]
        outputs = [_node_of(self._nodes, literal) for literal in self._program.outputs]
        stack = outputs[::-1]
        while stack:
            node = stack[-1]
            if int(node) in numbers:
                stack.pop()
                continue
            low, high = (~node.low, ~node.high) if node.negated else (node.low, node.high)
            if waiting := [child for child in (high, low) if int(child) not in numbers]:
                stack += waiting
            else:
                numbers[int(node)] = len(rows)
                rows.append((node.level, numbers[int(low)], numbers[int(high)]))
        var, low, high = np.array(rows, dtype=np.int32).T.copy()
        order = sorted(range(count), key=lambda index: bdd.level_of_var(self._names[index]))
        return var, low, high, [numbers[int(node)] for node in outputs], order


def _node_of(nodes: list[Any], literal: int) -> Any:
    return ~nodes[literal >> 1] if literal & 1 else nodes[literal >> 1]


def _steps(bdd: Any, program: Program, nodes: list[Any]) -> Iterator[None]:
    """Append each gate's BDD to `nodes`, yielding after every operation."""
    for threshold, inputs in program.gates:
        operands = [_node_of(nodes, literal) for literal in inputs]
        operands.sort(key=lambda node: node.level)
        at_least = [bdd.true] + [bdd.false] * threshold
        for taken, operand in enumerate(reversed(operands), 1):
            for count in range(min(taken, threshold), max(threshold - (len(operands) - taken), 1) - 1, -1):
                at_least[count] = bdd.ite(operand, at_least[count - 1], at_least[count])
                yield
        nodes.append(at_least[threshold])

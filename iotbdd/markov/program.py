"""Expressions as one list of instructions, which the kernel runs on many states at once."""

from __future__ import annotations

import operator
from collections.abc import Iterable, Mapping, Sequence
from decimal import Context, Decimal
from typing import Any

import numpy as np
from numpy.typing import NDArray

from iotbdd.core.arrays import Floats, Ints
from iotbdd.markov import _explore
from iotbdd.markov.expressions import Expression

# In the order of the kernel's enum.
OPERATIONS = (
    "number", "name", "+", "-", "*", "/", "**", "min", "max", "==", "!=", "<", "<=", ">", ">=",
    "and", "or", "not", "negative",
)  # fmt: skip
_CODES = {name: code for code, name in enumerate(OPERATIONS)}
# Constants are added as the decimals that were typed, so that 1 - 0.999999999999 keeps its digits.
_DECIMAL = {"+": Context(prec=60, traps=[]).add, "-": Context(prec=60, traps=[]).subtract}
_FOLDED = {"*": operator.mul, "negative": lambda value, _: -value}


class Program:
    """Instruction i is an operation and two earlier instructions. Equal subexpressions are computed once."""

    def __init__(self, variables: Iterable[str], constants: Mapping[str, float]) -> None:
        self.variables = {name: column for column, name in enumerate(variables)}
        self.constants = constants
        self.instructions: list[tuple[str, Any, int]] = []
        self._positions: dict[tuple[str, Any, int], int] = {}

    def add(self, expression: Expression) -> int:
        """The position of the expression's value."""
        positions: list[int] = []
        for kind, first, second in expression.nodes:
            if kind == "name" and first in self.variables:
                positions.append(self._emit("name", self.variables[first], 0))
            elif kind in ("name", "number"):
                positions.append(self._emit("number", self.constants[first] if kind == "name" else first, 0))
            else:
                positions.append(self._operate(kind, positions[first], positions[second]))
        return positions[-1]

    def _operate(self, kind: str, first: int, second: int) -> int:
        (left_kind, left, _), (right_kind, right, _) = self.instructions[first], self.instructions[second]
        if left_kind == right_kind == "number":
            if kind in _DECIMAL:
                return self._emit("number", float(_DECIMAL[kind](Decimal(str(left)), Decimal(str(right)))), 0)
            if kind in _FOLDED:
                return self._emit("number", _FOLDED[kind](left, right), 0)
        return self._emit(kind, first, second)

    def _emit(self, *instruction: Any) -> int:
        if instruction not in self._positions:
            self._positions[instruction] = len(self.instructions)
            self.instructions.append(instruction)
        return self._positions[instruction]

    def machine(self) -> _explore.Machine:
        code = [(_CODES[kind], 0 if kind == "number" else first, second) for kind, first, second in self.instructions]
        numbers = [first if kind == "number" else 0.0 for kind, first, _ in self.instructions]
        return _explore.Machine(np.array(code, np.int32), np.array(numbers, np.float64), len(self.variables))

    def run(self, positions: Sequence[int], states: NDArray[Any]) -> Floats:
        """One row for each position, and one column for each state. An undefined value, as of 1 / 0, is NaN."""
        wanted: Ints = np.array(positions, np.int32)
        values = np.empty((len(wanted), len(states)))
        if len(wanted):
            self.machine().evaluate(np.ascontiguousarray(states, np.int32), wanted, values)
        return values


def constant_value(expression: Expression, constants: Mapping[str, float]) -> float:
    program = Program((), constants)
    position = program.add(expression)
    kind, value, _ = program.instructions[position]
    return float(value if kind == "number" else program.run([position], np.zeros((1, 0)))[0, 0])

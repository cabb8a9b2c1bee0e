"""A condition on integer variables as the OR of all its minimal ANDs, its prime implicants."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable

import numpy as np

from iotbdd.core.arrays import Flags, Floats, Ints
from iotbdd.core.errors import LimitError
from iotbdd.core.limits import Budget
from iotbdd.markov.expressions import Expression
from iotbdd.markov.program import Program

MOST_MASKS = 5_000
LARGEST_TABLE = 2**20

_LOGIC = ("and", "or", "not")

# Each constrained column, with one bit for each value of its domain that is allowed.
Cube = dict[int, int]


def _bits(flags: Flags) -> int:
    return int.from_bytes(np.packbits(flags, bitorder="little").tobytes(), "little")


def _contains(outer: Cube, inner: Cube) -> bool:
    return outer.keys() <= inner.keys() and not any(inner[column] & ~bits for column, bits in outer.items())


def _meet(first: Cube, second: Cube) -> Cube | None:
    both = first | second | {column: first[column] & second[column] for column in first.keys() & second.keys()}
    return both if all(both.values()) else None


class Minimiser:
    """Works over the values that each variable takes, in every combination."""

    def __init__(self, program: Program, domains: list[Ints], budget: Budget) -> None:
        self.program, self.domains, self.budget = program, domains, budget

    def allowed(self, column: int, bits: int) -> Flags:
        size = len(self.domains[column])
        packed = np.frombuffer(bits.to_bytes(size // 8 + 1, "little"), np.uint8)
        return np.unpackbits(packed, count=size, bitorder="little").astype(bool)

    def primes(self, condition: Expression) -> list[Cube]:
        instructions, top = self.program.instructions, self.program.add(condition)
        # The parts that are needed, as true or as false. Operands come before their operators.
        wanted, parts = {(top, True)}, []
        for position, truth in itertools.product(range(top, -1, -1), (True, False)):
            kind, *operands = instructions[position]
            if (position, truth) in wanted:
                needs = [(operand, truth != (kind == "not")) for operand in operands] if kind in _LOGIC else []
                wanted.update(needs)
                parts.append((position, truth, kind, needs))
        found: dict[tuple[int, bool], list[Cube]] = {}
        for position, truth, kind, needs in reversed(parts):
            if not needs:
                cubes = self._of_comparison(position, truth)
            elif kind == "not":
                cubes = found[needs[0]]
            elif (kind == "and") == truth:
                cubes = self._both(found[needs[0]], found[needs[1]])
            else:
                cubes = self._either(found[needs[0]], found[needs[1]])
            found[position, truth] = cubes
        return found[top, True]

    def _check(self, count: float) -> None:
        self.budget.check_time("minimising the accident condition")
        if count > MOST_MASKS:
            raise LimitError(
                f"the accident condition has more than {MOST_MASKS:,} masks. Count like parts in one variable."
            )

    def _widest(self, cubes: Iterable[Cube | None]) -> list[Cube]:
        """Without any cube that lies within another."""
        kept: list[Cube] = []
        for cube in sorted(
            (cube for cube in cubes if cube is not None),
            key=lambda cube: (len(cube), -sum(bits.bit_count() for bits in cube.values())),
        ):
            if not any(_contains(wider, cube) for wider in kept):
                kept.append(cube)
                self._check(len(kept))
        return kept

    def _both(self, first: list[Cube], second: list[Cube]) -> list[Cube]:
        self._check(len(first) * len(second) / 100)
        return self._widest(itertools.starmap(_meet, itertools.product(first, second)))

    def _either(self, first: list[Cube], second: list[Cube]) -> list[Cube]:
        """Iterated consensus. Each side holds all of its own primes, so only pairs with a cube of `second` are new."""
        cubes, waiting = list(first), list(second)
        while waiting:
            cube = waiting.pop()
            if any(_contains(other, cube) for other in cubes):
                continue
            cubes = [other for other in cubes if not _contains(cube, other)]
            for other in cubes:
                for column in cube.keys() & other.keys():
                    union = cube[column] | other[column]
                    if union not in (cube[column], other[column]):
                        joined = _meet(cube | {column: union}, other | {column: union})
                        if joined is not None:
                            waiting.append(self._without_free(joined))
            cubes.append(cube)
            self._check(max(len(cubes), len(waiting) / 100))
        return cubes

    def _without_free(self, cube: Cube) -> Cube:
        return {column: bits for column, bits in cube.items() if bits.bit_count() < len(self.domains[column])}

    def _columns(self, top: int) -> list[int]:
        columns, seen, waiting = set(), {top}, [top]
        while waiting:
            kind, *operands = self.program.instructions[waiting.pop()]
            if kind == "name" and len(self.domains[operands[0]]) > 1:
                columns.add(operands[0])
            elif kind not in ("name", "number"):
                waiting.extend(set(operands) - seen)
                seen.update(operands)
        return sorted(columns)

    def _of_comparison(self, position: int, truth: bool) -> list[Cube]:
        columns = self._columns(position)
        shape = [len(self.domains[column]) for column in columns]
        if len(shape) > 1 and math.prod(shape) > LARGEST_TABLE:
            raise LimitError(
                f"one comparison in the accident condition spans more than {LARGEST_TABLE:,} combinations of values, "
                "too many for masks. Keep its sum in a variable of its own."
            )
        self.budget.check_memory(4.0 * math.prod(shape) * len(self.domains), "minimising the accident condition")
        states = np.tile([domain[0] for domain in self.domains], (math.prod(shape), 1))
        for column, values in zip(
            columns, np.meshgrid(*(self.domains[c] for c in columns), indexing="ij"), strict=True
        ):
            states[:, column] = values.ravel()
        results: Floats = self.program.run([position], states)[0]
        return self._of_table((np.abs(results) > 0 if truth else results == 0).reshape(shape), columns, {})

    def _of_table(self, table: Flags, columns: list[int], known: dict[tuple[int, bytes], list[Cube]]) -> list[Cube]:
        """Recurses once for each column, and `LARGEST_TABLE` allows at most 20."""
        if table.all() or not table.any():
            return [{}] if table.all() else []
        if len(columns) == 1:
            return [{columns[0]: _bits(table)}]
        key = (len(columns), np.packbits(table).tobytes())
        if key not in known:
            rows = table.reshape(len(table), -1)
            # A prime allows some values of the first column, and is a prime of what their rows have in common.
            common: dict[int, Flags] = {}
            for row in rows:
                for shared in [row, *(row & other for other in common.values())]:
                    common.setdefault(_bits(shared), shared)
                self._check(len(common))
            cubes: list[Cube] = []
            for shared in common.values():
                first = self._without_free({columns[0]: _bits(np.asarray((rows >= shared).all(axis=1)))})
                cubes += [first | rest for rest in self._of_table(shared.reshape(table.shape[1:]), columns[1:], known)]
            known[key] = self._widest(cubes)
        return known[key]

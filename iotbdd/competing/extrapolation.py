"""Extrapolation of a race on a grid of times to the continuous race.

Both exact methods let gateways fail only at the middle of a cell of time, with the cell's exact probability. That
splitting is symmetric in time, so its error is a series in even powers of the cell's length, and Romberg's scheme
gains two orders with each finer grid.
"""

from __future__ import annotations

import numpy as np

from iotbdd.core.arrays import Floats

CELLS = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256, 384, 512)

_HIGHEST_ORDER = 7
# Two estimates can agree by chance, but the error seldom falls faster than this in one step.
_FASTEST_FALL = 1e-3


class Extrapolation:
    """Takes the values for ever more cells. `error` is infinite until there are two."""

    def __init__(self) -> None:
        self._cells: list[int] = []
        self._row: list[Floats] = []
        self._change: Floats | float = 0.0
        self.value: Floats = np.zeros(0)
        self.error: Floats = np.zeros(0)

    def add(self, cells: int, values: Floats) -> None:
        row = [values]
        for coarser, older in zip(reversed(self._cells), self._row[: _HIGHEST_ORDER - 1], strict=False):
            row.append(row[-1] + (row[-1] - older) / ((cells / coarser) ** 2 - 1))
        if self._row:
            change = np.abs(row[-1] - self.value)
            self.error = np.maximum(change, _FASTEST_FALL * self._change)
            self._change = change
        else:
            self.error = np.full(values.shape, np.inf)
        self._cells.append(cells)
        self._row, self.value = row, row[-1]

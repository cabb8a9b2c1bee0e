"""A chain's incoming transitions, laid out for the many products that the iterative solvers take.

The states are sorted by their place on the grid of an automaton's variables, and cut into slices of eight. An event
mostly moves neighbours to neighbours, so a slice's transitions fall into a few bands: eight rates that multiply eight
neighbours. Like bands share their rates, and so a large chain shrinks to about a byte for each transition. A slice
with no such order keeps a source and a rate for each transition.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from iotbdd.core.arrays import Floats, Ints
from iotbdd.markov.numerics import _inflow

_FEWEST_SORTED = 2000  # a smaller chain fits in the cache as it is
_SLICES_SAMPLED = 50
_LEAST_FILL = 3  # transitions to a band, as in the kernel


def _has_bands(starts: NDArray[np.int64], sources: Ints, order: Ints, places: Ints) -> bool:
    """Whether nearly all slices fall into bands. If not, the search's order is faster, since its rows are more even."""
    banded = 0
    # A golden step falls in with no period of the grid.
    for part in (np.arange(_SLICES_SAMPLED) * 0.618034 % 1 * (len(order) // _inflow.SLICE - 1)).astype(int):
        states = order[part * _inflow.SLICE :][: _inflow.SLICE].tolist()
        firsts = np.concatenate([places[sources[starts[s] : starts[s + 1]]] - lane for lane, s in enumerate(states)])
        banded += len(firsts) >= _LEAST_FILL * len(set(firsts.tolist()))
    return banded >= 0.8 * _SLICES_SAMPLED


class Inflow:
    """The kernel's `matrix`, whose vectors hold the states in `order`, and then zeros up to a whole slice.

    A last state that absorbs, the sink, stays last.
    """

    def __init__(
        self, incoming: tuple[NDArray[np.int64], Ints, Floats], positions: Ints | None, has_sink: bool
    ) -> None:
        starts, sources, rates = incoming
        self.size = size = len(starts) - 1
        self.order = numbers = self.places = np.arange(size, dtype=np.int32)
        if positions is not None and size >= _FEWEST_SORTED:
            pairs = positions.astype(np.int64) << 32 | numbers  # a plain sort is several times faster than argsort
            pairs[: size - has_sink].sort()
            order, places = pairs.astype(np.int32), np.empty_like(numbers)
            places[order] = numbers
            if _has_bands(starts, sources, order, places):
                self.order, self.places = order, places
        last = slice(starts[-2], starts[-1])
        into_sink = np.bincount(sources[last], rates[last], size)[None, :] if has_sink else np.zeros((0, size))
        self.matrix = _inflow.Matrix(starts, sources, rates, self.order, self.places, self.weights(into_sink))

    def weights(self, rows: NDArray[Any]) -> _inflow.Weights:
        """Rows of a value of 0 or more for each state, ready to be multiplied by a vector."""
        return _inflow.Weights(np.ascontiguousarray(rows, np.float64).reshape(-1, self.size), self.order)

    def vector(self, values: Floats) -> Floats:
        """A vector for the kernel, from a value for each state."""
        vector = np.zeros(self.size + -self.size % _inflow.SLICE)
        vector[: self.size] = values[self.order]
        return vector

    def values(self, vector: Floats) -> Floats:
        """The reverse of `vector`."""
        return vector[self.places]

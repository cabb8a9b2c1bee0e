"""A sparse set of states. Each has a key, and a row of probabilities by how many inputs of the top vote are lost."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from iotbdd.competing.wide import _rows
from iotbdd.core.arrays import Flags, Floats
from iotbdd.core.limits import Budget

Longs = NDArray[np.int64]

_LAYERS_AT_ONCE = 3  # the old one, the new one, and the arrays of the edges


class Layer(NamedTuple):
    keys: Longs
    windows: Longs  # the first count, the end, and where count 0 would be among the values
    values: Floats
    masses: Floats

    @classmethod
    def first(cls) -> Layer:
        return cls(np.zeros(1, np.int64), np.array([[0, 1, 0]], np.int64), np.ones(1), np.ones(1))

    @property
    def lengths(self) -> Longs:
        return self.windows[:, 1] - self.windows[:, 0]

    def entries(self) -> tuple[Longs, Longs]:
        """The count of each live value, and its place."""
        lengths = self.lengths
        counts = np.arange(lengths.sum()) + np.repeat(self.windows[:, 1] - np.cumsum(lengths), lengths)
        return counts, counts + np.repeat(self.windows[:, 2], lengths)


@dataclass
class Edges:
    """Each takes a row to a key, times a weight, and shifts its counts. Those that spread add a random count too."""

    sources: Longs
    keys: Longs
    shifts: Longs
    weights: Floats
    spreads: Flags

    @classmethod
    def out_of(cls, layer: Layer) -> Edges:
        size = len(layer.keys)
        sources = np.arange(size, dtype=np.int64)
        return cls(sources, layer.keys.copy(), np.zeros(size, np.int64), np.ones(size), np.zeros(size, bool))

    def taken(self, rows: NDArray[np.intp]) -> Edges:
        return Edges(self.sources[rows], self.keys[rows], self.shifts[rows], self.weights[rows], self.spreads[rows])

    def check(self, layer: Layer) -> None:
        if len({len(column) for column in vars(self).values()}) > 1:
            raise ValueError("the columns of the edges differ in length")
        if ((self.sources < 0) | (self.sources >= len(layer.keys)) | (self.shifts < 0)).any():
            raise ValueError("an edge starts outside its layer, or lowers a count")


def pushed(
    layer: Layer, edges: Edges, terms: Floats, top: int, light: float, budget: Budget
) -> tuple[Layer, Longs, float]:
    """The next layer, each edge's row in it or -1, and the mass that was pruned. `terms` is the law of a spread."""
    edges.check(layer)
    keys, targets = np.unique(edges.keys, return_inverse=True)
    windows, masses = np.empty((len(keys), 3), np.int64), np.empty(len(keys))
    ends, spreads = (edges.sources, targets.astype(np.int64), edges.shifts), edges.spreads.view(np.uint8)
    size = _rows.reach(layer.windows, windows, *ends, spreads, max(len(terms), 1), top)
    budget.check_memory(_LAYERS_AT_ONCE * 8 * (size + 8 * len(targets)), "bounding this system")
    values = np.zeros(size)
    _rows.push(layer.windows, layer.values, windows, values, *ends, edges.weights, spreads, terms, top)
    dropped = _rows.trim(windows, values, masses, light)
    is_live = masses > 0
    rows = np.where(is_live, np.cumsum(is_live, dtype=np.int64) - 1, -1)
    return Layer(keys[is_live], windows[is_live], values, masses[is_live]), rows[targets], dropped


def pulled(layer: Layer, edges: Edges, targets: Longs, after: Layer, later: Floats) -> tuple[Floats, Floats]:
    """From the chance of working for each value of the next layer: the same for this one, and each edge's part."""
    edges.check(layer)
    if len(later) != len(after.values) or len(targets) != len(edges.keys) or (targets >= len(after.keys)).any():
        raise ValueError("the edges do not lead to this layer")
    earlier, flows = np.zeros(len(layer.values)), np.empty(len(targets))
    ends = edges.sources, targets, edges.shifts
    _rows.pull(layer.windows, layer.values, earlier, after.windows, later, *ends, edges.weights, flows)
    return earlier, flows

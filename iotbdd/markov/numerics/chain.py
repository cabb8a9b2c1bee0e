"""A continuous-time Markov chain, as flat arrays."""

from __future__ import annotations

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from iotbdd.core.arrays import Flags, Floats, Ints
from iotbdd.core.errors import InputError, LimitError
from iotbdd.markov.numerics import _sparse


class Rows(NamedTuple):
    """A square sparse matrix by rows. An entry may repeat. The arrays are never empty, for the kernels."""

    starts: NDArray[np.int64]
    columns: Ints
    values: Floats

    def depths(self, origins: Flags, stops: Flags | None = None) -> Ints:
        """The fewest steps from any origin to each row without leaving a stop, or -1."""
        stops = np.zeros(len(origins), bool) if stops is None else stops
        if not len(origins) == len(stops) == len(self.starts) - 1:
            raise InputError("a set of states needs one flag for each state.")
        depth = origins.astype(np.int32) - 1
        _sparse.search(self.starts, self.columns, stops.view(np.uint8), depth, np.empty_like(depth))
        return depth

    def to_scipy(self) -> Any:
        from scipy.sparse import csr_array

        size, end = len(self.starts) - 1, self.starts[-1]
        # A copy, since scipy sorts and sums in place.
        return csr_array((self.values[:end], self.columns[:end], self.starts.astype(np.int32)), (size, size), copy=True)


class Chain:
    """States 0 to ``size - 1``, transitions between them, and the probability of starting in each.

    Transitions may repeat, and then add up. Those from a state to itself, and those of rate 0, are dropped.

    Examples
    --------
    >>> Chain(2, [0, 1], [1, 0], [0.5, 2.0], [1, 0]).exit_rates
    array([0.5, 2. ])
    """

    def __init__(self, size: int, sources: ArrayLike, targets: ArrayLike, rates: ArrayLike, initial: ArrayLike) -> None:
        ends = np.asarray(sources), np.asarray(targets)
        speeds = np.ascontiguousarray(rates, np.float64)
        self.size = size
        self.initial = np.array(initial, np.float64)
        if not (speeds.ndim == 1 and ends[0].shape == ends[1].shape == speeds.shape):
            raise InputError("a chain needs one source, one target and one rate for each transition.")
        if self.initial.shape != (size,) or not (abs(self.initial.sum() - 1) < 1e-9 and self.initial.min() >= 0):
            raise InputError("a chain needs an initial probability for each state, and they must add up to 1.")
        if len(speeds) and not all(end.min() >= 0 and end.max() < size for end in ends):
            raise InputError(f"a transition names a state outside 0 to {size - 1}.")
        if len(speeds) and not (speeds.min() >= 0 and speeds.max() < np.inf):
            raise InputError("the rates of a chain must be finite, and 0 or more.")
        real = (ends[0] != ends[1]) & (speeds > 0)
        kept = slice(None) if real.all() else real
        self.sources, self.targets = (np.ascontiguousarray(end[kept], np.int32) for end in ends)
        self.rates = speeds[kept]

    def _grouped(self, keys: Ints, others: Ints) -> Rows:
        starts = np.zeros(self.size + 2, np.int64)
        columns, values = np.zeros(len(keys) + 1, np.int32), np.zeros(len(keys) + 1)
        _sparse.group(keys, others, self.rates, starts, columns, values)
        return Rows(starts[:-1], columns, values)

    @cached_property
    def outgoing(self) -> Rows:
        if len(self.rates) and np.all(self.sources[:-1] <= self.sources[1:]):
            starts = self.sources.searchsorted(np.arange(self.size + 1, dtype=np.int32)).astype(np.int64, copy=False)
            return Rows(starts, self.targets, self.rates)
        return self._grouped(self.sources, self.targets)

    @cached_property
    def incoming(self) -> Rows:
        return self._grouped(self.targets, self.sources)

    @cached_property
    def exit_rates(self) -> Floats:
        total = np.zeros(self.size)
        _sparse.add_up(self.sources, self.rates, total)
        if total.max() > 1e307:
            raise LimitError("the rates out of one state add up to more than 1e307. Use a shorter time unit.")
        return total

    def rates_into(self, states: Flags) -> Floats:
        """Each state's total rate into these states."""
        entering = np.flatnonzero(states[self.targets])
        return np.bincount(self.sources[entering], self.rates[entering], self.size).astype(np.float64, copy=False)

    def renumbered(self, numbers: NDArray[np.integer[Any]]) -> Chain:
        """The same chain, in which state i is called ``numbers[i]``."""
        initial = np.bincount(numbers, self.initial, self.size)
        return Chain(self.size, numbers[self.sources], numbers[self.targets], self.rates, initial)

    def until_leaving(self, states: Flags) -> Chain:
        """These states in their order, and one more that absorbs in place of all the others."""
        count = int(np.count_nonzero(states))
        if count == self.size - 1 and not states[-1] and not self.exit_rates[-1]:
            return self
        number = np.where(states, np.cumsum(states) - 1, count).astype(np.int32)
        inside = states[self.sources]
        kept = slice(None) if inside.all() else inside
        initial = np.bincount(number, self.initial, count + 1)
        return Chain(count + 1, number[self.sources[kept]], number[self.targets[kept]], self.rates[kept], initial)

    def fastest_targets(self) -> Ints:
        found = np.empty(self.size, np.int32)
        _sparse.largest(*self.outgoing, found)
        return found

"""A continuous-time Markov chain, as flat arrays."""

from __future__ import annotations

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from iotbdd.core.arrays import Flags, Floats, Ints
from iotbdd.core.errors import InputError, LimitError
from iotbdd.markov.numerics import _sparse
from iotbdd.markov.numerics.inflow import Inflow


class Rows(NamedTuple):
    """A square sparse matrix by rows. An entry may repeat. The arrays run on past the last entry, for the kernels."""

    starts: NDArray[np.int64]
    columns: Ints
    values: Floats

    def entries(self) -> tuple[Ints, Ints, Floats]:
        """The row, the column and the value of each entry."""
        rows = np.repeat(np.arange(len(self.starts) - 1, dtype=np.int32), np.diff(self.starts))
        return rows, self.columns[: len(rows)], self.values[: len(rows)]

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


def _empty_rows(size: int, entries: int) -> Rows:
    return Rows(np.zeros(size + 1, np.int64), np.zeros(entries + 1, np.int32), np.zeros(entries + 1))


class Chain:
    """States 0 to ``size - 1``, transitions between them, and the probability of starting in each.

    Transitions may repeat, and then add up. Those from a state to itself, and those of rate 0, are dropped.

    Examples
    --------
    >>> Chain(2, [0, 1], [1, 0], [0.5, 2.0], [1, 0]).exit_rates
    array([0.5, 2. ])
    """

    # Where each state lies on the grid of an automaton's variables. In that order, neighbours have like transitions.
    positions: Ints | None = None

    def __init__(self, size: int, sources: ArrayLike, targets: ArrayLike, rates: ArrayLike, initial: ArrayLike) -> None:
        ends = np.asarray(sources), np.asarray(targets)
        speeds = np.ascontiguousarray(rates, np.float64)
        self.size = int(size)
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
        rows, columns = (np.ascontiguousarray(end[kept], np.int32) for end in ends)
        self.outgoing = _empty_rows(size, len(rows))
        _sparse.group(rows, columns, speeds[kept], *self.outgoing)

    @classmethod
    def of_rows(cls, outgoing: Rows, initial: Floats) -> Chain:
        """A chain from a kernel's own rows, which are neither checked nor copied."""
        chain = cls.__new__(cls)
        chain.size, chain.outgoing, chain.initial = len(initial), outgoing, initial
        return chain

    @cached_property
    def sources(self) -> Ints:
        return self.outgoing.entries()[0]

    @property
    def targets(self) -> Ints:
        return self.outgoing.columns[: self.outgoing.starts[-1]]

    @property
    def rates(self) -> Floats:
        return self.outgoing.values[: self.outgoing.starts[-1]]

    @cached_property
    def incoming(self) -> Rows:
        incoming = _empty_rows(self.size, len(self.rates))
        _sparse.transpose(*self.outgoing, *incoming)
        return incoming

    @cached_property
    def exit_rates(self) -> Floats:
        total = self.rates_into(np.ones(self.size, bool))
        if total.max() > 1e307:
            raise LimitError("the rates out of one state add up to more than 1e307. Use a shorter time unit.")
        return total

    @cached_property
    def slowest_rate(self) -> float:
        return float(self.rates.min())

    @cached_property
    def inflow(self) -> Inflow:
        return Inflow(self.incoming, self.positions, has_sink=not self.exit_rates[-1])

    def rates_into(self, states: Flags) -> Floats:
        """Each state's total rate into these states."""
        if states.shape != (self.size,):
            raise InputError("a set of states needs one flag for each state.")
        total = np.empty(self.size)
        _sparse.add_up(*self.outgoing, states.view(np.uint8), total)
        return total

    def renumbered(self, numbers: NDArray[np.integer[Any]]) -> Chain:
        """The same chain, in which state i is called ``numbers[i]``."""
        initial = np.bincount(numbers, self.initial, self.size)
        return Chain(self.size, numbers[self.sources], numbers[self.targets], self.rates, initial)

    def until_leaving(self, states: Flags) -> Chain:
        """These states in their order, and one more that absorbs in place of all the others."""
        kept = np.flatnonzero(states)
        count, (starts, targets, rates) = len(kept), self.outgoing
        if count == self.size - 1 and not states[-1] and starts[-2] == starts[-1]:
            return self
        number = np.full(self.size, count, np.int32)
        number[kept] = np.arange(count, dtype=np.int32)
        lengths = np.diff(starts)
        new_starts = np.cumsum(np.concatenate([[0], lengths[kept], [0]]))
        if new_starts[-1] < starts[-1]:
            inside = np.repeat(states, lengths)
            targets, rates = np.append(self.targets[inside], np.int32(0)), np.append(self.rates[inside], 0)
        new_targets = np.zeros(new_starts[-1] + 1, np.int32)
        _sparse.gather(number, targets, new_targets[:-1])
        initial = np.append(self.initial[kept], self.initial.sum(where=~states))
        chain = Chain.of_rows(Rows(new_starts, new_targets, rates), initial)
        if self.positions is not None:
            chain.positions = np.append(self.positions[kept], np.int32(0))
        return chain

    def fastest_targets(self) -> Ints:
        found = np.empty(self.size, np.int32)
        _sparse.largest(*self.outgoing, found)
        return found

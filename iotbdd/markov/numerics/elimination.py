"""Mean times in states by direct elimination, which is accurate however stiff the chain."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from iotbdd.core.arrays import Floats, Ints
from iotbdd.core.limits import Budget
from iotbdd.markov.numerics._elimination import Factors
from iotbdd.markov.numerics.chain import Chain

_UNORDERED_SIZE = 300
_WORK_BETWEEN_CHECKS = 5e7
_BYTES_PER_ENTRY = 30  # 12, and room to grow by copying


def strong_components(chain: Chain) -> Ints:
    from scipy.sparse.csgraph import connected_components

    graph = chain.outgoing.to_scipy()
    graph.sum_duplicates()  # scipy's search can loop for ever on a repeated entry
    labels: Ints = connected_components(graph, connection="strong")[1]
    return labels


class Eliminator:
    """Factors one chain, with any rates of leaking out of it, in an order that keeps the factors sparse."""

    def __init__(self, chain: Chain, budget: Budget) -> None:
        self.chain = chain
        self.budget = budget

    @cached_property
    def _components(self) -> Ints:
        return strong_components(self.chain)

    @cached_property
    def likely_work(self) -> float:
        """A guess from the widest breadth-first level in a cycle, since such a level ends up as a dense block."""
        chain = self.chain
        if chain.size <= _UNORDERED_SIZE or not len(chain.rates):
            return min(chain.size, _UNORDERED_SIZE) ** 3 / 3
        depth = chain.outgoing.depths(chain.initial > 0) + 1
        sample = np.arange(0, len(chain.rates), 1 + len(chain.rates) // 100_003)
        sources = chain.outgoing.starts.searchsorted(sample, "right") - 1
        returning = np.mean(depth[chain.targets[sample]] < depth[sources]) * len(chain.rates)
        widest = np.bincount(depth).max()
        # Where most states can step back, the search for cycles would only confirm the width.
        if returning < chain.size:
            largest = (depth > 0) & (chain.incoming.depths(chain.initial > 0) >= 0)  # the start's own cycle, mostly
            if 2 * np.count_nonzero(largest) < chain.size:
                largest = self._components == np.bincount(self._components).argmax()
            widest = np.bincount(depth[largest]).max()
        return 8.0 * float(widest) ** 3 + 30.0 * len(chain.rates)

    @cached_property
    def places(self) -> Ints:
        """Each state's turn: components in the direction of flow, and minimum degree within each."""
        size = self.chain.size
        if size <= _UNORDERED_SIZE:
            return np.arange(size, dtype=np.int32)
        from scipy.sparse import coo_array, diags_array
        from scipy.sparse.linalg import spilu

        inner = self._components[self.chain.sources] == self._components[self.chain.targets]
        ends = self.chain.sources[inner], self.chain.targets[inner]
        pattern = coo_array((np.ones(len(ends[0])), ends), shape=(size, size)) + diags_array(np.full(size, 1e9))
        # scipy offers its ordering only with a factorization; one that drops every entry costs little.
        ordered = spilu(pattern.tocsc(), 1.0, 1, permc_spec="MMD_AT_PLUS_A", options={"SymmetricMode": True})
        places = np.empty(size, np.int32)
        places[np.lexsort((ordered.perm_c, -self._components))] = np.arange(size)
        return places

    @cached_property
    def _ordered(self) -> Chain:
        return self.chain.renumbered(self.places)

    def in_order(self, values: Floats) -> Floats:
        """The states' values (the last axis), in the order of the factors."""
        ordered = np.empty(values.shape)
        ordered[..., self.places] = values
        return ordered

    def factor(self, leaks: Floats, most_work: float = math.inf) -> Factors | None:
        """None if that takes more than this work, or more than the memory limit."""
        factors, ordered = Factors(self.chain.size), self.in_order(leaks)
        while factors.done < factors.size:
            self.budget.check_time("solving the chain")
            if factors.work > most_work or factors.entries * _BYTES_PER_ENTRY > self.budget.memory:
                return None
            factors.advance(*self._ordered.outgoing, ordered, _WORK_BETWEEN_CHECKS)
        return factors

    def mean_times(self, leaks: Floats, most_work: float = math.inf) -> Floats | None:
        """The mean time in each state before the chain leaks."""
        factors = self.factor(leaks, most_work)
        if factors is None:
            return None
        times = self.in_order(self.chain.initial)
        factors.solve(times)
        return times[self.places]

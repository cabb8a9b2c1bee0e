"""The minimal cut sets of a diagram: counted, ranked and walked without ever listing them all.

The method is A. Rauzy's, "New algorithms for fault trees analysis" (1993).
"""

from __future__ import annotations

import heapq
import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from iotbdd.bdd import _zdd
from iotbdd.bdd.modular import ModularDiagram
from iotbdd.bdd.stack import on_deep_stack
from iotbdd.core import quantities
from iotbdd.core.arrays import Floats
from iotbdd.core.limits import Budget
from iotbdd.core.results import Table

_BYTES_PER_NODE = 80
_LOG_OF_ZERO = -1e6  # finite, so that sets which cannot happen still have a rank
_DOING = "finding the minimal cut sets"

# A list that shares its tail with others: (first, rest), or None.
_Chain = Any


class CutSet(NamedTuple):
    """Events that together fail the top, and the probability that all of them have happened."""

    events: tuple[str, ...]
    probability: float


class CutSets:
    """All the minimal sets of failed events that fail the top while every other event works.

    Iterating yields each `CutSet` lazily, in no particular order. There may be billions.
    """

    def __init__(
        self, diagram: ModularDiagram, failed: ArrayLike | None, monotone: bool, budget: Budget | None = None
    ) -> None:
        budget = budget or Budget()
        self._names = diagram.variables
        self._failed = np.ones(len(self._names)) if failed is None else np.array(failed, dtype=np.float64)
        if self._failed.shape != (len(self._names),):
            raise ValueError(f"expected one probability for each of {len(self._names)} variables")
        most_nodes = budget.memory // _BYTES_PER_NODE
        work = partial(_zdd.minimal_sets, diagram.var, diagram.low, diagram.high, diagram.roots, monotone, most_nodes)
        try:
            var, low, high, roots = on_deep_stack(len(diagram.source), work, partial(budget.check_time, _DOING))
        except MemoryError:
            raise budget.out_of_memory(_DOING) from None
        self._arrays = (var, low, high, diagram.source, roots)
        self._root = int(roots[-1])
        self._by_order = self._count_by_order(budget)

    @property
    def count(self) -> int:
        """How many there are, exactly."""
        return sum(self._by_order.values())

    @property
    def by_order(self) -> Mapping[int, int]:
        """How many there are of each size."""
        return dict(self._by_order)

    def __iter__(self) -> Iterator[CutSet]:
        return self.within()

    def __repr__(self) -> str:
        return f"<CutSets: {count_in_words(self.count)}>"

    def most_likely(self, count: int = 10) -> list[CutSet]:
        """The `count` most likely sets, in falling order of probability.

        Parameters
        ----------
        count
            How many to list.

        Returns
        -------
        list of CutSet
        """
        return self._most_likely(quantities.whole_number(count, "the number of cut sets"), Budget())

    def within(self, *, max_order: int | None = None, min_probability: float = 0.0) -> Iterator[CutSet]:
        """Lazily, the sets of at most `max_order` events whose probability is at least `min_probability`.

        Parameters
        ----------
        max_order
            The most events in a set. There is no limit by default.
        min_probability
            The least probability of a set.

        Returns
        -------
        iterator of CutSet
        """
        order = len(self._names) if max_order is None else quantities.whole_number(max_order, "max_order")
        floor = quantities.probability(min_probability, "min_probability")
        return (cut for cut in self._walk(order, floor) if cut.probability >= floor)

    def _tables(self, likely: Sequence[CutSet]) -> list[Table]:
        rows = [(", ".join(cut.events) or "(none)", len(cut.events), cut.probability) for cut in likely]
        counts = [(order, count_in_words(n) if n >= 10**18 else n) for order, n in self._by_order.items()]
        return [
            Table("cut_sets", "Most likely minimal cut sets", ("events", "order", "probability"), rows),
            Table("cut_set_orders", "Minimal cut sets by order", ("order", "count"), counts),
        ]

    def _json(self, likely: Sequence[CutSet]) -> dict[str, Any]:
        def readable(count: int) -> int | None:
            return count if count < 10**300 else None  # a reader of JSON would take a larger one for infinity

        by_order = {order: readable(count) for order, count in self._by_order.items()}
        return {"count": readable(self.count), "by_order": by_order, "most_likely": [cut._asdict() for cut in likely]}

    def _total_weight(self, weights: Floats) -> Floats:
        """For each column of weights (variables × columns), the sum over the sets of their members' product."""
        if weights.ndim != 2 or len(weights) != len(self._names):
            raise ValueError(f"expected {len(self._names)} rows of weights")
        return _zdd.total_weight(*self._arrays, weights)

    def _best(self, score: float | Floats) -> Floats:
        return _zdd.best_scores(*self._arrays, np.full(len(self._names), score, dtype=np.float64))

    @cached_property
    def _likeliest(self) -> Floats:
        """The logarithm of the probability of each node's most likely set."""
        with np.errstate(divide="ignore"):
            return self._best(np.maximum(np.log(self._failed), _LOG_OF_ZERO))

    def _losses(self, best: Floats, node: int, score_of_event: float | None = None) -> tuple[float, float]:
        """How far the best set without, and with, the node's variable falls short of the node's best."""
        var, low, high, source, roots = self._arrays
        row = source[var[node]]
        if row < 0:
            score = best[roots[~row]]
        elif (score := score_of_event) is None:
            score = math.log(self._failed[row]) if self._failed[row] else _LOG_OF_ZERO
        without, including = float(best[low[node]]), float(best[high[node]] + score)
        return max(including - without, 0.0), max(without - including, 0.0)

    def _ways(self, chosen: _Chain, pending: _Chain) -> tuple[tuple[_Chain, _Chain], tuple[_Chain, _Chain]]:
        """The events chosen and the nodes still to pass, without and with the first pending node's variable."""
        var, low, high, source, roots = self._arrays
        node, rest = pending
        row, after = int(source[var[node]]), (int(high[node]), rest)
        including = ((row, chosen), after) if row >= 0 else (chosen, (int(roots[~row]), after))
        return (chosen, (int(low[node]), rest)), including

    def _cut_set(self, chosen: _Chain) -> CutSet:
        rows = []
        while chosen:
            row, chosen = chosen
            rows.append(row)
        return CutSet(
            tuple(sorted(self._names[row] for row in rows)), math.prod(sorted(self._failed[rows].tolist()), start=1.0)
        )

    def _most_likely(self, count: int, budget: Budget) -> list[CutSet]:
        found: list[CutSet] = []
        turns = itertools.count()
        heap: list[tuple[float, int, _Chain, _Chain]] = [(0.0, -1, None, (self._root, None))] if self._by_order else []
        while heap and len(found) < count:
            budget.check_time("listing the most likely cut sets")
            budget.check_memory(400 * (len(heap) + len(found)), "listing the most likely cut sets")
            loss, _, chosen, pending = heapq.heappop(heap)
            while pending:
                if pending[0] == 1:
                    pending = pending[1]
                    continue
                losses, ways = self._losses(self._likeliest, pending[0]), self._ways(chosen, pending)
                better = losses[1] < losses[0]
                if losses[not better] < math.inf:
                    heapq.heappush(heap, (loss + losses[not better], next(turns), *ways[not better]))
                chosen, pending = ways[better]
            found.append(self._cut_set(chosen))
        return sorted(found, key=lambda cut: (-cut.probability, len(cut.events), cut.events))

    def _walk(self, max_order: int, floor: float) -> Iterator[CutSet]:
        """Depth first, with the room left under each limit. The limit on probability is generous by a rounding."""
        if not self._by_order:
            return
        shortest, likeliest = self._best(-1.0), self._likeliest
        log_room = likeliest[self._root] - math.log(floor) + 1e-6 if floor else math.inf
        stack: list[tuple[float, float, _Chain, _Chain]] = [
            (max_order + shortest[self._root], log_room, None, (self._root, None))
        ]
        while stack:
            order_room, log_room, chosen, pending = stack.pop()
            if order_room < 0 or log_room < 0:
                continue
            while pending and pending[0] == 1:
                pending = pending[1]
            if not pending:
                yield self._cut_set(chosen)
                continue
            longer, rarer = self._losses(shortest, pending[0], -1.0), self._losses(likeliest, pending[0])
            for side, way in enumerate(self._ways(chosen, pending)):
                stack.append((order_room - longer[side], log_room - rarer[side], *way))

    def _count_by_order(self, budget: Budget) -> dict[int, int]:
        fewest, most = -self._best(-1.0), self._best(1.0)
        widths = np.maximum(most - fewest + 1, 0).astype(np.int64)
        least, starts = np.where(widths > 0, fewest, 0).astype(np.int64), np.concatenate([[0], np.cumsum(widths)])
        budget.check_memory(8 * int(starts[-1]), "counting the cut sets by order")
        if self._total_weight(np.ones((len(self._names), 1)))[0] < 2**53:
            counts = _zdd.count_by_order(*self._arrays, least, starts).tolist()
            return {order: int(count) for order, count in enumerate(counts, int(least[self._root])) if count}
        return self._count_in_whole_numbers(budget)

    def _count_in_whole_numbers(self, budget: Budget) -> dict[int, int]:
        """For counts that a float would round."""
        var, low, high, source, roots = (array.tolist() for array in self._arrays)
        inner = [roots[~source[level]] if source[level] < 0 else 0 for level in var]
        last_use = {child: node for node in range(2, len(var)) for child in (low[node], high[node], inner[node])}
        counts: dict[int, dict[int, int]] = {0: {}, 1: {0: 1}}
        for node in range(2, len(var)):
            total = counts[node] = dict(counts[low[node]])
            for size, ways in (counts[inner[node]] if source[var[node]] < 0 else {1: 1}).items():
                budget.check_time("counting the cut sets")
                for order, count in counts[high[node]].items():
                    total[order + size] = total.get(order + size, 0) + ways * count
            for child in {low[node], high[node], inner[node]} - {0, 1, self._root}:
                if last_use[child] == node:
                    del counts[child]
        return dict(sorted(counts[self._root].items()))


def count_in_words(count: int) -> str:
    if count < 10**18:
        return f"{count:,}"
    exponent, digits = divmod(math.log10(count), 1)
    return f"about {10**digits:.3f}e{exponent:.0f}"

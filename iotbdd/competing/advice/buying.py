"""What changes cost, and the set of them to buy within a budget."""

from __future__ import annotations

import heapq
import math
from collections.abc import Mapping, Sequence
from typing import Any

from iotbdd.competing.advice.comparing import Comparison
from iotbdd.competing.advice.remedies import KINDS, Remedy, parts_of
from iotbdd.competing.system import System
from iotbdd.core import quantities
from iotbdd.core.errors import check_choice, quoted
from iotbdd.core.fields import fold_key
from iotbdd.core.names import known_name

_SLACK = 1 + 1e-12  # three changes at 0.1 fit a budget of 0.3


class Prices:
    def __init__(self, system: System, costs: Mapping[str, Any]) -> None:
        self._given: dict[tuple[str, str], float] = {}
        for key, cost in costs.items():
            kind, _, device = str(key).partition(":")
            device = device and known_name(list(parts_of(system)), device, "device in a cost,")
            kind = check_choice(fold_key(kind), KINDS, "kind of change")
            self._given[kind, device] = quantities.non_negative(cost, f"the cost of {quoted(key)}")

    def of(self, remedy: Remedy) -> float | None:
        return self._given.get((remedy.kind, remedy.device), self._given.get((remedy.kind, "")))

    def total(self, remedies: Sequence[Remedy]) -> float:
        return math.fsum(math.inf if (cost := self.of(remedy)) is None else cost for remedy in remedies)

    def fit(self, remedies: Sequence[Remedy], budget: float) -> bool:
        return self.total(remedies) <= budget * _SLACK

    def worth(self, remedy: Remedy, gain: float) -> float:
        """The gain for each unit of money."""
        return gain / cost if (cost := self.total([remedy])) else math.inf if gain > 0 else 0.0


def _fill(
    comparison: Comparison, gains: Mapping[Remedy, float], prices: Prices, budget: float, start: Sequence[Remedy]
) -> list[Remedy]:
    """Greedy by gain per cost. A gain is recomputed on top of what is already bought, when its turn comes."""
    chosen = list(start)
    queue = [(-prices.worth(one, gains[one]), index, one) for index, one in enumerate(gains) if one not in chosen]
    heapq.heapify(queue)
    while queue:
        key, index, offer = heapq.heappop(queue)
        if not prices.fit([*chosen, offer], budget):
            continue
        after = comparison.difference([*chosen, offer])
        gain = after.removed - (comparison.difference(chosen).removed if chosen else 0.0)
        worth = prices.worth(offer, gain)
        if gain <= (after.error if after.exact else 0.0):
            continue
        if queue and worth < min(-queue[0][0], -key):
            heapq.heappush(queue, (-worth, index, offer))
        else:
            chosen.append(offer)
    return chosen


def best_set(comparison: Comparison, gains: Mapping[Remedy, float], prices: Prices, budget: float) -> list[Remedy]:
    """`gains` are those of the changes that each fit the budget, the largest first."""
    if not gains:
        return []
    # Small bargains can crowd out the one large change, so a second set starts from that.
    sets = [_fill(comparison, gains, prices, budget, start) for start in ([], list(gains)[:1])]
    return max(sets, key=lambda remedies: comparison.difference(remedies).removed if remedies else 0.0)

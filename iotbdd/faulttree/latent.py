"""Latent failures, which nobody notices until an inspection some missions later."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from iotbdd.bdd.cutsets import CutSets
from iotbdd.bdd.modular import ModularDiagram
from iotbdd.core import quantities
from iotbdd.core.errors import InputError, LimitError, quoted
from iotbdd.core.laws import Law, cumulative_hazards, probabilities
from iotbdd.core.limits import Budget
from iotbdd.core.names import by_known_names
from iotbdd.core.results import Table

MOST_MISSIONS = 10_000_000

_CELLS_PER_BATCH = 2**21


@dataclass(frozen=True)
class LatentRisk:
    """The probability of the top event at the end of a mission, over one whole cycle of inspections.

    Attributes
    ----------
    missions
        The length of the cycle.
    mean, worst
        The exact mean over its missions, and the exact value for its worst mission.
    first_order_mean, first_order_worst
        The same by the published approximation, a sum over the minimal cut sets of products of λ t. They are given
        only when cut sets were asked for too.
    """

    missions: int
    mean: float
    worst: float
    first_order_mean: float | None = None
    first_order_worst: float | None = None

    def _json(self) -> dict[str, Any]:
        return {key: value for key, value in asdict(self).items() if value is not None}

    def _table(self) -> Table:
        rows: list[tuple[Any, ...]] = [("exact", self.mean, self.worst)]
        if self.first_order_mean is not None:
            rows.append(("first-order approximation", self.first_order_mean, self.first_order_worst))
        title = f"Risk per mission with latent failures, over {self.missions:,} missions"
        return Table("latent", title, ("formula", "mean", "worst mission"), rows)


def check_intervals(latent: Mapping[str, int], events: Collection[str]) -> dict[str, int]:
    if not isinstance(latent, Mapping):
        raise InputError("latent maps each event to the missions between its inspections, such as {'valve': 100}.")
    intervals = {}
    for event, missions in by_known_names(events, latent, "latent event").items():
        intervals[event] = quantities.whole_number(missions, f"the number of missions for {quoted(event)}", least=1)
    if math.lcm(*intervals.values()) > MOST_MISSIONS:
        raise LimitError(
            f"the inspections repeat only after more than {MOST_MISSIONS:,} missions, which is the limit. "
            "Use shorter intervals, or ones that are multiples of each other."
        )
    return intervals


def latent_risk(
    diagram: ModularDiagram,
    laws: Sequence[Law],
    intervals: Mapping[str, int],
    mission: float,
    cut_sets: CutSets | None,
    budget: Budget,
) -> LatentRisk:
    """Each event is as new after its inspection; one with no interval is inspected after every mission."""
    every = np.array([intervals.get(event, 1) for event in diagram.variables], dtype=np.int64)
    groups = {interval: np.flatnonzero(every == interval) for interval in set(every.tolist())}
    constant = np.array([law._is_constant for law in laws], dtype=bool)
    cycle, size = math.lcm(*intervals.values()), max(8, _CELLS_PER_BATCH // (len(laws) + len(diagram) // 32 + 1))
    totals, worst = np.zeros(2), np.zeros(2)
    for first in range(0, cycle, size):
        budget.check_time("averaging over the missions")
        missions = np.arange(first, min(first + size, cycle))
        failed, working, hazards = np.empty((3, len(laws), len(missions)))
        for interval, rows in groups.items():
            own = [laws[row] for row in rows.tolist()]
            ages = np.array([mission]) if interval == 1 else (missions % interval + 1) * mission
            failed[rows], working[rows] = probabilities(own, ages)
            hazards[rows] = cumulative_hazards(own, ages)
        risks = np.zeros((2, len(missions)))
        risks[0] = diagram.probability(failed, working)[0]
        if cut_sets is not None:
            risks[1] = cut_sets._total_weight(np.where(constant[:, None], failed, hazards))
        totals, worst = totals + risks.sum(axis=1), np.maximum(worst, risks.max(axis=1))
    exact = (cycle, float(totals[0] / cycle), float(worst[0]))
    return LatentRisk(*exact) if cut_sets is None else LatentRisk(*exact, float(totals[1] / cycle), float(worst[1]))

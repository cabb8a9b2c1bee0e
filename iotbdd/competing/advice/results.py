"""The result of advise."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from typing import Any

from iotbdd.competing.parts import PROPAGATED
from iotbdd.competing.system import System
from iotbdd.core.results import Table
from iotbdd.core.unreliability import Analysis

HELPS, WORSE, UNCLEAR = "helps", "worse", "unclear"

_EFFECTS = {HELPS: "", WORSE: "makes it worse", UNCLEAR: "within the error"}


@dataclass(frozen=True)
class Change:
    """One change, recomputed on its own.

    Attributes
    ----------
    kind
        ``better``, ``second_gateway`` (`device` gains the existing `gateway`), ``spare_gateway`` or ``contain``.
    unreliability, removed, share
        With the change made; how much less that is; and the same as a share. A harmful change removes less than 0.
    error
        A bound on the error of `removed`, or its 95 % half-width if `exact` is false.
    effect
        ``helps``, ``worse``, or ``unclear`` where the difference is within its error.
    """

    kind: str
    device: str
    gateway: str | None
    description: str
    unreliability: float
    removed: float
    share: float
    error: float
    exact: bool
    effect: str
    cost: float | None


@dataclass(frozen=True)
class Purchase:
    """The changes to buy within a budget, recomputed together, and the `system` that has them."""

    changes: tuple[Change, ...]
    cost: float
    unreliability: float
    removed: float
    error: float
    exact: bool
    system: System


@dataclass(frozen=True, kw_only=True, eq=False)
class Advice(Analysis):
    """The `Analysis` of a system as it is, and what to do about it.

    Attributes
    ----------
    single_points
        The events that fail the system alone: first those of lost devices, and each kind by importance.
    changes
        The short list, first the change that removes most.
    plan
        With a budget, the set to buy.
    """

    single_points: tuple[str, ...]
    changes: tuple[Change, ...]
    plan: Purchase | None = None

    def summary(self) -> str:
        said = [super().summary(), self._single_points_sentence()]
        if best := next((change for change in self.changes if change.effect == HELPS), None):
            about = "" if best.exact else "about "
            said.append(f"{best.description}: that removes {about}{100 * best.share:.3g} % of the risk.")
        else:
            said.append("No change that was tried helps by more than its error.")
        if self.plan is not None and self.plan.changes:
            about = "" if self.plan.exact else "about "
            said.append(f"For {self.plan.cost:,.10g}, the plan brings it down to {about}{self.plan.unreliability:.4g}.")
        elif self.plan is not None:
            said.append("The budget buys no change that helps.")
        return " ".join(said)

    def _single_points_sentence(self) -> str:
        lost = [event for event in self.single_points if not event.endswith(PROPAGATED)]
        if not lost:
            return (
                "Only a propagated failure takes it down alone." if self.single_points else "It bears any one failure."
            )
        if len(lost) == 1:
            return f"{lost[0]} is a single point of failure."
        return f"{lost[0]} and {len(lost) - 1:,} more are single points of failure."

    def _single_points_table(self) -> Table:
        assert self.importance is not None
        rows = []
        for event in self.single_points:
            how = "propagates" if event.endswith(PROPAGATED) else "fails"
            rows.append((event.removesuffix(PROPAGATED), how, 100 * self.importance[event]["fussell_vesely"]))
        return Table("single_points", "Single points of failure", ("device", "if it", "% of the risk"), rows)

    def _tables(self) -> list[Table]:
        columns = ["change", "unreliability", "removed", "error", "% of the risk", "cost", "remark"]
        rows = [
            [c.description, c.unreliability, c.removed, c.error, 100 * c.share, c.cost, _EFFECTS[c.effect]]
            for c in self.changes
        ]
        if all(change.cost is None for change in self.changes):
            del columns[-2]
            for row in rows:
                del row[-2]
        tables = [
            Table("changes", "Changes, each recomputed on its own", tuple(columns), rows),
            self._single_points_table(),
        ]
        if self.plan is not None and self.plan.changes:
            bought = [(change.description, change.cost, change.removed) for change in self.plan.changes]
            bought.append(("All of these together", self.plan.cost, self.plan.removed))
            tables.append(Table("plan", "Plan", ("change", "cost", "removed"), bought))
        return tables

    def _json(self) -> dict[str, Any]:
        data = {key: value for key, value in super()._json().items() if key != "importance"}
        data |= {"single_points": self.single_points, "changes": [dataclasses.asdict(one) for one in self.changes]}
        if self.plan is not None:
            data["plan"] = {key: value for key, value in vars(self.plan).items() if key != "system"}
            data["plan"]["changes"] = [dataclasses.asdict(change) for change in self.plan.changes]
        return data

"""The result of advise."""

from __future__ import annotations

import dataclasses
import math
from dataclasses import dataclass
from typing import Any, NamedTuple

from iotbdd.competing.advice.doubts import FACTOR, Assumed
from iotbdd.competing.advice.goals import DEVICE_HOURS, SAMPLED, SYSTEM
from iotbdd.competing.advice.wording import each_of, namely, odds, percent
from iotbdd.competing.parts import PROPAGATED, Position
from iotbdd.competing.system import System
from iotbdd.core.arrays import Floats
from iotbdd.core.quantities import HOURS_IN, rounded, span_in_words
from iotbdd.core.results import Curve, Table
from iotbdd.core.unreliability import Analysis

HELPS, WORSE, UNCLEAR = "helps", "worse", "unclear"

_EFFECTS = {HELPS: "", WORSE: "makes it worse", UNCLEAR: "within the error"}
_FINEST = 1e-5  # the least relative error that is worth saying
_VISIBLE = 0.005  # the relative error that can touch the second digit


@dataclass(frozen=True)
class Change:
    """One change, made on its own.

    Attributes
    ----------
    kind
        ``better``, ``second_gateway`` (`device` gains the existing `gateway`), ``spare_gateway``, ``contain``,
        ``faster_repair``, ``crew``, ``battery``, ``replace``, or ``new_gateway`` (a copy of `gateway`).
    unreliability, downtime
        With the change made. A system with repair has only the second, in the model's unit a year.
    removed, share
        How much less that is, and the same as a share. A harmful change removes less than 0.
    error
        The error of `removed`: a bound, a 95 % half-width if it was sampled, or an estimate if not `recomputed`.
    effect
        ``helps``, ``worse``, or ``unclear`` where the difference is within its error.
    recomputed
        Whether the changed system was analysed. If not, the gain is estimated from the importance.
    time
        The new mean time to repair, the time that a battery holds, or that between replacements.
    position
        Of a new gateway.
    """

    kind: str
    device: str
    gateway: str | None
    description: str
    unreliability: float | None
    removed: float
    share: float
    error: float
    exact: bool
    effect: str
    cost: float | None
    downtime: float | None = None
    recomputed: bool = True
    time: float | None = None
    position: Position | None = dataclasses.field(default=None, hash=False)


class Row(NamedTuple):
    """Like changes, the best first."""

    description: str
    changes: tuple[Change, ...]

    @property
    def share(self) -> float:
        """What each of them removes at least."""
        return self.changes[-1].share


@dataclass(frozen=True)
class Purchase:
    """The changes to buy within a budget, recomputed together, and the `system` that has them."""

    changes: tuple[Change, ...]
    cost: float
    unreliability: float | None
    removed: float
    error: float
    exact: bool
    system: System
    downtime: float | None = None


def _span(*ends: str) -> str:
    return " to ".join(dict.fromkeys(ends))


def _without_empty_columns(table: Table) -> Table:
    kept = [at for at in range(len(table.columns)) if not at or any(row[at] not in (None, "") for row in table.rows)]
    rows = [[row[at] for at in kept] for row in table.rows]
    return Table(table.key, table.title, tuple(table.columns[at] for at in kept), rows)


@dataclass(frozen=True, kw_only=True, eq=False)
class Advice(Analysis):
    """A system as it is, and what to do about it.

    Attributes
    ----------
    single_points
        The events that fail the system alone: first those of lost devices, and each kind by importance.
    changes
        One for each device, first the change that removes most. Those that do nothing are left out.
    plan
        With a budget, the set to buy.
    goal
        "system", or "device-hours" if the downtime is that of all devices together.
    downtime, downtime_error
        For a system with repair: the time down in a year, in the model's unit. Its `unreliability` is then NaN.
    assumed
        If an import assumed some rates: the `share` of the result that rests on them, whether the first advice
        `survives` if they are 3 times off, and if not, the `rival` that comes first and `when`.
    """

    single_points: tuple[str, ...]
    changes: tuple[Change, ...]
    plan: Purchase | None = None
    goal: str = SYSTEM
    downtime: Floats | None = None
    downtime_error: Floats | None = None
    assumed: Assumed | None = None
    _rows: tuple[Row, ...] = ()
    _shares: tuple[float, ...] = ()  # of the single points
    _is_for_programs: bool = False  # whether tables have a row for each change, with all its digits

    @property
    def _whole(self) -> str:
        return "risk" if self.downtime is None else "downtime"

    @property
    def _is_a_year(self) -> bool:
        return math.isclose(self.times[-1] * HOURS_IN[self.time_unit], HOURS_IN["y"])

    def _hours(self, time: float) -> str:
        return span_in_words(time * HOURS_IN[self.time_unit], 2)

    def _odds(self, chance: float) -> str:
        return odds(chance, self._is_a_year)

    def summary(self) -> str:
        said = [self._headline()]
        if best := next((row for row in self._rows if row.changes[0].effect == HELPS), None):
            about, each = "" if best.changes[0].exact else "about ", "each" if len(best.changes) > 1 else "that"
            most, least = best.changes[0], best.changes[-1]
            gain = f"removes {about}{_span(percent(least.share), percent(most.share))} of the risk"
            if self.downtime is not None:
                gain = f"saves {about}{self._outcome(least, most)} a year"
            said.append(f"{best.description}: {each} {gain}.")
        elif self.downtime is None and self.unreliability[-1] > 0.995:
            said.append("No change helps over so long a time. Ask about a shorter one, or give the devices a repair.")
        else:
            said.append("No change that was tried helps by more than its error.")
        said += [self._plan_sentence(), self._single_points_sentence(), self._assumed_sentence(), self._how()]
        return " ".join(filter(None, said))

    def _headline(self) -> str:
        name, time = self.name or "The system", float(self.times[-1])
        span = "a year" if self._is_a_year else f"{time:,.10g} {self.time_unit}"
        if self.downtime is None:
            chance = float(self.unreliability[-1])
            words, about = self._odds(chance), "about " if 0 < chance <= 0.995 else ""
            within = "" if "year" in words else f"within {span} "
            return f"{name} fails {within}{about}{words} ({percent(chance)})."
        hours = f"about {self._hours(self.downtime[-1])} a year"
        if self.goal == DEVICE_HOURS:
            when = "" if math.isinf(time) else f", at the pace after {span}"
            return f"The devices of {self.name or 'the system'} are down {hours} in all{when}."
        when = "" if math.isinf(time) else f", on average until {span} has passed"
        return f"{name} is down {hours}{when}."

    def _how(self) -> str:
        if self.exact:
            return f"The whole is exact, by {self.method}."
        value, error = self.unreliability[-1], self.error[-1]
        if self.downtime is not None and self.downtime_error is not None:
            value, error = self.downtime[-1], self.downtime_error[-1]
        within = percent(max(error / value, _FINEST)) + " of itself" if value else f"{error:.1g}"
        if self.method == SAMPLED:
            return f"The whole is an estimate by simulation, within {within} at 95 % confidence."
        return f"The whole is known to {within}, by {self.method}."

    def _plan_sentence(self) -> str:
        plan = self.plan
        if plan is None or not plan.changes:
            return "" if plan is None else "The budget buys no change that helps."
        after = self._odds(plan.unreliability or 0.0)
        if plan.downtime is not None:
            after = f"{self._hours(plan.downtime)} a year"
        return f"For {plan.cost:,.10g}, the plan brings it down to {after}."

    def _single_points_sentence(self) -> str:
        lost = [event for event in self.single_points if not event.endswith(PROPAGATED)]
        if not lost:
            return "Only jamming takes it down alone." if self.single_points else "It bears any one failure."
        if len(lost) == 1:
            return f"{lost[0]} is a single point of failure."
        return f"{lost[0]} and {len(lost) - 1:,} more are single points of failure."

    def _assumed_sentence(self) -> str:
        if (assumed := self.assumed) is None:
            return ""
        share = "All" if assumed.share > 0.995 else percent(assumed.share) if assumed.share >= 0.01 else "Under 1 %"
        said = f"{share} of the {self._whole} rests on assumed rates"
        if assumed.survives is None:
            return f"{said}."
        if assumed.survives:
            return f"{said}, and the first advice survives if they are {FACTOR} times off."
        return f"{said}, and if {assumed.when}, this comes first instead: {assumed.rival}."

    def _single_points_table(self) -> Table:
        """Devices that fail stand alone unless they weigh the same. All that jam share one row."""
        groups: dict[tuple[str, float], list[tuple[str, float]]] = {}
        for event, share in zip(self.single_points, self._shares, strict=True):
            key = ("jams", 0.0) if event.endswith(PROPAGATED) else ("fails", rounded(share))
            groups.setdefault(key, []).append((event.removesuffix(PROPAGATED), share))
        rows = []
        for (how, _), group in groups.items():
            names, shares = zip(*group, strict=True)
            span = _span(percent(min(shares)), percent(max(shares)))
            rows.append((each_of(names, "device"), how, span, namely(names)))
        columns = ("device", "if it", f"share of the {self._whole}", "namely")
        return _without_empty_columns(Table("single_points", "Single points of failure", columns, rows))

    def _outcome(self, least: Change | Purchase, most: Change | Purchase) -> str:
        if self.downtime is None:
            return self._odds(least.unreliability or 0.0)
        ends = (("-" if each.removed < 0 else "") + self._hours(abs(each.removed)) for each in (least, most))
        return _span(*ends)

    def _changes_table(self) -> Table:
        rows = []
        for description, changes in self._rows:
            most, least, error = changes[0], changes[-1], max(change.error / abs(change.removed) for change in changes)
            doubt = f"± {percent(rounded(error * abs(most.share), 1))}" if error > _VISIBLE else ""
            share, names = _span(percent(least.share), percent(most.share)), [change.device for change in changes]
            remarks = (most.cost, _EFFECTS[most.effect], namely(names))
            rows.append((description, self._outcome(least, most), share, doubt, *remarks))
        outcome = "it then fails" if self.downtime is None else "saves a year"
        columns = ("change", outcome, f"{self._whole} removed", "give or take", "cost", "remark", "namely")
        return _without_empty_columns(Table("changes", "Changes, each made on its own", columns, rows))

    def _tables(self) -> list[Table]:
        if self._is_for_programs:
            return self._full_tables()
        tables = [self._changes_table(), self._single_points_table()]
        if self.plan is not None and self.plan.changes:
            bought = [(change.description, change.cost, self._outcome(change, change)) for change in self.plan.changes]
            bought.append(("All of these together", self.plan.cost, self._outcome(self.plan, self.plan)))
            outcome = "it then fails" if self.downtime is None else "saves a year"
            tables.append(Table("plan", "Plan", ("change", "cost", outcome), bought))
        return tables

    def _full_tables(self) -> list[Table]:
        figure, share = "unreliability" if self.downtime is None else "downtime", f"% of the {self._whole}"
        priced = ("cost",) if any(change.cost is not None for change in self.changes) else ()
        keys = ("description", figure, "removed", "error")
        rows = [
            (*(getattr(c, key) for key in keys), 100 * c.share, *([c.cost] if priced else []), _EFFECTS[c.effect])
            for c in self.changes
        ]
        points = [
            (event.removesuffix(PROPAGATED), "propagates" if event.endswith(PROPAGATED) else "fails", 100 * part)
            for event, part in zip(self.single_points, self._shares, strict=True)
        ]
        tables = [
            Table("changes", "Changes", ("change", figure, "removed", "error", share, *priced, "remark"), rows),
            Table("single_points", "Single points of failure", ("device", "if it", share), points),
        ]
        if self.plan is not None and self.plan.changes:
            bought = [(change.description, change.cost, change.removed) for change in self.plan.changes]
            bought.append(("All of these together", self.plan.cost, self.plan.removed))
            tables.append(Table("plan", "Plan", ("change", "cost", "removed"), bought))
        return tables

    def _for_programs(self) -> Advice:
        return dataclasses.replace(self, _is_for_programs=True)

    def to_pandas(self, table: str | None = None) -> Any:
        """A table as a DataFrame, with a row for each device and all digits.

        Parameters
        ----------
        table
            "changes", which is the default, "single_points" or "plan".

        Returns
        -------
        pandas.DataFrame
        """
        return Analysis.to_pandas(self._for_programs(), table)

    def _curves(self) -> list[Curve]:
        return super()._curves() if self.downtime is None else []

    def _json(self) -> dict[str, Any]:
        unfit = {"importance", "system", "downtime" if self.downtime is None else "unreliability"}

        def entry(fields: dict[str, Any]) -> dict[str, Any]:
            return {key: value for key, value in fields.items() if key not in unfit}

        data = entry(super()._json()) | {"goal": self.goal, "single_points": self.single_points}
        if self.downtime is not None:
            del data["error"]
            data |= {"downtime": self.downtime, "downtime_error": self.downtime_error}
        data["changes"] = [entry(vars(change)) for change in self.changes]
        if self.assumed is not None:
            data["assumed"] = vars(self.assumed)
        if self.plan is not None:
            data["plan"] = entry(vars(self.plan)) | {"changes": [entry(vars(change)) for change in self.plan.changes]}
        return data

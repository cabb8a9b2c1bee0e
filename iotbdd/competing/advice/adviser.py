"""Checks what is asked, and puts the advice together."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from typing import Any

import numpy as np

from iotbdd.competing.advice import remedies as kinds
from iotbdd.competing.advice.buying import Prices, best_set
from iotbdd.competing.advice.comparing import Comparison, Difference
from iotbdd.competing.advice.doubts import doubts
from iotbdd.competing.advice.goals import GOALS, SAMPLED, SYSTEM, DeviceHours, Downtime, Goal, Unreliability
from iotbdd.competing.advice.offers import ONE_COORDINATOR, Offers, Strengths
from iotbdd.competing.advice.ranking import ROWS, Ranking, in_rows, short_list
from iotbdd.competing.advice.remedies import Remedy, changed
from iotbdd.competing.advice.results import HELPS, UNCLEAR, WORSE, Advice, Change, Purchase, Row
from iotbdd.competing.advice.weak_points import single_points
from iotbdd.competing.advice.wording import each_of
from iotbdd.competing.choice import METHODS
from iotbdd.competing.engine import Request
from iotbdd.competing.lowering import lowered
from iotbdd.competing.parts import PROPAGATED
from iotbdd.competing.repair.cycles import LONG_RUN
from iotbdd.competing.repair.defaults import Mttr, _lacking, with_mttr
from iotbdd.competing.repair.spans import mean_of
from iotbdd.competing.system import System
from iotbdd.core import quantities
from iotbdd.core.errors import InputError, LimitError, check_choice, quoted
from iotbdd.core.limits import Budget, Limits
from iotbdd.core.options import option
from iotbdd.core.quantities import HOURS_IN, rounded
from iotbdd.sampling.batches import check_seed, check_tolerance

_ON_KINDS = {
    kinds.SECOND_GATEWAY: "A new link is taken to be sound, and free of jamming.",
    kinds.SPARE_GATEWAY: "A spare runs beside its gateway, and has the same laws, links, jammers and common causes.",
    kinds.BATTERY: "A battery is taken to be sound, and full again before the next cut.",
    kinds.NEW_GATEWAY: "A new gateway is like the usual one here, and shares no power, backhaul or common cause.",
}


def _factor(value: float | str, name: str, meaning: str) -> float:
    if (factor := quantities.parse_number(value)) <= 1:
        raise InputError(f"{name} is {factor:g}, but {meaning}. Give a factor above 1, such as 2.")
    return factor


def _goal(system: System, goal: str, time: float | str | None, method: str, request: Request) -> Goal:
    times, has_repair = quantities.as_times(time, system.time_unit), bool(system._repairs())
    if len(times) > 1:
        raise InputError("advice is for one mission time. Give one.")
    if not has_repair:
        if goal != SYSTEM:
            raise InputError(f"nothing is repaired, so there is no downtime to save. Add {option('mttr', '3d')}.")
        return Unreliability(float(times[0]), method, request)
    if not times[0]:
        raise InputError("no downtime has passed at time 0. Give a later time, or none for the long run.")
    at = LONG_RUN if time is None and not _lacking(system) else float(times[0])
    if goal == SYSTEM:
        return Downtime(at, method, request)
    return DeviceHours(at, method, request, frozenset(system.devices))


class _Writer:
    """Turns readings into the figures of the result: as they are, or with repair as time in a year."""

    def __init__(self, comparison: Comparison, prices: Prices) -> None:
        self.comparison, self.system, self.prices = comparison, comparison.system, prices
        self._served = self.system._served()
        self.has_repair = not isinstance(comparison.goal, Unreliability)
        self.scale = HOURS_IN["y"] / HOURS_IN[self.system.time_unit] if self.has_repair else 1.0

    def _figures(self, found: Difference) -> dict[str, Any]:
        after = {"unreliability": None, "downtime" if self.has_repair else "unreliability": found.after * self.scale}
        return after | {"removed": found.removed * self.scale, "error": found.error * self.scale, "exact": found.exact}

    def change(self, remedy: Remedy, found: Difference) -> Change:
        time = remedy.strength if remedy.kind in (kinds.BATTERY, kinds.REPLACE) else None
        if remedy.kind == kinds.FASTER_REPAIR:
            time = mean_of(self.system.devices[remedy.device].repair) / remedy.strength
        return Change(
            remedy.kind,
            remedy.device,
            remedy.gateway,
            remedy.description,
            share=found.removed / (self.comparison.base.value or math.inf),
            effect=UNCLEAR if abs(found.removed) <= found.error else HELPS if found.removed > 0 else WORSE,
            cost=self.prices.of(remedy),
            recomputed=found.recomputed,
            time=time,
            position=remedy.position,
            **self._figures(found),
        )

    def is_gateway(self, remedy: Remedy) -> bool:
        return remedy.device in self._served and not self.system.devices[remedy.device].via

    def row(self, remedies: Sequence[Remedy], made: Mapping[Remedy, Change]) -> Row:
        first, devices = remedies[0], self.system.devices
        roles = {devices[each.device].role if each.device in devices else "part" for each in remedies}
        role = "gateway" if self.is_gateway(first) else roles.pop() if len(roles) == 1 else ""
        noun = role if role in ("gateway", "router", "sensor", "part") else "device"
        noun = "place" if first.kind == kinds.NEW_GATEWAY else noun
        who = each_of([each.subject for each in remedies], noun)
        return Row(who.join(first.words), tuple(made[each] for each in remedies))

    def plan(self, chosen: Sequence[Remedy], made: Mapping[Remedy, Change]) -> Purchase:
        base = self.comparison.base
        found = self.comparison.difference(chosen) if chosen else Difference(base.value, 0.0, 0.0, base.exact)
        bought, system = tuple(made[one] for one in made if one in chosen), changed(self.system, chosen)
        return Purchase(bought, self.prices.total(chosen), system=system, **self._figures(found))

    def whole(self) -> dict[str, Any]:
        survey, base = self.comparison.survey, self.comparison.base
        analysis = survey.weighing.analysis
        fields = {"method": base.method, "exact": base.exact, "importance": analysis and analysis.importance}
        fields |= {"times": np.array([survey.goal.time]), "time_unit": self.system.time_unit, "name": self.system.name}
        if self.has_repair:
            fields |= {"unreliability": np.full(1, np.nan), "error": np.full(1, np.nan)}
            downtime, error = self.scale * np.array([[base.value], [base.error]])
            return fields | {"downtime": downtime, "downtime_error": error}
        return fields | {key: getattr(analysis, key) for key in ("unreliability", "error", "lower", "upper")}


def _notes(comparison: Comparison, changes: Sequence[Change], strengths: Strengths, has_plan: bool) -> list[str]:
    system, notes = comparison.system, []
    if worse := [change for change in changes if change.effect == WORSE]:
        others = f" So would {len(worse) - 1} more." if len(worse) > 1 else ""
        notes.append(
            f"{quoted(worse[-1].description)} would make things worse: it keeps a jammer connected for longer, "
            f"or adds one.{others} Contain the jammer first."
        )
    if isinstance(comparison.goal, Unreliability):
        if system.protocol in ONE_COORDINATOR:
            notes.append("This network can have only one coordinator, so keep a backup and a spare of it.")
        if system.protocol:
            notes.append(
                f"Nothing is repaired in this model. {option('mttr', '3d')} shows the hours a year that a backup, "
                "an alarm or a spare on the shelf would save."
            )
    elif lacking := _lacking(system):
        notes.append(
            f"{len(lacking):,} failures, such as that of {quoted(lacking[0])}, are never repaired, so there is no "
            f"long run. Give them a repair with {option('mttr', '3d')}."
        )
    offered = {change.kind for change in changes}
    notes += [note for kind, note in _ON_KINDS.items() if kind in offered]
    if kinds.REPLACE in offered:
        notes.append(
            f"An interval makes upkeep cheapest if a failure costs as much as {strengths.breakdown:g} planned swaps. "
            f"{option('breakdown')} changes that."
        )
    if estimated := sum(not change.recomputed for change in changes):
        notes.append(
            f"Of these {len(changes):,} gains, {estimated:,} are estimates from the importance of each failure. "
            f"{option('shortlist', 'N')} recomputes the best N in full."
        )
    if comparison.base.method == SAMPLED:
        notes.append("The gains were sampled, and their errors are at 95 % confidence.")
    if has_plan:
        notes.append("The plan is chosen greedily from the short list. It is recomputed whole, but not proved best.")
    return notes


def advise(
    system: System,
    time: float | str | None = None,
    *,
    goal: str = SYSTEM,
    mttr: Mttr | None = None,
    better: float | str = 2,
    contain: float | str = 0.9,
    faster: float | str = 2,
    battery: float | str = "4h",
    breakdown: float | str = 5,
    costs: Mapping[str, float | str] | None = None,
    budget: float | str | None = None,
    shortlist: int | str | None = None,
    method: str = "auto",
    tolerance: float | str | None = None,
    seed: int | None = None,
    executor: Executor | None = None,
    limits: Limits | None = None,
) -> Advice:
    """List a system's single points of failure, and rank changes by the risk or the downtime that they remove.

    Parameters
    ----------
    system
        The `System` to improve.
    time
        The mission time. The default is the long run if every part is repaired, and else a year.
    goal
        With repair: "system" for the system's downtime, or "device-hours" for that of all devices together.
    mttr
        A mean time to repair for the parts that have none, as for `availability`.
    better
        How many times as long a better device lasts.
    contain
        The share of a device's jams that containment stops.
    faster
        How many times as fast a prepared repair is.
    battery
        How long a battery behind a power supply holds.
    breakdown
        How many planned replacements cost as much as one failure. It sets the interval between them.
    costs
        By kind of change, such as ``better``, or for one device, as in ``"better:G1"``. A change with no cost is never
        bought.
    budget
        Also propose the set of changes to buy for this much.
    shortlist
        Recompute just so many changes, however long that takes. By default, 16 rows of like changes are listed, and
        in a large system most of their gains are estimated from the importance.
    method, tolerance, seed, executor, limits
        As for `analyze`. The limits hold for all the analyses together.

    Returns
    -------
    Advice

    Examples
    --------
    >>> from iotbdd import Device
    >>> devices = {"G": Device(failure={"rate": 1e-4}), "S": Device("G", failure={"rate": 1e-5})}
    >>> advice = advise(System(devices, works_if="S"), 1000)
    >>> advice.single_points, advice.changes[0].description
    (('G', 'S'), 'Add a spare beside G')
    """
    if not isinstance(system, System):
        raise InputError(
            f"advice is for systems, not a {type(system).__name__}. Rank its events with {option('importance')}."
        )
    system, goal = with_mttr(system, mttr), check_choice(goal, GOALS, "goal")
    request = Request(Budget(limits), tolerance=check_tolerance(tolerance), seed=check_seed(seed), executor=executor)
    aim = _goal(system, goal, time, check_choice(method, METHODS, "method"), request)
    strengths = Strengths(
        _factor(better, "better", "a better device lasts longer"),
        quantities.probability(contain, "contain"),
        _factor(faster, "faster", "a faster repair takes less time"),
        quantities.positive(quantities.parse_time(battery, system.time_unit, "battery"), "battery"),
        _factor(breakdown, "breakdown", "a failure costs more than a planned swap"),
    )
    if budget is not None and not costs:
        raise InputError(f"a budget needs costs. Give some with {option('cost', 'better=30')}.")
    size = None if shortlist is None else quantities.whole_number(shortlist, "shortlist", least=1)
    prices = Prices(system, costs or {})
    money = None if budget is None else quantities.non_negative(budget, "the budget")
    if not system.events:
        raise InputError("nothing in this system can fail. Give a device a 'failure'.")
    try:
        return _advice(Comparison(system, aim), goal, strengths, prices, money, size)
    except LimitError:
        request.budget.check_time("the advice")  # names the user's limit, and not what was left of it
        raise


def _advice(
    comparison: Comparison, goal: str, strengths: Strengths, prices: Prices, money: float | None, size: int | None
) -> Advice:
    system, survey = comparison.system, comparison.survey
    ranking, writer = Ranking(comparison, Offers(system, survey, strengths).all()), _Writer(comparison, prices)
    guesses = ranking.guesses
    if size is None:
        ranking.fill_rows()
    else:
        ranking.recompute(short_list(guesses, size, guesses.__getitem__))
    wanted: list[Remedy] = []
    if money is not None:
        affordable = [remedy for remedy in guesses if prices.fit([remedy], money)]
        wanted = short_list(affordable, size or ROWS, lambda remedy: prices.worth(remedy, guesses[remedy]))
        wanted += short_list(affordable, size or ROWS, guesses.__getitem__)
        ranking.recompute(remedy for remedy in wanted if remedy not in ranking.found)
    made = {remedy: writer.change(remedy, found) for remedy, found in ranking.that_matter().items()}
    gains = {remedy: change.share for remedy, change in made.items()}
    shown = {remedy: gain for remedy, gain in gains.items() if made[remedy].effect != WORSE}  # a note tells of those
    rows = in_rows(shown, lambda each: (each.words, writer.is_gateway(each), made[each].effect, made[each].cost))
    plan = None
    if money is not None:
        offers = {one: ranking.found[one].removed for one in made if one in wanted and made[one].effect == HELPS}
        plan = writer.plan(best_set(comparison, offers, prices, money), made)

    points = sorted(single_points(lowered(system)), key=lambda e: (e.endswith(PROPAGATED), -rounded(survey.gain(e), 9)))
    analysis, changes = survey.weighing.analysis, tuple(made.values())
    inherited = system.assumptions if writer.has_repair or analysis is None else analysis.notes
    whole = float(analysis.unreliability[0]) if analysis else comparison.base.value
    return Advice(
        **writer.whole(),
        goal=goal,
        single_points=tuple(points),
        changes=changes,
        plan=plan,
        assumed=doubts(comparison, [row[0] for row in rows if made[row[0]].effect == HELPS], gains),
        notes=(*_notes(comparison, changes, strengths, plan is not None), *inherited),
        _rows=tuple(writer.row(row, made) for row in rows),
        _shares=tuple(survey.gain(event) / (whole or math.inf) for event in points),
    )

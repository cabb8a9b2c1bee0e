"""Screens every change by importance, recomputes the short list, and chooses a set within a budget."""

from __future__ import annotations

import heapq
import math
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from typing import Any

from iotbdd.competing.advice.comparing import Comparison
from iotbdd.competing.advice.remedies import BETTER, KINDS, SECOND_GATEWAY, SPARE_GATEWAY, Remedy, changed, remedies_for
from iotbdd.competing.advice.results import HELPS, UNCLEAR, WORSE, Advice, Change, Purchase
from iotbdd.competing.advice.weak_points import single_points
from iotbdd.competing.lowering import lowered, refuse_repair
from iotbdd.competing.parts import PROPAGATED
from iotbdd.competing.system import System
from iotbdd.core import quantities
from iotbdd.core.errors import InputError, check_choice, quoted
from iotbdd.core.fields import fold_key
from iotbdd.core.limits import Limits
from iotbdd.core.names import known_name
from iotbdd.core.options import option
from iotbdd.core.progress import progress
from iotbdd.sampling.batches import check_seed

_SLACK = 1 + 1e-12  # three changes at 0.1 fit a budget of 0.3


class _Prices:
    def __init__(self, system: System, costs: Mapping[str, Any]) -> None:
        self._given: dict[tuple[str, str], float] = {}
        for key, cost in costs.items():
            kind, _, device = str(key).partition(":")
            device = device and known_name([*system.devices, *system.common_causes], device, "device in a cost,")
            kind = check_choice(fold_key(kind), KINDS, "kind of change")
            self._given[kind, device] = quantities.non_negative(cost, f"the cost of {quoted(key)}")

    def of(self, remedy: Remedy) -> float | None:
        return self._given.get((remedy.kind, remedy.device), self._given.get((remedy.kind, "")))

    def total(self, remedies: Sequence[Remedy]) -> float:
        return math.fsum(math.inf if (cost := self.of(remedy)) is None else cost for remedy in remedies)


def _short_list(remedies: Sequence[Remedy], size: int, worth: Callable[[Remedy], float]) -> list[Remedy]:
    """The most promising, with room for the best of each kind: the guesses compare poorly across kinds."""
    ranked = sorted(remedies, key=lambda remedy: -float(f"{worth(remedy):.6g}"))
    reserved = min(2, size // len(KINDS))
    firsts = [remedy for kind in KINDS for remedy in [one for one in ranked if one.kind == kind][:reserved]]
    return list(dict.fromkeys([*firsts, *ranked[:size]]))[:size]


def _per_cost(gain: float, cost: float) -> float:
    return gain / cost if cost else math.inf if gain > 0 else 0.0


def _fill(
    comparison: Comparison, offers: Sequence[Remedy], prices: _Prices, budget: float, start: Sequence[Remedy]
) -> list[Remedy]:
    """Greedy by gain per cost. A gain is recomputed on top of what is already bought, when its turn comes."""
    chosen = list(start)
    queue = [
        (-_per_cost(comparison.difference([offer]).removed, prices.total([offer])), index, offer)
        for index, offer in enumerate(offers)
        if offer not in chosen
    ]
    heapq.heapify(queue)
    while queue:
        key, index, offer = heapq.heappop(queue)
        if prices.total([*chosen, offer]) > budget * _SLACK:
            continue
        after = comparison.difference([*chosen, offer])
        gain = after.removed - (comparison.difference(chosen).removed if chosen else 0.0)
        worth = _per_cost(gain, prices.total([offer]))
        if gain <= (after.error if after.exact else 0.0):
            continue
        if queue and worth < min(-queue[0][0], -key):
            heapq.heappush(queue, (-worth, index, offer))
        else:
            chosen.append(offer)
    return chosen


def _plan(
    system: System, comparison: Comparison, made: Mapping[Remedy, Change], prices: _Prices, budget: float
) -> Purchase:
    before = float(comparison.base.unreliability[0])
    offers = [one for one, change in made.items() if change.effect == HELPS and prices.total([one]) <= budget * _SLACK]
    if not offers:
        return Purchase((), 0.0, before, 0.0, 0.0, comparison.base.exact, system)
    # Small bargains can crowd out the one large change, so a second set starts from that.
    sets = [_fill(comparison, offers, prices, budget, start) for start in ([], offers[:1])]
    chosen = max(sets, key=lambda remedies: comparison.difference(remedies).removed)
    found = comparison.difference(chosen)
    bought, cost = tuple(made[one] for one in made if one in chosen), prices.total(chosen)
    return Purchase(bought, cost, found.after, found.removed, found.error, found.exact, changed(system, chosen))


def _change(remedy: Remedy, comparison: Comparison, cost: float | None) -> Change:
    found, before = comparison.difference([remedy]), float(comparison.base.unreliability[0])
    return Change(
        remedy.kind,
        remedy.device,
        remedy.gateway,
        remedy.description,
        unreliability=found.after,
        removed=found.removed,
        share=found.removed / before if before else 0.0,
        error=found.error,
        exact=found.exact,
        effect=UNCLEAR if abs(found.removed) <= found.error else HELPS if found.removed > 0 else WORSE,
        cost=cost,
    )


def _notes(changes: Sequence[Change], considered: int, has_plan: bool) -> list[str]:
    notes = []
    if worse := [change for change in changes if change.effect == WORSE]:
        others = f" So would {len(worse) - 1} more." if len(worse) > 1 else ""
        notes.append(
            f"{quoted(worse[-1].description)} would make things worse: it keeps a jammer connected for longer, "
            f"or adds one.{others} Contain the jammer first."
        )
    if len(changes) < considered:
        notes.append(
            f"Of {considered:,} changes, importance chose {len(changes)} to recompute. "
            f"{option('shortlist')} widens that."
        )
    if any(change.kind == SECOND_GATEWAY for change in changes):
        notes.append("A second gateway must be within radio reach, and its new link is taken to be free of jamming.")
    if any(change.kind == SPARE_GATEWAY for change in changes):
        notes.append("A spare runs beside its gateway, and has the same laws, links, jammers and common causes.")
    if not all(change.exact for change in changes):
        notes.append("Differences were sampled, in pairs of runs with the same random numbers; errors are at 95 %.")
    if has_plan:
        notes.append("The plan is chosen greedily from the short list. It is recomputed whole, but not proved best.")
    return notes


def advise(
    system: System,
    time: float | str | None = None,
    *,
    better: float | str = 2,
    contain: float | str = 0.9,
    costs: Mapping[str, float | str] | None = None,
    budget: float | str | None = None,
    shortlist: int | str = 16,
    method: str = "auto",
    tolerance: float | str | None = None,
    seed: int | None = None,
    executor: Executor | None = None,
    limits: Limits | None = None,
) -> Advice:
    """List a system's single points of failure, and rank changes by the unreliability that they remove.

    Parameters
    ----------
    system
        The `System` to improve.
    time
        The mission time; a year by default.
    better
        How many times as long a better device lasts.
    contain
        The share of a device's escapes that containment stops.
    costs
        By kind of change (``better``, ``second_gateway``, ``spare_gateway``, ``contain``), or for one device, as in
        ``"better:G1"``. A change with no cost is never bought.
    budget
        Also propose the set of changes to buy for this much.
    shortlist
        How many changes to recompute. Importance chooses them.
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
    refuse_repair(system, "advice", f"Rank the causes of downtime with availability and {option('importance')}.")
    given, system = system, lowered(system)
    links = system.devices.keys() - given.devices.keys()
    times = quantities.as_times(time, system.time_unit)
    factor, stopped = quantities.parse_number(better), quantities.probability(contain, "contain")
    if len(times) > 1:
        raise InputError("advice is for one mission time. Give one.")
    if factor <= 1:
        raise InputError(f"better is {factor:g}, but a better device lasts longer. Give a factor above 1, such as 2.")
    if budget is not None and not costs:
        raise InputError(f"a budget needs costs. Give some with {option('cost', 'better=30')}.")
    size, prices = quantities.whole_number(shortlist, "shortlist", least=1), _Prices(system, costs or {})
    money = None if budget is None else quantities.non_negative(budget, "the budget")
    if not system.events:
        raise InputError("nothing in this system can fail. Give a device a 'failure'.")

    options = {"method": method, "tolerance": tolerance, "executor": executor}
    comparison = Comparison(system, float(times[0]), check_seed(seed), limits, **options)
    base = comparison.base
    remedies = [
        remedy
        for remedy in remedies_for(system, base, factor, stopped)
        if remedy.kind == BETTER or links.isdisjoint((remedy.device, remedy.gateway))  # a link is no place for a device
    ]
    listed = _short_list(remedies, size, lambda remedy: remedy.guess)
    if money is not None:
        affordable = [remedy for remedy in remedies if prices.total([remedy]) <= money * _SLACK]
        bargains = _short_list(affordable, size, lambda remedy: _per_cost(remedy.guess, prices.total([remedy])))
        listed = list(dict.fromkeys([*listed, *bargains]))
    made = {}
    with progress("Recomputing changes", len(listed) + (money is not None)) as advance:
        for remedy in listed:
            made[remedy] = _change(remedy, comparison, prices.of(remedy))
            advance(1)
        made = dict(sorted(made.items(), key=lambda item: -float(f"{item[1].removed:.7g}")))
        plan = None if money is None else _plan(system, comparison, made, prices, money)

    assert base.importance is not None
    fatal, changes = set(single_points(system)), tuple(made.values())
    points = sorted((e for e in base.importance.ranked() if e in fatal), key=lambda event: event.endswith(PROPAGATED))
    shared = ("method", "exact", "times", "unreliability", "error", "lower", "upper", "time_unit", "name", "importance")
    return Advice(
        **{key: getattr(base, key) for key in shared},
        single_points=tuple(points),
        changes=changes,
        plan=plan,
        notes=(*_notes(changes, len(remedies), plan is not None), *base.notes),
    )

"""Sweeps that prune ever less, until the bounds meet their aim or the work is spent."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from iotbdd.competing.engine import SECOND, Outcome, Request, rounding, timed
from iotbdd.competing.system import System
from iotbdd.competing.wide.chances import Chances
from iotbdd.competing.wide.importance import importance_of
from iotbdd.competing.wide.nodes import Nodes
from iotbdd.competing.wide.passes import Passes, Sums
from iotbdd.competing.wide.plan import Step, steps_for
from iotbdd.competing.wiring import Wiring
from iotbdd.core.arrays import Floats
from iotbdd.core.errors import LimitError, quoted
from iotbdd.core.importance import Importance
from iotbdd.core.laws import probabilities
from iotbdd.core.limits import Budget
from iotbdd.core.progress import progress
from iotbdd.sampling.batches import AIMED_HALF_WIDTH

AIM = 1e-5  # of the result; the inequalities themselves leave about a tenth of that on a large system

_SECONDS = 3.0  # of work for one time unless a tolerance asks for more, which is about what sampling takes
_FIRST_LIGHT = 1e-7  # quick on any system, and keeps enough to tell the size of most results
_FALLS = (1e-4, 0.3)  # the range by which the threshold falls, so that no sweep costs far more than the last
_LOSS_POWER = 0.7  # the pruned mass falls about as this power of the threshold
_WORK_POWER = 0.3  # and the work grows about as this one
_SPARE = 0.2  # of the expected gap goes to nodes that are taken to stay connected, and so hold no gateway open
_FIRST_SPARE = 1e-4  # their chance of being cut off while the size of the result is not known
_FIRST_SECONDS = 1.0  # of work; if the first sweep needs more, a useful one is out of reach
_ROUGH_SHARE = 0.1  # of the work, after which a sweep that has pruned much leaves too little to mend that
_HOPELESS = 0.003  # of the result: an expected gap about as wide as the interval that sampling gives sooner
_HOPELESS_RANKED = 0.02  # the same with importance, which sampling gives slowly and roughly
_OVERTIME = 1.5  # a sweep may overrun the work that is left, since to abandon it wastes all of it
_SMALL_SHARE = 0.3  # of the gap, which is not worth a second sweep
_LAW_ERROR = 1e-11  # of the integrals of a sensor that its own failure silences
_VOTE_ERROR = 1e-13  # for each input of the top vote, whose terms come from running sums of logarithms
_LEAST_RANKED = 1e-10  # the importance comes from the reliability, which has too few digits for a smaller result
_IMPORTANCE_NOTE = (
    "The errors of birnbaum are proved bounds, and the other errors of the importance follow from bounds."
)


class Run(NamedTuple):
    """A sweep for the upper bound. Freeing nodes may have lowered its result by `missed`, or raised it by `added`."""

    light: float
    steps: list[Step]
    sums: Sums
    missed: float
    added: float

    @property
    def unknown(self) -> float:
        return self.sums.pruned + self.missed + self.added


class Wide:
    """With `has_fallback`, it gives up early on a system that others would do better."""

    def __init__(self, wiring: Wiring, *, has_fallback: bool) -> None:
        check_wiring(wiring)
        self.wiring, self.has_fallback = wiring, has_fallback

    def cost(self, system: System, times: Floats, request: Request) -> float:
        if request.importance:
            chances = np.array(probabilities(list(set(system.events.values())), times[-1]))
            if not chances.all():
                raise LimitError("wide cannot give the importance of an event that is impossible or certain.")
        return work_for(request)

    def evaluate(self, system: System, times: Floats, request: Request) -> Outcome:
        work = self.cost(system, times, request) / math.sqrt(len(times))
        nodes, rows, importance = Nodes(self.wiring, system, asked="whole"), [], None
        with progress("Times", len(times), shown=len(times) > 1) as advance:
            for time in times.tolist():
                with timed(request.counters, "integrals"):
                    chances = Chances(nodes, time, request.budget)
                with timed(request.counters, "sweeps"):
                    run = refined(chances, request, work, self.has_fallback)
                    rows.append(bounds_from(chances, run, request.budget))
                advance(1)
        escaped, local, reliability, error = np.array(rows).T
        outcome = Outcome(escaped, local, reliability, error, is_bounded=True)
        if not request.importance:
            return outcome
        if nodes.alike is None:  # then each sensor needs a step of its own
            chances = Chances(Nodes(self.wiring, system, asked="importance"), chances.time, request.budget)
            run = refined(chances, request, work, self.has_fallback)
        importance = _importance(system, chances, run, rows[-1], request.budget)
        return replace(outcome, importance=importance, notes=(_IMPORTANCE_NOTE,))


def check_wiring(wiring: Wiring) -> None:
    if wiring.selective:
        raise LimitError(f"wide cannot take the victims of {quoted(next(iter(wiring.selective)))}.")
    for loop in wiring.loops:
        if len(loop) > 1:
            raise LimitError(f"wide cannot take a loop of relays, such as that through {quoted(loop[0])}.")


def work_for(request: Request) -> float:
    is_demanding = request.tolerance is not None and request.tolerance < AIMED_HALF_WIDTH
    seconds = request.patience if is_demanding else min(_SECONDS, request.patience)
    return request.budget.part(0.5).work(seconds, SECOND)


def run_at(
    chances: Chances, light: float, spare: float, most_work: float, budget: Budget, if_rough: float = math.inf
) -> Run | None:
    """None if it takes more than `most_work`. Nodes are freed while their chances of being cut off fit in `spare`."""
    # To free a relay would also expose the jams behind it, which `added` leaves out.
    relays = {above for node in chances.nodes.list for above in node.above}
    safest = np.array(sorted((n for n in chances.plain if n not in relays), key=chances.cut.__getitem__), dtype=np.intp)
    freed = safest[np.cumsum(chances.cut[safest]) <= spare]
    wants_all = chances.nodes.asked == "devices"
    wanted = [n for n, node in enumerate(chances.nodes.list) if wants_all or node.votes or chances.connected[n]]
    steps = steps_for(chances.nodes, wanted, frozenset(freed.tolist()))
    sums = Passes(chances, steps, chances.most, light, budget).forward(most_work, if_rough=if_rough)
    added = float(chances.cut[freed] @ -np.expm1(-chances.connected[freed]))
    return sums and Run(light, steps, sums, float(chances.cut[freed].sum()), added)


def refined(chances: Chances, request: Request, work: float, has_fallback: bool) -> Run:
    best, light, spare = None, _FIRST_LIGHT, _FIRST_SPARE
    first_work = min(work, _FIRST_SECONDS * SECOND) if has_fallback else _OVERTIME * work
    can_be_sampled = has_fallback and request.may_sample and not request.importance
    if_rough = _ROUGH_SHARE * work if can_be_sampled else math.inf
    while True:
        try:
            run = run_at(chances, light, spare, _OVERTIME * work if best else first_work, request.budget, if_rough)
        except LimitError:
            if best is None:
                raise
            break
        if run is None:
            break
        best, work = min(best or run, run, key=lambda each: each.unknown), work - run.sums.work
        allowed = (request.tolerance or AIM) * run.sums.failed
        if run.unknown <= allowed or work <= 0 or not light:
            break
        wanted = (allowed / 2 / run.unknown) ** (1 / _LOSS_POWER)
        affordable = (run.sums.work / work) ** (1 / _WORK_POWER)
        widest = _HOPELESS if can_be_sampled else _HOPELESS_RANKED
        is_hopeless = run.unknown * affordable**_LOSS_POWER > widest * (run.sums.failed + run.unknown)
        if affordable > _FALLS[1] or (has_fallback and is_hopeless):
            break
        fall = max(float(np.clip(wanted, *_FALLS)), affordable)
        light, spare = light * fall, _SPARE * max(allowed, run.unknown * fall**_LOSS_POWER)
    if best is None:
        raise LimitError("wide cannot fit this system: too many states of its gateways and votes are likely.")
    return best


def bounds_from(chances: Chances, run: Run, budget: Budget) -> tuple[float, float, float, float]:
    """The escaped part, the local part and the reliability, midway between the bounds; and half the gap."""
    high = low = run.sums
    # The two bounds differ only in escapes from nodes that are cut off, and so by no more than this.
    between = float(chances.cut @ np.maximum(chances.most - chances.least, 0.0))
    if between > _SMALL_SHARE * run.unknown:
        low, between = Passes(chances, run.steps, chances.least, run.light, budget).forward(math.inf) or low, 0.0
    inputs = len(chances.nodes.votes[-1].inputs)
    slack = _LAW_ERROR + _VOTE_ERROR * inputs + rounding(len(run.steps))
    lower = max(low.failed * (1 - slack) - run.added - between, 0.0)
    upper = min((high.failed + high.pruned + run.missed) * (1 + slack), 1.0)
    middle, failed = (lower + upper) / 2, low.failed + high.failed
    escaped = middle * (low.escaped + high.escaped) / failed if failed else 0.0
    local = middle * (low.local + high.local) / failed if failed else middle
    works = 1 - middle if middle < 0.5 else (low.works + low.pruned + high.works) / 2
    return escaped, local, works, (upper - lower) / 2


def _importance(system: System, chances: Chances, run: Run, row: tuple[float, ...], budget: Budget) -> Importance:
    escaped, local, _, error = row
    if escaped + local < _LEAST_RANKED:
        raise LimitError(f"wide cannot give the importance for a result below {_LEAST_RANKED:g}.")
    flows, doubt = flows_of(chances, run, row, budget)
    return importance_of(system, chances, flows, escaped + local, error, doubt)


def flows_of(chances: Chances, run: Run, row: tuple[float, ...], budget: Budget) -> tuple[Floats, float]:
    """The ways that the reliability takes through each node, and a bound on the error of each."""
    escaped, local, _, error = row
    passes = Passes(chances, run.steps, chances.most, run.light, budget)
    passes.forward(math.inf, keep=True)
    # State by state this sweep gives too little reliability, but for the freed nodes. So no set of states errs by more.
    shortfall = max(1 - (escaped + local - error) - run.sums.works, 0.0)
    devices = sum(len(node.members) for node in chances.nodes.list)
    return passes.backward(), shortfall + run.missed + rounding(len(run.steps) + devices)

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

AIM = 1e-5  # of the result; the inequalities themselves leave about a tenth of that on a large system

_SECONDS = 3.0  # of work for one time with no tolerance, which is about what sampling takes
_FIRST_LIGHT = 1e-7  # quick on any system, and keeps enough to tell the size of most results
_FALLS = (1e-4, 0.3)  # the range by which the threshold falls, so that no sweep costs far more than the last
_LOSS_POWER = 0.7  # the pruned mass falls about as this power of the threshold
_WORK_POWER = 0.25  # and the work grows about as this one
_FREED = 300.0  # times the threshold: a node less likely to be cut off costs about as much as the rows that are pruned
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
    def __init__(self, wiring: Wiring) -> None:
        if wiring.selective:
            raise LimitError(f"wide cannot take the victims of {quoted(next(iter(wiring.selective)))}.")
        for loop in wiring.loops:
            if len(loop) > 1:
                raise LimitError(f"wide cannot take a loop of relays, such as that through {quoted(loop[0])}.")
        self.wiring = wiring

    def cost(self, system: System, times: Floats, request: Request) -> float:
        if request.importance:
            chances = np.array(probabilities(list(set(system.events.values())), times[-1]))
            if not chances.all():
                raise LimitError("wide cannot give the importance of an event that is impossible or certain.")
        return _work_for(request)

    def evaluate(self, system: System, times: Floats, request: Request) -> Outcome:
        work = self.cost(system, times, request) / math.sqrt(len(times))
        nodes, rows, importance = Nodes(self.wiring, system, for_importance=False), [], None
        with progress("Times", len(times), shown=len(times) > 1) as advance:
            for time in times.tolist():
                with timed(request.counters, "integrals"):
                    chances = Chances(nodes, time, request.budget)
                with timed(request.counters, "sweeps"):
                    run = _refined(chances, request.tolerance or AIM, work, request.budget)
                    rows.append(bounds_from(chances, run, request.budget))
                advance(1)
        escaped, local, reliability, error = np.array(rows).T
        outcome = Outcome(escaped, local, reliability, error, is_bounded=True)
        if not request.importance:
            return outcome
        if nodes.alike is None:  # then each sensor needs a step of its own
            chances = Chances(Nodes(self.wiring, system, for_importance=True), chances.time, request.budget)
            run = _refined(chances, request.tolerance or AIM, work, request.budget)
        importance = _importance(system, chances, run, rows[-1], request.budget)
        return replace(outcome, importance=importance, notes=(_IMPORTANCE_NOTE,))


def _work_for(request: Request) -> float:
    seconds = request.patience if request.tolerance else min(_SECONDS, request.patience)
    return request.budget.part(0.5).work(seconds, SECOND)


def run_at(chances: Chances, light: float, most_work: float, budget: Budget) -> Run | None:
    """None if it takes more than `most_work`."""
    nodes = chances.nodes
    freed = [number for number in chances.plain if chances.cut[number] <= _FREED * light]
    wanted = [number for number, node in enumerate(nodes.list) if node.votes or chances.connected[number]]
    steps = steps_for(nodes, wanted, frozenset(freed))
    sums = Passes(chances, steps, chances.most, light, budget).forward(most_work)
    added = float(chances.cut[freed] @ -np.expm1(-chances.connected[freed]))
    return sums and Run(light, steps, sums, float(chances.cut[freed].sum()), added)


def _refined(chances: Chances, aim: float, work: float, budget: Budget) -> Run:
    best, light = None, _FIRST_LIGHT
    while True:
        try:
            run = run_at(chances, light, work / 2, budget)  # the lower bound takes as much again
        except LimitError:
            if best is None:
                raise
            break
        if run is None:
            break
        best, work = run, work - run.sums.work
        allowed = aim * run.sums.failed
        if run.unknown <= allowed:
            break
        wanted = (0.7 * allowed / run.unknown) ** (1 / _LOSS_POWER)
        affordable = (2 * run.sums.work / work) ** (1 / _WORK_POWER)
        if affordable > _FALLS[1] or not light:
            break
        light *= max(float(np.clip(wanted, *_FALLS)), affordable)
    if best is None:
        raise LimitError("wide cannot fit this system: too many states of its gateways and votes are likely.")
    return best


def bounds_from(chances: Chances, run: Run, budget: Budget) -> tuple[float, float, float, float]:
    """The escaped part, the local part and the reliability, midway between the bounds; and half the gap."""
    high = low = run.sums
    if (chances.least < chances.most).any():
        low = Passes(chances, run.steps, chances.least, run.light, budget).forward(math.inf) or low
    inputs = len(chances.nodes.votes[-1].inputs)
    slack = _LAW_ERROR + _VOTE_ERROR * inputs + rounding(len(run.steps))
    lower = max(low.failed * (1 - slack) - run.added, 0.0)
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
    passes = Passes(chances, run.steps, chances.most, run.light, budget)
    passes.forward(math.inf, keep=True)
    # State by state this sweep gives too little reliability, but for the freed nodes. So no set of states errs by more.
    shortfall = max(1 - (escaped + local - error) - run.sums.works, 0.0)
    doubt = shortfall + run.missed + rounding(len(run.steps) + len(system.devices))
    return importance_of(system, chances, passes.backward(), escaped + local, error, doubt)

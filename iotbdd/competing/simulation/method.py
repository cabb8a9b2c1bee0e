"""The estimate and its interval. Batches are numbered, so a seed gives one result however they are shared out."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from iotbdd.competing.engine import SECOND, Outcome, Request
from iotbdd.competing.simulation.importance import sampled_importance
from iotbdd.competing.simulation.plan import Flags, Plan, Scenario, columns_by_law
from iotbdd.competing.simulation.proposal import Proposal, true_proposal
from iotbdd.competing.simulation.search import Search
from iotbdd.competing.system import System
from iotbdd.competing.wiring import Wiring
from iotbdd.core.laws import Floats
from iotbdd.core.progress import progress
from iotbdd.core.sampling import AIMED_HALF_WIDTH, Z_95, generator, map_in_order

_WORK = 6 * SECOND  # for all times together, at the default aim
_OVERTIME = 4  # times that work, for the search, and for an estimate that is still far from the aim
_RARE = 0.02
_LEAST_BATCHES = 4
_PILOT, _SEARCH, _MAIN, _IMPORTANCE, _LIFETIMES = range(5)


def _rows(plan: Plan) -> int:
    return 2 ** min(max(18 - plan.size.bit_length(), 4), 11)


def _work_for(request: Request) -> float:
    """Less under a time limit, so that there is an estimate to show when that is reached."""
    wanted = _WORK * min(max((AIMED_HALF_WIDTH / (request.tolerance or AIMED_HALF_WIDTH)) ** 2, 0.25), 1000)
    return min(wanted, request.budget.seconds * SECOND / (4 * _OVERTIME))


@dataclass(frozen=True)
class _Batches:
    """Samples U − `baseline` less its regression on the number of clocks that fired, whose moments are known."""

    scenario: Scenario
    proposal: Proposal
    baseline: Floats
    regression: Floats
    seed: int
    stream: int

    def controls(self, fired: Flags) -> Floats:
        fires, stays = self.scenario.fires, self.scenario.stays
        excess = fired.sum(axis=1) - fires.sum()
        return np.array([excess, excess**2 - fires @ stays])

    def sample(self, batch: int) -> tuple[Floats, Flags]:
        fired, shares = self.proposal.draw(generator(self.seed, self.stream, batch), _rows(self.scenario.plan))
        parts = self.scenario.histories(self.scenario.clock_times(fired, shares)).parts
        return (parts - self.baseline[:, None]) * self.proposal.weights(fired), fired

    def __call__(self, batch: int) -> tuple[Floats, float, float]:
        """The means of the two parts; and the spread of their sum, as a scale and a variance in units of it."""
        parts, fired = self.sample(batch)
        parts -= self.regression @ self.controls(fired)
        total = parts.sum(axis=0)
        scale = float(np.abs(total).max()) or 1.0  # squares of numbers near 1e-300 would vanish
        return parts.mean(axis=1), scale, float((total / scale).var(ddof=1))


class Simulation:
    name = "simulate"

    def __init__(self, wiring: Wiring, request: Request) -> None:
        self.wiring = wiring
        self.plan = Plan(wiring)

    def cost(self, system: System, times: Floats, request: Request) -> float:
        return _work_for(request) * (1 + request.importance)

    def evaluate(self, system: System, times: Floats, request: Request) -> Outcome:
        tolerance = request.tolerance or AIMED_HALF_WIDTH
        work, rows = _work_for(request) / len(times) ** 0.75, []
        with progress("Times", len(times), shown=len(times) > 1) as advance:
            for time in times.tolist():
                scenario = Scenario(self.plan, system, time)
                batches, floor = _prepared(scenario, work, request)
                rows.append(_estimate(batches, floor, tolerance, work, request))
                advance(1)
        escaped, local, error = np.array(rows).T
        importance = None
        if request.importance:
            rng = generator(request.seed, _IMPORTANCE)
            whole = float(escaped[-1] + local[-1])
            importance = sampled_importance(
                system, scenario, batches.proposal, whole, rng, _work_for(request) / 2, request
            )
        notes: tuple[str, ...] = ()
        if (error > 1.5 * tolerance * (escaped + local)).any():
            notes = ("The budget of samples ran out before the aim was met. A smaller --tolerance raises the budget.",)
        return Outcome(escaped, local, 1 - escaped - local, error, importance, notes=notes)

    @cached_property
    def _full_plan(self) -> Plan:
        return Plan(self.wiring, sample_all=True)

    def mean_lifetime(self, system: System, request: Request) -> tuple[float, float]:
        """The mean of whole sampled lifetimes, and its 95 % half-width."""
        plan, tolerance = self._full_plan, request.tolerance or AIMED_HALF_WIDTH
        most = max(_LEAST_BATCHES, int(_work_for(request) / (3 * plan.mesh_work * _rows(plan))))
        lifetimes, sums, scale = partial(_lifetimes, plan, system, request.seed), np.zeros(2), 0.0
        with progress("Lifetimes", most) as advance:
            for done, batch in enumerate(map_in_order(lifetimes, range(most), request.executor), 1):
                request.budget.check_time("the simulation")
                if np.isinf(batch).any():
                    return math.inf, 0.0
                scale = scale or float(batch.max()) or 1.0
                sums += (batch / scale).mean(), ((batch / scale) ** 2).mean()
                mean, square = sums / done
                error = Z_95 * math.sqrt(max(square - mean**2, 0) / (done * len(batch) - 1))
                advance(1)
                if done >= _LEAST_BATCHES and error <= tolerance * mean:
                    break
        return mean * scale, error * scale


def _prepared(scenario: Scenario, work: float, request: Request) -> tuple[_Batches, float]:
    """The batches, and what one history that the samples never met could add to U."""
    surely = scenario.stays == 0
    quiet = scenario.histories(scenario.clock_times(surely[None, :], np.full((1, len(surely)), 0.5))).parts[:, 0]
    plain = _Batches(scenario, true_proposal(scenario), quiet, np.zeros((2, 2)), request.seed, _PILOT)
    parts, fired = plain.sample(0)
    if not scenario.fires.any():
        return plain, 0.0
    if quiet.sum() + parts.sum(axis=0).mean() > _RARE:
        controls = plain.controls(fired)
        regression = np.zeros((2, 2))
        if scenario.fires @ scenario.stays * len(fired) > 500:  # or the counts vary too seldom to regress on
            centred = controls - controls.mean(axis=1, keepdims=True)
            regression = np.linalg.lstsq(centred.T, parts.T, rcond=1e-6)[0].T
        return _Batches(scenario, plain.proposal, quiet, regression, request.seed, _MAIN), 1.0
    search = Search(scenario, quiet.sum(), generator(request.seed, _SEARCH), request.budget)
    proposal = search.proposal(_OVERTIME * work, work / scenario.work)
    return _Batches(scenario, proposal, quiet, plain.regression, request.seed, _MAIN), 0.0


def _estimate(batches: _Batches, floor: float, tolerance: float, work: float, request: Request) -> tuple[float, ...]:
    """The escaped part, the local part and the half-width."""
    rows = _rows(batches.scenario.plan)
    most = max(_LEAST_BATCHES, int(work / ((batches.scenario.work + batches.proposal.work) * rows)))
    total, spread = np.zeros(2), 0.0
    outcomes = map_in_order(batches, range(_OVERTIME * most), request.executor)
    with progress("Samples", most) as advance:
        for done, (means, scale, variance) in enumerate(outcomes, 1):
            request.budget.check_time("the simulation")
            total, spread = total + means, math.hypot(spread, scale * math.sqrt(variance))
            parts = batches.baseline + total / done
            # By the rule of three, what no sample met may still have a chance of 3 / n.
            error = math.hypot(Z_95 * spread / done / math.sqrt(rows), 3 * floor / (done * rows))
            advance(1)
            if done >= _LEAST_BATCHES and error <= tolerance * (1 if done < most else 2.5) * parts.sum():
                break
    whole = min(max(parts.sum(), 0.0), 1.0)
    escaped = min(max(parts[0], 0.0), whole)
    return escaped, whole - escaped, error + batches.proposal.unseen + 1e-12 * whole


def _lifetimes(plan: Plan, system: System, seed: int, batch: int) -> Floats:
    count = len(plan.clocks)
    times = generator(seed, _LIFETIMES, batch).standard_exponential((_rows(plan), count + len(plan.escapes)))
    for law, columns in columns_by_law([clock.law(system) for clock in (*plan.clocks, *plan.escapes)]):
        times[:, columns] = law.time_at(times[:, columns])
    exposure, lifetime = plan.follow(np.column_stack([times[:, :count], np.full(len(times), np.inf)]))
    first_escape = np.where(times[:, count:] < exposure, times[:, count:], np.inf).min(axis=1, initial=np.inf)
    ends = np.vstack([lifetime.T, np.empty((len(plan.votes), len(times)))])
    for row, (inputs, fatal) in enumerate(zip(plan.votes, plan.fatal.tolist(), strict=True), len(plan.watched)):
        ends[row] = np.partition(ends[inputs], fatal - 1, axis=0)[fatal - 1]
    return np.minimum(first_escape, ends[-1])

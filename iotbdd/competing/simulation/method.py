"""The estimate and its interval. Batches are numbered, so a seed gives one result however they are shared out."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from iotbdd.competing.engine import SECOND, Outcome, Request
from iotbdd.competing.simulation.importance import sampled_importance
from iotbdd.competing.simulation.lifetimes import sampled_mean_lifetime
from iotbdd.competing.simulation.plan import LEAST_BATCHES, Plan, Scenario
from iotbdd.competing.simulation.sampler import OVERTIME, Sampler, fitted_sampler
from iotbdd.competing.system import System
from iotbdd.competing.wiring import Wiring
from iotbdd.core.laws import Floats
from iotbdd.core.means import NO_SAMPLES
from iotbdd.core.progress import progress
from iotbdd.core.sampling import AIMED_HALF_WIDTH, map_in_order

_WORK = 6 * SECOND  # for all times together, at the default aim
_NEAR_ENOUGH = 2.5  # times the aim, at which an estimate that has used its work gets no overtime
_ROUNDING = 1e-12


def _work_for(request: Request) -> float:
    """Less under a time limit, so that there is an estimate to show when that is reached."""
    wanted = _WORK * min(max((AIMED_HALF_WIDTH / (request.tolerance or AIMED_HALF_WIDTH)) ** 2, 0.25), 1000)
    return min(wanted, request.budget.seconds * SECOND / (4 * OVERTIME))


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
                sampler = fitted_sampler(Scenario(self.plan, system, time), work, request)
                rows.append(_estimate(sampler, tolerance, work, request))
                advance(1)
        escaped, local, error = np.array(rows).T
        importance = None
        if request.importance:
            whole = float(escaped[-1] + local[-1])
            importance = sampled_importance(system, sampler, whole, float(error[-1]), _work_for(request), request)
        notes: tuple[str, ...] = ()
        if (error > 1.5 * tolerance * (escaped + local)).any():
            notes = ("The budget of samples ran out before the aim was met. A smaller --tolerance raises the budget.",)
        return Outcome(escaped, local, 1 - escaped - local, error, importance, notes=notes)

    @cached_property
    def _full_plan(self) -> Plan:
        return Plan(self.wiring, sample_all=True)

    def mean_lifetime(self, system: System, request: Request) -> tuple[float, float]:
        """The mean of whole sampled lifetimes, and its 95 % half-width."""
        return sampled_mean_lifetime(self._full_plan, system, _work_for(request), request)


def _estimate(sampler: Sampler, tolerance: float, work: float, request: Request) -> tuple[float, float, float]:
    """The escaped part, the local part and the half-width."""
    scenario = sampler.scenario
    most = max(LEAST_BATCHES, int(work / ((scenario.work + sampler.proposal.work) * scenario.plan.rows)))
    mean = NO_SAMPLES
    with progress("Samples", most) as advance:
        for done, batch in enumerate(
            map_in_order(sampler, range(OVERTIME * most), request.executor, request.budget), 1
        ):
            request.budget.check_time("the simulation")
            mean += batch
            parts = sampler.baseline + mean.value[:2]
            error = math.hypot(mean.error[2], sampler.missed(mean.count) - sampler.unseen)
            advance(1)
            if done >= LEAST_BATCHES and error <= tolerance * (1 if done < most else _NEAR_ENOUGH) * parts.sum():
                break
    whole = min(max(parts.sum(), 0.0), 1.0)
    escaped = min(max(parts[0], 0.0), whole)
    return escaped, whole - escaped, error + sampler.unseen + _ROUNDING * whole

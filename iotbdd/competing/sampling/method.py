"""The estimate and its interval. Batches are numbered, so a seed gives one result however they are shared out."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from iotbdd.competing.engine import SECOND, Outcome, Request
from iotbdd.competing.sampling.importance import sampled_importance
from iotbdd.competing.sampling.layout import LEAST_BATCHES, Layout
from iotbdd.competing.sampling.lifetimes import sampled_mean_lifetime
from iotbdd.competing.sampling.sampler import OVERTIME, Sampler, fitted_sampler
from iotbdd.competing.sampling.scenario import Scenario
from iotbdd.competing.system import System
from iotbdd.competing.wiring import Wiring
from iotbdd.core import effort
from iotbdd.core.arrays import Floats
from iotbdd.core.options import option
from iotbdd.core.progress import progress
from iotbdd.sampling.batches import AIMED_HALF_WIDTH, map_on_cores
from iotbdd.sampling.means import NO_SAMPLES

_WORK_RANGE = (0.25, 1000)  # times the usual work, however loose or tight the aim
_NEAR_ENOUGH = 2.5  # times the aim, at which an estimate that has used its work gets no overtime
_ROUNDING = 1e-12


def _work_for(request: Request) -> float:
    """Less under a time limit, so that there is an estimate to show when that is reached."""
    factor = float(np.clip((AIMED_HALF_WIDTH / (request.tolerance or AIMED_HALF_WIDTH)) ** 2, *_WORK_RANGE))
    return min(factor * effort.SAMPLES, request.budget.seconds / (4 * OVERTIME)) * SECOND


class Simulation:
    def __init__(self, wiring: Wiring) -> None:
        self.wiring = wiring
        self.layout = Layout(wiring)

    def cost(self, system: System, times: Floats, request: Request) -> float:
        return _work_for(request) * (2 if request.importance else 1)

    def evaluate(self, system: System, times: Floats, request: Request) -> Outcome:
        tolerance = request.tolerance or AIMED_HALF_WIDTH
        work, rows = _work_for(request) / len(times) ** 0.75, []
        with progress("Times", len(times), shown=len(times) > 1) as advance:
            for time in times.tolist():
                sampler = fitted_sampler(Scenario(self.layout, system, time), work, request)
                rows.append(_estimate(sampler, tolerance, work, request))
                advance(1)
        escaped, local, error = np.array(rows).T
        importance = None
        if request.importance:
            whole = float(escaped[-1] + local[-1])
            importance = sampled_importance(system, sampler, whole, float(error[-1]), _work_for(request), request)
        notes: tuple[str, ...] = ()
        if (error > 1.5 * tolerance * (escaped + local)).any():
            notes = (f"The samples ran out before the aim was met. A smaller {option('tolerance')} buys more.",)
        return Outcome(escaped, local, 1 - escaped - local, error, importance, notes=notes)

    @cached_property
    def _full_layout(self) -> Layout:
        return Layout(self.wiring, sample_all=True)

    def mean_lifetime(self, system: System, request: Request) -> tuple[float, float]:
        """The mean of whole sampled lifetimes, and its 95 % half-width."""
        return sampled_mean_lifetime(self._full_layout, system, _work_for(request), request)


def _estimate(sampler: Sampler, tolerance: float, work: float, request: Request) -> tuple[float, float, float]:
    """The escaped part, the local part and the half-width."""
    follower = sampler.follower
    most = max(LEAST_BATCHES, int(work / ((follower.work + sampler.mixture.work) * follower.rows)))
    mean = NO_SAMPLES
    with progress("Samples", most) as advance:
        for done, batch in enumerate(
            map_on_cores(sampler, range(OVERTIME * most), request.executor, request.budget), 1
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

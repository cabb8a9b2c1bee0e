"""A system's mean time to failure: the integral of an exact method's reliability, or else sampled lifetimes."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from iotbdd.competing.choice import Engines
from iotbdd.competing.engine import Request
from iotbdd.competing.system import System
from iotbdd.competing.wiring import with_harmless_contained
from iotbdd.core.arrays import Floats
from iotbdd.core.errors import LimitError
from iotbdd.core.lifetime import HeavyTail, caveats, mean_lifetime
from iotbdd.core.progress import progress
from iotbdd.core.tails import with_far_tails

_USUAL_TIMES = 150  # about how many the integral takes
_AIM = 1e-8  # each of its values is itself right to about 1e-9
_ROUNDING, _ROUNDING_PER_EVENT = 1e-13, 3e-16


class MeanLife(NamedTuple):
    mean: float
    error: float
    notes: tuple[str, ...] = ()


def mean_life(engines: Engines, method: str, system: System, request: Request) -> MeanLife:
    request = replace(request, importance=False, states=False)
    system = with_harmless_contained(system)
    if method not in ("simulate", "wide"):  # the integral would need bounds at too many times
        try:
            return _integrated(engines, method, system, request)
        except LimitError as refusal:
            request.budget.check_time("the mean time to failure")
            if engines.method != "auto" or isinstance(refusal, HeavyTail):
                raise
    simulation: Any = engines.get("simulate", request)
    mean, error = simulation.mean_lifetime(system, request)
    if method == "simulate":
        return MeanLife(mean, error)
    return MeanLife(mean, error, ("The mean time to failure is sampled, and its error is a 95 % half-width.",))


def _integrated(engines: Engines, method: str, system: System, request: Request) -> MeanLife:
    engine, events = engines.get(method, request), system.events
    laws = with_far_tails(events.values())
    lasting = system.with_laws({event: new for event, new in zip(events, laws, strict=True) if new != events[event]})

    def survival(times: Floats) -> tuple[Floats, Floats]:
        outcome = engine.evaluate(lasting, times, request)
        advance(len(times))
        if method != "sweep" and not engines.wiring.propagating:  # sums of products, which keep their digits
            return outcome.reliability, (_ROUNDING + _ROUNDING_PER_EVENT * len(laws)) * outcome.reliability
        return outcome.reliability, np.minimum(outcome.error, outcome.reliability)

    with progress("Mean time to failure", _USUAL_TIMES) as advance:
        tolerance = max(request.tolerance or 0, _AIM)
        mean, error = mean_lifetime(survival, laws, tolerance=tolerance, is_mortal=_is_mortal(lasting))
    return MeanLife(mean, error, caveats(mean, error))


def _is_mortal(system: System) -> bool:
    """Whether works_if fails once every device that is sure to fail has. If not, the system may still be mortal."""
    laws = set(system.events.values())
    sure = {law for law in laws if not law._is_constant and math.isinf(law.cumulative_hazard(np.inf))}
    works: list[bool] = []
    for vote in system._votes:
        inputs = (works[i] if isinstance(i, int) else system.devices[i].failure not in sure for i in vote.inputs)
        works.append(sum(inputs) >= vote.needed)
    return not works[-1]

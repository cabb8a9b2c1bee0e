"""The mean time to failure, from whole sampled lifetimes and a bound on those longer than any sampled."""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from iotbdd.competing.clocks import Clock
from iotbdd.competing.engine import Request
from iotbdd.competing.sampling.layout import LEAST_BATCHES, Layout
from iotbdd.competing.sampling.sampler import LIFETIMES
from iotbdd.competing.sampling.scenario import columns_by_law
from iotbdd.competing.system import System
from iotbdd.core.arrays import Floats
from iotbdd.core.errors import LimitError
from iotbdd.core.laws import NEVER, probabilities
from iotbdd.core.options import option
from iotbdd.core.progress import progress
from iotbdd.sampling.batches import AIMED_HALF_WIDTH, generator, map_on_cores
from iotbdd.sampling.means import NO_SAMPLES, UNMET

# The tail is bounded at times that grow ever faster: closely at first, and to the end of the floats in 128 steps.
_TAIL_DOUBLINGS = np.arange(128) ** 2 / 16
_LAST_TIME = 1e300


def sampled_mean_lifetime(layout: Layout, system: System, work: float, request: Request) -> tuple[float, float]:
    """The mean and its 95 % half-width. The layout must sample every device."""
    tolerance = request.tolerance or AIMED_HALF_WIDTH
    most = max(LEAST_BATCHES, int(work / (3 * layout.mesh_work * layout.rows)))
    batches = map_on_cores(
        partial(_lifetimes, layout, system, request.seed), range(most), request.executor, request.budget
    )
    mean, next_look = NO_SAMPLES, LEAST_BATCHES
    with progress("Lifetimes", most) as advance:
        for done, batch in enumerate(batches, 1):
            request.budget.check_time("the simulation")
            if np.isinf(batch).any():
                return math.inf, 0.0
            mean += mean.of(batch)
            advance(1)
            if done == most or (done >= next_look and mean.error <= tolerance * mean.value):
                tail = _tail(layout, system, float(mean.largest), UNMET / mean.count)
                next_look = 2 * done  # a look at the tail costs as much as many batches
                if mean.error + tail <= tolerance * mean.value:
                    break
    if not tail <= mean.value:
        raise LimitError(
            "sampling cannot give the mean time to failure: lifetimes too rare to sample may be so long that they "
            f"decide it, or make it infinite. Use an exact method, or leave out {option('mttf')}."
        )
    return float(mean.value), float(mean.error) + tail


def _lifetimes(layout: Layout, system: System, seed: int, batch: int) -> Floats:
    count = len(layout.clocks)
    times = generator(seed, LIFETIMES, batch).standard_exponential((layout.rows, count + len(layout.escapes)))
    for law, columns in columns_by_law([clock.law(system) for clock in (*layout.clocks, *layout.escapes)]):
        times[:, columns] = law.time_at(times[:, columns])
    exposure, lifetime = layout.follow(np.column_stack([times[:, :count], np.full(len(times), np.inf)]))
    first_escape = np.where(times[:, count:] < exposure, times[:, count:], np.inf).min(axis=1, initial=np.inf)
    ends = np.vstack([lifetime.T, np.empty((len(layout.votes), len(times)))])
    for row, (inputs, fatal) in enumerate(zip(layout.votes, layout.fatal.tolist(), strict=True), len(layout.watched)):
        ends[row] = np.partition(ends[inputs], fatal - 1, axis=0)[fatal - 1]
    return np.minimum(first_escape, ends[-1])


def _tail(layout: Layout, system: System, longest: float, unmet: float) -> float:
    """A bound on the integral of the reliability beyond the longest sample, where it is at most `unmet`."""
    times = np.exp2(np.minimum(math.log2(longest or 1e-300) + _TAIL_DOUBLINGS, math.log2(_LAST_TIME)))
    times = np.append(times, _LAST_TIME)
    bounds = (
        _by_own_failures(layout, system, times),
        _by_connections(layout, system, times),
        _by_escapes(layout, system, times),
    )
    reliability = np.minimum(np.min(bounds, axis=0), unmet)
    return float(reliability[:-1] @ np.diff(times) + reliability[-1] * _LAST_TIME)


def _by_own_failures(layout: Layout, system: System, times: Floats) -> Floats:
    """The reliability if only the devices that works_if names once could fail, which makes them independent."""
    laws = [
        (system.devices[name].failure if count == 1 else None) or NEVER for name, count in layout.wiring.watched.items()
    ]
    down, up = (np.ascontiguousarray(chances.T) for chances in probabilities(laws, times))
    connected = np.full((1, len(laws)), np.inf)
    return np.array([layout.vote(connected, *chances, False)[0][1, 0] for chances in zip(down, up, strict=True)])


def _by_connections(layout: Layout, system: System, times: Floats) -> Floats:
    """A bound that needs no independence: k events hold with at most the sum of their probabilities over k."""
    wiring, devices = layout.wiring, system.devices
    lasts = dict(
        zip(layout.clocks, probabilities([clock.law(system) for clock in layout.clocks], times)[1], strict=True)
    )
    always = np.ones(len(times))

    def is_available(name: str, connected: Floats) -> Floats:
        """Only the device's own failure is independent of its connection."""
        others = [lasts[Clock("cause", cause)] for cause in wiring.causes_of.get(name, ())]
        if (propagated := devices[name].propagated) is not None:  # it leaves the device down, or the system failed
            others.append(propagated.sf(times))
        return lasts.get(Clock("failure", name), always) * np.min([connected, *others], axis=0)

    available: dict[str, Floats] = {}
    for group in [*wiring.loops, *((name,) for name in layout.watched if name not in wiring.gateways)]:
        ways = [available[g] for name in group for g in devices[name].via if g in available]
        is_root = any(not devices[name].via for name in group)
        connected = always if is_root else np.minimum(np.sum(ways, axis=0), 1.0)
        for name in group:
            needs = [available[need] for need in devices[name].depends_on if need in available]
            available[name] = is_available(name, np.min([connected, *needs], axis=0))
    holds = [available[name] for name in layout.watched]
    for inputs, fatal in zip(layout.votes, layout.fatal.tolist(), strict=True):
        # A vote holds only if one of any `fatal` of its inputs does, so also one of the least likely.
        chances = np.sort([holds[item] for item in inputs], axis=0)
        needed = len(inputs) - fatal + 1
        holds.append(np.minimum(chances[:fatal].sum(axis=0), chances.sum(axis=0) / needed).clip(0, 1))
    return holds[-1]


def _by_escapes(layout: Layout, system: System, times: Floats) -> Floats:
    """The probability of no escape among the devices that nothing can cut off."""
    exposure, _ = layout.follow(np.append(np.full(len(layout.clocks), 0.0), np.inf)[None, :])
    if layout.wiring.selective:  # attacks at time 0 isolate each other, and so do not show the worst case
        exposure = np.where([not system.devices[clock.owner]._above for clock in layout.escapes], exposure, 0.0)
    laws = [clock.law(system) for clock, until in zip(layout.escapes, exposure[0], strict=True) if until == np.inf]
    return probabilities(laws, times)[1].prod(axis=0)

"""The availability of a system: exact where looking back is, then between bounds, and else from histories."""

from __future__ import annotations

import math
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from iotbdd.competing.choice import METHODS, Engines
from iotbdd.competing.device_results import Devices
from iotbdd.competing.devices.table import DeviceTable, devices_of, probed, unrepaired_devices
from iotbdd.competing.engine import Request
from iotbdd.competing.lowering import lowered
from iotbdd.competing.repair.averages import AIM, averages
from iotbdd.competing.repair.clocks import Clocks
from iotbdd.competing.repair.cycles import LONG_RUN
from iotbdd.competing.repair.defaults import Mttr, check_long_run, with_mttr
from iotbdd.competing.repair.histories import AT_END, DOWN, MISSED, RATE, Estimate, Simulator
from iotbdd.competing.repair.layout import layout_of
from iotbdd.competing.repair.lookback import LookingBack, Moment, View
from iotbdd.competing.repair.meshes import by_search, suits_search
from iotbdd.competing.repair.results import SystemAvailability, Target
from iotbdd.competing.system import System
from iotbdd.competing.uncertainty import SAMPLED_AIM, Measured
from iotbdd.core import effort, quantities
from iotbdd.core.arrays import Floats
from iotbdd.core.choice import Attempt
from iotbdd.core.errors import InputError, LimitError, check_choice
from iotbdd.core.importance import Importance
from iotbdd.core.limits import Budget, Limits
from iotbdd.core.options import option
from iotbdd.core.quantities import HOURS_IN, Times
from iotbdd.core.results import band
from iotbdd.sampling.batches import check_seed, check_tolerance

_EXACT = 1e-6  # the relative error up to which a result counts as exact, if it rests on no bounds
_ROUGH_MEAN = 1e-4  # a smaller error of a mean touches no digit of the headline
_CLOSE_BOUNDS = 0.01  # which histories would hardly better within the usual work
_PATIENCE = 5.0  # seconds for one moment of an exact method, where histories would take about as long
_PATIENCE_OVER_TIME = 0.5  # since an average takes dozens of moments
_PROBE_PATIENCE = 2.0  # the bounds on the devices come at once, and are close
_INSTANT = 1e-9  # of a repair: time 0 has no past to take the rate of outages from
_MOMENTS = (24, 200)  # the fewest and the most that refine the averages
_DEVICE_MOMENTS = 2e5  # devices times moments, which is some seconds


class _Figures(NamedTuple):
    """For each time: the moment, and the means up to it. Histories give the devices too."""

    method: str
    moments: list[Moment]
    means: list[Moment]
    last: Estimate | None = None
    is_bounded: bool = False

    @property
    def doubt(self) -> float:
        """The largest relative error. That of a mean is a far more cautious estimate, so it counts for less."""
        at_moments, of_means = ([each.down_error / (each.down or 1.0) for each in some] for some in self[1:3])
        return max(*at_moments, *(error if error > _ROUGH_MEAN else 0.0 for error in of_means))


def system_availability(
    system: System,
    times: Times | None = None,
    *,
    mttr: Mttr | None = None,
    method: str = "auto",
    importance: bool = False,
    target: float | str | None = None,
    uncertainty: bool = False,
    tolerance: float | str | None = None,
    seed: int | None = None,
    executor: Executor | None = None,
    limits: Limits | None = None,
) -> SystemAvailability:
    """See `iotbdd.availability`."""
    check_choice(method, METHODS, "method")
    aim = None if target is None else quantities.probability(target, "the target")
    request = Request(Budget(limits), tolerance=check_tolerance(tolerance), seed=check_seed(seed), executor=executor)
    system = with_mttr(system, mttr)
    at, measured = checked_times(system, times), Measured(system) if uncertainty else None
    clocks, year = Clocks(lowered(system)), HOURS_IN["y"] / HOURS_IN[system.time_unit]
    notes: list[str] = []
    figures = whole_system(clocks, at, method, request, notes)
    view = View(clocks, float(at[-1]), float(at[-1])) if at[-1] else View(clocks, 1e-200, 1e-200)
    table = DeviceTable(clocks.wiring, {event: view.outage(event).down for event in clocks.cycle_of}, request.budget)
    found: dict[str, Any] = {"parts": table.parts(system.devices)}
    devices = _devices(view, table, figures, list(system.devices), year, request, method, notes)
    found["devices"] = devices._of(system.devices)
    if measured is not None:
        if figures.method == "simulate":
            solve = partial(_downtime, at[-1:], "simulate", replace(request, tolerance=SAMPLED_AIM), year)
        else:
            solve = partial(_downtime, at[-1:], method, request, year)
        found["uncertainty"] = measured.carry(solve, figures.means[-1].down * year, "downtime", year)
    if importance:
        found["importance"] = _importance(view, request, notes)
    if aim is not None:
        missed = Simulator(clocks, request).missed(float(at[-1]), year, (1 - aim) * year)
        found["target"] = Target(aim, float(missed.value[MISSED]), float(missed.error[MISSED]))
    if at[-1] < LONG_RUN:
        notes.append("A device's downtime is what a year would bring if its unavailability stayed as at the last time.")
    down, error = np.array(figures.moments).T[:2]
    if figures.is_bounded:
        found["lower"], found["upper"] = band(down, error)
    downtime, downtime_error, outages, outages_error = np.array(figures.means).T * year
    return SystemAvailability(
        method=figures.method,
        exact=figures.method != "simulate" and not figures.is_bounded and figures.doubt <= _EXACT,
        times=at,
        unavailability=down.clip(0, 1),
        error=error,
        downtime=downtime,
        downtime_error=downtime_error,
        outages=outages,
        outages_error=outages_error,
        time_unit=system.time_unit,
        name=system.name,
        notes=(*notes, *system.assumptions),
        **found,
    )


def _downtime(times: Floats, method: str, request: Request, year: float, system: System) -> tuple[float, float]:
    mean = whole_system(Clocks(lowered(system)), times, method, request, []).means[-1]
    return mean.down * year, mean.down_error * year


def checked_times(system: System, times: Times | None) -> Floats:
    if not system.events:
        raise InputError("nothing in this system can fail. Give a device a 'failure'.")
    if times is not None:
        return quantities.as_times(times, system.time_unit)
    check_long_run(system)
    return np.array([LONG_RUN])


def whole_system(clocks: Clocks, times: Floats, method: str, request: Request, notes: list[str]) -> _Figures:
    if math.inf in clocks.repair_means and times[-1] == LONG_RUN:
        raise InputError(
            f"a repair has no finite mean, so there is no long run. Give a time with {option('time', '1y')}."
        )
    why = clocks.why_histories(float(times[-1]))
    if why and method not in ("auto", "simulate"):
        raise LimitError(f"{method} cannot take this system, since {why}. Use {option('method', 'simulate')}.")
    figures = None
    if method == "auto" and not why and clocks.repair_means and times.all() and suits_search(clocks):
        figures = _by_search(clocks, times, request)
        if figures.doubt <= (request.tolerance or _CLOSE_BOUNDS):
            return figures
    if method != "simulate" and not why:
        with Attempt(request.budget, has_fallback=method == "auto", share=0.5) as attempt:
            figures = _looking_back(clocks, times, method, replace(request, budget=attempt.budget))
        if figures and (method != "auto" or figures.doubt <= (request.tolerance or _CLOSE_BOUNDS)):
            return figures
        why = "looking back left too large an error" if figures else "the system is too large for an exact method"
    sampled = _by_histories(clocks, times, request)
    if figures and (figures.doubt <= sampled.doubt or not sampled.moments[-1].down):
        return figures
    if why:
        notes.append(f"Histories were sampled, since {why}.")
    return sampled


def _patience(request: Request, usual: float) -> float:
    """Whoever asks for a tolerance is ready to wait for it."""
    return effort.PATIENCE if request.tolerance else usual


def _aim_of_means(request: Request) -> float:
    return (request.tolerance or 10 * AIM) / 10


def _corners(clocks: Clocks) -> list[float]:
    return [corner for cycle in clocks.cycles for corner in cycle.first_life._corners]


def _looking_back(clocks: Clocks, times: Floats, method: str, request: Request) -> _Figures:
    is_long_run = times[-1] == LONG_RUN
    patience = _patience(request, _PATIENCE if is_long_run else _PATIENCE_OVER_TIME)
    engine, later = LookingBack(clocks, method, replace(request, patience=patience)), times[times > 0]
    instant = _INSTANT * min([*clocks.repair_means, 1.0])
    moments = [engine.at(time, time) if time else engine.at_start(instant) for time in times.tolist()]
    name, is_bounded = engine.method, clocks.outages_overlap or engine.is_bounded
    if is_long_run or not len(later):
        return _Figures(name, moments, moments, is_bounded=is_bounded)
    most = int(np.clip(_DEVICE_MOMENTS / len(clocks.system.devices), *_MOMENTS))
    scale, horizon = min([*clocks.repair_means, float(later.min())]), float(later.max())
    aim = _aim_of_means(request)
    found = iter(averages(partial(engine.at, horizon=horizon), later, scale, aim, most, _corners(clocks)))
    means = [next(found) if time else moment for time, moment in zip(times, moments, strict=True)]
    if not clocks.repair_means:  # then the one outage is the failure, however sudden its law
        start = engine.at_start(instant).down
        for row in np.flatnonzero(times).tolist():
            rate, error = (moments[row].down - start) / times[row], moments[row].down_error / times[row]
            means[row] = means[row]._replace(rate=rate, rate_error=error)
    return _Figures(name, moments, means, is_bounded=is_bounded)


def _by_search(clocks: Clocks, times: Floats, request: Request) -> _Figures:
    at = partial(by_search, clocks, request.budget)
    moments = [at(time, time) for time in times.tolist()]
    means = moments
    if times[-1] < LONG_RUN:
        scale, aim = min([*clocks.repair_means, float(times.min())]), _aim_of_means(request)
        means = averages(partial(at, horizon=float(times.max())), times, scale, aim, _MOMENTS[0], _corners(clocks))
    figures = _Figures("search", moments, means)
    return figures._replace(is_bounded=bool(clocks.jammers) or figures.doubt > _EXACT)


def _by_histories(clocks: Clocks, times: Floats, request: Request) -> _Figures:
    def moment(found: Estimate, down: int) -> Moment:
        return Moment(found.value[down], found.error[down], found.value[RATE], found.error[RATE])

    if times[-1] == LONG_RUN:
        last = Simulator(clocks, request).long_run()
        return _Figures("simulate", [moment(last, DOWN)], [moment(last, DOWN)], last)
    simulator, moments, means = Simulator(clocks, request, 2 * len(times)), [], []
    for time in times.tolist():
        moments.append(moment(last := simulator.at(time), AT_END))
        means.append(moment(simulator.until(time), DOWN) if time else moments[-1])
    return _Figures("simulate", moments, means, last)


def _devices(
    view: View,
    table: DeviceTable,
    figures: _Figures,
    shown: list[str],
    year: float,
    request: Request,
    method: str,
    notes: list[str],
) -> Devices:
    clocks, sampled = view.clocks, figures.last
    if sampled is not None and (method == "simulate" or clocks.why_histories(view.time)):
        if clocks.has_queue:
            notes.append("What each part costs is worked out as if no repair waited for a crew.")
        return _sampled_devices(clocks, sampled, shown, year)
    if not clocks.repair_means:
        system = clocks.system
        return table.devices(shown, *unrepaired_devices(table, system, view.time, request), year)
    low, high = table.bounds()
    if clocks.jammers and figures.method not in ("simulate", "search"):
        asked = replace(request, may_sample=False, patience=_patience(request, _PROBE_PATIENCE))
        with Attempt(request.budget, has_fallback=True, share=0.5) as attempt:
            out, error = probed(view.upper, 1.0, replace(asked, budget=attempt.budget))
            high = np.minimum(high, out + error)
            if clocks.outages_overlap:
                out, error = probed(view.lower, 1.0, replace(asked, budget=attempt.budget))
            low = np.minimum(np.maximum(low, out - error), high)
    out = (low + high) / 2
    return table.devices(shown, out, (high - low) / 2 + view.doubt * out, year)


def _sampled_devices(clocks: Clocks, sampled: Estimate, shown: list[str], year: float) -> Devices:
    causes, error = sampled.devices()
    return devices_of(layout_of(clocks).names, shown, np.vstack([causes.sum(axis=0), error, causes]), year)


def _importance(view: View, request: Request, notes: list[str]) -> Importance | None:
    clocks, system, time = view.clocks, view.clocks.system, view.time
    if clocks.repair_means:
        system, time = view.upper, 1.0
        if why := clocks.why_histories(view.time):
            notes.append(f"The importance is approximate: it leaves aside that {why}.")
        elif clocks.outages_overlap:
            notes.append("The importance is that of the upper bound.")
    asked = replace(request, importance=True, patience=_patience(request, _PATIENCE))
    method, outcome = Engines(system, "auto").evaluate(system, np.array([time]), asked)
    if method == "simulate":
        notes.append("The importance is sampled, and its errors are 95 % half-widths.")
    return outcome.importance

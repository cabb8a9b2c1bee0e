"""What advice tries to lower: the chance of failing, the system's downtime, or that of all devices together."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from iotbdd.competing.advice.weights import ROUGH, Weighing, Weight, by_engines, of_devices, of_mesh
from iotbdd.competing.analysis import analyze_system
from iotbdd.competing.devices.table import DeviceTable
from iotbdd.competing.engine import Request
from iotbdd.competing.lowering import lowered
from iotbdd.competing.repair.analysis import whole_system
from iotbdd.competing.repair.clocks import Clocks
from iotbdd.competing.repair.cycles import LONG_RUN, Cycle, outage_of
from iotbdd.competing.repair.histories import DOWN, Simulator
from iotbdd.competing.repair.layout import layout_of
from iotbdd.competing.repair.lookback import View
from iotbdd.competing.repair.meshes import suits_search
from iotbdd.competing.system import System
from iotbdd.core.aged import aged
from iotbdd.core.laws import Law
from iotbdd.core.replaced import replaced

GOALS = SYSTEM, DEVICE_HOURS = ("system", "device-hours")
SAMPLED = "simulate"

_EXACT = 1e-6  # the relative error up to which a downtime counts as exact, as for `availability`
_HISTORIES = 1.0  # seconds, about, for that aim
_MOMENTS = 30  # that a mean over time takes
_PER_DEVICE = 2e-5  # seconds for the table of devices
_PER_MESH = 0.02  # seconds for one search of a mesh


class Reading(NamedTuple):
    """A probability, or the mean number of devices that are out."""

    value: float
    error: float
    method: str
    exact: bool


@dataclass(frozen=True)
class Survey:
    """A system as it is: its reading, what each event adds to that, and the seconds of work for another reading.

    Where `are_true` is false, the weights leave something aside, and can only choose what to recompute.
    """

    system: System
    goal: Goal
    reading: Reading
    weighing: Weighing
    seconds: float
    are_true: bool = True

    @cached_property
    def _chances(self) -> dict[str, float]:
        devices, repairs, chances = self.system.devices, self.system._repairs(), {}
        for event, law in self.system.events.items():
            upkeep = (devices[event].age, devices[event].replace_every) if event in devices else ()
            chances[event] = self.goal.chance(law, repairs.get(event), *upkeep)
        return chances

    @cached_property
    def _cuts(self) -> Mapping[str, float]:
        """Only a guess: it takes the ways of a device to share nothing."""
        devices = self.system.devices
        return {name: math.prod(map(self.chance, each.via)) for name, each in devices.items() if each.via}

    @cached_property
    def _cuts_behind(self) -> Mapping[str, float]:
        return {name: sum(map(self.cut, users)) for name, users in self.system._served().items()}

    def chance(self, event: str) -> float:
        return self._chances.get(event, 0.0)

    def weight(self, event: str) -> Weight:
        return self.weighing.weights.get(event, Weight(0.0, 0.0, 0.0))

    def gain(self, event: str) -> float:
        return self.weight(event).gain

    def cut(self, name: str) -> float:
        return self._cuts.get(name, 0.0)

    def harm_of_a_cut(self, gateway: str) -> float:
        """The gateway's harm, shared among the devices that it cuts off."""
        return self.gain(gateway) / (self._cuts_behind[gateway] or 1.0)


@lru_cache(maxsize=1024)
def _chance(failure: Law, repair: Law | None, age: float | None, every: float | None, time: float) -> float:
    if repair is None:
        return float(aged(replaced(failure, every), age).cdf(0.0 if time == LONG_RUN else time))
    return outage_of(Cycle(replaced(failure, every), repair, age), time, time).down if time else 0.0


@dataclass(frozen=True)
class Goal(ABC):
    time: float
    method: str
    request: Request

    @abstractmethod
    def read(self, system: System, **options: Any) -> Reading:
        """`options` replace those of the request."""

    @abstractmethod
    def survey(self, system: System) -> Survey: ...

    @property
    def moment(self) -> float:
        """The time at which the events are weighed."""
        return self.time

    def chance(self, failure: Law, repair: Law | None, age: float | None = None, every: float | None = None) -> float:
        """That a part with these laws is down."""
        return _chance(failure, repair, age, every, self.moment)

    def needs_histories(self, system: System) -> bool:
        return bool(system._repairs() and Clocks(lowered(system)).why_histories(self.time))

    def own_share(self, survey: Survey, name: str) -> float:
        """What a gateway's outage adds by itself, whoever else serves its devices."""
        return 0.0


class Unreliability(Goal):
    def read(self, system: System, **options: Any) -> Reading:
        request = self.request
        given = {"method": self.method, "tolerance": request.tolerance, "seed": request.seed} | options
        found = analyze_system(system, [self.time], executor=request.executor, limits=request.budget.left, **given)
        return Reading(float(found.unreliability[0]), float(found.error[0]), found.method, found.exact)

    def survey(self, system: System) -> Survey:
        weighing = by_engines(system, self.time, self.method, self.request)
        found = weighing.analysis
        assert found is not None
        reading = Reading(float(found.unreliability[0]), float(found.error[0]), found.method, found.exact)
        return Survey(system, self, reading, weighing, weighing.seconds)


def _sampling(request: Request, options: Mapping[str, Any]) -> Request:
    return replace(request, **{"tolerance": request.tolerance or ROUGH, **options})


def _table(view: View, request: Request) -> DeviceTable:
    down = {event: view.outage(event).down for event in view.clocks.cycle_of}
    return DeviceTable(view.clocks.wiring, down, request.budget)


class Downtime(Goal):
    """The share of the time that the system is down: in the long run, or on average up to a time."""

    @property
    def moment(self) -> float:
        return self.time / 2

    def read(self, system: System, **options: Any) -> Reading:
        clocks = Clocks(lowered(system))
        if self._suits_histories(clocks):
            simulator = Simulator(clocks, _sampling(self.request, options))
            found = simulator.long_run() if self.time == LONG_RUN else simulator.until(self.time)
            return Reading(float(found.value[DOWN]), float(found.error[DOWN]), SAMPLED, False)
        figures = whole_system(clocks, np.array([self.time]), self.method, replace(self.request, **options), [])
        exact = figures.method != SAMPLED and not figures.is_bounded and figures.doubt <= _EXACT
        return Reading(float(figures.means[0].down), float(figures.means[0].down_error), figures.method, exact)

    def _suits_histories(self, clocks: Clocks) -> bool:
        """Where parts stay down, a mesh has too many likely states to search at every moment."""
        if self.method != "auto" or math.inf in clocks.repair_means:
            return False
        stays_down = any(cycle.repair is None and not cycle.is_timeless for cycle in clocks.cycles)
        return bool(clocks.why_histories(self.time)) or (stays_down and suits_search(clocks))

    def survey(self, system: System) -> Survey:
        reading, view = self.read(system), View(Clocks(lowered(system)), self.moment, self.moment)
        if reading.method == "search" and self.time == LONG_RUN:
            weighing = of_mesh(_table(view, self.request), reading.value)
            return Survey(system, self, reading, weighing, _PER_MESH)
        weighing = by_engines(view.upper, 1.0, "auto", replace(self.request, tolerance=None))
        seconds = weighing.seconds * (2 if self.time == LONG_RUN else _MOMENTS)
        are_true = self.time == LONG_RUN and not view.clocks.why_histories(self.time)
        return Survey(system, self, reading, weighing, _HISTORIES if reading.method == SAMPLED else seconds, are_true)


@dataclass(frozen=True)
class DeviceHours(Goal):
    """How many of the `counted` devices are out at one moment. What a change adds to the system is not counted."""

    counted: frozenset[str]

    def own_share(self, survey: Survey, name: str) -> float:
        return survey.weighing.own[name]

    def read(self, system: System, **options: Any) -> Reading:
        clocks = Clocks(lowered(system))
        if self.method == SAMPLED or clocks.why_histories(self.time):
            simulator = Simulator(clocks, _sampling(self.request, options))
            causes, errors = (simulator.long_run() if self.time == LONG_RUN else simulator.at(self.time)).devices()
            rows = [name in self.counted for name in layout_of(clocks).names]
            return Reading(float(causes[:, rows].sum()), float(errors[rows].sum()), SAMPLED, False)
        view = View(clocks, self.time, self.time)
        table = _table(view, self.request)
        low, high = (float(each[[name in self.counted for name in table.names]].sum()) for each in table.bounds())
        error = (high - low) / 2 + (view.doubt + 1e-13) * high
        return Reading((low + high) / 2, error, "search", error <= _EXACT * high)

    def survey(self, system: System) -> Survey:
        reading, view = self.read(system), View(Clocks(lowered(system)), self.time, self.time)
        weighing, is_sampled = of_devices(_table(view, self.request), self.counted), reading.method == SAMPLED
        seconds = _HISTORIES if is_sampled else _PER_MESH + _PER_DEVICE * len(view.clocks.system.devices)
        return Survey(system, self, reading, weighing, seconds, not view.clocks.why_histories(self.time))

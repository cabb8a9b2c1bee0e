"""Availability on the diagrams of systems with no repair.

Seen from a moment, a jam has escaped unless its device has been cut off ever since the onset. So give each part the
law of when its present outage began, and the unreliability of that system is the unavailability at that moment.
"""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from iotbdd.competing.choice import CLOSE_BOUNDS, Candidate, Engines
from iotbdd.competing.engine import Outcome, Request
from iotbdd.competing.parts import PROPAGATED
from iotbdd.competing.repair.clocks import Clocks, without_repair
from iotbdd.competing.repair.cycles import LONG_RUN, Ages, Cycle, During, LookBack, Outage, outage_of
from iotbdd.competing.repair.spans import mean_of
from iotbdd.competing.system import System
from iotbdd.core.arrays import Floats
from iotbdd.core.choice import Attempt
from iotbdd.core.importance import Importance
from iotbdd.core.laws import Law

_GENTLE = 4  # the least power of the time that a racing law then starts with, so that its start is smooth
_FAR = 30.0  # a hazard past which a repair's tail cannot matter
# The step of the differences, as a share of the shortest outage. With a race the engines have fewer digits to spare.
_STEP, _STEP_IN_A_RACE = 1e-3, 1e-2
_SLOPE = np.array([11 / 6, -3, 3 / 2, -1 / 3])  # from the values now and one, two and three steps ago
_THIRD_DIFFERENCE = np.array([1, -3, 3, -1]) / 3  # what the last of those values changes in the slope


class Moment(NamedTuple):
    """The probability of being down and the rate of going down, each with its error."""

    down: float
    down_error: float
    rate: float
    rate_error: float


class View:
    """A system at one moment. `upper` is its look-back system."""

    def __init__(self, clocks: Clocks, time: float, horizon: float) -> None:
        self.clocks, self.time = clocks, time
        self.outages = [outage_of(cycle, time, horizon) for cycle in clocks.cycles]
        wiring = clocks.wiring
        racing = [*(name + PROPAGATED for name in wiring.propagating), *wiring.gateways, *wiring.gateway_causes]
        racing += [name for name in wiring.propagating if not clocks.system.devices[name].spread.after_local_failure]
        self.racing = {event for event in racing if event in clocks.cycle_of and clocks.jammers}
        self._racers = [clocks.cycles[place] for place in {clocks.cycle_of[event] for event in self.racing}]
        self.ages = Ages(time, _GENTLE * min(max(map(_length, self._racers or clocks.cycles), default=0) or 1, time))

    def outage(self, event: str) -> Outage:
        return self.outages[self.clocks.cycle_of[event]]

    @cached_property
    def upper(self) -> System:
        known: dict[tuple[int, bool], Law] = {}

        def law_of(event: str) -> Law:
            place, races = key = self.clocks.cycle_of[event], event in self.racing
            if key not in known:
                outage = self.outages[place]
                is_timeless = self.clocks.cycles[place].is_timeless or not outage.down
                looking_back = LookBack(outage if races else outage.smoothed(), self.ages)
                known[key] = outage.as_constant() if is_timeless else looking_back
            return known[key]

        return without_repair(self.clocks.system, law_of)

    @cached_property
    def lower(self) -> System:
        """Only jammers that are connected now count: local failures come first, then relays' jams, then others."""
        devices, gateways = self.clocks.system.devices, self.clocks.wiring.gateways
        constants = [outage.as_constant() for outage in self.outages]

        def law_of(event: str) -> Law:
            if event in devices or event in self.clocks.system.common_causes:
                return constants[self.clocks.cycle_of[event]]
            start = 0.0 if event.removesuffix(PROPAGATED) in gateways else 0.5
            return During(self.outage(event).down, start, start + 0.5)

        return without_repair(self.clocks.system, law_of)

    @property
    def step_share(self) -> float:
        return _STEP_IN_A_RACE if self.racing else _STEP

    @cached_property
    def step(self) -> float:
        lengths = [each.down / each.rate for each in self.outages if each.down and each.rate]
        lengths += [float(cycle.repair.time_at(0.01)) * 100 for cycle in self._racers if cycle.repair is not None]
        return self.step_share * min([*lengths, self.time, self.ages.scale])

    @cached_property
    def _counts(self) -> Floats:
        return np.bincount(list(self.clocks.cycle_of.values()), minlength=len(self.outages)).astype(float)

    def inherited(self, value: float) -> float:
        """What the parts' own errors can do to a probability, in which each is at most a factor."""
        doubts = np.array([(each.doubt, each.doubt * each.down) for each in self.outages]).reshape(-1, 2)
        relative, absolute = self._counts @ doubts
        return float(min(relative * value, absolute))

    @property
    def doubt(self) -> float:
        """The same as a share of it."""
        return float(self._counts @ np.array([each.doubt for each in self.outages]))

    def rate_doubt(self) -> float:
        return self.doubt + max((each.rate_doubt for each in self.outages), default=0.0)

    def hazard(self) -> float:
        return float(self._counts @ np.array([each.rate / each.up if each.up else 0.0 for each in self.outages]))

    def rate_from(self, importance: Importance) -> tuple[float, float]:
        """The rate at which `upper` fails at its last time, and a bound on its error, from bounded importance.

        It adds up each event's rate times the chance that it would bring the system down now. Birnbaum's measure
        has the event at time 0 instead, which differs only if a jam can then be isolated, or no longer is.
        """
        assert importance.birnbaum_error is not None
        clocks, devices, cut_off = self.clocks, self.clocks.system.devices, _CutOff(self)
        rates = {event: self.outage(event).rate for event in importance.events}
        weights = np.array(list(rates.values()))
        error = float(weights @ importance.birnbaum_error)
        isolating: dict[tuple[str, ...], float] = {}
        for name in clocks.jammers:
            device = devices[name]
            if device._above not in isolating:
                relays = sorted(clocks.wiring.upstream([name]))
                events = (e for g in relays for e in (*devices[g]._events(g), *clocks.wiring.causes_of.get(g, ())))
                isolating[device._above] = sum(rates[event] for event in dict.fromkeys(events))
            silencing = 0.0 if device.spread.after_local_failure else rates.get(name, 0.0)
            jam = self.outage(name + PROPAGATED)
            error += jam.down * (isolating[device._above] + silencing)
            error += jam.rate * (cut_off.of(name)[0] + (self.outage(name).down if silencing else 0.0))
        return max(float(weights @ importance.birnbaum), 0.0), error

    def late_escapes(self) -> float:
        """A bound on the rate of jams that begin while cut off, and escape when a repair connects their device."""
        clocks, devices, total = self.clocks, self.clocks.system.devices, 0.0
        cut_off = _CutOff(self)
        means = [math.inf if cycle.repair is None else mean_of(cycle.repair) for cycle in clocks.cycles]
        for name in clocks.jammers:
            chance, ending = cut_off.of(name)
            place = clocks.cycle_of[name + PROPAGATED]
            if ending:
                in_time = min(1.0, means[place] * ending)
                total += self.outages[place].rate * (1 - devices[name].spread.contained) * chance * in_time
        return total


class _CutOff:
    """Upper bounds on the chance that a device is cut off, and on how fast one of the outages that do so ends."""

    def __init__(self, view: View) -> None:
        self.view, self.devices = view, view.clocks.system.devices
        self.lost: dict[str, tuple[float, float]] = {}
        self.known: dict[tuple[tuple[str, ...], ...], tuple[float, float]] = {}
        wiring = view.clocks.wiring
        self.is_alone = {name: not (self.devices[name]._above or name in wiring.causes_of) for name in wiring.gateways}
        for loop in wiring.loops:
            for name in loop:  # nearest first, so each has a way that is known
                events = [*self.devices[name]._events(name), *wiring.causes_of.get(name, ())]
                outages = [(view.outage(event), view.clocks.cycle(event).repair) for event in events]
                chance, ending = self._connection(name)
                ending += sum(each.rate / each.down for each, repair in outages if each.down and repair)
                self.lost[name] = min(chance + sum(each.down for each, _ in outages), 1.0), ending
            if len(loop) > 1:
                ending = sum(self.lost[name][1] for name in loop)
                self.lost |= {name: (self.lost[name][0], ending) for name in loop}

    def _connection(self, name: str) -> tuple[float, float]:
        device, unknown = self.devices[name], (1.0, math.inf)
        ways, needs = ([self.lost.get(above, unknown) for above in some] for some in (device.via, device.depends_on))
        chances = [chance for chance, _ in ways] or [0.0]
        no_way = math.prod(chances) if all(self.is_alone[way] for way in device.via) else min(chances)
        return min(no_way + sum(chance for chance, _ in needs), 1.0), sum(ending for _, ending in (*ways, *needs))

    def of(self, name: str) -> tuple[float, float]:
        if (key := (self.devices[name].via, self.devices[name].depends_on)) not in self.known:
            self.known[key] = self._connection(name)
        return self.known[key]


def _length(cycle: Cycle) -> float:
    """How long its outages last, as an exponential law with as long a tail would say."""
    if cycle.is_timeless:
        return 0.0
    return math.inf if cycle.repair is None else max(mean_of(cycle.repair), float(cycle.repair.time_at(_FAR)) / _FAR)


class LookingBack:
    """The engines of one system, for any moment. They remember the `method` that ran last.

    `is_bounded` tells whether any moment so far rests on the proved bounds of the method "wide".
    """

    def __init__(self, clocks: Clocks, method: str, request: Request) -> None:
        self.clocks, self.request, self.method = clocks, replace(request, may_sample=False), method
        self.engines = Engines(clocks.system, method)
        self.is_bounded = False

    def _evaluate(self, system: System, times: Floats) -> Outcome:
        self.method, outcome = self.engines.evaluate(system, times, self.request)
        self.is_bounded |= outcome.is_bounded
        return outcome

    def _of_upper(self, view: View) -> Moment:
        times = view.ages.times_of(view.step * np.arange(3.0, -1, -1))
        candidates = self.engines.candidates(view.upper, times, self.request)
        if candidates[0].method == "wide":
            bounds, *candidates = candidates
            with Attempt(self.request.budget, has_fallback=bool(candidates)) as attempt:
                moment = self._between_bounds(view, bounds, replace(self.request, budget=attempt.budget))
                if not candidates or moment.down_error <= (self.request.tolerance or CLOSE_BOUNDS) * moment.down:
                    self.method, self.is_bounded = "wide", True
                    return moment
        self.method, outcome = self.engines.first_to_meet(candidates, view.upper, times, self.request)
        values, errors = outcome.unreliability[::-1], outcome.error[::-1]
        moving = values if values[0] < 0.5 else -outcome.reliability[::-1]
        rate = max(float(_SLOPE @ moving), 0.0) / view.step
        rate_error = float(abs(_THIRD_DIFFERENCE @ moving) + np.abs(_SLOPE) @ errors) / view.step
        rate_error += rate * view.step_share**3  # the order of the true error, where that difference happens to be 0
        return Moment(float(values[0]), float(errors[0]), rate, rate_error)

    def _between_bounds(self, view: View, bounds: Candidate, request: Request) -> Moment:
        """Differences of bounds would be noise, so the rate comes from the importance."""
        _, outcome = self.engines.first_to_meet([bounds], view.upper, np.ones(1), replace(request, importance=True))
        assert outcome.importance is not None
        return Moment(float(outcome.unreliability[0]), float(outcome.error[0]), *view.rate_from(outcome.importance))

    def at_start(self, instant: float) -> Moment:
        """At time 0 no repair has happened yet."""
        outcome, soon = self._evaluate(self.clocks.system, np.zeros(1)), self.at(instant, instant)
        return soon._replace(down=float(outcome.unreliability[0]), down_error=float(outcome.error[0]))

    def at(self, time: float, horizon: float = LONG_RUN) -> Moment:
        """The look-back system's unreliability still grows at its last time, by just the rate of new outages."""
        view = View(self.clocks, time, horizon)
        (down, error, rate, rate_error), gap = self._of_upper(view), 0.0
        if self.clocks.outages_overlap:
            method, least = self.method, self._evaluate(view.lower, np.ones(1))
            self.method, gap = method, max(down - float(least.unreliability[0] - least.error[0]), 0.0)
            # In that gap the system is up, with a jammer that waits, and may yet go down in any way.
            rate_error += gap * (view.hazard() + (rate / down if down and self.clocks.wiring.selective else 0.0))
        late = view.late_escapes()
        down_error = error + gap / 2 + view.inherited(down)
        return Moment(down - gap / 2, down_error, rate + late / 2, rate_error + late / 2 + rate * view.rate_doubt())

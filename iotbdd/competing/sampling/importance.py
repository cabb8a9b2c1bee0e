"""Importance from one set of histories, in which each event in turn is forced and removed."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from iotbdd.competing.clocks import Sensor, fates
from iotbdd.competing.engine import Request
from iotbdd.competing.parts import PROPAGATED
from iotbdd.competing.sampling.sampler import IMPORTANCE, Sampler
from iotbdd.competing.sampling.search import UNSEEN_AIM
from iotbdd.competing.system import System
from iotbdd.core.arrays import Floats
from iotbdd.core.importance import Importance, SampledErrors, importance_from
from iotbdd.core.laws import ALWAYS, NEVER, probabilities
from iotbdd.core.progress import progress
from iotbdd.sampling.batches import generator
from iotbdd.sampling.means import NO_SAMPLES, UNMET, Mean
from iotbdd.sampling.mixture import Modes, random_keys

_LEAST_HISTORIES = 200
_MOST_HISTORIES = 200_000
_LEAST_ROWS = 64  # with fewer, the calls for each clock cost more than their histories
_FIXED_RUNS = 8  # what the integrated events cost together, in runs of one history
_ROUNDING = 1e-12


def sampled_importance(
    system: System, sampler: Sampler, whole: float, whole_error: float, work: float, request: Request
) -> Importance:
    sampler = replace(sampler, mixture=sampler.broad or sampler.mixture)
    scenario, layout = sampler.scenario, sampler.scenario.layout
    rerun = sampler.exact_follower.work + sampler.mixture.work
    each = (scenario.work + sampler.mixture.work) * _FIXED_RUNS + 2 * len(layout.clocks) * rerun
    histories = int(np.clip(work / each, _LEAST_HISTORIES, _MOST_HISTORIES))
    rows = max(_LEAST_ROWS, min(histories, 2**18 // layout.size))
    rounds = -(-histories // rows)
    rng, variations = generator(request.seed, IMPORTANCE), _Variations(system, sampler)
    birnbaum = gain = value = NO_SAMPLES
    with progress("Importance", rounds * len(layout.clocks)) as advance:
        for _ in range(rounds):
            variations.begin(sampler.mixture.draw(rng, rows), rng)
            for column in range(len(layout.clocks)):
                request.budget.check_time("the simulation")
                variations.add_clock(column)
                advance(1)
            birnbaum += Mean.of(variations.birnbaum)
            gain += Mean.of(variations.gain)
            value += Mean.of((variations.value - sampler.baseline.sum()) * variations.weights)
    events = system.events
    chance, working = (each[:, 0] for each in probabilities(list(events.values()), scenario.time))
    birnbaum_floor, gain_floor = _missed(system, sampler, value, whole, chance, working)
    errors = SampledErrors(
        np.hypot(birnbaum.error, birnbaum_floor) + _ROUNDING * birnbaum.largest,
        np.hypot(gain.error, gain_floor) + _ROUNDING * whole,
        whole_error,
    )
    removed = (whole - gain.value).clip(0, 1)
    forced = (removed + birnbaum.value).clip(0, 1)
    return importance_from(
        list(events), chance, whole, forced, removed, birnbaum=birnbaum.value, gain=gain.value, errors=errors
    )


def _missed(
    system: System, sampler: Sampler, value: Mean, whole: float, chance: Floats, working: Floats
) -> tuple[Floats, Floats]:
    """What histories that no sample met may add to each event's U|1 − U|0, and to its U − U|0.

    Such a history has at most the probability `unmet`. It also adds to U, with the event's own probability as a
    factor, and what the samples can miss of U is often far less.
    """
    layout, unmet = sampler.scenario.layout, sampler.unmet_chance(value.count)
    of_whole = sampler.missed(value.count) + UNMET * float(value.largest) / value.count
    if not sampler.mixture.is_true:
        of_whole += UNSEEN_AIM * whole  # the search stops with about so much of U in doubt
    sampled = {clock.event for clock in layout.clocks}
    is_sampled = np.array([event in sampled for event in system.events])
    is_local = np.array([event in system.devices or event in system.common_causes for event in system.events])
    # Removing a clock can also raise U, by letting an escape through.
    let_through = 1.0 if layout.wiring.selective else sampler.quiet_escape
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        raised = np.fmin(of_whole * chance / working, chance * unmet * let_through)
        gain = np.minimum(chance * unmet, of_whole + np.where(is_sampled, raised, 0.0))
        return np.where(is_local, np.fmin(unmet, of_whole / chance + gain), unmet), gain


class _Variations:
    """For each history (rows) and event: U|1 − U|0 and U − U|0, weighted. Integrated events need no second run."""

    def __init__(self, system: System, sampler: Sampler) -> None:
        self.system, self.scenario, self.mixture = system, sampler.scenario, sampler.mixture
        self.follower = sampler.exact_follower
        scenario, layout = self.scenario, self.scenario.layout
        self.column_of = {event: column for column, event in enumerate(system.events)}
        self.escape_of = {clock.owner: column for column, clock in enumerate(layout.escapes)}
        self.names = [layout.watched[index] for index in scenario.integrated]
        sensors, time = [Sensor.of(system.devices[name]) for name in self.names], np.array([scenario.time])
        # How each watched sensor's chance of being down moves when one of its two events is forced or removed.
        self.shifts = {
            (field, law): fates([s.with_law(field, law) for s in sensors], time).given_no_escape[0][:, 0]
            - scenario.down[scenario.integrated]
            for field in ("failure", "propagated")
            for law in (ALWAYS, NEVER)
        }

    def _set(self, events: list[str], birnbaum: Floats, gain: Floats, weights: Floats) -> None:
        known = [index for index, event in enumerate(events) if event in self.column_of]
        columns = [self.column_of[events[index]] for index in known]
        self.birnbaum[:, columns] = birnbaum[:, known] * weights[:, None]
        self.gain[:, columns] = gain[:, known] * weights[:, None]

    def begin(self, clocks: Floats, rng: np.random.Generator) -> None:
        """Take new histories, and vary the events that are integrated."""
        scenario, devices = self.scenario, self.system.devices
        self.clocks, self.weights = clocks, self.mixture.weights(clocks)
        self.if_fired = scenario.draw(random_keys(rng, len(clocks)), np.ones(1))
        self.birnbaum, self.gain = np.zeros((2, len(clocks), len(self.column_of)))
        base = scenario.histories(clocks, with_slopes=True)
        self.value = (base if self.follower is scenario else self.follower.follow(clocks)).parts.sum(axis=0)
        total = base.hazards.sum(axis=1, keepdims=True)
        slopes = base.slopes[:, scenario.integrated]
        forced, removed = (np.exp(-total) * slopes * self.shifts["failure", law] for law in (ALWAYS, NEVER))
        self._set(self.names, forced - removed, -removed, self.weights)

        # An escape that is the only clock of its event.
        sources = [
            c.owner for c in scenario.layout.escapes if c.role != "escape" or not devices[c.owner].spread.contained
        ]
        columns = [self.escape_of[name] for name in sources]
        place = {name: index for index, name in enumerate(self.names)}
        places = [place.get(name, len(place)) for name in sources]
        own, others_stay = base.hazards[:, columns], np.exp(-_sums_of_others(base.hazards)[:, columns])
        own_slopes = np.column_stack([slopes, np.zeros(len(slopes))])[:, places]
        escapes = (base.exposure[:, columns] > 0) * np.array([1 - devices[name].spread.contained for name in sources])
        changes = []
        for law, escape in ((ALWAYS, escapes), (NEVER, 0.0)):
            shift = np.append(self.shifts["propagated", law], 0.0)[places]
            changes.append(
                others_stay * ((escape + np.expm1(-own)) * base.works[:, None] + (1 - escape) * shift * own_slopes)
            )
        self._set([name + PROPAGATED for name in sources], changes[0] - changes[1], -changes[1], self.weights)

    def _rerun(self, times: dict[int, Floats | float], escape: int | None = None, escapes: bool = False) -> Floats:
        """U in the same histories with some clocks set, and perhaps one escape forced or removed."""
        clocks = self.clocks.copy()
        for column, time in times.items():
            clocks[:, column] = time
        changed = (clocks[:, list(times)] != self.clocks[:, list(times)]).any(axis=1) | (escape is not None)
        value = self.value.copy()
        if escape is None:
            value[changed] = self.follower.follow(clocks[changed]).parts.sum(axis=0)
        else:
            run = self.scenario.histories(clocks[changed])
            run.hazards[:, escape] = np.where(escapes & (run.exposure[:, escape] > 0), np.inf, 0.0)
            value[changed] = run.parts.sum(axis=0)
        return value[:, None]

    def add_clock(self, column: int) -> None:
        layout = self.scenario.layout
        clock = layout.clocks[column]
        contained = self.system.devices[clock.owner].spread.contained if clock.role in ("contained", "escape") else 0
        if not contained:
            forced, removed = self._rerun({column: 0.0}), self._rerun({column: np.inf})
            if not all(isinstance(component, Modes) for component in self.mixture.components):
                self._set([clock.event], forced - removed, self.value[:, None] - removed, self.weights)
                return
            # Every history is asked what the clock does if it runs out, and not just the few in which it did.
            fired = self._rerun({column: self.if_fired[:, column]}) if layout.wiring.propagating else forced
            gain = self.scenario.failed[column] * (fired - removed)
            self._set([clock.event], forced - removed, gain, self._weights_without(column))
        elif clock.role == "contained":
            escape, other = self.escape_of.get(clock.owner), layout.column_of.get(clock._replace(role="escape"))
            never: dict[int, Floats | float] = dict.fromkeys([column] if other is None else [column, other], np.inf)
            stopped = self._rerun(never | {column: 0.0}, escape)
            let_out = self._rerun(never if other is None else never | {other: 0.0}, escape, escapes=True)
            forced, removed = contained * stopped + (1 - contained) * let_out, self._rerun(never, escape)
            self._set([clock.event], forced - removed, self.value[:, None] - removed, self.weights)

    def _weights_without(self, column: int) -> Floats:
        """The weights of the other clocks alone, which are more even. They hold only if no race moves the times."""
        if self.mixture.is_true:
            return self.weights
        density, clocks = np.zeros(len(self.clocks)), self.clocks.copy()
        for time, chance in ((0.0, self.scenario.failed[column]), (np.inf, self.scenario.working[column])):
            clocks[:, column] = time
            if chance:
                density += chance / self.mixture.weights(clocks).clip(1e-305)
        return 1 / density


def _sums_of_others(values: Floats) -> Floats:
    """For each column the sum of all the others, without the subtraction that a large one would spoil."""
    sums = np.zeros_like(values)
    sums[:, 1:] += values[:, :-1].cumsum(axis=1)
    sums[:, :-1] += values[:, :0:-1].cumsum(axis=1)[:, ::-1]
    return sums

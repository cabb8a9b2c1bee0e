"""Importance from one set of histories, in which each event in turn is forced and removed."""

from __future__ import annotations

import numpy as np

from iotbdd.competing.clocks import Sensor, fates
from iotbdd.competing.engine import Request
from iotbdd.competing.simulation.plan import Flags, Histories, Scenario
from iotbdd.competing.simulation.proposal import Proposal
from iotbdd.competing.system import PROPAGATED, System
from iotbdd.core.laws import ALWAYS, NEVER, Floats, probabilities
from iotbdd.core.progress import progress
from iotbdd.core.results import Importance, importance_from
from iotbdd.core.sampling import Z_95

_LEAST_HISTORIES = 200
_MOST_HISTORIES = 200_000


def sampled_importance(
    system: System,
    scenario: Scenario,
    proposal: Proposal,
    whole: float,
    rng: np.random.Generator,
    work: float,
    request: Request,
) -> Importance:
    events, plan = system.events, scenario.plan
    histories = int(np.clip(work / (scenario.work * (8 + len(plan.clocks))), _LEAST_HISTORIES, _MOST_HISTORIES))
    rows = max(16, min(histories, 2**18 // plan.size))
    rounds = -(-histories // rows)
    tally = _Tally(system, scenario, proposal, whole)
    with progress("Importance", rounds * len(plan.clocks)) as advance:
        for _ in range(rounds):
            fired, shares = proposal.draw(rng, rows)
            tally.begin(fired, scenario.clock_times(fired, shares))
            for column in range(len(plan.clocks)):
                request.budget.check_time("the simulation")
                tally.add_clock(column)
                advance(1)
    birnbaum, squares, gain = tally.sums / (rounds * rows)
    error = Z_95 * np.sqrt(np.maximum(squares - birnbaum**2, 0) / (rounds * rows - 1)) * tally.unit
    birnbaum, gain = birnbaum * tally.unit, gain * tally.unit
    removed = (whole - gain).clip(0, 1)
    chance = probabilities(list(events.values()), scenario.time)[0][:, 0]
    forced = (removed + birnbaum).clip(0, 1)
    return importance_from(
        list(events), chance, whole, forced, removed, birnbaum=birnbaum, gain=gain, birnbaum_error=error
    )


class _Tally:
    """Sums, for each event, U|1 − U|0, its square, and U − U|0. Integrated events need no second run."""

    def __init__(self, system: System, scenario: Scenario, proposal: Proposal, whole: float) -> None:
        self.system, self.scenario, self.proposal, plan = system, scenario, proposal, scenario.plan
        self.column_of = {event: column for column, event in enumerate(system.events)}
        self.sums = np.zeros((3, len(self.column_of)))
        self.unit = np.sqrt(whole) or 1.0  # so that the squares stay within range
        self.escape_of = {clock.owner: column for column, clock in enumerate(plan.escapes)}
        self.clock_of = {clock: column for column, clock in enumerate(plan.clocks)}
        self.names = [plan.watched[index] for index in scenario.integrated]
        sensors, time = [Sensor.of(system.devices[name]) for name in self.names], np.array([scenario.time])
        # How each watched sensor's chance of being down moves when one of its two events is forced or removed.
        self.shifts = {
            (field, law): fates([s.with_law(field, law) for s in sensors], time).given_no_escape[0][:, 0]
            - scenario.down[scenario.integrated]
            for field in ("failure", "propagated")
            for law in (ALWAYS, NEVER)
        }

    def _add(self, events: list[str], forced: Floats, removed: Floats, weights: Floats | None = None) -> None:
        """Takes U|1 − U and U|0 − U, with a row for each history and a column for each event."""
        known = [index for index, event in enumerate(events) if event in self.column_of]
        effect = (forced - removed)[:, known] * ((self.weights if weights is None else weights) / self.unit)[:, None]
        sums = [effect.sum(axis=0), (effect**2).sum(axis=0), -(self.weights / self.unit) @ removed[:, known]]
        self.sums[:, [self.column_of[events[index]] for index in known]] += sums

    def begin(self, fired: Flags, clocks: Floats) -> None:
        scenario, devices = self.scenario, self.system.devices
        self.fired, self.clocks, self.weights = fired, clocks, self.proposal.weights(fired)
        self.base = base = scenario.histories(clocks, with_slopes=True)
        self.value = base.parts.sum(axis=0)
        total = base.hazards.sum(axis=1, keepdims=True)
        slopes = base.slopes[:, scenario.integrated]
        self._add(self.names, *(np.exp(-total) * slopes * self.shifts["failure", law] for law in (ALWAYS, NEVER)))

        # An escape that is the only clock of its event.
        sources = [
            c.owner for c in scenario.plan.escapes if c.role != "escape" or not devices[c.owner].spread.contained
        ]
        columns = [self.escape_of[name] for name in sources]
        place = {name: index for index, name in enumerate(self.names)}
        places = [place.get(name, len(place)) for name in sources]
        own, others_stay = base.hazards[:, columns], np.exp(base.hazards[:, columns] - total)
        own_slopes = np.column_stack([slopes, np.zeros(len(slopes))])[:, places]
        escapes = (base.exposure[:, columns] > 0) * np.array([1 - devices[name].spread.contained for name in sources])
        changes = []
        for law, escape in ((ALWAYS, escapes), (NEVER, 0.0)):
            shift = np.append(self.shifts["propagated", law], 0.0)[places]
            changes.append(
                others_stay * ((escape + np.expm1(-own)) * base.works[:, None] + (1 - escape) * shift * own_slopes)
            )
        self._add([name + PROPAGATED for name in sources], *changes)

    def _rerun(self, times: dict[int, float], escape: int | None = None, escapes: bool = False) -> Floats:
        """U less its value in the same history, with some clocks set, and perhaps one escape forced or removed."""
        changed = (self.clocks[:, list(times)] != list(times.values())).any(axis=1) | (escape is not None)
        clocks, change = self.clocks[changed], np.zeros(len(self.clocks))
        clocks[:, list(times)] = list(times.values())
        run: Histories = self.scenario.histories(clocks)
        if escape is not None:
            run.hazards[:, escape] = np.where(escapes & (run.exposure[:, escape] > 0), np.inf, 0.0)
        change[changed] = run.parts.sum(axis=0) - self.value[changed]
        return change[:, None]

    def add_clock(self, column: int) -> None:
        clock = self.scenario.plan.clocks[column]
        contained = self.system.devices[clock.owner].spread.contained if clock.role in ("contained", "escape") else 0
        if not contained:
            self._add(
                [clock.event], self._rerun({column: 0.0}), self._rerun({column: np.inf}), self._weights_without(column)
            )
        elif clock.role == "contained":
            escape, other = self.escape_of.get(clock.owner), self.clock_of.get(clock._replace(role="escape"))
            never = {column: np.inf} | ({} if other is None else {other: np.inf})
            stopped = self._rerun(never | {column: 0.0}, escape)
            let_out = self._rerun(never | ({} if other is None else {other: 0.0}), escape, escapes=True)
            self._add([clock.event], contained * stopped + (1 - contained) * let_out, self._rerun(never, escape))

    def _weights_without(self, column: int) -> Floats:
        """U|1 − U|0 does not depend on the event's own clock, so the weights can leave that out, which evens them."""
        if len(self.proposal.shares) == 1:
            return self.weights
        density, fired = np.zeros(len(self.fired)), self.fired.copy()
        for value, chance in ((True, self.scenario.fires[column]), (False, self.scenario.stays[column])):
            fired[:, column] = value
            if chance:
                density += chance / self.proposal.weights(fired).clip(1e-305)
        return 1 / density

"""What changes gain: by recomputing the system with them made, or from the weights of its events."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from iotbdd.competing.advice.goals import SAMPLED, Goal, Reading, Survey, Unreliability
from iotbdd.competing.advice.remedies import (
    CONTAIN,
    CREW,
    NEW_GATEWAY,
    SECOND_GATEWAY,
    SPARE_GATEWAY,
    Part,
    Remedy,
    changed,
    improved,
    parts_of,
)
from iotbdd.competing.advice.weights import ROUGH, twins
from iotbdd.competing.parts import PROPAGATED, Device
from iotbdd.competing.system import System
from iotbdd.sampling.batches import AIMED_HALF_WIDTH, generator
from iotbdd.sampling.means import Mean

CLOSE = 0.02  # the relative error of a gain that is not worth bettering

_PAIRS = 6  # of runs; with fewer, Student's t widens the interval by more than they save
_LOOSER_IN_PAIRS = 10  # times the aim, since most of a pair's noise cancels
_USUAL_DEVICES = 25
_SAMPLED_ROUNDING = 1e-11  # of the unreliability
_SHIFT = 2.0  # a change moves an event's mean time by less than this, in units of that mean


@dataclass(frozen=True)
class Difference:
    after: float
    removed: float
    error: float
    exact: bool
    recomputed: bool = True


class Comparison:
    """One system and one goal, against which remedies are measured."""

    def __init__(self, system: System, goal: Goal) -> None:
        self.system, self.goal, self._parts, self._twins = system, goal, parts_of(system), twins(system)
        self._known: dict[frozenset[Remedy], Difference] = {}
        self._seeds: list[int] = generator(goal.request.seed).integers(2**53, size=_PAIRS).tolist()
        watched = (name for vote in system._votes for name in vote.inputs)
        self._irreplaceable = {*watched, *(need for each in system.devices.values() for need in each.depends_on)}
        self._served = system._served()

    @cached_property
    def survey(self) -> Survey:
        return self.goal.survey(self.system)

    @cached_property
    def base(self) -> Reading:
        """Weighing the events costs more than a reading, so it is left until it is asked for."""
        return self.survey.reading if "survey" in self.__dict__ else self.read(self.system)

    def read(self, system: System, **options: Any) -> Reading:
        self.goal.request.budget.check_time("the advice")
        return self.goal.read(system, **options)

    def first_alike(self, remedy: Remedy) -> Remedy:
        """The same remedy for the first device that is sure to gain just as much."""
        first = self._twins.get(remedy.device, remedy.device)
        return remedy if first == remedy.device else replace(remedy, device=first)

    def difference(self, remedies: Iterable[Remedy]) -> Difference:
        chosen = frozenset(remedies)
        if len(chosen) == 1:
            chosen = frozenset(map(self.first_alike, chosen))
        if chosen not in self._known:
            in_pairs = isinstance(self.goal, Unreliability) and self.base.method == SAMPLED
            self._known[chosen] = self._in_pairs(chosen) if in_pairs else self._computed(chosen)
        return self._known[chosen]

    def closest(self, remedy: Remedy, estimate: Difference | None) -> Difference:
        """Recomputed, unless the estimate is clearly the closer of the two."""
        if estimate is None:
            return self.difference([remedy])
        if estimate.error < ROUGH * self.base.value and self.goal.needs_histories(changed(self.system, [remedy])):
            return estimate
        found = self.difference([remedy])
        return found if found.exact or found.error <= max(estimate.error, CLOSE * abs(found.removed)) else estimate

    def _computed(self, remedies: Collection[Remedy]) -> Difference:
        base, found = self.base, self.read(changed(self.system, remedies), seed=self._seeds[0])
        if found.method == SAMPLED and isinstance(self.goal, Unreliability):
            return self._in_pairs(remedies)
        rounding = 1e-14 * base.value
        removed = base.value - found.value if abs(base.value - found.value) > rounding else 0.0
        are_independent = base.method == found.method == SAMPLED
        error = math.hypot(base.error, found.error) if are_independent else base.error + found.error
        return Difference(found.value, removed, error + rounding, base.exact and found.exact)

    def _samples(self, remedies: Collection[Remedy]) -> list[float]:
        variant = changed(self.system, remedies)
        # A history costs in proportion to the devices, and the error falls as the root of the histories.
        looser = _LOOSER_IN_PAIRS * math.sqrt(max(len(self.system.devices) / _USUAL_DEVICES, 1))
        aim = min(looser * (self.goal.request.tolerance or AIMED_HALF_WIDTH), 0.5)
        return [self.read(variant, method=SAMPLED, tolerance=aim, seed=seed).value for seed in self._seeds]

    @cached_property
    def _unchanged_samples(self) -> list[float]:
        return self._samples(())

    def _in_pairs(self, remedies: Collection[Remedy]) -> Difference:
        """Runs with one seed share their random numbers, so most of their noise cancels. The pairs show the rest."""
        before, samples = self.base.value, self._samples(remedies)
        gaps, rounding = np.subtract(self._unchanged_samples, samples), _SAMPLED_ROUNDING * before
        if np.abs(gaps).max() <= rounding:  # no history met the change, which proves little
            return Difference(before, 0.0, float(Mean.of(samples).half_width) + rounding, False)
        removed = float(gaps.mean())
        # After a large change, the error of `before` could exceed all that is left.
        after = min(before - removed, 1.0) if removed < before / 2 else float(np.mean(samples))
        return Difference(after, removed, float(Mean.of(gaps).half_width) + rounding, False)

    def estimate(self, remedy: Remedy) -> Difference | None:
        """From the weights alone, for a remedy that amounts to other laws for one part. The error may be infinite."""
        if remedy.kind in (CREW, NEW_GATEWAY, SECOND_GATEWAY):
            return None
        name, part = remedy.device, self._parts[remedy.device]
        if remedy.kind == SPARE_GATEWAY:
            assert isinstance(part, Device)
            if name in self._irreplaceable or part.propagated or len(remedy.users) < len(self._served[name]):
                return None
            # The two are one gateway that fails when both have, though each is still one more device that can be out.
            both = self.survey.chance(name) * self._chance(part._with(age=None))
            removed, error = self._of_chance(name, both)
            removed -= self.goal.own_share(self.survey, name) * (self.survey.chance(name) - both)
        elif remedy.kind == CONTAIN:
            removed, error = self._of_containing(name, remedy.strength)
        else:
            new = improved(part, remedy)
            removed, error = self._of_chance(name, self._chance(new))
            if isinstance(new, Device) and new.propagated and new.repair != part.repair:
                more, its_error = self._of_chance(name + PROPAGATED, self.goal.chance(new.propagated, new._clearing))
                overlap = self.survey.chance(name) * abs(more) + self.survey.chance(name + PROPAGATED) * abs(removed)
                removed, error = removed + more, error + its_error + overlap
        error += abs(removed) * (self.base.error / (self.base.value or 1.0) + 1e-9)
        return Difference(self.base.value - removed, removed, error if self.survey.are_true else math.inf, False, False)

    def _chance(self, part: Part) -> float:
        upkeep = (part.age, part.replace_every) if isinstance(part, Device) else ()
        return self.goal.chance(part.failure, part.repair, *upkeep) if part.failure else 0.0

    def _timing(self, event: str) -> float:
        """How much it matters when the event happens: its mean harm, against its harm at the very start."""
        chance, weight = self.survey.chance(event), self.survey.weight(event)
        return _SHIFT * abs(weight.gain / chance - weight.birnbaum) if chance else 0.0

    def _of_chance(self, event: str, after: float) -> tuple[float, float]:
        """A goal is linear in each event's law, so this is exact but for a shift in when the event happens."""
        before, weight = self.survey.chance(event), self.survey.weight(event)
        share = 1 - after / before if before else 0.0
        return (share * weight.gain, abs(share) * weight.error + after * self._timing(event)) if share else (0.0, 0.0)

    def _of_containing(self, name: str, share: float) -> tuple[float, float]:
        """A jam that is contained still takes its own device down, as a local failure would."""
        survey, event = self.survey, name + PROPAGATED
        jam, own, weight = survey.chance(event), survey.chance(name), survey.weight(name)
        if not own or not self.system.devices[name].spread.after_local_failure:
            return share * survey.gain(event), math.inf
        loss = jam * (1 - own) * weight.gain / own
        error = (
            survey.weight(event).error + jam * (weight.error / own + self._timing(name)) + abs(loss) * (own + 2 * jam)
        )
        return share * (survey.gain(event) - loss), share * error

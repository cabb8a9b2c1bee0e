"""A mixture that is fitted to one system at one time, and what its samples could miss."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from iotbdd.competing.engine import Request
from iotbdd.competing.sampling.groups import Groups
from iotbdd.competing.sampling.races import AttackRaces, EscapeRaces, rare_races
from iotbdd.competing.sampling.scenario import Follower, Scenario
from iotbdd.competing.sampling.search import Search
from iotbdd.core.arrays import Floats
from iotbdd.sampling.batches import generator
from iotbdd.sampling.means import UNMET, Mean
from iotbdd.sampling.mixture import Mixture, random_keys

PILOT, SEARCH, MAIN, IMPORTANCE, LIFETIMES = range(5)  # streams of random numbers
OVERTIME = 4  # times the usual work, for the search, and for an estimate that is still far from its aim

_RARE = 0.02  # above this, plain samples meet the usual aim within the usual work
_LEAST_VARIATION = 500  # changes in the count of fired clocks, in a pilot run, that a regression on it needs
_LEAST_CUTS = 50  # histories in which a sensor is cut off, that a regression on their count needs
_FEW_SENSORS = 32  # with fewer, groups save less than the time to form them


@dataclass(frozen=True)
class Sampler:
    """Samples U − `baseline`, less its regression on counts of fired clocks and cut sensors, with known means."""

    scenario: Scenario
    follower: Follower
    mixture: Mixture
    baseline: Floats  # the escaped and the local part
    seed: int
    quiet_escape: float  # the probability of an escape if no clock runs out, which is the most that it can be
    regression: Floats = field(default_factory=lambda: np.zeros((2, 3)))
    unseen: float = 0.0  # what modes that the search did not find may add to U
    broad: Mixture | None = None  # gives every clock its turn, where `mixture` follows the weighty ones

    @property
    def exact_follower(self) -> Follower:
        return self.follower if self.follower.is_exact else self.scenario

    def sample(self, stream: int, batch: int) -> tuple[Floats, Floats]:
        """The weighted parts less the baseline, and the controls."""
        rng, scenario = generator(self.seed, stream, batch), self.scenario
        clocks = self.mixture.draw(rng, self.follower.rows)
        followed = self.follower.follow(clocks, random_keys(rng, len(clocks)))
        excess = np.count_nonzero(scenario.failed_in(clocks), axis=1) - scenario.failed.sum()
        controls = np.array([excess, excess**2 - scenario.failed @ scenario.working, followed.control])
        return (followed.parts - self.baseline[:, None]) * self.mixture.weights(clocks), controls

    def __call__(self, batch: int) -> Mean:
        """The means of the escaped part, the local part and their sum."""
        parts, controls = self.sample(MAIN, batch)
        parts -= self.regression @ controls
        return Mean.of(np.vstack([parts, parts.sum(axis=0)]).T)

    def piloted(self) -> _Pilot:
        """Fits the regression of plain samples."""
        parts, controls = self.sample(PILOT, 0)
        whole, sampler = float(self.baseline.sum() + parts.sum(axis=0).mean()), self
        if self.scenario.failed @ self.scenario.working * self.follower.rows > _LEAST_VARIATION:
            centred = controls - controls.mean(axis=1, keepdims=True)
            if np.count_nonzero(controls[2] > controls[2].min()) < _LEAST_CUTS:
                centred[2] = 0
            sampler = replace(self, regression=np.linalg.lstsq(centred.T, parts.T, rcond=1e-6)[0].T)
        # A small pilot can miss a rare history that weighs much, so each is granted one that fails for sure.
        variance = float((parts - sampler.regression @ controls).sum(axis=0).var()) + 1 / self.follower.rows
        return _Pilot(sampler, whole, variance)

    def unmet_chance(self, count: int) -> float:
        """The true probability that a kind of history may have, if none of `count` samples met it."""
        return min(UNMET / (count * self.mixture.shares[0]), float(self.scenario.failed.sum()), 1.0)

    def missed(self, count: int) -> float:
        """What histories that none of `count` samples met may add to U."""
        if self.mixture.is_true:
            return self.unmet_chance(count)
        escapes, attacks = self.quiet_escape * self.unmet_chance(count), 0.0
        for races in self.mixture.components:
            if isinstance(races, EscapeRaces):
                escapes = min(escapes, UNMET * races.total / (count * self.mixture.share_of(races)))
            elif isinstance(races, AttackRaces):
                attacks = UNMET * races.total / (count * self.mixture.share_of(races))
        return escapes + attacks + self.unseen


class _Pilot(NamedTuple):
    sampler: Sampler
    whole: float
    variance: float


def fitted_sampler(scenario: Scenario, work: float, request: Request) -> Sampler:
    """Plain samples for a failure that is not rare, and else a mixture. `work` is what the samples may take."""
    escape, local = scenario.follow(scenario.quiet).parts[:, 0].tolist()
    plain = Sampler(scenario, scenario, Mixture.true(scenario), np.array([escape, local]), request.seed, escape)
    if not scenario.failed.any():
        return plain
    groups = _groups_if_quicker(scenario)
    pilots = [plain.piloted()] if groups is None or not groups.is_exact else []
    if groups is not None:
        pilots.append(replace(plain, follower=groups).piloted())
    if pilots[-1].whole > _RARE:
        return min(pilots, key=lambda pilot: pilot.variance * pilot.sampler.follower.work).sampler
    escapes, attacks = rare_races(scenario, escape)
    # Where an escape seldom wins its race, the quiet history is no baseline: it would drown the result in rounding.
    # Groups take their hazards from that history's, so the same holds for them.
    baseline = np.array([escape if escapes is None else 0.0, local])
    follower: Follower = groups if groups is not None and groups.is_exact and escapes is None else scenario
    races = [each for each in (escapes, attacks) if each is not None and each.total > 0]
    search = Search(scenario, follower, baseline, generator(request.seed, SEARCH), request.budget)
    mixture = search.mixture(races, OVERTIME * work)
    return Sampler(
        scenario,
        follower,
        mixture,
        baseline,
        request.seed,
        escape if escapes is None or escapes.total > 0 else 0.0,
        unseen=search.unseen(mixture, work / follower.work),
        broad=search.broadened(mixture) if request.importance else None,
    )


def _groups_if_quicker(scenario: Scenario) -> Groups | None:
    if scenario.layout.wiring.selective or len(scenario.integrated) < _FEW_SENSORS:
        return None
    groups = Groups(scenario)
    return groups if groups.work < scenario.work else None

"""A mixture that is fitted to one system at one time, and what its samples could miss."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from iotbdd.competing.engine import Request
from iotbdd.competing.sampling.races import AttackRaces, EscapeRaces, rare_races
from iotbdd.competing.sampling.scenario import Scenario
from iotbdd.competing.sampling.search import Search
from iotbdd.core.arrays import Floats
from iotbdd.sampling.batches import generator
from iotbdd.sampling.means import UNMET, Mean
from iotbdd.sampling.mixture import Mixture

PILOT, SEARCH, MAIN, IMPORTANCE, LIFETIMES = range(5)  # streams of random numbers
OVERTIME = 4  # times the usual work, for the search, and for an estimate that is still far from its aim

_RARE = 0.02  # above this, plain samples meet the usual aim within the usual work
_LEAST_VARIATION = 500  # changes in the count of fired clocks, in a pilot run, that a regression on it needs


@dataclass(frozen=True)
class Sampler:
    """Samples U − `baseline`, less its regression on the number of clocks that fired, whose moments are known."""

    scenario: Scenario
    mixture: Mixture
    baseline: Floats  # the escaped and the local part
    seed: int
    quiet_escape: float  # the probability of an escape if no clock runs out, which is the most that it can be
    regression: Floats = field(default_factory=lambda: np.zeros((2, 2)))
    unseen: float = 0.0  # what modes that the search did not find may add to U
    broad: Mixture | None = None  # gives every clock its turn, where `mixture` follows the weighty ones

    def controls(self, clocks: Floats) -> Floats:
        failed, working = self.scenario.failed, self.scenario.working
        excess = self.scenario.failed_in(clocks).sum(axis=1) - failed.sum()
        return np.array([excess, excess**2 - failed @ working])

    def sample(self, stream: int, batch: int) -> tuple[Floats, Floats]:
        """The weighted parts less the baseline, and the clocks."""
        clocks = self.mixture.draw(generator(self.seed, stream, batch), self.scenario.layout.rows)
        parts = self.scenario.histories(clocks).parts
        return (parts - self.baseline[:, None]) * self.mixture.weights(clocks), clocks

    def __call__(self, batch: int) -> Mean:
        """The means of the escaped part, the local part and their sum."""
        parts, clocks = self.sample(MAIN, batch)
        parts -= self.regression @ self.controls(clocks)
        return Mean.of(np.vstack([parts, parts.sum(axis=0)]).T)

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


def fitted_sampler(scenario: Scenario, work: float, request: Request) -> Sampler:
    """Plain samples for a failure that is not rare, and else a mixture. `work` is what the samples may take."""
    quiet = scenario.histories(np.full((1, len(scenario.failed) + 1), np.inf))
    escape, local = quiet.parts[:, 0].tolist()
    plain = Sampler(scenario, Mixture.true(scenario), np.array([escape, local]), request.seed, escape)
    if not scenario.failed.any():
        return plain
    parts, clocks = plain.sample(PILOT, 0)
    if escape + local + parts.sum(axis=0).mean() > _RARE:
        if scenario.failed @ scenario.working * len(clocks) <= _LEAST_VARIATION:
            return plain
        controls = plain.controls(clocks)
        centred = controls - controls.mean(axis=1, keepdims=True)
        return replace(plain, regression=np.linalg.lstsq(centred.T, parts.T, rcond=1e-6)[0].T)
    escapes, attacks = rare_races(scenario, escape)
    # Where an escape seldom wins its race, the quiet history is no baseline: it would drown the result in rounding.
    baseline = np.array([escape if escapes is None else 0.0, local])
    races = [each for each in (escapes, attacks) if each is not None and each.total > 0]
    search = Search(scenario, baseline, float(quiet.fails[0]), generator(request.seed, SEARCH), request.budget)
    mixture = search.mixture(races, OVERTIME * work)
    return Sampler(
        scenario,
        mixture,
        baseline,
        request.seed,
        escape if escapes is None or escapes.total > 0 else 0.0,
        unseen=search.unseen(mixture, work / scenario.work),
        broad=search.broadened(mixture) if request.importance else None,
    )

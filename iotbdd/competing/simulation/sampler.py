"""A proposal that is fitted to one system at one time, and what its samples could miss."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from iotbdd.competing.engine import Request
from iotbdd.competing.simulation.plan import Scenario, fired_in
from iotbdd.competing.simulation.proposal import Proposal, true_proposal
from iotbdd.competing.simulation.races import AttackRaces, EscapeRaces, rare_races
from iotbdd.competing.simulation.search import Search
from iotbdd.core.laws import Floats
from iotbdd.core.means import UNMET, Mean
from iotbdd.core.sampling import generator

PILOT, SEARCH, MAIN, IMPORTANCE, LIFETIMES = range(5)  # streams of random numbers
OVERTIME = 4  # times the usual work, for the search, and for an estimate that is still far from its aim

_RARE = 0.02  # above this, plain samples meet the usual aim within the usual work
_LEAST_VARIATION = 500  # changes in the count of fired clocks, in a pilot run, that a regression on it needs


@dataclass(frozen=True)
class Sampler:
    """Samples U − `baseline`, less its regression on the number of clocks that fired, whose moments are known."""

    proposal: Proposal
    baseline: Floats  # the escaped and the local part
    seed: int
    quiet_escape: float  # the probability of an escape if no clock runs out, which is the most that it can be
    regression: Floats = field(default_factory=lambda: np.zeros((2, 2)))
    unseen: float = 0.0  # what modes that the search did not find may add to U
    broad: Proposal | None = None  # gives every clock its turn, where `proposal` follows the weighty ones

    @property
    def scenario(self) -> Scenario:
        return self.proposal.scenario

    def controls(self, clocks: Floats) -> Floats:
        fires, stays = self.scenario.fires, self.scenario.stays
        excess = fired_in(clocks).sum(axis=1) - fires.sum()
        return np.array([excess, excess**2 - fires @ stays])

    def sample(self, stream: int, batch: int) -> tuple[Floats, Floats]:
        """The weighted parts less the baseline, and the clocks."""
        clocks = self.proposal.draw(generator(self.seed, stream, batch), self.scenario.plan.rows)
        parts = self.scenario.histories(clocks).parts
        return (parts - self.baseline[:, None]) * self.proposal.weights(clocks), clocks

    def __call__(self, batch: int) -> Mean:
        """The means of the escaped part, the local part and their sum."""
        parts, clocks = self.sample(MAIN, batch)
        parts -= self.regression @ self.controls(clocks)
        return Mean.of(np.vstack([parts, parts.sum(axis=0)]).T)

    def unmet_chance(self, count: int) -> float:
        """The true probability that a kind of history may have, if none of `count` samples met it."""
        return min(UNMET / (count * self.proposal.shares[0]), float(self.scenario.fires.sum()), 1.0)

    def missed(self, count: int) -> float:
        """What histories that none of `count` samples met may add to U."""
        if self.proposal.is_true:
            return self.unmet_chance(count)
        escapes, attacks = self.quiet_escape * self.unmet_chance(count), 0.0
        for races in self.proposal.components:
            if isinstance(races, EscapeRaces):
                escapes = min(escapes, UNMET * races.total / (count * self.proposal.share_of(races)))
            elif isinstance(races, AttackRaces):
                attacks = UNMET * races.total / (count * self.proposal.share_of(races))
        return escapes + attacks + self.unseen


def fitted_sampler(scenario: Scenario, work: float, request: Request) -> Sampler:
    """Plain samples for a failure that is not rare, and else a mixture. `work` is what the samples may take."""
    quiet = scenario.histories(np.full((1, len(scenario.fires) + 1), np.inf))
    escape, local = quiet.parts[:, 0].tolist()
    plain = Sampler(true_proposal(scenario), np.array([escape, local]), request.seed, escape)
    if not scenario.fires.any():
        return plain
    parts, clocks = plain.sample(PILOT, 0)
    if escape + local + parts.sum(axis=0).mean() > _RARE:
        if scenario.fires @ scenario.stays * len(clocks) <= _LEAST_VARIATION:
            return plain
        controls = plain.controls(clocks)
        centred = controls - controls.mean(axis=1, keepdims=True)
        return replace(plain, regression=np.linalg.lstsq(centred.T, parts.T, rcond=1e-6)[0].T)
    escapes, attacks = rare_races(scenario, escape)
    # Where an escape seldom wins its race, the quiet history is no baseline: it would drown the result in rounding.
    baseline = np.array([escape if escapes is None else 0.0, local])
    races = [each for each in (escapes, attacks) if each is not None and each.total > 0]
    search = Search(scenario, baseline, float(quiet.fails[0]), generator(request.seed, SEARCH), request.budget)
    proposal = search.proposal(races, OVERTIME * work)
    return Sampler(
        proposal,
        baseline,
        request.seed,
        escape if escapes is None or escapes.total > 0 else 0.0,
        unseen=search.unseen(proposal, work / scenario.work),
        broad=search.broadened(proposal) if request.importance else None,
    )

"""Importance sampling for rare failures.

Clocks are drawn from a mixture. Its *products* make all clocks likelier, by degrees. Its *modes* each force one small
set of clocks that was found to matter, much like a cut set. The true law stays in the mixture, so no weight is large.
"""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import dataclass, field, replace

import numpy as np

from iotbdd.competing.simulation import _histories
from iotbdd.competing.simulation.plan import Flags, Ints, Scenario, flat_lists
from iotbdd.core.laws import Floats
from iotbdd.core.limits import Budget

_PILOT_ROUNDS = 3
_MOST_SEARCHES = 60
_UNSEEN_AIM = 2e-4


@dataclass(frozen=True)
class Modes:
    starts: Ints
    members: Ints
    led_starts: Ints  # where the sets whose first member is each clock start
    shares: Floats
    values: Floats  # share / the true probability of the set


@dataclass(frozen=True)
class Proposal:
    products: Floats  # each component's chance of each clock; the first is the true one
    log_ratios: Floats  # per component and clock, log(proposed / true) if it fired, and if it did not
    shares: Floats = field(default_factory=lambda: np.ones(1))  # of the products, then of the modes together
    modes: Modes | None = None
    unseen: float = 0.0  # what modes that were not found may add to U

    @classmethod
    def of(cls, scenario: Scenario, products: Floats) -> Proposal:
        fires, stays = scenario.fires, scenario.stays
        products = np.where((fires > 0) & (products > fires), products, fires)
        with np.errstate(divide="ignore", invalid="ignore"):
            ratios = [np.log(products) - np.log(fires), np.log1p(-products) - np.log(stays)]
        return cls(products, np.where(products > fires, ratios, 0.0), np.full(len(products), 1 / len(products)))

    def draw(self, rng: np.random.Generator, count: int) -> tuple[Flags, Floats]:
        """Which clocks fire, and for each a uniform share that decides when."""
        uniform = rng.random((count, self.products.shape[1]))
        if len(self.shares) == 1:
            chances = self.products
        else:
            component = rng.choice(len(self.shares), count, p=self.shares)
            chances = self.products[component % len(self.products)]
            if self.modes is not None:
                rows = np.flatnonzero(component == len(self.products))
                chosen = rng.choice(len(self.modes.shares), len(rows), p=self.modes.shares)
                sizes = np.diff(self.modes.starts)[chosen]
                places = np.arange(sizes.sum()) + np.repeat(self.modes.starts[chosen] - np.cumsum(sizes) + sizes, sizes)
                chances[np.repeat(rows, sizes), self.modes.members[places]] = 1.0
        return uniform < chances, uniform / np.maximum(chances, 1e-300)

    def log_densities(self, fired: Flags) -> Floats:
        """log(share × proposed / true) for each history and component."""
        if_fired, if_not = self.log_ratios
        logs = fired @ (if_fired - if_not).T + if_not.sum(axis=1)
        with np.errstate(divide="ignore"):
            if (modes := self.modes) is not None:
                flags = np.ascontiguousarray(fired).view(np.uint8)
                covered = _histories.covering(flags, modes.led_starts, modes.starts, modes.members, modes.values)
                logs = np.column_stack([logs, np.log(covered)])
            return logs + np.log(self.shares)

    def weights(self, fired: Flags) -> Floats:
        if len(self.shares) == 1:
            return np.ones(len(fired))
        logs = self.log_densities(fired)
        largest = logs.max(axis=1, keepdims=True)
        return np.exp(-largest[:, 0]) / np.exp(logs - largest).sum(axis=1)


def true_proposal(scenario: Scenario) -> Proposal:
    return Proposal.of(scenario, scenario.fires[None, :])


def _ladder(fires: Floats) -> Floats:
    """The true chances; then chances raised to a common floor, and odds raised by a common factor, step by step."""
    count = max(int(np.count_nonzero(fires)), 2)
    floors = [*(2.0**step / count for step in range(math.ceil(math.log2(count)) - 1)), 0.5, 0.7, 0.85, 0.95]
    with np.errstate(divide="ignore"):
        log_odds = np.log(fires) - np.log1p(-fires)
    low, high = np.zeros((len(floors), 1)), np.full((len(floors), 1), 745.0)
    for _ in range(24):
        middle = (low + high) / 2
        tilted = 1 / (1 + np.exp(-(log_odds + middle).clip(-700, 700)))
        enough = tilted.sum(axis=1, keepdims=True) >= count * np.array(floors)[:, None]
        low, high = np.where(enough, low, middle), np.where(enough, middle, high)
    raised = [np.full(len(fires), floor) for floor in floors]
    return np.array([fires, *raised, *(tilted.clip(0, 0.98) if np.ptp(fires) > 0 else ())])


class Search:
    """Fits a proposal to a scenario, within a number of evaluations."""

    def __init__(
        self, scenario: Scenario, baseline: float, rng: np.random.Generator, rows: int, budget: Budget
    ) -> None:
        self.scenario, self.baseline, self.rng, self.rows, self.budget = scenario, baseline, rng, rows, budget
        with np.errstate(divide="ignore"):
            self.log_fires = np.log(scenario.fires.clip(1e-320))
            self.log_odds = self.log_fires - np.log(scenario.stays.clip(1e-300))
        self.found = Counter[tuple[int, ...]]()
        self.effects: dict[tuple[int, ...], float] = {}
        self.evaluations = 0

    def _effect(self, clocks: Floats) -> Floats:
        """How far each history's U lies from that with no clock fired."""
        self.budget.check_time("the simulation")
        self.evaluations += len(clocks) + 50
        return np.abs(self.scenario.unreliability(clocks) - self.baseline)

    def _sample(self, proposal: Proposal) -> tuple[Flags, Floats, Floats]:
        fired, shares = proposal.draw(self.rng, self.rows)
        clocks = self.scenario.clock_times(fired, shares)
        return fired, clocks, self._effect(clocks)

    def proposal(self, evaluations: float) -> Proposal:
        proposal = ladder = Proposal.of(self.scenario, _ladder(self.scenario.fires))
        for _ in range(_MOST_SEARCHES):
            fired, clocks, effect = self._sample(ladder)
            hits = np.flatnonzero(effect > 1e-13 * self.baseline)
            self._shrink(clocks[hits], effect[hits])
            masses, once = self._masses()
            if masses[once].sum() <= _UNSEEN_AIM * (masses.sum() + self.baseline) or self.evaluations > evaluations:
                break
        modes = self._modes()
        for _ in range(_PILOT_ROUNDS):
            if modes is not None and proposal.modes is None:
                proposal = replace(proposal, modes=modes, shares=np.append(proposal.shares, 1.0) / 2)
            proposal = self._refitted(proposal, ladder)
        return replace(proposal, unseen=self._unseen(proposal, 2 * evaluations))

    def _shrink(self, clocks: Floats, effect: Floats) -> None:
        """Drop clocks from each history, rare ones first, as long as that makes it count for more."""
        fired = clocks[:, :-1] < np.inf
        keys = np.where(fired, self.log_odds + 2 * self.rng.gumbel(size=fired.shape), np.inf)
        rank = np.argsort(np.argsort(keys, axis=1), axis=1)
        counts = fired.sum(axis=1)
        done, chunk = np.zeros(len(clocks), dtype=int), np.maximum(counts // 2, 1)
        for _ in range(150):
            if not len(rows := np.flatnonzero(done < counts)):
                break
            dropped = fired[rows] & (rank[rows] >= done[rows, None]) & (rank[rows] < (done + chunk)[rows, None])
            trial = clocks[rows]
            trial[:, :-1][dropped] = np.inf
            smaller = self._effect(trial)
            with np.errstate(divide="ignore"):
                better = (np.log(smaller) >= np.log(effect[rows]) + dropped @ self.log_odds) & (
                    smaller > 1e-13 * self.baseline
                )
            clocks[rows[better]], effect[rows[better]] = trial[better], smaller[better]
            moves_on = better | (chunk[rows] == 1)
            done[rows] += moves_on * chunk[rows]
            chunk[rows] = np.maximum(np.where(moves_on, counts[rows] - done[rows], chunk[rows]) // 2, 1)
        for row, size in zip(clocks[:, :-1] < np.inf, effect.tolist(), strict=True):
            if members := tuple(np.flatnonzero(row).tolist()):
                self.found[members] += 1
                self.effects[members] = self.effects.get(members, 0.0) + size

    def _masses(self) -> tuple[Floats, Flags]:
        """Each mode's probability times its effect, and whether it was found only once."""
        times = np.array(list(self.found.values()))
        chances = np.exp([self.log_fires[list(members)].sum() for members in self.found])
        return chances * np.array(list(self.effects.values())) / times, times == 1

    def _modes(self) -> Modes | None:
        masses, _ = self._masses()
        if not masses.sum() > 1e-305:
            return None
        kept = sorted(item for item in zip(self.found, masses.tolist(), strict=True) if item[1] > 1e-9 * masses.max())
        sets, shares = [members for members, _ in kept], np.array([mass for _, mass in kept])
        starts, members = flat_lists(sets)
        led_starts = np.searchsorted(members[starts[:-1]], np.arange(len(self.log_fires) + 1)).astype(np.int32)
        values = np.array([self.effects[members] / self.found[members] for members in sets]) / shares.sum()
        return Modes(starts, members, led_starts, shares / shares.sum(), values)

    def _refitted(self, proposal: Proposal, ladder: Proposal) -> Proposal:
        """One step of cross-entropy: shares follow each component's part of U, and one more product its clocks."""
        fired, _, effect = self._sample(proposal)
        parts = effect * proposal.weights(fired)
        if not parts.sum() > 0:
            return proposal
        parts /= parts.sum()
        logs = proposal.log_densities(fired)
        blame = np.exp(logs - logs.max(axis=1, keepdims=True))
        earned = parts @ (blame / blame.sum(axis=1, keepdims=True))
        rungs, has_modes = len(ladder.products), proposal.modes is not None
        fitted = (0.9 * (parts @ fired) + 0.1 * parts @ fired.mean(axis=1)).clip(0, 0.95)
        shares = np.concatenate(
            [earned[:rungs], [0.1 + earned[rungs : len(proposal.products)].sum()], earned[-1:][: int(has_modes)]]
        )
        shares[:rungs] += 0.2 / rungs
        shares[0] += 0.05
        shares[-1] += 0.15 * has_modes
        refitted = Proposal.of(self.scenario, np.vstack([ladder.products, fitted]))
        return replace(refitted, shares=shares / shares.sum(), modes=proposal.modes)

    def _unseen(self, proposal: Proposal, samples: float) -> float:
        """Good and Turing's estimate: modes not found weigh about as much as those found once.

        It counts only as far as the products are unlikely to sample such modes by themselves.
        """
        masses, once = self._masses()
        lonely = [members for members, count in self.found.items() if count == 1][:2000]
        if not lonely:
            return 0.0
        fired = np.zeros((len(lonely), len(self.log_fires)), dtype=bool)
        for row, members in enumerate(lonely):
            fired[row, list(members)] = True
        chances = np.exp(fired @ np.log(proposal.products.clip(1e-300)).T)
        quiet = np.exp(~fired @ np.log1p(-proposal.products.clip(0, 1 - 1e-16)).T)
        hits = samples * ((chances * quiet) @ proposal.shares[: len(proposal.products)]).sum()
        return float(masses[once].sum() * math.exp(-hits / 10))

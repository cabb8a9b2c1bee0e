"""Fits a mixture to a rare failure: finds its modes, then shares the samples out by pilot runs."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from iotbdd.competing.sampling.ladder import ladder, tilted
from iotbdd.competing.sampling.scenario import Follower, Scenario
from iotbdd.core.arrays import Floats
from iotbdd.core.limits import Budget
from iotbdd.sampling.mixture import Component, Members, Mixture, Modes

UNSEEN_AIM = 2e-4  # of U: a tenth of the usual half-width

_ROUNDING = 1e-13  # an effect below this share of the baseline is none
_BOOKKEEPING = 2000  # nanoseconds for each history, beside its evaluation
_CALL = 50  # histories, whose evaluation costs as much as the call itself

_SURELY_FOUND = 4  # times; while a weighty mode was met less often, others like it may not have been met at all
_COUNTLESS = 2000  # modes, which are not worth listing if those met only once hold the next share of the mass
_MOSTLY_NEW = 0.8
_MOST_MODES = 20_000  # each costs every later history half a nanosecond
_NEGLIGIBLE = 1e-7  # of the weightiest mode's mass
_FAINT = 0.02  # of a mode's mass, below which a part of it is no mode itself
_STILL_NEEDED = 0.3  # of a history's effect; clocks whose loss leaves more than this are dropped
_MOST_SHRINKS = 150  # enough to halve down to each of a dozen clocks among thousands
_SHUFFLE = 2.0  # noise on the logarithms of the clocks' chances, so that the same history yields other modes

_PILOT_ROUNDS = 4  # the shares have settled by then
# The shares that each part of the mixture keeps without earning them, since a pilot run can miss what only it finds.
_KEPT_BY_LADDER, _KEPT_BY_TRUE, _KEPT_BY_FITTED, _KEPT_BY_COMPONENT = 0.15, 0.05, 0.05, 0.1
_TRUST_IN_FIT = 0.8  # the rest of the fitted chances is even, for the clocks that the pilot run missed
_LONELY = 200  # of the modes met least often, which stand for those not met at all
_HITS_THAT_SUFFICE = 10  # samples of unseen modes, from which the interval accounts for them by itself


@dataclass
class _Mode:
    chance: float
    effect: float
    found: int

    @property
    def mass(self) -> float:
        return self.chance * self.effect


class Search:
    """Modes are the sets of clocks that make works_if fail more often than `quiet_fails`, its chance with none."""

    def __init__(
        self, scenario: Scenario, follower: Follower, baseline: Floats, rng: np.random.Generator, budget: Budget
    ) -> None:
        self.follower, self.quiet_fails = follower, float(follower.follow(scenario.quiet).fails[0])
        self.scenario, self.baseline, self.rng, self.budget = scenario, baseline, rng, budget
        self.rows = max(16, min(512, 2**20 // follower.size))
        self.log_fires = np.log(scenario.failed.clip(1e-320))
        self.ladder = Mixture(scenario, ladder(scenario.failed))
        self.modes: dict[Members, _Mode] = {}
        self.novelty = 0.0  # the share of new modes in the last independent round, by mass
        self.work = 0.0

    def mixture(self, races: Sequence[Component], work: float) -> Mixture:
        """The mixture of the ladder, the races and the modes that this much `work` finds."""
        self._find_modes(work)
        masses, _ = self._masses()
        modes = self._listed(np.where(masses > _NEGLIGIBLE * masses.max(initial=0.0), masses, 0.0))
        mixture = Mixture(self.scenario, self.ladder.products, [*races, *modes])
        for _ in range(_PILOT_ROUNDS):
            mixture = self._refitted(mixture)
        return mixture

    def broadened(self, mixture: Mixture) -> Mixture:
        """For importance: half of the samples go evenly to the parts of the mixture, and to the modes of each clock."""
        masses, _ = self._masses()
        of_clock = np.zeros(len(self.log_fires))
        for members, mass in zip(self.modes, masses, strict=True):
            of_clock[list(members)] += mass
        even = np.array(
            [(mode.mass / of_clock[list(members)].clip(1e-320)).sum() for members, mode in self.modes.items()]
        )
        races = [component for component in mixture.components if not isinstance(component, Modes)]
        has_modes = len(races) < len(mixture.components)
        modes = self._listed(masses / masses.sum() + even / even.sum()) if has_modes else []
        unfitted = Mixture(self.scenario, mixture.products, mixture.components).shares
        return Mixture(self.scenario, mixture.products, [*races, *modes], mixture.shares + unfitted)

    def _effect(self, clocks: Floats) -> Floats:
        """How far each history's chance that works_if fails lies from that with no clock fired."""
        self.budget.check_time("the simulation")
        self.work += (len(clocks) + _CALL) * (self.follower.work + _BOOKKEEPING)
        effect = np.abs(self.follower.follow(clocks).fails - self.quiet_fails)
        return np.where(effect > _ROUNDING * self.quiet_fails, effect, 0.0)

    def _masses(self) -> tuple[Floats, Floats]:
        """Each mode's probability times its effect, and how often it was found."""
        masses, counts = np.array([(mode.mass, mode.found) for mode in self.modes.values()]).reshape(-1, 2).T
        return masses, counts

    def _find_modes(self, work: float) -> None:
        while self.work < work and len(self.modes) < _MOST_MODES:
            near = self._note(*self._shrunk(self._near_the_modes()))
            self.novelty = self._note(*self._shrunk(self.ladder.draw(self.rng, self.rows)))
            masses, counts = self._masses()
            doubtful = masses[counts < _SURELY_FOUND].sum() + max(near, self.novelty) * masses.sum()
            is_countless = len(masses) > _COUNTLESS and masses[counts == 1].sum() > _MOSTLY_NEW * masses.sum()
            if doubtful <= UNSEEN_AIM * (masses.sum() + self.baseline.sum()) or is_countless:
                break

    def _near_the_modes(self) -> Floats:
        """Histories that hold all but one clock of a weighty mode: its neighbours tend to be weighty too."""
        fired = self.scenario.failed_in(self.ladder.draw(self.rng, self.rows))
        masses, sets = self._masses()[0], list(self.modes)
        if masses.sum() > 0:
            for row, chosen in enumerate(self.rng.choice(len(sets), self.rows, p=masses / masses.sum())):
                fired[row, list(sets[chosen])] = True
                fired[row, sets[chosen][row % len(sets[chosen])]] = False
        return self.scenario.clock_times(fired, self.rng.random(fired.shape))

    def _shrunk(self, clocks: Floats) -> tuple[Floats, Floats]:
        """Drop from each history the clocks that its effect hardly needs: rare ones first, and many at once."""
        effect = self._effect(clocks)
        clocks, effect = clocks[effect > 0], effect[effect > 0]
        fired, floor = self.scenario.failed_in(clocks), _STILL_NEEDED * effect
        keys = np.where(fired, self.log_fires + _SHUFFLE * self.rng.gumbel(size=fired.shape), np.inf)
        rank, counts = np.argsort(np.argsort(keys, axis=1), axis=1), fired.sum(axis=1)
        done, chunk = np.zeros(len(clocks), dtype=int), np.maximum(counts // 2, 1)
        for _ in range(_MOST_SHRINKS):
            if not len(rows := np.flatnonzero(done < counts)):
                break
            trial = clocks[rows]
            trial[:, :-1][(rank[rows] >= done[rows, None]) & (rank[rows] < (done + chunk)[rows, None])] = np.inf
            smaller = self._effect(trial)
            holds = smaller >= floor[rows]
            clocks[rows[holds]], effect[rows[holds]] = trial[holds], smaller[holds]
            # A chunk that is needed is halved, down to the one clock that is kept. Then half of the rest is tried.
            is_kept = ~holds & (chunk[rows] == 1)
            done[rows] += np.where(holds | is_kept, chunk[rows], 0)
            half_left = (counts[rows] - done[rows]) // 2
            wanted = np.select([is_kept, holds], [half_left, chunk[rows]], chunk[rows] // 2)
            chunk[rows] = np.maximum(np.minimum(wanted, half_left), 1)
        return clocks, effect

    def _note(self, clocks: Floats, effect: Floats) -> float:
        """Add the modes, and the weighty parts of new ones. Gives the share of new modes among them, by mass."""
        met: dict[Members, _Mode] = {}
        new: dict[Members, Floats] = {}
        for row, size in zip(clocks, effect.tolist(), strict=True):
            if members := tuple(np.flatnonzero(row < np.inf).tolist()):
                if members not in self.modes:
                    self.modes[members], new[members] = self._mode(members, size, 0), row
                mode = met[members] = self.modes[members]
                mode.found += 1
                mode.effect += (size - mode.effect) / mode.found
        total = sum(mode.mass for mode in met.values())
        share = sum(met[members].mass for members in new) / total if total else 0.0
        self._add_parts(new)
        return share

    def _mode(self, members: Members, effect: float, found: int) -> _Mode:
        return _Mode(math.exp(self.log_fires[list(members)].sum()), effect, found)

    def _add_parts(self, new: dict[Members, Floats]) -> None:
        """Where sensors can stand in for a gateway, a mode less one clock may weigh as much as the mode, or more."""
        allowed = 8 * self.rows
        while new and allowed > 0:
            parts: dict[Members, tuple[Members, int]] = {}
            for whole in sorted(new, key=lambda members: -self.modes[members].mass):
                for place, clock in enumerate(whole if len(whole) > 1 and len(parts) < 2 * self.rows else ()):
                    if (part := whole[:place] + whole[place + 1 :]) not in self.modes:
                        parts.setdefault(part, (whole, clock))
            if not parts:
                return
            trial = np.array([new[whole] for whole, _ in parts.values()])
            trial[np.arange(len(parts)), [clock for _, clock in parts.values()]] = np.inf
            new, allowed = {}, allowed - len(parts)
            for (part, (whole, _)), row, size in zip(parts.items(), trial, self._effect(trial).tolist(), strict=True):
                if (mode := self._mode(part, size, _SURELY_FOUND)).mass > _FAINT * self.modes[whole].mass:
                    self.modes[part], new[part] = mode, row

    def _listed(self, shares: Floats) -> list[Modes]:
        """The modes that have a share, as one component of the mixture, or as none."""
        kept = sorted((members, share) for members, share in zip(self.modes, shares.tolist(), strict=True) if share > 0)
        if not self._masses()[0].sum() > 1e-305:
            return []
        return [Modes(self.scenario, [members for members, _ in kept], np.array([share for _, share in kept]))]

    def _refitted(self, mixture: Mixture) -> Mixture:
        """One step of cross-entropy: shares follow each component's part of U, and two more products its clocks."""
        self.budget.check_time("the simulation")
        clocks = np.vstack([mixture.draw(self.rng, self.rows) for _ in range(4)])
        parts = np.abs(self.follower.follow(clocks).parts.sum(axis=0) - self.baseline.sum())
        parts = np.where(parts > _ROUNDING * self.baseline.sum(), parts, 0.0) * mixture.weights(clocks)
        if not parts.sum() > 0:
            return mixture
        parts /= parts.sum()
        logs = mixture.log_densities(clocks)
        blame = np.exp(logs - logs.max(axis=1, keepdims=True))
        earned = parts @ (blame / blame.sum(axis=1, keepdims=True))
        rungs, products = len(self.ladder.products), len(mixture.products)
        fitted = parts @ self.scenario.failed_in(clocks)
        even = tilted(self.scenario.failed, fitted.sum(keepdims=True))[0]
        added = earned[rungs:products] if products > rungs else np.zeros(2)
        own = [
            earned[:rungs] + _KEPT_BY_LADDER / rungs,
            added + _KEPT_BY_FITTED,
            earned[products:] + _KEPT_BY_COMPONENT,
        ]
        shares = np.concatenate(own)
        shares[0] += _KEPT_BY_TRUE
        blended = _TRUST_IN_FIT * fitted + (1 - _TRUST_IN_FIT) * even
        chances = np.vstack([self.ladder.products, even, blended.clip(0, 0.95)])
        return Mixture(self.scenario, chances, mixture.components, shares)

    def unseen(self, mixture: Mixture, samples: float) -> float:
        """What modes that were not found may weigh, from how many were new in the last round.

        It counts only as far as the products are unlikely to sample such modes by themselves.
        """
        masses, _ = self._masses()
        lonely = sorted(self.modes, key=lambda members: (self.modes[members].found, -self.modes[members].mass))[
            :_LONELY
        ]
        if not (lonely and self.novelty):
            return 0.0
        clocks = np.full((len(lonely), len(self.log_fires) + 1), np.inf)
        for row, members in enumerate(lonely):
            clocks[row, list(members)] = 0.0
        unseen = masses.sum() * self.novelty / max(1 - self.novelty, 0.01)
        shares = mixture.shares[: len(mixture.products)]
        weights = Mixture(self.scenario, mixture.products, (), shares).weights(clocks) / shares.sum()
        effects = np.array([self.modes[members].effect for members in lonely])
        hits = samples * unseen / max(float(np.median(weights * effects)), 1e-320)
        return float(unseen * math.exp(-hits / _HITS_THAT_SUFFICE))

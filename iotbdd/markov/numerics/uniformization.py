"""The transient as a Poisson mixture of the jumps of a discrete chain. The cost grows with rate × time."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from iotbdd.core.arrays import Floats
from iotbdd.core.limits import Budget
from iotbdd.core.progress import progress
from iotbdd.markov.numerics import _inflow
from iotbdd.markov.numerics.chain import Chain
from iotbdd.markov.numerics.threads import second_thread

if TYPE_CHECKING:
    from concurrent.futures import Executor

ROUNDING = float(np.finfo(float).eps)
_TRUNCATION = 1e-12
_SETTLED = 1e-8
_SLACK = 1.02  # every state may stay put, so that the jumps have no period
_WORK_BETWEEN_CHECKS = 1e8


def work_per_jump(chain: Chain) -> float:
    return len(chain.rates) + 4.0 * chain.size + 50


def likely_jumps(chain: Chain, time: float) -> float:
    mean = _SLACK * float(chain.exit_rates.max()) * time
    return mean + 8 * math.sqrt(mean) + 20


def _reach(mean: float) -> float:
    """Further than this from its mean, a Poisson probability is below the smallest float."""
    return 39 * math.sqrt(mean) + 200


def _poisson(mean: float) -> tuple[int, Floats]:
    """The first count that matters, and the probabilities from there on."""
    mode, first = int(mean), max(0, int(mean - _reach(mean)))
    down = np.cumprod(np.arange(mode, first, -1) / mean)[::-1] if mode else np.zeros(0)
    up = np.cumprod(mean / np.arange(mode + 1, mean + _reach(mean)))
    weights = np.concatenate([down, [1.0], up])
    return first, weights / weights.sum()


@dataclass(frozen=True)
class _Decay:
    """The rewards once the states that do not absorb keep their proportions, and lose `loss` of them each jump."""

    since: int
    loss: float
    live: Floats
    absorbed: Floats
    gain: Floats
    drift: float  # bounds the relative error that each further jump adds

    def after(self, exponents: Floats) -> Floats:
        left = exponents[:, None]
        gained = -np.expm1(left) * (self.gain / self.loss) if self.loss else 0.0
        return np.exp(left) * self.live + self.absorbed + gained

    def at_jumps(self, jumps: Floats) -> Floats:
        return self.after((jumps - self.since) * math.log1p(-self.loss))

    def at_mean(self, mean: float) -> Floats:
        return self.after(np.array([-mean * self.loss - self.since * math.log1p(-self.loss)]))[0]


class _Walk:
    """The jumps so far, with the rewards after each."""

    def __init__(self, chain: Chain, rewards: Floats) -> None:
        self.chain, self.rewards = chain, chain.inflow.weights(rewards)
        self.speed = _SLACK * float(chain.exit_rates.max())
        exits, initial = chain.inflow.vector(chain.exit_rates), chain.inflow.vector(chain.initial)
        self.moving, self.vectors = exits > 0, np.array([initial, initial])
        stay, last_held = (self.speed - exits) / self.speed, int(np.flatnonzero(initial)[-1])
        self.jumper = _inflow.Jumper(chain.inflow.matrix, stay, 1 / self.speed, self.rewards, self.vectors, last_held)
        self.history = np.zeros((0, len(rewards)))
        self.jumps = 0
        self._earlier = (0, initial)

    def advance(self, budget: Budget, helper: Executor | None) -> int:
        """Make some more jumps, and say how many."""
        count = 2 * math.ceil(min(_WORK_BETWEEN_CHECKS / work_per_jump(self.chain), 32 + self.jumps / 8) / 2)
        budget.check_time("solving the chain")
        if self.jumps + count > len(self.history):
            budget.check_memory(32.0 * (self.jumps + count) * self.history.shape[1], "solving the chain")
            self.history = np.concatenate([self.history, np.zeros((self.jumps + count, self.history.shape[1]))])
        part = self.history[self.jumps : self.jumps + count]
        if helper is None:
            self.jumper.jump(part)
        else:
            self.jumper.jump_in_halves(part, helper)
        self.jumps += count
        return count

    def decay(self, last: float) -> _Decay | None:
        """The closed form of all further jumps, if it is proven to hold up to the `last`.

        The jump matrix has no negative entry. So if some jumps multiplied every state by between a and b, each later
        run of as many jumps does too (Collatz and Wielandt).
        """
        (then, before), now = self._earlier, self.vectors[0]
        if self.jumps < 1.25 * then + 64 or last < 1.5 * self.jumps:
            return None
        self._earlier = (self.jumps, now.copy())
        moving = self.moving
        counted = moving & (np.maximum(now, before) > 1e-305)
        with np.errstate(all="ignore"):
            ratios = now[counted] / before[counted]
            drift = float(ratios.max() / ratios.min() - 1 + ROUNDING) / (self.jumps - then) if len(ratios) else 0.0
        # A state too rare to compare could still feed an answer, over so many jumps.
        if np.any(moving & ~counted & (now > 0)) and np.any(self.history[self.jumps - 1] < 1e-290 * last):
            return None
        if drift and not drift * last <= _SETTLED:
            return None
        live = np.where(counted, now, 0.0)
        inflow = np.empty_like(live)
        self.chain.inflow.matrix.multiply(live, inflow)
        inflow = np.where(moving, 0.0, inflow) / self.speed
        loss = float(inflow.sum() / live.sum()) if len(ratios) else 0.0
        earned, absorbed, gain = map(self.rewards.totals, (live, np.where(moving, 0.0, now), inflow))
        return _Decay(self.jumps, loss, earned, absorbed, gain, drift)


def uniformized(
    chain: Chain, times: Floats, rewards: Floats, budget: Budget, most_work: float = math.inf
) -> tuple[Floats, Floats] | None:
    """The rewards at the times and bounds on their errors, or None if that takes more than this work."""
    walk, ceilings = _Walk(chain, rewards), rewards.max(axis=1)
    means = [min(walk.speed * time, 1e308) for time in times.tolist()]
    last = likely_jumps(chain, float(times.max()))
    values, errors = np.zeros((2, len(rewards), len(times)))
    decay = None
    with progress("Solving the chain", last) as advance, second_thread(chain) as helper:
        for column in np.argsort(times).tolist():
            mean = means[column]
            while decay is None and walk.jumps <= mean:
                if walk.jumps * work_per_jump(chain) > most_work:
                    return None
                advance(walk.advance(budget, helper))
                decay = walk.decay(last)
            if decay is not None and mean - _reach(mean) > decay.since:
                value, missing = decay.at_mean(mean), np.zeros(len(rewards))
            else:
                first, weights = _poisson(mean)
                while True:
                    known = walk.history[first : min(walk.jumps, first + len(weights))]
                    if decay is not None:
                        known = np.concatenate(
                            [
                                known,
                                decay.at_jumps(np.arange(first + len(known), first + len(weights), dtype=np.float64)),
                            ]
                        )
                    value, missing = weights[: len(known)] @ known, weights[len(known) :].sum() * ceilings
                    if np.all(missing <= _TRUNCATION * value):
                        break
                    advance(walk.advance(budget, helper))
            relative = 4 * ROUNDING * (min(walk.jumps, mean) + 50) + (decay.drift * mean if decay else 0.0)
            values[:, column], errors[:, column] = value, missing + relative * value
    return values, errors

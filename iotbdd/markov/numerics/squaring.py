"""The transient of a small chain by squaring its dense transition matrix. The cost grows with log(rate × time)."""

from __future__ import annotations

import math

import numpy as np

from iotbdd.core.arrays import Floats
from iotbdd.core.limits import Budget
from iotbdd.markov.numerics.chain import Chain
from iotbdd.markov.numerics.uniformization import ROUNDING

_TERMS = 16
_ONE = 2.0**500  # probabilities are held this much larger, since those of one short step may underflow
_FLOPS_PER_WORK = 25  # dense products run this much faster than sparse ones


def _first_step(chain: Chain, times: Floats) -> int:
    """The exponent of a step so short that `_TERMS` jumps cover it, even on the longest path at the earliest time."""
    return math.floor(min(-math.log2(chain.exit_rates.max()), math.log2(times.min()) - math.log2(chain.size))) - 3


def squaring_work(chain: Chain, times: Floats, budget: Budget) -> float:
    if 32.0 * chain.size * (chain.size + len(times)) > budget.memory:
        return math.inf
    products = math.log2(times.max()) - _first_step(chain, times) + _TERMS
    return products * (chain.size**2 * (chain.size + len(times)) / _FLOPS_PER_WORK + 3.0 * chain.size**2 + 2e4)


def _stochastic(rows: Floats) -> Floats:
    # Rounding must not create or lose probability, or each squaring would double the error.
    rows /= rows.sum(axis=1, keepdims=True) / _ONE
    return rows


def _series(rows: Floats, jumps: Floats, shares: Floats | float) -> Floats:
    total, term = rows.copy(), rows
    for order in range(1, _TERMS + 1):
        term = term @ jumps * (shares / order)
        total += term
    return _stochastic(total)


def squared(chain: Chain, times: Floats, rewards: Floats, budget: Budget) -> tuple[Floats, Floats]:
    """The rewards at times above 0, and estimates of their errors."""
    exponent = _first_step(chain, times)
    step = math.ldexp(1.0, exponent)
    jumps = np.diag(chain.exit_rates.max() - chain.exit_rates)
    np.add.at(jumps, (chain.sources, chain.targets), chain.rates)
    jumps *= step
    vectors = _series(np.tile(_ONE * chain.initial, (len(times), 1)), jumps, np.fmod(times, step)[:, None] / step)
    matrix = _series(_ONE * np.eye(chain.size), jumps, 1.0)
    squarings = math.frexp(times.max())[1] - exponent
    for _ in range(squarings):
        budget.check_time("solving the chain")
        due = np.fmod(times, 2 * step) >= step  # the binary digit of each time
        vectors[due] = vectors[due] @ matrix / _ONE
        matrix, step = _stochastic(matrix @ matrix), 2 * step
    values = rewards @ (vectors.T / _ONE)
    # A value of exp(-x) moves by x times any relative change of the rates.
    sensitivity = chain.size - np.log(np.clip(values, 1e-308, 1))
    underflow = np.exp2(np.minimum(np.log2(times) - exponent - 1074 - math.log2(_ONE / chain.size), 0))
    return values, values * ROUNDING * (squarings + _TERMS) * sensitivity + np.outer(rewards.max(axis=1), underflow)

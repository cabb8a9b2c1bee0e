"""Products that make all clocks likelier to run out, by degrees, for when it is not yet known which of them matter."""

from __future__ import annotations

import math

import numpy as np

from iotbdd.core.arrays import Floats

_HIGH_FLOORS = (0.5, 0.7, 0.85, 0.95)  # for failures that need most of the clocks
_HIGHEST = 0.98  # a clock that is sure to run out would hide what happens if it does not
_LARGEST_LOG_ODDS = 700.0  # beyond which exp overflows
_HALVINGS = 24  # of the range of log odds, which leaves the factor right to four digits


def tilted(failed: Floats, counts: Floats) -> Floats:
    """For each count, the chances whose odds are all raised by one factor until that many clocks run out on average."""
    with np.errstate(divide="ignore"):
        log_odds = np.log(failed) - np.log1p(-failed)
    low, high = np.zeros((len(counts), 1)), np.full((len(counts), 1), -math.log(math.ulp(0.0)))
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        chances = 1 / (1 + np.exp(-(log_odds + middle).clip(-_LARGEST_LOG_ODDS, _LARGEST_LOG_ODDS)))
        enough = chances.sum(axis=1, keepdims=True) >= counts[:, None]
        low, high = np.where(enough, low, middle), np.where(enough, middle, high)
    return chances.clip(0, _HIGHEST)


def ladder(failed: Floats) -> Floats:
    """The true chances; then chances raised to a common floor, and odds raised by a common factor, step by step."""
    count = max(int(np.count_nonzero(failed)), 2)
    floors = np.array([*(2.0**step / count for step in range(math.ceil(math.log2(count)) - 1)), *_HIGH_FLOORS])
    rungs = [failed[None, :], np.outer(floors[floors > failed.min()], np.ones(len(failed)))]
    if np.ptp(failed) > 0:  # or the two kinds are the same
        rungs.append(tilted(failed, count * floors))
    return np.vstack(rungs)

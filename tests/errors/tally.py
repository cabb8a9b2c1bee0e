"""Counts how often a stated error holds. IOTBDD_TRIALS multiplies the trials, and `pytest -s` shows the counts."""

import os

import numpy as np
from scipy import stats


def trials(count):
    return range(round(count * float(os.environ.get("IOTBDD_TRIALS", "1"))))


def check(what, held, level=1.0):
    """A bound must always hold, and an interval as often as its level, but for one run in a thousand."""
    held = np.concatenate([np.ravel(each) for each in held])
    print(f"\n{what}: held {held.sum()} of {len(held)}")
    assert held.sum() >= stats.binom.ppf(0.001, len(held), level), np.flatnonzero(~held)

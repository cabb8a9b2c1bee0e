"""Uncertain parameters as functions of standard normal scores, so that a mean can choose where to look."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Protocol

import numpy as np

from iotbdd.core.arrays import Floats


class Scores:
    """Stands in for a numpy generator: each call turns the next row of scores into those quantiles.

    Rows are used over again when they run out, and `used` counts the calls.
    """

    def __init__(self, rows: Floats) -> None:
        self.rows, self.used = rows, 0

    def normal(self, mean: Any, sigma: Any, count: int) -> Floats:
        self.used += 1
        return np.asarray(mean + sigma * self.rows[(self.used - 1) % len(self.rows)])

    def lognormal(self, mean: Any, sigma: Any, count: int) -> Floats:
        return np.exp(self.normal(mean, sigma, count))

    def random(self, count: int) -> Floats:
        from scipy.special import ndtr

        return np.asarray(ndtr(self.normal(0, 1, count)))

    def gamma(self, shape: Any, scale: Any, count: int) -> Floats:
        from scipy import stats

        return self.quantiles(stats.gamma, shape, 0, scale)

    def beta(self, a: Any, b: Any, count: int) -> Floats:
        from scipy import stats

        return self.quantiles(stats.beta, a, b)

    def quantiles(self, distribution: Any, *parameters: Any) -> Floats:
        """Each from its own tail, and NaN where scipy cannot reach so far."""
        from scipy.special import ndtr

        scores = self.normal(0, 1, 0)
        tail = ndtr(-abs(scores))
        try:
            values = np.where(scores < 0, distribution.ppf(tail, *parameters), distribution.isf(tail, *parameters))
        except (OverflowError, RuntimeError, ValueError):  # from its searches for a root
            values = np.full(len(scores), np.nan)
        return np.where(np.isfinite(values), values, np.nan)


class Group(Protocol):
    """Events that share no uncertain parameter with any others."""

    def _chances(self, rng: Any, count: int, time: float) -> Mapping[str, tuple[Floats, Floats]]:
        """As `Sampler.sample`, but from `Scores`, and with NaN for a draw that gives no value."""

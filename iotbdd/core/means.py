"""The mean of samples, with its 95 % interval."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from iotbdd.core.laws import Floats
from iotbdd.core.sampling import Z_95

# The rule of three: what none of n samples met may still have a probability of 3 / n, at 95 % confidence.
UNMET = 3.0

_MANY = 1000  # samples, from which Student's quantile is the normal one to three digits


@dataclass(frozen=True)
class Mean:
    """The mean of each column of some samples. Two add up to the mean of all their samples.

    No square is ever held, since those of numbers near 1e-300 would vanish.
    """

    count: int
    value: Floats
    scatter: Floats  # the root of the sum of the squared deviations
    largest: Floats  # of the samples' absolute values

    @classmethod
    def of(cls, samples: ArrayLike) -> Mean:
        rows = np.asarray(samples, dtype=np.float64)
        value, largest = rows.mean(axis=0), np.abs(rows).max(axis=0)
        scale = np.where(largest > 0, largest, 1.0)
        return cls(len(rows), value, scale * np.sqrt((((rows - value) / scale) ** 2).sum(axis=0)), largest)

    def __add__(self, other: Mean) -> Mean:
        if not self.count:
            return other
        count, gap = self.count + other.count, other.value - self.value
        scatter = np.hypot(np.hypot(self.scatter, other.scatter), gap * math.sqrt(self.count * other.count / count))
        return Mean(count, self.value + gap * (other.count / count), scatter, np.maximum(self.largest, other.largest))

    @property
    def half_width(self) -> Floats:
        """By Student's t, which suits samples that are themselves means."""
        quantile = Z_95
        if self.count < _MANY:
            from scipy.special import stdtrit

            quantile = float(stdtrit(self.count - 1, 0.975))
        return quantile * self.scatter / math.sqrt(self.count * (self.count - 1))

    @property
    def error(self) -> Floats:
        """The half-width for skewed samples, of which a few more as large as the largest may have been missed."""
        return np.hypot(self.half_width, UNMET * self.largest / self.count)


NO_SAMPLES = Mean(0, np.zeros(()), np.zeros(()), np.zeros(()))

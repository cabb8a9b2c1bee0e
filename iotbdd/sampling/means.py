"""The mean of samples, with its 95 % interval."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from iotbdd.core.arrays import Floats

# The rule of three: what none of n samples met may still have a probability of 3 / n, at 95 % confidence.
UNMET = 3.0

_Z_95 = 1.959963984540054
_MANY = 40


def quantile_95(count: int) -> float:
    """Student's t for the mean of so many samples. Importing scipy for it would outweigh a small analysis."""
    z, freedom = _Z_95, count - 1
    if freedom >= _MANY:  # the Cornish-Fisher series is then right to five digits
        return z + (z**3 + z) / (4 * freedom) + (5 * z**5 + 16 * z**3 + 3 * z) / (96 * freedom**2)
    from scipy.special import stdtrit

    return float(stdtrit(freedom, 0.975))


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

    @classmethod
    def of_sums(cls, count: int, totals: Floats, squares: Floats, largest: float, unit: float = 1.0) -> Mean:
        """From a kernel's sums of samples and of their squares, both counted in `unit`."""
        scatter = np.sqrt(np.maximum(squares - totals**2 / count, 0))
        return cls(count, unit * totals / count, unit * scatter, np.full(np.shape(totals), unit * largest))

    @classmethod
    def of_strata(cls, strata: Sequence[Mean]) -> Mean:
        """Of samples whose number in each stratum was fixed, so that the differences between strata add no error."""
        whole = sum(strata, NO_SAMPLES)
        return cls(whole.count, whole.value, np.hypot.reduce([each.scatter for each in strata]), whole.largest)

    @property
    def deviation(self) -> Floats:
        return self.scatter / math.sqrt(self.count - 1)

    @property
    def half_width(self) -> Floats:
        """By Student's t, which suits samples that are themselves means."""
        return quantile_95(self.count) * self.deviation / math.sqrt(self.count)

    def error_within(self, most: float | Floats) -> Floats:
        """The half-width, and what samples as large as `most` may add if none was met."""
        return self.half_width + UNMET * most / self.count

    @property
    def error(self) -> Floats:
        """The half-width for skewed samples, of which a few more as large as the largest may have been missed."""
        return np.hypot(self.half_width, UNMET * self.largest / self.count)


NO_SAMPLES = Mean(0, np.zeros(()), np.zeros(()), np.zeros(()))

"""Laws of the greatest likelihood for durations of which some are censored, with 95 % intervals."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from iotbdd.competing.evidence import TAIL, WIDEST_LOG, mean_interval
from iotbdd.core.arrays import Floats
from iotbdd.core.laws import Law, as_law

LAWS = ("auto", "exponential", "weibull", "lognormal")

_Z = 1.959963984540054  # the normal quantile that leaves TAIL
# The gain in log-likelihood that one more parameter makes by chance one time in a hundred: half of χ²(1) at 99 %.
_CLEAR_GAIN = 3.317
# With fewer ends than this, that χ² is too rough a guide, and so is the shape.
_FEWEST_FOR_SHAPE = 10
_SAME_TIME = 1e-6  # hours; durations as near as this differ by the rounding of their dates


@dataclass(frozen=True)
class Durations:
    """In hours: those that were seen to end, and those that were still running when observation stopped."""

    ended: Floats
    running: Floats

    @property
    def total(self) -> float:
        return float(self.ended.sum() + self.running.sum())

    def kaplan_meier(self, times: Floats) -> Floats:
        """The share that lasts beyond each time, with no law assumed."""
        moments, ends = np.unique(self.ended, return_counts=True)
        every = np.sort(np.concatenate([self.ended, self.running]))
        at_risk = len(every) - np.searchsorted(every, moments)
        steps: Floats = np.concatenate([[1.0], np.cumprod(1 - ends / at_risk)])
        return steps[np.searchsorted(moments, times, side="right")]


@dataclass(frozen=True)
class Estimate:
    """A law as a file spells it, and the interval of each of its parameters."""

    spelling: dict[str, Any]
    intervals: dict[str, tuple[float, float]]
    log_likelihood: float
    count: int  # of the durations that were seen to end
    correlation: float = 0.0  # of the logarithms of two parameters

    @property
    def law(self) -> Law:
        return as_law(self.spelling)

    @property
    def has_shape(self) -> bool:
        return len(self.intervals) > 1


def _constant_rate(data: Durations, mean: str) -> Estimate:
    """With no end, the law is the one-sided 95 % bound on the rate."""
    count = len(data.ended)
    value = data.total / (count or -math.log(2 * TAIL))
    return Estimate({mean: value}, {mean: mean_interval(value, count)}, -count * (math.log(value) + 1), count)


# For the standardised logarithms of the durations, of which so many come first and ended: the log-likelihood, and the
# first two derivatives of each one's term.
_Terms = Callable[[Floats, int], tuple[float, Floats, Floats]]


def _weibull_terms(z: Floats, count: int) -> tuple[float, Floats, Floats]:
    second = -np.exp(np.minimum(z, WIDEST_LOG / 2))
    first = second.copy()
    first[:count] += 1
    return z[:count].sum() + second.sum(), first, second


def _lognormal_terms(z: Floats, count: int) -> tuple[float, Floats, Floats]:
    from scipy.special import log_ndtr

    density, beyond = -0.5 * (z * z + math.log(2 * math.pi)), log_ndtr(-z[count:])
    hazard, first, second = np.exp(density[count:] - beyond), -z, np.full(len(z), -1.0)
    first[count:], second[count:] = -hazard, hazard * (z[count:] - hazard)
    return density[:count].sum() + beyond.sum(), first, second


def _with_shape(data: Durations, kind: str) -> Estimate | None:
    """In z = slope × log t − offset, the likelihood is concave. Intervals are Wald's, on the logarithms."""
    from scipy.optimize import minimize

    if not len(data.ended) or np.ptp(data.ended) < _SAME_TIME:
        return None
    terms: _Terms = _weibull_terms if kind == "weibull" else _lognormal_terms
    count, times = len(data.ended), np.concatenate([data.ended, data.running[data.running > 0]])
    logs = np.log(np.maximum(times, times[times > 0].min() / 2))  # a duration of 0 is one below the log's resolution
    centre, spread = logs.mean(), logs.std()
    y = (logs - centre) / spread

    @lru_cache(maxsize=2)  # the search asks for the cost and the curvature in turn
    def at(offset: float, slope: float) -> tuple[float, Floats, Floats]:
        if slope <= 0:
            return math.inf, np.zeros(2), np.eye(2)
        value, first, second = terms(slope * y - offset, count)
        gradient, mixed = np.array([first.sum(), -(first @ y) - count / slope]), second @ y
        hessian = np.array([[-second.sum(), mixed], [mixed, count / slope**2 - (second * y) @ y]])
        return -value / count - math.log(slope), gradient / count, hessian / count

    def curvature(point: Floats) -> Floats:
        return at(*point)[2]

    start, options = np.array([0.0, 1.0]), {"gtol": 1e-9}
    best = minimize(
        lambda point: at(*point)[:2], start, jac=True, hess=curvature, method="trust-exact", options=options
    )
    offset, slope = best.x
    if not np.abs(best.jac).max() < 1e-5 or abs(centre + spread * offset / slope) > WIDEST_LOG:
        return None
    covariance = np.linalg.inv(count * curvature(best.x))

    size, form, sign = ("scale", "shape", 1) if kind == "weibull" else ("median", "sigma", -1)
    gradients = np.array([[spread / slope, -spread * offset / slope**2], [0.0, sign / slope]])
    covariance = gradients @ covariance @ gradients.T
    errors = np.sqrt(np.diag(covariance))
    middles = np.array([centre + spread * offset / slope, sign * math.log(slope / spread)])
    ends = np.exp(np.clip(middles[:, None] + np.outer(errors, [0, -_Z, _Z]), -WIDEST_LOG, WIDEST_LOG))
    found = dict(zip((size, form), ends.tolist(), strict=True))
    return Estimate(
        {kind: {key: value for key, (value, _, _) in found.items()}},
        {key: (low, high) for key, (_, low, high) in found.items()},
        -count * (best.fun + math.log(spread)) - logs[:count].sum(),
        count,
        float(np.clip(covariance[0, 1] / errors.prod(), -1, 1)),
    )


def estimate(data: Durations, law: str, mean: str) -> Estimate:
    """`mean` is the key of a constant rate, "mttf" or "mttr". Data that cannot show a shape get that rate."""
    best = _constant_rate(data, mean)
    if law in ("weibull", "lognormal"):
        return _with_shape(data, law) or best
    if law == "auto" and len(data.ended) >= _FEWEST_FOR_SHAPE:
        for kind in ("weibull", "lognormal"):
            other = _with_shape(data, kind)
            if other and other.log_likelihood > best.log_likelihood + _CLEAR_GAIN:
                best = other
    return best

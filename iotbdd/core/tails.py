"""The far tails of laws, where a heavy one holds much of its mean and scipy often has no digits left."""

from __future__ import annotations

import math
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from iotbdd.core.arrays import Floats
from iotbdd.core.laws import Distribution, Erlang, Exponential, Law, Lognormal, Weibull

LAST_TIME = 1e306
LAST_HAZARD = 700.0  # exp(−H) is about to underflow
STRAIGHT = 1e-9  # two exponents so close are those of one power law

_SOUND_HAZARD = 7.0  # even 1 − cdf has 13 digits here
_CHECKED_HAZARD = 100.0  # a law that gets this far is not computed as 1 − cdf
_PANELS = 1500  # enough for all floats at the widest
_WIDEST_PANEL = 0.5  # in log time


def _log_mass(law: Distribution, low: Floats, high: Floats) -> Floats:
    """The log of the probability between two log times, from the density."""
    nodes, weights = np.polynomial.legendre.leggauss(16)
    half = (high - low)[:, None] / 2
    logs = low[:, None] + half * (1 + nodes)
    with np.errstate(all="ignore"):
        terms = law.frozen.logpdf(np.exp(logs)) + logs + np.log(half * weights)
        return np.asarray(np.logaddexp.reduce(terms, axis=1))


@dataclass(frozen=True, eq=False)
class _Mended(Law):
    """A scipy law whose tail comes from its density: `hazards` at the log times `edges`, and then a power law."""

    law: Distribution
    edges: Floats
    hazards: Floats
    exponent: float

    def cumulative_hazard(self, times: ArrayLike) -> Floats:
        at = np.asarray(times, dtype=np.float64)
        with np.errstate(divide="ignore", invalid="ignore"):
            logs = np.log(at)
            found = np.array(self.hazards[-1] + self.exponent * (logs - self.edges[-1]))
        early = logs <= self.edges[0]
        found[early] = self.law.cumulative_hazard(at[early])
        if (inside := ~early & (logs <= self.edges[-1])).any():
            after = np.searchsorted(self.edges, logs[inside])
            found[inside] = -np.logaddexp(_log_mass(self.law, logs[inside], self.edges[after]), -self.hazards[after])
        return found

    @property
    def _corners(self) -> tuple[float, ...]:
        return self.law._corners


def with_far_tails(laws: Collection[Law]) -> list[Law]:
    """Each law itself, or one that is right where its survival function has lost digits."""
    mended = {law: _with_far_tail(law) for law in set(laws)}
    return [mended[law] for law in laws]


def _with_far_tail(law: Law) -> Law:
    if not isinstance(law, Distribution) or law.frozen.support()[1] < math.inf:
        return law
    before, start = law.time_at([_SOUND_HAZARD - 2, _SOUND_HAZARD]).tolist()
    if not 0 < before < start < LAST_TIME:
        return law
    edges = math.log(start) + min(math.log(start / before), _WIDEST_PANEL) * np.arange(_PANELS)
    edges = edges[edges < math.log(LAST_TIME)]
    masses = _log_mass(law, edges[:-1], edges[1:])
    if not np.isfinite(masses).all():  # the density underflows, and loses digits just before
        masses = masses[np.logical_and.accumulate(masses - edges[1:] > -LAST_HAZARD)]
    edges, span = edges[: len(masses) + 1], len(masses) // 4
    if not span:
        return law
    earlier, exponent = -np.diff(masses[[-1 - 2 * span, -1 - span, -1]]) / (edges[span] - edges[0])
    if not exponent > 0:
        return law
    fall = exponent * (edges[1] - edges[0])
    rest = masses[-1] - fall - math.log(-math.expm1(-fall))  # a geometric series
    hazards = -np.logaddexp.accumulate(np.append(masses, rest)[::-1])[::-1]
    checked = hazards < min(_CHECKED_HAZARD, hazards[-1] - 30)  # where the guess at the rest has faded
    agree = abs(law.cumulative_hazard(np.exp(edges[checked])) - hazards[checked]) < 1e-11
    if agree.all() or not abs(law.cumulative_hazard(start) - hazards[0]) < 1e-9:
        return law
    return _Mended(law, edges, hazards, exponent if abs(exponent - earlier) < STRAIGHT else math.inf)


def last_times(law: Law) -> tuple[float, float]:
    """The last time at which the law's tail can be computed, and the first by which it has all but surely ended."""
    if isinstance(law, Exponential | Weibull | Lognormal | Erlang):  # other quantiles fail so far out
        end = min(float(law.time_at(LAST_HAZARD)), LAST_TIME)
        if abs(law.cumulative_hazard(end) - LAST_HAZARD) < 1:
            return end, end
    times = np.append(0, np.geomspace(1e-306, LAST_TIME, 256))
    for _ in range(16):  # down to neighbouring floats
        over = ~(law.cumulative_hazard(times) < LAST_HAZARD)
        if over[0] or not over.any():
            return (0.0, 0.0) if over[0] else (LAST_TIME, LAST_TIME)
        last, end = times[over.argmax() - 1 :][:2].tolist()
        times = np.linspace(last, end, 17)
    return (end, end) if law.cumulative_hazard(end) < LAST_HAZARD + 1 else (last, end)

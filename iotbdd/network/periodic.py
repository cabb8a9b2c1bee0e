"""A periodic random load, and the bounds that it puts on one element."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from iotbdd.core.arrays import Floats
from iotbdd.core.errors import InputError, LimitError, warn
from iotbdd.core.fields import Field

MOST_SAMPLES = 2_000
_DEVIATIONS = 3
_WORST_CONDITION = 1e8


@dataclass(frozen=True, kw_only=True)
class PeriodicLoad:
    """A normal load whose mean and deviation repeat. The element works with probability min(1, p0 exp(−k ∫ load)).

    Parameters
    ----------
    period
        In the network's time unit.
    times
        When the samples were taken. They need not be evenly spaced.
    mean, deviation
        One value for each time. Between the times they are interpolated trigonometrically.
    p0
        The probability of working at time 0.
    k
        The hazard of a unit of load, per time unit.

    Examples
    --------
    >>> PeriodicLoad(period=24, times=[0, 9, 14], mean=[0.1, 0.6, 0.8], deviation=[0, 0.05, 0.1], k=1e-3).p0
    1.0
    """

    period: float
    times: Sequence[float]
    mean: Sequence[float]
    deviation: Sequence[float]
    k: float
    p0: float = 1.0
    _series: tuple[Floats, Floats, Floats] = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        def given(key: str) -> Field:
            value = getattr(self, key)
            return Field(value.tolist() if isinstance(value, np.ndarray) else value, Field(None), key)

        checked: dict[str, object] = {"period": given("period").positive(), "k": given("k").non_negative()}
        checked["p0"] = given("p0").probability()
        count = len(given("times").elements())
        if not count:
            raise given("times").error("no sample is given. List at least one time.")
        if count > MOST_SAMPLES:
            raise LimitError(f"a load has at most {MOST_SAMPLES:,} samples. Average some.", path=("times",))
        for key in ("times", "mean", "deviation"):
            checked[key] = samples = tuple(sample.non_negative() for sample in given(key).elements())
            if len(samples) != count:
                raise given(key).error(f"there are {len(samples)} values for {count} times. Give one for each time.")
        for key, value in checked.items():
            object.__setattr__(self, key, value)
        object.__setattr__(self, "_series", _interpolate(*self._distinct_samples()))

    def _distinct_samples(self) -> tuple[Floats, Floats]:
        """The phases, as fractions of the period, and a row of mean and deviation for each."""
        by_phase: dict[float, list[int]] = {}
        for index, time in enumerate(self.times):
            by_phase.setdefault(round(time % self.period / self.period, 12) % 1, []).append(index)
        values = np.array([self.mean, self.deviation]).T
        for same in by_phase.values():
            for key, column in zip(("mean", "deviation"), values[same].T, strict=True):
                if np.ptp(column):
                    times = " and ".join(f"{self.times[index]:g}" for index in same[:4])
                    warn(f"a load's {key} differs at times {times}, the same point of its period. The average is used.")
        return np.array(list(by_phase)), np.array([values[same].mean(axis=0) for same in by_phase.values()])

    def _loads(self, times: Floats) -> Floats:
        """The integrals up to each time of the heaviest load and of the lightest."""
        harmonics, shifts, weights = self._series
        half_turn = np.pi * np.outer(times % self.period / self.period, harmonics)
        # The integral of a cosine as a product, which keeps its digits near time 0.
        waves = np.sin(half_turn) * np.cos(half_turn - shifts) / (np.pi * harmonics) * self.period
        with np.errstate(all="ignore"):
            mean, deviation = (np.outer(times, weights[0]) + waves @ weights[1:]).T
            return mean + np.outer([_DEVIATIONS, -_DEVIATIONS], np.abs(deviation))

    def _hazards(self, times: Floats) -> tuple[Floats, Floats]:
        """−log P(working), under the heaviest load and under the lightest."""
        loads = self._loads(times)
        with np.errstate(all="ignore"):
            hazards = (self.k * loads if self.k else np.zeros_like(loads)) - np.log(self.p0)
        if self.p0 and np.isnan(hazards).any():
            raise InputError("a load summed over these times is too large to compute with. Ask for earlier times.")
        heaviest, lightest = np.maximum(np.where(np.isnan(hazards), np.inf, hazards), 0)
        return heaviest, lightest

    def _dips(self) -> bool:
        """Whether the heaviest load is ever below 0, as interpolation can make it."""
        rises = np.diff(self._loads(np.linspace(0, self.period, 16 * len(self.times) + 1))[0])
        return bool((rises < 0).any())

    def _spec(self) -> dict[str, object]:
        samples = {key: list(getattr(self, key)) for key in ("times", "mean", "deviation")}
        return {"period": self.period, **samples, "p0": self.p0, "k": self.k}


def _interpolate(phases: Floats, values: Floats) -> tuple[Floats, Floats, Floats]:
    """Harmonics h, shifts s and weights w of w[0] + Σ w[1 + i] cos(2π h[i] phase − s[i]) through the samples."""
    count = len(phases)
    terms = np.arange(count - 1)
    harmonics, shifts = terms // 2 + 1.0, terms % 2 * np.pi / 2
    if count % 2 == 0:
        # The top harmonic has one term only. This shift always has a solution, and is the real FFT's on an even grid.
        shifts[-1] = np.pi * (phases.sum() + 0.5)
    basis = np.column_stack([np.ones(count), np.cos(2 * np.pi * np.outer(phases, harmonics) - shifts)])
    if np.linalg.cond(basis) > _WORST_CONDITION:
        raise InputError(
            "the samples crowd into too little of the period to be interpolated. Spread them, or give fewer.",
            path=("times",),
        )
    return harmonics.astype(float), shifts, np.linalg.solve(basis, values)

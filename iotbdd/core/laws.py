"""Lifetime laws. Each is given by its cumulative hazard H, from which both tails follow with all their digits."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from iotbdd.core import quantities
from iotbdd.core.errors import InputError, quoted
from iotbdd.core.fields import Field

Floats = NDArray[np.float64]

# A Law, a frozen scipy distribution, or a mapping as in a file, such as {"rate": 1e-4}.
LawLike = Any

LAW_KEYS = ("rate", "mttf", "fit", "weibull", "lognormal", "probability")


def _floats(values: ArrayLike) -> Floats:
    return np.asarray(values, dtype=np.float64)


def hazard_from_tails(failed: Floats, log_working: Floats) -> Floats:
    """H from the smaller tail, which is the one that keeps its digits."""
    with np.errstate(divide="ignore"):
        return 0.0 - np.where(failed < 0.5, np.log1p(-failed), log_working)


class Law(ABC):
    """The distribution of the time at which an event happens. It may happen at time 0, or never."""

    @abstractmethod
    def cumulative_hazard(self, times: ArrayLike) -> Floats:
        """H(t) = −log P(the event has not happened by t)."""

    def cdf(self, times: ArrayLike) -> Floats:
        """P(the event has happened by t)."""
        return -np.expm1(-self.cumulative_hazard(times))

    def sf(self, times: ArrayLike) -> Floats:
        """P(the event has not happened by t)."""
        return np.exp(-self.cumulative_hazard(times))

    def time_at(self, hazards: ArrayLike) -> Floats:
        """The first time at which H reaches each value, or infinity. Standard exponential draws give lifetimes."""
        target = _floats(hazards)
        # Positive floats sort as their bits do, so 63 halvings find the very float.
        low = np.full(target.shape, -1, dtype=np.int64)
        high = np.full(target.shape, np.array(np.inf).view(np.int64))
        for _ in range(63):
            middle = high - (high - low + 1) // 2
            reached = self.cumulative_hazard(np.maximum(middle, 0).view(np.float64)) >= target
            low, high = np.where(reached, low, middle), np.where(reached, np.maximum(middle, 0), high)
        return high.view(np.float64)

    @property
    def _corners(self) -> tuple[float, ...]:
        """The times after 0 at which H is not smooth."""
        return ()

    @property
    def _is_analytic(self) -> bool:
        """Whether H is a low polynomial, or as smooth as one, from time 0 on."""
        return False

    @property
    def _is_constant(self) -> bool:
        """Whether nothing happens after time 0."""
        return False

    def _spec(self) -> dict[str, Any]:
        """The law as a model file spells it."""
        raise InputError(f"a model file cannot hold the law {quoted(self)}. Use one of: {', '.join(LAW_KEYS)}.")


@dataclass(frozen=True)
class Exponential(Law):
    """A constant failure rate, per time unit."""

    rate: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "rate", quantities.non_negative(self.rate, "rate"))

    def cumulative_hazard(self, times: ArrayLike) -> Floats:
        with np.errstate(over="ignore"):
            return self.rate * _floats(times) if self.rate else np.zeros(np.shape(times))

    def time_at(self, hazards: ArrayLike) -> Floats:
        with np.errstate(over="ignore"):
            return _floats(hazards) / self.rate if self.rate else np.full(np.shape(hazards), np.inf)

    @property
    def _is_analytic(self) -> bool:
        return True

    @property
    def _is_constant(self) -> bool:
        return self.rate == 0

    def _spec(self) -> dict[str, Any]:
        return {"rate": self.rate}


@dataclass(frozen=True)
class Weibull(Law):
    """H(t) = (t / scale) ** shape. A shape above 1 is wear, and one below 1 is infant mortality."""

    scale: float
    shape: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "scale", quantities.positive(self.scale, "scale"))
        object.__setattr__(self, "shape", quantities.positive(self.shape, "shape"))

    def cumulative_hazard(self, times: ArrayLike) -> Floats:
        with np.errstate(over="ignore"):
            return (_floats(times) / self.scale) ** self.shape

    def time_at(self, hazards: ArrayLike) -> Floats:
        with np.errstate(over="ignore"):
            return self.scale * _floats(hazards) ** (1 / self.shape)

    @property
    def _is_analytic(self) -> bool:
        return self.shape in (1, 2, 3)

    def _spec(self) -> dict[str, Any]:
        return {"weibull": {"scale": self.scale, "shape": self.shape}}


@dataclass(frozen=True)
class Lognormal(Law):
    """The logarithm of the lifetime is normal, with mean log(median) and deviation sigma."""

    median: float
    sigma: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "median", quantities.positive(self.median, "median"))
        object.__setattr__(self, "sigma", quantities.positive(self.sigma, "sigma"))

    def cumulative_hazard(self, times: ArrayLike) -> Floats:
        from scipy.special import log_ndtr

        with np.errstate(divide="ignore", over="ignore"):
            return 0.0 - log_ndtr(-np.log(_floats(times) / self.median) / self.sigma)

    def time_at(self, hazards: ArrayLike) -> Floats:
        from scipy.special import ndtri_exp

        with np.errstate(over="ignore"):
            return self.median * np.exp(-self.sigma * ndtri_exp(-_floats(hazards)))

    def _spec(self) -> dict[str, Any]:
        return {"lognormal": {"median": self.median, "sigma": self.sigma}}


@dataclass(frozen=True)
class Erlang(Law):
    """The event happens at the end of several phases in a row, each of which ends at this constant rate."""

    rate: float
    phases: int

    def __post_init__(self) -> None:
        object.__setattr__(self, "rate", quantities.positive(self.rate, "rate"))
        object.__setattr__(self, "phases", quantities.whole_number(self.phases, "phases", least=1))

    def cumulative_hazard(self, times: ArrayLike) -> Floats:
        from scipy.special import gammainc, gammaincc

        with np.errstate(over="ignore", divide="ignore"):
            work = self.rate * _floats(times)
            return hazard_from_tails(gammainc(self.phases, work), np.log(gammaincc(self.phases, work)))

    def time_at(self, hazards: ArrayLike) -> Floats:
        from scipy.special import gammainccinv, gammaincinv

        target = _floats(hazards)
        early, late = gammaincinv(self.phases, -np.expm1(-target)), gammainccinv(self.phases, np.exp(-target))
        return np.where(target < 0.7, early, late) / self.rate


@dataclass(frozen=True)
class Probability(Law):
    """Failed from the start with this probability, and otherwise never."""

    failed: float
    _working: float = field(default=-1.0, repr=False, kw_only=True)

    def __post_init__(self) -> None:
        object.__setattr__(self, "failed", quantities.probability(self.failed, "probability"))
        if self._working < 0:
            object.__setattr__(self, "_working", 1 - self.failed)

    @classmethod
    def of_working(cls, working: float | str) -> Probability:
        """The law of an element that works with this probability. Text such as '0.999999999999' keeps its digits."""
        value = quantities.probability(working, "the probability of working")
        failed = float(1 - quantities.parse_decimal(working if isinstance(working, str) else repr(value)))
        return cls(max(failed, 0.0), _working=value)

    @property
    def _hazard(self) -> float:
        if self.failed < 0.5:
            return 0.0 - math.log1p(-self.failed)
        return -math.log(self._working) if self._working else math.inf

    def cumulative_hazard(self, times: ArrayLike) -> Floats:
        return np.full(np.shape(times), self._hazard)

    def cdf(self, times: ArrayLike) -> Floats:
        return np.full(np.shape(times), self.failed)

    def sf(self, times: ArrayLike) -> Floats:
        return np.full(np.shape(times), self._working)

    def time_at(self, hazards: ArrayLike) -> Floats:
        return np.where(_floats(hazards) <= self._hazard, 0.0, np.inf)

    @property
    def _is_analytic(self) -> bool:
        return True

    @property
    def _is_constant(self) -> bool:
        return True

    def _spec(self) -> dict[str, Any]:
        return {"probability": self.failed}


@dataclass(frozen=True)
class Distribution(Law):
    """A frozen continuous scipy distribution. Any mass below 0 is failed from the start."""

    frozen: Any

    def __post_init__(self) -> None:
        if not hasattr(self.frozen, "pdf") or not hasattr(self.frozen, "dist"):
            raise InputError("a law must be a frozen continuous distribution, such as scipy.stats.gamma(2, scale=500).")
        probe = self.frozen.cdf(1.0)
        if np.ndim(probe) or np.isnan(probe):
            raise InputError(f"the parameters of the {self.frozen.dist.name} distribution are not valid single values.")

    def cumulative_hazard(self, times: ArrayLike) -> Floats:
        with np.errstate(all="ignore"):
            return hazard_from_tails(self.frozen.cdf(times), self.frozen.logsf(times))

    def time_at(self, hazards: ArrayLike) -> Floats:
        target = _floats(hazards)
        with np.errstate(all="ignore"):
            times = np.where(target < 0.7, self.frozen.ppf(-np.expm1(-target)), self.frozen.isf(np.exp(-target)))
        return np.maximum(times, 0.0)

    @property
    def _corners(self) -> tuple[float, ...]:
        return tuple(float(end) for end in self.frozen.support() if 0 < end < math.inf)


NEVER = Probability(0.0)
ALWAYS = Probability(1.0)


def as_law(law: LawLike, time_unit: str = "h") -> Law:
    if isinstance(law, Law):
        if law.__hash__ is None:
            raise InputError(f"a law must be hashable, and {type(law).__name__} is not. Make it a frozen dataclass.")
        return law
    if hasattr(law, "cdf"):
        return Distribution(law)
    return read_law(Field(law), time_unit)


def read_law(spec: Field, time_unit: str = "h") -> Law:
    """A law from its spelling in a file."""
    given = spec.record(LAW_KEYS) if spec.is_mapping else {}
    if len(given) != 1:
        raise spec.error(f"a law has exactly one of {', '.join(LAW_KEYS)}. Write one such as {{rate: 1e-4}}.")
    ((kind, value),) = given.items()
    if kind == "rate":
        return value.checked(Exponential, value.value)
    if kind == "mttf":
        return value.checked(Exponential, 1 / value.duration(time_unit))
    if kind == "fit":
        return Exponential(value.non_negative() / 1e9 * quantities.HOURS_IN[time_unit])
    if kind == "probability":
        return value.checked(Probability, value.value)
    life, spread = ("scale", "shape") if kind == "weibull" else ("median", "sigma")
    parameters = value.record((life, spread), required=(life, spread))
    make = Weibull if kind == "weibull" else Lognormal
    return make(parameters[life].duration(time_unit), parameters[spread].positive())


def cumulative_hazards(laws: Sequence[Law], times: ArrayLike) -> Floats:
    """H for each law (rows) at each time (columns), quickly even for 100,000 laws."""
    at = np.atleast_1d(_floats(times))
    rates = np.array([law.rate if type(law) is Exponential else 0.0 for law in laws])
    with np.errstate(over="ignore", invalid="ignore"):
        table = np.where(rates[:, None] > 0, np.outer(rates, at), 0.0)
    known: dict[Law, Floats] = {}
    for row in np.flatnonzero(rates == 0).tolist():
        law = laws[row]
        if law not in known:
            known[law] = law.cumulative_hazard(at)
        table[row] = known[law]
    return table


def probabilities(laws: Sequence[Law], times: ArrayLike) -> tuple[Floats, Floats]:
    """P(happened) and P(not happened) for each law (rows) at each time (columns)."""
    fixed = [isinstance(law, Probability) for law in laws]
    hazards = cumulative_hazards([law for law, same in zip(laws, fixed, strict=True) if not same], times)
    failed, working = np.empty((2, len(laws), hazards.shape[1]))
    constant = np.array(fixed, dtype=bool)
    failed[~constant], working[~constant] = -np.expm1(-hazards), np.exp(-hazards)
    given = np.array([(law.failed, law._working) for law in laws if isinstance(law, Probability)]).reshape(-1, 2)
    failed[constant], working[constant] = given[:, :1], given[:, 1:]
    return failed, working

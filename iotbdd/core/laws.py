"""Lifetime laws. Each is given by its cumulative hazard H, from which both tails follow with all their digits."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

from iotbdd.core import quantities
from iotbdd.core.arrays import Floats
from iotbdd.core.errors import InputError, quoted, warn
from iotbdd.core.fields import Field
from iotbdd.core.keys import AMOUNT, POSITIVE, PROBABILITY, Record, told
from iotbdd.core.kinks import find_kinks

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

# A Law, a frozen scipy distribution, a mapping as in a file, such as {"rate": 1e-4}, or a list of failure modes.
LawLike = Any

_WEIBULL = Record.of_all(scale=POSITIVE, shape=POSITIVE)
_LOGNORMAL = Record.of_all(median=POSITIVE, sigma=POSITIVE)
_ERLANG = Record.of_all(rate=POSITIVE, phases=POSITIVE)
LAW = Record(
    {
        "rate": told(AMOUNT, "Failures per time unit, or with a unit of its own, such as 0.05/y."),
        "mttf": told(POSITIVE, "The mean time to failure, such as 5000 or 5y."),
        "fit": told(AMOUNT, "Failures per 10^9 h."),
        "afr": told(PROBABILITY, "The probability of failing within a year, at a constant rate."),
        "weibull": _WEIBULL,
        "lognormal": _LOGNORMAL,
        "erlang": _ERLANG,
        "mttr": told(POSITIVE, "The mean time to repair, at a constant rate, such as 3d."),
        "fixed": told(POSITIVE, "Exactly this long."),
        "probability": told(PROBABILITY, "Failed from the start, and otherwise never."),
    },
    name="law",
    rules={"minProperties": 1, "maxProperties": 1},
)


def _floats(values: ArrayLike) -> Floats:
    return np.asarray(values, dtype=np.float64)


def hazard_from_tails(failed: Floats, log_working: Floats) -> Floats:
    """H from the smaller tail, which is the one that keeps its digits."""
    with np.errstate(divide="ignore"):
        return 0.0 - np.where(failed < 0.5, np.log1p(-failed), log_working)


class Law(ABC):
    """The distribution of the time at which an event happens. It may happen at time 0, or never.

    A law of your own is a hashable subclass with a `cumulative_hazard`. The times at which that is not smooth are
    searched for. If you know them, list them in an attribute ``kinks``, and none can be missed.
    """

    # For a law that was written with a unit, such as {"mttf": "5y"}: that spelling, and the unit it was read into.
    _written = None  # type: tuple[Any, str] | None

    @abstractmethod
    def cumulative_hazard(self, times: ArrayLike) -> Floats:
        """H(t) = −log P(the event has not happened by t).

        Parameters
        ----------
        times
            A time or an array of them, in the unit of the law's rates.

        Returns
        -------
        numpy.ndarray
            H at each time.
        """

    def cdf(self, times: ArrayLike) -> Floats:
        """P(the event has happened by t).

        Parameters
        ----------
        times
            A time or an array of them, in the unit of the law's rates.

        Returns
        -------
        numpy.ndarray
            A probability for each time.
        """
        return -np.expm1(-self.cumulative_hazard(times))

    def sf(self, times: ArrayLike) -> Floats:
        """P(the event has not happened by t).

        Parameters
        ----------
        times
            A time or an array of them, in the unit of the law's rates.

        Returns
        -------
        numpy.ndarray
            A probability for each time.
        """
        return np.exp(-self.cumulative_hazard(times))

    def time_at(self, hazards: ArrayLike) -> Floats:
        """The first time at which H reaches each value, or infinity. Standard exponential draws give lifetimes.

        Parameters
        ----------
        hazards
            Values of H.

        Returns
        -------
        numpy.ndarray
            A time for each value.
        """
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
        return () if self._is_charted else self._found_corners

    @cached_property
    def _found_corners(self) -> tuple[float, ...]:
        return _search_corners(self)

    def _known_corners(self) -> list[float]:
        """The declared kinks, and the times at which the law begins and ends."""
        declared = [quantities.non_negative(kink, "a kink") for kink in getattr(self, "kinks", ())]
        start = float(self.cumulative_hazard(np.zeros(1))[0])
        levels = [np.nextafter(start + 1e-300, np.inf), start + 1e-12, start + 30, 1e300]
        first, early, late, last = self.time_at(levels).tolist()
        # Any law seems to begin where its hazard underflows, and to end where it overflows, but those lie far out.
        ends = [time for time, is_near in ((first, first > early / 1000), (last, last < 2 * late)) if is_near]
        return [*declared, *ends]

    @property
    def _is_charted(self) -> bool:
        """Whether the corners are known from a formula. If not, results are checked on a second grid."""
        return False

    @property
    def _is_analytic(self) -> bool:
        """Whether H is a low polynomial, or as smooth as one, from time 0 on and between its corners."""
        return False

    @property
    def _is_constant(self) -> bool:
        """Whether nothing happens after time 0."""
        return False

    def _spec(self) -> Any:
        """The law as a model file spells it."""
        raise InputError(f"a model file cannot hold the law {quoted(self)}. Use one of: {', '.join(LAW.keys)}.")


@lru_cache(maxsize=256)  # many devices hold equal laws
def _search_corners(law: Law) -> tuple[float, ...]:
    with np.errstate(all="ignore"):
        known = [time for time in law._known_corners() if 0 < time < 1e290]
        found = find_kinks(law.cumulative_hazard, law.time_at)
    return tuple(sorted({*known, *found}))


class _Smooth(Law):
    """A law whose formula has no kink after time 0."""

    @property
    def _is_charted(self) -> bool:
        return True


@dataclass(frozen=True)
class Exponential(_Smooth):
    """A constant failure rate, per time unit.

    Parameters
    ----------
    rate
        Failures per time unit.
    """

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
class Weibull(_Smooth):
    """H(t) = (t / scale) ** shape. A shape above 1 is wear, and one below 1 is infant mortality.

    Parameters
    ----------
    scale
        The time by which 63 % have failed.
    shape
        The exponent.
    """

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
class Lognormal(_Smooth):
    """The logarithm of the lifetime is normal, with mean log(median) and deviation sigma.

    Parameters
    ----------
    median
        The time by which half have failed.
    sigma
        The standard deviation of the logarithm.
    """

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
class Erlang(_Smooth):
    """The event happens at the end of several phases in a row, each of which ends at this constant rate.

    Parameters
    ----------
    rate
        Of each phase, per time unit.
    phases
        How many there are.
    """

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

    def _spec(self) -> dict[str, Any]:
        return {"erlang": {"rate": self.rate, "phases": self.phases}}


@dataclass(frozen=True)
class Fixed(_Smooth):
    """The event happens at exactly this time, as a repair that always takes two days does.

    Parameters
    ----------
    time
        In the model's unit.
    """

    time: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "time", quantities.positive(self.time, "time"))

    def cumulative_hazard(self, times: ArrayLike) -> Floats:
        return np.where(_floats(times) < self.time, 0.0, np.inf)

    def time_at(self, hazards: ArrayLike) -> Floats:
        return np.where(_floats(hazards) > 0, self.time, 0.0)

    @property
    def _corners(self) -> tuple[float, ...]:
        return (self.time,)

    def _spec(self) -> dict[str, Any]:
        return {"fixed": self.time}


@dataclass(frozen=True)
class Probability(_Smooth):
    """Failed from the start with this probability, and otherwise never.

    Parameters
    ----------
    failed
        The probability.
    """

    failed: float
    _working: float = field(init=False, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "failed", quantities.probability(self.failed, "probability"))
        object.__setattr__(self, "_working", 1 - self.failed)

    @classmethod
    def _of_both(cls, failed: float, working: float) -> Probability:
        """For a probability so near 1 that its complement is known better than by subtraction."""
        law = cls(failed)
        object.__setattr__(law, "_working", working)
        return law

    @classmethod
    def of_working(cls, working: float | str) -> Probability:
        """The law of an element that works with this probability. Text such as '0.999999999999' keeps its digits.

        Parameters
        ----------
        working
            A number or text between 0 and 1.

        Returns
        -------
        Probability
        """
        value = quantities.probability(working, "the probability of working")
        failed = float(1 - quantities.parse_decimal(working if isinstance(working, str) else repr(value)))
        return cls._of_both(max(failed, 0.0), value)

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

    def _known_corners(self) -> list[float]:
        return [float(end) for end in (*self.frozen.support(), *getattr(self.frozen, "kinks", ()))]


@dataclass(frozen=True)
class FirstOf(Law):
    """Whichever of several independent failure modes comes first."""

    modes: tuple[Law, ...]

    def cumulative_hazard(self, times: ArrayLike) -> Floats:
        with np.errstate(over="ignore"):
            return _floats(sum(mode.cumulative_hazard(times) for mode in self.modes))

    @property
    def _corners(self) -> tuple[float, ...]:
        return tuple(sorted({corner for mode in self.modes for corner in mode._corners}))

    @property
    def _is_charted(self) -> bool:
        return all(mode._is_charted for mode in self.modes)

    @property
    def _is_analytic(self) -> bool:
        return all(mode._is_analytic for mode in self.modes)

    @property
    def _is_constant(self) -> bool:
        return all(mode._is_constant for mode in self.modes)

    def _spec(self) -> Any:
        return [mode._spec() for mode in self.modes]


NEVER = Probability(0.0)
ALWAYS = Probability(1.0)


def as_law(law: LawLike, time_unit: str | None = None) -> Law:
    """The law, in a model's unit. Without one, units are read into hours until a model takes the law."""
    if isinstance(law, Law):
        if law.__hash__ is None:
            raise InputError(f"a law must be hashable, and {type(law).__name__} is not. Make it a frozen dataclass.")
        return law if time_unit is None or is_in_unit(law, time_unit) else read_law(Field(law._written[0]), time_unit)  # type: ignore[index]
    if hasattr(law, "cdf"):
        return Distribution(law)
    return read_law(Field(law), time_unit or "h")


def is_in_unit(law: Law | None, time_unit: str) -> bool:
    """False for a law whose own unit was converted for another model, or for none."""
    return law is None or law._written is None or law._written[1] == time_unit


def read_law(spec: Field, time_unit: str = "h") -> Law:
    """A law from its spelling in a file."""
    if spec.is_list and spec.value and not any(item.is_list for item in spec.elements()):
        return _first_of(spec, time_unit)
    given = spec.record(LAW) if spec.is_mapping else {}
    if len(given) != 1:
        raise spec.error(f"a law has exactly one of {', '.join(LAW.keys)}. Write one such as {{rate: 1e-4}}.")
    ((kind, value),) = given.items()
    law = _law_of(kind, value, time_unit)
    written = dict(value.value) if value.is_mapping else value.value
    texts = written.values() if value.is_mapping else [written]
    if kind in ("fit", "afr") or any(map(quantities.has_unit, texts)):
        object.__setattr__(law, "_written", ({kind: written}, time_unit))
    return law


def _first_of(spec: Field, time_unit: str) -> Law:
    modes = [item.checked(as_law, item.value, time_unit) for item in spec.elements()]
    if len(modes) == 1:
        return modes[0]
    rates = [mode.rate for mode in modes if type(mode) is Exponential]
    law = spec.checked(Exponential, sum(rates)) if len(rates) == len(modes) else FirstOf(tuple(modes))
    if any(mode._written for mode in modes):
        object.__setattr__(law, "_written", (modes, time_unit))
    return law


def _law_of(kind: str, value: Field, time_unit: str) -> Law:
    hours = quantities.HOURS_IN[time_unit]
    if kind == "rate":
        law = Exponential(value.checked(quantities.parse_rate, value.value, time_unit))
        if isinstance(value.value, str) and "%" in value.value and not quantities.has_unit(value.value):
            warn(
                f"'rate: {value.value.strip()}' means {law.rate:g} failures per {time_unit}. "
                f"For the share that fails within a year, write 'afr: {value.value.strip()}'."
            )
        return law
    if kind == "fixed":
        return Fixed(value.duration(time_unit))
    if kind in ("mttf", "mttr"):
        return value.checked(Exponential, 1 / value.duration(time_unit))
    if kind == "fit":
        return Exponential(value.non_negative() / 1e9 * hours)
    if kind == "afr":
        if value.probability() == 1:
            raise value.error("afr is the probability of failing within a year, so it must be below 1. Write 2%, say.")
        return Exponential(-math.log1p(-value.probability()) / quantities.HOURS_IN["y"] * hours)
    if kind == "probability":
        return value.checked(Probability, value.value)
    if kind == "erlang":
        parameters = value.record(_ERLANG)
        return Erlang(parameters["rate"].positive(), parameters["phases"].whole_number(1))
    if kind == "weibull":
        parameters = value.record(_WEIBULL)
        return Weibull(parameters["scale"].duration(time_unit), parameters["shape"].positive())
    parameters = value.record(_LOGNORMAL)
    return Lognormal(parameters["median"].duration(time_unit), parameters["sigma"].positive())


def cumulative_hazards(laws: Sequence[Law], times: ArrayLike) -> Floats:
    """H for each law (rows) at each time (columns), quickly even for 100,000 laws."""
    at = np.atleast_1d(_floats(times))
    rates = np.array([law.rate if type(law) is Exponential else 0.0 for law in laws])
    with np.errstate(over="ignore", invalid="ignore"):
        table = np.outer(rates, at)  # the rows of other laws are written below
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

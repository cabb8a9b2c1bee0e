"""What every result can do, and the result that systems and fault trees share."""

from __future__ import annotations

import dataclasses
import importlib
import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from iotbdd.core.errors import InputError, check_choice
from iotbdd.core.laws import Floats

MEASURES = ("birnbaum", "fussell_vesely", "criticality", "raw", "rrw")


class Displayed:
    """Shows itself in Jupyter."""

    def _repr_mimebundle_(self, include: object = None, exclude: object = None) -> dict[str, Any]:
        # Jupyter asks the object, so this one call has to point up the layers.
        bundle: dict[str, Any] = importlib.import_module("iotbdd.report.display").mime_bundle(self)
        return bundle


@dataclass(frozen=True)
class Table:
    """Rows for a person or a spreadsheet. The most telling rows come first, since a screen shows only some."""

    key: str
    title: str
    columns: tuple[str, ...]
    rows: Sequence[Sequence[Any]]


@dataclass(frozen=True)
class Curve:
    """One quantity over time, with the band that holds the truth if it is not exact."""

    label: str
    times: Floats
    values: Floats
    band: tuple[Floats, Floats] | None = None


def plain(value: Any) -> Any:
    """The value in the types of strict JSON, where infinity is null."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return value


@dataclass(frozen=True, kw_only=True, eq=False)
class Result(Displayed, ABC):
    """The base of every result: frozen, with read-only arrays.

    Attributes
    ----------
    notes
        Sentences on what the result rests on, such as assumed rates.
    """

    notes: tuple[str, ...] = ()

    @property
    def _is_extrapolated(self) -> bool:
        """Whether `lower` and `upper` rest on an estimate of the error, and so are not proved."""
        return False

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            if isinstance(array := getattr(self, field.name), np.ndarray):
                array.flags.writeable = False

    @abstractmethod
    def summary(self) -> str:
        """The verdict, in a plain sentence or two."""

    @abstractmethod
    def _tables(self) -> list[Table]:
        """The main table first."""

    @abstractmethod
    def _json(self) -> dict[str, Any]:
        """The keys of ``--json``. Values may be arrays."""

    def _curves(self) -> list[Curve]:
        return []

    def to_dict(self) -> dict[str, Any]:
        """What ``--json`` prints."""
        data: dict[str, Any] = plain(self._json() | {"notes": self.notes})
        return data

    def to_pandas(self, table: str | None = None) -> Any:
        """The main table, or a named one such as ``"importance"``, as a DataFrame."""
        try:
            import pandas
        except ImportError:
            raise InputError("to_pandas needs pandas. Install it with: pip install pandas") from None
        tables = {found.key: found for found in self._tables()}
        chosen = tables[check_choice(table or next(iter(tables)), tables, "table")]
        return pandas.DataFrame([tuple(row) for row in chosen.rows], columns=list(chosen.columns))


@dataclass(frozen=True, eq=False)
class Importance(Mapping[str, dict[str, float]]):
    """Five measures for each event: arrays in the order of `events`, and a mapping from an event to its five.

    With U|1 the unreliability when the event is forced at time 0, U|0 when it is removed, and q its probability:
    `birnbaum` is U|1 − U|0, `fussell_vesely` (U − U|0) / U, `criticality` birnbaum × q / U, `raw` U|1 / U, and `rrw`
    U / U|0. If the measures were sampled, each has its 95 % half-widths beside it, as `birnbaum_error` and so on.
    """

    events: tuple[str, ...]
    birnbaum: Floats
    fussell_vesely: Floats
    criticality: Floats
    raw: Floats
    rrw: Floats
    birnbaum_error: Floats | None = None
    fussell_vesely_error: Floats | None = None
    criticality_error: Floats | None = None
    raw_error: Floats | None = None
    rrw_error: Floats | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "_rows", {event: row for row, event in enumerate(self.events)})

    def __getitem__(self, event: str) -> dict[str, float]:
        row = self.__dict__["_rows"][event]
        return {column: float(getattr(self, column)[row]) for column in self._columns}

    def __iter__(self) -> Iterator[str]:
        return iter(self.events)

    def __len__(self) -> int:
        return len(self.events)

    @property
    def _columns(self) -> tuple[str, ...]:
        errors = (f"{measure}_error" for measure in MEASURES)
        return (*MEASURES, *(error for error in errors if getattr(self, error) is not None))

    def ranked(self) -> list[str]:
        """The events, first the one whose removal helps most."""
        # Rounding keeps events that differ only by noise in the model's own order.
        shares = np.array([float(f"{share:.9g}") for share in self.fussell_vesely.tolist()])
        return [self.events[row] for row in np.argsort(-shares, kind="stable")]

    def _table(self, title: str = "Importance") -> Table:
        rows = [(event, *self[event].values()) for event in self.ranked()]
        return Table("importance", title, ("event", *self._columns), rows)


class SampledErrors(NamedTuple):
    """95 % half-widths of U|1 − U|0 and U − U|0 for each event, and of U."""

    birnbaum: Floats
    gain: Floats
    unreliability: float


def importance_from(
    events: Sequence[str],
    probability: Floats,
    unreliability: float,
    forced: Floats,
    removed: Floats,
    *,
    birnbaum: Floats | None = None,
    gain: Floats | None = None,
    errors: SampledErrors | None = None,
) -> Importance:
    """The measures from q, U, U|1 and U|0.

    Pass `birnbaum` (U|1 − U|0) and `gain` (U − U|0) where they are known better than by subtraction.
    """
    birnbaum = forced - removed if birnbaum is None else birnbaum
    gain = unreliability - removed if gain is None else gain

    def ratio(above: Floats | float, below: Floats | float, both_zero: float) -> Floats:
        with np.errstate(all="ignore"):
            return np.where((above == 0) & (below == 0), both_zero, np.divide(above, below))

    share, criticality = ratio(gain, unreliability, 0.0), ratio(birnbaum * probability, unreliability, 0.0)
    raw, rrw = ratio(forced, unreliability, 1.0), ratio(unreliability, removed, 1.0)
    if errors is None:
        return Importance(tuple(events), birnbaum, share, criticality, raw, rrw)

    def of_ratio(value: Floats, above_error: Floats) -> Floats:
        """The error of something over U. It is infinite where U itself may be 0."""
        with np.errstate(invalid="ignore"):
            spread = np.hypot(above_error, value * errors.unreliability)
        return ratio(spread, max(unreliability - errors.unreliability, 0.0), 0.0)

    share_error = of_ratio(share, errors.gain)
    with np.errstate(all="ignore"):  # rrw is 1 / (1 − share), so its upper end is the farther one
        rrw_error = np.where(share + share_error < 1, rrw * share_error / (1 - share - share_error), np.inf)
    criticality_error = of_ratio(criticality, errors.birnbaum * probability)
    raw_error = of_ratio(raw - 1, errors.birnbaum + errors.gain)
    measures = (birnbaum, share, criticality, raw, rrw)
    return Importance(tuple(events), *measures, errors.birnbaum, share_error, criticality_error, raw_error, rrw_error)


def band(values: Floats, error: Floats, top: float = 1.0) -> tuple[Floats, Floats]:
    return np.maximum(values - error, 0), np.minimum(values + error, top)


def rows_of(*columns: Any) -> list[tuple[Any, ...]]:
    return list(zip(*(c.tolist() if isinstance(c, np.ndarray) else c for c in columns), strict=True))


def in_words(chance: float) -> str:
    """A probability with the odds that a person can picture."""
    if 1e-12 < chance < 0.01:
        return f"{chance:.6g} (1 in {float(f'{1 / chance:.3g}'):,.0f})"
    return f"{chance:.6g} ({100 * chance:.3g} %)" if 0.01 <= chance < 0.999 else f"{chance:.6g}"


def earned(value: float, error: float) -> str:
    """The value, down to the first digit that its error touches, and to six digits at most."""
    if not (math.isfinite(value) and value and error > 0):
        return f"{value:.6g}"
    if math.isinf(error):
        return f"{value:.1g}"
    last_place = math.floor(math.log10(error))
    digits = math.floor(math.log10(abs(value))) - last_place + 1
    return f"{float(f'{value:.{min(digits, 6)}g}'):.6g}" if digits > 0 else f"{round(value, -last_place) + 0.0:.1g}"


def verdict(result: Any) -> str:
    """The last unreliability of a result and how sure it is, to follow the words "with probability"."""
    if result.lower is not None:
        ends = f"{result.lower[-1]:.6g} and {result.upper[-1]:.6g}"
        if result._is_extrapolated:
            return f"between about {ends} (an estimate from ever finer grids, by {result.method})."
        return f"between {ends} (bounds, by {result.method})."
    chance = in_words(result.unreliability[-1])
    if result.method != "simulate":  # even if something else in the result is not exact, which a note then says
        return f"{chance}. Exact, by {result.method}."
    return f"about {chance}. An estimate, ± {result.error[-1]:.2g} at 95 % confidence, by {result.method}."


@dataclass(frozen=True, kw_only=True, eq=False)
class Analysis(Result):
    """How likely a system or a fault tree is to have failed, at each time.

    Attributes
    ----------
    method
        The method that was used.
    exact
        False for a sampled result, and for a bounded one, which has `lower` and `upper`.
    error
        The absolute error of `unreliability`, or the 95 % half-width if it was sampled.
    importance
        At the last time, if asked for.
    mttf, mttf_error
        The mean time to failure and its error, if asked for.
    """

    method: str
    exact: bool
    times: Floats
    unreliability: Floats
    error: Floats
    time_unit: str = "h"
    name: str = ""
    lower: Floats | None = None
    upper: Floats | None = None
    importance: Importance | None = None
    mttf: float | None = None
    mttf_error: float | None = None

    def summary(self) -> str:
        start = f"{self.name or 'The system'} fails within {self.times[-1]:,.10g} {self.time_unit} with probability"
        return f"{start} {verdict(self)}"

    def _per_time(self) -> dict[str, Floats | None]:
        return {"unreliability": self.unreliability, "error": self.error, "lower": self.lower, "upper": self.upper}

    def _tables(self) -> list[Table]:
        columns = {key: values for key, values in self._per_time().items() if values is not None}
        rows = rows_of(self.times, *columns.values())
        tables = [Table("unreliability", "Unreliability", (f"time ({self.time_unit})", *columns), rows)]
        if self.mttf is not None:
            heads = (f"mttf ({self.time_unit})", "error")
            tables.append(Table("mttf", "Mean time to failure", heads, [(self.mttf, self.mttf_error)]))
        if self.importance is not None:
            tables.append(self.importance._table(f"Importance at {self.times[-1]:,.10g} {self.time_unit}"))
        return tables

    def _json(self) -> dict[str, Any]:
        data = {"method": self.method, "exact": self.exact, "time_unit": self.time_unit, "times": self.times}
        extras = {"importance": self.importance, "mttf": self.mttf, "mttf_error": self.mttf_error}
        return data | {key: value for key, value in (self._per_time() | extras).items() if value is not None}

    def _curves(self) -> list[Curve]:
        spread = None
        if self.lower is not None and self.upper is not None:
            spread = (self.lower, self.upper)
        elif not self.exact:
            spread = band(self.unreliability, self.error)
        return [Curve("unreliability", self.times, self.unreliability, spread)]

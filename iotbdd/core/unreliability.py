"""The result that every kind of model shares: how likely it is to have failed, at each time."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from iotbdd.core.arrays import Floats
from iotbdd.core.results import Curve, Result, Table, band, in_words, rows_of

if TYPE_CHECKING:
    from iotbdd.core.importance import Importance


@dataclass(frozen=True, kw_only=True, eq=False)
class OverTime(Result):
    """The fields that `Analysis` and `Connectivity` have in common."""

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

    @property
    def _is_extrapolated(self) -> bool:
        """Whether `lower` and `upper` rest on an estimate of the error, and so are not proved."""
        return False

    def _verdict(self) -> str:
        """The last unreliability and how sure it is, to follow the words "with probability"."""
        if self.lower is not None and self.upper is not None:
            ends = f"{self.lower[-1]:.6g} and {self.upper[-1]:.6g}"
            if self._is_extrapolated:
                return f"between about {ends} (an estimate from ever finer grids, by {self.method})."
            return f"between {ends} (bounds, by {self.method})."
        chance = in_words(self.unreliability[-1])
        if self.method != "simulate":  # even if something else in the result is not exact, which a note then says
            return f"{chance}. Exact, by {self.method}."
        return f"about {chance}. An estimate, ± {self.error[-1]:.2g} at 95 % confidence, by {self.method}."

    def _curves(self) -> list[Curve]:
        spread = None
        if self.lower is not None and self.upper is not None:
            spread = (self.lower, self.upper)
        elif not self.exact:
            spread = band(self.unreliability, self.error)
        return [Curve("unreliability", self.times, self.unreliability, spread)]


@dataclass(frozen=True, kw_only=True, eq=False)
class Analysis(OverTime):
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

    mttf: float | None = None
    mttf_error: float | None = None

    def summary(self) -> str:
        start = f"{self.name or 'The system'} fails within {self.times[-1]:,.10g} {self.time_unit} with probability"
        return f"{start} {self._verdict()}"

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

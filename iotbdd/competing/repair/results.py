"""What the availability of a system gives."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from iotbdd.competing.device_results import Devices, Part, parts_json, parts_table
from iotbdd.competing.uncertainty_results import SystemUncertainty
from iotbdd.core.arrays import Floats
from iotbdd.core.importance import Importance
from iotbdd.core.quantities import HOURS_IN, rounded, span_in_words
from iotbdd.core.results import Curve, Result, Table, band, in_words, rows_of


class Target(NamedTuple):
    """An aim for one year.

    Attributes
    ----------
    availability
        The share of the year for which the system should be up.
    missed, error
        The probability that a year falls short of it, which is sampled, and the 95 % half-width.
    """

    availability: float
    missed: float
    error: float


@dataclass(frozen=True, kw_only=True, eq=False)
class SystemAvailability(Result):
    """How much a system is down, at each time or in the long run.

    Attributes
    ----------
    method
        The method that was used. It is "simulate" for sampled histories, whose errors are 95 % half-widths.
    exact
        False for an estimate, and for a bounded result, which has `lower` and `upper`.
    times
        Infinity stands for the long run.
    unavailability, error
        The probability of being down at that moment.
    downtime, downtime_error
        The time down in a year, in the model's unit, averaged from time 0 on.
    outages, outages_error
        How often the system goes down in a year, averaged likewise.
    devices, parts
        At the last time: every device, and each `Part` that others rest on, the costliest first.
    importance
        Of each event to the unavailability at the last time, if asked for.
    target
        If one was given.
    uncertainty
        If asked for: what the intervals of the measured laws leave open of the last `downtime`.
    """

    method: str
    exact: bool
    times: Floats
    unavailability: Floats
    error: Floats
    downtime: Floats
    downtime_error: Floats
    outages: Floats
    outages_error: Floats
    devices: Devices
    parts: tuple[Part, ...]
    lower: Floats | None = None
    upper: Floats | None = None
    importance: Importance | None = None
    target: Target | None = None
    uncertainty: SystemUncertainty | None = None
    time_unit: str = "h"
    name: str = ""

    @property
    def _year(self) -> float:
        return HOURS_IN["y"] / HOURS_IN[self.time_unit]

    @property
    def _is_long_run(self) -> bool:
        return math.isinf(self.times[-1])

    def summary(self) -> str:
        hours, outages = self.downtime[-1] * HOURS_IN[self.time_unit], float(self.outages[-1])
        share, about = self.downtime[-1] / self._year, "" if self.exact else "about "
        when = "" if self._is_long_run else f"Over its first {self.times[-1]:,.10g} {self.time_unit}, "
        name = self.name or ("the system" if when else "The system")
        text = f"{when}{name} is down {about}{span_in_words(hours)} a year ({_available(share)} available)"
        if outages > 0 and hours > 0:
            text += f", in {_outages(outages, span_in_words(hours / outages, 2))}"
        sentences = [f"{text}.", self._how(hours, HOURS_IN[self.time_unit] * self.downtime_error[-1])]
        if self.target is not None:
            aim, missed, error = self.target
            chance = f"{in_words(rounded(missed, 3))} ± {error:.1g}" if missed else f"below {error:.1g}"
            sentences.append(f"A year misses {100 * aim:.10g} % with probability {chance}.")
        if self.uncertainty is not None:
            unit = HOURS_IN[self.time_unit]
            sentences.append(
                self.uncertainty._verdict(lambda time: span_in_words(time * unit, 2), " a year on average")
            )
        return " ".join(sentences)

    def _how(self, hours: float, error: float) -> str:
        if self.exact:
            return f"Exact, by {self.method}."
        if self.method == "simulate":
            return f"An estimate from sampled histories, ± {span_in_words(error, 2)} at 95 % confidence."
        kind = "bounds" if self.lower is not None else "numerical error"
        # An error far below both a second and the digits shown would only puzzle the reader.
        error = max(error, min(HOURS_IN["s"], hours / 1000))
        return f"Within {span_in_words(error, 2)} ({kind}, by {self.method})."

    def _per_time(self) -> dict[str, Floats]:
        keys = ("unavailability", "error", "lower", "upper", "downtime", "downtime_error", "outages", "outages_error")
        return {key: getattr(self, key) for key in keys if getattr(self, key) is not None}

    def _tables(self) -> list[Table]:
        unit, at = self.time_unit, "" if self._is_long_run else f" at {self.times[-1]:,.10g} {self.time_unit}"
        columns = ({} if self._is_long_run else {f"time ({unit})": self.times}) | self._per_time()
        title = f"Availability, with downtime ({unit}) and outages a year"
        tables = [Table("availability", title, tuple(columns), rows_of(*columns.values()))]
        if self.uncertainty is not None:
            tables.append(self.uncertainty._table(f" ({unit} a year)"))
        if self.importance is not None:
            tables.append(self.importance._table(f"Importance for downtime{at}"))
        return [*tables, self.devices._table(unit, at), parts_table(self.parts, unit, self._year)]

    def _json(self) -> dict[str, Any]:
        data = {"method": self.method, "exact": self.exact, "time_unit": self.time_unit, "times": self.times}
        data |= self._per_time() | {"devices": self.devices, "parts": parts_json(self.parts, self._year)}
        extras: dict[str, Any] = {"importance": self.importance, "target": self.target and self.target._asdict()}
        extras["uncertainty"] = self.uncertainty and self.uncertainty._json()
        return data | {key: value for key, value in extras.items() if value is not None}

    def _curves(self) -> list[Curve]:
        spread = None if self.exact else band(self.unavailability, self.error)
        return [] if self._is_long_run else [Curve("unavailability", self.times, self.unavailability, spread)]


def _outages(a_year: float, length: str) -> str:
    if a_year >= 1.05:
        return f"{rounded(a_year):,.9g} outages of {length} each"
    years = rounded(1 / a_year)
    return f"one outage of {length} " + ("a year" if years <= 1 else f"every {years:,.9g} years")


def _available(share_down: float) -> str:
    """With as many digits as show three of the downtime."""
    if not 0 < share_down < 1:
        return "0 %" if share_down else "100 %"
    digits = int(np.ceil(-math.log10(share_down)))
    return f"{100 * (1 - share_down):.{max(digits, 1)}f} %" if digits <= 10 else "over 99.99999999 %"

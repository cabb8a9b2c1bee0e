"""What `availability` returns."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

from iotbdd.core.arrays import Floats
from iotbdd.core.quantities import HOURS_IN, span_in_words
from iotbdd.core.results import Curve, Result, Table, band, in_words, rows_of, worst_first
from iotbdd.network.load import MOST_CURVES
from iotbdd.network.repair.shares import Share
from iotbdd.network.results import pair_records

KINDS = ("full", "partial", "none")


class State(NamedTuple):
    """The elements that are down, how well that leaves the pairs connected, and its mean probability."""

    down: tuple[str, ...]
    connectivity: str
    probability: float
    error: float


class Transition(NamedTuple):
    """Between two states, by their places in the list: an element's failure or repair, and its load factor."""

    source: int
    target: int
    element: str
    event: str
    factor: float


@dataclass(frozen=True, kw_only=True, eq=False)
class Availability(Result):
    """A network under repair, from new. Every ``error`` is a 95 % half-width.

    Attributes
    ----------
    times
        The middle of each bin. A value over time is its mean over the bin.
    unavailability, intensity
        For each of `pairs` (rows) in each bin: the probability of being apart, and the failures per time unit.
    mean_unavailability, mean_intensity
        For each pair, over the whole time.
    connectivity, mean_connectivity
        Three rows: the probabilities that all, only some and none of the pairs are connected.
    shares
        For each pair, its cut sets as (events, share, error). None if there are too many.
    states, transitions
        For a small network: (down, connectivity, probability, error), and (source, target, element, event, factor).
    """

    terminals: tuple[str, ...]
    pairs: tuple[tuple[str, str], ...]
    histories: int
    times: Floats
    unavailability: Floats
    error: Floats
    intensity: Floats
    intensity_error: Floats
    mean_unavailability: Floats
    mean_error: Floats
    mean_intensity: Floats
    mean_intensity_error: Floats
    connectivity: Floats
    connectivity_error: Floats
    mean_connectivity: Floats
    mean_connectivity_error: Floats
    shares: tuple[tuple[Share, ...], ...] | None = None
    states: tuple[State, ...] | None = None
    transitions: tuple[Transition, ...] | None = None
    time_unit: str = "h"
    name: str = ""
    method: str = "simulate"
    exact: bool = False

    @property
    def availability(self) -> Floats:
        """For each pair in each bin, the probability of being connected."""
        return 1 - self.unavailability

    def summary(self) -> str:
        worst = worst_first(self.mean_unavailability)[0]
        return (
            f"{self.name or 'The network'} leaves its weakest pair, {' and '.join(self.pairs[worst])}, apart for about "
            f"{in_words(self.mean_unavailability[worst])} of the first {self.times[0] + self.times[-1]:,.10g} "
            f"{self.time_unit}, or {span_in_words(self.mean_unavailability[worst] * HOURS_IN['y'])} a year. "
            f"An estimate, ± {self.mean_error[worst]:.2g} at 95 % confidence, "
            f"from {self.histories:,} histories."
        )

    def _tables(self) -> list[Table]:
        order, ends = worst_first(self.mean_unavailability), ("source", "target")
        heads = ("unavailability", "error", f"failures per {self.time_unit}", "failures error")
        means = rows_of(self.mean_unavailability, self.mean_error, self.mean_intensity, self.mean_intensity_error)
        kinds = rows_of(KINDS, self.mean_connectivity, self.mean_connectivity_error)
        tables = [
            Table(
                "pairs",
                "Pairs, weakest first",
                (*ends, *heads, "h a year"),
                [(*self.pairs[at], *means[at], means[at][0] * HOURS_IN["y"]) for at in order],
            ),
            Table("connectivity", "Connectivity", ("connectivity", "probability", "error"), kinds),
        ]
        if self.shares is not None:
            rows = [(*self.pairs[at], *share) for at in order for share in self.shares[at]]
            tables.append(Table("shares", "Cut sets", (*ends, *Share._fields), rows))
        if self.states is not None and self.transitions is not None:
            states = [(number, *state) for number, state in enumerate(self.states)]
            tables.append(Table("states", f"{len(states)} states", ("state", *State._fields), states))
            tables.append(
                Table("transitions", f"{len(self.transitions)} transitions", Transition._fields, self.transitions)
            )
        worst = [values[order[0]] for values in (self.unavailability, self.error, self.intensity, self.intensity_error)]
        title = f"{' and '.join(self.pairs[order[0]])} over time"
        return [*tables, Table("over_time", title, (f"time ({self.time_unit})", *heads), rows_of(self.times, *worst))]

    def _json(self) -> dict[str, Any]:
        keys = ["availability", "unavailability", "error", "intensity", "intensity_error"]
        keys += ["mean_unavailability", "mean_error", "mean_intensity", "mean_intensity_error"]
        each = {key: getattr(self, key) for key in keys}
        if self.shares is not None:
            each["cut_sets"] = [[share._asdict() for share in shares] for shares in self.shares]
        kinds = rows_of(
            self.connectivity, self.connectivity_error, self.mean_connectivity, self.mean_connectivity_error
        )
        data = {key: getattr(self, key) for key in ("method", "exact", "histories", "time_unit", "times")}
        data["pairs"] = list(pair_records(self.pairs, **each))
        data["connectivity"] = {
            kind: dict(zip(("probability", "error", "mean", "mean_error"), row, strict=True))
            for kind, row in zip(KINDS, kinds, strict=True)
        }
        if self.states is not None and self.transitions is not None:
            data["states"] = [state._asdict() for state in self.states]
            data["transitions"] = [transition._asdict() for transition in self.transitions]
        return data

    def _curves(self) -> list[Curve]:
        return [
            Curve(
                f"unavailability of {'–'.join(self.pairs[at])}",
                self.times,
                self.unavailability[at],
                band(self.unavailability[at], self.error[at]),
            )
            for at in worst_first(self.mean_unavailability)[:MOST_CURVES]
        ]

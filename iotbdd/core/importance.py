"""How much each event matters to a result."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from iotbdd.core.arrays import Floats
from iotbdd.core.quantities import rounded
from iotbdd.core.results import Table

MEASURES = ("birnbaum", "fussell_vesely", "criticality", "raw", "rrw")


@dataclass(frozen=True, eq=False)
class Importance(Mapping[str, dict[str, float]]):
    """Five measures for each event: arrays in the order of `events`, and a mapping from an event to its five.

    With U|1 the unreliability when the event is forced at time 0, U|0 when it is removed, and q its probability:
    `birnbaum` is U|1 − U|0, `fussell_vesely` (U − U|0) / U, `criticality` birnbaum × q / U, `raw` U|1 / U, and `rrw`
    U / U|0. If the measures were sampled, each has its 95 % half-widths beside it, as `birnbaum_error` and so on.

    Parameters
    ----------
    events
        Their names.
    birnbaum, fussell_vesely, criticality, raw, rrw
        The measures.
    birnbaum_error, fussell_vesely_error, criticality_error, raw_error, rrw_error
        Their half-widths, or None.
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
        """The events, first the one whose removal helps most.

        Returns
        -------
        list of str
        """
        # Rounding keeps events that differ only by noise in the model's own order.
        shares = np.array([rounded(share, 9) for share in self.fussell_vesely.tolist()])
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

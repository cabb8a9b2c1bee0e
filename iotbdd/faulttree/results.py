"""What the analysis of a static fault tree gives."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from iotbdd.core.results import Curve, Table, in_words
from iotbdd.core.unreliability import Analysis

if TYPE_CHECKING:
    from iotbdd.bdd.cutsets import CutSet, CutSets
    from iotbdd.faulttree.latent import LatentRisk
    from iotbdd.faulttree.unavailability import Course
    from iotbdd.faulttree.uncertainty import Uncertainty

_LINE_POINTS = 8  # a chart marks each point of a shorter curve


@dataclass(frozen=True, kw_only=True, eq=False)
class TreeAnalysis(Analysis):
    """An `Analysis` of a static fault tree. What was not asked for is None, and all is at the last time.

    Attributes
    ----------
    cut_sets
        The minimal cut sets, to count, rank and iterate over.
    uncertainty
        The spread of the unreliability under uncertain rates.
    latent
        The risk per mission with latent failures.
    diagram
        What was built: its "builder", "order", "reorder" and "nodes". A result of bounds has none.
    mean_unavailability, mean_unavailability_error, peak_unavailability
        Where the top's probability can fall with time: its mean (PFDavg) and its highest value, from time 0 to the
        last time. `unreliability` is then the unavailability at each time.
    sil
        The low-demand band of IEC 61508 in which that mean lies, from 1 to 4, or 0 for none. It certifies nothing.
    """

    cut_sets: CutSets | None = None
    uncertainty: Uncertainty | None = None
    latent: LatentRisk | None = None
    diagram: dict[str, Any] | None = None
    mean_unavailability: float | None = None
    mean_unavailability_error: float | None = None
    peak_unavailability: float | None = None
    sil: int | None = None
    _most_likely: tuple[CutSet, ...] = ()
    _can_fall: bool = False
    _course: Course | None = None

    def _unavailable(self) -> str:
        name, last = self.name or "The system", f"{self.times[-1]:,.10g} {self.time_unit}"
        moment = f"is unavailable at {last} with probability {self._verdict()}"
        if self.mean_unavailability is None:
            return f"{name} {moment}"
        band = f"in the band of SIL {self.sil}" if self.sil else "too high for any SIL"
        return (
            f"{name} has a mean unavailability (PFDavg) of {in_words(self.mean_unavailability)} over {last}, and a "
            f"peak of {self.peak_unavailability:.6g}. That mean is {band}. It {moment}"
        )

    def _over_all(self) -> dict[str, Any]:
        keys = ("mean_unavailability", "mean_unavailability_error", "peak_unavailability", "sil")
        return {} if self.mean_unavailability is None else {key: getattr(self, key) for key in keys}

    def _curves(self) -> list[Curve]:
        if (course := self._course) is None:
            return [replace(curve, label="unavailability") if self._can_fall else curve for curve in super()._curves()]
        span = np.unique(np.linspace(0, course.times[-1], _LINE_POINTS))
        mean = Curve("mean_unavailability", span, np.full(len(span), course.mean))
        return [Curve("unavailability", course.times, course.values), mean]

    def summary(self) -> str:
        sentences = [self._unavailable() if self._can_fall else super().summary()]
        if self.latent is not None:
            sentences.append(
                f"That is for the first mission. With latent failures the mean is {in_words(self.latent.mean)}, "
                f"and the worst is {self.latent.worst:.6g}."
            )
        if self.cut_sets is not None:
            from iotbdd.bdd.cutsets import count_in_words

            count = self.cut_sets.count
            sentences.append(f"It has {count_in_words(count)} minimal cut set{'' if count == 1 else 's'}.")
        return " ".join(sentences)

    def _tables(self) -> list[Table]:
        tables = super()._tables() + [part._table() for part in (self.latent, self.uncertainty) if part is not None]
        if self._can_fall:
            tables[0] = replace(tables[0], title="Unavailability at each time")
        if figures := self._over_all():
            title = f"Unavailability over {self.times[-1]:,.10g} {self.time_unit}"
            heads = ("mean", "mean_error", "peak", "sil")
            tables.insert(1, Table("unavailability", title, heads, [tuple(figures.values())]))
        return tables + ([] if self.cut_sets is None else self.cut_sets._tables(self._most_likely))

    def _json(self) -> dict[str, Any]:
        parts = {"latent": self.latent, "uncertainty": self.uncertainty}
        data = super()._json() | {key: part._json() for key, part in parts.items() if part is not None}
        data |= self._over_all()
        if self.diagram is not None:
            data["diagram"] = self.diagram
        return data | ({} if self.cut_sets is None else {"cut_sets": self.cut_sets._json(self._most_likely)})

"""What the analysis of a static fault tree gives."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from iotbdd.bdd.cutsets import CutSet, CutSets, count_in_words
from iotbdd.core.results import Table, in_words
from iotbdd.core.unreliability import Analysis
from iotbdd.faulttree.latent import LatentRisk
from iotbdd.faulttree.uncertainty import Uncertainty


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
    """

    cut_sets: CutSets | None = None
    uncertainty: Uncertainty | None = None
    latent: LatentRisk | None = None
    diagram: dict[str, Any] | None = None
    _most_likely: tuple[CutSet, ...] = ()

    def summary(self) -> str:
        sentences = [super().summary()]
        if self.latent is not None:
            sentences.append(
                f"That is for the first mission. With latent failures the mean is {in_words(self.latent.mean)}, "
                f"and the worst is {self.latent.worst:.6g}."
            )
        if self.cut_sets is not None:
            count = self.cut_sets.count
            sentences.append(f"It has {count_in_words(count)} minimal cut set{'' if count == 1 else 's'}.")
        return " ".join(sentences)

    def _tables(self) -> list[Table]:
        tables = super()._tables() + [part._table() for part in (self.latent, self.uncertainty) if part is not None]
        return tables + ([] if self.cut_sets is None else self.cut_sets._tables(self._most_likely))

    def _json(self) -> dict[str, Any]:
        parts = {"latent": self.latent, "uncertainty": self.uncertainty}
        data = super()._json() | {key: part._json() for key, part in parts.items() if part is not None}
        if self.diagram is not None:
            data["diagram"] = self.diagram
        return data | ({} if self.cut_sets is None else {"cut_sets": self.cut_sets._json(self._most_likely)})

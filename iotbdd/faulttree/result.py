"""What the analysis of a static fault tree gives."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from iotbdd.bdd.cutsets import CutSet, CutSets, count_in_words
from iotbdd.core.results import Analysis, Table, in_words
from iotbdd.faulttree.latent import LatentRisk
from iotbdd.faulttree.uncertainty import Uncertainty


def _printable(count: int) -> int | None:
    return count if count < 10**300 else None  # a reader of JSON would take a larger one for infinity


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
    """

    cut_sets: CutSets | None = None
    uncertainty: Uncertainty | None = None
    latent: LatentRisk | None = None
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
        if self.cut_sets is not None:
            likely = [
                (", ".join(cut.events) or "(none)", len(cut.events), cut.probability) for cut in self._most_likely
            ]
            counts = [(order, count_in_words(n) if n >= 10**18 else n) for order, n in self.cut_sets.by_order.items()]
            tables.append(Table("cut_sets", "Most likely minimal cut sets", ("events", "order", "probability"), likely))
            tables.append(Table("cut_set_orders", "Minimal cut sets by order", ("order", "count"), counts))
        return tables

    def _json(self) -> dict[str, Any]:
        parts = {"latent": self.latent, "uncertainty": self.uncertainty}
        data = super()._json() | {key: part._json() for key, part in parts.items() if part is not None}
        if self.cut_sets is not None:
            data["cut_sets"] = {
                "count": _printable(self.cut_sets.count),
                "by_order": {order: _printable(count) for order, count in self.cut_sets.by_order.items()},
                "most_likely": [cut._asdict() for cut in self._most_likely],
            }
        return data

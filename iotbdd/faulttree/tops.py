"""The analyses of all the tops of one file."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from iotbdd.core.errors import IotbddError, quoted
from iotbdd.core.progress import progress
from iotbdd.core.results import Result, Table, in_words, rows_of
from iotbdd.core.unreliability import Analysis
from iotbdd.faulttree.compiler import sharing_modules


@dataclass(frozen=True, kw_only=True, eq=False)
class Tops(Result):
    """The analyses of all the tops of a model, from `analyze_tops`.

    Attributes
    ----------
    tops
        The result of each top that has one, by its name.
    refused
        The error of each of the others.
    """

    tops: Mapping[str, Analysis]
    refused: Mapping[str, IotbddError]

    def _worst_first(self) -> list[tuple[str, Analysis]]:
        return sorted(self.tops.items(), key=lambda item: -_headline(item[1]))

    def summary(self) -> str:
        count = len(self.tops) + len(self.refused)
        text = f"{len(self.tops):,} of {count:,} top{'' if count == 1 else 's'} analysed."
        for top, result in self._worst_first()[:1]:
            mean = "mean unavailability" if _mean(result) is not None else "probability"
            text += f" The likeliest is {quoted(top)}, with {mean} {in_words(_headline(result))}."
        return text

    def _tables(self) -> list[Table]:
        """The tables of a single top, each with a first column that names the top."""
        unit = next((result.time_unit for result in self.tops.values()), "h")
        main: list[Any] = []
        others: dict[str, tuple[Table, list[Any]]] = {}
        for top, result in self._worst_first():
            how = "exact" if result.exact else "estimate" if result.lower is None else "bounds"
            main += [(top, *row, how) for row in rows_of(result.times, result.unreliability, result.error)]
            for table in result._tables()[1:]:
                others.setdefault(table.key, (table, []))[1].extend((top, *row) for row in table.rows)
        tables = [Table("tops", "Tops", ("top", f"time ({unit})", "unreliability", "error", "result"), main)]
        return tables + [Table(key, each.title, ("top", *each.columns), rows) for key, (each, rows) in others.items()]

    def _json(self) -> dict[str, Any]:
        tops = {top: result.to_dict() for top, result in self.tops.items()}
        return {"tops": tops, "refused": {top: error.message for top, error in self.refused.items()}}


def _mean(result: Analysis) -> float | None:
    return getattr(result, "mean_unavailability", None)


def _headline(result: Analysis) -> float:
    mean = _mean(result)
    return float(result.unreliability[-1]) if mean is None else mean


def analyze_each(trees: Mapping[str, Callable[[], Any]], analyse: Callable[[Any], Analysis]) -> Tops:
    """Make and analyse each tree. One that is refused does not cost the others their results."""
    tops: dict[str, Analysis] = {}
    refused: dict[str, IotbddError] = {}
    with sharing_modules(), progress("Tops", len(trees)) as advance:
        for top, make in trees.items():
            try:
                tops[top] = analyse(make())
            except IotbddError as error:
                refused[top] = error.with_traceback(None)  # whose frames would keep a diagram alive
            advance(1)
    said: dict[str, list[str]] = {}
    for top, result in tops.items():
        for note in result.notes:
            said.setdefault(note, []).append(top)
    notes = [
        f"{quoted(names[0])}{f' and {len(names) - 1:,} more' if len(names) > 1 else ''}: {note}"
        for note, names in said.items()
    ]
    notes += [f"{quoted(top)} has no result: {error.message}" for top, error in refused.items()]
    return Tops(tops=tops, refused=refused, notes=tuple(notes))

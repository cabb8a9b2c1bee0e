"""What the intervals of measured laws leave open of a system's result."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from iotbdd.core.errors import quoted
from iotbdd.core.results import Table

_MOST_NAMED = 3  # in the verdict


class LawInterval(NamedTuple):
    """The result's interval if only this law were uncertain."""

    law: str
    failures: int | None
    low: float
    high: float


@dataclass(frozen=True)
class SystemUncertainty:
    """The 95 % interval of a system's result at the last time, given how well its laws were measured.

    It is approximate, and takes each law to be of the right kind and to stay as it was.

    Attributes
    ----------
    quantity
        "unreliability", or "downtime" a year in the model's unit.
    low, high
        The ends of the interval.
    laws
        For each measured law, the widest first: its name `law`, its number of `failures`, and the `low` and `high`
        that it causes alone.
    assumed
        The laws that are placeholders. They have no interval, so their error comes on top.
    """

    quantity: str
    low: float
    high: float
    laws: tuple[LawInterval, ...]
    assumed: tuple[str, ...]

    @property
    def worth_measuring(self) -> str:
        """The measured law that leaves the most open."""
        return self.laws[0].law

    def _verdict(self, in_words: Callable[[float], str], per: str = "") -> str:
        text = (
            f"The measured laws allow from {in_words(self.low)} to {in_words(self.high)}{per}, at 95 % confidence. "
            f"The one most worth measuring better is {quoted(self.worth_measuring)}."
        )
        if not self.assumed:
            return text
        more = f" and {len(self.assumed) - _MOST_NAMED:,} more" if len(self.assumed) > _MOST_NAMED else ""
        names = ", ".join(map(quoted, self.assumed[:_MOST_NAMED]))
        return f"{text} That interval leaves out the error of what is only assumed: {names}{more}."

    def _table(self, unit: str = "") -> Table:
        title = f"The {self.quantity}{unit} that each measured law leaves open, widest first"
        return Table("uncertainty", title, LawInterval._fields, self.laws)

    def _json(self) -> dict[str, Any]:
        laws = {row.law: {"failures": row.failures, "low": row.low, "high": row.high} for row in self.laws}
        ends = {"exact": False, "quantity": self.quantity, "low": self.low, "high": self.high}
        return ends | {"worth_measuring": self.worth_measuring, "laws": laws, "assumed": self.assumed}

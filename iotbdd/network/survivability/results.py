"""What the question about every pair of nodes returns."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from iotbdd.core.arrays import Floats
from iotbdd.core.importance import Importance
from iotbdd.core.results import Result, Table, in_words, rows_of, worst_first
from iotbdd.network.results import pair_records


@dataclass(frozen=True, kw_only=True, eq=False)
class Survivability(Result):
    """How likely each pair of terminals is to be connected, at one time.

    Attributes
    ----------
    pairs
        With one-way links, each direction is a pair of its own.
    reliability, unreliability, error
        For each pair. The error is an allowance for rounding, or the 95 % half-width if `exact` is false.
    mean_error
        The same for `mean`.
    time
        None if no law changes with time.
    importance
        Of the links and the nodes to the pairs' mean unreliability, if asked for.
    """

    method: str
    exact: bool
    terminals: tuple[str, ...]
    pairs: tuple[tuple[str, str], ...]
    reliability: Floats
    unreliability: Floats
    error: Floats
    mean_error: float
    time: float | None = None
    time_unit: str = "h"
    name: str = ""
    importance: Importance | None = None

    @property
    def mean(self) -> float:
        """The network's connectivity: the mean reliability of all pairs."""
        return float(self.reliability.mean())

    @property
    def nodes(self) -> dict[str, float]:
        """Each terminal's connectivity with the network: the mean reliability of the pairs that it is in."""
        return dict(zip(self.terminals, self._by_node(self.reliability).tolist(), strict=True))

    def _by_node(self, values: Floats) -> Floats:
        places = {name: place for place, name in enumerate(self.terminals)}
        ends = [places[name] for pair in self.pairs for name in pair]
        return np.bincount(ends, np.repeat(values, 2)) / np.bincount(ends)

    def summary(self) -> str:
        when = "" if self.time is None else f" at {self.time:,.10g} {self.time_unit}"
        how = "Exact" if self.exact else f"An estimate, ± {self.mean_error:.2g} at 95 % confidence"
        weakest = self.terminals[worst_first(self._by_node(self.unreliability))[0]]
        return (
            f"{self.name or 'The network'} leaves a pair apart{when} with mean probability "
            f"{in_words(float(self.unreliability.mean()))}. The weakest node is {weakest}. {how}, by {self.method}."
        )

    def _tables(self) -> list[Table]:
        heads = ("reliability", "unreliability")
        losses = self._by_node(self.unreliability)
        nodes = rows_of(self.terminals, self._by_node(self.reliability), losses)
        pairs = rows_of(*zip(*self.pairs, strict=True), self.reliability, self.unreliability, self.error)
        pairs = [pairs[row] for row in worst_first(self.unreliability)]
        whole = [(self.mean, float(self.unreliability.mean()), self.mean_error)]
        tables = [
            Table("pairs", "Pairs, weakest first", ("source", "target", *heads, "error"), pairs),
            Table("nodes", "Nodes, weakest first", ("node", *heads), [nodes[row] for row in worst_first(losses)]),
            Table("mean", "The mean of all pairs", (*heads, "error"), whole),
        ]
        return tables + ([] if self.importance is None else [self.importance._table("Importance, weakest first")])

    def _json(self) -> dict[str, Any]:
        each = {"reliability": self.reliability, "unreliability": self.unreliability, "error": self.error}
        data = {"method": self.method, "exact": self.exact, "mean": self.mean, "error": self.mean_error}
        data |= {"nodes": self.nodes, "pairs": list(pair_records(self.pairs, **each))}
        if self.time is not None:
            data |= {"time": self.time, "time_unit": self.time_unit}
        return data | ({} if self.importance is None else {"importance": self.importance})

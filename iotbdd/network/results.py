"""What the questions about a network's connectivity return."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from iotbdd.bdd.cutsets import CutSets
from iotbdd.core.laws import Floats
from iotbdd.core.results import Curve, Importance, Result, Table, band, in_words, rows_of, verdict

ROUNDING = 1e-12  # allowed for in an exact result, as a share of it
MOST_NAMED = 4


def named(terminals: Sequence[str]) -> str:
    if len(terminals) > MOST_NAMED:
        return f"all {len(terminals):,} terminals"
    return f"{', '.join(terminals[:-1])} and {terminals[-1]}"


def pair_records(pairs: Sequence[tuple[str, str]], **values: Any) -> Iterator[dict[str, Any]]:
    for (source, target), *row in rows_of(pairs, *values.values()):
        yield {"source": source, "target": target} | dict(zip(values, row, strict=True))


def worst_first(losses: Floats) -> list[int]:
    """Rounding keeps values that differ only by noise in their own order."""
    mantissas, exponents = np.frexp(losses)
    order: list[int] = np.argsort(-np.ldexp(mantissas.round(10), exponents), kind="stable").tolist()
    return order


@dataclass(frozen=True, kw_only=True, eq=False)
class Connectivity(Result):
    """How likely the terminals are to be connected, at each time.

    Attributes
    ----------
    exact
        False for a sampled result, and for a bounded one, which has `lower` and `upper`.
    reliability, unreliability
        Each keeps its own digits when it is tiny.
    error
        Of both: an allowance for rounding, half the gap between the bounds, or the 95 % half-width.
    lower, upper
        Bounds on the unreliability.
    importance, cut_sets
        Of the links and the nodes, at the last time, if asked for.
    paths, branches
        The trajectory method's paths, as names of links, and the size of their tree.
    """

    method: str
    exact: bool
    terminals: tuple[str, ...]
    times: Floats
    reliability: Floats
    unreliability: Floats
    error: Floats
    time_unit: str = "h"
    name: str = ""
    lower: Floats | None = None
    upper: Floats | None = None
    importance: Importance | None = None
    cut_sets: CutSets | None = None
    paths: tuple[tuple[str, ...], ...] | None = None
    branches: int | None = None
    _timed: bool = True

    def summary(self) -> str:
        when = f" at {self.times[-1]:,.10g} {self.time_unit}" if self._timed else ""
        start = f"{self.name or 'The network'} fails to connect {named(self.terminals)}{when} with probability"
        return f"{start} {verdict(self)}"

    def _per_time(self) -> dict[str, Floats]:
        keys = ("reliability", "unreliability", "error", "lower", "upper")
        return {key: getattr(self, key) for key in keys if getattr(self, key) is not None}

    def _tables(self) -> list[Table]:
        columns = ({f"time ({self.time_unit})": self.times} if self._timed else {}) | self._per_time()
        tables = [Table("connectivity", "Connectivity", tuple(columns), rows_of(*columns.values()))]
        if self.importance is not None:
            tables.append(self.importance._table("Importance, weakest first"))
        if self.cut_sets is not None:
            tables += self.cut_sets._tables(self.cut_sets.most_likely())
        if self.paths is not None:
            title = f"{len(self.paths):,} paths, in a tree of {self.branches:,} branches"
            tables.append(Table("paths", title, ("hops", "links"), [(len(path), path) for path in self.paths]))
        return tables

    def _json(self) -> dict[str, Any]:
        data: dict[str, Any] = {"method": self.method, "exact": self.exact, "terminals": self.terminals}
        data |= {key: values[-1] for key, values in self._per_time().items()}
        if self._timed:
            data |= {"time_unit": self.time_unit, "times": self.times, "over_time": self._per_time()}
        if self.cut_sets is not None:
            data["cut_sets"] = self.cut_sets._json(self.cut_sets.most_likely())
        extras = {"importance": self.importance, "paths": self.paths, "branches": self.branches}
        return data | {key: value for key, value in extras.items() if value is not None}

    def _curves(self) -> list[Curve]:
        spread = None if self.exact else band(self.unreliability, self.error)
        return [Curve("unreliability", self.times, self.unreliability, spread)] if self._timed else []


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

"""What the question whether the terminals are connected returns."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from iotbdd.bdd.cutsets import CutSets
from iotbdd.core.arrays import Floats
from iotbdd.core.results import Curve, Table, rows_of
from iotbdd.core.unreliability import OverTime
from iotbdd.network.results import named


@dataclass(frozen=True, kw_only=True, eq=False)
class Connectivity(OverTime):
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

    terminals: tuple[str, ...]
    reliability: Floats
    cut_sets: CutSets | None = None
    paths: tuple[tuple[str, ...], ...] | None = None
    branches: int | None = None
    _timed: bool = True

    def summary(self) -> str:
        when = f" at {self.times[-1]:,.10g} {self.time_unit}" if self._timed else ""
        start = f"{self.name or 'The network'} fails to connect {named(self.terminals)}{when} with probability"
        return f"{start} {self._verdict()}"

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
        return super()._curves() if self._timed else []

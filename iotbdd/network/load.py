"""Connectivity under periodic random load, after Barabash, Kopiika and Makarchuk (2025)."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from iotbdd.core.arrays import Floats
from iotbdd.core.errors import InputError, LimitError
from iotbdd.core.laws import cumulative_hazards
from iotbdd.core.limits import Budget, Limits
from iotbdd.core.quantities import Times, as_times, probability
from iotbdd.core.results import Curve, Result, Table, rows_of, worst_first
from iotbdd.network.connectivity.frontier import TooWide
from iotbdd.network.mesh import Mesh, failure_laws
from iotbdd.network.model import Network
from iotbdd.network.results import pair_records
from iotbdd.network.survivability import pairs

MOST_CURVES = 3
_DEFAULT_PERIODS = 10
_POINTS_PER_WAVE = 8
_MOST_SCANNED = 4096
_ZOOM = 16


@dataclass(frozen=True, kw_only=True, eq=False)
class LoadBounds(Result):
    """Bounds on each pair's connectivity, between loads three deviations above and below their mean.

    Attributes
    ----------
    lower, upper
        For each of `pairs` (rows) at each time (columns).
    level, guaranteed
        The level required, and the time at which some pair's lower bound first falls below it, or infinity.
    """

    terminals: tuple[str, ...]
    pairs: tuple[tuple[str, str], ...]
    times: Floats
    lower: Floats
    upper: Floats
    level: float | None = None
    guaranteed: float | None = None
    time_unit: str = "h"
    name: str = ""
    method: str = "bdd"
    exact: bool = False

    def summary(self) -> str:
        worst = worst_first(-self.lower[:, -1])[0]
        text = (
            f"{self.name or 'The network'} connects its weakest pair, {' and '.join(self.pairs[worst])}, at "
            f"{self.times[-1]:,.10g} {self.time_unit} with probability between {self.lower[worst, -1]:.6g} and "
            f"{self.upper[worst, -1]:.6g}."
        )
        if self.guaranteed is None:
            return text
        span = f"for {self.guaranteed:,.6g} {self.time_unit}" if self.guaranteed else "at no time"
        return (
            f"{text} A level of {self.level:.10g} is guaranteed {'for ever' if math.isinf(self.guaranteed) else span}."
        )

    def _tables(self) -> list[Table]:
        rows = [
            (*self.pairs[pair], *row)
            for pair in worst_first(-self.lower[:, -1])
            for row in rows_of(self.times, self.lower[pair], self.upper[pair])
        ]
        heads = ("source", "target", f"time ({self.time_unit})", "lower", "upper")
        return [Table("bounds", "Connectivity under load, weakest pair first", heads, rows)]

    def _json(self) -> dict[str, Any]:
        data = {"method": self.method, "exact": self.exact, "time_unit": self.time_unit, "times": self.times}
        data["pairs"] = list(pair_records(self.pairs, lower=self.lower, upper=self.upper))
        return data | ({} if self.level is None else {"level": self.level, "guaranteed": self.guaranteed})

    def _curves(self) -> list[Curve]:
        return [
            Curve(
                f"connectivity bounds of {'–'.join(self.pairs[at])}",
                self.times,
                self.lower[at],
                (self.lower[at], self.upper[at]),
            )
            for at in worst_first(-self.lower[:, -1])[:MOST_CURVES]
        ]


def load_bounds(
    network: Network,
    times: Times | None = None,
    *,
    terminals: Iterable[object] | None = None,
    max_hops: int | None = None,
    level: float | None = None,
    limits: Limits | None = None,
) -> LoadBounds:
    """Bounds on every pair's connectivity, from the elements' periodic loads.

    An element that has a failure law as well as a load has to survive both.

    Parameters
    ----------
    network
        The `Network` to analyse.
    times
        By default, 0 and the ends of the first ten periods.
    terminals
        The nodes to pair up. All of them by default.
    max_hops
        The most links by which two nodes may be joined.
    level
        Also find how long every pair's lower bound stays at this level or above.
    limits
        As for `analyze`.

    Returns
    -------
    LoadBounds

    Examples
    --------
    >>> from iotbdd import Link, PeriodicLoad
    >>> load = PeriodicLoad(period=24, times=[0], mean=[0.5], deviation=[0.1], k=0.01)
    >>> round(load_bounds(Network([Link("A", "B", load=load)]), level=0.9).guaranteed, 2)
    13.17
    """
    mesh, budget = Mesh.of_pairs(network, terminals, max_hops), Budget(limits)
    elements = list(network._elements.values())
    loads = {element.load: None for element in elements if element.load}
    if not loads:
        raise InputError("no link or node has a load. Give one in a network file, such as the example periodic_load.")
    required = None if level is None else probability(level, "the level")
    period = max(load.period for load in loads)
    at = as_times(period * np.arange(_DEFAULT_PERIODS + 1) if times is None else times, network.time_unit)
    pairs.check_size(mesh, len(at))
    laws = failure_laws(network, with_load=True)
    try:
        solved = pairs.compile_pairs(mesh, [n for n, part in enumerate(elements) if part.load or part.failure], budget)
    except TooWide:
        raise LimitError(
            "the mesh is too dense to solve exactly, which load bounds need. Leave out weak links."
        ) from None

    def bound(when: Floats, side: int) -> tuple[Floats, Floats]:
        budget.check_memory(32 * len(when) * len(elements), "holding every element at every time")
        hazards, by_load = cumulative_hazards(laws, when), {load: load._hazards(when)[side] for load in loads}
        for row, element in zip(hazards, elements, strict=True):
            row += by_load[element.load] if element.load else 0
        return solved.apart(-np.expm1(-hazards), np.exp(-hazards))

    guaranteed = None
    if required is not None:

        def is_below(when: Floats) -> Any:
            apart, joined = bound(when, 0)
            return (joined < required if required < 0.5 else apart > 1 - required).any(axis=0)

        # The bound can rise only where a load, as interpolated, dips below 0.
        waves = [load.period / len(load.times) for load in loads if load._dips()]
        guaranteed = _first_time(is_below, period, min(waves, default=math.inf) / _POINTS_PER_WAVE)
    return LoadBounds(
        terminals=mesh.terminal_names,
        pairs=mesh.pair_names,
        times=at,
        lower=bound(at, 0)[1],
        upper=bound(at, 1)[1],
        level=required,
        guaranteed=guaranteed,
        time_unit=network.time_unit,
        name=network.name,
        notes=(f"{mesh.why_apart} Such pairs count as 0.",) if mesh.why_apart else (),
    )


def _first_time(is_below: Callable[[Floats], Any], period: float, step: float) -> float:
    """The last time before `is_below` first holds. Where it may cease to hold again, it is tried every `step`."""
    if is_below(np.zeros(1))[0]:
        return 0.0
    late = next((time for time in (period * 4.0**power for power in range(100)) if is_below(np.array([time]))[0]), None)
    if late is None:
        return math.inf
    early, points = 0.0, int(np.clip(late / step, _ZOOM, _MOST_SCANNED))
    while late - early > max(1e-12 * late, 1e-300):
        times = np.linspace(early, late, points + 1)
        first = 1 + int(np.argmax([*is_below(times[1:-1]), True]))
        early, late = times[first - 1], times[first]
        points = int(np.clip((late - early) / step, _ZOOM, _MOST_SCANNED))
    return float(early) if early > 1e-300 else 0.0

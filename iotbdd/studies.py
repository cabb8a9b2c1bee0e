"""Parameter studies: one compilation, a grid of laws and times in, arrays out."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from iotbdd import api
from iotbdd.competing.system import System
from iotbdd.core.arrays import Floats
from iotbdd.core.errors import InputError, LimitError, quoted
from iotbdd.core.laws import Exponential, Law, LawLike, as_law
from iotbdd.core.limits import Budget, Limits
from iotbdd.core.names import known_name
from iotbdd.core.progress import progress
from iotbdd.core.quantities import Times, as_times
from iotbdd.core.results import Curve, Result, Table, band
from iotbdd.faulttree.tree import FaultTree
from iotbdd.sampling.batches import map_in_order

_MOST_POINTS = 1_000_000
_TASKS = 64  # enough to keep a cluster busy
_MOST_CURVES = 8  # that a reader can tell apart

Events = str | tuple[str, ...]


@dataclass(frozen=True, kw_only=True, eq=False)
class Study(Result):
    """The unreliability over a grid.

    Attributes
    ----------
    axes
        The events that each axis sets, with its values as they were given.
    unreliability, error
        Arrays with one dimension for each axis, and a last one for `times`.
    exact
        Whether every point is.
    """

    axes: dict[Events, tuple[Any, ...]]
    times: Floats
    unreliability: Floats
    error: Floats
    exact: bool
    time_unit: str = "h"

    def summary(self) -> str:
        span = f"from {self.unreliability.min():.6g} to {self.unreliability.max():.6g}"
        kind = "All are exact." if self.exact else "Some are estimates."
        return f"Over {self.unreliability.size:,} points the unreliability ranges {span}. {kind}"

    def _labelled(self) -> list[tuple[str, list[Any]]]:
        return [
            (key if isinstance(key, str) else ", ".join(key), [v if isinstance(v, Real) else repr(v) for v in values])
            for key, values in self.axes.items()
        ]

    def _tables(self) -> list[Table]:
        axes = [*self._labelled(), (f"time ({self.time_unit})", self.times.tolist())]
        points = itertools.product(*(values for _, values in axes))
        values = zip(points, self.unreliability.ravel().tolist(), self.error.ravel().tolist(), strict=True)
        columns = (*(label for label, _ in axes), "unreliability", "error")
        return [Table("unreliability", "Unreliability", columns, [(*point, *rest) for point, *rest in values])]

    def _curves(self) -> list[Curve]:
        """Over time for each point or, with one time, along the first axis. Of many, some evenly spread."""
        axes, along, shape = self._labelled(), Curve("", self.times, self.times), self.unreliability.shape
        values, errors = (array.reshape(-1, shape[-1]) for array in (self.unreliability, self.error))
        if len(self.times) == 1 and axes:
            name, marks = axes.pop(0)
            values, errors = (array.reshape(len(marks), -1).T for array in (values, errors))
            if all(isinstance(mark, Real) for mark in marks):
                along = replace(along, times=np.array(marks, dtype=float), axis=f"rate of {name} (1/{self.time_unit})")
            else:
                along = replace(
                    along, times=np.arange(len(marks), dtype=float), axis=name, ticks=tuple(map(str, marks))
                )
        curves = []
        for row in np.unique(np.linspace(0, len(values) - 1, _MOST_CURVES).astype(int)).tolist():
            places = np.unravel_index(row, [len(marks) for _, marks in axes]) if axes else ()
            point = "; ".join(f"{name}: {marks[at]}" for (name, marks), at in zip(axes, places, strict=True))
            spread = None if self.exact else band(values[row], errors[row])
            curves.append(replace(along, label=point or "unreliability", values=values[row], band=spread))
        return curves

    @property
    def _legend(self) -> str:
        shape = self.unreliability.shape
        count = math.prod(shape[1:] if shape[-1] == 1 else shape[:-1])
        return f"{_MOST_CURVES} of {count:,} curves" if count > _MOST_CURVES else ""

    def _json(self) -> dict[str, Any]:
        keys = ("exact", "time_unit", "times", "unreliability", "error")
        return {"axes": dict(self._labelled())} | {key: getattr(self, key) for key in keys}


def _points(compiled: Any, times: Floats, options: dict[str, Any], points: Sequence[dict[str, Law]]) -> list[Any]:
    results = [compiled.analyze(times, laws=laws, **options) for laws in points]
    return [(result.unreliability, result.error, result.exact, result.notes) for result in results]


def study(
    model: Any,
    grid: Mapping[Events, Iterable[float | LawLike]],
    times: Times | None = None,
    *,
    method: str = "auto",
    seed: int | None = None,
    executor: Executor | None = None,
    limits: Limits | None = None,
) -> Study:
    """Analyse a system or a fault tree for every combination of some events' laws.

    Parameters
    ----------
    model
        A `System` or a `FaultTree`.
    grid
        For each axis, an event or a tuple of events, and the laws that they take in turn. A number is a rate.
    times, method, seed
        As for `analyze`.
    executor
        Shares out the points. The result does not depend on it.
    limits
        For the compilation, and for each point.

    Returns
    -------
    Study

    Examples
    --------
    >>> from iotbdd import families
    >>> study(families.homes(1), {("G1", "G2"): [1e-5, 1e-4]}, times=[1000]).unreliability.round(4)
    array([[0.2178],
           [0.2545]])
    """
    if not isinstance(model, System | FaultTree):
        raise InputError(f"a study takes a System or a FaultTree, not a {type(model).__name__}.")
    compiled = api.compile(model, method=method, limits=limits)
    axes = {key: tuple(v.tolist() if isinstance(v, np.ndarray) else v) for key, v in grid.items()}
    known, seen = model.events, set()
    members = [
        [known_name(known, event, "event") for event in ((key,) if isinstance(key, str) else key)] for key in axes
    ]
    for event in itertools.chain(*members):
        if event in seen:
            raise InputError(f"the event {quoted(event)} is on two axes. Keep it on one.")
        seen.add(event)
    shape = tuple(map(len, axes.values()))
    if not all(shape):
        raise InputError("an axis has no values. Give each at least one.")
    if math.prod(shape) > _MOST_POINTS:
        raise LimitError(f"the grid is over the limit of {_MOST_POINTS:,} points. Use fewer values.")
    laws = [
        [Exponential(float(v)) if isinstance(v, Real) else as_law(v, model.time_unit) for v in values]
        for values in axes.values()
    ]
    points = (
        {e: law for events, law in zip(members, point, strict=True) for e in events}
        for point in itertools.product(*laws)
    )
    size, at = math.ceil(math.prod(shape) / _TASKS), as_times(times, model.time_unit)
    tasks = iter(lambda: list(itertools.islice(points, size)), [])
    rows: list[Any] = []
    seconds = Budget(limits).seconds * math.prod(shape)  # the time limit is for each point
    budget = Budget(Limits(seconds)) if seconds < math.inf else None
    with progress("Study", math.prod(shape)) as advance:
        work = partial(_points, compiled, at, {"seed": seed, "limits": limits})
        for done in map_in_order(work, tasks, executor, budget):
            rows += done
            advance(len(done))
    values, errors, exact, notes = zip(*rows, strict=True)
    return Study(
        axes=axes,
        times=at,
        unreliability=np.reshape(values, (*shape, len(at))),
        error=np.reshape(errors, (*shape, len(at))),
        exact=all(exact),
        time_unit=model.time_unit,
        notes=tuple(dict.fromkeys(itertools.chain(*notes))),
    )

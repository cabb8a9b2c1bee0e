"""What a parameter study gives."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, ClassVar

import numpy as np

from iotbdd.competing.parts import REPAIR
from iotbdd.core.arrays import Floats
from iotbdd.core.results import Curve, Result, Table, band

_MOST_CURVES = 8  # that a reader can tell apart

Events = str | tuple[str, ...]


@dataclass(frozen=True, kw_only=True, eq=False)
class _OverGrid(Result):
    _KEYS: ClassVar[tuple[str, ...]]  # of the arrays; the first two are those that are shown

    axes: dict[Events, tuple[Any, ...]]
    times: Floats
    error: Floats
    exact: bool
    time_unit: str = "h"

    @property
    def _quantity(self) -> str:
        return self._KEYS[0]

    @property
    def _title(self) -> str:
        return self._quantity.capitalize()

    @property
    def _values(self) -> Floats:
        return np.asarray(getattr(self, self._KEYS[0]))

    @property
    def _errors(self) -> Floats:
        return np.asarray(getattr(self, self._KEYS[1]))

    def summary(self) -> str:
        span = f"from {self._values.min():.6g} to {self._values.max():.6g}"
        kind = "All are exact." if self.exact else "Some are estimates."
        return f"Over {self._values.size:,} points the {self._title.lower()} ranges {span}. {kind}"

    def _axis_title(self, name: str) -> str:
        return f"mean of {name} ({self.time_unit})" if name.endswith(REPAIR) else f"rate of {name} (1/{self.time_unit})"

    def _labelled(self) -> list[tuple[str, list[Any]]]:
        return [
            (key if isinstance(key, str) else ", ".join(key), [v if isinstance(v, Real) else repr(v) for v in values])
            for key, values in self.axes.items()
        ]

    def _tables(self) -> list[Table]:
        axes = [*self._labelled(), (f"time ({self.time_unit})", self.times.tolist())]
        points = itertools.product(*(values for _, values in axes))
        values = zip(points, self._values.ravel().tolist(), self._errors.ravel().tolist(), strict=True)
        columns = (*(label for label, _ in axes), self._quantity, "error")
        return [Table(self._quantity, self._title, columns, [(*point, *rest) for point, *rest in values])]

    def _curves(self) -> list[Curve]:
        """Over time for each point or, with one time, along the first axis. Of many, some evenly spread."""
        axes, along, shape = self._labelled(), Curve("", self.times, self.times), self._values.shape
        values, errors = (array.reshape(-1, shape[-1]) for array in (self._values, self._errors))
        if len(self.times) == 1 and axes:
            name, marks = axes.pop(0)
            values, errors = (array.reshape(len(marks), -1).T for array in (values, errors))
            if all(isinstance(mark, Real) for mark in marks):
                along = replace(along, times=np.array(marks, dtype=float), axis=self._axis_title(name))
            else:
                along = replace(
                    along, times=np.arange(len(marks), dtype=float), axis=name, ticks=tuple(map(str, marks))
                )
        curves = []
        for row in np.unique(np.linspace(0, len(values) - 1, _MOST_CURVES).astype(int)).tolist():
            places = np.unravel_index(row, [len(marks) for _, marks in axes]) if axes else ()
            point = "; ".join(f"{name}: {marks[at]}" for (name, marks), at in zip(axes, places, strict=True))
            spread = None if self.exact else band(values[row], errors[row])
            curves.append(replace(along, label=point or self._quantity, values=values[row], band=spread))
        return curves

    @property
    def _legend(self) -> str:
        shape = self._values.shape
        count = math.prod(shape[1:] if shape[-1] == 1 else shape[:-1])
        return f"{_MOST_CURVES} of {count:,} curves" if count > _MOST_CURVES else ""

    def _json(self) -> dict[str, Any]:
        keys = ("exact", "time_unit", "times", *self._KEYS)
        return {"axes": dict(self._labelled())} | {key: getattr(self, key) for key in keys}


@dataclass(frozen=True, kw_only=True, eq=False)
class Study(_OverGrid):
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

    _KEYS = ("unreliability", "error")

    unreliability: Floats


@dataclass(frozen=True, kw_only=True, eq=False)
class DowntimeStudy(_OverGrid):
    """The downtime of a system with repair, over a grid.

    Attributes
    ----------
    axes, exact
        As for a `Study`.
    downtime, downtime_error, unavailability, error, outages
        As for a `SystemAvailability`, with one dimension for each axis, and a last one for `times`.
    """

    _KEYS = ("downtime", "downtime_error", "unavailability", "error", "outages")

    downtime: Floats
    downtime_error: Floats
    unavailability: Floats
    outages: Floats

    @property
    def _title(self) -> str:
        return f"Downtime ({self.time_unit} a year)"

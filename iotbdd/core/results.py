"""What every result can do, and the result that systems and fault trees share."""

from __future__ import annotations

import dataclasses
import importlib
import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from iotbdd.core.arrays import Floats
from iotbdd.core.errors import InputError, check_choice
from iotbdd.core.quantities import rounded


class Displayed:
    """Shows itself in Jupyter."""

    def _repr_mimebundle_(self, include: object = None, exclude: object = None) -> dict[str, Any]:
        # Jupyter asks the object, so this one call has to point up the layers.
        bundle: dict[str, Any] = importlib.import_module("iotbdd.report.display").mime_bundle(self)
        return bundle


@dataclass(frozen=True)
class Table:
    """Rows for a person or a spreadsheet. The most telling rows come first, since a screen shows only some."""

    key: str
    title: str
    columns: tuple[str, ...]
    rows: Sequence[Sequence[Any]]


@dataclass(frozen=True, eq=False)
class Curve:
    """One quantity over time, with the band that holds the truth if it is not exact."""

    label: str
    times: Floats
    values: Floats
    band: tuple[Floats, Floats] | None = None
    axis: str = ""  # what `times` holds, if not times
    ticks: tuple[str, ...] = ()  # the names of its values, if they are not numbers


def plain(value: Any) -> Any:
    """The value in the types of strict JSON, where infinity is null."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return value


@dataclass(frozen=True, kw_only=True, eq=False)
class Result(Displayed, ABC):
    """The base of every result: frozen, with read-only arrays.

    Attributes
    ----------
    notes
        Sentences on what the result rests on, such as assumed rates.
    """

    notes: tuple[str, ...] = ()

    @property
    def _legend(self) -> str | None:
        """If the curves are cases of one quantity: the title of their legend."""
        return None

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            if isinstance(array := getattr(self, field.name), np.ndarray):
                array.flags.writeable = False

    @abstractmethod
    def summary(self) -> str:
        """The verdict, in a plain sentence or two.

        Returns
        -------
        str
        """

    @abstractmethod
    def _tables(self) -> list[Table]:
        """The main table first."""

    @abstractmethod
    def _json(self) -> dict[str, Any]:
        """The keys of ``--json``. Values may be arrays."""

    def _curves(self) -> list[Curve]:
        return []

    def to_dict(self) -> dict[str, Any]:
        """What ``--json`` prints.

        Returns
        -------
        dict
            Plain lists, numbers and text, with None for what is not finite.
        """
        data: dict[str, Any] = plain(self._json() | {"notes": self.notes})
        return data

    def to_pandas(self, table: str | None = None) -> Any:
        """The main table, or a named one such as ``"importance"``, as a DataFrame.

        Parameters
        ----------
        table
            The name of a table. The default is the main one.

        Returns
        -------
        pandas.DataFrame
        """
        try:
            import pandas
        except ImportError:
            raise InputError("to_pandas needs pandas. Install it with: pip install pandas") from None
        tables = {found.key: found for found in self._tables()}
        chosen = tables[check_choice(table or next(iter(tables)), tables, "table")]
        return pandas.DataFrame([tuple(row) for row in chosen.rows], columns=list(chosen.columns))


def band(values: Floats, error: Floats, top: float = 1.0) -> tuple[Floats, Floats]:
    return np.maximum(values - error, 0), np.minimum(values + error, top)


def rows_of(*columns: Any) -> list[tuple[Any, ...]]:
    return list(zip(*(c.tolist() if isinstance(c, np.ndarray) else c for c in columns), strict=True))


def in_words(chance: float) -> str:
    """A probability with the odds that a person can picture."""
    if 1e-12 < chance < 0.01:
        return f"{chance:.6g} (1 in {rounded(1 / chance, 3):,.0f})"
    return f"{chance:.6g} ({100 * chance:.3g} %)" if 0.01 <= chance < 0.999 else f"{chance:.6g}"


def earned(value: float, error: float) -> str:
    """The value, down to the first digit that its error touches, and to six digits at most."""
    if not (math.isfinite(value) and value and error > 0):
        return f"{value:.6g}"
    if math.isinf(error):
        return f"{value:.1g}"
    last_place = math.floor(math.log10(error))
    digits = math.floor(math.log10(abs(value))) - last_place + 1
    return f"{float(f'{value:.{min(digits, 6)}g}'):.6g}" if digits > 0 else f"{round(value, -last_place) + 0.0:.1g}"


def worst_first(values: Floats) -> list[int]:
    """Rounding keeps values that differ only by noise in their own order."""
    mantissas, exponents = np.frexp(values)
    order: list[int] = np.argsort(-np.ldexp(mantissas.round(8), exponents), kind="stable").tolist()
    return order

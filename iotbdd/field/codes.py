"""Numbers for the distinct values of a long column, so that the rest can be done on arrays."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from itertools import count

import numpy as np
from numpy.typing import NDArray

from iotbdd.core.arrays import Flags, Floats

Codes = NDArray[np.int64]


def coded(texts: Iterable[str]) -> tuple[list[str], Codes]:
    """The distinct texts in the order of their first use, and the place of each text among them."""
    places: dict[str, int] = defaultdict(count().__next__)
    codes = np.fromiter(map(places.__getitem__, texts), dtype=np.int64)
    return list(places), codes


def run_starts(*columns: Floats | Codes | Flags) -> Flags:
    """Whether each row differs from the one before it, in any column."""
    differs = np.zeros(len(columns[0]), dtype=bool)
    differs[:1] = True
    for column in columns:
        differs[1:] |= column[1:] != column[:-1]
    return differs

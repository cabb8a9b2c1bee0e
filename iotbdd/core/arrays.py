"""The kinds of array that pass between Python and the kernels."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

# These are numpy.typing's NDArray, without the time that it takes to import.
Floats = np.ndarray[tuple[Any, ...], np.dtype[np.float64]]
Ints = np.ndarray[tuple[Any, ...], np.dtype[np.int32]]
Flags = np.ndarray[tuple[Any, ...], np.dtype[np.bool_]]


def flat_lists(lists: Iterable[Sequence[int]]) -> tuple[Ints, Ints]:
    """Where each list starts, and all their items."""
    lists = list(lists)
    starts = np.cumsum([0, *map(len, lists)], dtype=np.int32)
    return starts, np.array([item for items in lists for item in items], dtype=np.int32)

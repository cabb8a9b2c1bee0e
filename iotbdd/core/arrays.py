"""The kinds of array that pass between Python and the kernels."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int32]
Flags = NDArray[np.bool_]


def flat_lists(lists: Iterable[Sequence[int]]) -> tuple[Ints, Ints]:
    """Where each list starts, and all their items."""
    lists = list(lists)
    starts = np.cumsum([0, *map(len, lists)], dtype=np.int32)
    return starts, np.array([item for items in lists for item in items], dtype=np.int32)

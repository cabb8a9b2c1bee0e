from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

_Ints = NDArray[np.int32]
_Longs = NDArray[np.int64]
_Floats = NDArray[np.float64]

def minimal_sets(
    var: _Ints, low: _Ints, high: _Ints, roots: _Ints, monotone: bool, most_nodes: int, poll: Callable[[], None]
) -> tuple[_Ints, _Ints, _Ints, _Ints]: ...
def total_weight(var: _Ints, low: _Ints, high: _Ints, source: _Ints, roots: _Ints, weights: _Floats) -> _Floats: ...
def best_scores(var: _Ints, low: _Ints, high: _Ints, source: _Ints, roots: _Ints, scores: _Floats) -> _Floats: ...
def count_by_order(
    var: _Ints, low: _Ints, high: _Ints, source: _Ints, roots: _Ints, least: _Longs, starts: _Longs
) -> _Floats: ...

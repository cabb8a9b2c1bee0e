import numpy as np
from numpy.typing import NDArray

_Ints = NDArray[np.int32]
_Floats = NDArray[np.float64]

def is_ordered(var: _Ints, low: _Ints, high: _Ints, levels: int) -> bool: ...
def probability(
    var: _Ints, low: _Ints, high: _Ints, source: _Ints, roots: _Ints, failed: _Floats, working: _Floats
) -> tuple[_Floats, _Floats]: ...
def importance(
    var: _Ints, low: _Ints, high: _Ints, source: _Ints, roots: _Ints, starts: _Ints, given: _Floats
) -> tuple[_Floats, _Floats, _Floats]: ...
def restrict(
    var: _Ints, low: _Ints, high: _Ints, root: int, fixed: NDArray[np.int8]
) -> tuple[_Ints, _Ints, _Ints, int]: ...

import numpy as np
from numpy.typing import NDArray

from iotbdd.core.arrays import Floats

_Ints = NDArray[np.int32]
_Longs = NDArray[np.int64]

def layers(
    var: _Ints, low: _Ints, high: _Ints, root: int, variables: _Ints, most_nodes: int
) -> tuple[_Longs, _Ints] | None: ...
def forward(
    steps: _Longs, maps: _Ints, children: _Ints, tables: Floats, states: Floats, places: _Longs, escaped: Floats
) -> None: ...
def backward(
    steps: _Longs,
    maps: _Ints,
    children: _Ints,
    tables: Floats,
    states: Floats,
    places: _Longs,
    values: Floats,
    side: int,
    slopes: Floats,
) -> int: ...

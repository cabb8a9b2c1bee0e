import numpy as np
from numpy.typing import NDArray

from iotbdd.core.arrays import Floats
from iotbdd.network._graph import Graph

def send(
    graph: Graph,
    element: NDArray[np.int32],
    skip: NDArray[np.int32],
    failed: Floats,
    working: Floats,
    complete: bool,
    smallest: float,
    most_work: int,
) -> tuple[float, float, float] | None: ...

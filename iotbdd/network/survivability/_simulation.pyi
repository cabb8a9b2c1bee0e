import numpy as np
from numpy.typing import NDArray

from iotbdd.core.arrays import Floats
from iotbdd.network._graph import Graph

def count_pairs(graph: Graph, failed: Floats, samples: int, seed: int) -> tuple[NDArray[np.int32], Floats]: ...
def flip_elements(graph: Graph, failed: Floats, asked: NDArray[np.uint8], samples: int, seed: int) -> Floats: ...

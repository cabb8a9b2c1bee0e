import numpy as np
from numpy.typing import NDArray

from iotbdd.network.mesh import Mesh

class Graph:
    size: int
    links: int
    elements: int
    work: int
    def __init__(self, mesh: Mesh) -> None: ...
    def are_connected(self, states: NDArray[np.uint8]) -> NDArray[np.bool_]: ...

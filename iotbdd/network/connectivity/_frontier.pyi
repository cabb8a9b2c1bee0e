import numpy as np
from numpy.typing import NDArray

class Search:
    count: int
    def __init__(self, any_pair: bool) -> None: ...
    def enter(self, slot: int, rank: int) -> None: ...
    def node(self, slot: int) -> NDArray[np.int32]: ...
    def choice(self, slot: int) -> NDArray[np.int32]: ...
    def link(
        self, a: int, b: int, a_leaves: bool, b_leaves: bool, entering: int, all_seen: bool, can_fail: bool
    ) -> NDArray[np.int32]: ...

def spread(
    children: NDArray[np.int32],
    mass: NDArray[np.float64],
    low: NDArray[np.float64],
    high: NDArray[np.float64],
    count: int,
) -> NDArray[np.float64]: ...

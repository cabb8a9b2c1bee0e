import numpy as np
from numpy.typing import NDArray

def beam_order(
    starts: NDArray[np.int32],
    neighbours: NDArray[np.int32],
    firsts: NDArray[np.int32],
    beam: int,
    growth: float,
    foresight: float,
    most_work: float,
) -> list[int] | None: ...

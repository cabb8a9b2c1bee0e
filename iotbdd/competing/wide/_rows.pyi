import numpy as np
from numpy.typing import NDArray

def reach(
    old: NDArray[np.int64],
    new: NDArray[np.int64],
    sources: NDArray[np.int64],
    targets: NDArray[np.int64],
    shifts: NDArray[np.int64],
    spreads: NDArray[np.uint8],
    terms: int,
    top: int,
) -> int: ...
def push(
    old: NDArray[np.int64],
    values: NDArray[np.float64],
    new: NDArray[np.int64],
    out: NDArray[np.float64],
    sources: NDArray[np.int64],
    targets: NDArray[np.int64],
    shifts: NDArray[np.int64],
    weights: NDArray[np.float64],
    spreads: NDArray[np.uint8],
    terms: NDArray[np.float64],
    top: int,
) -> None: ...
def trim(
    windows: NDArray[np.int64], values: NDArray[np.float64], masses: NDArray[np.float64], light: float
) -> float: ...
def pull(
    old: NDArray[np.int64],
    values: NDArray[np.float64],
    earlier: NDArray[np.float64],
    new: NDArray[np.int64],
    later: NDArray[np.float64],
    sources: NDArray[np.int64],
    targets: NDArray[np.int64],
    shifts: NDArray[np.int64],
    weights: NDArray[np.float64],
    flows: NDArray[np.float64],
) -> None: ...

import numpy as np
from numpy.typing import NDArray

from iotbdd.core.arrays import Floats

def advance(
    mass: Floats, exposed: NDArray[np.uint8], rows: NDArray[np.int32], bit_hazards: Floats, leak_hazards: Floats
) -> None: ...

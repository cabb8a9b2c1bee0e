from collections.abc import Callable
from typing import Any

from numpy.typing import NDArray

_Array = NDArray[Any]

class Krylov:
    def __init__(self, shares: _Array, swept: _Array, sweep: Callable[[], None]) -> None: ...
    def solve(self, residual: _Array, reduction: float, most_steps: int) -> _Array: ...

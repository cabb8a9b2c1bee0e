from typing import Any

from numpy.typing import NDArray

_Array = NDArray[Any]

class Factors:
    size: int
    done: int
    work: float
    entries: int
    def __init__(self, size: int) -> None: ...
    def advance(self, starts: _Array, columns: _Array, rates: _Array, leaks: _Array, work: float) -> None: ...
    def solve(self, vector: _Array) -> None: ...

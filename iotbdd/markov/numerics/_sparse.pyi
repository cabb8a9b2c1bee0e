from typing import Any

from numpy.typing import NDArray

_Array = NDArray[Any]

def group(keys: _Array, others: _Array, values: _Array, starts: _Array, columns: _Array, grouped: _Array) -> None: ...
def search(starts: _Array, columns: _Array, stops: _Array, depth: _Array, queue: _Array) -> None: ...
def largest(starts: _Array, columns: _Array, values: _Array, found: _Array) -> None: ...
def jump(
    starts: _Array,
    columns: _Array,
    rates: _Array,
    stay: _Array,
    step: float,
    rewards: _Array,
    vectors: _Array,
    history: _Array,
) -> None: ...
def balance(starts: _Array, columns: _Array, rates: _Array, holding: _Array, vector: _Array) -> None: ...

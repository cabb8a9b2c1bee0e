from typing import Any

from numpy.typing import NDArray

_Array = NDArray[Any]

class Machine:
    width: int
    block: int
    def __init__(self, code: _Array, numbers: _Array, width: int) -> None: ...
    def evaluate(self, states: _Array, positions: _Array, found: _Array) -> None: ...

class Explorer:
    states: memoryview
    kinds: memoryview
    starts: memoryview
    low: memoryview
    high: memoryview
    targets: memoryview
    causes: memoryview
    rates: memoryview
    count: int
    done: int
    edges: int
    fault: int
    fault_state: int
    fault_item: int
    fault_value: float
    def __init__(
        self,
        machine: Machine,
        events: _Array,
        outcomes: _Array,
        updates: _Array,
        accident: int,
        absorbing: bool,
        initial: list[int],
        most_states: int,
        most_edges: int,
    ) -> None: ...
    def positions(self) -> _Array | None: ...
    def advance(self, states: int) -> None: ...

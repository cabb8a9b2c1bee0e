from collections.abc import Callable

from iotbdd.core.arrays import Floats

class Durations:
    def __init__(self, laws: int, size: int, fresh: Callable[[int], Floats]) -> None: ...

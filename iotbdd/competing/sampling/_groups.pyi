import numpy as np
from numpy.typing import NDArray

from iotbdd.core.arrays import Floats, Ints

_Lists = tuple[Ints, Ints]
_Keys = NDArray[np.uint64]

class Tally:
    def __init__(
        self, fatal: Ints, parents: Ints, alike: int, down: float, up: float, log_factorial: Floats
    ) -> None: ...

class Groups:
    def __init__(
        self,
        near: _Lists,
        via: _Lists,
        needs: _Lists,
        causes: _Lists,
        votes: _Lists,
        member_votes: _Lists,
        alike: Ints,
        weights: Floats,
        drawn: tuple[Ints, Ints, Floats, _Keys],
    ) -> None: ...
    def follow(self, lifetime: Floats, clocks: Floats, keys: _Keys, tally: Tally) -> tuple[Floats, Floats, Floats]: ...

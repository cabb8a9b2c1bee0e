import numpy as np
from numpy.typing import NDArray

from iotbdd.core.arrays import Floats

_Ints = NDArray[np.int32]
_Lists = tuple[_Ints, _Ints]

class Connections:
    def __init__(
        self,
        gateways: int,
        has_loops: bool,
        via: _Lists,
        needs: _Lists,
        clock_devices: _Lists,
        ends: _Lists,
        attackers: _Ints,
        attack_clocks: _Ints,
        victims: _Lists,
    ) -> None: ...
    def follow(self, clocks: Floats, sources: _Ints, watched: _Ints) -> tuple[Floats, Floats]: ...

class Votes:
    def __init__(self, watched: int, inputs: _Lists, fatal: _Ints) -> None: ...
    def chances(self, lifetime: Floats, down: Floats, up: Floats, with_slopes: bool) -> tuple[Floats, Floats]: ...

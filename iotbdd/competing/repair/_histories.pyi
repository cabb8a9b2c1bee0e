from collections.abc import Callable

from iotbdd.competing.repair.layout import Layout
from iotbdd.core.arrays import Floats
from iotbdd.sampling._durations import Durations

class Histories:
    out: Floats
    escaped: float
    work: int
    def __init__(self, layout: Layout, durations: Durations, seed: int, pause: Callable[[int], None]) -> None: ...
    def run(
        self,
        supplied: Floats,
        under_way: Floats,
        origin: Floats,
        weights: Floats,
        begin: float,
        end: float,
        stops_at_first: bool,
    ) -> Floats: ...

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from iotbdd.core.arrays import Floats
from iotbdd.network._graph import Graph
from iotbdd.network.repair.histories import Scenario
from iotbdd.sampling._durations import Durations

class Histories:
    downtime: memoryview
    failures: memoryview
    kinds: memoryview
    state_time: memoryview
    log: memoryview
    log_time: memoryview
    logged: int
    def __init__(
        self, graph: Graph, scenario: Scenario, durations: Durations, pause: Callable[[int], None]
    ) -> None: ...
    def run(self, histories: int) -> None: ...
    def describe(self, down: NDArray[np.uint8]) -> tuple[int, Floats]: ...

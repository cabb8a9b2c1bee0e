from collections.abc import Callable
from typing import Any

from numpy.typing import NDArray

class Explorer:
    size: int
    had_choice: bool
    had_race: bool
    broken_at_start: bool
    def __init__(
        self,
        nodes: NDArray[Any],
        numbers: NDArray[Any],
        starts: NDArray[Any],
        links: NDArray[Any],
        firing: NDArray[Any],
        symmetries: NDArray[Any],
        observed: NDArray[Any],
        all_orders: bool,
        watcher: Callable[[int, int], None],
    ) -> None: ...
    def explore(self) -> None: ...
    def graph(self) -> tuple[NDArray[Any], NDArray[Any], NDArray[Any], NDArray[Any], NDArray[Any]]: ...

"""The share of a sensor's uplinks that a log lacks, as its frame counter shows."""

from __future__ import annotations

_LARGEST_STEP = 16_384  # LoRaWAN 1.0 takes a larger one for a fault
_FORWARD, _BACKWARD = 1, 2


class Frames:
    """Takes uplinks oldest first or newest first, and keeps none. A counter that goes back has started anew."""

    __slots__ = ("_directions", "_last", "_logged", "_sent")

    def __init__(self) -> None:
        self._last: tuple[float, float] | None = None
        self._directions = self._logged = 0
        self._sent = 0.0

    def add(self, time: float, counter: float) -> None:
        if self._last is not None:
            step = counter - self._last[1]
            if time != self._last[0]:
                self._directions |= _FORWARD if time > self._last[0] else _BACKWARD
            if 0 < (step := -step if self._directions == _BACKWARD else step) <= _LARGEST_STEP:
                self._logged += 1
                self._sent += step
        self._last = time, counter

    @property
    def is_in_order(self) -> bool:
        return self._directions != _FORWARD | _BACKWARD

    @property
    def share_lost(self) -> float | None:
        return (self._sent - self._logged) / self._sent if self._sent and self.is_in_order else None

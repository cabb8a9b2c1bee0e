"""When a gateway was there, in a few numbers, and whether another took its place."""

from __future__ import annotations

import math

# Fewer receptions than this show no rhythm, and so no start or stop.
FEW = 3
# A gateway that is still there stays silent for this many of its usual gaps one time in twenty (e^-3).
_SILENT_GAPS = 3
# Old and new may run side by side during a swap, for up to this share of their time. A generous share errs towards
# less redundancy.
_LONGEST_OVERLAP = 1 / 3


class Presence:
    """A count of times in any order, with the first, the last, and a long pause that holds none of them."""

    __slots__ = ("count", "first", "last", "paused", "resumed")

    def __init__(self) -> None:
        self.count = 0
        self.first, self.last = math.inf, -math.inf
        self.paused = self.resumed = 0.0

    def add(self, time: float) -> None:
        self.count += 1
        if self.count == 1:
            self.first = self.last = time
        elif time >= self.last:
            if time - self.last > self.resumed - self.paused:
                self.paused, self.resumed = self.last, time
            self.last = time
        elif time < self.first:
            if self.first - time > self.resumed - self.paused:
                self.paused, self.resumed = time, self.first
            self.first = time
        elif self.paused < time < self.resumed:
            if time - self.paused > self.resumed - time:
                self.resumed = time
            else:
                self.paused = time

    def absorb(self, other: Presence) -> None:
        """Add the times of another. The pause is forgotten, since they may fill it."""
        self.count += other.count
        self.first, self.last = min(self.first, other.first), max(self.last, other.last)
        self.paused = self.resumed = 0.0

    @property
    def gap(self) -> float:
        """The mean time from one to the next, but for the pause, which may be an outage or a wrong clock."""
        if self.count < FEW:
            return self.last - self.first
        return (self.last - self.first - (self.resumed - self.paused)) / (self.count - 2)

    def stopped_by(self, time: float) -> bool:
        return time > self.last and time - self.last >= _SILENT_GAPS * self.gap

    def gave_way_to(self, new: Presence) -> bool:
        """Whether this ended about when the other began, or only stood in during the other's pause."""
        if self.last >= new.last:
            return False
        overlap = self.last - new.first
        if self.first < new.first and overlap <= 0:
            return True
        if not self.stopped_by(new.last):
            return False
        if new.first - self.first >= _SILENT_GAPS * new.gap and overlap <= _LONGEST_OVERLAP * (new.last - self.first):
            return True
        in_pause = min(self.last, new.resumed) - max(self.first, new.paused)
        is_outage = new.resumed - new.paused > _SILENT_GAPS * new.gap
        return self.count >= FEW and is_outage and in_pause >= (1 - _LONGEST_OVERLAP) * (self.last - self.first)

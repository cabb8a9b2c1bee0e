"""What any log comes to: when each unit was watched, and when it was down. Times are in hours."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from iotbdd.core.arrays import Flags, Floats
from iotbdd.field.codes import Codes, coded, run_starts
from iotbdd.field.likelihood import Durations


@dataclass(slots=True)
class Unit:
    """One of `Units`, with its outages as (down, up)."""

    group: str
    start: float
    end: float
    outages: list[tuple[float, float]] = field(default_factory=list)


@dataclass(frozen=True)
class Units:
    """Arrays over the units, and then over all their outages. One before its unit's `start` is no failure seen."""

    groups: list[str]
    group: Codes
    start: Floats
    end: Floats
    is_repaired: Flags  # if not, an outage with no end tells nothing of repairs
    owner: Codes
    down: Floats
    up: Floats  # infinite if it never came back

    @classmethod
    def of(cls, units: Sequence[Unit]) -> Units:
        groups, group = coded(unit.group for unit in units)
        start, end = np.array([(unit.start, unit.end) for unit in units]).reshape(-1, 2).T
        owner = np.repeat(np.arange(len(units)), np.array([len(unit.outages) for unit in units], dtype=np.int64))
        down, up = np.array([outage for unit in units for outage in unit.outages]).reshape(-1, 2).T
        return cls(groups, group, start, end, np.ones(len(units), dtype=bool), owner, down, up)

    def merged(self) -> Units:
        """With each unit's outages in order, and those that overlap or touch as one."""
        order = np.lexsort((self.down, self.owner))
        owner, down, ends = self.owner[order], self.down[order], self.owner[order].astype(complex)
        ends.imag = self.up[order]
        latest = np.maximum.accumulate(ends).imag  # the real part is compared first, so this starts anew at each unit
        is_new = run_starts(owner) | (down > np.roll(latest, 1))
        return replace(self, owner=owner[is_new], down=down[is_new], up=latest[np.roll(is_new, -1)])

    def durations(self) -> Iterator[tuple[str, Durations, Durations]]:
        """Of merged units, each group's times up and times down. A unit is as new at first, and after each outage."""
        is_seen = (self.up >= self.start[self.owner]) & (self.down <= self.end[self.owner])
        owner, down, up = self.owner[is_seen], self.down[is_seen], self.up[is_seen]
        start, end, group, is_first = self.start[owner], self.end[owner], self.group[owner], run_starts(owner)
        last_up, is_last = self.start.copy(), np.roll(is_first, -1)
        last_up[owner[is_last]] = up[is_last]
        times_down = np.minimum(up, end) - np.maximum(down, start)
        parts = (
            self._by_group(down - np.where(is_first, start, np.roll(up, 1)), group, down >= start),
            self._by_group(self.end - last_up, self.group, last_up < self.end),
            self._by_group(times_down, group, up <= end),
            self._by_group(times_down, group, (up > end) & (self.is_repaired[owner] | np.isfinite(up))),
        )
        for name, *own in zip(self.groups, *parts, strict=True):
            yield name, Durations(*own[:2]), Durations(*own[2:])

    def _by_group(self, values: Floats, group: Codes, counts: Flags) -> list[Floats]:
        ends = np.bincount(group[counts], minlength=len(self.groups)).cumsum()
        return np.split(values[counts][np.argsort(group[counts], kind="stable")], ends)[:-1]

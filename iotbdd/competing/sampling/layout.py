"""Which clocks are sampled, and the flat arrays that the kernels read. Nothing here depends on the laws."""

from __future__ import annotations

import hashlib
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from iotbdd.competing.clocks import Clock, down_clocks, exposure_ends
from iotbdd.competing.sampling import _histories
from iotbdd.competing.wiring import Wiring
from iotbdd.core.arrays import Floats, Ints, flat_lists
from iotbdd.sampling.mixture import Keys

LEAST_BATCHES = 4  # before an interval is trusted

_VALUES_PER_BATCH = 18  # as a power of 2, so that a batch fits the CPU's cache
_ROWS = (4, 11)  # the fewest and the most histories in a batch, as powers of 2


def rows_for(size: int) -> int:
    """How many histories of so many values make a batch."""
    return 1 << min(max(_VALUES_PER_BATCH - size.bit_length(), _ROWS[0]), _ROWS[1])


def keys_of(clocks: Sequence[Clock]) -> Keys:
    """Streams go by name, so that two variants of a system meet the same luck and their difference shows."""
    digests = (hashlib.blake2b(ascii(clock[:]).encode(), digest_size=8).digest() for clock in clocks)
    return np.frombuffer(b"".join(digests), dtype="<u8").astype(np.uint64)


class Links(NamedTuple):
    """The arguments of `_histories.Connections`, which says how things are numbered."""

    gateways: int
    has_loops: bool
    via: tuple[Ints, Ints]  # of each device
    needs: tuple[Ints, Ints]  # of each device
    clock_devices: tuple[Ints, Ints]  # those that each clock takes down
    ends: tuple[Ints, Ints]  # the clocks that end each device's exposure
    attackers: Ints
    attack_clocks: Ints
    victims: tuple[Ints, Ints]  # of each attacker

    @property
    def work(self) -> float:
        """Nanoseconds in one history. A loop takes about four passes, and a quarter of the attacks one more."""
        return len(self.via[1]) * (8 if self.has_loops else 2) * (1 + min(len(self.attackers), 40) / 4)


class Layout:
    """A sensor whose fate touches nothing but one input of works_if is integrated. All other devices are sampled."""

    def __init__(self, wiring: Wiring, *, sample_all: bool = False) -> None:
        self.wiring = wiring
        gateways = [name for loop in wiring.loops for name in loop]
        self._number = {
            name: at for at, name in enumerate(dict.fromkeys([*gateways, *wiring.watched, *wiring.propagating]))
        }
        self.sampled = {name for name in self._number if sample_all or self._ties_others(name)}
        self._takes_down = self._devices_by_clock()
        self.clocks = list(self._takes_down)
        self.column_of = {clock: column for column, clock in enumerate(self.clocks)}
        self.keys = keys_of(self.clocks)
        self._links = self.links_among(self._number)
        whole_system = (name for name in wiring.propagating if name not in wiring.selective)
        self.escapes = [Clock("escape" if name in self.sampled else "sensor escape", name) for name in whole_system]
        self.watched = list(wiring.watched)
        place = {name: index for index, name in enumerate(self.watched)}
        votes = wiring.system._votes
        self.votes = [[place[i] if isinstance(i, str) else len(place) + i for i in vote.inputs] for vote in votes]
        self.fatal = np.array([len(vote.inputs) - vote.needed + 1 for vote in votes], dtype=np.int32)
        self._votes = flat_lists(self.votes)
        self._sources = self._numbers([clock.owner for clock in self.escapes])
        self._watched = self._numbers(self.watched)
        self.size = len(self._number) + len(self.clocks) + len(self.escapes)
        self.rows = rows_for(self.size)

    def _numbers(self, names: list[str]) -> Ints:
        return np.array([self._number[name] for name in names], dtype=np.int32)

    def _ties_others(self, name: str) -> bool:
        wiring = self.wiring
        is_silenced = not wiring.system.devices[name].spread.after_local_failure
        return name in wiring.gateways or name in wiring.selective or wiring.watched.get(name, 0) > 1 or is_silenced

    def _devices_by_clock(self) -> dict[Clock, list[str]]:
        wiring, takes_down = self.wiring, dict[Clock, list[str]]()
        for name in self._number:
            clocks = down_clocks(name, wiring.system.devices[name], wiring.causes_of)
            if name in wiring.selective:
                clocks.append(Clock("escape", name))
            for clock in clocks:
                if name in self.sampled or clock.role == "cause":
                    takes_down.setdefault(clock, []).append(name)
        return takes_down

    @property
    def core(self) -> dict[str, int]:
        """The sampled devices, numbered with the gateways first."""
        return {name: at for at, name in enumerate(name for name in self._number if name in self.sampled)}

    def links_among(self, number: dict[str, int]) -> Links:
        wiring, devices = self.wiring, self.wiring.system.devices
        links = [(name, gateway) for name in number for gateway in devices[name].via] if wiring.selective else []
        element = number | {link: len(number) + index for index, link in enumerate(links)}
        racing = self.sampled.intersection(wiring.propagating)
        ends = (exposure_ends(name, devices[name]) if name in racing else () for name in number)
        victims = (devices[name].spread.victims or () for name in wiring.selective)
        return Links(
            gateways=len(wiring.gateways),
            has_loops=any(len(loop) > 1 for loop in wiring.loops),
            via=flat_lists([number[gateway] for gateway in devices[name].via] for name in number),
            needs=flat_lists([number[need] for need in devices[name].depends_on] for name in number),
            clock_devices=flat_lists([number[n] for n in names if n in number] for names in self._takes_down.values()),
            ends=flat_lists([self.column_of[clock] for clock in clocks] for clocks in ends),
            attackers=self._numbers(list(wiring.selective)),
            attack_clocks=np.array([self.column_of[Clock("escape", name)] for name in wiring.selective], np.int32),
            victims=flat_lists([element[victim] for victim in own if victim in element] for own in victims),
        )

    @property
    def mesh_work(self) -> float:
        """Nanoseconds to follow one history."""
        return 12 * self.size + self._links.work

    def follow(self, clocks: Floats) -> tuple[Floats, Floats]:
        """Per history: how long each of `escapes` is exposed, and how long each of `watched` is available."""
        if clocks.shape[1] != len(self.clocks) + 1:
            raise ValueError("a history has a time for each clock, and one spare column")
        return _histories.Connections(*self._links).follow(clocks, self._sources, self._watched)

    def vote(self, lifetime: Floats, down: Floats, up: Floats, with_slopes: bool) -> tuple[Floats, Floats]:
        if not lifetime.shape[1] == len(down) == len(up) == len(self.watched):
            raise ValueError("each watched device needs a lifetime and its two chances")
        return _histories.Votes(len(self.watched), self._votes, self.fatal).chances(lifetime, down, up, with_slopes)

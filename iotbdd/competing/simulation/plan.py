"""Which clocks are sampled, and the flat arrays that the kernels read."""

from __future__ import annotations

import hashlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from iotbdd.competing.clocks import Clock, Sensor, down_clocks, exposure_ends, fates
from iotbdd.competing.simulation import _histories
from iotbdd.competing.system import System
from iotbdd.competing.wiring import Wiring
from iotbdd.core.laws import Floats, Law, probabilities
from iotbdd.core.quadrature import CERTAIN, capped_hazards

Ints = NDArray[np.int32]
Flags = NDArray[np.bool_]

LEAST_BATCHES = 4


def fired_in(clocks: Floats) -> Flags:
    """Which clocks ran out. The last column is the spare one."""
    return clocks[:, :-1] < np.inf


def flat_lists(lists: Iterable[Sequence[int]]) -> tuple[Ints, Ints]:
    """Where each list starts, and all their items."""
    lists = list(lists)
    starts = np.cumsum([0, *map(len, lists)], dtype=np.int32)
    return starts, np.array([item for items in lists for item in items], dtype=np.int32)


def columns_by_law(laws: Sequence[Law]) -> list[tuple[Law, NDArray[np.intp] | slice]]:
    columns: dict[Law, list[int]] = {}
    for column, law in enumerate(laws):
        columns.setdefault(law, []).append(column)
    return [(law, slice(c[0], c[-1] + 1) if c[-1] - c[0] < len(c) else np.array(c)) for law, c in columns.items()]


class Plan:
    """A sensor whose fate touches nothing but one input of works_if is integrated. All other devices are sampled."""

    def __init__(self, wiring: Wiring, *, sample_all: bool = False) -> None:
        self.wiring, system, devices = wiring, wiring.system, wiring.system.devices
        gateways = [name for loop in wiring.loops for name in loop]
        names = list(dict.fromkeys([*gateways, *wiring.watched, *wiring.propagating]))
        number = {name: index for index, name in enumerate(names)}
        self.sampled = {
            name
            for name in names
            if sample_all
            or name in wiring.gateways
            or name in wiring.selective
            or wiring.watched.get(name, 0) > 1
            or not devices[name].spread.after_local_failure
        }
        takes_down: dict[Clock, list[int]] = {}
        for name in names:
            clocks = down_clocks(name, devices[name], wiring.causes_of)
            for clock in clocks + [Clock("escape", name)] * (name in wiring.selective):
                if name in self.sampled or clock.role == "cause":
                    takes_down.setdefault(clock, []).append(number[name])
        self.clocks = list(takes_down)
        # Streams go by name, so that two variants of a system meet the same luck and their difference shows.
        digests = (hashlib.blake2b(ascii(clock[:]).encode(), digest_size=8).digest() for clock in self.clocks)
        self.keys = np.frombuffer(b"".join(digests), dtype="<u8").astype(np.uint64)
        self.column_of = column = {clock: index for index, clock in enumerate(self.clocks)}
        links = [(name, gateway) for name in names for gateway in devices[name].via]
        element = number | {link: len(names) + index for index, link in enumerate(links if wiring.selective else ())}
        racing = self.sampled.intersection(wiring.propagating)
        self._mesh = (
            len(gateways),
            any(len(loop) > 1 for loop in wiring.loops),
            flat_lists([number[gateway] for gateway in devices[name].via] for name in names),
            flat_lists(takes_down.values()),
            flat_lists([column[c] for c in exposure_ends(n, devices[n])] if n in racing else () for n in names),
            np.array([number[name] for name in wiring.selective], dtype=np.int32),
            np.array([column[Clock("escape", name)] for name in wiring.selective], dtype=np.int32),
            flat_lists([element[v] for v in devices[n].spread.victims or () if v in element] for n in wiring.selective),
        )
        self.escapes = [
            Clock("escape" if name in self.sampled else "sensor escape", name)
            for name in wiring.propagating
            if name not in wiring.selective
        ]
        self.watched = list(wiring.watched)
        self._sources = np.array([number[clock.owner] for clock in self.escapes], dtype=np.int32)
        self._watched = np.array([number[name] for name in self.watched], dtype=np.int32)
        place = {name: index for index, name in enumerate(self.watched)}
        self.votes = [[place[i] if isinstance(i, str) else len(place) + i for i in v.inputs] for v in system._votes]
        self.fatal = np.array([len(vote.inputs) - vote.needed + 1 for vote in system._votes], dtype=np.int32)
        self._votes = flat_lists(self.votes)
        self.size = len(names) + len(self.clocks) + len(self.escapes)
        self.rows = 2 ** min(max(18 - self.size.bit_length(), 4), 11)  # in a batch, which then fits the cache
        self.mesh_work = 12 * self.size + len(links) * (2 + 6 * self._mesh[1]) * (
            1 + min(len(wiring.selective), 40) / 4
        )

    def follow(self, clocks: Floats) -> tuple[Floats, Floats]:
        """Per history: how long each of `escapes` is exposed, and how long each of `watched` is available."""
        if clocks.shape[1] != len(self.clocks) + 1:
            raise ValueError("a history has a time for each clock, and one spare column")
        return _histories.Mesh(*self._mesh).follow(clocks, self._sources, self._watched)

    def vote(self, lifetime: Floats, down: Floats, up: Floats, with_slopes: bool) -> tuple[Floats, Floats]:
        if not lifetime.shape[1] == len(down) == len(up) == len(self.watched):
            raise ValueError("each watched device needs a lifetime and its two chances")
        return _histories.Votes(len(self.watched), self._votes, self.fatal).chances(lifetime, down, up, with_slopes)


@dataclass(frozen=True)
class Histories:
    """What is known of each history once its clocks are."""

    exposure: Floats
    hazards: Floats  # of each escape, over its exposure
    fails: Floats  # P(works_if fails | no escape)
    works: Floats
    slopes: Floats

    @property
    def parts(self) -> Floats:
        """P(an escape), and P(none, and works_if fails)."""
        total = self.hazards.sum(axis=1)
        return np.array([-np.expm1(-total), np.exp(-total) * self.fails])


class Scenario:
    """A plan with its laws, up to one time."""

    def __init__(self, plan: Plan, system: System, time: float) -> None:
        self.plan, self.time = plan, time
        self.laws = laws = [clock.law(system) for clock in plan.clocks]
        self.fires, self.stays = (chances[:, 0] for chances in probabilities(laws, time))
        self.columns_by_law = columns_by_law(laws)
        self.escape_laws = escape_laws = [clock.law(system) for clock in plan.escapes]
        self._escapes_by_law = columns_by_law(escape_laws)
        self._full_hazards = capped_hazards(escape_laws, time)[:, 0]
        self.down, self.up = np.zeros(len(plan.watched)), np.ones(len(plan.watched))
        self.integrated = [index for index, name in enumerate(plan.watched) if name not in plan.sampled]
        sensors = [Sensor.of(system.devices[plan.watched[index]]) for index in self.integrated]
        down, up = fates(sensors, np.array([time])).given_no_escape
        self.down[self.integrated], self.up[self.integrated] = down[:, 0], up[:, 0]
        self.work = plan.mesh_work + sum(map(self._vote_work, plan.votes, plan.fatal.tolist())) + 600

    def _vote_work(self, inputs: list[int], fatal: int) -> float:
        is_alike = max(inputs) < len(self.down) and np.ptp(self.down[inputs]) == 0
        return len(inputs) * (4 + (0 if is_alike else min(fatal, len(inputs) - fatal + 1) / 2))

    def clock_times(self, fired: Flags, shares: Floats) -> Floats:
        """The clocks that fired get the time by which that share of their chance up to `time` has passed."""
        times = np.full((len(fired), fired.shape[1] + 1), np.inf)
        for law, columns in self.columns_by_law:
            chosen, block = fired[:, columns], times[:, columns]
            hazards = -np.log1p(-shares[:, columns][chosen] * self.fires[columns][0])
            block[chosen] = np.minimum(law.time_at(hazards), self.time)
            times[:, columns] = block
        return times

    def draw(self, uniform: Floats, chances: Floats) -> Floats:
        """The clocks' times, if each runs out with its chance. One uniform number decides both whether and when."""
        return self.clock_times(uniform < chances, uniform / np.maximum(chances, 1e-300))

    def histories(self, clocks: Floats, *, with_slopes: bool = False) -> Histories:
        exposure, lifetime = self.plan.follow(clocks)
        hazards = np.tile(self._full_hazards, (len(clocks), 1))
        for law, columns in self._escapes_by_law:
            cut_short, block = exposure[:, columns] < np.inf, hazards[:, columns]
            ends = exposure[:, columns][cut_short]
            block[cut_short] = np.where(
                ends > 0, np.minimum(law.cumulative_hazard(np.minimum(ends, self.time)), CERTAIN), 0
            )
            hazards[:, columns] = block
        (fails, works), slopes = self.plan.vote(lifetime, self.down, self.up, with_slopes)
        return Histories(exposure, hazards, fails, works, slopes)

"""A system with its laws, up to one time: draws its clocks, and follows each history."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from iotbdd.competing.clocks import Sensor, fates
from iotbdd.competing.sampling.layout import Layout
from iotbdd.competing.system import System
from iotbdd.core.arrays import Flags, Floats
from iotbdd.core.laws import Law, probabilities
from iotbdd.core.quadrature import CERTAIN, capped_hazards
from iotbdd.sampling import _draws
from iotbdd.sampling.mixture import Keys, Places

WORK_PER_HISTORY = 600  # nanoseconds, in numpy's passes over a batch


def columns_by_law(laws: Sequence[Law]) -> list[tuple[Law, NDArray[np.intp] | slice]]:
    columns: dict[Law, list[int]] = {}
    for column, law in enumerate(laws):
        columns.setdefault(law, []).append(column)
    return [(law, slice(c[0], c[-1] + 1) if c[-1] - c[0] < len(c) else np.array(c)) for law, c in columns.items()]


def hazards_until(law: Law, ends: Floats, time: float) -> Floats:
    """The hazard of an escape over each exposure. Nothing escapes from a device that is cut off at time 0."""
    return np.where(ends > 0, np.minimum(law.cumulative_hazard(np.minimum(ends, time)), CERTAIN), 0)


class Followed(NamedTuple):
    """All that an estimate needs of each history."""

    hazard: Floats  # of any escape
    fails: Floats  # P(works_if fails | no escape)
    control: Floats  # has a mean of 0 under the true laws

    @property
    def parts(self) -> Floats:
        """P(an escape), and P(none, and works_if fails)."""
        return np.array([-np.expm1(-self.hazard), np.exp(-self.hazard) * self.fails])


class Follower(Protocol):
    """A way to follow histories, with the values that one holds, the rows of a batch, and the nanoseconds for one."""

    size: int
    rows: int
    work: float
    is_exact: bool  # whether it draws nothing beside the clocks

    def follow(self, clocks: Floats, keys: Keys | None = None) -> Followed: ...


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
        return self.followed.parts

    @property
    def followed(self) -> Followed:
        return Followed(self.hazards.sum(axis=1), self.fails, np.zeros(len(self.fails)))


class Scenario:
    """The `Space` of a mixture. A state holds each clock's time, or infinity if it lasts, and one spare column."""

    is_exact = True

    def __init__(self, layout: Layout, system: System, time: float) -> None:
        self.layout, self.time, self.size, self.rows = layout, time, layout.size, layout.rows
        self.laws = laws = [clock.law(system) for clock in layout.clocks]
        self.failed, self.working = (chances[:, 0] for chances in probabilities(laws, time))
        self.columns_by_law = columns_by_law(laws)
        self.escape_laws = escape_laws = [clock.law(system) for clock in layout.escapes]
        self._escapes_by_law = columns_by_law(escape_laws)
        self._full_hazards = capped_hazards(escape_laws, time)[:, 0]
        self.down, self.up = np.zeros(len(layout.watched)), np.ones(len(layout.watched))
        self.integrated = [index for index, name in enumerate(layout.watched) if name not in layout.sampled]
        sensors = [Sensor.of(system.devices[layout.watched[index]]) for index in self.integrated]
        down, up = fates(sensors, np.array([time])).given_no_escape
        self.down[self.integrated], self.up[self.integrated] = down[:, 0], up[:, 0]
        self.work = layout.mesh_work + sum(map(self._vote_work, layout.votes, layout.fatal.tolist())) + WORK_PER_HISTORY

    def _vote_work(self, inputs: list[int], fatal: int) -> float:
        is_alike = max(inputs) < len(self.down) and np.ptp(self.down[inputs]) == 0
        return len(inputs) * (4 + (0 if is_alike else min(fatal, len(inputs) - fatal + 1) / 2))

    @property
    def quiet(self) -> Floats:
        """The one history in which no clock runs out."""
        return np.full((1, len(self.failed) + 1), np.inf)

    def clock_times(self, fired: Flags, shares: Floats) -> Floats:
        """The clocks that fired get the time by which that share of their chance up to `time` has passed."""
        times = np.full((len(fired), fired.shape[1] + 1), np.inf)
        for law, columns in self.columns_by_law:
            chosen, block = fired[:, columns], times[:, columns]
            hazards = -np.log1p(-shares[:, columns][chosen] * self.failed[columns][0])
            block[chosen] = np.minimum(law.time_at(hazards), self.time)
            times[:, columns] = block
        return times

    def uniforms(self, keys: Keys) -> Floats:
        return _draws.uniforms(keys, self.layout.keys)

    def draw(self, keys: Keys, chances: Floats, forced: Places | None = None) -> Floats:
        """The clocks' times, if each runs out with its chance. One uniform number decides both whether and when."""
        uniform = self.uniforms(keys)
        if forced is not None:
            chances = np.tile(chances, (len(keys), 1))
            chances[forced] = 1.0
        fired = uniform < chances
        return self.clock_times(fired, np.divide(uniform, chances, out=uniform, where=fired))

    def failed_in(self, clocks: Floats) -> Flags:
        return clocks[:, :-1] < np.inf

    def follow(self, clocks: Floats, keys: Keys | None = None) -> Followed:
        return self.histories(clocks).followed

    def histories(self, clocks: Floats, *, with_slopes: bool = False) -> Histories:
        exposure, lifetime = self.layout.follow(clocks)
        hazards = np.tile(self._full_hazards, (len(clocks), 1))
        for law, columns in self._escapes_by_law:
            cut_short, block = exposure[:, columns] < np.inf, hazards[:, columns]
            block[cut_short] = hazards_until(law, exposure[:, columns][cut_short], self.time)
            hazards[:, columns] = block
        (fails, works), slopes = self.layout.vote(lifetime, self.down, self.up, with_slopes)
        return Histories(exposure, hazards, fails, works, slopes)

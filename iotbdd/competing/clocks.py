"""Restates `spread` as independent clocks, which every method can race.

A propagated failure that is contained with probability c is two competing clocks, with c and 1 − c of its hazard.
The first takes the device down and ends its exposure; the second escapes. That serves a relay, whose time of going
down matters to others. For a sensor, which relays nothing, one effective law of escape is enough.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from iotbdd.competing.parts import PROPAGATED, Device
from iotbdd.competing.sequence import silenced_integrals
from iotbdd.competing.system import System
from iotbdd.core.arrays import Floats
from iotbdd.core.laws import NEVER, Law, cumulative_hazards, probabilities


class Clock(NamedTuple):
    role: Literal["failure", "cause", "contained", "escape", "sensor escape"]
    owner: str

    @property
    def event(self) -> str:
        return self.owner if self.role in ("failure", "cause") else self.owner + PROPAGATED

    def law(self, system: System) -> Law:
        if self.role == "cause":
            return system.common_causes[self.owner].failure
        device = system.devices[self.owner]
        if self.role == "failure":
            return device.failure or NEVER
        if self.role == "sensor escape":
            sensor = Sensor.of(device)
            return SensorEscape(sensor) if sensor.contained or sensor.is_silenced else sensor.propagated
        return share_of(device.propagated or NEVER, device.spread.contained, self.role)


def exposure_ends(name: str, device: Device) -> list[Clock]:
    """The device's own clocks after which its "escape" clock counts for nothing."""
    clocks = [Clock("contained", name)] if device.spread.contained > 0 else []
    if not device.spread.after_local_failure and device.failure is not None:
        clocks.append(Clock("failure", name))
    return clocks


def down_clocks(name: str, device: Device, causes_of: Mapping[str, list[str]]) -> list[Clock]:
    """The clocks that take a relay down without an escape."""
    clocks = [] if device.failure is None else [Clock("failure", name)]
    if device.propagated is not None and device.spread.contained > 0:
        clocks.append(Clock("contained", name))
    return clocks + [Clock("cause", cause) for cause in causes_of.get(name, ())]


def share_of(law: Law, contained: float, role: str) -> Law:
    """The law of the "contained" or the "escape" clock."""
    if role == "escape" and contained in (0, 1):
        return NEVER if contained else law
    failed, working = float(law.cdf(0.0)), float(law.sf(0.0))
    not_contained = working + (1 - contained) * failed
    # At time 0 the contained clock goes first, so the other one takes its share of what is left.
    if role == "contained":
        return _Share(law, contained, float(_hazard_of(contained * failed, not_contained)))
    start = _hazard_of((1 - contained) * failed / not_contained, working / not_contained)
    return _Share(law, 1 - contained, float(start))


def _hazard_of(failed: ArrayLike, working: ArrayLike) -> Floats:
    with np.errstate(divide="ignore", invalid="ignore"):
        return 0.0 - np.where(np.less(failed, 0.5), np.log1p(np.negative(failed)), np.log(working))


class Derived(Law):
    """A law that is as smooth as the laws that it is made of."""

    @property
    def sources(self) -> Sequence[Law]:
        raise NotImplementedError

    @property
    def _corners(self) -> tuple[float, ...]:
        return tuple(corner for law in self.sources for corner in law._corners)

    @property
    def _is_charted(self) -> bool:
        return all(law._is_charted for law in self.sources)

    @property
    def _is_analytic(self) -> bool:
        return all(law._is_analytic for law in self.sources)

    @property
    def _is_constant(self) -> bool:
        return all(law._is_constant for law in self.sources)


@dataclass(frozen=True)
class _Share(Derived):
    whole: Law
    share: float
    at_start: float

    @property
    def sources(self) -> Sequence[Law]:
        return (self.whole,)

    def cumulative_hazard(self, times: ArrayLike) -> Floats:
        start = float(self.whole.cumulative_hazard(0.0))
        if math.isinf(start):
            return np.full(np.shape(times), self.at_start)
        return self.at_start + self.share * (self.whole.cumulative_hazard(times) - start)

    def time_at(self, hazards: ArrayLike) -> Floats:
        start = float(self.whole.cumulative_hazard(0.0))
        beyond = np.maximum(np.subtract(hazards, min(self.at_start, 1e300)), 0.0)
        return np.where(beyond > 0, np.inf if math.isinf(start) else self.whole.time_at(start + beyond / self.share), 0)


@dataclass(frozen=True)
class FirstOf(Derived):
    """The first of many independent clocks, given as each law and how many follow it."""

    laws: tuple[Law, ...]
    counts: tuple[int, ...]

    @property
    def sources(self) -> Sequence[Law]:
        return self.laws

    def cumulative_hazard(self, times: ArrayLike) -> Floats:
        hazards = np.minimum(cumulative_hazards(self.laws, np.ravel(times)), 1e200)
        return (np.array(self.counts, dtype=float) @ hazards).reshape(np.shape(times))


class Sensor(NamedTuple):
    """All that decides the fate of a device that relays nothing, given how long it stays connected."""

    failure: Law
    propagated: Law
    contained: float
    is_silenced: bool

    @classmethod
    def of(cls, device: Device) -> Sensor:
        is_silenced = not device.spread.after_local_failure and device.failure is not None
        return cls(device.failure or NEVER, device.propagated or NEVER, device.spread.contained, is_silenced)

    def with_law(self, which: str, law: Law) -> Sensor:
        return self._replace(failure=law) if which == "failure" else self._replace(propagated=law)


class Fates(NamedTuple):
    """For each sensor (rows) that is connected until each time (columns): three chances that add up to 1."""

    up: Floats
    down: Floats  # and nothing escaped
    escaped: Floats

    @property
    def given_no_escape(self) -> tuple[Floats, Floats]:
        """P(down) and P(up)."""
        kept = self.up + self.down
        safe = np.where(kept > 0, kept, 1.0)
        return np.where(kept > 0, self.down / safe, 1.0), self.up / safe


def fates(sensors: Sequence[Sensor], times: Floats) -> Fates:
    failed, working = probabilities([sensor.failure for sensor in sensors], times)
    propagated, quiet = probabilities([sensor.propagated for sensor in sensors], times)
    contained = np.array([sensor.contained for sensor in sensors])[:, None]
    in_time, too_late = propagated.copy(), np.zeros_like(propagated)
    known: dict[tuple[Law, Law], tuple[Floats, Floats]] = {}
    for row, sensor in enumerate(sensors):
        if sensor.is_silenced:
            if sensor[:2] not in known:
                known[sensor[:2]] = silenced_integrals(sensor.failure, sensor.propagated, times)
            in_time[row], too_late[row] = known[sensor[:2]]
    down = failed * quiet + contained * propagated + (1 - contained) * too_late
    return Fates(working * quiet, down, (1 - contained) * in_time)


@dataclass(frozen=True)
class SensorEscape(Derived):
    """When a sensor's failure would escape, if it stayed connected."""

    sensor: Sensor

    @property
    def sources(self) -> Sequence[Law]:
        return self.sensor[:2] if self.sensor.is_silenced else (self.sensor.propagated,)

    def cumulative_hazard(self, times: ArrayLike) -> Floats:
        fate = fates([self.sensor], np.ravel(np.asarray(times, dtype=float)))
        return _hazard_of(fate.escaped, fate.up + fate.down).reshape(np.shape(times))


def plain_laws(laws: Iterable[Law]) -> list[Law]:
    """The laws, with each sensor's law of escape replaced by its sources, which tell more cheaply where it bends."""
    return [plain for law in laws for plain in (law.sources if isinstance(law, SensorEscape) else (law,))]

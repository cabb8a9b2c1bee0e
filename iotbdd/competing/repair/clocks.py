"""A system's parts as cycles of failure and repair, and what their wiring allows the methods to do."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from functools import cached_property

from iotbdd.competing.parts import PROPAGATED, CommonCause, Device, Spread
from iotbdd.competing.repair.cycles import Cycle
from iotbdd.competing.repair.spans import mean_of
from iotbdd.competing.system import System
from iotbdd.competing.wiring import Wiring
from iotbdd.core.aged import Aged
from iotbdd.core.errors import quoted
from iotbdd.core.laws import Fixed, Law
from iotbdd.core.replaced import Replaced


class Clocks:
    """Of a lowered system. `cycles` lists the distinct ones, and `cycle_of` gives each event's place there."""

    def __init__(self, system: System) -> None:
        self.system, self.wiring = system, Wiring(system)
        repairs, places = system._repairs(), dict[Cycle, int]()
        by_identity: dict[tuple[int, int, float | None], int] = {}  # hashing laws is slow, and most are shared
        self.cycle_of: dict[str, int] = {}
        for event, law in system.events.items():
            repair, age = repairs.get(event), system.devices[event].age if event in system.devices else None
            if (key := (id(law), id(repair), age)) not in by_identity:
                by_identity[key] = places.setdefault(Cycle(law, repair, age), len(places))
            self.cycle_of[event] = by_identity[key]
        self.cycles = list(places)
        self.repair_means = [mean_of(cycle.repair) for cycle in self.cycles if cycle.repair is not None]
        self.crew_jobs = {event for event in repairs if self._needs_crew(event)}

    def _needs_crew(self, event: str) -> bool:
        devices = self.system.devices
        if event in self.system.common_causes:
            return False
        return devices[event if event in devices else event.removesuffix(PROPAGATED)].crew

    def cycle(self, event: str) -> Cycle:
        return self.cycles[self.cycle_of[event]]

    @property
    def has_queue(self) -> bool:
        return self.system.crews is not None and self.system.crews < len(self.crew_jobs)

    @cached_property
    def jammers(self) -> list[str]:
        """The devices whose propagated failure can harm another."""
        spreads = ((name, self.system.devices[name].spread) for name in self.wiring.propagating)
        return [name for name, spread in spreads if spread.contained < 1 and spread.victims != ()]

    def _own_clocks(self, gateway: str) -> list[str]:
        events = [*self.system.devices[gateway]._events(gateway), *self.wiring.causes_of.get(gateway, ())]
        return [event for event in events if not (self.cycle(event).is_timeless and self.cycle(event).repair is None)]

    @cached_property
    def _clocks_up_to(self) -> dict[str, set[str]]:
        """For each gateway, the clocks that can take it or its connection down: all, or two of them."""
        found: dict[str, set[str]] = {}
        for loop in self.wiring.loops:
            own = {event for name in loop for event in self._own_clocks(name)}
            own = own.union(*(found.get(above, ()) for name in loop for above in self.system.devices[name]._above))
            found |= {name: set(sorted(own)[:2]) for name in loop}
        return found

    @cached_property
    def outages_overlap(self) -> bool:
        """Whether some jammer's way home has two clocks, whose outages together can cut it off for longer than one."""
        above = self._clocks_up_to
        for device in (self.system.devices[name] for name in self.jammers):
            needs = set[str]().union(*(above[need] for need in device.depends_on))
            if len(needs) > 1 or any(len(needs | above[way]) > 1 for way in device.via):
                return bool(self.repair_means)
        return False

    def why_histories(self, time: float) -> str | None:
        """What looking back cannot take, if anything."""
        system, wiring = self.system, self.wiring
        if not self.repair_means:
            return None
        if self.has_queue:
            return "repairs wait for a crew"
        for name in wiring.propagating:
            if not system.devices[name].spread.after_local_failure and system.devices[name].failure is not None:
                return f"{quoted(name)} cannot propagate while it has failed"
        for victim, attackers in wiring.attackers_of.items():
            if not isinstance(victim, str) or victim in wiring.gateways:
                return f"{quoted(attackers[0])} has a relay or a link among its victims"
        partial = [name for name in wiring.propagating if name in wiring.gateways and _may_spare(system.devices[name])]
        relays = [name for name in self.jammers if name in wiring.gateways]
        if partial and not wiring.upstream(relays).isdisjoint(partial):
            return "a relay that jams lies behind another whose jam may spare the system"
        for cycle in self.cycles if time < math.inf else ():
            if _has_fixed_time(cycle.failure) or (cycle.repair is not None and cycle.failure.cdf(0.0) > 0):
                return "a part fails at a fixed time"
        return None


def _has_fixed_time(law: Law) -> bool:
    inner = [law.part] if isinstance(law, Replaced | Aged) else getattr(law, "modes", ())
    return isinstance(law, Fixed) or any(map(_has_fixed_time, inner))


def _may_spare(device: Device) -> bool:
    return device.spread.contained > 0 or device.spread.victims is not None


def without_repair(system: System, law_of: Callable[[str], Law]) -> System:
    """The same wiring with these laws, and nothing repaired."""
    spreads: dict[object, Spread] = {}
    devices: dict[str, Device] = {}
    for name, device in system.devices.items():
        spread = device.spread
        if spread.repair is not None:
            key = (spread.victims, spread.contained, spread.after_local_failure)
            spread = spreads.get(key) or spreads.setdefault(key, Spread(*key))
        failure, propagated = device.failure and law_of(name), device.propagated and law_of(name + PROPAGATED)
        devices[name] = device._with(failure=failure, propagated=propagated, spread=spread, repair=None)
    causes: Mapping[str, CommonCause] = {
        name: CommonCause(cause.members, law_of(name)) for name, cause in system.common_causes.items()
    }
    return system._with(devices=devices, common_causes=causes, crews=None)

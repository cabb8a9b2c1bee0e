"""The changes that an owner could make, given the protocol, what was heard, and where the devices stand."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

from iotbdd.competing.advice import remedies as kinds
from iotbdd.competing.advice.goals import Survey
from iotbdd.competing.advice.places import Ground
from iotbdd.competing.advice.remedies import Part, Remedy, parts_of, unused_name
from iotbdd.competing.advice.wear import best_interval
from iotbdd.competing.advice.wording import duration, less_often, percent, round_time, times_as
from iotbdd.competing.lowering import lowered
from iotbdd.competing.parts import CommonCause, Device, Via, link_event
from iotbdd.competing.repair.clocks import Clocks
from iotbdd.competing.repair.spans import mean_of
from iotbdd.competing.system import System
from iotbdd.core.quantities import HOURS_IN

ONE_COORDINATOR = ("zigbee", "zwave")
_POWER = re.compile(r"(?<![a-z])(power|mains|supply|psu|grid|electricity|blackout)(?![a-z])", re.IGNORECASE)
_UTILITY = re.compile(r"(?<![a-z])(mains|grid|electricity)(?![a-z])", re.IGNORECASE)
_RESTORING = 8.0  # hours: with a backup and a spare at hand, a coordinator is back the same day
_RESTART = 2.0  # hours; an outage that is over sooner ends with a restart, and not with a spare
_ROAMING = "packetbroker"  # the importer's name for other people's gateways
_FAINT = 0.01  # a gateway that hears less of a device does so by luck, and no aerial will make it a second way
_MOST_NEIGHBOURS = 50


@dataclass(frozen=True)
class Strengths:
    """The arguments of `advise` that say how much each kind of change does. `battery` is in the model's unit."""

    better: float
    contain: float
    faster: float
    battery: float
    breakdown: float


class Offers:
    def __init__(self, system: System, survey: Survey, strengths: Strengths) -> None:
        self.system, self.survey, self.strengths = system, survey, strengths
        self.served, self.ground = system._served(), Ground(system)
        self.needed = {need for device in system.devices.values() for need in device.depends_on}
        self.is_mesh = system.protocol in ONE_COORDINATOR
        # A model that was written by hand says nothing of reach, either way.
        self.is_surveyed = bool(system.protocol or self.ground.row_of or any(d.role for d in system.devices.values()))

    def all(self) -> dict[Remedy, float]:
        """Each with a rough guess at its gain, or 0 for one that changes only a law, where the goal knows better."""
        links = {link_event(n, k.device): (n, k.device) for n, d in self.system.devices.items() for k in d.links}
        offers = {
            replace(remedy, subject="the link from {} to {}".format(*links[name]) if name in links else name): 0.0
            for name, part in parts_of(self.system).items()
            if name != _ROAMING
            for remedy in self._of_laws(name, part)
        }
        offers.update([*self._spares(), *self._second_gateways(), *self._new_gateways()])
        if self.system.crews and Clocks(lowered(self.system)).has_queue:
            words = (f"Add a repair crew, to have {self.system.crews + 1}", "")
            offers[Remedy(kinds.CREW, "", words=words)] = math.inf  # importance knows of no queue, so always try it
        return offers

    def _is_coordinator(self, name: str) -> bool:
        return self.is_mesh and name in self.served and not self.system.devices[name].via

    def _of_laws(self, name: str, part: Part) -> Iterator[Remedy]:
        given, unit = self.strengths, self.system.time_unit
        if isinstance(part, Device) and part.propagated and part.spread.contained < 1 and part.spread.victims != ():
            aim = f" that switches it off when it starts jamming, to stop {percent(given.contain)} of its jams"
            words = ("Put a rule on the traffic of ", aim)
            yield Remedy(kinds.CONTAIN, name, None, given.contain, words=words)
        if part.failure is None or not self.survey.chance(name):
            return
        length = mean_of(part.repair) if part.repair else math.inf
        is_supply = isinstance(part, CommonCause) or name in self.needed
        is_power = is_supply and _POWER.search(f"{name} {getattr(part, 'role', '')}")
        if is_power and length < math.inf and 0 < mean_of(part.failure) < math.inf:
            words = (f"Put a battery that holds {duration(given.battery, unit)} behind ", "")
            yield Remedy(kinds.BATTERY, name, None, given.battery, words=words)
        if not isinstance(part, Device):
            if not (is_power and part.repair):
                verb, happens = ("Improve ", "fails") if isinstance(part, Via) else ("Guard against ", "strikes")
                words = (verb, f", so that it {happens} {less_often(given.better)}")
                yield Remedy(kinds.BETTER, name, None, given.better, words=words)
            return
        if is_supply and (not part.crew or _UTILITY.search(name)):  # not the owner's to mend or replace
            return
        if length < math.inf and part.crew:
            yield self._faster_repair(name, length)
        words = ("Replace ", f" with a model that lasts {times_as(given.better)} long")
        yield Remedy(kinds.BETTER, name, None, given.better, words=words)
        best = best_interval(part.failure, given.breakdown)
        if best and (interval := round_time(best, unit)) < (part.replace_every or math.inf):
            now = ", starting now" if (part.age or 0) >= interval else ""
            words = ("Replace ", f" every {duration(interval, unit)}{now}, before it wears out")
            yield Remedy(kinds.REPLACE, name, None, interval, words=words)

    def _faster_repair(self, name: str, length: float) -> Remedy:
        unit, factor, means = self.system.time_unit, self.strengths.faster, ("Set an alarm on ", " and keep a spare")
        if length * HOURS_IN[unit] < _RESTART:
            means = ("Put a watchdog on ", " that restarts it")
        elif self._is_coordinator(name):
            factor, means = max(factor, length * HOURS_IN[unit] / _RESTORING), ("Keep a backup and a spare of ", "")
        aim = f", to have it back in {duration(length / factor, unit)}, not {duration(length, unit)}"
        words = (means[0], means[1] + aim)
        return Remedy(kinds.FASTER_REPAIR, name, None, factor, words=words)

    def _may_choose(self, name: str) -> bool:
        """A Zigbee end device keeps to one parent, unless the model says that it rejoins."""
        device = self.system.devices[name]
        return self.system.protocol != "zigbee" or device.role != "sensor" or len(device.via) > 1

    def _spares(self) -> Iterator[tuple[Remedy, float]]:
        devices = self.system.devices
        for name, served in self.served.items():
            users = tuple(filter(self._may_choose, served))
            if users and self.survey.chance(name) and not self._is_coordinator(name) and name != _ROAMING:
                what = "a second router" if self.is_mesh else "a second gateway" if self.is_surveyed else "a spare"
                remedy = Remedy(kinds.SPARE_GATEWAY, name, users=users, words=(f"Add {what} beside ", ""), subject=name)
                share = 1.0
                if self.is_mesh:  # a router counts itself, and others mostly have a way round it
                    helped, stranded = (sum(len(devices[n].via) == 1 for n in some) for some in (users, served))
                    share = helped / (1 + stranded)
                if share:
                    yield remedy, share * self.survey.gain(name)

    def _need(self, name: str) -> float:
        """Roughly what a further way home is worth: the device's share of the harm that its gateways do."""
        ways = self.system.devices[name].via
        if self.survey.cut(name) <= 0:
            return 0.0
        return self.survey.cut(name) * sum(self.survey.harm_of_a_cut(way) for way in ways) / len(ways)

    def _second_gateways(self) -> Iterator[tuple[Remedy, float]]:
        devices = self.system.devices
        lonely = [name for name, device in devices.items() if len(device.via) == 1 and self._may_choose(name)]
        if not self.is_surveyed:
            likely = self._used_by_neighbours()
            for name in lonely:
                if (other := likely.get(devices[name].via[0], name)) != name:
                    yield self._link(name, other, "Connect ", f" to {other} too, if that is in reach")
            return
        gateways = {name: None for name, device in devices.items() if name in self.served or device.role == "gateway"}
        near = self.ground.nearest(lonely, [name for name in gateways if not devices[name].via])
        for name, device in devices.items():
            if not self._may_choose(name) or not device.via:
                continue
            heard = [way for way, share in device.heard.items() if share >= _FAINT and way in gateways]
            # Where a log is known, it overrules the map.
            ways = [way for way in (heard if device.heard else near.get(name, ())) if way not in (name, *device.via)]
            if ways and device.heard:
                until = f" or its aerial until {ways[0]}, which now hears it faintly, hears it well"
                yield self._link(name, ways[0], "Move ", until)
            elif ways:
                yield self._link(name, ways[0], "Connect ", f" to {ways[0]} too, which stands within range")

    def _link(self, name: str, gateway: str, *words: str) -> tuple[Remedy, float]:
        return Remedy(kinds.SECOND_GATEWAY, name, gateway, words=(words[0], words[1]), subject=name), self._need(name)

    def _used_by_neighbours(self) -> Mapping[str, str]:
        """For each gateway, the other that is likeliest to be in reach of its devices."""
        devices, served, chance = self.system.devices, self.served, self.survey.chance
        soundest = sorted((name for name in devices if name in served), key=chance)
        roots = [name for name in soundest if not devices[name].via][:2]
        chosen = {}
        for name in soundest:
            near = Counter(other for device in served[name][:_MOST_NEIGHBOURS] for other in devices[device].via)
            near.update(devices[name].via)
            useful = [other for other in near if other != name and devices[other].via != (name,)]
            useful = useful or [other for other in roots if other != name]
            if useful:
                chosen[name] = min(useful, key=lambda other: (-near[other], chance(other)))
        return chosen

    def _new_gateways(self) -> Iterator[tuple[Remedy, float]]:
        devices = self.system.devices
        roots = [name for name in self.served if not devices[name].via and devices[name].failure]
        if self.is_mesh or not roots or not self.ground.reach:
            return
        usual = sorted(roots, key=self.survey.chance)[len(roots) // 2]
        needs = {name: self._need(name) for name, device in devices.items() if device.via}
        for site, users in self.ground.best_sites(needs):
            name = unused_name(f"new gateway at {site[:900]}", {*devices, *self.system.common_causes})
            words = ("Put a new gateway, with its own power, at ", f", where it reaches {len(users):,} of the devices")
            remedy = Remedy(kinds.NEW_GATEWAY, name, usual, 0.0, users, devices[site].position, words, site)
            yield remedy, sum(needs[user] for user in users)

"""A system as the page sees it: devices and common causes, and what each of them rests on."""

from __future__ import annotations

from iotbdd.competing.system import System
from iotbdd.core.walks import hops_from, users_of

CAUSE, SUPPLY, GATEWAY, RELAY, END = "common cause", "supply", "gateway", "relay", "end device"


class Wires:
    """A node is in service if it is up, any of its `ways` is in service, and all of its `needs` are.

    A common cause is one more need of its members. `hops` leaves out the supplies, and `children` is a tree of
    shortest ways.
    """

    def __init__(self, system: System) -> None:
        devices, causes = system.devices, system.common_causes
        causes_of = users_of((name, cause.members) for name, cause in causes.items())
        self.ways = {name: device.via for name, device in devices.items()} | dict.fromkeys(causes, ())
        self.needs = {name: (*device.depends_on, *causes_of.get(name, ())) for name, device in devices.items()}
        self.needs |= dict.fromkeys(causes, ())
        self.users = users_of((name, self.ways[name] + self.needs[name]) for name in devices)
        served = system._served()
        # A battery that only stands behind a power supply is a supply too, although it is named in a via.
        feeding = hops_from((need for device in devices.values() for need in device.depends_on), self.ways.__getitem__)
        carrying = hops_from((name for name in devices if name not in feeding), self.ways.__getitem__)
        self.roots = [name for name in devices if name in carrying and not self.ways[name]]
        self.hops = hops_from(self.roots, lambda name: served.get(name, ()))
        self.parent = {
            name: min((way for way in self.ways[name] if way in self.hops), key=self.hops.__getitem__)
            for name in devices
            if self.hops.get(name)
        }
        self.children = users_of((name, [parent]) for name, parent in self.parent.items())
        self.kinds = dict.fromkeys(devices, SUPPLY) | dict.fromkeys(causes, CAUSE)
        for name in self.hops:
            is_hub = name in served or devices[name].role == GATEWAY
            self.kinds[name] = END if not is_hub else RELAY if self.ways[name] else GATEWAY
        self.supports = [name for name in (*causes, *system._hops()) if name not in self.hops]

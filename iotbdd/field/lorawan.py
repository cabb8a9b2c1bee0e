"""LoRaWAN uplink logs, tallied as they stream past: who heard whom, how often, when and how loudly."""

from __future__ import annotations

import math
from collections import Counter
from typing import Any

from iotbdd.field.frames import Frames
from iotbdd.field.presence import Presence
from iotbdd.field.survey import GATEWAY, SENSOR, as_text
from iotbdd.field.uplinks import THINGS_STACK, Event, frame_counter, read_event

# Thermal noise in 125 kHz with a noise figure of 6 dB, and the least SNR of spreading factor 12.
USUAL_NOISE = -117.0
LEAST_SNR = -20.0

# An uplink with no time comes this many seconds after the one before it: little, but a float still holds it exactly.
_TICK = 2.0**-10

_Powers = tuple[float, float] | None


def _powers(rssi: Any, snr: Any) -> _Powers:
    """The signal and the noise, in dBm. The RSSI is their sum; an SNR of 0 is omitted from the logs."""
    try:
        total, ratio = float(rssi), float(snr or 0)
    except (TypeError, ValueError, OverflowError):
        return None
    if not (-200 < total < 50 and -100 < ratio < 100):
        return None
    noise = total - 10 * math.log10(1 + 10 ** (ratio / 10))
    return noise + ratio, noise


class Link(Presence):
    """The uplinks of one sender that one receiver heard, with the sums of their powers."""

    __slots__ = ("measured", "noise", "signal")

    def __init__(self) -> None:
        super().__init__()
        self.measured = 0
        self.signal = self.noise = 0.0


class Node:
    """A device or a gateway. A relay of either kind both sends and receives."""

    __slots__ = ("address", "frames", "links", "name", "named_at", "role", "sent", "simulated")

    def __init__(self, address: str, role: str, name: str = "") -> None:
        self.address, self.role = address, role
        self.name, self.named_at = name, -math.inf
        self.simulated = False
        self.sent, self.frames = Presence(), Frames()
        self.links: dict[Node, Link] = {}

    def count(self, time: float, receivers: dict[Node, _Powers]) -> None:
        self.sent.add(time)
        for receiver, powers in receivers.items():
            link = self.links.get(receiver) or self.links.setdefault(receiver, Link())
            link.add(time)
            if powers is not None:
                link.measured += 1
                link.signal += powers[0]
                link.noise += powers[1]


class Log:
    """Frame counters repeat and go back, so every logged uplink counts."""

    def __init__(self) -> None:
        self.formats: Counter[str] = Counter()
        self.sensors: dict[str, Node] = {}
        self.gateways: dict[str, Node] = {}  # the identifiers of one EUI share a node
        self.mesh_relays: dict[str, Node] = {}
        self.far_relays: set[Node] = set()  # those behind other relays, which the log does not name
        self.recased: set[str] = set()
        self.uplinks = self.untimed = self.other_events = 0
        self._by_eui: dict[str, Node] = {}
        self._now = 0.0

    def add(self, message: dict[str, Any], only_uplinks: bool = False) -> bool:
        """Count an event, or return False if it is none. One of the wrong shape raises, and changes nothing."""
        event = read_event(message)
        if event is None or (only_uplinks and not (event.receptions or event.relay)):
            return False
        self.formats[event.format] += 1
        self._now = event.time or self._now + _TICK
        sensor, name = self._sensor(event.address), event.name
        if event.format == THINGS_STACK and name != name.lower():  # the server allows only lower case
            self.recased.add(name)
            name = name.lower()
        if name and self._now >= sensor.named_at:
            sensor.name, sensor.named_at = name, self._now
        simulated = message.get("simulated") is True
        sensor.simulated |= simulated
        if simulated or not (event.receptions or event.relay):
            self.other_events += 1
        else:
            self.uplinks += 1
            self.untimed += event.time is None
            self._count(sensor, event, frame_counter(message))
        return True

    def _sensor(self, address: str, name: str = "") -> Node:
        return self.sensors.get(address) or self.sensors.setdefault(address, Node(address, SENSOR, name))

    def _count(self, sender: Node, event: Event, counter: int | None) -> None:
        if counter is not None:
            sender.frames.add(self._now, counter)
        heard = self._receivers(event)
        if event.relay:
            relay = self._sensor(event.relay.address, event.relay.name)
            if event.format != THINGS_STACK and heard:  # ChirpStack lists the gateways that heard the relay
                relay.count(self._now, heard)
                heard = {}
            if relay is not sender:
                heard[relay] = _powers(event.relay.rssi, event.relay.snr)
        if heard:
            sender.count(self._now, heard)

    def _receivers(self, event: Event) -> dict[Node, _Powers]:
        """Each one's strongest reception. The hop from a mesh relay to its border gateways is counted on the way."""
        for address, eui, _, _, _, _ in event.receptions:  # first, because this may merge two of them
            if address not in self.gateways or (eui and self._by_eui.get(eui) is not self.gateways[address]):
                self._identify(address, eui)
        strongest: dict[Node, _Powers] = {}
        borders: dict[Node, dict[Node, _Powers]] = {}
        for address, _, name, rssi, snr, mesh in event.receptions:
            receiver = self.gateways[address]
            if name and self._now >= receiver.named_at:
                receiver.address, receiver.name, receiver.named_at = address, as_text(name), self._now
            if mesh:
                relay = self.mesh_relays.get(mesh[0]) or self.mesh_relays.setdefault(mesh[0], Node(mesh[0], GATEWAY))
                borders.setdefault(relay, {})[receiver] = None
                if mesh[1] not in ("", "0", "1"):
                    self.far_relays.add(relay)
                receiver = relay
            powers, earlier = _powers(rssi, snr), strongest.get(receiver)
            if earlier is None or (powers is not None and powers > earlier):
                strongest[receiver] = powers
        for relay, gateways in borders.items():
            relay.count(self._now, gateways)
        return strongest

    def _identify(self, address: str, eui: str) -> None:
        """Make this identifier and this EUI lead to one gateway."""
        known = self.gateways.get(address)
        gateway = self.gateways[address] = self._by_eui.get(eui) or known or Node(address, GATEWAY)
        if eui:
            self._by_eui[eui] = gateway
        if known is None or known is gateway:
            return
        for table in (self.gateways, self._by_eui):
            table.update({key: gateway for key, node in table.items() if node is known})
        for sender in (*self.sensors.values(), *self.mesh_relays.values()):
            if (old := sender.links.pop(known, None)) and (link := sender.links.setdefault(gateway, old)) is not old:
                link.absorb(old)
                link.measured += old.measured
                link.signal += old.signal
                link.noise += old.noise

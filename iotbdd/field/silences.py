"""The outages that an uplink log shows: silences too long for chance."""

from __future__ import annotations

import math
from array import array
from collections import defaultdict
from typing import Any

import numpy as np

from iotbdd.core.arrays import Floats
from iotbdd.core.errors import InputError, quoted
from iotbdd.core.options import option
from iotbdd.field.frames import Frames
from iotbdd.field.log_tables import Reading
from iotbdd.field.lorawan import Log, Node
from iotbdd.field.spells import Unit, Units
from iotbdd.field.survey import counted, distinct_names, listed
from iotbdd.field.uplinks import Event

# How often, at most, chance alone may give one device a false outage in the whole log.
_FALSE_ALARM = 0.01
# Even a strong link loses uplinks in short bursts, so no miss counts as more surprising than one in ten.
_HIGHEST_SHARE = 0.9
# A link that carries less than this share comes and goes with the weather, and its silences tell nothing.
_LEAST_SHARE = 0.1
_FEWEST_UPLINKS = 10  # fewer show no rhythm
# Outages lower the share that is used to find them, so it is taken again without them. Little changes after that.
_ROUNDS = 3


class TimedLog(Log):
    """Also keeps the hour and the counter of every uplink, and the hour of every reception, in 8 bytes each."""

    def __init__(self) -> None:
        super().__init__()
        self.sent: dict[Node, array[float]] = defaultdict(lambda: array("d"))
        self.heard: dict[tuple[str, Node], array[float]] = defaultdict(lambda: array("d"))
        self.counters: dict[Node, array[float]] = defaultdict(lambda: array("d"))  # beside `sent`, or -1

    def names(self) -> dict[Node, str]:
        nodes = (*self.gateways.values(), *self.mesh_relays.values(), *self.sensors.values())
        return distinct_names({node: (node.name, node.address) for node in nodes})

    def shares_lost(self) -> dict[str, float]:
        """By sensor, the share of its frame counts that the log lacks, in whatever order the log is."""
        shares, names = {}, self.names()
        for sender, counters in self.counters.items():
            frames = Frames()
            for time, counter in sorted(zip(self.sent[sender], counters, strict=True)):
                if counter >= 0:
                    frames.add(time, counter)
            if frames.share_lost is not None:
                shares[names[sender]] = frames.share_lost
        return shares

    def _count(self, sender: Node, event: Event, counter: int | None) -> None:
        super()._count(sender, event, counter)
        if event.time is not None:
            self.sent[sender].append(event.time / 3600)
            self.counters[sender].append(-1 if counter is None else counter)
            for reception in event.receptions:
                self.heard[reception[0], sender].append(event.time / 3600)


def _gateway(group: str, links: list[tuple[Floats, Floats]]) -> Unit | None:
    """A link is the times at which a sender sent, and those at which this gateway heard it."""
    links = [(sent[sent >= heard.min()], heard) for sent, heard in links if len(heard) >= _FEWEST_UPLINKS]
    links = [(sent, heard) for sent, heard in links if len(heard) >= _LEAST_SHARE * np.sum(sent <= heard.max())]
    if not links:
        return None
    times = np.concatenate([sent for sent, _ in links])
    order = np.argsort(times, kind="stable")
    times, hit = times[order], np.concatenate([np.isin(sent, heard) for sent, heard in links])[order]
    sender = np.repeat(np.arange(len(links)), [len(sent) for sent, _ in links])[order]
    hits, run = np.flatnonzero(hit), np.cumsum(hit) - 1  # a run is a reception and the misses after it
    is_up: Any = np.ones(len(times), dtype=bool)
    for _ in range(_ROUNDS):
        share = np.minimum(np.bincount(sender, hit) / np.bincount(sender, is_up), _HIGHEST_SHARE)
        surprise = np.bincount(run, np.where(hit, 0.0, -np.log1p(-share[sender])))
        is_outage = surprise > math.log(len(hits) / _FALSE_ALARM)
        is_up = hit | ~is_outage[run]
    edges = np.append((times[:-1] + times[1:]) / 2, math.inf)  # a change lies halfway between two uplinks
    downs, ups = edges[hits[is_outage]], edges[np.append(hits[1:], len(times))[is_outage] - 1]
    return Unit(group, times[0], times[-1], list(zip(downs.tolist(), ups.tolist(), strict=True)))


def _sensor(group: str, times: Floats, end: float) -> Unit | None:
    """Its uplinks are taken to come at random, which asks a longer silence of it than a fixed period would."""
    if len(times) < _FEWEST_UPLINKS:
        return None
    gaps = np.diff(times, append=end)
    is_outage: Any = np.zeros(len(gaps), dtype=bool)
    for _ in range(_ROUNDS):
        usual = gaps[:-1][~is_outage[:-1]].mean()
        is_outage = gaps > usual * math.log(len(gaps) / _FALSE_ALARM)
    downs, ups = times[is_outage] + usual / 2, np.append(times[1:], math.inf)[is_outage] - usual / 2
    return Unit(group, times[0], end, list(zip(downs.tolist(), ups.tolist(), strict=True)))


def uplink_units(log: TimedLog, reading: Reading) -> tuple[Units, list[str]]:
    if reading.by not in (None, "device", "role", "type"):
        raise InputError(f"an uplink log has no column {quoted(reading.by)}. Use {option('by', 'device')}, or none.")
    if not log.sent:
        raise InputError("no uplink has both a time and a gateway, so no outage can be seen. Save the uplinks whole.")
    names = log.names()
    groups = {node: name if reading.by == "device" else node.role for node, name in names.items()}
    sent = {sender: np.unique(times) for sender, times in log.sent.items()}
    heard: dict[Node, dict[Node, Floats]] = defaultdict(dict)
    for (address, sender), times in log.heard.items():
        links = heard[log.gateways[address]]
        links[sender] = np.union1d(links.get(sender, ()), times)
    end = max(times[-1] for times in sent.values())
    found = {node: _gateway(groups[node], [(sent[s], at) for s, at in links.items()]) for node, links in heard.items()}
    found |= {node: _sensor(groups[node], times, end) for node, times in sent.items()}
    units = [unit for unit in found.values() if unit]
    for unit in units:
        unit.start, unit.end = max(unit.start, reading.since or -math.inf), min(unit.end, reading.until or math.inf)
    notes = [
        "An outage is a silence too long for chance. Shorter ones are not seen. A faded link looks like a gateway's "
        "outage, and a gap in the log, or the loss of all its gateways, like a sensor's."
    ]
    if faint := [quoted(names[node]) for node, unit in found.items() if unit is None]:
        notes.append(f"Heard too seldom to tell an outage: {listed(faint)}.")
    ends = {node: unit.outages[-1][1] for node, unit in found.items() if unit and unit.outages}
    if gone := [quoted(names[node]) for node, up in ends.items() if math.isinf(up)]:
        notes.append(
            f"Silent at the end, and taken to be under repair: {listed(gone)}. If one is gone, repairs seem too long."
        )
    if log.untimed:
        notes.append(f"Passed over {counted(log.untimed, 'uplink')} with no time.")
    return Units.of(units).merged(), notes

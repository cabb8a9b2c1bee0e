"""Zigbee meshes: the raw network map of Zigbee2MQTT, and the device list of Home Assistant's ZHA."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from iotbdd.core.errors import InputError, quoted
from iotbdd.core.quantities import parse_number, rounded
from iotbdd.field.survey import (
    GATEWAY,
    QUALITY_DIGITS,
    ROUTER,
    SENSOR,
    Found,
    Survey,
    as_text,
    counted,
    distinct_names,
    listed,
)

ZIGBEE2MQTT, ZHA = "zigbee2mqtt", "zha"
ONE_SCAN = "The links are those of one scan: none fades, and no device finds a new parent."
ASLEEP = (
    "A device that was left out is unknown, not dead: sleeping devices drop out of the tables and "
    "still work. Wake it and scan again, or add it to the file."
)

_ROLES = {"coordinator": GATEWAY, "router": ROUTER}
_BEST_LQI = 255
_FAMILY = ("0", "1", "parent", "child")


@dataclass(frozen=True)
class _Row:
    """One entry of a neighbour table."""

    reporter: str
    neighbour: str
    lqi: Any
    relationship: Any

    @property
    def is_family(self) -> bool:
        return _address(self.relationship) in _FAMILY

    @property
    def quality(self) -> float:
        """The LQI, or minus infinity if it cannot be read."""
        try:
            return parse_number(self.lqi)
        except InputError:
            return -math.inf


def _address(value: Any) -> str:
    return as_text(value).strip().lower()


def _records(value: Any) -> list[dict[str, Any]]:
    return [item if isinstance(item, dict) else {} for item in value] if isinstance(value, list) else []


def _end(link: dict[str, Any], side: str) -> str:
    nested = link.get(side)
    return _address(nested.get("ieeeAddr") if isinstance(nested, dict) else None) or _address(
        link.get(side + "IeeeAddr")
    )


class Mesh:
    """The devices and the neighbour tables of one scan."""

    def __init__(self, format: str) -> None:
        self.format = format
        self.names: dict[str, tuple[str, str]] = {}
        self.roles: dict[str, str] = {}
        self.rows: list[_Row] = []
        self.unscanned: set[str] = set()
        self.without_address = 0
        self.standing: dict[str, tuple[bool, ...]] = {}  # by ZHA's flags: the coordinator in use has the highest

    @classmethod
    def of_map(cls, network_map: dict[str, Any]) -> Mesh:
        mesh = cls(ZIGBEE2MQTT)
        for node in _records(network_map["nodes"]):
            address = mesh._add(node.get("ieeeAddr"), node.get("friendlyName"), node.get("type"))
            if isinstance(failed := node.get("failed"), list) and "lqi" in failed:
                mesh.unscanned.add(address)
        for link in _records(network_map["links"]):
            lqi = link.get("linkquality") if link.get("lqi") is None else link["lqi"]
            mesh.rows.append(_Row(_end(link, "target"), _end(link, "source"), lqi, link.get("relationship")))
        return mesh

    def add_zha_device(self, device: dict[str, Any]) -> None:
        name = as_text(device.get("user_given_name")).strip() or device.get("name")
        address = self._add(device.get("ieee"), name, device.get("device_type"))
        active = device.get("active_coordinator")
        self.standing[address] = (active is True, active is not False, device.get("available") is not False)
        if address and active is True:
            self.roles[address] = GATEWAY
        for row in _records(device.get("neighbors")):
            self.rows.append(_Row(address, _address(row.get("ieee")), row.get("lqi"), row.get("relationship")))

    def _add(self, given: Any, name: Any, kind: Any) -> str:
        if address := _address(given):
            self.names[address] = (as_text(name), address)
            self.roles[address] = _ROLES.get(_address(kind), SENSOR)
        else:
            self.without_address += 1
        return address

    def _coordinator(self) -> str:
        """ZHA marks the one in use. Failing that, it is the one that most others list as a neighbour."""
        candidates = [address for address, role in self.roles.items() if role == GATEWAY]
        if not candidates:
            raise InputError("the export lists no coordinator. Export the whole network again.")
        mentions = Counter(row.neighbour for row in self.rows)
        return max(candidates, key=lambda address: (self.standing.get(address, ()), mentions[address]))

    def _links(self, least_lqi: float, retired: list[str], skipped: Counter[str]) -> Iterator[_Row]:
        for row in self.rows:
            if row.reporter not in self.roles or row.neighbour not in self.roles:
                skipped["with an unknown device"] += 1
            elif row.reporter == row.neighbour:
                skipped["from a device to itself"] += 1
            elif row.reporter in retired or row.neighbour in retired:
                skipped["with a retired coordinator"] += 1
            elif row.is_family or row.quality >= least_lqi:
                yield row
            elif row.quality == -math.inf:
                skipped["with no readable LQI"] += 1
            else:
                skipped[f"with an LQI below {least_lqi:g}"] += 1

    def _heard(self, names: dict[str, str], retired: list[str]) -> dict[str, dict[str, float]]:
        """For each device, the best quality reported of its link to each that can relay, however low."""
        heard: dict[str, dict[str, float]] = {}
        for row in sorted(self._links(0, retired, Counter()), key=lambda row: -row.quality):
            for one, other in ((row.reporter, row.neighbour), (row.neighbour, row.reporter)):
                if row.quality >= 0 and self.roles[one] != GATEWAY and self.roles[other] != SENSOR:
                    quality = rounded(min(row.quality / _BEST_LQI, 1), QUALITY_DIGITS)
                    heard.setdefault(one, {}).setdefault(names[other], quality)
        return heard

    def survey(self, least_lqi: float) -> Survey:
        coordinator = self._coordinator()
        retired = [address for address, role in self.roles.items() if role == GATEWAY and address != coordinator]
        skipped: Counter[str] = Counter()
        # Each neighbour has the best claim of its rows to be a parent: family first, then the LQI.
        neighbours: dict[str, dict[str, tuple[bool, float]]] = {address: {} for address in self.roles}
        for row in self._links(least_lqi, retired, skipped):
            one, other, claim = row.reporter, row.neighbour, (row.is_family, row.quality)
            neighbours[one][other] = neighbours[other][one] = max(claim, neighbours[one].get(other, claim))
        reached, rank = [coordinator], {coordinator: 0}
        for address in reached:  # grows: breadth first, so that nearer relays come first
            if self.roles[address] != SENSOR:
                for fresh in neighbours[address]:
                    if fresh not in rank:
                        rank[fresh] = len(reached)
                        reached.append(fresh)

        names, survey = distinct_names(self.names), Survey(self.format, "zigbee")
        chosen, heard = [], self._heard(names, retired)
        for address in reached:
            relays = [other for other in neighbours[address] if other in rank and self.roles[other] != SENSOR]
            relays = [] if address == coordinator else sorted(relays, key=rank.__getitem__)
            if self.roles[address] == SENSOR and len(relays) > 1:
                relays = [max(relays, key=neighbours[address].__getitem__)]
                chosen.append(f"{quoted(names[address])} under {quoted(names[relays[0]])}")
            via = tuple(names[relay] for relay in relays)
            survey.devices[names[address]] = Found(address, self.roles[address], via, heard=heard.get(address))
        for address, role in self.roles.items():
            if address in retired:
                survey.leave_out(names[address], Found(address, role), "this coordinator is no longer in use")
            elif address not in rank:
                why = (
                    "its links do not lead to the coordinator" if neighbours[address] else "no usable link is reported"
                )
                why += "; its scan failed" if address in self.unscanned else ""
                survey.leave_out(names[address], Found(address, role, heard=heard.get(address)), why)
        self._explain(survey, skipped)
        if chosen:
            survey.assumptions.append(
                "An end device has one parent. Of several routers, it is the one with a parent or child row, and then "
                f"the best LQI: {listed(chosen)}."
            )
        if retired:
            survey.assumptions.append(
                f"A network has one coordinator, taken to be {quoted(names[coordinator])}. "
                f"Retired, and no spare: {listed(quoted(names[address]) for address in retired)}."
            )
        return survey

    def _explain(self, survey: Survey, skipped: Counter[str]) -> None:
        if skipped:
            reasons = ", ".join(f"{count:,} {why}" for why, count in skipped.most_common())
            survey.notes.append(f"Of {counted(len(self.rows), 'neighbour row')}, these were not used: {reasons}.")
        if self.without_address:
            survey.notes.append(f"Skipped for want of an address: {counted(self.without_address, 'listed device')}.")
        if self.unscanned:
            survey.notes.append(
                f"The scan of {counted(len(self.unscanned), 'device')} failed, so links may be missing."
            )
        if any(found.role != GATEWAY for found in survey.absent.values()):
            survey.notes.append(ASLEEP)
        survey.assumptions.append(ONE_SCAN)

"""Zigbee meshes: the raw network map of Zigbee2MQTT, and the device list of Home Assistant's ZHA."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from iotbdd.core.errors import InputError
from iotbdd.core.quantities import parse_number
from iotbdd.formats.exports.survey import GATEWAY, ROUTER, SENSOR, Found, Survey, as_text, counted, distinct_names

ZIGBEE2MQTT, ZHA = "zigbee2mqtt", "zha"

_ROLES = {"coordinator": GATEWAY, "router": ROUTER}
_FAMILY = ("0", "1", "parent", "child")


@dataclass(frozen=True)
class _Row:
    """One entry of a neighbour table."""

    reporter: str
    neighbour: str
    lqi: Any
    relationship: Any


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
        for row in _records(device.get("neighbors")):
            self.rows.append(_Row(address, _address(row.get("ieee")), row.get("lqi"), row.get("relationship")))

    def _add(self, given: Any, name: Any, kind: Any) -> str:
        if address := _address(given):
            self.names[address] = (as_text(name), address)
            self.roles[address] = _ROLES.get(_address(kind), SENSOR)
        else:
            self.without_address += 1
        return address

    def _links(self, least_lqi: float, skipped: Counter[str]) -> Iterator[tuple[str, str]]:
        for row in self.rows:
            if row.reporter not in self.roles or row.neighbour not in self.roles:
                skipped["with an unknown device"] += 1
            elif row.reporter == row.neighbour:
                skipped["from a device to itself"] += 1
            elif _address(row.relationship) in _FAMILY:
                yield row.reporter, row.neighbour
            else:
                try:
                    if parse_number(row.lqi) >= least_lqi:
                        yield row.reporter, row.neighbour
                    else:
                        skipped[f"with an LQI below {least_lqi:g}"] += 1
                except InputError:
                    skipped["with no readable LQI"] += 1

    def survey(self, least_lqi: float) -> Survey:
        skipped: Counter[str] = Counter()
        neighbours: dict[str, dict[str, None]] = {address: {} for address in self.roles}
        for one, other in self._links(least_lqi, skipped):
            neighbours[one][other] = neighbours[other][one] = None
        reached = [address for address, role in self.roles.items() if role == GATEWAY]
        if not reached:
            raise InputError("the export lists no coordinator. Export the whole network again.")
        rank = {address: index for index, address in enumerate(reached)}
        for address in reached:  # grows: breadth first, so that nearer relays come first
            if self.roles[address] != SENSOR:
                for fresh in neighbours[address]:
                    if fresh not in rank:
                        rank[fresh] = len(reached)
                        reached.append(fresh)

        names, survey = distinct_names(self.names), Survey(self.format)
        for address in reached:
            relays = [other for other in neighbours[address] if other in rank and self.roles[other] != SENSOR]
            via = (
                () if self.roles[address] == GATEWAY else tuple(names[a] for a in sorted(relays, key=rank.__getitem__))
            )
            survey.devices[names[address]] = Found(address, self.roles[address], via)
        for address in self.roles:
            if address not in rank:
                why = (
                    "its links do not lead to the coordinator" if neighbours[address] else "no usable link is reported"
                )
                survey.left_out[names[address]] = why + ("; its scan failed" if address in self.unscanned else "")
        self._explain(survey, skipped)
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
        if survey.left_out:
            survey.notes.append(
                "A device that was left out is unknown, not dead: sleeping devices drop out of the tables and "
                "still work. Wake it and scan again, or add it to the file."
            )
        survey.assumptions.append("The links are those of one scan: none fades, and no device finds a new parent.")

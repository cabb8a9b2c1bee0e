"""Tells an export's format from its content, and surveys it."""

from __future__ import annotations

import json
import os
from collections.abc import Sequence
from typing import Any

from iotbdd.core.errors import InputError, warn
from iotbdd.formats.exports.lorawan import Log
from iotbdd.formats.exports.messages import Damage, read_messages
from iotbdd.formats.exports.survey import Survey, counted
from iotbdd.formats.exports.zigbee import ZHA, Mesh
from iotbdd.formats.text import FilePath

KNOWN_FORMATS = """These can be imported, gzipped or not:
  Zigbee2MQTT network map: publish 'raw' to zigbee2mqtt/bridge/request/networkmap, and save the reply
    from zigbee2mqtt/bridge/response/networkmap.
  Home Assistant ZHA device list: send {"id": 1, "type": "zha/devices"} to the WebSocket API, and save the reply.
  The Things Stack v3 uplinks: save the MQTT topic v3/+/devices/+/up, or the Storage Integration's reply.
  ChirpStack v3 or v4 uplinks: save the MQTT topic application/+/device/+/event/up, with the JSON marshaler.
A mesh as a graph (GraphML, GML, CSV, NetJSON) goes to 'iotbdd network' instead."""

_WRAPPERS = ("result", "payload", "data", "value")
_DEEPEST = 12
_KEYS = """nodes links ieeeAddr friendlyName type failed source target sourceIeeeAddr targetIeeeAddr lqi linkquality
    relationship ieee device_type name user_given_name neighbors end_device_ids device_id application_ids application_id
    uplink_message rx_metadata gateway_ids packet_broker forwarder_gateway_id rssi channel_rssi snr simulated deviceInfo
    devEUI deviceName rxInfo gatewayId loRaSNR metadata gateway_name"""
_SPELLINGS = {key.lower().replace("_", ""): key for key in (*_KEYS.split(), *_WRAPPERS)}


def _respelt(value: Any, depth: int = 0, parent: str = "") -> Any:
    """Only the keys that we read, in their usual case: protobuf tools write both ``rxInfo`` and ``rx_info``."""
    if depth > _DEEPEST or not isinstance(value, dict | list):
        return value
    if isinstance(value, list):
        return [_respelt(item, depth + 1) for item in value]
    known = ((_SPELLINGS.get(key.lower().replace("_", "").strip()), item) for key, item in value.items())
    fixed = {key: _respelt(item, depth + 1, key) for key, item in known if key}
    return {"gateway_id": fixed.get("gatewayId")} if parent == "gateway_ids" else fixed


class _Collector:
    def __init__(self) -> None:
        self.log = Log()
        self.mesh: Mesh | None = None
        self.maps = 0
        self.unknown = 0

    def take(self, message: dict[str, Any]) -> bool:
        """False if the message is of a known kind but damaged."""
        try:
            if self.log.add(message, only_uplinks=True):
                return True
        except (TypeError, KeyError, AttributeError):
            pass  # it may yet be whole, with its keys in another case
        try:
            self.unknown += not self._unwrap(_respelt(message), 0)
        except (TypeError, KeyError, AttributeError):
            return False
        return True

    def _unwrap(self, value: Any, depth: int) -> bool:
        if isinstance(value, str) and value.lstrip().startswith(("{", "[")):
            try:
                value = _respelt(json.loads(value))
            except (ValueError, RecursionError):
                return False
        if depth > _DEEPEST or not isinstance(value, dict | list):
            return False
        if isinstance(value, list):
            return sum(self._unwrap(item, depth + 1) for item in value) > 0
        if self.log.add(value):
            return True
        nodes = value.get("nodes")
        if isinstance(nodes, list) and isinstance(value.get("links"), list):
            if not any(isinstance(node, dict) and "ieeeAddr" in node for node in nodes):
                return False
            self.mesh, self.maps = Mesh.of_map(value), self.maps + 1
            return True
        if "ieee" in value and "device_type" in value:
            if self.mesh is None or self.mesh.format != ZHA:
                self.mesh, self.maps = Mesh(ZHA), self.maps + 1
            self.mesh.add_zha_device(value)
            return True
        return any(self._unwrap(value[key], depth + 1) for key in _WRAPPERS if key in value)

    def take_quickly(self, message: dict[str, Any]) -> bool:
        """The Storage Integration wraps every uplink, and respelling a million of them would be slow."""
        inner = message.get("result")
        return self.take(inner if type(inner) is dict else message)


def survey_exports(paths: Sequence[FilePath], least_lqi: float, least_share: float) -> tuple[Survey, int]:
    """What the files hold together, and how many of their lines are damaged."""
    found, damage = _Collector(), Damage()
    for path in paths:
        before, damaged_before = found.maps + found.log.formats.total(), damage.count + len(damage.cut_short)
        read_messages(path, found.take_quickly, damage, os.path.basename(path) if len(paths) > 1 else "")
        if found.maps + found.log.formats.total() == before:
            broken = damage.count + len(damage.cut_short) > damaged_before
            why = " It is not JSON, or is damaged or cut short." if broken else ""
            if damage.first_fault:
                why = f" Its JSON is damaged or cut short {damage.first_fault}."
            raise InputError(f"no Zigbee map or LoRaWAN uplink was found.{why} {KNOWN_FORMATS}", file=os.fspath(path))
    if found.mesh is not None and found.log.formats:
        raise InputError("a Zigbee map and LoRaWAN uplinks are mixed. Import each on its own.")
    survey = found.log.survey(least_share) if found.mesh is None else found.mesh.survey(least_lqi)
    if found.maps > 1:
        survey.notes.append(f"Of {found.maps:,} maps, the last was used.")
    if found.unknown:
        survey.notes.append(f"Passed over {counted(found.unknown, 'message')} of another kind.")
    if damage.count:
        more = ", …" if damage.count > len(damage.places) else "."
        warn(f"skipped {counted(damage.count, 'damaged line')}: {', '.join(damage.places)}{more}")
    for file in damage.cut_short:
        warn(f"{file} is a damaged or unfinished gzip file. What comes before the damage was read.")
    return survey, damage.count

"""Tells an export's format from its content, and surveys it."""

from __future__ import annotations

import json
import os
from collections.abc import Sequence
from typing import Any

from iotbdd.core.errors import InputError, warn
from iotbdd.field.folders import files_in
from iotbdd.field.log_survey import survey_log
from iotbdd.field.lorawan import Log
from iotbdd.field.messages import MOST_PLACES, Damage, read_messages
from iotbdd.field.survey import Survey, as_text, counted
from iotbdd.field.zigbee import ZHA, Mesh
from iotbdd.field.zwave import is_node, survey_nodes
from iotbdd.formats.text import FilePath

KNOWN_FORMATS = """These can be imported, gzipped or not:
  Zigbee2MQTT network map: publish 'raw' to zigbee2mqtt/bridge/request/networkmap, and save the reply
    from zigbee2mqtt/bridge/response/networkmap.
  Home Assistant ZHA device list: send {"id": 1, "type": "zha/devices"} to the WebSocket API, and save the reply.
  The Things Stack v3 uplinks: save the MQTT topic v3/+/devices/+/up, or the Storage Integration's reply.
  ChirpStack v3 or v4 uplinks: save the MQTT topic application/+/device/+/event/up, with the JSON marshaler.
  Helium Console uplinks: save what an HTTP or MQTT integration sends.
  Z-Wave JS nodes: save the list of nodes, with their neighbors.
  An inventory, as CSV or .xlsx and not gzipped: one device a row, under a header such as name,type,via.
A mesh as a graph (GraphML, GML, CSV, NetJSON) goes to 'iotbdd network' instead."""

_WRAPPERS = ("result", "payload", "data", "value")
_DEEPEST = 12
_KEYS = """nodes links ieeeAddr friendlyName type failed source target sourceIeeeAddr targetIeeeAddr lqi linkquality
    relationship ieee device_type name user_given_name neighbors end_device_ids device_id application_ids application_id
    uplink_message rx_metadata gateway_ids packet_broker forwarder_gateway_id rssi channel_rssi snr simulated deviceInfo
    devEUI deviceName rxInfo gatewayId loRaSNR metadata gateway_name eui forwarder_gateway_eui relay relayRxInfo
    relay_id hop_count received_at time _timestamp publishedAt nsTime gwTime active_coordinator available
    fCnt hotspots id reported_at isListening isControllerNode productDescription status"""
_SPELLINGS = {key.lower().replace("_", ""): key for key in (*_KEYS.split(), *_WRAPPERS)}


def _respelt(value: Any, depth: int = 0, parent: str = "") -> Any:
    """Only the keys that we read, in their usual case: protobuf tools write both ``rxInfo`` and ``rx_info``."""
    if depth > _DEEPEST or not isinstance(value, dict | list):
        return value
    if isinstance(value, list):
        return [_respelt(item, depth + 1) for item in value]
    known = ((_SPELLINGS.get(key.lower().replace("_", "").strip()), item) for key, item in value.items())
    fixed = {key: _respelt(item, depth + 1, key) for key, item in known if key}
    return {"gateway_id": fixed.get("gatewayId"), "eui": fixed.get("eui")} if parent == "gateway_ids" else fixed


class _Collector:
    def __init__(self, log: Log) -> None:
        self.log = log
        self.zwave: dict[str, dict[str, Any]] = {}
        self.mesh: Mesh | None = None
        self.maps = 0
        self.unknown = 0
        self.in_list = False  # each list is a scan of its own, whose links must not add to an older one's
        self.missing_key = ""

    def take(self, message: dict[str, Any]) -> bool:
        """False if the message is of a known kind but damaged."""
        try:
            if self.log.add(message, only_uplinks=True):
                return True
        except (TypeError, KeyError, AttributeError):
            pass  # it may yet be whole, with its keys in another case
        try:
            self.unknown += not self._unwrap(_respelt(message), 0)
        except KeyError as error:
            self.missing_key = str(error)
            return False
        except (TypeError, AttributeError):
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
            self.in_list = False
            return sum(self._unwrap(item, depth + 1) for item in value) > 0
        if self.log.add(value):
            return True
        nodes = value.get("nodes")
        if is_node(value):
            address = as_text(value["id"])
            if not address:
                raise TypeError("a node has no id")
            if not self.in_list or address in self.zwave:
                self.zwave, self.maps, self.in_list = {}, self.maps + 1, True
            self.zwave[address] = value
            return True
        if isinstance(nodes, list) and any(isinstance(node, dict) and is_node(node) for node in nodes):
            return self._unwrap(nodes, depth + 1)
        if isinstance(nodes, list) and isinstance(value.get("links"), list):
            if not any(isinstance(node, dict) and "ieeeAddr" in node for node in nodes):
                return False
            self.mesh, self.maps = Mesh.of_map(value), self.maps + 1
            return True
        if "ieee" in value and "device_type" in value:
            if self.mesh is None or self.mesh.format != ZHA or not self.in_list:
                self.mesh, self.maps, self.in_list = Mesh(ZHA), self.maps + 1, True
            self.mesh.add_zha_device(value)
            return True
        return any(self._unwrap(value[key], depth + 1) for key in _WRAPPERS if key in value)

    def take_quickly(self, message: dict[str, Any]) -> bool:
        """The Storage Integration wraps every uplink, and respelling a million of them would be slow."""
        inner = message.get("result")
        return self.take(inner if type(inner) is dict else message)


def _why_nothing(damage: Damage, missing_key: str) -> str:
    if missing_key:
        return f"no uplink can be used, because the key {missing_key} is missing. Save the uplinks whole."
    why = " It is not JSON, or is damaged or cut short." if damage.count or damage.cut_short else ""
    if damage.first_fault:
        why = f" {damage.first_fault}"
    return f"no Zigbee map or LoRaWAN uplink was found.{why}\n{KNOWN_FORMATS}"


def _read(path: FilePath, found: _Collector, encoding: str | None) -> dict[str, Damage]:
    """The damage of each file that holds an export. A folder may hold other files too, but not only those."""
    read, refused = {}, {}
    for file in files_in(path):
        before, unknown = found.maps + found.log.formats.total(), found.unknown
        found.in_list, found.missing_key = False, ""
        damage = read_messages(file, found.take_quickly, encoding)
        if found.maps + found.log.formats.total() > before:
            read[file] = damage
        else:
            refused[file], found.unknown = _why_nothing(damage, found.missing_key), unknown
    if not read:
        file = next(iter(refused), os.fspath(path))
        raise InputError(refused.get(file) or f"the folder holds no export.\n{KNOWN_FORMATS}", file=file)
    for file, why in refused.items():
        warn(f"passed over {file}: {why.splitlines()[0]}")
    return read


def _warn_of(damages: dict[str, Damage]) -> None:
    count, places = sum(damage.count for damage in damages.values()), []
    for file, damage in damages.items():
        label = f"{os.path.basename(file)} " if len(damages) > 1 else ""
        places += [f"{label}line {line}" for line in damage.lines]
        if damage.cut_short:
            warn(f"{file} is a damaged or unfinished gzip file. What comes before the damage was read.")
    if count:
        more = ", …" if count > MOST_PLACES else "."
        comments = [f"{file}, line {damage.first_comment}" for file, damage in damages.items() if damage.first_comment]
        cause = f" JSON allows no comments: remove the one in {comments[0]}." if comments else ""
        warn(f"skipped {counted(count, 'damaged line')}: {', '.join(places[:MOST_PLACES])}{more}{cause}")


def read_uplinks(paths: Sequence[FilePath], log: Log, encoding: str | None) -> None:
    found, damages = _Collector(log), {}
    for path in paths:
        damages.update(_read(path, found, encoding))
    if found.maps:
        raise InputError("a map of a mesh shows no failures. Give a log of uplinks, lifetimes, outages or status.")
    _warn_of(damages)
    if found.unknown:
        warn(f"passed over {counted(found.unknown, 'message')} of another kind.")


def survey_exports(
    paths: Sequence[FilePath], least_lqi: float, least_share: float, encoding: str | None = None
) -> tuple[Survey, int]:
    """What the files and folders hold together, and how many of their lines are damaged."""
    found, damages = _Collector(Log()), {}
    for path in paths:
        damages.update(_read(path, found, encoding))
    if found.mesh is not None and found.log.formats:
        raise InputError("a Zigbee map and LoRaWAN uplinks are mixed. Import each on its own.")
    if found.zwave and (found.mesh or found.log.formats):
        raise InputError("Z-Wave nodes are mixed with another network. Import each on its own.")
    _warn_of(damages)
    if found.zwave:
        survey = survey_nodes(found.zwave)
    else:
        survey = survey_log(found.log, least_share) if found.mesh is None else found.mesh.survey(least_lqi)
    if found.maps > 1:
        survey.notes.append(f"Of {found.maps:,} maps, the last was used.")
    if found.unknown:
        survey.notes.append(f"Passed over {counted(found.unknown, 'message')} of another kind.")
    return survey, sum(damage.count for damage in damages.values())

"""One event of a LoRaWAN server, in the same terms for The Things Stack, ChirpStack and Helium."""

from __future__ import annotations

import base64
import re
from datetime import UTC, datetime
from functools import lru_cache
from typing import Any, NamedTuple

from iotbdd.core.names import composed
from iotbdd.field.survey import as_text

THINGS_STACK, CHIRPSTACK_3, CHIRPSTACK_4 = "things-stack", "chirpstack-v3", "chirpstack-v4"
HELIUM = "helium"
ROAMED, RELAYED = "packetbroker", "relay"

_BASE64_EUI = re.compile(r"[A-Za-z0-9+/]{11}=")
_NOTHING: dict[str, Any] = {}
# As seconds since 1970 this is the year 5138, and as milliseconds 1973.
_LEAST_MILLISECONDS = 1e11

# A gateway's identifier, EUI and name; the RSSI and SNR as the log gives them; and a Gateway Mesh relay's identifier
# and hop count, or None. A plain tuple, because a log has millions.
Reception = tuple[str, str, Any, Any, Any, tuple[str, str] | None]


class Relay(NamedTuple):
    """The device that passed an uplink on, and how well it heard it."""

    address: str
    name: str
    rssi: Any
    snr: Any


class Event(NamedTuple):
    """`time` is in seconds since 1970."""

    format: str
    address: str
    name: str
    time: float | None
    receptions: list[Reception]
    relay: Relay | None


@lru_cache(maxsize=2**16)
def _identifier(text: str) -> str:
    """ChirpStack writes one identifier in hex or in base64, depending on the integration."""
    return base64.b64decode(text).hex() if _BASE64_EUI.fullmatch(text) else text.lower()


@lru_cache(maxsize=2**16)
def _eui(text: str) -> str:
    """Nothing for what is no EUI, or one of the two placeholders that many gateways share."""
    digits = re.sub(r"^eui|[-: ]", "", _identifier(text))
    return digits if re.fullmatch("[0-9a-f]{16}", digits) and digits not in ("0" * 16, "f" * 16) else ""


def _required(value: Any) -> str:
    if not (text := as_text(value).strip()):
        raise TypeError("an identifier is missing")
    return composed(text)


def _seconds(value: Any) -> float | None:
    if not value:
        return None
    try:
        moment = datetime.fromisoformat(value)
        return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()
    except (TypeError, ValueError):
        pass
    try:
        number = float(value)
    except (TypeError, ValueError, OverflowError):
        return None
    seconds = number / 1000 if number >= _LEAST_MILLISECONDS else number
    return seconds if 0 < seconds < _LEAST_MILLISECONDS else None


def _time_heard(receptions: list[dict[str, Any]], keys: tuple[str, ...]) -> float | None:
    """The latest, because a gateway whose clock is not set lies in the past."""
    return max((time for heard in receptions for key in keys if (time := _seconds(heard.get(key)))), default=None)


def _things_stack(message: dict[str, Any]) -> Event:
    ids, uplink = message["end_device_ids"], message.get("uplink_message") or _NOTHING
    application = as_text((ids.get("application_ids") or _NOTHING).get("application_id")).strip().lower()
    prefix = f"{composed(application)}/" if application else ""
    metadata = uplink.get("rx_metadata") or []
    receptions: list[Reception] = []
    relay = None
    for heard in metadata:
        gateway_ids = heard["gateway_ids"]
        gateway, eui = _required(gateway_ids["gateway_id"]), as_text(gateway_ids.get("eui"))
        rssi, snr = heard.get("rssi", heard.get("channel_rssi")), heard.get("snr")
        if gateway == RELAYED and (heard.get("relay") or not eui):
            name = _required((heard.get("relay") or _NOTHING).get("device_id") or "unnamed relay")
            relay = Relay(prefix + name.lower(), name, rssi, snr)
            continue
        name = gateway
        if gateway == ROAMED:
            forwarder = heard.get("packet_broker") or _NOTHING
            name = composed(as_text(forwarder.get("forwarder_gateway_id")))
            eui = as_text(forwarder.get("forwarder_gateway_eui"))
            gateway = name or _eui(eui) or ROAMED
        receptions.append((gateway.lower(), _eui(eui or gateway), name, rssi, snr, None))
    time = _seconds(message.get("received_at")) or _seconds(uplink.get("received_at"))
    time = time or _time_heard(metadata, ("received_at", "time"))
    name = _required(ids["device_id"])
    return Event(THINGS_STACK, prefix + name.lower(), name, time, receptions, relay)


def _chirpstack_reception(heard: dict[str, Any]) -> Reception:
    gateway = _identifier(_required(heard.get("gatewayID") or heard["gatewayId"]))
    metadata = heard.get("metadata") or _NOTHING
    mesh = None
    if relay := metadata.get("relay_id"):
        mesh = _required(relay).lower(), as_text(metadata.get("hop_count"))
    name = heard.get("name") or metadata.get("gateway_name")
    return gateway, _eui(gateway), name, heard.get("rssi"), heard.get("snr", heard.get("loRaSNR")), mesh


def _device_eui(ids: dict[str, Any]) -> str:
    return _identifier(_required(ids.get("devEui") or ids["devEUI"]))


def _chirpstack(message: dict[str, Any]) -> Event:
    format, ids = (CHIRPSTACK_4, message["deviceInfo"]) if "deviceInfo" in message else (CHIRPSTACK_3, message)
    metadata = message.get("rxInfo") or []
    receptions = [_chirpstack_reception(heard) for heard in metadata]
    relay = None
    if passed := message.get("relayRxInfo"):
        relay = Relay(_device_eui(passed), "", passed.get("rssi"), passed.get("snr"))
    time = _seconds(message.get("time")) or _seconds(message.get("_timestamp")) or _seconds(message.get("publishedAt"))
    time = time or _time_heard(metadata, ("nsTime", "gwTime", "time"))
    return Event(format, _device_eui(ids), as_text(ids.get("deviceName")), time, receptions, relay)


def _helium(message: dict[str, Any]) -> Event:
    hotspots = message.get("hotspots") or []
    receptions: list[Reception] = [
        (_required(heard["id"]), "", heard.get("name"), heard.get("rssi"), heard.get("snr"), None) for heard in hotspots
    ]
    time = _seconds(message.get("reported_at")) or _time_heard(hotspots, ("reported_at",))
    address = _identifier(_required(message.get("dev_eui") or message["devEUI"]))
    return Event(HELIUM, address, as_text(message.get("name")), time, receptions, None)


def frame_counter(message: dict[str, Any]) -> int | None:
    """Of a message that is an uplink."""
    uplink = message.get("uplink_message") or message
    counter = next((uplink[key] for key in ("fCnt", "f_cnt", "fcnt") if key in uplink), None)
    if type(counter) in (str, float) and (digits := re.fullmatch(r"([0-9]{1,10})(?:\.0*)?", str(counter).strip())):
        counter = int(digits[1])
    return counter if type(counter) is int and 0 <= counter < 2**32 else None


def read_event(message: dict[str, Any]) -> Event | None:
    """None if the message is of no known server. One of the wrong shape raises."""
    if "end_device_ids" in message:
        return _things_stack(message)
    if "hotspots" in message:
        return _helium(message)
    if "deviceInfo" in message or "devEUI" in message:
        return _chirpstack(message)
    return None

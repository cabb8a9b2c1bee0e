"""LoRaWAN uplink logs of The Things Stack and of ChirpStack, tallied as they stream past."""

from __future__ import annotations

import base64
import math
import re
from collections import Counter
from functools import lru_cache
from typing import Any

from iotbdd.formats.exports.survey import GATEWAY, SENSOR, Found, Survey, as_text, counted, distinct_names

THINGS_STACK, CHIRPSTACK_3, CHIRPSTACK_4 = "things-stack", "chirpstack-v3", "chirpstack-v4"
ROAMED = "packetbroker"

# Thermal noise in 125 kHz with a noise figure of 6 dB, and the least SNR of spreading factor 12.
USUAL_NOISE = -117.0
LEAST_SNR = -20.0

_BASE64_EUI = re.compile(r"[A-Za-z0-9+/]{11}=")
_NOTHING: dict[str, Any] = {}

# A gateway's identifier and name, and the RSSI and SNR as the log gives them.
_Reception = tuple[str, Any, Any, Any]


@lru_cache(maxsize=2**16)
def _eui(text: str) -> str:
    """ChirpStack writes one identifier in hex or in base64, depending on the integration."""
    return base64.b64decode(text).hex() if _BASE64_EUI.fullmatch(text) else text.lower()


def _required(value: Any) -> str:
    if not (text := as_text(value).strip()):
        raise TypeError("an identifier is missing")
    return text


def _things_stack_reception(heard: dict[str, Any]) -> _Reception:
    gateway = _required(heard["gateway_ids"]["gateway_id"])
    if gateway == ROAMED:
        gateway = as_text((heard.get("packet_broker") or _NOTHING).get("forwarder_gateway_id")) or ROAMED
    return gateway, None, heard.get("rssi", heard.get("channel_rssi")), heard.get("snr")


def _chirpstack_reception(heard: dict[str, Any]) -> _Reception:
    gateway = _eui(_required(heard.get("gatewayId") or heard["gatewayID"]))
    name = heard.get("name") or (heard.get("metadata") or _NOTHING).get("gateway_name")
    return gateway, name, heard.get("rssi"), heard.get("snr", heard.get("loRaSNR"))


def _powers(rssi: Any, snr: Any) -> tuple[float, float] | None:
    """The signal and the noise, in dBm. The RSSI is their sum; an SNR of 0 is omitted from the logs."""
    try:
        total, ratio = float(rssi), float(snr or 0)
    except (TypeError, ValueError, OverflowError):
        return None
    if not (-200 < total < 50 and -100 < ratio < 100):
        return None
    noise = total - 10 * math.log10(1 + 10 ** (ratio / 10))
    return noise + ratio, noise


class _Link:
    __slots__ = ("heard", "measured", "noise", "signal")

    def __init__(self) -> None:
        self.heard = self.measured = 0
        self.signal = self.noise = 0.0


class _Sensor:
    __slots__ = ("address", "links", "name", "simulated", "uplinks")

    def __init__(self, address: str) -> None:
        self.address, self.name = address, ""
        self.uplinks = 0
        self.simulated = False
        self.links: dict[str, _Link] = {}


class Log:
    """Counts who heard whom. Frame counters repeat and go back, so every logged uplink counts."""

    def __init__(self) -> None:
        self.formats: Counter[str] = Counter()
        self.sensors: dict[str, _Sensor] = {}
        self.gateways: dict[str, str] = {}
        self.other_events = 0

    def add(self, message: dict[str, Any], only_uplinks: bool = False) -> bool:
        """Count an event, or return False if it is none. One of the wrong shape raises, and changes nothing."""
        if "end_device_ids" in message:
            format, ids = THINGS_STACK, message["end_device_ids"]
            name = _required(ids["device_id"]).lower()  # the server allows only lower case
            application = as_text((ids.get("application_ids") or _NOTHING).get("application_id")).strip().lower()
            address = f"{application}/{name}" if application else name
            heard = (message.get("uplink_message") or _NOTHING).get("rx_metadata") or ()
            receptions = [_things_stack_reception(one) for one in heard]
        elif "deviceInfo" in message or "devEUI" in message:
            format, ids = (CHIRPSTACK_4, message["deviceInfo"]) if "deviceInfo" in message else (CHIRPSTACK_3, message)
            address = _eui(_required(ids.get("devEui") or ids["devEUI"]))
            name = as_text(ids.get("deviceName"))
            receptions = [_chirpstack_reception(one) for one in message.get("rxInfo") or ()]
        else:
            return False
        if only_uplinks and not receptions:
            return False
        self.formats[format] += 1
        sensor = self.sensors.get(address) or self.sensors.setdefault(address, _Sensor(address))
        sensor.name = name or sensor.name
        if message.get("simulated") is True:
            sensor.simulated, receptions = True, []
        if receptions:
            self._count(sensor, receptions)
        else:
            self.other_events += 1
        return True

    def _count(self, sensor: _Sensor, receptions: list[_Reception]) -> None:
        sensor.uplinks += 1
        strongest: dict[str, tuple[float, float] | None] = {}
        for gateway, name, rssi, snr in receptions:
            if name or gateway not in self.gateways:
                self.gateways[gateway] = as_text(name)
            powers, earlier = _powers(rssi, snr), strongest.get(gateway)
            if earlier is None or (powers is not None and powers > earlier):
                strongest[gateway] = powers
        for gateway, powers in strongest.items():
            link = sensor.links.get(gateway) or sensor.links.setdefault(gateway, _Link())
            link.heard += 1
            if powers is not None:
                link.measured += 1
                link.signal += powers[0]
                link.noise += powers[1]

    def survey(self, least_share: float) -> Survey:
        names = distinct_names(
            {(GATEWAY, address): (name, address) for address, name in self.gateways.items()}
            | {(SENSOR, address): (sensor.name, address) for address, sensor in self.sensors.items()}
        )
        survey, share = Survey(self.formats.most_common(1)[0][0]), f"{100 * least_share:g} %"
        counting = {
            address: [
                gateway
                for gateway, link in sorted(sensor.links.items(), key=lambda item: -item[1].heard)
                if link.heard / sensor.uplinks >= least_share
            ]
            for address, sensor in self.sensors.items()
        }
        used = {gateway for gateways in counting.values() for gateway in gateways}
        for gateway in self.gateways:
            if gateway in used:
                survey.devices[names[GATEWAY, gateway]] = Found(gateway, GATEWAY)
            else:
                survey.left_out[names[GATEWAY, gateway]] = f"this gateway heard under {share} of each device's uplinks"
        for address, sensor in self.sensors.items():
            name = names[SENSOR, address]
            if counting[address]:
                survey.devices[name] = Found(address, SENSOR, tuple(names[GATEWAY, one] for one in counting[address]))
            elif sensor.uplinks:
                survey.left_out[name] = f"no gateway heard {share} of its {counted(sensor.uplinks, 'uplink')}"
            else:
                survey.left_out[name] = "its uplinks are simulated" if sensor.simulated else "no uplink names a gateway"
        self._measure(survey, names)
        self._explain(survey, counting, share)
        return survey

    def _measure(self, survey: Survey, names: dict[Any, str]) -> None:
        """A link too faint to count as a way home still carries a jammer's power."""
        at_gateway: dict[str, list[_Link]] = {}
        for address, sensor in self.sensors.items():
            if names[SENSOR, address] in survey.devices:
                received = {}
                for gateway, link in sensor.links.items():
                    if link.measured and (receiver := names[GATEWAY, gateway]) in survey.devices:
                        received[receiver] = link.signal / link.measured
                        at_gateway.setdefault(receiver, []).append(link)
                survey.radio[names[SENSOR, address]] = {"received": received}
        for receiver, links in at_gateway.items():
            # The reported SNR levels off near +10 dB, so a loud device overstates the noise.
            survey.radio[receiver] = {"noise": min(link.noise / link.measured for link in links)}

    def _explain(self, survey: Survey, counting: dict[str, list[str]], share: str) -> None:
        sensors = self.sensors.values()
        read = f"Read {counted(sum(sensor.uplinks for sensor in sensors), 'uplink')}"
        others = f", and passed over {counted(self.other_events, 'other event')}" if self.other_events else ""
        survey.notes.append(f"{read}{others}.")
        if faint := sum(len(sensor.links) - len(counting[sensor.address]) for sensor in sensors):
            why = f"the gateway heard under {share} of the device's uplinks"
            survey.notes.append(f"Left out {counted(faint, 'link')} where {why} (--least-share).")
        if thin := sum(0 < sensor.uplinks < 10 for sensor in sensors):
            survey.notes.append(f"The log has under 10 uplinks for {counted(thin, 'device')}. A longer one is safer.")
        survey.assumptions.append(f"A gateway serves a sensor if it heard {share} of its uplinks. No link fades.")
        if any(ROAMED in gateways for gateways in counting.values()):
            survey.assumptions.append(
                f"Roamed receptions that name no gateway count as one gateway, '{ROAMED}'. It may be several, "
                "or one of the others."
            )

"""Small exports, built in each server's own shape."""

import json
from importlib.resources import files

ZIGBEE_MAP = files("iotbdd") / "examples/zigbee_map.json"
LORAWAN_LOG = files("iotbdd") / "examples/lorawan_log.ndjson"

AWKWARD_NAMES = [
    "<script>alert(1)</script>",
    "=1+1",
    'a"b',
    "$\\frac$",
    "NO",
    "007",
    "a: b #c",
    "x\x1b[2J\ny",
    "温度",
    "<<",
]


def zigbee_map(nodes, links):
    """Nodes are (address, name, type), and links (reporter, neighbour, lqi, relationship)."""
    return {
        "nodes": [{"ieeeAddr": address, "friendlyName": name, "type": kind} for address, name, kind in nodes],
        "links": [
            {"target": {"ieeeAddr": reporter}, "source": {"ieeeAddr": neighbour}, "lqi": lqi, "relationship": family}
            for reporter, neighbour, lqi, family in links
        ],
    }


def star(names):
    nodes = [(f"0x{index + 1}", name, "EndDevice") for index, name in enumerate(names)]
    return zigbee_map([("0x0", "hub", "Coordinator"), *nodes], [("0x0", node[0], 99, 1) for node in nodes])


def things_stack(device, heard, application="app"):
    receptions = [{"gateway_ids": {"gateway_id": gateway}, "rssi": rssi, "snr": snr} for gateway, rssi, snr in heard]
    ids = {"device_id": device, "application_ids": {"application_id": application}}
    return {"end_device_ids": ids, "uplink_message": {"rx_metadata": receptions}}


def chirpstack_4(device, heard):
    receptions = [{"gatewayId": gateway, "rssi": rssi, "snr": snr} for gateway, rssi, snr in heard]
    return {"deviceInfo": {"devEui": f"eui-{device}", "deviceName": device}, "rxInfo": receptions}


def chirpstack_3(device, heard):
    receptions = [{"gatewayID": gateway, "rssi": rssi, "loRaSNR": snr} for gateway, rssi, snr in heard]
    return {"devEUI": f"eui-{device}", "deviceName": device, "rxInfo": receptions}


def lines(messages):
    return "".join(json.dumps(message, ensure_ascii=False) + "\n" for message in messages)


def saved(folder, content, name="export.json"):
    if not isinstance(content, str | bytes):
        content = json.dumps(content)
    (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return folder / name


def wiring(imported):
    return {name: set(device.via) for name, device in imported.system.devices.items()}

"""Z-Wave meshes: the list of nodes of Z-Wave JS."""

from __future__ import annotations

from typing import Any

from iotbdd.core.errors import InputError
from iotbdd.core.walks import hops_from
from iotbdd.field.survey import GATEWAY, ROUTER, SENSOR, Found, Survey, as_text, counted, distinct_names

ZWAVE_JS = "zwave-js"

_MOST_REPEATERS = 4  # in one route, by the protocol
_USUAL_CONTROLLER = "1"


def is_node(value: dict[str, Any]) -> bool:
    return "id" in value and ("isListening" in value or "isControllerNode" in value)


def _neighbours(nodes: dict[str, dict[str, Any]]) -> tuple[dict[str, dict[str, None]], int]:
    """A link counts if either side reports it. The number is that of entries which name no other node."""
    neighbours: dict[str, dict[str, None]] = {address: {} for address in nodes}
    unknown = 0
    for address, node in nodes.items():
        for other in map(as_text, node["neighbors"] if isinstance(node.get("neighbors"), list) else ()):
            if other in nodes and other != address:
                neighbours[address][other] = neighbours[other][address] = None
            else:
                unknown += 1
    return neighbours, unknown


def survey_nodes(nodes: dict[str, dict[str, Any]]) -> Survey:
    controller = next((key for key, node in nodes.items() if node.get("isControllerNode") is True), _USUAL_CONTROLLER)
    if controller not in nodes:
        raise InputError("the export lists no controller. Export the whole network again.")
    roles = {key: ROUTER if node.get("isListening") is True else SENSOR for key, node in nodes.items()}
    roles[controller] = GATEWAY
    dead = {key for key, node in nodes.items() if node.get("failed") is True or node.get("status") == "Dead"}
    dead.discard(controller)
    neighbours, unknown = _neighbours(nodes)
    hops = hops_from(
        [controller], lambda key: () if roles[key] == SENSOR else [n for n in neighbours[key] if n not in dead]
    )
    relays = {key for key, count in hops.items() if roles[key] != SENSOR and count <= _MOST_REPEATERS}
    names = distinct_names(
        {key: (as_text(n.get("name") or n.get("productDescription")), f"node {key}") for key, n in nodes.items()}
    )
    survey = Survey(ZWAVE_JS, "zwave")
    for key, role in roles.items():
        ways = sorted((n for n in neighbours[key] if n in relays and key != controller), key=hops.__getitem__)
        found = Found(f"node {key}", role, tuple(names[way] for way in ways))
        if key in dead:
            survey.leave_out(names[key], found, "the controller marks it as dead")
        elif ways or key == controller:
            survey.devices[names[key]] = found
        else:
            survey.leave_out(
                names[key], found, f"no route of up to {_MOST_REPEATERS} repeaters leads to the controller"
            )
    if unknown:
        survey.notes.append(f"Passed over {counted(unknown, 'neighbour')} that the export does not list.")
    survey.assumptions.append(
        "The links are those of one scan, and none fades. Only listening nodes relay. After a failure, a node finds "
        f"any route that is left, even one of over {_MOST_REPEATERS} repeaters."
    )
    return survey

import json

import pytest

from iotbdd import InputError, import_system
from tests.formats.exports.samples import saved, star, wiring, zigbee_map

NODES = [
    ("c", "hub", "Coordinator"),
    ("r1", "plug", "Router"),
    ("r2", "lamp", "Router"),
    ("e1", "door", "EndDevice"),
    ("e2", "behind door", "EndDevice"),
    ("e3", "asleep", "EndDevice"),
    ("u", "odd", "Unknown"),
]
LINKS = [
    ("c", "r1", 120, 2),
    ("r2", "r1", 30, 2),  # reported by one side only
    ("r2", "r1", 30, 2),
    ("r2", "c", 0, 3),
    ("r2", "e1", 0, 1),  # a child counts at any quality
    ("e1", "e2", 200, 2),  # an end device relays nothing
    ("r1", "r1", 255, 2),
    ("r1", "ghost", 80, 1),
    ("r1", "u", 9, 3),
]
WIRING = {"hub": set(), "plug": {"hub", "lamp"}, "lamp": {"plug"}, "door": {"lamp"}, "odd": {"plug"}}
MAP = zigbee_map(NODES, LINKS)


@pytest.mark.parametrize(
    "content",
    [
        MAP,
        {"data": {"value": MAP}},
        {"payload": {"data": {"value": json.dumps(MAP)}}},
        [{"payload": "online"}, {"payload": star(["older"])}, {"payload": {"data": {"value": MAP}}}],
        "zigbee2mqtt/bridge/response/networkmap " + json.dumps({"data": {"value": MAP}}),
        json.dumps(MAP).replace("ieeeAddr", "IEEE_ADDR").replace("nodes", "Nodes"),
        {
            "nodes": MAP["nodes"],
            "links": [
                {"targetIeeeAddr": one, "sourceIeeeAddr": other, "linkquality": lqi or int(family == 1)}
                for one, other, lqi, family in LINKS
            ],
        },
    ],
)
def test_every_wrapping_of_a_map_gives_one_system(tmp_path, content):
    imported = import_system(saved(tmp_path, content))
    assert (imported.format, wiring(imported)) == ("zigbee2mqtt", WIRING)
    assert imported.left_out == {
        "behind door": "its links do not lead to the coordinator",
        "asleep": "no usable link is reported",
    }


@pytest.mark.parametrize("wrap", [lambda devices: {"id": 1, "result": devices}, list])
def test_zha(tmp_path, wrap):
    family = ["Parent", "Child", "Sibling", "NoneOfTheAbove"]
    devices = [
        {
            "ieee": address,
            "device_type": kind,
            "name": name if kind == "Router" else "factory name",
            "user_given_name": None if kind == "Router" else name,
            "neighbors": [
                {"ieee": other.upper(), "lqi": str(lqi), "relationship": family[code]}
                for one, other, lqi, code in LINKS
                if one == address
            ],
        }
        for address, name, kind in NODES
    ]
    imported = import_system(saved(tmp_path, wrap(devices)))
    assert (imported.format, wiring(imported)) == ("zha", WIRING)


def test_a_damaged_map_names_its_line(tmp_path):
    text = json.dumps(MAP, indent=1).replace('"plug"', "plug")
    with pytest.raises(InputError, match="damaged or cut short on line 10 "):
        import_system(saved(tmp_path, text))


def test_weak_links_can_be_dropped(tmp_path):
    assert wiring(import_system(saved(tmp_path, MAP), least_lqi=31)) == {"hub": set(), "plug": {"hub"}}


def test_devices_with_one_name_stay_apart(tmp_path):
    imported = import_system(saved(tmp_path, star(["lamp", "lamp", "lamp (0x1)", "", "x", "x.propagated"])))
    names = ["hub", "lamp (0x1)", "lamp (0x2)", "lamp (0x1) #2", "0x4", "x", "x.propagated (0x6)"]
    assert list(imported.system.devices) == names


@pytest.mark.parametrize(
    ("content", "message"),
    [(zigbee_map(NODES[1:], LINKS), "no coordinator"), (zigbee_map(NODES, []), "no device has a link")],
)
def test_a_map_with_nothing_to_model(tmp_path, content, message):
    with pytest.raises(InputError, match=rf"export\.json: .*{message}"):
        import_system(saved(tmp_path, content))

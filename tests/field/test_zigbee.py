import json

import pytest

from iotbdd import Exponential, InputError, IotbddWarning, import_system
from tests.field.samples import saved, star, wiring, zigbee_map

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


@pytest.mark.parametrize(
    ("rows", "parent"),
    [
        ([("r1", "e1", 0, 1), ("r2", "e1", 120, 1)], "lamp"),
        ([("r1", "e1", 200, 3), ("r2", "e1", 5, 1), ("c", "e1", 250, 4)], "lamp"),
        ([("r1", "e1", 200, "PreviousChild"), ("e1", "r2", None, "Parent")], "lamp"),
        ([("r1", "e1", 90, 3), ("r2", "e1", 20, 3)], "plug"),
        ([("r1", "e1", 9, 3), ("r2", "e1", 8, 3), ("cut", "e1", 255, 1)], "plug"),
    ],
)
def test_an_end_device_has_one_parent(tmp_path, rows, parent):
    content = zigbee_map([*NODES[:4], ("cut", "cut off", "Router")], [("c", "r1", 99, 2), ("c", "r2", 99, 2), *rows])
    system = import_system(saved(tmp_path, content)).system
    assert system.devices["door"].via == (parent,)
    assert f"'door' under '{parent}'" in " ".join(system.assumptions)


def zha_device(name, kind, *neighbours, **flags):
    rows = [{"ieee": other, "lqi": 99, "relationship": "Sibling"} for other in neighbours]
    return {"ieee": name, "name": name, "device_type": kind, "neighbors": rows, **flags}


@pytest.mark.parametrize(
    ("old", "new"),
    [({"active_coordinator": False}, {"active_coordinator": True}), ({"available": False}, {}), ({}, {})],
)
def test_a_network_has_one_coordinator(tmp_path, old, new):
    devices = [zha_device("old", "Coordinator", "plug", **old), zha_device("new", "Coordinator", "plug", **new)]
    imported = import_system(saved(tmp_path, [*devices, zha_device("plug", "Router", *([] if old else ["new"]))]))
    assert (wiring(imported), list(imported.left_out)) == ({"new": set(), "plug": {"new"}}, ["old"])
    assert "no spare: 'old'" in " ".join(imported.system.assumptions)


def test_scans_in_a_folder_do_not_add_up(tmp_path):
    for name, first, second in (("9.json", "a", "b"), ("10.json", "b", "a")):
        routers = [zha_device(first, "Router", second), zha_device(second, "Router")]
        saved(tmp_path, [zha_device("hub", "Coordinator", first), *routers], name)
    assert wiring(import_system(tmp_path)) == {"hub": set(), "b": {"hub", "a"}, "a": {"b"}}


@pytest.mark.parametrize("comment", ["// mine", "/* mine */", "# mine"])
def test_a_comment_is_named_as_the_cause(tmp_path, comment):
    text = json.dumps(MAP, indent=1).replace('"plug",', f'"plug", {comment}')
    with pytest.raises(InputError, match="a comment on line 10,"):
        import_system(saved(tmp_path, text))


@pytest.mark.parametrize(
    ("needs", "count"), [("*door*", "1 of the 2"), ("sensors", "2 of the 4"), (None, "4 of the 6")]
)
def test_a_question_about_devices_that_were_left_out_says_so(tmp_path, needs, count):
    said = " ".join(import_system(saved(tmp_path, MAP), needs=needs).system.assumptions)
    assert f"only {count} devices" in said and "'behind door'" in said


def test_a_question_about_imported_devices_alone_does_not(tmp_path):
    assert "asked about" not in " ".join(import_system(saved(tmp_path, MAP), needs="door").system.assumptions)
    with pytest.raises(InputError, match="'asleep' was left out"):
        import_system(saved(tmp_path, MAP), needs="asl*")


def test_names_that_look_alike(tmp_path):
    path = saved(tmp_path, star(["Cafe\u0301", "lamp", "Lamp", "lamp."]))
    system = import_system(path, needs=["cafe\u0301*", "Lamp"], rates={"Cafe\u0301": {"rate": 1}}).system
    assert (system.works_if, system.events["Caf\xe9"]) == ({"all": ["Caf\xe9", "Lamp"]}, Exponential(1))
    with pytest.warns(IotbddWarning, match="'LAMP' matches 'lamp', 'Lamp'"):
        import_system(path, needs="LAMP")


def test_an_encoding_that_breaks_the_json_is_named(tmp_path):
    path = saved(tmp_path, json.dumps(star(["表"]), ensure_ascii=False).encode("cp932"))  # ends in a backslash's byte
    with pytest.raises(InputError, match="not UTF-8: name its encoding"):
        import_system(path)
    assert wiring(import_system(path, encoding="cp932")) == {"hub": set(), "表": {"hub"}}

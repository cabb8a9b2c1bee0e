"""Inventories, their histories, and the exports of Helium and Z-Wave JS."""

import json
from datetime import date
from importlib.resources import files

import openpyxl
import pytest

import iotbdd
from iotbdd.formats import workbook

DEVICES, OUTAGES = (files("iotbdd") / f"examples/farm_{name}.csv" for name in ("devices", "outages"))
PLAIN = "name,type,via,mttf (years),mttr_days\nA,gateway,,8,2\nB,gateway,,8,2\nS,sensor,A;B,18 months,0.5\n"


@pytest.fixture
def imported(tmp_path):
    """Also checks that the file which is written holds the same system."""

    def run(text, suffix=".csv", **options):
        (path := tmp_path / f"site{suffix}").write_text(text)
        result = iotbdd.import_system(path, **options)
        result.save(tmp_path / "site.yaml", overwrite=True)
        assert iotbdd.load(tmp_path / "site.yaml") == result.system
        return result

    return run


@pytest.mark.parametrize(
    "text",
    [
        PLAIN,
        'Farm\nDevice;Role;VIA;MTBF [y];MTTR (d)\nA;Gateway;;8;2\nB;Gateways;-;8;2\nS;sensor;"A|B";1,5;0,5\nTotal;3\n',
    ],
)
def test_an_inventory_has_its_closed_form(imported, text):
    gateway, sensor = 2 / (8 * 365 + 2), 0.5 / (1.5 * 365 + 0.5)
    result = iotbdd.availability(imported(text, no_jamming=True).system)
    assert result.unavailability[0] == pytest.approx(1 - (1 - gateway**2) * (1 - sensor), rel=1e-9)


def test_lists_in_most_rows_are_not_taken_for_the_delimiter(imported):
    text = "name,via\nA,\nB,\n" + "".join(f"S{number},A;B\n" for number in range(9))
    assert imported(text).system.devices["S3"].via == ("A", "B")


def test_a_workbook_with_dates_percentages_and_a_formula(tmp_path, monkeypatch):
    book, path = openpyxl.Workbook(), tmp_path / "site.xlsx"
    for row in (["Title"], ["name", "afr (%)", "installed", "Room"], ["S", 0.02, date(2025, 1, 1), 7]):
        book.active.append(row)
    book.active["B3"].number_format = "0%"
    book.save(path)
    device = iotbdd.import_system(path, until="2025-01-11").system.devices["S"]
    assert (device.failure.cdf(8760), device.age, device.info) == (pytest.approx(0.02), 240, {"Room": "7"})
    book.active["B3"] = "=1/50"
    book.save(path)
    with pytest.raises(iotbdd.InputError, match=r"line 3.*=1/50"):
        iotbdd.import_system(path)
    monkeypatch.setattr(workbook, "LARGEST_FILE", path.stat().st_size)
    with pytest.raises(iotbdd.LimitError, match="unpacked"):
        iotbdd.import_system(path)
    path.write_bytes(path.read_bytes()[:200])
    with pytest.raises(iotbdd.InputError, match="damaged"):
        iotbdd.import_system(path)


def test_a_type_of_ones_own_is_a_role_that_never_jams(imported):
    text = "name,type,depends_on\nmains,Power & light,\nS,sensor,mains\n"
    system = imported(text, rates={"power & light": {"mttf": 5}}, mttr={"": "2h", "sensors": "3h"}).system
    assert (set(system.events), system.works_if) == ({"S", "S.propagated", "mains"}, "S")
    assert [1 / system.devices[name].repair.rate for name in ("mains", "S")] == [2, 3]


@pytest.mark.parametrize(
    ("header", "places"),
    [
        ("x,y", ["0,0", "0,3000", "0,1500", "0,-1990", "0,-2010"]),
        ("lat,lon", ["60,0", "60,0.054", "60,0.027", "60,-0.0358", "60,-0.0362"]),
    ],
)
def test_range_joins_only_what_is_near(imported, header, places):
    rows = zip(["A,gateway", "B,gateway", "both,sensor", "one,sensor", "far,sensor"], places, strict=True)
    result = imported(f"name,type,{header}\n" + "\n".join(map(",".join, rows)), range="2km")
    assert [result.system.devices[name].via for name in ("both", "one")] == [("A", "B"), ("A",)]
    assert list(result.left_out) == ["far"]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("A;B", "A;b", "line 4: via: there is no device 'b'. Did you mean 'B'"),
        ("A;B", "", "line 4: 'S' has no 'via'"),
        ("A;B", "S", "line 4: 'S' cannot connect through itself"),
        ("B,gateway", "A,gateway", "line 3: name: 'A' is also in line 2"),
        ("B,gateway", "B,", "line 3: type: the type is missing"),
        (" (years)", "", "line 2: mttf: '8' has no unit"),
        ("0.5", "0,5", "line 4: '5' is under no header"),
        ("0.5", "-1", "line 4: mttr_days: .* 0 or more"),
    ],
)
def test_a_bad_row_is_refused_with_its_place(imported, old, new, words):
    with pytest.raises(iotbdd.InputError, match=r"site\.csv, " + words):
        imported(PLAIN.replace(old, new))


def test_a_history_is_pooled_by_role_with_the_devices_that_never_failed(imported):
    result = imported(DEVICES.read_text(), history=OUTAGES, since="2024-01-01", until="2026-01-01")
    down = 117 + 199 + 82.5
    sensor = result.system.devices["water-tank"]
    assert (1 / sensor.failure.rate, 1 / sensor.repair.rate) == pytest.approx(((4 * 731 * 24 - down) / 3, down / 3))
    assert any("sensor from 3 failures" in sentence for sentence in result.system.assumptions)


def test_what_fit_writes_is_what_rates_reads(imported, tmp_path):
    fitted = iotbdd.fit(OUTAGES, by="device", since="2024-01-01", until="2026-01-01")
    fitted.save(tmp_path / "rates.yaml")
    devices = imported(DEVICES.read_text(), rates=tmp_path / "rates.yaml").system.devices
    assert (devices["mast"].failure, devices["mast"].repair) == (
        fitted.groups["mast"].failure,
        fitted.groups["mast"].repair,
    )
    assert 1 / devices["water-tank"].failure.rate == pytest.approx(15 * 8760)


def test_a_history_of_other_devices_is_refused(imported):
    with pytest.raises(iotbdd.InputError, match="names no role and no imported device"):
        imported(PLAIN, history=OUTAGES)


@pytest.mark.parametrize("key", ["dev_eui", "DEV_EUI"])
def test_helium(imported, key):
    hotspots = [{"id": "11aB", "name": "tall-red-fox"}, {"id": "11Ab", "name": "odd-blue-owl"}]
    result = imported(json.dumps({key: "A8", "name": "S", "hotspots": hotspots}), ".json")
    assert (result.format, result.system.devices["S"].via) == ("helium", ("tall-red-fox", "odd-blue-owl"))


def test_in_z_wave_only_listening_nodes_relay_and_at_most_four(imported):
    nodes = [{"id": at, "name": f"N{at}", "isListening": True, "neighbors": [at + 1]} for at in range(1, 8)]
    nodes += [{"id": 20, "name": "asleep", "isListening": False, "isRouting": True, "neighbors": [1, 2, 21]}]
    nodes += [{"id": 21, "name": "behind", "isListening": False, "neighbors": []}]
    result = imported(json.dumps(nodes), ".json")
    assert (result.format, list(result.left_out)) == ("zwave-js", ["N7", "behind"])
    assert [result.system.devices[name].via for name in ("asleep", "N5")] == [("N1", "N2"), ("N4",)]


def test_end_devices_rejoin_and_sleepers_stay_only_when_asked(imported):
    kinds = {"hub": "Coordinator", "R1": "Router", "R2": "Router", "R3": "Router", "E": "EndDevice", "Z": "EndDevice"}
    text = json.dumps(
        {
            "nodes": [{"ieeeAddr": name, "friendlyName": name, "type": kind} for name, kind in kinds.items()],
            "links": [
                {"sourceIeeeAddr": one, "targetIeeeAddr": other, "lqi": 99}
                for one, other in [("hub", "R1"), ("R1", "R2"), ("R2", "R3"), ("R1", "E")]
            ],
        }
    )
    plain, hopeful = imported(text, ".json"), imported(text, ".json", rejoin=True, keep_unlinked=True)
    assert (plain.system.devices["E"].via, list(plain.left_out)) == (("R1",), ["Z"])
    assert [hopeful.system.devices[name].via for name in "EZ"] == [("R1", "hub", "R2"), ("hub",)]
    assert "rejoins" in " ".join(hopeful.system.assumptions)

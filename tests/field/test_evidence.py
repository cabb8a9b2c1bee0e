"""What an imported model says of itself: its protocol, what was heard, and where its laws came from."""

import math
from importlib.resources import files

import jsonschema
import numpy as np
import pytest
import yaml

import iotbdd
from iotbdd import Device, InputError, System
from tests.field.samples import LORAWAN_LOG, ZIGBEE_MAP, chirpstack_4, lines, saved, zigbee_map

DEVICES, OUTAGES = (files("iotbdd") / f"examples/farm_{name}.csv" for name in ("devices", "outages"))
PERIOD = {"since": "2024-01-01", "until": "2026-01-01"}


@pytest.mark.parametrize(
    ("path", "options", "protocol", "metres"),
    [
        (ZIGBEE_MAP, {}, "zigbee", None),
        (LORAWAN_LOG, {}, "lorawan", None),
        (DEVICES, {"range": "2km", "history": OUTAGES, **PERIOD}, "", 2000),
    ],
)
def test_it_all_survives_the_files_and_fits_the_schema(tmp_path, command, path, options, protocol, metres):
    imported = iotbdd.import_system(path, **options)
    system, schema = imported.system, command("schema", "system", "--json").data
    assert (system.protocol, system.range) == (protocol, metres)
    assert system.evidence
    assert all(device.role for device in system.devices.values())
    imported.save(tmp_path / "laid out.yaml")
    iotbdd.save(system, tmp_path / "plain.yaml")
    iotbdd.save(system, tmp_path / "plain.json")
    for name in ("laid out.yaml", "plain.yaml", "plain.json"):
        assert iotbdd.load(tmp_path / name) == system == system.replace()
        jsonschema.validate(yaml.safe_load((tmp_path / name).read_text()), schema)


def test_a_gateway_that_heard_too_seldom_is_kept_as_heard(tmp_path):
    log = [chirpstack_4("s", [("near", -80, 5), *[("far", -120, -9)] * (at % 20 == 0)]) for at in range(100)]
    sensor = iotbdd.import_system(saved(tmp_path, lines(log))).system.devices["s"]
    assert (sensor.via, sensor.heard) == (("near",), {"near": 1, "far": 0.05})


def test_a_zigbee_link_below_the_least_quality_is_kept_as_heard(tmp_path):
    nodes = [("0", "hub", "Coordinator"), ("1", "plug", "Router"), ("2", "door", "EndDevice")]
    links = [("0", "1", 204, 2), ("1", "0", 102, 2), ("1", "2", 255, 1), ("0", "2", 51, 2)]
    devices = iotbdd.import_system(saved(tmp_path, zigbee_map(nodes, links)), least_lqi=100).system.devices
    assert [device.heard for device in devices.values()] == [{}, {"hub": 0.8}, {"plug": 1, "hub": 0.2}]


def test_a_law_is_assumed_only_until_it_is_changed(tmp_path):
    table = "name,type,via,mttf\nG,gateway,,\nA,sensor,G,\nB,sensor,G,20y\n"  # B's own law equals the placeholder
    imported = iotbdd.import_system(saved(tmp_path, table, "devices.csv"), no_jamming=True)
    assert imported.system._assumed_events() == ["G", "A"]
    assert imported.system.with_laws({"A": {"mttf": "3y"}})._assumed_events() == ["G"]
    imported.save(path := tmp_path / "system.yaml")
    path.write_text(path.read_text().replace("&gateway {mttf: 15y}", "&gateway {mttf: 2y}"))
    assert iotbdd.load(path)._assumed_events() == ["A"]


def test_the_intervals_of_a_fit_reach_the_model_through_a_file(tmp_path):
    days = np.random.default_rng(1).weibull(3, 60) * 300
    rows = "".join(f"s{at},sensor,40000,{40000 + day}\n" for at, day in enumerate(days))
    log = saved(tmp_path, "device,type,installed,failed\n" + rows + "g,gateway,40000,\n", "log.csv")
    (fitted := iotbdd.fit(log)).save(tmp_path / "rates.yaml")
    iotbdd.import_system(ZIGBEE_MAP, rates=tmp_path / "rates.yaml").save(tmp_path / "system.yaml")
    evidence = iotbdd.load(tmp_path / "system.yaml").evidence
    assert (evidence["sensor"].failures, evidence["gateway"].failures, evidence["router"].assumed) == (60, 0, True)
    assert evidence["sensor"].intervals == fitted.groups["sensor"].intervals["failure"]
    assert evidence["sensor"].correlation == pytest.approx(0.31, abs=0.05)  # the limit for a Weibull with no censoring
    assert evidence["gateway"].intervals["mttf"][1] == math.inf


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"protocol": "zigbe"}, "zigbee"),
        ({"range": "-1km"}, "range"),
        ({"evidence": {"S": {"law": {"mttf": 5}, "intervals": {"mttf": [6, 9]}}}}, "outside"),
        ({"evidence": {"S": {"law": {"mttf": 5}, "intervals": {"shape": [1, 9]}}}}, "no interval for 'shape'"),
        ({"evidence": {"S": {"law": {"mttf": 5}, "intervals": {"mttf": 6}}}}, r"\[low, high\]"),
        ({"evidence": {"S": {"law": {"mttf": 5}, "assumed": True, "failures": 3}}}, "either assumed or measured"),
    ],
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        System({"S": Device(failure={"mttf": 5})}, "S", **settings)

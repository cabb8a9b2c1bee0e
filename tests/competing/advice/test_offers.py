"""What is offered for an imported model, how it is shown, and how far its estimates hold."""

import math
from importlib.resources import files

import pytest

from iotbdd import Device, Spread, System, advise, analyze, availability, families, import_system
from iotbdd.competing.advice.wording import odds
from iotbdd.competing.evidence import Evidence
from iotbdd.core.laws import Exponential

LAW = {"mttf": "10y"}


def offered(advice, kind):
    return {(change.device, change.gateway) for change in advice.changes if change.kind == kind}


def test_a_zigbee_coordinator_gets_a_backup_and_no_twin():
    house = import_system(files("iotbdd") / "examples/zigbee_map.json", needs="sensors").system
    house = house.replace(devices={name: each._with(propagated=None) for name, each in house.devices.items()})
    advice = advise(house, mttr="3d")
    backup = next(change for change in advice.changes if change.device == "Coordinator")
    assert "backup" in backup.description and backup.time == pytest.approx(8)
    assert backup.downtime == pytest.approx(availability(house, mttr={"": "3d", "Coordinator": "8h"}).downtime[0])
    assert ("Coordinator", None) not in offered(advice, "spare_gateway")
    assert all(house.devices[name].role != "sensor" for name, _ in offered(advice, "second_gateway"))


def test_a_second_gateway_must_have_heard_the_device():
    devices = dict.fromkeys("ABC", Device(failure=LAW, role="gateway")) | {
        "heard": Device("A", role="sensor", heard={"A": 1.0, "gone": 0.08, "C": 0.05}),
        "deaf": Device("B", role="sensor", heard={"B": 1.0, "A": 0.001}),
    }
    advice = advise(System(devices, {"all": ["heard", "deaf"]}, protocol="lorawan"))
    assert offered(advice, "second_gateway") == {("heard", "C")}
    (change,), q = (c for c in advice.changes if c.kind == "second_gateway"), -math.expm1(-0.1)
    assert change.unreliability == pytest.approx(1 - (1 - q) * (1 - q * q))


def test_a_second_gateway_must_stand_within_range():
    def at(lon, via=()):
        return Device(via, LAW, role="sensor" if via else "gateway", position={"lat": 0, "lon": lon})

    devices = {"A": at(0), "B": at(0.02), "near": at(0.01, "A"), "far": at(0.03, "B")}  # 0.01° is 1,112 m
    system = System(devices, {"all": ["near", "far"]}, range=1200)
    assert offered(advise(system), "second_gateway") == {("near", "B")}
    assert offered(advise(system.replace(range=1100)), "second_gateway") == set()


def test_like_changes_share_a_row_and_keep_their_entries():
    sensor = Device("G", propagated={"mttf": "1000y"})
    devices = {"G": Device(failure=LAW), "idle": Device(failure=LAW)} | {f"S{n}": sensor for n in range(91)}
    advice = advise(System(devices, {"any": ["S*"]}))
    assert (
        len(offered(advice, "contain"))
        == 91
        == sum(entry["kind"] == "contain" for entry in advice.to_dict()["changes"])
    )
    changes, points = advice._tables()
    assert sum("jamming" in row[0] for row in changes.rows) == 1 and "each of 91 devices" in changes.rows[-1][0]
    assert [row[:2] for row in points.rows] == [["G", "fails"], ["each of 91 devices", "jams"]]
    assert all(change.removed > 0 and change.device != "idle" for change in advice.changes)
    assert advice.summary().startswith("The system fails about 1 year in 5.8 (17 %). ")


@pytest.mark.parametrize(
    ("chance", "words"), [(0.2, "1 year in 5"), (0.71, "7 years in 10"), (1e-4, "1 year in 10,000"), (0, "never")]
)
def test_odds(chance, words):
    assert odds(chance, True) == words


@pytest.mark.parametrize(("measured", "survives"), [(0.002, True), (0.02, False)])
def test_what_rests_on_assumed_rates(measured, survives):
    devices = {"A": Device(failure={"rate": 0.03}, role="sensor"), "B": Device(failure={"rate": measured})}
    system = System(devices, {"all": ["A", "B"]}, evidence={"sensor": Evidence(Exponential(0.03), assumed=True)})
    assumed = advise(system, 1).assumed
    assert assumed.share == pytest.approx(1 - math.expm1(-measured) / math.expm1(-measured - 0.03))
    assert assumed.survives == survives and (survives or "Replace B" in assumed.rival)
    assert advise(system.replace(evidence={}), 1).assumed is None


def made(system, change):
    """The change, made by hand."""
    devices, name = dict(system.devices), change.device
    old = devices[name]
    if change.kind == "better":
        return system.with_laws({name: {"rate": old.failure.rate / 2}})
    if change.kind == "faster_repair":
        return system.with_laws({f"{name}.repair": {"mttr": change.time}})
    if change.kind == "contain":
        devices[name] = old._with(spread=Spread(contained=0.9))
    elif change.kind == "spare_gateway":
        devices = {n: d._with(via=(*d.via, "twin")) if name in d.via else d for n, d in devices.items()} | {"twin": old}
    else:
        devices[name] = old._with(via=(*old.via, change.gateway))
    return system.replace(devices=devices)


def one_of_each_kind(advice):
    estimated = {change.kind: change for change in reversed(advice.changes) if not change.recomputed}
    assert len(estimated) >= 2
    return estimated.values()


@pytest.mark.parametrize("method", ["wide", "simulate"])
def test_gains_from_the_importance_hold_against_an_exact_analysis(method):
    system = families.plane(4, 24, needed=0.8, propagated={"rate": 5e-6})
    before = analyze(system, 500).unreliability[0]
    for change in one_of_each_kind(advise(system, 500, method=method)):
        removed = before - analyze(made(system, change), 500).unreliability[0]
        assert abs(change.removed - removed) <= change.error * (1 if method == "wide" else 2)
        assert not change.exact and change.error < 0.3 * removed


def test_gains_in_a_mesh_hold_against_its_availability():
    def device(via, life):
        return Device(via, {"rate": 1 / life}, {"rate": 1e-6}, repair={"mttr": 50})

    devices = {"hub": Device(failure={"rate": 1e-5}, repair={"mttr": 50})}
    devices |= {f"R{n}": device([f"R{(n + 1) % 30}", f"R{(n - 1) % 30}", "hub"], 1e4 + 10 * n) for n in range(30)}
    system = System(devices, {"at_least": 29, "of": ["R*"]})
    before = availability(system)
    advice = advise(system)
    assert advice.method == "search"
    for change in (c for c in one_of_each_kind(advice) if c.kind != "contain"):
        after = availability(made(system, change))
        slack = change.error + before.downtime_error[0] + after.downtime_error[0]
        assert abs(change.removed - (before.downtime[0] - after.downtime[0])) <= slack < 0.1 * change.removed

"""Failure modes, ages, units, shares and patterns, against closed forms."""

import math
import pickle

import numpy as np
import pytest

import iotbdd
from iotbdd import Device, InputError, System
from iotbdd.competing.lowering import lowered
from iotbdd.core.aged import aged
from iotbdd.core.laws import as_law

MODEL = """
devices:
  G1: {failure: {rate: 0.05/y}, role: gateway, position: {lat: 47.4, lon: 8.5}, info: {room: Barn}}
  S1: {via: ["G*"], age: 3y, failure: [{mttf: 15y}, {weibull: {scale: 5y, shape: 6}}], position: [1, 2]}
  S2: {via: G1, failure: {mttf: 18 months}}
works_if: {at_least: 50%, of: ["S*"]}
"""


@pytest.mark.parametrize("method", ["bddr", "ftr", "sweep"])
@pytest.mark.parametrize("unit", ["h", "y"])
def test_a_model_in_everyday_words_has_its_closed_form(tmp_path, method, unit):
    (tmp_path / "m.yaml").write_text(f"time_unit: {unit}{MODEL}")
    first, second = -math.expm1(-1 / 15 - 0.8**6 + 0.6**6), -math.expm1(-1 / 1.5)
    result = iotbdd.analyze(iotbdd.load(tmp_path / "m.yaml"), "1y", method=method)
    assert result.unreliability[0] == pytest.approx(1 - math.exp(-0.05) * (1 - first * second), rel=1e-7)


def test_the_words_survive_a_file_a_graph_and_a_pickle(tmp_path):
    (tmp_path / "m.yaml").write_text(MODEL)
    system = iotbdd.load(tmp_path / "m.yaml")
    iotbdd.save(system, tmp_path / "again.yaml")
    assert (system.devices["G1"].info, system.devices["S1"].position) == ({"room": "Barn"}, (1, 2))
    assert iotbdd.load(tmp_path / "again.yaml") == system == pickle.loads(pickle.dumps(system))
    assert System.from_networkx(system.to_networkx(), system.works_if) == system


def test_modes_given_in_python_take_the_unit_of_their_system():
    device = Device(failure=[{"rate": "1 per month"}, iotbdd.Exponential(2)])
    assert System({"A": device}, "A", time_unit="y").events["A"].rate == pytest.approx(14)


@pytest.mark.parametrize("law", [{"weibull": {"scale": 5, "shape": 3}}, {"lognormal": {"median": 5, "sigma": 1}}])
def test_an_aged_law_is_the_conditional_one(law):
    new, times = as_law(law), np.array([0.1, 1, 7])
    old = aged(new, 2)
    assert old.sf(times) == pytest.approx(new.sf(times + 2) / new.sf(2))
    assert old.time_at(old.cumulative_hazard(times)) == pytest.approx(times)


def test_only_a_device_with_no_repair_has_its_age_folded_into_its_law():
    wear = iotbdd.Weibull(5, 2)
    devices = {"A": Device(failure=wear, age=3), "B": Device(failure=wear, age=3, repair={"mttr": 1})}
    low = lowered(System(devices, "A")).devices
    assert (low["A"].age, float(low["A"].failure.cumulative_hazard(1))) == (None, pytest.approx(7 / 25))
    assert (low["B"].age, low["B"].failure) == (3, wear)


def test_a_name_beats_a_pattern_and_a_share_is_rounded_up_exactly():
    devices = {f"S{number}": Device() for number in range(100)}
    assert System(devices, {"at_least": "7%", "of": ["S1", "S*"]}).works_if["at_least"] == 7
    assert System(devices, {"at_least": "7.1%", "of": ["S*"]}).works_if["at_least"] == 8
    assert System(devices | {"S*": Device()}, {"all": ["S*"]}).works_if == "S*"


@pytest.mark.parametrize(
    ("keywords", "works_if", "words"),
    [
        ({}, {"all": ["X*"]}, "no device matches"),
        ({}, "A*", "how many must work"),
        ({}, {"at_least": "120%", "of": ["A"]}, "no share"),
        ({"failure": {"fixed": 2}, "age": 3}, "A", "cannot have lasted"),
        ({"failure": {"rate": 2}, "age": 3, "replace_every": 2}, "A", "would have been replaced"),
        ({"position": {"lat": 100, "lon": 0}}, "A", "between -90 and 90"),
    ],
)
def test_what_makes_no_sense_is_refused(keywords, works_if, words):
    with pytest.raises(InputError, match=words):
        System({"A": Device(**keywords)}, works_if)

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from iotbdd import Device, InputError, IotbddWarning, LimitError, Spread, System, analyze, with_jamming
from iotbdd.competing import jamming

SYSTEM = System(
    {
        "G1": Device(),
        "G2": Device(failure={"rate": 0.2}),
        "J": Device("G1", propagated={"rate": 0.5}, spread=Spread(contained=0.25)),
        "S": Device(["G1", "G2"]),
    },
    works_if="S",
)


def radio(jammer, **changes):
    heard = {"J": {"received": {"G1": jammer}}, "S": {"received": {"G1": -90, "G2": -90}}}
    return {"least_snr": 5, "noise": -100, "devices": heard} | changes


@pytest.mark.filterwarnings("ignore:.*no jammer at all")
def test_the_jammer_adds_to_the_noise_in_milliwatts():
    # S bears −95 dBm in all, and 10^−9.5 − 10^−10 mW is −96.65 dBm.
    assert with_jamming(SYSTEM, radio(-96.6)).devices["J"].spread == Spread([("S", "G1")], contained=0.25)
    assert with_jamming(SYSTEM, radio(-96.7)).devices["J"].spread.victims == ()


def test_a_sensor_that_another_gateway_hears_is_lost_only_with_that_gateway():
    expected = 0.75 * -math.expm1(-0.5) * -math.expm1(-0.2)
    assert analyze(with_jamming(SYSTEM, radio(-60)), 1).unreliability[0] == pytest.approx(expected, rel=1e-8, abs=0)


@pytest.mark.filterwarnings("ignore::iotbdd.IotbddWarning")
@given(st.lists(st.tuples(st.integers(-300, 300), st.integers(-300, 300)), min_size=4, max_size=4))
def test_positions_against_the_formula(places):
    at, least = dict(zip(SYSTEM.devices, places, strict=True)), {"G1": 3.3, "G2": -4.4}

    def milliwatts(sender, receiver):
        return 10 ** ((14 if sender == "J" else 8) / 10) / 1e4 / max(math.dist(at[sender], at[receiver]), 1) ** 2.7

    devices = {name: {"position": list(place)} for name, place in at.items()}
    devices["J"]["power"], devices["G2"]["least_snr"] = 14, least["G2"]
    model = {"least_snr": 3.3, "noise": -95, "power": 8, "path_loss": {"at_1m": 40, "exponent": 2.7}}
    lost = [g for g in least if 10 * math.log10(milliwatts("S", g) / (10**-9.5 + milliwatts("J", g))) < least[g]]
    assert with_jamming(SYSTEM, model | {"devices": devices}).devices["J"].spread.victims == tuple(
        ("S", g) for g in lost
    )


def test_what_is_unknown_is_taken_cautiously_and_said():
    jammed = with_jamming(SYSTEM, radio(0, devices={"J": {"received": {"G2": -140}}}))
    assert jammed.devices["J"].spread.victims == (("S", "G2"),)
    assert "No power is known for 3 of the links" in jammed.assumptions[-1]
    with pytest.warns(IotbddWarning, match="no jammer at all"):
        with_jamming(SYSTEM, radio(-60, least_snr=20))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"devices": radio(0)["devices"]}, "no 'least_snr'"),
        (radio(1e300), "out of range"),
        (radio(0, devices={"G3": {}}), "unknown device 'G3'"),
        (radio(0, devices={"J": {"position": [0, 0]}}), "positions need a model"),
        (radio(0, devices={"J": {"position": [0]}}), "a position is"),
        (radio(0, devices={}), "no jammer's power"),
    ],
)
def test_bad_radio(settings, message):
    with pytest.raises(InputError, match=message):
        with_jamming(SYSTEM, settings)


def test_the_limit_on_victims(monkeypatch):
    monkeypatch.setattr(jamming, "MOST_VICTIMS", 0)
    with pytest.raises(LimitError, match="drown more than"):
        with_jamming(SYSTEM, radio(-60))

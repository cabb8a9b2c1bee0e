"""When auto takes bounds, how they are shown, and what they refuse."""

import math
from dataclasses import replace

import pytest

import iotbdd
from iotbdd import Device, LimitError, Spread, System, families
from iotbdd.competing.engine import Request
from iotbdd.competing.repair.clocks import Clocks
from iotbdd.competing.repair.lookback import LookingBack
from tests.competing.wide.test_bounds import site

RATE = {"rate": 1e-4}


def test_auto_bounds_a_plane_and_says_so():
    result = iotbdd.analyze(site(64, 600, needed=0.92), 8760)
    assert (result.method, result.exact) == ("wide", False)
    assert 0 < result.upper[0] - result.lower[0] < 2e-4 * result.unreliability[0]
    assert "bounds" in result.summary()
    assert "about" not in result.summary()


def test_a_small_plane_stays_exact():
    assert iotbdd.analyze(site(12, 200), 8760).exact


def test_a_tolerance_sets_the_gap():
    system = site(49, 400, needed=0.92)
    loose, close = (iotbdd.analyze(system, 8760, method="wide", tolerance=aim) for aim in (0.01, 1e-5))
    assert close.error[0] < loose.error[0] <= 0.01 * loose.unreliability[0]
    assert close.error[0] <= 1e-5 * close.unreliability[0]


@pytest.mark.parametrize(
    ("devices", "words"),
    [
        ({"G": Device(failure=RATE), "S": Device("G", RATE, RATE, Spread(["G"]))}, "victims"),
        ({"G": Device(failure=RATE), "R": Device(["G", "S"], RATE), "S": Device(["G", "R"], RATE)}, "loop"),
    ],
)
def test_refusals(devices, words):
    with pytest.raises(LimitError, match=words):
        iotbdd.analyze(System(devices, "S"), 1000, method="wide")


def test_harmless_jammers_need_no_state():
    sensors = {f"S{number}": Device("G", RATE, RATE, Spread([])) for number in range(30)}
    system = System({"G": Device(failure=RATE), **sensors}, {"all": list(sensors)})
    result = iotbdd.analyze(system, 100, method="bddr", states=True)
    assert result.states.events == ("G",)
    assert result.unreliability[0] == pytest.approx(-math.expm1(-61e-2), rel=1e-12)


@pytest.mark.parametrize("jam", [1e-8, 1e-5])
@pytest.mark.parametrize("time", [50.0, math.inf])
def test_the_rate_of_outages_is_enclosed(jam, time):
    system = families.plane(6, 30, needed=0.85, gateway={"rate": 2e-3}, failure=RATE, propagated={"rate": jam})
    devices = {name: replace(device, repair={"mttr": 24}) for name, device in system.devices.items()}
    clocks = Clocks(system.replace(devices=devices))
    engines = [LookingBack(clocks, method, Request()) for method in ("wide", "bddr")]
    found, exact = (engine.at(time, time) for engine in engines)
    assert [engine.is_bounded for engine in engines] == [True, False]
    assert abs(found.down - exact.down) <= found.down_error + exact.down_error < 1e-3 * exact.down
    assert abs(found.rate - exact.rate) <= found.rate_error + exact.rate_error < 0.05 * exact.rate


def test_a_plane_follows_its_seed():
    first, again, other = (families.plane(9, 50, seed=seed).devices for seed in (1, 1, 2))
    assert first == again != other
    assert {len(device.via) for name, device in first.items() if name.startswith("S")} <= {1, 2, 3, 4, 5, 6}

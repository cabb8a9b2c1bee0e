"""The bounds of "wide" enclose BDDR's value, however hard they are pruned, and so do those of the importance."""

import math
import random

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import iotbdd
from iotbdd import CommonCause, Device, Exponential, Spread, System, Via, families
from iotbdd.competing.engine import Request
from iotbdd.competing.lowering import lowered
from iotbdd.competing.system import Vote
from iotbdd.competing.wide import method
from iotbdd.competing.wide.chances import Chances
from iotbdd.competing.wide.devices import bounded_devices
from iotbdd.competing.wide.nodes import Nodes
from iotbdd.competing.wiring import Wiring, with_harmless_contained
from iotbdd.core.limits import Budget
from tests.competing.systems import TIME, random_condition, random_law

seeds = st.integers(0, 10**6)


def tangled(seed, kinds="eewlp"):
    """Relays, links, supplies, causes and nested votes, with all of `spread` but victims."""
    rng = random.Random(seed)
    relays, sensors = [f"G{n}" for n in range(rng.randint(1, 3))], [f"S{n}" for n in range(rng.randint(1, 5))]

    def some(names, chance):
        return [name for name in names if rng.random() < chance]

    devices = {}
    for place, name in enumerate(relays + sensors):
        is_sensor, above = name in sensors, relays[:place]
        via = some(above, 0.6 if is_sensor else 0.3)
        if via and name == "S0" and rng.random() < 0.3:
            via[0] = Via(via[0], random_law(rng, kinds))
        failure = random_law(rng, kinds) if rng.random() < 0.9 else None
        jam = random_law(rng, kinds) if rng.random() < (0.7 if is_sensor else 0.2) else None
        spread = Spread(rng.choice([None] * 5 + [[]]), rng.choice([0, 0, 0.4, 1]), rng.random() < 0.7)
        devices[name] = Device(via, failure, jam, spread if jam else Spread(), depends_on=some(above, 0.1))
    causes = {"power": CommonCause(rng.sample(list(devices), 2), random_law(rng, kinds))} if rng.random() < 0.3 else {}
    flat = {"at_least": rng.randint(1, len(sensors)), "of": sensors}
    return System(devices, rng.choice([flat, random_condition(rng, sensors * 2 + relays)]), common_causes=causes)


def flat(seed, kinds="eewlp"):
    """One vote over like sensors, whose jams are likely enough to tell a wrong inequality from a right one."""
    rng = random.Random(seed)
    jam = rng.choice([random_law(rng, kinds), Exponential(10 ** rng.uniform(-3, -1) / TIME)])
    laws = {"gateway": random_law(rng, kinds), "failure": random_law(rng, kinds), "propagated": jam}
    system = families.plane(rng.randint(1, 5), rng.randint(1, 14), needed=rng.random(), seed=seed, **laws)
    causes = {"heat": CommonCause(["S1"], random_law(rng, kinds))} if rng.random() < 0.3 else {}
    return system.replace(common_causes=causes)


@pytest.mark.parametrize("make", [tangled, flat])
@settings(max_examples=120)
@given(seed=seeds)
@example(seed=246550)  # a jammer behind a link whose gateway seldom fails
def test_bounds_enclose_bddr_at_any_pruning(make, seed):
    exact = iotbdd.analyze(make(seed), TIME, method="bddr")
    system = with_harmless_contained(lowered(make(seed)))
    chances = Chances(Nodes(Wiring(system), system, asked="whole"), TIME, Budget())
    for light in (0.0, 1e-5, 3e-4, 1e-2, 0.3):
        run = method.run_at(chances, light, 300 * light, math.inf, Budget())
        escaped, local, _, error = method.bounds_from(chances, run, Budget())
        assert sum(run.sums[:4]) == pytest.approx(1, abs=1e-11)
        assert abs(escaped + local - exact.unreliability[0]) <= error + exact.error[0] + 1e-15


@pytest.mark.parametrize("make", [tangled, flat])
@settings(max_examples=40)
@given(seed=seeds, light=st.sampled_from([1e-12, 1e-4]))
def test_importance_lies_within_its_errors(make, seed, light):
    system = make(seed)
    exact = iotbdd.analyze(system, TIME, method="bddr", importance=True)
    if exact.unreliability[0] < 1e-6:
        return
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(method, "_FIRST_LIGHT", light)
        found = iotbdd.analyze(system, TIME, method="wide", importance=True, tolerance=0.1).importance
    assert found.events == exact.importance.events
    assert (np.abs(found.birnbaum - exact.importance.birnbaum) <= found.birnbaum_error + 1e-8).all()
    shares = np.abs(found.fussell_vesely - exact.importance.fussell_vesely)
    assert (shares <= 1.5 * found.fussell_vesely_error + 1e-7).all()  # its two errors were added as squares


@given(seed=seeds)
def test_with_no_jam_the_bounds_close(seed):
    system = tangled(seed)
    system = system.replace(devices={n: d._with(propagated=None, spread=Spread()) for n, d in system.devices.items()})
    found, exact = (iotbdd.analyze(system, TIME, method=name, tolerance=1e-9) for name in ("wide", "bddr"))
    assert found.unreliability == pytest.approx(exact.unreliability, rel=1e-8, abs=1e-300)


def site(gateways=8, sensors=60, scale=1.0, needed=0.8):
    rates = {"gateway": 2e-5, "failure": 5e-6, "propagated": 1e-7 * scale**3}
    laws = {key: {"rate": rate * scale} for key, rate in rates.items()}
    return families.plane(gateways, sensors, needed=needed, **laws)


@pytest.mark.parametrize("are_alike", [True, False])
def test_bounds_and_importance_are_close_on_a_site(are_alike):
    system = site() if are_alike else site().with_laws({"S3": {"rate": 4e-5}, "G2": {"rate": 1e-5}})
    found, exact = (iotbdd.analyze(system, [0, 8760], method=name, importance=True) for name in ("wide", "bddr"))
    assert (found.lower <= exact.unreliability).all()
    assert (exact.unreliability <= found.upper).all()
    assert found.error[-1] < 1e-4 * found.unreliability[-1]
    assert found.escaped == pytest.approx(exact.escaped, rel=1e-3)
    assert found.importance.birnbaum == pytest.approx(exact.importance.birnbaum, rel=2e-3)
    assert found.importance.fussell_vesely == pytest.approx(exact.importance.fussell_vesely, rel=0.02)


def test_a_tiny_result_keeps_its_digits():
    system = site(scale=1e-12)
    found, exact = (iotbdd.analyze(system, 8760, method=name) for name in ("wide", "bddr"))
    assert exact.unreliability[0] < 1e-20
    assert found.lower[0] <= exact.unreliability[0] <= found.upper[0] < found.lower[0] * (1 + 1e-4)


@pytest.mark.parametrize("make", [tangled, flat])
@settings(max_examples=20)
@given(seed=seeds, light=st.sampled_from([1e-12, 1e-3]))
def test_each_device_lies_within_its_bounds(make, seed, light):
    system = with_harmless_contained(lowered(make(seed)))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(method, "_FIRST_LIGHT", light)
        out, error = bounded_devices(Wiring(system), TIME, Request(tolerance=0.5))
    for name, found, most in zip(system.devices, out, error, strict=True):
        exact = iotbdd.analyze(system._with(_votes=(Vote(1, (name,)),)), TIME, method="bddr")
        assert abs(found - exact.unreliability[0]) <= most + exact.error[0] + 1e-12


def test_the_devices_of_a_plane_get_close_bounds():
    system = site(49, 400, needed=0.92)
    devices = iotbdd.analyze(system, 8760, devices=True).devices
    alone = iotbdd.analyze(system.replace(works_if="S7"), 8760, method="wide")
    assert (devices.error < 2e-4 * devices.out).all()
    assert devices["S7"]["unreliability"] == pytest.approx(alone.unreliability[0], rel=2e-4)

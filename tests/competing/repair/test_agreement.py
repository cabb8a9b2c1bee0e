"""Looking back, its bounds, the histories and a plain Markov chain agree on random small systems."""

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import iotbdd
from iotbdd.competing.lowering import lowered
from iotbdd.competing.repair.clocks import Clocks
from iotbdd.competing.repair.meshes import by_search
from iotbdd.core.limits import Budget
from tests.competing.repair.chain import Chain, random_system

seeds = st.integers(0, 10**6)
YEAR = 8760


def compared(result, chain, time):
    """Each figure's value, error and truth."""
    now, mean = chain.at(time)
    rows = [
        (result.unavailability[-1], result.error[-1], now @ chain.down),
        (result.downtime[-1], result.downtime_error[-1], YEAR * mean @ chain.down),
        (result.outages[-1], result.outages_error[-1], YEAR * mean @ chain.going_down),
    ]
    rows += [(entry["unavailability"], entry["error"], now @ chain.out[name]) for name, entry in result.devices.items()]
    return np.array(rows).T


def holds(result, chain, time, slack=1):
    value, error, truth = compared(result, chain, time)
    return np.abs(value - truth) <= slack * error + 1e-11 * truth + 1e-15


@settings(max_examples=12)
@given(seeds, st.sampled_from([None, None, 1.5]), st.sampled_from(["auto", "sweep", "ftr"]))
def test_looking_back_is_exact_where_each_way_home_has_one_clock(seed, time, method):
    system = random_system(seed, "flat")
    result, chain = iotbdd.availability(system, time, method=method), Chain(system)
    assert result.exact and holds(result, chain, time).all()
    value, _, truth = compared(result, chain, time)
    assert np.delete(value, 2) == pytest.approx(np.delete(truth, 2), rel=1e-7, abs=1e-15)


@settings(max_examples=15)
@given(seeds, st.sampled_from([None, None, None, 1.5]))
@example(1402, None)  # the third difference of the rate of outages is all but 0
@example(1360, None)  # a device is out mostly as a victim
def test_the_bounds_enclose_the_chain(seed, time):
    system = random_system(seed, "deep")
    try:
        result = iotbdd.availability(system, time, method="bddr")
    except iotbdd.LimitError as error:
        assert "lies behind another" in str(error)
    else:
        assert holds(result, Chain(system), time).all()


@settings(max_examples=25)
@given(seeds, st.sampled_from([None, 1.5]))
def test_the_search_for_large_meshes_encloses_the_chain(seed, time):
    system = random_system(seed, "deep")
    clocks, chain = Clocks(lowered(system)), Chain(system)
    if not clocks.wiring.attackers_of:
        found, now = by_search(clocks, Budget(), time or np.inf, time or np.inf), chain.at(time)[0]
        assert abs(found.down - now @ chain.down) <= found.down_error + 1e-13
        assert abs(found.rate - now @ chain.going_down) <= found.rate_error + 1e-13
        assert clocks.jammers or found.down_error < 1e-9


def test_auto_searches_a_large_mesh_and_agrees_with_its_diagram():
    law = {"failure": {"mttf": 900}, "repair": {"mttr": 30}}
    ring = {f"R{n}": iotbdd.Device([f"R{(n + step) % 13}" for step in (-1, 1, 2)], **law) for n in range(1, 13)}
    ring |= {"hub": iotbdd.Device(**law), "R0": iotbdd.Device(["hub", "R1"], **law)}
    sensors = {f"S{n}": iotbdd.Device([f"R{n % 13}", f"R{n // 2}"], **law) for n in range(20)}
    system = iotbdd.System(ring | sensors, {"at_least": 27, "of": [*list(ring)[:10], *sensors]})
    searched, compiled = iotbdd.availability(system), iotbdd.availability(system, method="bdd")
    assert searched.method == "search" and searched.exact
    assert searched.unavailability == pytest.approx(compiled.unavailability, rel=1e-8)
    assert searched.outages == pytest.approx(compiled.outages, rel=1e-7)


@settings(max_examples=8)
@given(seeds, st.sampled_from(["deep", "hard", "hard"]), st.sampled_from([None, 1.5]))
def test_histories_agree_with_the_chain(seed, kind, time):
    system = random_system(seed, kind)
    result = iotbdd.availability(system, time, method="simulate", tolerance=0.02, seed=seed)
    assert not result.exact and holds(result, Chain(system), time, slack=2.5).all()


@settings(max_examples=4)
@given(seeds)
def test_the_first_outage_agrees_with_the_chain(seed):
    chain = Chain(system := random_system(seed, "hard"))
    if chain.down.any():
        result = iotbdd.analyze(system, 3, mttf=True, tolerance=0.02)
        assert abs(result.unreliability[0] - chain.first_outage(3)) <= 2.5 * result.error[0]
        assert abs(result.mttf - chain.mean_life()) <= 2.5 * result.mttf_error


@settings(max_examples=15)
@given(seeds, st.sampled_from(["flat", "deep", "hard"]))
def test_links_and_needs_work_in_every_method_and_with_no_repair_the_two_questions_are_one(seed, kind):
    chain = Chain(system := random_system(seed, kind, repaired=False))
    now, mean = chain.at(4.0)
    truth = pytest.approx(now @ chain.down, rel=1e-8, abs=1e-15)
    for method in ("bddr", "ftr", "sweep", "bdd"):
        try:
            assert iotbdd.analyze(system, 4, method=method).unreliability[0] == truth
        except iotbdd.LimitError:
            assert method in ("sweep", "bdd")
    sampled = iotbdd.analyze(system, 4, method="simulate", tolerance=0.02)
    assert abs(sampled.unreliability[0] - now @ chain.down) <= 2.5 * sampled.error[0] + 1e-15
    devices = iotbdd.analyze(system, 4, devices=True).devices
    assert devices.out == pytest.approx([now @ chain.out[name] for name in devices], rel=1e-7, abs=1e-15)
    result = iotbdd.availability(system, 4)
    assert result.unavailability[0] == truth and result.outages[0] * 4 / YEAR == truth
    assert result.downtime[0] == pytest.approx(YEAR * mean @ chain.down, rel=1e-6, abs=1e-12)

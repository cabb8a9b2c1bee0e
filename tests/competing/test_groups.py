"""Histories that are followed by groups agree with those followed sensor by sensor, and with BDDR."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings

import iotbdd
from iotbdd.competing.lowering import lowered
from iotbdd.competing.sampling.groups import Groups
from iotbdd.competing.sampling.layout import Layout
from iotbdd.competing.sampling.scenario import Scenario
from iotbdd.competing.wiring import Wiring, with_harmless_contained
from iotbdd.sampling import batches
from iotbdd.sampling.mixture import random_keys
from tests.competing.systems import TIME
from tests.competing.wide.test_bounds import flat, seeds, site, tangled


@pytest.mark.parametrize("make", [tangled, flat])
@settings(max_examples=80)
@given(seed=seeds)
def test_groups_follow_what_the_scenario_follows(make, seed):
    system = with_harmless_contained(lowered(make(seed)))
    scenario, rng = Scenario(Layout(Wiring(system)), system, TIME), np.random.default_rng(seed)
    groups, clocks = Groups(scenario), scenario.draw(random_keys(rng, 20), scenario.failed)
    repeats = 1 if groups.is_exact else 500
    found = groups.follow(np.repeat(clocks, repeats, axis=0), random_keys(rng, 20 * repeats))
    expected = scenario.follow(clocks)
    assert found.hazard[::repeats] == pytest.approx(expected.hazard, rel=1e-9, abs=1e-11)
    fails = found.fails.reshape(20, repeats).mean(axis=1)
    assert fails == pytest.approx(expected.fails, rel=1e-9, abs=0 if groups.is_exact else 0.12)
    if not groups.is_exact:
        assert fails.mean() == pytest.approx(expected.fails.mean(), abs=0.025)  # five deviations


def test_threads_change_nothing(monkeypatch):
    monkeypatch.setattr(batches, "_ALONE", 0.0)
    monkeypatch.setattr(batches, "_LEAST_TASK", 0.0)
    with ThreadPoolExecutor(1) as alone:
        one, all_cores = (
            iotbdd.analyze(site(), 8760, method="simulate", tolerance=0.01, executor=each) for each in (alone, None)
        )
    assert (one.unreliability[0], one.error[0]) == (all_cores.unreliability[0], all_cores.error[0])

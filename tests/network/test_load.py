import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad

import iotbdd
from iotbdd import InputError, IotbddWarning, Link, Network, PeriodicLoad, load_bounds

STEADY = PeriodicLoad(period=10, times=[0], mean=[0.5], deviation=[0.1], k=0.01)


def close(value, rel=1e-9):
    return pytest.approx(value, rel=rel, abs=0)


@pytest.fixture(scope="module")
def published():
    with pytest.warns(IotbddWarning, match="deviation differs at times 0 and 10"):
        return iotbdd.load("examples/periodic_load.yaml")


def test_the_published_bounds(published):
    result = load_bounds(published, [1, 12, 100])
    row = result.pairs.index(("1", "3"))
    assert result.lower[row] == close([0.9678438755, 0.7890552690, 0.0570409170])
    assert result.upper[row] == close([0.9682655778, 0.8430737625, 0.1831289154])


def test_the_guarantee_ends_where_the_weakest_pair_meets_the_level(published):
    end = load_bounds(published, level=0.9).guaranteed
    assert load_bounds(published, end).lower.min() == close(0.9)
    assert load_bounds(published, level=0.99).guaranteed == 0
    assert load_bounds(published, level=0).guaranteed == math.inf


@given(seed=st.integers(0, 10**6), count=st.sampled_from([5, 6, 7, 8]))
def test_uneven_samples_of_a_wave_recover_its_integral(seed, count):
    def wave(time):
        return 1 + 0.4 * np.sin(2 * np.pi * time / 24 + seed) + 0.2 * np.cos(4 * np.pi * time / 24)

    times = 24 * (np.arange(count) + np.random.default_rng(seed).uniform(0, 0.8, count)) / count
    load = PeriodicLoad(period=24, times=times, mean=wave(times), deviation=wave(times) / 30, k=0.02, p0=0.9)
    result = load_bounds(Network([Link("a", "b", load=load)]), [0, 5, 61])
    total = np.array([quad(wave, 0, time)[0] for time in (0, 5, 61)])
    assert result.lower[0] == close(0.9 * np.exp(-0.02 * 1.1 * total))
    assert result.upper[0] == close(0.9 * np.exp(-0.02 * 0.9 * total))


def test_each_element_has_its_own_p0_k_and_law():
    links = [Link("a", "b", load=STEADY), Link("b", "c", {"rate": 0.003}, load=replace(STEADY, k=0.05, p0=0.5))]
    result = load_bounds(Network(links), [7], terminals=["a", "c"], level=0.25)
    assert result.lower[0, 0] == close(0.5 * math.exp(-7 * (0.06 * 0.8 + 0.003)))
    assert result.guaranteed == close(math.log(2) / (0.06 * 0.8 + 0.003))


def test_a_bound_never_passes_one():
    noisy = Network([Link("a", "b", load=replace(STEADY, deviation=[1], p0=0.9))])
    result = load_bounds(noisy, [1e-300, 100, 1e300])
    assert result.upper[0] == close([0.9, 1, 1])
    assert result.lower[0, 2] == 0


def test_the_first_fall_counts_where_interpolation_lets_the_bound_recover():
    spike = PeriodicLoad(period=9, times=[0, 3, 6], mean=[3, 0, 0], deviation=[0, 0, 0], k=0.1)
    network, times = Network([Link("a", "b", load=spike)]), np.linspace(0, 9, 9001)
    lower = load_bounds(network, times).lower[0]
    level = lower[3000] + 0.002
    assert lower[6000] > level
    assert load_bounds(network, level=level).guaranteed == pytest.approx(times[np.argmax(lower < level)], abs=1e-3)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"mean": [1, 2]}, "2 values for 1 times"),
        ({"deviation": [-1]}, "0 or more"),
        ({"p0": 99}, "between 0 and 1"),
        ({"period": 0}, "above 0"),
        ({"times": []}, "no sample"),
        ({"times": np.arange(15) / 100, "mean": [1] * 15, "deviation": [0] * 15}, "crowd"),
    ],
)
def test_a_bad_load_is_refused(change, words):
    with pytest.raises(InputError, match=words):
        replace(STEADY, **change)


def test_a_network_without_loads_is_refused():
    with pytest.raises(InputError, match="no link or node has a load"):
        load_bounds(iotbdd.load("examples/lora_mesh.yaml"))

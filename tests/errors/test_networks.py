import itertools

import numpy as np
import pytest
from scipy import stats

import iotbdd
from iotbdd import Link, Network
from iotbdd.network.connectivity import simulation
from iotbdd.network.survivability import simulation as pair_simulation
from tests.errors.tally import check, trials
from tests.network import brute_force

SCALES = (1.0, 1e-2, 1e-5)


@pytest.fixture(autouse=True)
def little_work(monkeypatch):
    """Few samples are the harder test of an interval, and the quicker."""
    for module in (simulation, pair_simulation):
        monkeypatch.setattr(module, "MOST_WORK", 1e5)
        monkeypatch.setattr(module, "BATCH_WORK", 1e5)


def networks(count):
    for seed in trials(count):
        yield seed, brute_force.random_network(seed, one_way=seed % 4 == 0, scale=SCALES[seed % 3], most_events=9)


def near(value, truth, error):
    return abs(value - truth) <= error + 1e-12 * abs(truth)  # the reference rounds too


def birnbaum_holds(importance, unreliability):
    truth = [unreliability({event: 1.0}) - unreliability({event: 0.0}) for event in importance.events]
    return abs(importance.birnbaum - truth) <= importance.birnbaum_error + 1e-15


def test_connectivity():
    values, ranks = [], []
    for seed, network in networks(40):
        result = iotbdd.connectivity(network, method="simulate", importance=True, seed=seed)
        if not result.exact:
            values.append(near(result.unreliability, brute_force.unreliability(network), result.error))
            ranks.append(
                birnbaum_holds(result.importance, lambda forced, n=network: brute_force.unreliability(n, forced=forced))
            )
    check("sampled connectivity", values, 0.95)
    check("its importance", ranks, 0.95)


def test_connectivity_of_a_grid_with_many_cut_sets():
    ends = [(f"{a}", f"{a + step}") for a in range(25) for step in (1, 5) if a + step < 25 and (step == 5 or a % 5 < 4)]
    held = []
    for seed in trials(8):
        chances = np.random.default_rng(seed).uniform(0.1, 1, len(ends)) * 10.0 ** -(1 + seed % 4)
        grid = Network(
            [Link(*pair, {"probability": p}) for pair, p in zip(ends, chances, strict=True)], terminals=["6", "18"]
        )
        result = iotbdd.connectivity(grid, method="simulate", seed=seed)
        held.append(near(result.unreliability, iotbdd.connectivity(grid, method="bdd").unreliability, result.error))
    check("sampled connectivity of a grid", held, 0.95)


def test_survivability():
    pairs, means, ranks = [], [], []
    for seed, network in networks(40):
        result = iotbdd.survivability(network, method="simulate", importance=True, seed=seed)
        exact = iotbdd.survivability(network, method="bdd", importance=True)
        pairs.append(near(result.unreliability, exact.unreliability, result.error))
        means.append(near(result.unreliability.mean(), exact.unreliability.mean(), result.mean_error))
        ranks.append(near(result.importance.birnbaum, exact.importance.birnbaum, result.importance.birnbaum_error))
    check("sampled pairs", pairs, 0.95)
    check("their mean", means, 0.95)
    check("its importance", ranks, 0.95)


def down_at(times, fail, mend):
    return fail / (fail + mend) * -np.expm1(-(fail + mend) * times)


@pytest.mark.parametrize("rate", [1.0, 0.03, 0.002])
def test_repair_histories(rate):
    """Two links in a row: a rare one that is slow to mend, and one whose law is shifted and that is never mended."""
    held = {key: [] for key in ("unavailability", "mean", "intensity", "states", "shares")}
    times = ((np.arange(4000) + 0.5) / 4000).reshape(4, -1)
    worn = stats.triang(0.3, 0.2, 2 / rate**0.5)
    first, second = down_at(times, rate, 5.0), worn.cdf(times)
    apart = first + second - first * second
    failures = (1 - first) * (rate * (1 - second) + worn.pdf(times))
    links = [Link("A", "B", {"rate": rate}, repair={"rate": 5.0}), Link("B", "C", worn)]
    for seed in trials(15):
        result = iotbdd.availability(Network(links), 1, terminals=["A", "C"], bins=4, histories=1000, seed=seed)
        held["unavailability"].append(near(result.unavailability[0], apart.mean(axis=1), result.error[0]))
        held["mean"].append(near(result.mean_unavailability, apart.mean(), result.mean_error))
        held["intensity"].append(near(result.intensity[0], failures.mean(axis=1), result.intensity_error[0]))
        for state in result.states:
            a, b = (p if name in state.down else 1 - p for name, p in (("A-B", first), ("B-C", second)))
            held["states"].append(near(state.probability, (a * b).mean(), state.error))
        for cut in result.shares[0]:
            share = (first if cut.events == ("A-B",) else second).sum() / (first + second).sum()
            held["shares"].append(near(cut.share, share, cut.error))
    for key, found in held.items():
        check(f"repair at a rate of {rate}, {key}", found, 0.95)


def test_brief_outages():
    held = []
    for seed, rate in itertools.product(trials(15), (1e-3, 5e-3, 0.03)):
        link = Link("A", "B", {"rate": rate}, repair={"rate": 1e4})
        result = iotbdd.availability(Network([link]), 1, bins=1, histories=1000, seed=seed)
        held.append(near(result.mean_unavailability, rate / 1e4 * (1 - 1e-4), result.mean_error))
    check("repair with brief outages", held, 0.95)

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
from scipy import stats
from scipy.linalg import expm

import iotbdd
from iotbdd import InputError, LimitError, Link, LoadSharing, Network, Node, Probability, availability
from iotbdd.network.repair import histories
from tests.network.brute_force import reached, states

TRIANGLE = iotbdd.load("examples/repaired_triangle.yaml")


def within(found, truth, error, times=2.2):
    return (np.abs(np.asarray(found) - truth) <= times * np.asarray(error)).all()


def test_the_published_triangle():
    result = availability(TRIANGLE, 1, histories=500_000)
    assert result.pairs == (("A", "B"), ("A", "C"), ("B", "C"))
    assert within(result.mean_unavailability, [5.980e-4, 9.052e-4, 7.642e-4], result.mean_error)
    assert (result.mean_error < 0.015 * result.mean_unavailability).all()
    table = [{("AB", "AC"): 0.617, ("AB", "BC"): 0.383}, {("BC", "AC"): 0.591, ("AB", "AC"): 0.409}]
    table.append({("BC", "AC"): 0.700, ("AB", "BC"): 0.300})
    for shares, expected in zip(result.shares, table, strict=True):
        assert {share.events: share.share for share in shares} == pytest.approx(expected, abs=0.008)
    assert [state.connectivity for state in result.states] == ["full"] * 4 + ["partial"] * 3 + ["none"]
    assert len(result.transitions) == 24
    alone = availability(replace(TRIANGLE, load_sharing=None), 1, histories=500_000)
    assert within(alone.mean_unavailability, [2.687e-4, 4.011e-4, 3.402e-4], alone.mean_error)


@pytest.mark.parametrize(("one_way", "hops"), [(False, None), (True, None), (False, 2)])
def test_exponential_laws_agree_with_the_markov_chain(one_way, hops):
    rates = {"ab": (1, 4), "bc": (0.5, 3), "cd": (0.8, 5), "da": (0.3, 0), "ac": (2, 6), "b": (0.4, 2)}
    laws = {name: {"failure": {"rate": f}, "repair": {"rate": r} if r else None} for name, (f, r) in rates.items()}
    factors = {("ab",): 3, ("ac", "cd"): {"bc": 5, "b": 2, "ab": 0}}
    links = [Link(*name, name=name, one_way=one_way and name == "ac", **laws[name]) for name in rates if len(name) == 2]
    network = Network(links, {"b": Node(**laws["b"])}, load_sharing=LoadSharing(factors))
    result = availability(network, 2, bins=4, histories=60_000, max_hops=hops)

    downs = [down for down, _ in states(dict.fromkeys(rates, 0.5))]
    chain = np.zeros((len(downs), len(downs)))
    for row, down in enumerate(downs):
        factor = next((factor for key, factor in factors.items() if set(key) == down), 1)
        for name, (fails, repaired) in rates.items():
            speed = factor.get(name, 1) if isinstance(factor, dict) else factor if len(name) == 2 else 1
            chain[row, downs.index(down ^ {name})] = repaired if name in down else fails * speed
    chain -= np.diag(chain.sum(axis=1))
    size, zeros = len(downs), np.zeros_like(chain)
    step = expm(0.5 * np.block([[chain, np.eye(size)], [zeros, zeros]]))
    chances = np.array(
        [np.linalg.matrix_power(step[:size, :size], n)[0] @ step[:size, size:] / 0.5 for n in range(4)]
    ).T
    apart = np.array([[b not in reached(network, down, a, hops) for down in downs] for a, b in result.pairs])

    assert within(result.unavailability, apart @ chances, result.error)
    assert within(result.intensity, (~apart * (apart @ chain.T)) @ chances, result.intensity_error)
    kinds = np.array([~apart.any(axis=0), apart.any(axis=0) & ~apart.all(axis=0), apart.all(axis=0)])
    assert within(result.connectivity, kinds @ chances, result.connectivity_error)
    mean = dict(zip(downs, chances.mean(axis=1), strict=True))
    for state in result.states:
        assert within(state.probability, mean[frozenset(state.down)], state.error + 1e-4)
    for row, shares in zip(apart, result.shares, strict=True):
        cuts = {down for down, is_apart in zip(downs, row, strict=True) if is_apart}
        minimal = [cut for cut in cuts if not any(cut - {name} in cuts for name in cut)]
        weights = {cut: sum(chance for down, chance in mean.items() if cut <= down) for cut in minimal}
        assert {frozenset(share.events) for share in shares} == set(minimal)
        for share in shares:
            assert within(share.share, weights[frozenset(share.events)] / sum(weights.values()), share.error + 1e-12)


def test_the_detour_rule_shares_the_load_among_the_shortest_paths():
    ends = ["st", "sa", "at", "sb", "bt", "sc", "cd", "dt"]
    links = [Link(*name, {"rate": 1}, repair={"rate": 9}, name=name) for name in ends]
    result = availability(Network(links, load_sharing=LoadSharing(detour=3)), 1, histories=50, terminals=["s", "t"])

    def faster(*down):
        here = [set(state.down) for state in result.states].index(set(down))
        return {step.element: step.factor for step in result.transitions if step.source == here and step.factor != 1}

    assert faster() == {}
    assert faster("st") == dict.fromkeys(["sa", "at", "sb", "bt"], 2)
    assert faster("st", "sa") == {"sb": 5, "bt": 5, "at": 3}
    assert faster("sa", "at") == {}


def test_on_a_triangle_the_rule_is_the_table():
    table = LoadSharing({link.name: 2.2 for link in TRIANGLE.links})
    by_table, by_rule = (
        availability(replace(TRIANGLE, load_sharing=sharing), 1, histories=20_000).mean_unavailability
        for sharing in (table, LoadSharing(detour=2.2))
    )
    assert by_rule == pytest.approx(by_table, rel=1e-9, abs=0)


def test_any_law_reaches_the_long_run_ratio_of_its_means():
    link = Link("a", "b", stats.gamma(3, scale=1), repair={"lognormal": {"median": 1, "sigma": 0.5}})
    result = availability(Network([link]), 400, bins=2, histories=200)
    assert within(result.unavailability[0, 1], np.exp(0.125) / (3 + np.exp(0.125)), result.error[0, 1])
    assert within(result.intensity[0, 1], 1 / (3 + np.exp(0.125)), result.intensity_error[0, 1])


def test_a_larger_mesh_in_its_steady_state_matches_the_exact_pairs():
    links = [Link(*edge, {"rate": 1}, repair={"rate": 4}) for edge in nx.grid_2d_graph(4, 4).edges]
    result = availability(Network(links), 40, bins=2, histories=200)
    exact = iotbdd.survivability(Network([replace(link, failure=Probability(0.2)) for link in links]))
    assert within(result.unavailability[:, 1], exact.unreliability, result.error[:, 1])
    assert result.states is result.shares is None
    assert "Cut sets are left out" in result.notes[0]


def test_a_seed_gives_one_estimate_however_many_workers():
    with ThreadPoolExecutor(2) as pool:
        shared = availability(TRIANGLE, 1, histories=5000, executor=pool).to_dict()
    assert shared == availability(TRIANGLE, 1, histories=5000).to_dict()


def test_what_no_history_showed_still_has_an_error():
    result = availability(Network([Link("a", "b", {"rate": 1e-300}, repair={"rate": 1e300})]), 1, histories=1000)
    assert (result.mean_unavailability[0], result.mean_error[0]) == (0, 0.003)


def test_refusals(monkeypatch):
    with pytest.raises(InputError, match="repair law"):
        availability(iotbdd.load("examples/lora_mesh.yaml"))
    with pytest.raises(InputError, match="above 0"):
        availability(TRIANGLE, 0)
    with pytest.raises(InputError, match="Did you mean 'AB'"):
        replace(TRIANGLE, load_sharing=LoadSharing({"ABB": 2}))
    monkeypatch.setattr(histories, "MOST_EVENTS", 1000)
    with pytest.raises(LimitError, match="Shorten the time"):
        availability(Network([Link("a", "b", {"rate": 1e300}, repair={"rate": 1e300})]), 1)

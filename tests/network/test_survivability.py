import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import iotbdd
from iotbdd import LimitError, Network, Probability, connectivity, survivability
from tests.network.brute_force import failure_chances, random_network, unreliability

LORA = iotbdd.load("examples/lora_mesh.yaml")


def test_the_published_mesh():
    result = survivability(LORA)
    assert result.mean == pytest.approx(0.973201041, rel=1e-12, abs=0)
    assert result.nodes["1"] == pytest.approx(0.9726158055, rel=1e-12, abs=0)
    assert len(result.pairs) == 21


@pytest.mark.parametrize(("one_way", "hops"), [(False, None), (True, None), (False, 2)])
@given(seed=st.integers(0, 10**6), scale=st.sampled_from([1.0, 1e-20]), all_nodes=st.booleans())
def test_every_pair_agrees_with_brute_force(one_way, hops, seed, scale, all_nodes):
    network = random_network(seed, one_way=one_way, scale=scale, most_events=7)
    result = survivability(network, terminals=None if all_nodes else network.terminals, max_hops=hops)
    truth = [unreliability(network, pair, hops) for pair in result.pairs]
    assert result.unreliability == pytest.approx(truth, rel=1e-11, abs=0)
    assert result.reliability + result.unreliability == pytest.approx(1, rel=1e-12, abs=0)


@given(seed=st.integers(0, 10**6), one_way=st.booleans())
def test_importance_is_what_an_element_does_to_the_mean(seed, one_way):
    network = random_network(seed, one_way=one_way, most_events=6)
    result = survivability(network, importance=True)
    mean = result.unreliability.mean()
    for name in list(failure_chances(network))[-2:]:
        forced, removed = (
            survivability(network.with_laws({name: Probability(q)})).unreliability.mean() for q in (1, 0)
        )
        assert result.importance[name]["birnbaum"] == pytest.approx(forced - removed, abs=1e-13)
        assert result.importance[name]["raw"] * mean == pytest.approx(forced, abs=1e-13) or not mean


def test_more_terminals_than_one_pass_takes():
    network = Network.from_networkx(nx.grid_2d_graph(3, 15)).with_defaults(link=0.8, node=0.99)
    result = survivability(network)
    for pair, value in list(zip(result.pairs, result.reliability, strict=True))[::37]:
        assert value == pytest.approx(connectivity(network, terminals=pair).reliability[0], rel=1e-11, abs=0)


@pytest.mark.parametrize("hops", [None, 3])
def test_simulation_is_near_the_exact_result(hops):
    network = LORA.with_defaults(node=0.9)
    exact = survivability(network, max_hops=hops, importance=True)
    sampled = survivability(network, max_hops=hops, importance=True, method="simulate", tolerance=0.01)
    assert not sampled.exact
    assert abs(sampled.mean - exact.mean) <= 2 * sampled.mean_error < 0.01
    assert (np.abs(sampled.reliability - exact.reliability) <= 2 * sampled.error).all()
    assert (
        np.abs(sampled.importance.birnbaum - exact.importance.birnbaum) <= 2 * sampled.importance.birnbaum_error
    ).all()


def test_auto_samples_a_dense_mesh_and_refuses_too_many_pairs():
    dense = Network.from_networkx(nx.complete_graph(19)).with_defaults(link=0.15)
    assert survivability(dense, tolerance=0.05).method == "simulate"
    with pytest.raises(LimitError, match="terminals="):
        survivability(Network.from_networkx(nx.path_graph(2001)).with_defaults(link=0.9))

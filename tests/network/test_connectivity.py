import gc
import math
import pickle
import random
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import iotbdd
from iotbdd import InputError, LimitError, Limits, Link, Network, Node, Probability, Weibull, connectivity
from iotbdd.network.connectivity import trajectory
from iotbdd.network.connectivity.compiled import compile_network
from tests.network import brute_force
from tests.network.brute_force import random_network

SEEDS = st.integers(0, 10**6)
TOLERANCE = {"bdd": 1e-11, "trajectory": 1e-11, "simulate": 0.002}
LORA = iotbdd.load("examples/lora_mesh.yaml")


def close(value, rel=1e-11):
    return pytest.approx(value, rel=rel, abs=0)


def grid(side, link=0.9, node=None):
    graph = nx.convert_node_labels_to_integers(nx.grid_2d_graph(side, side))
    return Network.from_networkx(graph).with_defaults(link=link, node=node)


def complete(size, failed):
    return Network.from_networkx(nx.complete_graph(size)).with_defaults(link=Probability(failed))


def gilbert(size, failed):
    """The chance that a complete graph is not connected (Gilbert, 1959)."""
    apart = {1: 0.0}
    for n in range(2, size + 1):
        apart[n] = sum(math.comb(n - 1, k - 1) * (1 - apart[k]) * failed ** (k * (n - k)) for k in range(1, n))
    return apart[size]


@pytest.mark.parametrize("one_way", [False, True])
@pytest.mark.parametrize("hops", [None, 1, 2, 3])
@given(seed=SEEDS, scale=st.sampled_from([1.0, 1.0, 1e-20]))
def test_exact_engines_agree_with_brute_force(one_way, hops, seed, scale):
    network = random_network(seed, one_way=one_way, scale=scale, most_events=9)
    truth = brute_force.unreliability(network, hops=hops)
    results = [connectivity(network, max_hops=hops), compile_network(network, max_hops=hops).analyze()]
    if len(network.terminals) == 2:
        results.append(connectivity(network, max_hops=hops, method="trajectory"))
    for result in results:
        assert result.exact
        assert result.unreliability[0] == close(truth)
        assert result.reliability[0] + truth == close(1)


@given(seed=SEEDS)
def test_the_frontier_agrees_with_the_circuit_on_larger_graphs(seed):
    rng = random.Random(seed)
    graph = nx.gnm_random_graph(size := rng.randint(8, 16), size + rng.randint(0, 9), seed=seed)
    links = [Link(a, b, Weibull(rng.uniform(1, 3), 2)) for a, b in graph.edges]
    nodes = {node: Node(failure={"rate": 0.1} if rng.random() < 0.4 else None) for node in graph}
    terminals = rng.sample(range(size), rng.choice([2, 3, 5, size]))
    both_ways = connectivity(Network(links, nodes), [0, 0.5, 2], terminals=terminals)
    with_a_loop = Network([*links, Link(0, 0, Probability(0.5), one_way=True)], nodes)
    assert connectivity(with_a_loop, [0, 0.5, 2], terminals=terminals).reliability == close(both_ways.reliability)


@given(seed=SEEDS, one_way=st.booleans())
def test_importance_and_cut_sets_agree_with_brute_force(seed, one_way):
    network = random_network(seed, one_way=one_way, most_events=7)
    result = connectivity(network, importance=True, cut_sets=True)
    chances = brute_force.failure_chances(network)
    assert list(result.importance) == list(chances)
    for name in chances:
        forced, removed = (brute_force.unreliability(network, forced={name: value}) for value in (1, 0))
        assert result.importance[name]["birnbaum"] == pytest.approx(forced - removed, abs=1e-13)
        assert result.importance[name]["raw"] * result.unreliability[0] == close(forced) or not result.unreliability[0]
    cuts = {
        down
        for down, _ in brute_force.states(chances)
        if not brute_force.is_connected(network, down, network.terminals)
    }
    minimal = {cut for cut in cuts if not any(cut - {name} in cuts for name in cut)}
    assert {frozenset(cut.events) for cut in result.cut_sets} == minimal


def test_the_published_mesh():
    result = connectivity(LORA, method="trajectory")
    assert (len(result.paths), result.branches) == (7, 22)
    assert result.reliability[0] == close(0.959646123)
    assert connectivity(LORA.with_defaults(node=0.95)).reliability[0] == close(0.8281082658933762)


@pytest.mark.parametrize("method", ["bdd", "trajectory", "simulate"])
@pytest.mark.parametrize("failed", [1e-20, 1e-150])
def test_tiny_unreliability_keeps_its_digits(method, failed):
    rare = LORA.with_laws({link.name: Probability(failed) for link in LORA.links})
    assert connectivity(rare, method=method).unreliability[0] == close(4 * failed**2, TOLERANCE[method])


def test_tiny_reliability_keeps_its_digits():
    assert connectivity(grid(4, link=1e-30), terminals=[0, 15]).reliability[0] == close(20e-180)


def test_a_complete_graph_matches_its_closed_form():
    assert connectivity(complete(9, 0.3)).unreliability[0] == close(gilbert(9, 0.3))


def test_a_shuffled_grid_matches_graphillion(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "1")  # its idle threads spin
    graphillion = pytest.importorskip("graphillion")
    edges = [(a + 1, b + 1) for a, b in nx.convert_node_labels_to_integers(nx.grid_2d_graph(6, 6)).edges]
    rng = random.Random(1)
    working = {edge: rng.uniform(0.5, 1) for edge in rng.sample(edges, len(edges))}
    graphillion.Universe.set_universe(edges)
    network = Network([Link(*edge, Probability.of_working(p)) for edge, p in working.items()])
    for terminals in ([1, 36], [2, 17, 33], list(range(1, 37))):
        theirs = graphillion.GraphSet.reliability(working, terminals)
        assert connectivity(network, terminals=terminals).reliability[0] == close(theirs)


def test_a_wide_mesh_of_perfect_links_is_still_exact():
    middle = range(2, 20)
    links = [(a, b) for a in middle for b in range(a)]
    network = Network(links, {node: Node(failure=Probability(0.5)) for node in middle}).with_defaults(link=1)
    result = connectivity(network, terminals=[0, 1])
    assert result.exact
    assert result.unreliability[0] == close(0.5**18)


def test_a_long_chain_and_a_long_ladder():
    chain = Network([(index, index + 1, Probability(1e-9)) for index in range(5000)])
    assert connectivity(chain, terminals=[0, 5000]).unreliability[0] == close(-math.expm1(5000 * math.log1p(-1e-9)))
    ladder = Network.from_networkx(nx.ladder_graph(1500)).with_defaults(link=Probability(1e-20))
    assert connectivity(ladder, terminals=[0, 2999], importance=True).unreliability[0] == close(1501e-40)


def test_extreme_rates_and_time_zero():
    network = Network([("a", "b", {"rate": 1e300}), ("a", "b", {"rate": 1e-300}), ("b", "c", {"rate": 0})])
    for method in ("bdd", "trajectory", "simulate"):
        assert connectivity(network, [0, 1], terminals=["a", "c"], method=method).unreliability == close(
            [0, 1e-300], TOLERANCE[method]
        )


def test_many_times_in_little_memory_give_the_same_curve():
    network, times = grid(6, link={"rate": 0.1}), np.linspace(0, 5, 60)
    tight = connectivity(network, times, terminals=[0, 35], method="bdd", limits=Limits(memory="300k"))
    assert tight.unreliability == close(compile_network(network, terminals=[0, 35]).analyze(times).unreliability)


def test_a_compiled_network_takes_new_laws():
    compiled = pickle.loads(pickle.dumps(compile_network(LORA)))
    laws = {"5-7": {"rate": 1e-3}}
    assert compiled.analyze(100, laws=laws).unreliability == close(
        connectivity(LORA.with_laws(laws), 100).unreliability
    )
    with pytest.raises(InputError, match="never fails"):
        compiled.analyze(laws={"3": Probability(0.1)})


def test_trajectories_stopped_early_bound_the_truth(monkeypatch):
    network = grid(4, link=0.95)
    truth = connectivity(network, terminals=[0, 15]).unreliability[0]
    loose, tight = (connectivity(network, terminals=[0, 15], method="trajectory", tolerance=t) for t in (0.5, 0.02))
    assert not loose.exact
    assert loose.lower[0] < tight.lower[0] < truth < tight.upper[0] < loose.upper[0]
    assert tight.error[0] <= 0.02 * truth
    monkeypatch.setattr(trajectory, "MOST_PATHS", 20)
    few = connectivity(network, terminals=[0, 15], method="trajectory", tolerance=0.3)
    assert len(few.paths) == 20
    assert few.lower[0] < truth < few.upper[0]


def test_the_interval_of_a_simulation_holds_the_truth():
    misses = 0
    for seed in range(40):
        network = random_network(seed, one_way=seed % 3 == 0, scale=(1, 0.05, 1e-9, 1e-30)[seed % 4])
        hops = 3 if seed % 5 == 0 else None
        truth = connectivity(network, max_hops=hops).unreliability[0]
        found = connectivity(network, max_hops=hops, method="simulate", tolerance=0.02, seed=seed)
        assert abs(found.unreliability[0] - truth) <= 2.5 * found.error[0] <= 0.05 * truth * 1.1
        misses += abs(found.unreliability[0] - truth) > found.error[0]
    assert misses <= 5


@pytest.mark.parametrize("failed", [0.7, 0.01])
def test_auto_samples_a_mesh_too_dense_to_solve(failed):
    result = connectivity(complete(18, failed), tolerance=0.03)
    assert (result.method, result.exact) == ("simulate", False)
    assert "sampled" in result.notes[0]
    assert abs(result.unreliability[0] - gilbert(18, failed)) <= 2 * result.error[0] <= 0.065 * gilbert(18, failed)


def test_simulation_finds_a_bottleneck_far_from_the_terminals():
    graph = nx.disjoint_union(nx.complete_graph(18), nx.complete_graph(18))
    graph.add_edges_from([(5, 20), (6, 21), (7, 22)])
    result = connectivity(Network.from_networkx(graph).with_defaults(link=Probability(1e-10)), terminals=[0, 35])
    assert result.unreliability[0] == close(1e-30, 1e-3)


def test_simulation_with_more_equal_cuts_than_it_keeps():
    ring = Network.from_networkx(nx.cycle_graph(200)).with_defaults(link=Probability(1e-9))
    result = connectivity(ring, terminals=[0, 100], method="simulate", tolerance=0.05)
    assert abs(result.unreliability[0] - 1e-14) <= 2 * result.error[0] < 1.2e-15


def test_simulation_of_a_large_mesh_misses_no_likely_cut():
    # Between corners, grids beyond 10 × 10 differ by less than 1e-8.
    truth = connectivity(grid(10), terminals=[0, 99]).unreliability[0]
    result = connectivity(grid(20), terminals=[0, 399])
    assert abs(result.unreliability[0] - truth) <= result.error[0] <= 0.0021 * truth


def test_sampled_importance_is_near_the_exact_one():
    network = LORA.with_defaults(node=0.999)
    exact, sampled = (
        connectivity(network, method=method, importance=True).importance for method in ("bdd", "simulate")
    )
    assert (np.abs(sampled.birnbaum - exact.birnbaum) <= 2 * sampled.birnbaum_error).all()
    assert sampled.ranked()[0] == exact.ranked()[0] == "5-7"


def test_a_seed_gives_one_estimate_however_many_workers():
    with ThreadPoolExecutor(2) as pool:
        shared = connectivity(LORA, method="simulate", seed=3, executor=pool).unreliability
    assert shared == connectivity(LORA, method="simulate", seed=3).unreliability
    assert shared != connectivity(LORA, method="simulate", seed=4).unreliability


def test_limits():
    small = Limits(memory="100k")
    with pytest.raises(LimitError, match="memory limit"):
        connectivity(grid(9), terminals=[0, 80], method="bdd", limits=small)
    assert connectivity(grid(9), terminals=[0, 80], limits=small, tolerance=0.05).method == "simulate"
    with pytest.raises(LimitError, match="too dense"):
        connectivity(complete(20, 0.5), method="bdd")
    with pytest.raises(LimitError, match="time limit"):
        connectivity(grid(9), limits=Limits(seconds=1e-9))
    with pytest.raises(LimitError, match="two terminals"):
        connectivity(LORA, terminals=[1, 2, 3], method="trajectory")


def test_terminals_that_cannot_be_joined_give_zero_and_say_why():
    islands = Network([("a", "b"), Link("c", "d")]).with_defaults(link=1)
    one_way = Network([Link("a", "d", Probability(0), one_way=True)])
    for result, why in (
        (connectivity(islands, terminals=["a", "d"], method="simulate", importance=True), "different components"),
        (connectivity(LORA, max_hops=2), "3 hops apart"),
        (connectivity(one_way, terminals=["d", "a"]), "directions"),
    ):
        assert (result.reliability[0], result.exact) == (0, True)
        assert why in result.notes[0]


def test_repeated_analyses_do_not_grow_memory():
    def held_after(count):
        for _ in range(count):
            connectivity(LORA, importance=True)
        gc.collect()
        return tracemalloc.get_traced_memory()[0]

    tracemalloc.start()
    try:
        before = held_after(5)
        assert held_after(40) - before < 40_000  # numpy's own caches take some
    finally:
        tracemalloc.stop()

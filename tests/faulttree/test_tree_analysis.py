import gc
import itertools
import json
import math
import pickle
import sys
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from iotbdd.core.errors import InputError, LimitError
from iotbdd.faulttree.analysis import analyze_tree, compile_tree
from iotbdd.faulttree.tree import FaultTree, Gate
from tests.faulttree import brute

seeds = st.integers(0, 10**6)


def close(value, rel=1e-12):
    return pytest.approx(value, rel=rel, abs=0)


def single(kind, laws, k=0, **options):
    return FaultTree({"top": Gate(kind, list(laws), k)}, laws, **options)


@pytest.mark.parametrize("negations", [False, True])
def test_probability_importance_and_cut_sets_agree_with_brute_force(negations):
    for seed in range(120):
        tree = brute.random_tree(seed, 7, 3 + seed % 8, negations)
        sets, chances = brute.failing_sets(tree), brute.chances_of(tree)
        result, total = analyze_tree(tree, importance=True, cut_sets=True), brute.probability(sets, chances)
        assert result.exact and result.unreliability[0] == close(total)
        for event, measures in result.importance.items():
            forced, removed = (brute.probability(sets, chances | {event: value}) for value in (1, 0))
            assert measures["birnbaum"] == pytest.approx(forced - removed, rel=1e-9, abs=1e-14)
            if total:
                assert measures["raw"] == close(forced / total)
                assert measures["rrw"] == (close(total / removed) if removed else math.inf)
                assert measures["fussell_vesely"] == pytest.approx(1 - removed / total, rel=1e-9, abs=1e-13)
        cuts = brute.minimal(sets)
        assert sorted(cut.events for cut in result.cut_sets) == cuts
        assert (result.cut_sets.count, result.cut_sets.by_order) == (len(cuts), Counter(map(len, cuts)))


@given(seeds, st.booleans(), st.integers(0, 4), st.sampled_from([0, 0.01, 0.1, 0.25]))
def test_cut_sets_are_ranked_and_limited(seed, negations, order, floor):
    tree = brute.random_tree(seed, 10, 8, negations).with_laws({"e0": {"probability": 0}})
    cut_sets = analyze_tree(tree, cut_sets=True).cut_sets
    every, chances = list(cut_sets), brute.chances_of(tree)
    assert [cut.probability for cut in every] == close([math.prod(map(chances.get, cut.events)) for cut in every])
    ranked = sorted((cut.probability for cut in every), reverse=True)
    assert [cut.probability for cut in cut_sets.most_likely(3)] == close(ranked[:3])
    assert sorted(cut_sets.most_likely(10**6)) == sorted(every)
    expected = [cut for cut in every if len(cut.events) <= order and cut.probability >= floor]
    assert sorted(cut_sets.within(max_order=order, min_probability=floor)) == sorted(expected)


@pytest.mark.parametrize("votes", [3, 110])
def test_counts_beyond_a_float_are_exact_and_printable(votes):
    gates = {f"v{v}": Gate("atleast", [f"e{v}.{e}" for e in range(23)], 11) for v in range(votes)}
    laws = {event: {"probability": 0.5} for gate in gates.values() for event in gate.inputs}
    result = analyze_tree(FaultTree(gates | {"top": Gate("and", list(gates))}, laws), most_likely=1)
    count = math.comb(23, 11) ** votes
    assert result.cut_sets.by_order == {11 * votes: count}
    assert len(list(itertools.islice(result.cut_sets, 2))) == 2
    assert json.loads(json.dumps(result.to_dict()))["cut_sets"]["count"] == (count if votes == 3 else None)
    assert "about" in result.summary()


def test_tiny_values_keep_their_digits():
    gates = {"top": Gate("not", ["any"]), "any": Gate("or", ["a", "b"])}
    result = analyze_tree(FaultTree(gates, {"a": {"rate": 300}, "b": {"rate": 350}}), [0, 1], importance=True)
    assert result.unreliability.tolist() == close([1, math.exp(-650)])
    assert result.importance["a"]["birnbaum"] == close(-math.exp(-350))
    extremes = single("atleast", {"a": {"rate": 0}, "b": {"rate": 1e-300}, "c": {"rate": 1e300}}, 2)
    assert analyze_tree(extremes, [0, 1]).unreliability.tolist() == close([0, 1e-300])


def test_mttf_has_its_closed_form():
    laws = {name: {"rate": 1e-4} for name in "abc"}
    assert analyze_tree(single("atleast", laws, 2), mttf=True).mttf == close(5 / 6e-4, 1e-8)
    assert analyze_tree(single("and", laws | {"c": {"probability": 0.5}}), mttf=True).mttf == math.inf
    with pytest.raises(InputError, match="'a' is negated"):
        analyze_tree(single("xor", laws), mttf=True)


def test_the_published_latent_example():
    tree = single("and", {"seen": {"rate": 1e-4}, "a": {"rate": 1e-5}, "b": {"rate": 2e-5}})
    latent = analyze_tree(tree, 10, latent={"a": 100, "b": 100}, cut_sets=True).latent
    assert (latent.mean, latent.worst) == close((6.68769e-8, 1.96928e-7), 3e-6)
    assert (latent.first_order_mean, latent.first_order_worst) == close((6.767e-8, 2e-7))
    assert analyze_tree(tree, 10, latent={"a": 100}).latent.first_order_mean is None


@given(seeds)
def test_latent_failures_with_different_intervals(seed):
    tree = brute.random_tree(seed, 5, 5, negations=True)
    tree = tree.with_laws({event: {"rate": 0.01 * (1 + index)} for index, event in enumerate(tree.events)})
    sets, every = brute.failing_sets(tree), {"e0": 2, "e1": 3}
    risks = []
    for mission in range(6):
        ages = {event: 5 * (mission % every.get(event, 1) + 1) for event in tree.events}
        risks.append(brute.probability(sets, {event: float(tree.events[event].cdf(ages[event])) for event in ages}))
    latent = analyze_tree(tree, 5, latent=every).latent
    assert (latent.missions, latent.mean, latent.worst) == close((6, sum(risks) / 6, max(risks)))


def test_uncertain_rates_have_the_closed_form_and_follow_the_seed():
    rate = stats.gamma(2, scale=1e-4)
    laws = {"a": {"rate": 2e-4}, "b": {"probability": 0.5}}
    tree = single("and", laws, uncertainty={"a": rate})
    spread = analyze_tree(tree, 1000, uncertainty=True).uncertainty
    assert abs(spread.mean - 0.5 * (1 - 1.1**-2)) < spread.error < 1e-9 * spread.mean
    assert spread.quantile(0.95) == close(-0.5 * math.expm1(-1000 * rate.ppf(0.95)), 0.03)
    with ThreadPoolExecutor(2) as pool:
        assert analyze_tree(tree, 1000, uncertainty=True, executor=pool).uncertainty.deviation == spread.deviation
    assert analyze_tree(tree, 1000, uncertainty=True, seed=1).uncertainty.deviation != spread.deviation
    both = single("and", laws, uncertainty={"a": rate, "b": stats.uniform(0, 1)})
    only_b = analyze_tree(both.with_laws({"a": {"probability": 1}}), samples=4000).uncertainty
    assert (len(only_b.samples), only_b.mean, only_b.deviation) == close((4000, 0.5, 12**-0.5), 0.03)


@pytest.mark.parametrize(
    ("uncertainty", "message"),
    [
        ({"z": stats.uniform()}, "unknown event"),
        ({"a": 3}, "frozen"),
        ({"a": stats.norm()}, "negative"),
        (3, "mapping"),
    ],
)
def test_a_faulty_uncertainty_is_refused(uncertainty, message):
    with pytest.raises(InputError, match=message):
        single("or", {"a": {"rate": 1}}, uncertainty=uncertainty)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"uncertainty": True}, InputError, "no rate in the tree is uncertain"),
        ({"latent": {"z": 2}}, InputError, "unknown latent event"),
        ({"latent": {"a": 0}}, InputError, "1 or more"),
        ({"latent": {"a": 10**9}}, LimitError, "missions"),
        ({"most_likely": -1}, InputError, "0 or more"),
        ({"method": "ftr"}, InputError, "no method 'ftr'"),
    ],
)
def test_a_faulty_option_is_refused(options, error, message):
    with pytest.raises(error, match=message):
        analyze_tree(single("or", {"a": {"rate": 1}}), **options)


def test_a_compiled_tree_pickles_and_takes_new_laws():
    tree, laws = brute.random_tree(3), {"e1": {"weibull": {"scale": 50, "shape": 2}}, "e2": stats.gamma(2, scale=40)}
    compiled = pickle.loads(pickle.dumps(compile_tree(tree)))
    result = pickle.loads(pickle.dumps(compiled.analyze(30, laws=laws, cut_sets=True)))
    expected = brute.probability(brute.failing_sets(tree), brute.chances_of(tree.with_laws(laws), 30))
    assert result.unreliability[0] == close(expected) != compiled.analyze(30).unreliability[0]
    assert result.cut_sets.count == len(list(result.cut_sets))


def test_threads_get_the_same_answers():
    trees = [brute.tangle(26, 40, 0.1, seed) for seed in range(4)] * 2

    def answer(tree):
        return analyze_tree(tree, importance=True, cut_sets=True).to_dict()

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(answer, trees)) == list(map(answer, trees))


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_a_thousand_analyses_do_not_grow_memory():
    tree = brute.tangle(14, 12, 0.1)

    def pages_after(count):
        for _ in range(count):
            analyze_tree(tree, importance=True, most_likely=1)
        gc.collect()
        return int(Path("/proc/self/statm").read_text().split()[1])

    before = pages_after(50)
    assert pages_after(1000) - before < 256


def test_a_chain_of_100_000_gates():
    depth = 100_000
    gates = {f"g{i}": Gate("and" if i % 2 else "or", [f"g{i + 1}", f"e{i}"]) for i in range(depth)}
    gates[f"g{depth}"] = Gate("or", ["e0"])  # so that no part of the chain is a module
    laws = single("or", {"or": {"probability": 1e-6}, "and": {"probability": 1 - 1e-6}}).events
    tree = FaultTree(gates, {f"e{i}": laws["and" if i % 2 else "or"] for i in range(depth)})
    inner = 0.0
    for i in range(depth - 1, -1, -1):
        inner = inner * (1 - 1e-6) + (0 if i % 2 else 1e-6)
    result = analyze_tree(tree, importance=True)
    assert result.unreliability[0] == close(inner, 1e-9)
    assert result.importance["e0"]["raw"] == close(1 / inner, 1e-9)

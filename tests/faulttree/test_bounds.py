import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from iotbdd.bdd import streaming
from iotbdd.core import effort
from iotbdd.core.errors import LimitError
from iotbdd.core.limits import Budget, Limits
from iotbdd.faulttree import bounds
from iotbdd.faulttree.analysis import analyze_tree, compile_tree
from iotbdd.faulttree.compiler import modules_of
from iotbdd.faulttree.modules import whole
from iotbdd.faulttree.ordering import HEURISTICS
from iotbdd.faulttree.tree import FaultTree, Gate
from tests.faulttree import brute


@given(st.integers(0, 10**6), st.booleans())
def test_every_threshold_brackets_the_truth(seed, negations):
    tree = brute.random_tree(seed, 8, 10, negations).with_laws({"e0": {"rate": 1e-3}})
    times, sets = np.array([10.0, 2000.0]), brute.failing_sets(tree)
    truth = np.array([brute.probability(sets, brute.chances_of(tree, time)) for time in times])
    bounder = bounds._Bounder(modules_of(tree._circuit()), tree.events, times, Budget())
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(bounds, "is_easy", lambda module: False)
        patch.setattr(streaming, "_NARROW", seed % 3)
        for threshold in (2, 0.5, 0.1, 0.01, 1e-30):
            lower, upper, _ = bounder.attempt(list(HEURISTICS.values())[seed % len(HEURISTICS)], threshold)
            assert np.all(lower <= truth) and np.all(truth <= upper)
    assert lower == pytest.approx(upper, rel=1e-12, abs=0)


def test_past_the_memory_limit_bounds_hold_the_exact_value():
    tree = brute.tangle(38, 70, 0.01)
    exact, result = analyze_tree(tree), analyze_tree(tree, limits=Limits(memory="1M"))
    assert exact.exact and not result.exact
    assert 0.8 * exact.unreliability < result.lower < exact.unreliability < result.upper < 1.1 * exact.unreliability
    assert {"lower", "upper"} <= set(result.to_dict()) and "memory=" in result.notes[0]


def test_a_hopeless_tree_ends_by_itself(monkeypatch):
    monkeypatch.setattr(effort, "DIAGRAM", 0.067)
    monkeypatch.setattr(effort, "BOUNDS", 0.167)
    tree = brute.tangle(150, 250, 0.001)
    result = analyze_tree(tree)
    assert not result.exact and 2e-7 < result.lower[0] < 2.5e-7 < result.upper[0] < 1e-6
    with pytest.raises(LimitError, match="can be bounded"):
        analyze_tree(tree, importance=True)
    with pytest.raises(LimitError, match="seconds="):
        compile_tree(tree)


def test_a_limit_that_allows_no_bounds_is_an_error():
    with pytest.raises(LimitError, match="time limit of 1e-06 s"):
        analyze_tree(brute.tangle(150, 250, 0.001), limits=Limits(seconds=1e-6))


def test_a_second_attempt_looks_where_the_first_was_unknown():
    hard = brute.tangle(30, 60, 0.05)
    tree = FaultTree({**hard.gates, "all": Gate("and", ["e0", "top"])}, {**hard.events, "e0": {"probability": 1e-6}})
    bounder = bounds._Bounder([whole(tree._circuit())], tree.events, np.ones(1), Budget())
    first, second = (bounder.attempt(lambda module: list(range(len(module.leaves))), 1e-5) for _ in range(2))
    assert first[0] <= second[0] < analyze_tree(tree).unreliability < second[1] <= first[1]
    assert second[1] - second[0] < (first[1] - first[0]) / 5


def test_what_lies_behind_a_rare_event_is_bounded_as_sharply():
    hard, gaps = brute.tangle(24, 40, 0.05), []
    for chance in (0.5, 1e-12):
        gates = {**hard.gates, "all": Gate("and", ["guard", "top"])}
        tree = FaultTree(gates, {**hard.events, "guard": {"probability": chance}})
        bounder = bounds._Bounder([whole(tree._circuit())], tree.events, np.ones(1), Budget())
        lower, upper, _ = bounder.attempt(lambda module: list(range(len(module.leaves))), 1e-6)
        assert lower < analyze_tree(tree).unreliability < upper
        gaps.append((upper - lower) / upper)
    assert min(gaps) > 1e-4 and max(gaps) < 0.05

import itertools
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from iotbdd.bdd.backend import has_cudd
from iotbdd.core import effort
from iotbdd.core.errors import LimitError
from iotbdd.core.limits import Budget, Limits
from iotbdd.faulttree.circuit import Circuit
from iotbdd.faulttree.compiler import SHORTCUTS, compile_circuit, compile_modules, modules_of
from iotbdd.faulttree.modules import whole
from iotbdd.faulttree.options import AUTOMATIC, DiagramOptions
from iotbdd.faulttree.ordering import HEURISTICS, expected_size, interleaved, most_placed_first
from iotbdd.faulttree.tree import FaultTree, Gate, tree_of
from tests.faulttree import brute

seeds = st.integers(0, 10**6)
CHOICES = [choice for size in range(len(SHORTCUTS) + 1) for choice in itertools.combinations(SHORTCUTS, size)]


def compiled(circuit, order="auto", reorder="auto", **limits):
    options = DiagramOptions(order=order if isinstance(order, str) else tuple(order), reorder=reorder)
    return compile_circuit(circuit, options, **limits)[0]


@pytest.mark.parametrize("negations", [False, True])
def test_every_choice_of_shortcuts_keeps_the_truth_table(negations):
    states = np.array(list(itertools.product([0.0, 1.0], repeat=7))).T
    for seed in range(60):
        tree = brute.random_tree(seed, 7, 4 + seed % 12, negations)
        events = list(tree.events)
        truth = [brute.fails(tree, set(itertools.compress(events, state))) for state in states.T]
        for shortcuts in CHOICES:
            diagram = compile_modules(modules_of(tree._circuit(), shortcuts), events, AUTOMATIC, Budget())[0]
            assert diagram.probability(states, 1 - states)[0].tolist() == truth, (seed, shortcuts)


def _shape(gates, shortcuts):
    events = {name: {"rate": 1} for gate in gates.values() for name in gate.inputs if name not in gates}
    modules = modules_of(FaultTree(gates, events)._circuit(), shortcuts)
    return len(modules), sum(len(inputs) for module in modules for _, inputs in module.gates)


def test_each_shortcut_does_its_job():
    nested = {"t": Gate("or", ["a", "g"]), "g": Gate("or", ["b", "c"])}
    assert (_shape(nested, ()), _shape(nested, ["merge"]), _shape(nested, ["modules"])) == ((1, 4), (1, 3), (2, 4))
    shared = {"t": Gate("or", ["g", "h"]), "g": Gate("and", ["x", "a"]), "h": Gate("and", ["x", "b"])}
    assert (_shape(shared, ()), _shape(shared, ["factor"])) == ((1, 6), (1, 4))
    together = shared | {"g": Gate("and", list("xyza")), "h": Gate("and", list("xyzb"))}
    assert (_shape(together, ()), _shape(together, ["group"])) == ((1, 10), (1, 9))


@given(seeds, st.booleans(), st.sampled_from(["auto", "on", "off"]))
def test_one_diagram_has_the_trees_truth_table(seed, negations, reorder):
    tree = brute.random_tree(seed, 6, 9, negations)
    diagram = compiled(tree._circuit(), reorder=reorder)
    for size in range(7):
        for failed in itertools.combinations(tree.events, size):
            assert brute.is_true(diagram, failed) == brute.fails(tree, failed)


@given(seeds, st.booleans())
def test_every_order_lists_each_leaf_once(seed, negations):
    module = whole(brute.random_tree(seed, 12, 1 + seed % 20, negations)._circuit())
    for heuristic in HEURISTICS.values():
        assert sorted(heuristic(module)) == list(range(len(module.leaves)))


def test_interleaving_mends_a_walk_that_meets_all_of_one_side_first():
    c = Circuit()
    xs, ys = ([c.event(f"{letter}{index}") for index in range(30)] for letter in "xy")
    # The smaller input is walked first, and has every x.
    c.top = c.all_of([c.at_least(2, xs), c.any_of([c.all_of(pair) for pair in zip(xs, ys, strict=True)])])
    module = whole(c)
    apart, beside = most_placed_first(module), interleaved(module)
    assert "".join(module.leaves[leaf][0] for leaf in apart) == "x" * 30 + "y" * 30
    assert "".join(module.leaves[leaf][0] for leaf in beside) == "xy" * 30
    assert expected_size(module, beside) < expected_size(module, apart)
    diagram, facts = compile_modules([module], list(c.names.values()), AUTOMATIC, Budget())
    assert facts["order"] == "interleaved" and len(diagram) < 300


@given(seeds, st.booleans())
def test_simplifying_a_wide_tangle_keeps_its_function(seed, negations):
    tree = brute.random_tree(seed, 9, 40 + seed % 200, negations)
    gates = {**tree.gates, "wide": Gate("atleast", list(tree.gates)[-40:], 1 + seed % 40)}
    circuit = FaultTree(gates, tree.events, "wide")._circuit()
    plain, simple = (compiled(each, order=tree.events, reorder="off") for each in (circuit, circuit.simplified()))
    states = np.array(list(itertools.product([0.0, 1.0], repeat=9))).T
    assert np.array_equal(plain.probability(states, 1 - states), simple.probability(states, 1 - states))


def _chance(diagram, p):
    return diagram.probability(*np.full((len(diagram.variables), 1, 2), [p, 1 - p]).transpose(2, 0, 1))[0][0]


def test_a_given_order_is_kept_with_its_unused_names_however_bad_it_is():
    tree, order = brute.pairs_in_bad_order(14)
    counters = Counter()
    diagram = compiled(tree._circuit(), order=["spare", *order], reorder="off", counters=counters)
    assert diagram.variables == ("spare", *order)
    assert len(diagram) == 2**15
    assert counters["bdds"] == 1 and counters["nodes_created"] >= 2**15 - 2
    assert _chance(diagram, 0.1) == pytest.approx(1 - 0.99**14, rel=1e-13, abs=0)


def test_auto_escapes_an_order_that_explodes():
    tree, order = brute.pairs_in_bad_order(60)
    # A first gate that can never fail, and that names the events in the bad order.
    misleading = {
        "all": Gate("and", [*order, "never"]),
        "never": Gate("not", [order[0]]),
        "new": Gate("or", ["all", tree.top]),
    }
    diagram = compiled(FaultTree({**tree.gates, **misleading}, tree.events)._circuit())
    assert len(diagram) < 10_000
    assert _chance(diagram, 0.1) == pytest.approx(1 - 0.99**60, rel=1e-13, abs=0)


@pytest.mark.skipif(not has_cudd(), reason="sifting in pure Python takes too long")
@pytest.mark.parametrize("reorder", ["on", "auto"])
def test_sifting_rescues_a_bad_order(reorder):
    count = 14 if reorder == "on" else 30
    tree, order = brute.pairs_in_bad_order(count)
    diagram = compiled(tree._circuit(), order=order, reorder=reorder)
    assert len(diagram) < 10_000 and diagram.variables != tuple(order)
    assert _chance(diagram, 0.1) == pytest.approx(1 - 0.99**count, rel=1e-13, abs=0)


def test_each_limit_stops_a_build(monkeypatch):
    tree, order = brute.pairs_in_bad_order(40)
    fixed = {"order": order, "reorder": "off"}
    with pytest.raises(LimitError, match="5,000 nodes"):
        compiled(tree._circuit(), node_limit=5000, **fixed)
    with pytest.raises(LimitError, match="memory="):
        compiled(tree._circuit(), budget=Budget(Limits(memory="8M")), **fixed)
    with pytest.raises(LimitError, match="time limit"):
        compiled(tree._circuit(), budget=Budget(Limits(seconds=0.02)), **fixed)
    with pytest.raises(LimitError, match="too hard"):
        compiled(tree._circuit(), work_limit=10**6, budget=Budget(Limits(seconds=600)), **fixed)
    monkeypatch.setattr(effort, "DIAGRAM", 0.03)
    with pytest.raises(LimitError, match="default effort"):
        compiled(tree._circuit(), **fixed)


@pytest.mark.skipif(not has_cudd(), reason="the limit is set for CUDD")
def test_a_long_chain_written_in_its_worst_order_builds_with_little_work(monkeypatch):
    monkeypatch.setattr(effort, "DIAGRAM", 0.133)
    c = Circuit()
    for index in range(5000):
        c.top = (c.all_of if index % 2 else c.any_of)([c.top, c.event(f"e{index}")])
    assert len(compiled(c)) == 5002
    c.top = c.at_least(2, [c.top, c.event("e0"), c.event("other")])  # now no part of the chain is a module
    assert len(compile_modules(modules_of(c), list(c.names.values()), AUTOMATIC, Budget())[0]) < 20_000


def test_constants_fold_and_repeats_count_twice():
    c = Circuit()
    a, b = c.event("a"), c.event("b")
    assert (c.event("a"), c.all_of([a, c.TRUE]), c.any_of([a, c.TRUE]), c.negate(c.negate(a))) == (a, a, c.TRUE, a)
    assert (c.all_of([]), c.any_of([]), c.at_least(0, []), c.at_least(3, [a, b])) == (c.TRUE, c.FALSE, c.TRUE, c.FALSE)
    assert c.at_least(2, [a, b, c.TRUE, c.FALSE]) == c.any_of([a, b])
    for top, expected in [(c.at_least(2, [a, a, b]), 0.25), (c.TRUE, 1), (c.FALSE, 0), (c.negate(a), 0.75)]:
        c.top = top
        assert _chance(compiled(c), 0.25) == expected
        tree = tree_of(c, {"a": {"probability": 0.25}, "b": {"probability": 0.25}}, {c.top: "a"})
        assert brute.probability(brute.failing_sets(tree), brute.chances_of(tree)) == expected


@given(seeds)
def test_a_restricted_circuit_and_its_tree_agree_with_the_original(seed):
    tree = brute.random_tree(seed, 6, 9, negations=True)
    reduced = tree_of(tree._circuit().restrict({"e0": True, "e1": False}), tree.events)
    assert not {"e0", "e1"} & set(reduced.events)
    for size in range(5):
        for failed in itertools.combinations(["e2", "e3", "e4", "e5"], size):
            assert brute.fails(reduced, failed) == brute.fails(tree, {"e0", *failed})

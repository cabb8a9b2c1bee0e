import itertools
import pickle
import random
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from iotbdd.bdd.diagram import Diagram
from iotbdd.core.errors import InputError, LimitError
from iotbdd.core.limits import Budget, Limits
from iotbdd.faulttree.compiler import compile_circuit
from iotbdd.faulttree.options import DiagramOptions
from tests.faulttree import brute

seeds = st.integers(0, 10**6)


def compiled(seed, negations=True):
    tree = brute.random_tree(seed, 7, 9, negations)
    return tree, compile_circuit(tree._circuit(), DiagramOptions(order=tuple(tree.events), reorder="off"))[0]


def plain_sweep(diagram, failed, working, terminals=(0, 1)):
    values = list(terminals)
    for var, low, high in zip(diagram.var[2:], diagram.low[2:], diagram.high[2:], strict=True):
        values.append(failed[var] * values[high] + working[var] * values[low])
    return values[diagram.root]


@given(seeds, st.integers(0, 19))
def test_the_sweep_agrees_with_plain_python(seed, columns):
    _, diagram = compiled(seed)
    failed = np.asfortranarray(np.random.default_rng(seed).random((7, columns)) ** 30)
    true, false = diagram.probability(failed, 1 - failed)
    assert true.tolist() == pytest.approx([plain_sweep(diagram, p, 1 - p) for p in failed.T], rel=1e-13, abs=0)
    assert false.tolist() == pytest.approx([plain_sweep(diagram, p, 1 - p, (1, 0)) for p in failed.T], rel=1e-13, abs=0)


@given(seeds)
def test_importance_keeps_its_digits_where_subtraction_would_not(seed):
    _, diagram = compiled(seed, negations=False)
    rng = random.Random(seed)
    failed = [Fraction(rng.choice([0.3, 0.9, 1e-9, 1e-40])) for _ in range(7)]
    found = diagram.importance([float(p) for p in failed], [float(1 - p) for p in failed])
    for row in range(7):
        cases = [[*failed[:row], value, *failed[row + 1 :]] for value in (1, 0)]
        forced, removed = (plain_sweep(diagram, case, [1 - p for p in case]) for case in cases)
        expected = [float(value) for value in (forced, removed, forced - removed)]
        assert [measure[row] for measure in found] == pytest.approx(expected, rel=1e-8, abs=0)


@given(seeds, st.dictionaries(st.sampled_from([f"e{index}" for index in range(7)]), st.booleans(), max_size=3))
def test_restricting_gives_the_reduced_diagram(seed, values):
    tree, diagram = compiled(seed)
    reduced = diagram.restrict(values)
    assert len(reduced) == len(
        compile_circuit(tree._circuit().restrict(values), DiagramOptions(order=tuple(tree.events), reorder="off"))[0]
    )
    for size in range(8):
        for failed in itertools.combinations(tree.events, size):
            assert brute.is_true(reduced, failed) == brute.fails(
                tree, [e for e in tree.events if values.get(e, e in failed)]
            )


@given(seeds, st.booleans())
def test_cut_sets_of_a_plain_diagram(seed, monotone):
    tree, diagram = compiled(seed, negations=not monotone)
    assert sorted(cut.events for cut in diagram._cut_sets(monotone=monotone)) == brute.minimal(brute.failing_sets(tree))


def test_cut_sets_keep_to_the_budget():
    tree, order = brute.pairs_in_bad_order(17)
    diagram = compile_circuit(tree._circuit(), DiagramOptions(order=tuple(order), reorder="off"))[0]
    with pytest.raises(LimitError, match="memory="):
        diagram._cut_sets(budget=Budget(Limits(memory=1000)))
    with pytest.raises(LimitError, match="time limit"):
        diagram._cut_sets(budget=Budget(Limits(seconds=1e-9)))


def test_random_arrays_are_refused_or_safe():
    rng, outcomes = random.Random(0), set()
    for _ in range(1500):
        size = rng.randint(0, 3)
        var = [3, 3] + [rng.randint(-1, 3) for _ in range(size)]
        low, high = ([0, 1] + [rng.randint(-1, 2 + node) for node in range(size)] for _ in range(2))
        try:
            diagram = Diagram("abc", var, low, high, rng.randint(-1, size + 2))
        except InputError:
            outcomes.add("refused")
            continue
        outcomes.add(len(diagram))
        half = np.full(3, 0.5)
        chance = diagram.probability(half[:, None], half[:, None])[0][0]
        forced, removed, _ = diagram.importance(half, half)
        assert (forced + removed).tolist() == [2 * chance] * 3
        assert diagram.restrict({"b": True}).probability(half[:, None], half[:, None])[0][0] == forced[1]
        assert bool(diagram._cut_sets().count) == bool(chance)
    assert outcomes >= {"refused", 2, 3, 4}


def test_a_diagram_is_frozen_picklable_and_checks_its_arguments():
    diagram = pickle.loads(pickle.dumps(compiled(1)[1]))
    assert diagram.low.tolist() == compiled(1)[1].low.tolist() and not diagram.low.flags.writeable
    with pytest.raises(ValueError, match="7 rows"):
        diagram.probability(np.zeros((6, 1)), np.zeros((6, 1)))
    with pytest.raises(InputError, match="no variable 'z'"):
        diagram.restrict({"z": True})

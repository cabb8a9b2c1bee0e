"""One suite for every builder."""

import importlib
import math
import os
import random
import subprocess
import sys

import pytest

from iotbdd.bdd import backend
from iotbdd.bdd.diagram import Diagram
from iotbdd.bdd.program import Program
from iotbdd.bdd.stack import on_deep_stack
from iotbdd.bdd.through_dd import DdBuilder
from iotbdd.faulttree.modules import whole
from tests.faulttree import brute

needs_cudd = pytest.mark.skipif(not backend.has_cudd(), reason="dd has no CUDD")
KINDS = [
    pytest.param("cudd", marks=needs_cudd),
    pytest.param("dd.cudd", marks=needs_cudd),
    "dd.autoref",
    "streaming",
    "recursive",
]


def builder(kind, program, node_limit=math.inf):
    if kind.startswith("dd."):
        return DdBuilder(importlib.import_module(kind), program, False, 2**30, node_limit)
    return backend.new_builder(kind, program, False, 2**30, node_limit)


def program_of(tree, names=None):
    module = whole(tree._circuit())
    order = range(len(module.leaves)) if names is None else [module.leaves.index(name) for name in names]
    return Program(order, module.gates, [module.top]), module.leaves


def finished(build, leaves):
    var, low, high, (root,), order = build.export()
    return Diagram([leaves[index] for index in order], var, low, high, root)


def nothing():
    pass


@pytest.mark.parametrize("kind", KINDS)
def test_random_programs_give_the_one_reduced_diagram(kind):
    for seed in range(40):
        tree = brute.random_tree(seed, 6, 9, negations=True)
        program, leaves = program_of(tree)
        program = program._replace(order=random.Random(seed).sample(program.order, len(leaves)))
        build = builder(kind, program)
        assert build.run(math.inf, nothing)
        diagram = finished(build, leaves)
        assert len(diagram.restrict({})) == len(diagram)
        for state in range(64):
            failed = {f"e{bit}" for bit in range(6) if state >> bit & 1}
            assert brute.is_true(diagram, failed) == brute.fails(tree, failed)


@pytest.mark.parametrize("kind", KINDS)
def test_a_build_resumes_where_it_paused(kind):
    pairs = 16 if kind == "recursive" else 11  # it looks at its allowance less often
    program, leaves = program_of(*brute.pairs_in_bad_order(pairs))
    build, turns = builder(kind, program), 0
    while not build.run(1000 * 1.5**turns, nothing):
        turns += 1
    diagram = finished(build, leaves)
    assert turns > 0 and len(diagram) == 2 ** (pairs + 1)
    assert diagram.probability([[0.5]] * 2 * pairs, [[0.5]] * 2 * pairs)[1][0] == 0.75**pairs


@pytest.mark.parametrize("kind", [KINDS[0], *KINDS[2:]])
def test_a_build_stops_at_its_node_limit_and_when_polled(kind):
    program, _ = program_of(*brute.pairs_in_bad_order(30))
    with pytest.raises(MemoryError):
        builder(kind, program, 2000).run(math.inf, nothing)

    def interrupt():
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        on_deep_stack(10**4, lambda poll: builder(kind, program).run(math.inf, poll), interrupt)


@needs_cudd
def test_the_direct_export_is_what_the_public_walk_gives():
    for seed in range(10):
        program, _ = program_of(brute.random_tree(seed, 12, 20, negations=True))
        exports = []
        for kind in ("cudd", "dd.cudd"):
            build = builder(kind, program)
            build.run(math.inf, nothing)
            exports.append([list(part) for part in build.export()])
        assert exports[0] == exports[1]


@needs_cudd
def test_hidden_symbols_fall_back_to_our_own_kernel(monkeypatch):
    from iotbdd.bdd import _cudd

    monkeypatch.setattr(_cudd, "SYMBOLS", [*_cudd.SYMBOLS, "NoSuchFunction"])
    monkeypatch.setattr(backend, "_has_c_symbols", backend._has_c_symbols.__wrapped__)
    assert [backend.table_builder("auto", must_sift) for must_sift in (False, True)] == ["recursive", "dd"]


@needs_cudd
def test_random_faulty_programs_are_refused():
    rng, outcomes = random.Random(0), set()
    for _ in range(500):
        gates = [(rng.randint(0, 2), [rng.randint(-1, 8) for _ in range(rng.randint(0, 3))])]
        try:
            build = builder("cudd", Program([0, rng.choice([0, 1, 1, 1, 2])], gates, [rng.randint(-1, 8)]))
        except ValueError as error:
            outcomes.add(str(error))
        else:
            outcomes.add(build.run(math.inf, nothing) and len(finished(build, "ab")) <= 5)
    assert len(outcomes) == 5 and True in outcomes


def test_without_cudd_auto_uses_our_kernel_and_dd_warns_once():
    script = """
import iotbdd
events = {f"e{i}": {"rate": 1e-9} for i in range(1501)}
tree = iotbdd.FaultTree({"t": iotbdd.Gate("and", ["g", "e0"]), "g": iotbdd.Gate("or", list(events)[1:])}, events)
for builder in ("auto", "dd", "dd", "cudd"):
    try:
        facts = iotbdd.analyze(tree, order="dfs", builder=builder).diagram
        print(facts["builder"], facts["nodes"])
    except iotbdd.LimitError:
        print("refused")
"""
    environment = os.environ | {"IOTBDD_BACKEND": "autoref", "PYTHONWARNINGS": "always"}
    run = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True, text=True, check=True)
    assert run.stdout.splitlines() == ["streaming 1503", "dd 1503", "dd 1503", "refused"]
    assert run.stderr.count("runs in pure Python") == 1

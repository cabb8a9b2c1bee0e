import pickle

import networkx
import pytest

from iotbdd.core.errors import InputError
from iotbdd.core.laws import Exponential
from iotbdd.faulttree.tree import FaultTree, Gate
from tests.faulttree import brute

EVENTS = {"pump": {"rate": 1e-4}, "valve": {"rate": 2e-4}}


@pytest.mark.parametrize(
    ("gates", "message", "place"),
    [
        ({"t": Gate("or", ["pmup"])}, "Did you mean 'pump'", "t"),
        ({"t": Gate("or", [["pump"]])}, "not a gate or an event", "t"),
        ({"t": Gate("nor", ["pump"])}, "unknown kind", "t"),
        ({"t": Gate("not", ["pump", "valve"])}, "one input", "t"),
        ({"t": Gate("atleast", ["pump", "valve"], 3)}, "3 of its 2", "t"),
        ({"t": Gate("atleast", ["pump", "valve"])}, "1 or more", "t"),
        ({"t": Gate("or", ["pump", "valve"], 2)}, "takes no k", "t"),
        ({"t": ("or", ["pump"])}, "expected a Gate", "t"),
        ({"pump": Gate("or", ["valve"])}, "both a gate and an event", "pump"),
        ({"t": Gate("or", ["a"]), "a": Gate("or", ["b"]), "b": Gate("and", ["pump", "a"])}, ": 'a' → 'b' → 'a'", "a"),
    ],
)
def test_a_faulty_gate_is_named(gates, message, place):
    with pytest.raises(InputError, match=message) as caught:
        FaultTree(gates, EVENTS)
    assert caught.value.path == ("gates", place)


def test_other_faults():
    two = {"a": Gate("or", ["pump"]), "b": Gate("or", ["valve"])}
    with pytest.raises(InputError, match="2 tops: 'a', 'b'"):
        FaultTree(two, EVENTS)
    with pytest.raises(InputError, match="top 'c'"):
        FaultTree(two, EVENTS, "c")
    with pytest.raises(InputError, match="no gates"):
        FaultTree({}, EVENTS)
    with pytest.raises(InputError, match="events > pump > rate"):
        FaultTree(two, EVENTS | {"pump": {"rate": -1}}, "a")
    with pytest.raises(InputError, match="not a list"):
        Gate("or", "pump")


def test_a_long_cycle_is_shortened():
    ring = {f"g{index}": Gate("or", [f"g{(index + 1) % 5000}"]) for index in range(5000)}
    with pytest.raises(InputError, match="4,990 more") as caught:
        FaultTree(ring, {})
    assert len(str(caught.value)) < 300


def test_a_tree_never_changes():
    tree = FaultTree({"t": Gate("or", list(EVENTS))}, EVENTS)
    assert tree.with_laws({"pump": {"mttf": 2}}).events["pump"] == Exponential(0.5)
    assert tree.events["pump"] == Exponential(1e-4)
    with pytest.raises(TypeError):
        tree.events["pump"] = None
    with pytest.raises(AttributeError):
        tree.top = "pump"
    with pytest.raises(InputError, match="Did you mean 'pump'"):
        tree.with_laws({"pmup": {"mttf": 2}})


@pytest.mark.parametrize("seed", range(5))
def test_round_trips_keep_the_function(seed):
    tree = brute.random_tree(seed, negations=True)
    graph = tree.to_networkx()
    assert networkx.is_directed_acyclic_graph(graph)
    for copy in (FaultTree.from_networkx(graph), pickle.loads(pickle.dumps(tree))):
        assert (copy.top, copy.events) == (tree.top, tree.events)
        assert brute.failing_sets(copy) == brute.failing_sets(tree)


def test_a_plain_digraph_is_read_and_a_reversed_one_refused():
    graph = networkx.DiGraph([("t", 1), ("t", 2)])
    networkx.set_node_attributes(graph, {"t": {"kind": "and"}, 1: {"law": {"rate": 1}}, 2: {"law": {"rate": 2}}})
    assert FaultTree.from_networkx(graph).gates == {"t": Gate("and", ["1", "2"])}
    with pytest.raises(InputError, match="no edge that leaves it"):
        FaultTree.from_networkx(graph.reverse())
    with pytest.raises(InputError, match="DiGraph"):
        FaultTree.from_networkx(graph.to_undirected())

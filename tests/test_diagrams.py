"""Diagrams in the user's hands: what is asked for is what runs."""

import itertools
import sys
from pathlib import Path

import networkx
import numpy as np
import pytest

import iotbdd
from iotbdd import Gate, families
from iotbdd.bdd.backend import has_cudd
from tests.faulttree import brute

pytestmark = pytest.mark.filterwarnings("ignore:dd has no CUDD")

BUILDERS = ["dd", pytest.param("cudd", marks=pytest.mark.skipif(not has_cudd(), reason="dd has no CUDD")), "streaming"]
HOME = Path(iotbdd.__file__).parent / "examples" / "smart_home.yaml"


def settings(builder, events):
    for order, reorder in itertools.product(("dfs", "force", events[::-1]), ("on", "off")):
        if (builder, reorder) != ("streaming", "on"):
            yield {"builder": builder, "order": order, "reorder": reorder}


@pytest.mark.parametrize("builder", BUILDERS)
def test_each_setting_of_a_tree_runs_and_agrees_with_brute_force(builder):
    for seed in range(4):
        tree = brute.random_tree(seed, 7, 10, negations=seed % 2)
        truth = brute.probability(brute.failing_sets(tree), brute.chances_of(tree))
        usual = iotbdd.analyze(tree, importance=True, cut_sets=True)
        for asked in settings(builder, list(usual.importance)):
            result = iotbdd.analyze(tree, importance=True, cut_sets=True, **asked)
            assert result.unreliability[0] == pytest.approx(float(truth), rel=1e-12, abs=0)
            assert result.importance.birnbaum == pytest.approx(usual.importance.birnbaum, rel=1e-9, abs=1e-15)
            assert result.cut_sets.count == usual.cut_sets.count
            assert result.to_dict()["diagram"] == asked | {"nodes": len(iotbdd.compile(tree, **asked).diagram())}


@pytest.mark.parametrize("method", ["auto", "bddr", "ftr"])
@pytest.mark.parametrize("builder", BUILDERS)
def test_each_setting_of_a_system_runs_and_agrees_with_the_sweep(builder, method):
    system = families.homes(1)
    truth = iotbdd.analyze(system, 1000, method="sweep").unreliability
    for asked in settings(builder, ["S1", "S2", "S3"]):
        result = iotbdd.analyze(system, 1000, method=method, **asked)
        assert result.unreliability == pytest.approx(truth, rel=1e-9, abs=0)
        assert (result.diagram["builder"], result.diagram["reorder"]) == (builder, asked["reorder"])
        assert method == "ftr" or result.diagram["order"] == asked["order"]


@pytest.mark.parametrize("reorder", ["on", "off"])
@pytest.mark.parametrize("builder", BUILDERS)
def test_each_builder_joins_nested_modules(builder, reorder):
    if (builder, reorder) == ("streaming", "on"):
        pytest.skip("it cannot reorder")
    gates, events, chance = {}, {"g0": {"probability": 0.3}}, 0.3
    for n in range(1, 9):
        gates[f"g{n}"] = Gate("atleast", [f"a{n}", f"b{n}", f"g{n - 1}"], 2)
        events |= {f"a{n}": {"probability": 0.1}, f"b{n}": {"probability": 0.6}}
        chance = 0.06 + 0.58 * chance
    result = iotbdd.analyze(iotbdd.FaultTree(gates, events), builder=builder, reorder=reorder)
    assert result.unreliability[0] == pytest.approx(chance, rel=1e-13, abs=0)


def test_the_dd_builder_goes_through_dd():
    iotbdd.analyze(brute.random_tree(1, 7, 10), builder="dd")
    assert ("dd.cudd" if has_cudd() else "dd.autoref") in sys.modules


def test_a_bad_order_is_kept_and_reordering_mends_it():
    tree, order = brute.pairs_in_bad_order(6)
    kept = iotbdd.compile(tree, order=order, reorder="off").diagram()
    assert (kept.variables, len(kept)) == (tuple(order), 2**7)
    assert len(iotbdd.compile(tree, order=order, reorder="on").diagram()) == 14
    assert len(iotbdd.compile(tree).diagram()) == 14


@pytest.mark.parametrize(
    ("asked", "said"),
    [
        ({"order": ["S1", "S9"]}, "S9"),
        ({"order": ["S1", "S1"]}, "twice"),
        ({"order": {"S1", "S2"}}, "a list of events"),
        ({"order": "dsf"}, "dfs"),
        ({"builder": "cud"}, "cudd"),
        ({"reorder": "yes"}, "reorder"),
        ({"builder": "streaming", "reorder": "on"}, "only dd and CUDD"),
    ],
)
def test_a_setting_that_cannot_run_is_refused(asked, said):
    for model in (families.homes(1), iotbdd.fault_tree(families.homes(1))):
        with pytest.raises(iotbdd.InputError, match=said):
            iotbdd.analyze(model, **asked)


def test_the_command_takes_the_same_settings(command):
    flags = ["--builder", "streaming", "--order", "S3, S2,S1", "--reorder", "off", "--json"]
    facts = command("analyze", HOME, "--method", "bddr", *flags).data["diagram"]
    assert (facts["builder"], facts["order"], facts["of"]) == ("streaming", ["S3", "S2", "S1"], "fault tree")


def test_bddr_says_so_where_it_ran_on_works_if_alone():
    compiled = iotbdd.compile(families.ring(6, own=80, shared=80), method="bddr")
    result = compiled.analyze(1000)
    assert result.diagram["of"] == "works_if" and "works_if alone" in result.notes[0]
    with pytest.warns(iotbdd.IotbddWarning, match="works_if alone"):
        compiled.diagram()


def test_a_dag_is_analysed_and_its_diagram_is_a_graph():
    dag = networkx.DiGraph([("top", "a"), ("top", "both"), ("both", "b"), ("both", 'c"\\')])
    networkx.set_node_attributes(dag, {"top": "or", "both": "and"}, "kind")
    networkx.set_node_attributes(dag, {name: {"probability": 0.5} for name in ("a", "b", 'c"\\')}, "law")
    assert iotbdd.analyze(dag).unreliability[0] == 0.625
    diagram = iotbdd.compile(dag, order="dfs").diagram()
    graph = diagram.to_networkx()
    assert (len(graph), graph.number_of_edges()) == (5, 6)
    paths = networkx.all_simple_paths(graph, graph.graph["root"], 1)
    assert sum(0.5 ** (len(path) - 1) for path in paths) == 0.625
    assert diagram.to_dot().count("->") == 6 and 'label="c\\"\\\\"' in diagram.to_dot()
    with pytest.raises(iotbdd.InputError, match=r"Network\.from_networkx"):
        iotbdd.analyze(networkx.path_graph(3))


def test_a_constant_diagram_has_both_terminals():
    tree = iotbdd.FaultTree({"top": Gate("or", ["a", "not"]), "not": Gate("not", ["a"])}, {"a": {"rate": 1}})
    graph = iotbdd.compile(tree).diagram().to_networkx()
    assert (list(graph), graph.graph["root"]) == ([0, 1], 1)


def test_plot_compares_results():
    results = [iotbdd.analyze(families.homes(count), [0, 500, 1000]) for count in (1, 2)]
    for given, labels in [(results, ["1 smart home", "2 smart homes"]), ({"a_1": results[0]}, ["a_1"])]:
        ax = iotbdd.plot(given)
        assert [text.get_text().strip() for text in ax.get_legend().get_texts()] == labels
        assert np.array_equal(ax.lines[0].get_ydata(), results[0].unreliability)
    with pytest.raises(iotbdd.InputError, match="different things"):
        iotbdd.plot([results[0], iotbdd.analyze(families.homes(1).replace(time_unit="d"))])


def test_plot_takes_a_study_with_any_number_of_times():
    grid = {"G1": [1e-5, 1e-4, 1e-3], "S1": [1e-5, 1e-3]}
    one, many = (iotbdd.study(families.homes(1), grid, times) for times in (1000, [10, 100, 1000]))
    lines = iotbdd.plot(one).lines
    assert [line.get_ydata().tolist() for line in lines] == one.unreliability[:, :, 0].T.tolist()
    assert lines[0].get_xdata().tolist() == grid["G1"]
    assert [line.get_ydata().tolist() for line in iotbdd.plot(many).lines] == many.unreliability.reshape(6, 3).tolist()
    laws = iotbdd.study(families.homes(1), {"G1": [{"mttf": 10}, {"mttf": 20}], "S1": np.linspace(0, 1e-3, 20)}, 10)
    assert iotbdd.plot(laws).get_legend().get_title().get_text() == "8 of 20 curves"

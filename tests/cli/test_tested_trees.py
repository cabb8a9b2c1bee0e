"""Trees of tested or repaired equipment, files with many tops, and times as other tools spell them."""

import json
import math
import subprocess
import sys

import numpy as np
import pytest
from scipy.linalg import expm

import iotbdd
from iotbdd.faulttree import compiler
from iotbdd.faulttree.unavailability import sil_of
from iotbdd.markov.solution import Solution

TIME = "<system-mission-time/>"
PAIR = 'toplevel "t"; "t" and "a" "b"; "a" lambda=0.1 repair=2; "b" lambda=0.2 repair=1;'


def op(tag, *arguments):
    return f"<{tag}>" + "".join(a if isinstance(a, str) else f'<float value="{a!r}"/>' for a in arguments) + f"</{tag}>"


def over(kind, *names):
    return op(kind, *(f'<event name="{name}"/>' for name in names))


@pytest.fixture
def written(tmp_path):
    def write(text, name="tree.dft"):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return write


@pytest.fixture
def mef(written):
    def write(gates=None, **events):
        gates = gates or {"top": over("or", *events)}
        body = [f'<define-gate name="{name}">{text}</define-gate>' for name, text in gates.items()]
        body += [f'<define-basic-event name="{name}">{text}</define-basic-event>' for name, text in events.items()]
        return written(f'<opsa-mef><define-fault-tree name="T">{"".join(body)}</define-fault-tree></opsa-mef>', "t.xml")

    return write


def close(value, relative=1e-9):
    return pytest.approx(value, rel=relative, abs=0)


def test_the_headline_of_a_tested_valve_is_its_mean(command, mef):
    file = mef(a=op("periodic-test", 1e-5, 1000, 0, TIME))
    data = command("analyze", file, "--time", 3001, "--json").data

    def area(span):
        return span + math.expm1(-1e-5 * span) / 1e-5

    assert data["unreliability"] == [close(-math.expm1(-1e-5))]
    assert data["mean_unavailability"] == close((3 * area(1000) + area(1)) / 3001)
    assert data["peak_unavailability"] == close(-math.expm1(-0.01))
    assert data["sil"] == 2
    said = command("analyze", file, "--time", 3001).out
    assert "is unavailable at 3,001 h" in said and "certifies nothing" in said and "fails within" not in said


def test_a_tiny_mean_of_staggered_tests_keeps_its_digits(mef):
    a, b = (op("periodic-test", 1e-100, 0.7, first, TIME) for first in (0, 0.35))
    result = iotbdd.analyze(iotbdd.load(mef({"top": over("and", "a", "b")}, a=a, b=b)), 0.35 * 101)
    square = (1e-100 * 0.35) ** 2  # the first half interval has the mean of x², and each other that of x (1 + x)
    assert result.mean_unavailability == close(square * (1 / 3 + 100 * 5 / 6) / 101)
    assert result.peak_unavailability == close(2 * square)


def test_a_short_test_that_takes_the_part_offline_is_not_missed(mef):
    file = mef(a=op("periodic-test", 0, 0, 1, 1000, 300, 0, 0.01, 0, 1, 0, TIME))
    result = iotbdd.analyze(iotbdd.load(file), 5000)
    assert (result.mean_unavailability, result.peak_unavailability) == (close(0.05 / 5000, 1e-7), 1)


def test_a_quick_repair_at_the_start_of_a_long_mission_counts(mef):
    result = iotbdd.analyze(iotbdd.load(mef(a=op("GLM", 0.5, 1e-6, 10, TIME))), 1e5)
    total = 10 + 1e-6
    assert result.mean_unavailability == close(1e-6 / total + (0.5 - 1e-6 / total) / total / 1e5)
    assert result.peak_unavailability == close(0.5)


def test_a_smooth_peak_is_found_between_the_nodes():
    gates = {"top": iotbdd.Gate("and", ["a", "up"]), "up": iotbdd.Gate("not", ["b"])}
    result = iotbdd.analyze(iotbdd.FaultTree(gates, {"a": {"rate": 1}, "b": {"rate": 1}}), 50)
    assert (result.mean_unavailability, result.peak_unavailability) == (close(0.5 / 50), close(0.25, 1e-11))


def test_a_lifetime_that_is_spelt_out_keeps_its_headline(command, mef):
    file = mef(a=op("sub", 1, op("exp", op("mul", -1e-5, TIME))))
    assert "fails within" in command("analyze", file).out
    assert "sil" not in command("analyze", file, "--json").data


def test_an_expression_that_jumps_down_has_a_mean(mef):
    result = iotbdd.analyze(iotbdd.load(mef(a=op("ite", op("lt", TIME, 123.4), 0.5, 0.01))), 1000)
    assert result.mean_unavailability == close((0.5 * 123.4 + 0.01 * 876.6) / 1000)


def test_too_many_tests_cost_only_the_mean(command, mef):
    data = command("analyze", mef(a=op("periodic-test", 1e-3, 0.125, 0, TIME)), "--time", 1e12, "--json").data
    assert data["unreliability"] == [close(-math.expm1(-0.125e-3))]
    assert "sil" not in data and "spans between tests" in data["notes"][0]


def test_each_band_holds_its_lower_end():
    assert [sil_of(mean) for mean in (1, 0.1, 0.099, 0.01, 1e-3, 1e-4, 9e-5, 0)] == [0, 0, 1, 1, 2, 3, 4, 4]


@pytest.mark.parametrize("teeth", [5, 365])
def test_the_plot_shows_every_tooth(mef, teeth):
    result = iotbdd.analyze(iotbdd.load(mef(a=op("periodic-test", 1e-5, 24, 0, TIME))), 24 * teeth + 1)
    drawn = iotbdd.plot(result).lines[0].get_ydata()
    assert (np.diff(drawn) < -0.999 * -math.expm1(-24e-5)).sum() == teeth


def test_a_repaired_pair_gives_its_first_failure_and_its_long_run(command, written):
    chain = np.array([[-0.3, 0.1, 0.2], [2, -2.2, 0], [1, 0, -1.1]])  # both up, a down, b down
    first = command("analyze", written(PAIR), "--time", 1, "--tolerance", 0.02, "--json").data
    assert abs(first["unreliability"][0] - (1 - expm(chain)[0].sum())) < 2 * first["error"][0] < 1e-3
    data = command("availability", written(PAIR), "--json").data
    down = 0.1 / 2.1 * 0.2 / 1.2
    assert (data["unavailability"], data["outages"]) == ([close(down)], [close(down * 3 * 8760)])


def test_a_tree_of_glms_has_one_unavailability_on_both_engines(mef):
    events = {name: op("GLM", 0, 0.1 * rank, 1 / rank, TIME) for rank, name in enumerate("abcd", 1)}
    gates = {
        "top": '<atleast min="2"><gate name="g"/><gate name="h"/><event name="e"/><event name="a"/></atleast>',
        "g": op("not", op("and", over("not", "a"), over("not", "s"))),
        "h": over("and", "s", "d"),
        "s": over("or", "b", "c"),
    }
    tree = iotbdd.load(mef(gates, **events, e='<float value="0.125"/>'))
    early, late = iotbdd.analyze(tree, [2, 1e4]).unreliability
    assert iotbdd.availability(tree).unavailability[0] == close(late)
    assert iotbdd.availability(tree, 2).unavailability[0] == close(early, 1e-6)


def test_what_a_system_cannot_hold_is_refused(command, mef):
    glm = op("GLM", 0.1, 1, 3, TIME)
    assert command("availability", mef(a=glm), "--json").data["unavailability"] == [close(0.25)]
    assert "may be failed at time 0" in command("availability", mef(a=glm), "--time", 1).err
    assert "'a' is negated" in command("availability", mef({"top": over("not", "a")}, a=glm)).err
    assert "'a' is tested" in command("availability", mef(a=op("periodic-test", 1, 1, 0, TIME))).err
    gates = {f"g{n}": op("and", over("or", f"g{n + 1}", "a"), over("or", f"g{n + 1}", "b")) for n in range(40)}
    assert command("availability", mef(gates, g40=glm, a=glm, b=glm)).status == 3


@pytest.mark.parametrize("gate", ['"t" pand "a" "b";', '"t" wsp "a" "b";', '"t" or "b"; "d" fdep "a" "b";'])
def test_a_repair_beside_a_dynamic_gate_is_refused_by_name(command, written, gate):
    said = command("analyze", written(f'toplevel "t"; {gate}\n"a" lambda=1 repair=2;\n"b" lambda=1;'))
    assert said.status == 2 and "line 2: events > a: it has a repair" in said.err


def test_nothing_ignores_a_repair(written, tmp_path):
    tree = iotbdd.load(written(PAIR))
    for attempt in (
        lambda: iotbdd.compile(tree),
        lambda: iotbdd.study(tree, {"a": [1, 2]}),
        lambda: iotbdd.save(tree, tmp_path / "out.xml"),
        lambda: iotbdd.analyze(tree, cut_sets=True),
        lambda: iotbdd.analyze(tree, method="bdd"),
        lambda: iotbdd.analyze(iotbdd.DynamicFaultTree(tree.gates, tree.events)),
    ):
        with pytest.raises(iotbdd.IotbddError, match="repair"):
            attempt()
    iotbdd.save(tree.with_laws({"a": {"rate": 2}}), tmp_path / "out.dft")
    assert iotbdd.availability(iotbdd.load(tmp_path / "out.dft")).unavailability[0] == close(0.5 * 0.2 / 1.2)


def test_all_tops_gives_each_its_result_and_builds_a_shared_module_once(command, mef, monkeypatch):
    events = {f"e{n}": f'<float value="{0.01 * (n + 1)!r}"/>' for n in range(18)}
    ring = op("or", *(over("and", f"e{n}", f"e{(n + 1) % 16}") for n in range(16)))
    file = mef({"x": over("and", "ring", "e16"), "y": over("and", "ring", "e17"), "ring": ring}, **events)
    alone = {top: command("analyze", file, "--top", top, "--json").data for top in "xy"}
    assert "--all-tops" in command("analyze", file).err
    built, build = [], compiler._build
    monkeypatch.setattr(compiler, "_build", lambda batch, *rest: built.append(batch[0]) or build(batch, *rest))
    assert command("analyze", file, "--all-tops", "--json").data["tops"] == alone
    assert sum(not compiler.is_easy(module) for module in built) == 1


def test_all_tops_from_python(written):
    file = written("toplevel hard; hard pand a b c; easy or a b; a lambda=1; b lambda=2; c lambda=3;")
    result = iotbdd.analyze_tops(file, times=1)
    assert result.tops["easy"].unreliability[0] == close(-math.expm1(-3)) and not result.refused
    assert isinstance(iotbdd.analyze_tops(file, max_states=4).refused["hard"], iotbdd.LimitError)
    with pytest.raises(iotbdd.InputError):
        iotbdd.analyze_tops(file, times="soon")


def test_a_top_past_a_limit_does_not_lose_the_others(command, written):
    file = written("toplevel hard; hard pand a b c; easy or a b; a lambda=1; b lambda=2; c lambda=3;")
    said = command("analyze", file, "--all-tops", "--time", 1, "--json")
    assert said.data["tops"]["easy"]["unreliability"] == [close(-math.expm1(-3))] and not said.data["refused"]
    file = written("toplevel hard; hard pand a b c; easy pand a b; a lambda=1; b lambda=2; c lambda=3;")
    said = command("analyze", file, "--all-tops", "--max-states", 4, "--json")
    data = json.loads(said.out)
    assert said.status == 3 and list(data["refused"]) == ["hard"]
    assert data["tops"]["easy"]["unreliability"] == [close(1 / 3)]


@pytest.mark.parametrize(
    ("flags", "times"),
    [
        (("--time", "0..1y/12"), [730 * month for month in range(13)]),
        (("--time", "1d..2d/2,5..7/1"), [24, 36, 48, 5, 7]),
        (("--mission-time", "10"), [10]),
        (("--timebound", "2"), [2]),
    ],
)
def test_times_as_people_type_them(command, written, flags, times):
    assert command("analyze", written("toplevel a; a lambda=1;"), *flags, "--json").data["times"] == times


@pytest.mark.parametrize("text", ["0..1y", "..5/2", "5..1/2", "5..1y/2", "0..1/0", "0..1/1e12", "0...5/2"])
def test_a_wrong_range_is_refused(command, written, text):
    assert command("analyze", written("toplevel a; a lambda=1;"), "--time", text).status == 2


def test_hints_name_our_flags(command, written):
    file = written("toplevel a; a lambda=1;")
    assert "--most-likely" in command("analyze", file, "--limit-order", 3).err
    assert "--time" in command("analyze", file).out
    assert "--time" not in command("analyze", file, "--time", "1y").out
    assert "--time" not in command("analyze", written("toplevel a; a lambda=1e-4;")).out


def test_no_mttf_does_not_solve_for_it(command, tmp_path, monkeypatch):
    pair = iotbdd.Automaton({"up": 2}, [{"rate": "up * 0.1", "set": {"up": "up - 1"}}], "up == 0")
    iotbdd.save(pair, tmp_path / "pair.yaml")
    monkeypatch.setattr(Solution, "mttf", property(lambda _: pytest.fail("the mean time was computed")))
    data = command("markov", tmp_path / "pair.yaml", "--time", 10, "--no-mttf", "--json").data
    assert (data["mttf"], data["accident"]) == (None, [close(math.expm1(-1) ** 2)])
    assert math.isnan(iotbdd.analyze(pair, mttf=False).mttf)


def test_a_plain_analysis_loads_nothing_that_it_does_not_use(mef):
    script = "import sys; from iotbdd.cli import main; assert main(sys.argv[1:]) == 0; print(*sys.modules)"
    arguments = [sys.executable, "-c", script, "analyze", mef(a='<float value="0.5"/>'), "--json"]
    loaded = set(subprocess.run(arguments, capture_output=True, text=True, check=True).stdout.split())
    assert "iotbdd.faulttree.analysis" in loaded
    assert not loaded & {"iotbdd.bdd.cutsets", "iotbdd.sampling", "iotbdd.faulttree.bounds", "concurrent.futures"}

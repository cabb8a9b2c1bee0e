import pytest

import iotbdd
from tests.markov.helper import EXAMPLES, NAMES, close

PUMP, VOTE = EXAMPLES / "guarded_pump.yaml", EXAMPLES / "majority.yaml"


def test_the_keys_and_values_of_the_guarded_pump(command):
    data = command("markov", PUMP, "--time", "0, 1y", "--set", "inspection=50", "--json").data
    assert list(data) == [
        "method", "exact", "time_unit", "working_states", "state_counts", "mttf", "times", "accident", "error",
        "pre_accident", "accident_frequency", "safe", "sound", "measures", "notes",
    ]  # fmt: skip
    # From 50-digit arithmetic.
    assert (data["working_states"], data["mttf"]) == (9, close(59883.35902873484))
    assert data["accident"] == close([0, 0.13570947641856634])
    assert data["pre_accident"] == close([0, 0.01994358804739227])
    assert data["accident_frequency"] == close([0, 1.4440301909766487e-05])


def test_every_output_at_once(command, tmp_path):
    files = {"--fault-tree": "tree.xml", "--prism": "chain.tra", "--csv": "a.csv", "--report": "a.html"}
    flags = [part for flag, name in files.items() for part in (flag, tmp_path / name)]
    outcome = command("markov", PUMP, "--steady-state", *flags)
    assert "guard fails unseen, pump runs away" in outcome.out
    assert all((tmp_path / name).stat().st_size for name in files.values())
    assert len(iotbdd.load(tmp_path / "tree.xml").events) == 4
    assert command("markov", PUMP, *flags[:2]).status == 2


@pytest.mark.parametrize(("name", "has_masks"), [("guarded_pump", True), ("behaviour", False)])
def test_a_report_has_masks_where_it_can(command, tmp_path, name, has_masks):
    data = command("markov", EXAMPLES / f"{name}.yaml", "--report", tmp_path / "page.html", "--json").data
    assert ("masks" in data) == has_masks


@pytest.mark.parametrize("name", NAMES[1:])
def test_each_example_has_a_synthesis_with_an_answer(command, name):
    smaller = {
        "maintenance": ["--set", "systems=4", "--set", "needed=2"],
        "majority": ["--vary", "cold_spares=2,8"],
    }.get(name, [])
    data = command("markov", EXAMPLES / f"{name}.yaml", "--synthesize", *smaller, "--json").data
    assert data["best"] == data["candidates"][0]
    assert data["best"]["unmet"] == []
    assert data["candidates"][-1]["unmet"]


@pytest.mark.parametrize(("values", "best"), [("20,50,168", 50), ("40..45", 45), ("1:1y", close(50, 1e-5))])
def test_a_synthesis_from_flags(command, values, best):
    goal = ["--require", "mttf >= 59883.35", "--maximize", "inspection"]
    data = command("markov", PUMP, "--vary", f"inspection={values}", *goal, "--json").data
    assert data["best"]["parameters"] == {"inspection": best}


@pytest.mark.parametrize(
    ("arguments", "status", "said"),
    [([PUMP, "--set", "inspecton=5"], 2, "Did you mean 'inspection'"), ([PUMP, "--set", "inspection"], 2, "NAME=VALUE"),
     ([PUMP, "--set", "inspection=0"], 2, "'inspection', in the state"),
     ([PUMP, "--max-states", "5"], 3, "--max-states"),
     ([PUMP, "--synthesize"], 2, "nothing to choose"), ([VOTE, "--synthesize", "--masks"], 2, "one model"),
     ([VOTE, "--vary", "repair_time=1,000"], 2, "ambiguous"), ([EXAMPLES / "smart_home.yaml"], 2, "iotbdd analyze")],
)  # fmt: skip
def test_refusals(command, arguments, status, said):
    outcome = command("markov", *arguments)
    assert (outcome.status, outcome.out) == (status, "")
    assert said in outcome.err

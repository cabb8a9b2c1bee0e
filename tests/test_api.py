"""The public API as a type checker, an editor and `help` see it."""

import inspect
import re
import subprocess
import sys
from pathlib import Path

import pytest

import iotbdd
from iotbdd import api, families, keywords

EXAMPLES = Path(iotbdd.__file__).parent / "examples"

SCRIPT = """
from typing import assert_type
import iotbdd

def use(system: iotbdd.System, tree: iotbdd.FaultTree, dynamic: iotbdd.DynamicFaultTree, mesh: iotbdd.Network,
        vote: iotbdd.Majority) -> None:
    assert_type(iotbdd.analyze(system, [1, 2], states=True), iotbdd.SystemAnalysis)
    assert_type(iotbdd.analyze(tree, "1y", order=["a"]), iotbdd.TreeAnalysis)
    assert_type(iotbdd.analyze(dynamic), iotbdd.Analysis)
    assert_type(iotbdd.analyze(mesh, terminals=["A", "B"]), iotbdd.Connectivity)
    assert_type(iotbdd.analyze(vote, masks=True), iotbdd.MarkovAnalysis)
    assert_type(iotbdd.compile(tree).diagram(), iotbdd.Diagram)
    assert_type(iotbdd.compile(system).analyze(), iotbdd.SystemAnalysis)
    assert_type(iotbdd.families.homes(1), iotbdd.System)
    iotbdd.anlyze(1)  # wrong
    iotbdd.analyze(tree, states=True)  # wrong
    iotbdd.analyze(system, importance="yes")  # wrong
    iotbdd.analyze(system).unreliabilty  # wrong
    iotbdd.compile(vote)  # wrong
"""


def test_a_type_checker_sees_every_name_and_each_result(tmp_path):
    script = SCRIPT + "".join(f"reveal_type(iotbdd.{name})\n" for name in iotbdd.__all__)
    (tmp_path / "user.py").write_text(script)
    flags = ["--follow-imports=silent", "--no-error-summary", f"--cache-dir={tmp_path / 'cache'}"]
    command = [sys.executable, "-m", "mypy", *flags, tmp_path / "user.py"]
    said = subprocess.run(command, capture_output=True, text=True, cwd=EXAMPLES.parent.parent).stdout
    wrong = {number for number, line in enumerate(script.splitlines(), 1) if line.endswith("# wrong")}
    assert {int(number) for number in re.findall(r"user.py:(\d+): error", said)} == wrong
    revealed = re.findall(r'Revealed type is "(.*)"', said)
    assert len(revealed) == len(iotbdd.__all__)
    assert "Any" not in revealed


def routines():
    public = {name: getattr(iotbdd, name) for name in iotbdd.__all__ if name != "families"}
    public |= {f"families.{name}": getattr(families, name) for name in families.__all__}
    found = {}
    for name, item in public.items():
        if not inspect.isclass(item):
            found[name] = item
            continue
        is_made_by_users = not issubclass(item, iotbdd.Result | Warning) and not name.startswith(("Compiled", "Cut"))
        if is_made_by_users and name != "Law":
            found[name] = item
        for member, value in inspect.getmembers(item, inspect.isroutine):
            if not member.startswith("_") and (getattr(value, "__module__", None) or "").startswith("iotbdd"):
                found[value.__qualname__] = value
    return found


def documented(item):
    """The names that head an entry under Parameters or Attributes."""
    text = inspect.getdoc(item) or ""
    sections = re.findall(r"^(?:Parameters|Attributes)\n-+\n(.*?)(?:\n\n(?=\S)|\Z)", text, re.MULTILINE | re.DOTALL)
    heads = re.findall(r"^(\S[^:\n]*).*\n +\S", "\n".join(sections), re.MULTILINE)
    return {name.strip(" *") for head in heads for name in head.split(",")}


def test_every_parameter_and_every_returned_value_is_documented():
    lacking = {}
    for name, item in routines().items():
        signature = inspect.signature(item)
        missing = [key for key in signature.parameters if key not in {"self", *documented(item)} and key[0] != "_"]
        returns = not inspect.isclass(item) and signature.return_annotation not in (None, "None")
        if returns and "\nReturns\n-------\n" not in (inspect.getdoc(item) or ""):
            missing.append("Returns")
        if missing:
            lacking[name] = missing
    assert lacking == {}


def models():
    tree = iotbdd.fault_tree(families.homes(1))
    spare = iotbdd.DynamicFaultTree({"s": iotbdd.Gate("spare", ["a", "b"])}, {"a": {"rate": 1}, "b": {"rate": 1}})
    return [families.homes(1), tree, spare, *(iotbdd.load(EXAMPLES / f"{n}.yaml") for n in ("lora_mesh", "majority"))]


@pytest.mark.filterwarnings("ignore::iotbdd.IotbddWarning")
def test_help_lists_every_option_and_each_engine_takes_its_own():
    for model in models():
        for function, entry in zip((iotbdd.analyze, iotbdd.compile), api._entries(model), strict=True):
            if entry is not None:
                assert set(entry.keywords.__annotations__) <= documented(function)
    for model, compiled in zip(models(), (iotbdd.CompiledSystem, iotbdd.CompiledTree), strict=False):
        later = set(inspect.signature(compiled.analyze).parameters) - {"self", "times", "laws"}
        assert later | set(keywords.Building.__annotations__) == set(api._entries(model)[0].keywords.__annotations__)
    for model in models()[2:]:
        entry = api._entries(model)[0]
        taken = set(list(inspect.signature(entry.function).parameters)[2:])
        assert taken == set(entry.keywords.__annotations__) - set(entry.unused)


def test_a_message_names_the_keyword_in_python_and_the_flag_in_the_command(command):
    with pytest.raises(iotbdd.InputError, match=r"method='bddr' for states=True") as caught:
        iotbdd.analyze(families.homes(1), method="sweep", states=True)
    assert "--" not in str(caught.value)
    said = command("analyze", EXAMPLES / "smart_home.yaml", "--method", "sweep", "--states")
    assert "--method bddr for --states" in said.err


def test_no_message_outside_the_command_spells_out_a_flag():
    package = EXAMPLES.parent
    files = [path for path in package.rglob("*.py") if "cli" not in path.relative_to(package).parts]
    lines = [line for path in files for line in path.read_text().splitlines()]
    assert [line for line in lines if re.search(r'".*[ ("]--[a-z]', line) and "pip install" not in line] == []

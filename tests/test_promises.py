"""Programs and files written for a release keep working."""

import argparse
import dataclasses
import gc
import importlib
import inspect
import re
import sys
import tomllib
from pathlib import Path

import pytest

import iotbdd
from iotbdd import cli, families, keywords

ROOT = Path(__file__).parent.parent
PINNED = Path(__file__).with_name("public_api.txt")


def parameters(function):
    signature = inspect.signature(function)
    kept = [p for p in signature.parameters.values() if p.name not in ("self", "cls") and not p.name.startswith("_")]
    bare = [p.replace(annotation=p.empty, default=p.empty if p.default is p.empty else ...) for p in kept]
    return str(inspect.Signature(bare)).replace("=Ellipsis", "=…")


def surface():
    """A line for each public function, class, member and flag."""
    public = {name: getattr(iotbdd, name) for name in iotbdd.__all__ if name != "families"}
    public |= {f"families.{name}": getattr(families, name) for name in families.__all__}
    for name, item in public.items():
        if not inspect.isclass(item):
            yield name + parameters(item)
            continue
        is_made_by_users = not issubclass(item, iotbdd.Result | Warning) and not name.startswith(("Compiled", "Cut"))
        yield name + (parameters(item) if is_made_by_users else "")
        members = {m for kind in item.__mro__ if kind.__module__.startswith("iotbdd") for m in vars(kind)}
        members |= {field.name for field in dataclasses.fields(item)} if dataclasses.is_dataclass(item) else set()
        for member in (member for member in members if not member.startswith("_")):
            value = getattr(item, member, None)
            yield f"{name}.{member}" + (parameters(value) if inspect.isroutine(value) else "")
    for kind in ("ForSystem", "ForTree", "ForDynamicTree", "ForNetwork", "ForAutomaton"):
        yield from (f"analyze {kind} {keyword}=" for keyword in getattr(keywords, kind).__annotations__)
    yield from (f"compile {key}=" for key in keywords.Building.__annotations__ | keywords.Joining.__annotations__)
    for name, (module, _) in cli.COMMANDS.items():
        parser = argparse.ArgumentParser(add_help=False)
        importlib.import_module(f"iotbdd.cli.{module}").add_options(parser)
        yield from (f"iotbdd {name} {flag}" for action in parser._actions for flag in action.option_strings)


def test_the_public_surface_is_pinned():
    """To add to it on purpose, run this file as a script. Nothing may leave it."""
    assert sorted(surface()) == PINNED.read_text().splitlines()


def test_the_manual_lists_every_public_name_and_flag():
    listed = set(re.findall(r"`(\w+)", (ROOT / "docs" / "api.md").read_text()))
    assert set(iotbdd.__all__) - listed == set()
    manual = "".join(page.read_text() for page in (ROOT / "docs").glob("*.md"))
    flags = {line.split()[-1] for line in surface() if line.startswith("iotbdd ")}
    assert {flag for flag in flags if not re.search(rf"{flag}\b(?!-)", manual)} == set()


@pytest.mark.filterwarnings("ignore::iotbdd.IotbddWarning")
@pytest.mark.parametrize("path", sorted((ROOT / "tests" / "released").glob("*/*")), ids=lambda path: path.name)
def test_files_of_released_versions_open_whole(path, tmp_path):
    first, second = tmp_path / "first.yaml", tmp_path / "second.yaml"
    iotbdd.save(iotbdd.load(path), first)
    iotbdd.save(iotbdd.load(first), second)
    assert first.read_text() == second.read_text()
    assert re.search(r"^name: (.*)", path.read_text(), re.MULTILINE)[1] in first.read_text()


def test_every_kernel_is_built_and_has_a_stub():
    modules = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["ext-modules"]
    kernels = sorted((ROOT / "iotbdd").rglob("*.pyx"))
    assert sorted(ROOT / module["sources"][0] for module in modules) == kernels
    assert [kernel for kernel in kernels if not kernel.with_suffix(".pyi").exists()] == []


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_a_thousand_analyses_do_not_grow_memory():
    def resident_after(count, offset):
        for index in range(count):
            method = ("bddr", "ftr", "sweep", "auto", "simulate")[index % 5]
            system = families.homes(2, gateway={"rate": 1e-4 + 1e-9 * (offset + index)})
            iotbdd.analyze(system, 1000, method=method, tolerance=0.1 if method == "simulate" else None)
        gc.collect()
        return int(Path("/proc/self/statm").read_text().split()[1]) * 4096

    before = resident_after(100, 0)
    assert resident_after(1000, 100) - before < 3 * 2**20


if __name__ == "__main__":
    PINNED.write_text("\n".join(sorted(surface())) + "\n")

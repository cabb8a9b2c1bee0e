"""Galileo trees beside Storm: the CPU time from the file to the number, and the wall time of the whole command."""

import math
import random
import warnings
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import pytest

import iotbdd
from bench.commands import Command, our_command, peer_command
from bench.peers import least_time

pytest.importorskip("stormpy.dft")

SECONDS = 5
HEADS = ("iotbdd, s", "Storm, s", "times faster", "iotbdd's command, s", "Storm's command, s", "times faster")
WARM_UP = """toplevel "t";
"t" or "p" "c";
"p" pand "a" "b";
"a" lambda=1 dorm=1;
"b" lambda=1 dorm=1;
"c" lambda=1 phases=2 dorm=1;
"""


def galileo(gates: dict[str, tuple[str, list[str]]], seed: int = 0) -> str:
    """The first gate is the top. Every event has a rate of its own, so that no symmetry helps either tool."""
    rng = random.Random(seed)
    lines = [f'toplevel "{next(iter(gates))}";']
    lines += [
        f'"{name}" {kind} ' + " ".join(f'"{child}"' for child in inputs) + ";" for name, (kind, inputs) in gates.items()
    ]
    events = dict.fromkeys(child for _, inputs in gates.values() for child in inputs if child not in gates)
    return "\n".join(lines + [f'"{event}" lambda={rng.uniform(0.05, 0.5):.4f} dorm=0.5;' for event in events]) + "\n"


def spare_pool(size: int) -> str:
    """Units that share three spares."""
    units = {f"unit{i}": ("wsp", [f"main{i}", "s1", "s2", "s3"]) for i in range(size)}
    return galileo({"top": (f"{size // 2}of{size}", [*units]), **units})


def cascade(size: int) -> str:
    """Priority gates over groups of three."""
    orders = {f"order{i}": ("pand", [f"group{i}", f"order{i + 1}" if i < size - 1 else "last"]) for i in range(size)}
    return galileo(orders | {f"group{i}": ("2of3", [f"e{i}_{j}" for j in range(3)]) for i in range(size)})


def sites(size: int) -> str:
    """Sites with standby links and a switch of their own, on a ring of shared power supplies."""
    gates = {"top": (f"2of{size}", [f"site{i}" for i in range(size)])}
    for i in range(size):
        gates[f"site{i}"] = ("or", [f"links{i}", f"stuck{i}", f"dark{i}"])
        gates[f"links{i}"] = ("wsp", [f"fibre{i}", f"modem{i}"])
        gates[f"stuck{i}"] = ("pand", [f"switch{i}", f"fibre{i}"])
        gates[f"dark{i}"] = ("and", [f"power{i}", f"power{(i + 1) % size}"])
    return galileo(gates)


FAMILIES = {"spare pool": (spare_pool, (4, 9)), "cascade": (cascade, (2, 6)), "sites": (sites, (3, 5))}


def ours(path: str) -> float:
    return float(iotbdd.analyze(iotbdd.load(path), 1).unreliability[0])


@dataclass(frozen=True)
class Timing:
    """One tool on one file. If its command fails, `solving` is all the time that the command took."""

    solving: float
    command: Command


def compared(folder: Path, path: Path) -> tuple[Timing, Timing]:
    """Storm gets the better of its runs with and without modularisation."""
    (warm_up := folder / "warm_up.dft").write_text(WARM_UP)
    command = our_command("analyze", path, "--time", 1, seconds=SECONDS, times=1)
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always")
        value, spent = (None, command.wall) if command.failure else least_time(ours, str(warm_up), str(path))
    mine = Timing(spent, command)
    runs = {True: peer_command("storm_tree", path, True, warm_up, seconds=SECONDS)}
    to_beat = SECONDS if runs[True].failure else 2 * runs[True].wall + 1
    runs[False] = peer_command("storm_tree", path, False, warm_up, seconds=min(SECONDS, to_beat))
    solved = {modular: run.answer for modular, run in runs.items() if not run.failure}
    if not solved:
        return mine, Timing(runs[True].wall, runs[True])
    if value is not None and not any("order of dependents" in str(warning.message) for warning in heard):
        assert all(math.isclose(other, value, rel_tol=1e-5) for other, _ in solved.values()), (path, value, solved)
    modular = min(solved, key=lambda modular: solved[modular][1])
    return mine, Timing(solved[modular][1], peer_command("storm_tree", path, modular, seconds=SECONDS))


def totals(pairs: list[tuple[Timing, Timing]]) -> list[float]:
    mine, peer, my_command, its_command = (
        sum(cost(pair[tool]) for pair in pairs)
        for cost in (lambda timing: timing.solving, lambda timing: timing.command.wall)
        for tool in (0, 1)
    )
    return [mine, peer, peer / mine, my_command, its_command, its_command / my_command]


def failures(pairs: list[tuple[Timing, Timing]], tool: int) -> str:
    counts = Counter(pair[tool].command.failure for pair in pairs if pair[tool].command.failure)
    return "; ".join(f"{count}: {failure}" for failure, count in counts.items()) or "none"


def test_generated_trees(benchmark, publish, quick, tmp_path):
    paths = {}
    for family, (make, sizes) in FAMILIES.items():
        for size in sizes[: 1 if quick else None]:
            (path := tmp_path / f"{len(paths)}.dft").write_text(make(size))
            paths[f"{family} of {size}"] = path
    pairs = benchmark.pedantic(lambda: [compared(tmp_path, path) for path in paths.values()], rounds=1)
    groups = {name: [pair] for name, pair in zip(paths, pairs, strict=True)} | {f"all {len(pairs)}": pairs}
    rows = [(name, *totals(group), failures(group, 0), failures(group, 1)) for name, group in groups.items()]
    publish("dynamic-generated", ("tree", *HEADS, "iotbdd fails", "Storm fails"), rows)


def test_folder_of_trees(benchmark, publish, quick, trees_folder, tmp_path):
    paths = sorted(trees_folder.rglob("*.dft"))[: 3 if quick else None] if trees_folder else []
    if not paths:
        pytest.skip("name a folder that holds .dft files with --trees")
    pairs = benchmark.pedantic(lambda: [compared(tmp_path, path) for path in paths], rounds=1)
    both = [pair for pair in pairs if not any(timing.command.failure for timing in pair)]
    both.sort(key=lambda pair: pair[1].solving)
    rows = [
        (label, len(group), *totals(group), failures(group, 0), failures(group, 1))
        for label, group in (("all", pairs), ("those that both solve", both), ("those, but Storm's slowest", both[:-1]))
        if group
    ]
    if len(both) < len(pairs):
        rows[0] = (*rows[0][:3], None, None, *rows[0][5:])  # a refusal has no time of solving
    publish("dynamic-corpus", ("files", "count", *HEADS, "iotbdd fails", "Storm fails"), rows)

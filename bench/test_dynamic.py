"""Galileo trees, beside Storm. CPU time runs from the file to the number; start-up is left out for both."""

import contextlib
import json
import math
import random
import signal
import time
import warnings
from pathlib import Path

import pytest

import iotbdd
from bench.harness import isolated

Timing = tuple[float, float, bool] | None

SECONDS = 12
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


def storm(path: str, modular: bool) -> float:
    import stormpy
    import stormpy.dft

    settings = stormpy.dft.DftEnvironment()
    settings.analysis_environment.use_modularisation = modular
    tree = stormpy.dft.prepare_for_analysis(stormpy.dft.load_dft_galileo_file(path))
    return stormpy.dft.analyze_dft(tree, stormpy.parse_properties('Pmin=? [F<=1 "failed"]'), environment=settings)[0]


def timed(tool, warm_up: str, path: str, *options: bool) -> Timing:
    """The answer, the least CPU time of a few runs, and whether the order of dependents matters; None if refused."""
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always")
        tool(warm_up, *options)
        spent: list[float] = []
        while len(spent) < 5 and sum(spent) < 0.3:
            start = time.process_time()
            try:
                value = tool(path, *options)
            except Exception:
                if tool is ours:
                    raise
                return None
            spent.append(time.process_time() - start)
    return value, min(spent), any("order of dependents" in str(warning.message) for warning in heard)


def by_us(warm_up: str, paths: list[str]) -> list[Timing]:
    return [timed(ours, warm_up, path) for path in paths]


def log_storm(warm_up: str, jobs: list[tuple[str, float]], modular: bool, log: Path) -> None:
    """A line for each file. The alarm ends this process, since nothing else interrupts Storm."""
    for path, seconds in jobs:
        signal.alarm(math.ceil(seconds))
        found = timed(storm, warm_up, path, modular)
        with log.open("a") as stream:
            print(json.dumps(found), file=stream)


def by_storm(warm_up: str, jobs: list[tuple[str, float]], modular: bool, log: Path) -> list[Timing]:
    """None for each file that Storm refuses, crashes on or does not finish in its seconds."""
    found: list[Timing] = []
    while left := jobs[len(found) :]:
        log.write_text("")
        with contextlib.suppress(RuntimeError):
            isolated(log_storm, warm_up, left, modular, log, seconds=sum(seconds + 1 for _, seconds in left))
        found += [*map(json.loads, log.read_text().splitlines()), None][: len(left)]
    return found


def compared(benchmark, folder: Path, paths: list[str]) -> list[tuple[float, float | None]]:
    """Our time and Storm's for each file. Storm gets the better of its runs with and without modularisation."""
    pytest.importorskip("stormpy.dft")
    (warm_up := folder / "warm_up.dft").write_text(WARM_UP)
    mine = benchmark.pedantic(by_us, (str(warm_up), paths), rounds=1)
    modular = by_storm(str(warm_up), [(path, SECONDS) for path in paths], True, folder / "log")
    to_beat = [(path, SECONDS if run is None else 2 + run[1]) for path, run in zip(paths, modular, strict=True)]
    theirs = [modular, by_storm(str(warm_up), to_beat, False, folder / "log")]
    rows = []
    for path, (value, spent, is_ambiguous), *runs in zip(paths, mine, *theirs, strict=True):
        solved = [run for run in runs if run is not None]
        assert is_ambiguous or all(math.isclose(run[0], value, rel_tol=1e-5) for run in solved), (path, value, solved)
        rows.append((spent, min((run[1] for run in solved), default=None)))
    return rows


def test_generated_trees(benchmark, publish, quick, tmp_path):
    labels, paths = [], []
    for family, (make, sizes) in FAMILIES.items():
        for size in sizes[: 1 if quick else None]:
            (path := tmp_path / f"{len(paths)}.dft").write_text(make(size))
            labels.append((f"{family} of {size}", len(iotbdd.load(path).events)))
            paths.append(str(path))
    rows = [
        (*label, spent, peer or "no answer", peer and peer / spent)
        for label, (spent, peer) in zip(labels, compared(benchmark, tmp_path, paths), strict=True)
    ]
    publish("dynamic-generated", ("tree", "events", "iotbdd (s)", "Storm (s)", "Storm / iotbdd"), rows)


def test_folder_of_trees(benchmark, publish, trees_folder, tmp_path):
    paths = sorted(map(str, trees_folder.rglob("*.dft"))) if trees_folder else []
    if not paths:
        pytest.skip("name a folder that holds .dft files with --trees")
    times = compared(benchmark, tmp_path, paths)
    both = [(spent, peer) for spent, peer in times if peer is not None]
    slowest = sorted(both, key=lambda pair: pair[1])
    rows = []
    for label, pairs in (("all that Storm solves", both), ("the same without Storm's slowest", slowest[:-1])):
        if pairs:
            spent, peer = map(sum, zip(*pairs, strict=True))
            rows.append((label, len(pairs), spent, peer, peer / spent))
    rows.append(
        (
            "those that Storm does not solve",
            len(times) - len(both),
            sum(s for s, peer in times if peer is None),
            None,
            None,
        )
    )
    publish("dynamic-corpus", ("files", "count", "iotbdd (s)", "Storm (s)", "Storm / iotbdd"), rows)

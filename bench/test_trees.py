"""Static fault trees beside SCRAM, by the wall clock, with Python's bytecode cached as in a user's install.

Each side has the same cap on each tree. A tree that it does not answer exactly counts as that cap in its total.
"""

import json
import os
import re
import resource
import shutil
import subprocess
import sys
import threading
import time
from pathlib import Path
from typing import Any, NamedTuple

import pytest

import iotbdd
from bench.harness import isolated
from bench.one_tree import SMALL_TREE, warm_up
from bench.random_trees import random_tree, shuffled

warm_up()  # in each process that `isolated` starts, too

ROOT = Path(__file__).parent.parent

CAP, CAP_FOR_CUT_SETS, CAP_FOR_BOUNDS, ORDER_SECONDS = 10, 5, 100, 5
MEMORY = 4 * 2**30
WORTH_REPEATING = 0.3  # seconds, under which the better of two runs is taken
WORTH_A_ROW = 0.3  # seconds of either tool, without start-up

needs_scram = pytest.mark.skipif(not shutil.which("scram"), reason="SCRAM is not installed")


class Timed(NamedTuple):
    value: Any  # None if it ran out of time or memory
    seconds: float
    mib: float | None = None


class Race(NamedTuple):
    """One tree: our time without start-up, our whole command, and SCRAM's whole command."""

    name: str
    ours: Timed
    command: Timed
    theirs: Timed


def run(command, cap, stop_at=None):
    """The command's output, or else the first group of `stop_at` in its log, at which it is stopped."""
    start = time.perf_counter()
    log = subprocess.STDOUT if stop_at else subprocess.DEVNULL
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=log, text=True, cwd=ROOT) as process:
        if command[0] == "scram" and sys.platform == "linux":  # iotbdd keeps to this limit by itself
            resource.prlimit(process.pid, resource.RLIMIT_AS, (MEMORY, MEMORY))
            resource.prlimit(process.pid, resource.RLIMIT_CORE, (0, 0))
        (timer := threading.Timer(cap, process.kill)).start()
        if stop_at:
            value = next((match[1] for line in process.stdout if (match := re.search(stop_at, line))), None)
        else:
            output = process.stdout.read()
            value = None if process.wait() else output
        seconds = time.perf_counter() - start
        timer.cancel()
        process.kill()
    return Timed(value, cap if value is None else seconds)


def best_of_two(measure, *arguments):
    runs = [measure(*arguments)]
    if runs[0].seconds < WORTH_REPEATING:
        runs.append(measure(*arguments))
    return min(runs, key=lambda timed: timed.seconds)


def scram_probability(path):
    """With cut sets limited to order 1, which is SCRAM's fastest way to an exact probability."""
    output, seconds, _ = run(["scram", "--bdd", "--probability", "1", "--ccf", "1", "-l", "1", path], CAP)
    return Timed(output and float(re.search(r'<sum-of-products[^>]* probability="([^"]+)"', output)[1]), seconds)


def scram_count(path):
    """The faster of its two methods with diagrams, stopped as soon as it logs the count, before it writes the sets."""
    best = Timed(None, CAP_FOR_CUT_SETS)
    for method in ("--bdd", "--zbdd"):
        command = ["scram", method, "--ccf", "1", "-l", "1000", "--verbosity", "4", "-o", os.devnull, path]
        count, seconds, _ = run(command, best.seconds, stop_at=r"# of products: (\d+)")
        if count is not None and seconds < best.seconds:
            best = Timed(int(count), seconds)
    return best


def our_command(path, cap, *flags):
    return run([sys.executable, "-m", "iotbdd", "analyze", path, *flags], cap)


def our_analysis(path, cap, options):
    """From the file to the result, in a new process that has made its imports. Bounds count as no answer."""
    output = run([sys.executable, "-m", "bench.one_tree", path, json.dumps(options)], cap).value
    result, seconds, mib = json.loads(output) if output else ({"exact": False}, None, None)
    if not result["exact"]:
        return Timed(None, cap)
    return Timed(result["cut_sets"]["count"] if "cut_sets" in result else result["unreliability"][0], seconds, mib)


def build(path, options):
    """The nodes of the diagrams, and the probability."""
    result = iotbdd.analyze(iotbdd.load(path), **options, limits=iotbdd.Limits(seconds=10 * ORDER_SECONDS))
    return result.diagram["nodes"], float(result.unreliability[0])


def saved(tree, folder, name):
    iotbdd.save(tree, path := folder / f"{name}.xml")
    return path


@pytest.fixture(scope="module")
def files(quick, trees_folder, tmp_path_factory):
    """Open-PSA files: the folder's static trees, or generated ones."""
    scratch = tmp_path_factory.mktemp("trees")
    if trees_folder is None:
        return [saved(random_tree(size), scratch, f"plant-{size}") for size in ([6] if quick else [14, 18, 22, 26, 28])]
    found = []
    for path in sorted(path for path in trees_folder.resolve().rglob("*") if path.suffix in (".xml", ".dft")):
        try:
            if isinstance(tree := iotbdd.load(path), iotbdd.FaultTree):
                found.append(path if path.suffix == ".xml" else saved(tree, scratch, f"{len(found)}-{path.stem}"))
        except iotbdd.InputError as error:
            print(f"left out: {error}")
    return found[:1] if quick else found


@pytest.fixture(scope="module", autouse=True)
def cached_bytecode(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.delenv("PYTHONDONTWRITEBYTECODE", raising=False)
        patch.setenv("PYTHONPYCACHEPREFIX", str(tmp_path_factory.mktemp("bytecode")))
        assert our_command(SMALL_TREE, 60, "--cut-sets").value and our_analysis(SMALL_TREE, 60, {}).value
        yield


@pytest.fixture(scope="module")
def start_up(quick, tmp_path_factory):
    """The least time that each command takes on a tree of two events, in runs that take turns."""
    events = {name: {"probability": 0.5} for name in "ab"}
    tree = iotbdd.FaultTree({"top": iotbdd.Gate("or", ["a", "b"])}, events)
    path = saved(tree, tmp_path_factory.mktemp("tiny"), "tiny")
    commands = {
        "numpy": lambda: run([sys.executable, "-c", "import numpy"], CAP),
        "iotbdd": lambda: our_command(path, CAP),
        "scram": lambda: scram_probability(path),
    }
    rounds = [{name: command() for name, command in commands.items()} for _ in range(1 if quick else 10)]
    assert all(timed.value is not None for runs in rounds for timed in runs.values())
    return {name: min(runs[name].seconds for runs in rounds) for name in commands}


@pytest.fixture(scope="module")
def as_written(files):
    return {path: best_of_two(our_analysis, path, CAP, {}) for path in files}


def race(original, path, ours, cap, scram, *flags):
    command = ours if ours.value is None else best_of_two(our_command, path, cap, *flags)
    return Race(original.stem, ours, command, best_of_two(scram, path))


def row(title, answer, races, start_up):
    """SCRAM's time without start-up is that of its command, less that on a tree of two events."""
    ours, command, whole = (sum(each[part].seconds for each in races) for part in (1, 2, 3))
    theirs = sum(max(each.theirs.seconds - start_up["scram"] * (each.theirs.value is not None), 0.0) for each in races)
    missed = " / ".join(str(sum(each[part].value is None for each in races)) for part in (1, 3))
    mib = max((each.ours.mib for each in races if each.ours.mib), default=None)
    return [title, answer, ours, theirs, theirs / ours, command, whole, whole / command, missed, mib]


def table(answer, races, cap, start_up):
    columns = ["tree", answer, "iotbdd (s)", "SCRAM (s)", "speed-up", "iotbdd command (s)", "SCRAM command (s)"]
    columns += ["speed-up of the command", f"no answer in {cap} s: iotbdd / SCRAM", "iotbdd (MiB)"]
    rows = [
        row(each.name, f"{value:.6g}" if isinstance(value := each.ours.value, float) else value, [each], start_up)
        for each in races
        if len(races) <= 10 or max(each.ours.seconds, each.theirs.seconds - start_up["scram"]) > WORTH_A_ROW
    ]
    both = [each for each in races if None not in (each.ours.value, each.theirs.value)]
    if 0 < len(both) < len(races):
        rows.append(row(f"**the {len(both)} that both answer**", None, both, start_up))
    return columns, [*rows, row(f"**all {len(races)}**", None, races, start_up)]


def key(name, trees_folder, variant="as-written"):
    return f"trees-{name}{'' if trees_folder else '-generated'}{'-shuffled' if variant == 'shuffled' else ''}"


@needs_scram
def test_start_up(benchmark, start_up, publish):
    benchmark.pedantic(our_command, (SMALL_TREE, CAP), rounds=1)
    titles = {"numpy": '`python -c "import numpy"`', "iotbdd": "iotbdd, on two events", "scram": "SCRAM, on two events"}
    rows = [[title, start_up[name], start_up[name] / start_up["numpy"]] for name, title in titles.items()]
    publish("trees-start-up", ["command", "time (s)", "times numpy's import"], rows)


@needs_scram
@pytest.mark.parametrize("variant", ["as-written", "shuffled"])
def test_top_probability(benchmark, files, as_written, variant, start_up, trees_folder, tmp_path, publish):
    def measure(number, original):
        path, ours = original, as_written[original]
        if variant == "shuffled":
            path = saved(shuffled(iotbdd.load(original)), tmp_path, str(number))
            ours = best_of_two(our_analysis, path, CAP, {})
        return race(original, path, ours, CAP, scram_probability)

    races = benchmark.pedantic(lambda: [measure(*each) for each in enumerate(files)], rounds=1)
    for name, ours, _, theirs in races:
        if None not in (ours.value, theirs.value):
            assert ours.value == pytest.approx(theirs.value, rel=1e-5, abs=0), name  # SCRAM prints six digits
    publish(key("probability", trees_folder, variant), *table("probability", races, CAP, start_up))


@needs_scram
def test_counting_cut_sets(benchmark, files, start_up, trees_folder, publish):
    def measure(path):
        ours = our_analysis(path, CAP_FOR_CUT_SETS, {"cut_sets": True})
        return race(path, path, ours, CAP_FOR_CUT_SETS, scram_count, "--cut-sets")

    races = benchmark.pedantic(lambda: [measure(path) for path in files], rounds=1)
    for name, ours, _, theirs in races:
        assert ours.value == theirs.value or None in (ours.value, theirs.value), name
    publish(key("cut-sets", trees_folder), *table("minimal cut sets", races, CAP_FOR_CUT_SETS, start_up))


def test_bounds_of_what_is_too_hard(benchmark, as_written, trees_folder, publish):
    if not (hard := [path for path, ours in as_written.items() if ours.value is None]):
        pytest.skip("every tree was answered exactly")
    options = json.dumps({"limits": {"seconds": CAP_FOR_BOUNDS, "memory": MEMORY}})

    def measure(path):
        output = run([sys.executable, "-m", "bench.one_tree", path, options], 2 * CAP_FOR_BOUNDS).value
        result, seconds, mib = json.loads(output)
        (value,), (error,) = result["unreliability"], result["error"]
        return [path.stem, f"{value - error:.8g}", f"{value + error:.8g}", 100 * error / value, seconds, mib]

    rows = benchmark.pedantic(lambda: [measure(path) for path in hard], rounds=1)
    publish(key("bounds", trees_folder), ["tree", "lower", "upper", "error (%)", "time (s)", "MiB"], rows)


def test_depth_first_order_against_reordering(benchmark, quick, tmp_path, publish):
    """One whole diagram, built in three ways (dd's time has its import), beside the default, by modules."""
    paths = [saved(random_tree(size), tmp_path, f"plant-{size}") for size in ([6] if quick else [10, 18, 22, 26])]
    ways = {
        "dfs, by dd": {"builder": "dd", "order": "dfs", "reorder": "off"},
        "dfs, by cudd": {"builder": "cudd", "order": "dfs", "reorder": "off"},
        "reordering": {"builder": "cudd", "order": "dfs", "reorder": "on"},
        "auto": {},
    }

    def measure():
        return [[isolated(build, path, way, seconds=ORDER_SECONDS) for way in ways.values()] for path in paths]

    rows = []
    for path, runs in zip(paths, benchmark.pedantic(measure, rounds=1), strict=True):
        answers = [run.value[1] for run in runs if run]
        assert answers == pytest.approx(answers[:1] * len(answers), rel=1e-10, abs=0)
        cells = [cell for run in runs for cell in ((run.cpu, run.value[0]) if run else (f"over {ORDER_SECONDS}", None))]
        rows.append([path.stem, len(iotbdd.load(path).events), *cells])
    columns = [f"{way} ({unit})" for way in ways for unit in ("s", "nodes")]
    publish("trees-reordering", ["tree", "events", *columns], rows)


def test_without_cudd(benchmark, as_written, trees_folder, publish):
    """Where dd has no CUDD, `auto` builds as "streaming" does."""
    usual = {path: ours for path, ours in as_written.items() if ours.value is not None}

    def measure():
        return [(ours, best_of_two(our_analysis, path, CAP, {"builder": "streaming"})) for path, ours in usual.items()]

    runs = benchmark.pedantic(measure, rounds=1)
    for ours, without in runs:
        assert without.value == pytest.approx(ours.value, rel=1e-10, abs=0)
    totals = [sum(timed.seconds for timed in column) for column in zip(*runs, strict=True)]
    worst = max(without.seconds / ours.seconds for ours, without in runs)
    columns = ["trees", "with CUDD (s)", "without (s)", "ratio", "worst ratio of one tree"]
    publish(key("no-cudd", trees_folder), columns, [[len(runs), *totals, totals[1] / totals[0], worst]])

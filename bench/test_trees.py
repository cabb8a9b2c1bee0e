"""Static fault trees beside SCRAM. Times are CPU seconds from the file to the answer, with start-up taken out."""

import os
import re
import resource
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import pytest

import iotbdd
from bench.harness import isolated
from bench.random_trees import random_tree, shuffled

# Loads the modules, in each process, so that no timed run pays for them.
iotbdd.analyze(iotbdd.load(Path(iotbdd.__file__).parent / "examples" / "pump_station.xml"), cut_sets=True)

PEER_SECONDS = 120
PEER_SECONDS_FOR_CUT_SETS = 30
PEER_MEMORY = 4 * 2**30
LONG_RUN = 10  # a tree that takes SCRAM longer stays out of the total, which it would swamp
ORDER_SECONDS = 10

needs_scram = pytest.mark.skipif(not shutil.which("scram"), reason="SCRAM is not installed")


class Timed(NamedTuple):
    value: float | None  # None if it ran out of time or memory
    cpu: float


def run_command(command, seconds, stop_at=None):
    """The first group of `stop_at` in the command's log, at which it is stopped, or else its exit status."""

    def limit():
        resource.setrlimit(resource.RLIMIT_CPU, (seconds, seconds))
        resource.setrlimit(resource.RLIMIT_AS, (PEER_MEMORY, PEER_MEMORY))
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))

    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True, preexec_fn=limit)
    with process.stderr as log:
        found = next((match for line in log if stop_at and (match := re.search(stop_at, line))), None)
        if found:
            os.kill(process.pid, 9)
    _, process.returncode, usage = os.wait4(process.pid, 0)
    return Timed((found and int(found[1])) if stop_at else process.returncode, usage.ru_utime + usage.ru_stime)


def scram_probability(path):
    """With cut sets limited to order 1, which is SCRAM's fastest way to an exact probability."""
    with tempfile.TemporaryDirectory() as folder:
        report = Path(folder) / "report.xml"
        run = run_command(
            ["scram", "--bdd", "--probability", "1", "--ccf", "1", "-l", "1", "-o", report, path], PEER_SECONDS
        )
        found = run.value == 0 and re.search(r'<sum-of-products[^>]* probability="([^"]+)"', report.read_text())
    return Timed(float(found[1]) if found else None, run.cpu)


def scram_count(path):
    """Stopped as soon as it logs the count, before it writes the sets out."""
    command = ["scram", "--bdd", "--ccf", "1", "-l", "1000", "--verbosity", "4", "-o", os.devnull, path]
    return run_command(command, PEER_SECONDS_FOR_CUT_SETS, stop_at=r"# of products: (\d+)")


def our_probability(path):
    result = iotbdd.analyze(iotbdd.load(path))
    return float(result.unreliability[0]), float(result.error[0]), result.exact


def our_count(path):
    try:
        return iotbdd.analyze(iotbdd.load(path), cut_sets=True).cut_sets.count
    except iotbdd.LimitError:
        return None


def build(path, options):
    """The nodes of the diagrams, and the probability."""
    result = iotbdd.analyze(iotbdd.load(path), **options, limits=iotbdd.Limits(seconds=10 * ORDER_SECONDS))
    return result.diagram["nodes"], float(result.unreliability[0])


def build_or_bound(path, builder):
    """The exact probability, or None."""
    try:
        result = iotbdd.analyze(iotbdd.load(path), builder=builder, limits=iotbdd.Limits(seconds=30))
    except iotbdd.LimitError:
        return None
    return float(result.unreliability[0]) if result.exact else None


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
    for path in sorted(path for path in trees_folder.rglob("*") if path.suffix in (".xml", ".dft")):
        try:
            if isinstance(tree := iotbdd.load(path), iotbdd.FaultTree):
                found.append(path if path.suffix == ".xml" else saved(tree, scratch, f"{len(found)}-{path.stem}"))
        except iotbdd.InputError as error:
            print(f"left out: {error}")
    return found[:1] if quick else found


@pytest.fixture(scope="module")
def start_up(tmp_path_factory):
    """What each command takes on a tree of two events."""
    events = {name: {"probability": 0.5} for name in "ab"}
    path = saved(
        iotbdd.FaultTree({"top": iotbdd.Gate("or", ["a", "b"])}, events), tmp_path_factory.mktemp("tiny"), "tiny"
    )
    ours = [subprocess_cpu([sys.executable, "-m", "iotbdd", "analyze", path, "--json"]) for _ in range(3)]
    return min(ours), min(scram_probability(path).cpu for _ in range(3))


def subprocess_cpu(command):
    run = run_command(command, PEER_SECONDS)
    assert run.value == 0
    return run.cpu


def variant_of(files, variant, folder):
    if variant == "as-written":
        return files
    return [saved(shuffled(iotbdd.load(path)), folder, f"{path.stem}-{number}") for number, path in enumerate(files)]


def row(name, answer, ours, theirs, start_up):
    seconds = max(theirs.cpu - start_up, 0.0)
    if theirs.value is None:
        return [name, answer, ours.cpu, f"no answer after {seconds:.0f}", None, ours.peak_mib]
    return [name, answer, ours.cpu, seconds, seconds / ours.cpu, ours.peak_mib]


def total(name, rows):
    ours, theirs = sum(row[2] for row in rows), sum(row[3] for row in rows)
    return (
        [[f"**all {len(rows)} {name}**", None, ours, theirs, theirs / ours, max(row[5] for row in rows)]]
        if rows
        else []
    )


def answered(row):
    return row[4] is not None


def key(name, variant, trees_folder):
    return f"trees-{name}{'' if trees_folder else '-generated'}{'-shuffled' if variant == 'shuffled' else ''}"


COLUMNS = ["iotbdd (s)", "SCRAM (s)", "speed-up", "iotbdd (MiB)"]
VARIANTS = pytest.mark.parametrize("variant", ["as-written", "shuffled"])


@needs_scram
def test_start_up(benchmark, start_up, publish):
    benchmark.pedantic(subprocess_cpu, ([sys.executable, "-m", "iotbdd", "--version"],), rounds=1)
    publish("trees-start-up", ["iotbdd (s)", "SCRAM (s)"], [start_up])


@needs_scram
@VARIANTS
def test_top_probability(benchmark, files, variant, start_up, trees_folder, tmp_path, publish):
    paths, rows = variant_of(files, variant, tmp_path), []
    runs = benchmark.pedantic(lambda: [isolated(our_probability, path, seconds=600) for path in paths], rounds=1)
    for original, path, ours in zip(files, paths, runs, strict=True):
        (value, error, exact), theirs = ours.value, scram_probability(path)
        if theirs.value is not None:
            assert abs(value - theirs.value) <= error + 1e-5 * value, path  # SCRAM prints six digits
        answer = f"{value:.6g}" if exact else f"{value - error:.3g} to {value + error:.3g}"
        rows.append(row(original.stem, answer, ours, theirs, start_up[1]))
    usual = [row for row in rows if answered(row) and row[3] <= LONG_RUN]
    shown = [row for row in rows if len(rows) <= 10 or not answered(row) or row[3] > 0.1]
    rows = shown + total(f"that take SCRAM under {LONG_RUN} s", usual)
    publish(key("probability", variant, trees_folder), ["tree", "probability", *COLUMNS], rows)


@needs_scram
@VARIANTS
def test_counting_cut_sets(benchmark, files, variant, start_up, trees_folder, tmp_path, publish):
    paths, rows = variant_of(files, variant, tmp_path), []
    runs = benchmark.pedantic(lambda: [isolated(our_count, path, seconds=600) for path in paths], rounds=1)
    for original, path, ours in zip(files, paths, runs, strict=True):
        if ours.value is not None:
            theirs = scram_count(path)
            assert theirs.value in (None, ours.value), path
            rows.append(row(original.stem, ours.value, ours, theirs, start_up[1]))
    shown = [row for row in rows if len(rows) <= 10 or not answered(row) or row[3] > 1]
    rows = shown + total("that SCRAM counts in over 1 s", [row for row in shown if answered(row) and row[3] > 1])
    publish(key("cut-sets", variant, trees_folder), ["tree", "minimal cut sets", *COLUMNS], rows)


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


def test_without_cudd(benchmark, files, trees_folder, publish):
    """Where dd has no CUDD, `auto` builds as "streaming" does."""

    def measure():
        return [[isolated(build_or_bound, path, builder) for builder in ("auto", "streaming")] for path in files]

    runs = [pair for pair in benchmark.pedantic(measure, rounds=1) if pair[0].value is not None]
    for usual, ours in runs:
        assert ours.value == pytest.approx(usual.value, rel=1e-10, abs=0)
    totals = [sum(run.cpu for run in column) for column in zip(*runs, strict=True)]
    worst = max(ours.cpu / usual.cpu for usual, ours in runs)
    columns = ["trees", "with CUDD (s)", "without (s)", "ratio", "worst ratio of one tree"]
    publish(key("no-cudd", "as-written", trees_folder), columns, [[len(runs), *totals, totals[1] / totals[0], worst]])

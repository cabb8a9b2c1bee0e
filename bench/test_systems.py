"""Systems at scale, beside Storm, and what the kernels gain over Python."""

import contextlib
import io
import json
import runpy
import subprocess
import sys
import time
from pathlib import Path
from unittest import mock

import numpy as np
import pytest

import iotbdd
from bench.harness import isolated
from iotbdd import families

STORM_SECONDS = 40
YEAR = 8760


def campus(gateways, shared=1):
    """A line with ten sensors to a gateway, in zones of four gateways that each need a quarter of their sensors."""
    rates = {"gateway": 5e-6, "failure": 1e-5, "propagated": 3e-9}
    laws = {key: {"rate": rate * min(1, 1000 / gateways)} for key, rate in rates.items()}
    return families.line(gateways, own=10 - shared, shared=shared, zone=4, needed=0.25, **laws)


def median_run(count, function, *arguments, **options):
    """The value, and the median of the wall times."""
    seconds = []
    for _ in range(count):
        start = time.perf_counter()
        value = function(*arguments, **options)
        seconds.append(time.perf_counter() - start)
    return value, float(np.median(seconds))


def ring_run(gateways, method):
    iotbdd.analyze(families.homes(1), method=method)
    result, seconds = median_run(
        1 if gateways > 14 and method == "bddr" else 7, iotbdd.analyze, families.ring(gateways), 1000, method=method
    )
    return result.unreliability[0], seconds


def storm_run(path):
    import stormpy
    import stormpy.dft

    start = time.perf_counter()
    tree = stormpy.dft.prepare_for_analysis(stormpy.dft.load_dft_galileo_file(str(path)))
    value = stormpy.dft.analyze_dft(tree, stormpy.parse_properties('Pmin=? [F<=1000 "failed"]'))[0]
    return value, time.perf_counter() - start


def test_rings_beside_storm(benchmark, quick, publish, tmp_path):
    pytest.importorskip("stormpy")

    def table():
        rows, storm_goes_on = [], True
        for gateways in (2, 3) if quick else (2, 4, 6, 7, 8, 9, 20):
            bddr, sweep = (isolated(ring_run, gateways, method, seconds=300) for method in ("bddr", "sweep"))
            assert bddr.value[0] == pytest.approx(sweep.value[0], rel=2e-9, abs=0)
            iotbdd.save(families.ring(gateways), path := tmp_path / f"ring{gateways}.dft")
            storm = isolated(storm_run, path, seconds=STORM_SECONDS) if storm_goes_on else None
            theirs = [f"over {STORM_SECONDS}" if storm_goes_on else "not run", None]
            if storm is not None:
                assert storm.value[0] == pytest.approx(bddr.value[0], rel=1e-6, abs=0)
                theirs = [storm.value[1], storm.value[1] / bddr.value[1]]
            storm_goes_on = storm is not None
            rows.append(
                (gateways, bddr.value[1], bddr.peak_mib, sweep.value[1], bddr.value[1] / sweep.value[1], *theirs)
            )
        return rows

    heads = ("gateways", "BDDR, s", "BDDR, MiB", "sweep, s", "BDDR / sweep", "Storm, s", "Storm / BDDR")
    publish("systems-storm", heads, benchmark.pedantic(table, rounds=1))


@pytest.fixture(scope="module")
def sweeps(publish):
    rows = []
    yield rows
    heads = ("system", "gateways", "devices", "one time, s", "with all importances, s", "ratio")
    publish("systems-sweep", heads, rows)


LARGE = {
    "line, own gateways, 100": lambda: campus(100, shared=0),
    "line, own gateways, 1,000": lambda: campus(1000, shared=0),
    "line, own gateways, 4,000": lambda: campus(4000, shared=0),
    "line, shared gateways, 100": lambda: campus(100),
    "line, shared gateways, 1,000": lambda: campus(1000),
    "line, shared gateways, 4,000": lambda: campus(4000),
    "ring, one vote, 100": lambda: families.ring(
        100, own=4, needed=0.78, gateway={"rate": 1e-5}, failure={"rate": 1e-5}, propagated={"rate": 5e-8}
    ),
    "grid, 4 wide, 200": lambda: families.grid(
        4, 50, own=3, zone=1, needed=0.1, gateway={"rate": 5e-6}, failure={"rate": 2e-6}, propagated={"rate": 2e-8}
    ),
}


@pytest.mark.parametrize("name", LARGE)
def test_sweep_at_scale(benchmark, quick, sweeps, name):
    if quick and not name.endswith("gateways, 100"):
        pytest.skip("only the smallest sizes")
    system = LARGE[name]()
    iotbdd.analyze(families.homes(1), method="sweep", importance=True)
    plain, seconds = benchmark.pedantic(median_run, (3, iotbdd.analyze, system, YEAR), {"method": "sweep"}, rounds=1)
    ranked, longer = median_run(3, iotbdd.analyze, system, YEAR, method="sweep", importance=True)
    sampled = iotbdd.analyze(system, YEAR, method="simulate", tolerance=0.03)
    assert plain.exact and ranked.unreliability == pytest.approx(plain.unreliability, rel=2e-9, abs=0)
    assert abs(sampled.unreliability - plain.unreliability) <= 2 * sampled.error
    sweeps.append(
        (name.rpartition(", ")[0], len(system.gateways), len(system.devices), seconds, longer, longer / seconds)
    )


def whole_command(path):
    """The time leaves out imports, whose fixed cost would flatter the growth."""
    iotbdd.save(families.homes(1), warm := Path(path).with_stem("warm"), overwrite=True)
    for file in (warm, path):
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            _, seconds = median_run(1, main, ["analyze", str(file), "--method", "sweep", "--json"])
    return json.loads(printed.getvalue())["unreliability"][0], seconds


def main(arguments):
    """What the installed command runs."""
    with mock.patch.object(sys, "argv", ["iotbdd", *arguments]), contextlib.suppress(SystemExit):
        runpy.run_module("iotbdd", run_name="__main__")


def test_growth_of_the_whole_command(benchmark, quick, publish, tmp_path):
    def table():
        rows, last = [], {}
        for gateways in (10, 20) if quick else (91, 909, 9091):
            system, cells = campus(gateways), []
            expected = iotbdd.analyze(system, YEAR).unreliability[0]
            for suffix in ("json", "yaml"):
                iotbdd.save(system, path := tmp_path / f"line{gateways}.{suffix}")
                runs = [isolated(whole_command, path, seconds=200) for _ in range(1 if quick else 3)]
                run = sorted(runs, key=lambda run: run.value[1])[len(runs) // 2]
                assert run.value[0] == pytest.approx(expected, rel=2e-9, abs=0)
                cells += [run.value[1], run.value[1] / last[suffix] if suffix in last else None, run.peak_mib]
                last[suffix] = run.value[1]
            rows.append((len(system.devices), *cells))
        return rows

    heads = (f"{kind}, {what}" for kind in ("JSON", "YAML") for what in ("s", "growth", "MiB"))
    publish("systems-growth", ("devices", *heads), benchmark.pedantic(table, rounds=1))


def python_sweep(diagram, failed, working):
    var, low, high = diagram.var.tolist(), diagram.low.tolist(), diagram.high.tolist()
    results = []
    for down, up in zip(failed.T.tolist(), working.T.tolist(), strict=True):
        true, false = [0.0, 1.0], [1.0, 0.0]
        for level, if_up, if_down in zip(var[2:], low[2:], high[2:], strict=True):
            true.append(down[level] * true[if_down] + up[level] * true[if_up])
            false.append(down[level] * false[if_down] + up[level] * false[if_up])
        results.append((true[diagram.root], false[diagram.root]))
    return np.transpose(results)


def test_cython_against_python(benchmark, quick, publish):
    diagram = iotbdd.compile(families.ring(4 if quick else 12, own=4), method="bddr").diagram()

    def table():
        rows = []
        for columns in (1, 100):
            failed = np.random.default_rng(0).random((len(diagram.variables), columns))
            ours, fast = median_run(9, diagram.probability, failed, 1 - failed)
            theirs, slow = median_run(3, python_sweep, diagram, failed, 1 - failed)
            assert np.array(ours) == pytest.approx(theirs, rel=1e-12, abs=0)
            rows.append((len(diagram), columns, 1000 * fast, 1000 * slow, slow / fast))
        return rows

    publish(
        "systems-kernel",
        ("nodes", "times at once", "Cython, ms", "Python, ms", "ratio"),
        benchmark.pedantic(table, rounds=1),
    )


def test_start_up(benchmark, quick, publish):
    script = str(Path(sys.executable).with_name("iotbdd"))
    home = str(Path(iotbdd.__file__).parent / "examples" / "smart_home.yaml")
    commands = {
        "`iotbdd --help`": [script, "--help"],
        '`python -c "import networkx"`': [sys.executable, "-c", "import networkx"],
        "`iotbdd analyze smart_home.yaml`": [script, "analyze", home],
    }

    def table():
        options = {"check": True, "capture_output": True}
        return [
            (label, 1000 * median_run(1 if quick else 9, subprocess.run, words, **options)[1])
            for label, words in commands.items()
        ]

    publish("start-up", ("whole process", "ms"), benchmark.pedantic(table, rounds=1))

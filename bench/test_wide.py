"""Gateways that cover a plane: where exact results end, and where bounds end."""

import random
import time
from dataclasses import replace
from pathlib import Path

import pytest

import iotbdd
from bench.harness import isolated
from iotbdd import families

YEAR = 8760
SECONDS = 120
PICTURE = Path(__file__).parent.parent / "docs" / "images" / "plane.png"


def plane(gateways, sensors, needed=0.935, gateway=7.6e-6, failure=5.7e-6):
    """In a shuffled order, so that a method has to find its own."""
    rates = {"gateway": gateway, "failure": failure, "propagated": 1e-5 / sensors}
    system = families.plane(gateways, sensors, needed=needed, **{key: {"rate": rate} for key, rate in rates.items()})
    rng, vote = random.Random(0), system.works_if
    devices = dict(rng.sample(list(system.devices.items()), len(system.devices)))
    return system.replace(devices=devices, works_if=vote | {"of": rng.sample(vote["of"], sensors)})


def timed(function, *arguments, **options):
    """The result, and the seconds by the clock and of all threads."""
    wall, cpu = time.perf_counter(), time.process_time()
    result = function(*arguments, limits=iotbdd.Limits(memory="1G"), **options)
    return result, time.perf_counter() - wall, time.process_time() - cpu


def analysis(source, method, **options):
    """The method that ran, the result, its error, and the seconds. None if the method refuses."""
    system = iotbdd.load(source) if isinstance(source, Path) else plane(*source)
    for name in ("sweep", "wide", "simulate"):  # for the imports
        iotbdd.analyze(plane(4, 40), YEAR, method=name, tolerance=0.1)
    try:
        result, *seconds = timed(iotbdd.analyze, system, YEAR, method=method, **options)
    except iotbdd.LimitError:
        return None
    return result.method, result.unreliability[0], result.error[0], *seconds


def ranked(source):
    return analysis(source, "wide", importance=True)


def repaired(gateways, sensors):
    system = plane(gateways, sensors, needed=0.988, gateway=4e-4, failure=5e-5)
    devices = {n: replace(device, repair={"mttr": 168 if device.via else 24}) for n, device in system.devices.items()}
    result, *seconds = timed(iotbdd.availability, system.replace(devices=devices))
    return result.method, result.unavailability[0], result.error[0], *seconds


def cells(run):
    if run is None or run.value is None:
        return ["timed out" if run is None else "refused", None, None, None, None, None]
    method, value, error, wall, cpu = run.value
    return [method, value, error / value, wall, cpu, run.peak_mib]


COLUMNS = ["ran", "result", "relative error", "s", "CPU s", "peak MiB"]


def test_methods_side_by_side(quick, publish, maps_folder):
    sizes = [(12, 200)] if quick else [(42, 2000), (100, 1000), (300, 10_000)]
    sources = {f"{gateways} gateways, {sensors:,} sensors": (gateways, sensors) for gateways, sensors in sizes}
    if maps_folder and (zurich := maps_folder / "zurich_system.json").exists():
        sources["Zürich, 134 gateways"] = zurich
    rows = []
    for label, source in sources.items():
        methods = ("auto", "wide", "sweep", "simulate")
        runs = {name: isolated(analysis, source, name, seconds=SECONDS) for name in methods}
        rows += [[label, name, *cells(run)] for name, run in runs.items()]
        middle, half_gap = runs["wide"].value[1:3]
        for _, value, error, *_ in (run.value for run in runs.values() if run and run.value):
            assert value == pytest.approx(middle, abs=half_gap + 3 * error)
    publish("wide-methods", ["system", "asked", *COLUMNS], rows)


def test_growth(quick, publish):
    counts = [10, 40] if quick else [10, 20, 30, 50, 100, 150, 200, 300, 500, 1000]
    rows = [[count, *cells(isolated(analysis, (count, 20 * count), "auto", seconds=SECONDS))] for count in counts]
    publish("wide-growth", ["gateways", *COLUMNS], rows)
    figure = drawn(rows)
    if not quick:
        figure.savefig(PICTURE, dpi=110)


def drawn(rows):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 3.7), layout="constrained")
    left, right = figure.subplots(1, 2)
    kinds = {"exact": ("bddr", "sweep"), "proved bounds": ("wide",), "sampled": ("simulate",)}
    for axes, column, title in ((left, 4, "Seconds"), (right, 3, "Error, as a share of the result")):
        axes.loglog([row[0] for row in rows], [row[column] for row in rows], color="0.8")
        for label, methods in kinds.items():
            own = [row for row in rows if row[1] in methods]
            axes.plot([row[0] for row in own], [row[column] for row in own], "o", label=label)
        axes.set(title=title, xlabel="gateways in a plane, with 20 sensors to each")
        axes.set_xticks([10, 30, 100, 300, 1000], ["10", "30", "100", "300", "1,000"])
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(axis="y", alpha=0.3)
    right.legend(frameon=False)
    return figure


def test_importance(quick, publish):
    rows = []
    for size in [(25, 300)] if quick else [(42, 2000), (100, 1000), (150, 3000)]:
        plain, both = isolated(analysis, size, "wide").value[-1], isolated(ranked, size).value[-1]
        rows.append([*size, plain, both, both / plain])
    publish("wide-importance", ["gateways", "sensors", "CPU s", "with importance", "ratio"], rows)


def test_repair(quick, publish):
    sizes = [(50, 500)] if quick else [(42, 2000), (100, 3000), (300, 10_000)]
    rows = [[*size, *cells(isolated(repaired, *size, seconds=SECONDS))] for size in sizes]
    publish("wide-repair", ["gateways", "sensors", *COLUMNS], rows)

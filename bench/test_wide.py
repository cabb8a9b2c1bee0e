"""Gateways that cover a plane: where exact results end, and where bounds end."""

import random
import time
from dataclasses import replace

import pytest

import iotbdd
from bench.harness import isolated
from iotbdd import families

YEAR = 8760
SECONDS = 120


def plane(gateways, sensors, needed=0.935, gateway=7.6e-6, failure=5.7e-6):
    """In a shuffled order, so that a method has to find its own."""
    rates = {"gateway": gateway, "failure": failure, "propagated": 1e-5 / sensors}
    system = families.plane(gateways, sensors, needed=needed, **{key: {"rate": rate} for key, rate in rates.items()})
    rng, vote = random.Random(0), system.works_if
    devices = dict(rng.sample(list(system.devices.items()), len(system.devices)))
    return system.replace(devices=devices, works_if=vote | {"of": rng.sample(vote["of"], sensors)})


def analysis(gateways, sensors, method, importance=False):
    """The method that ran, the result, its error, and the CPU seconds. None if the method refuses."""
    system = plane(gateways, sensors)
    iotbdd.analyze(plane(4, 40), YEAR, method=method)  # for the imports
    start = time.process_time()
    try:
        result = iotbdd.analyze(system, YEAR, method=method, importance=importance, limits=iotbdd.Limits(memory="1G"))
    except iotbdd.LimitError:
        return None
    return result.method, result.unreliability[0], result.error[0], time.process_time() - start


def repaired(gateways, sensors):
    system = plane(gateways, sensors, needed=0.988, gateway=4e-4, failure=5e-5)
    devices = {n: replace(device, repair={"mttr": 168 if device.via else 24}) for n, device in system.devices.items()}
    system, start = system.replace(devices=devices), time.process_time()
    result = iotbdd.availability(system)
    return result.method, result.unavailability[0], result.error[0], time.process_time() - start


def cells(run):
    if run is None or run.value is None:
        return ["timed out" if run is None else "refused", None, None, None, None]
    method, value, error, seconds = run.value
    return [method, value, error / value, seconds, run.peak_mib]


COLUMNS = ["ran", "result", "relative error", "CPU s", "peak MiB"]


def test_methods_side_by_side(quick, publish):
    rows = []
    for size in [(12, 200)] if quick else [(42, 2000), (100, 1000), (300, 10_000)]:
        runs = {
            name: isolated(analysis, *size, name, seconds=SECONDS) for name in ("auto", "wide", "sweep", "simulate")
        }
        rows += [[*size, name, *cells(run)] for name, run in runs.items()]
        _, middle, half_gap, _ = runs["wide"].value
        for _, value, error, _ in (run.value for run in runs.values() if run and run.value):
            assert value == pytest.approx(middle, abs=half_gap + 3 * error)
    publish("wide-methods", ["gateways", "sensors", "asked", *COLUMNS], rows)


def test_growth(quick, publish):
    counts = [10, 40] if quick else [10, 20, 30, 50, 100, 150, 200, 300, 500, 1000]
    rows = [[count, *cells(isolated(analysis, count, 20 * count, "auto", seconds=SECONDS))] for count in counts]
    publish("wide-growth", ["gateways", *COLUMNS], rows)


def test_importance(quick, publish):
    rows = []
    for size in [(25, 300)] if quick else [(42, 2000), (100, 1000), (150, 3000)]:
        plain, ranked = (isolated(analysis, *size, "wide", asked).value[-1] for asked in (False, True))
        rows.append([*size, plain, ranked, ranked / plain])
    publish("wide-importance", ["gateways", "sensors", "CPU s", "with importance", "ratio"], rows)


def test_repair(quick, publish):
    sizes = [(50, 500)] if quick else [(42, 2000), (100, 3000), (300, 10_000)]
    rows = [[*size, *cells(isolated(repaired, *size, seconds=SECONDS))] for size in sizes]
    publish("wide-repair", ["gateways", "sensors", *COLUMNS], rows)

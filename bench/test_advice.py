"""Advice on Zigbee meshes and on widely overlapping gateways, with and without repair. No peer gives advice."""

import warnings

import iotbdd
from bench.harness import isolated
from bench.test_imports import write_map
from iotbdd import families

COLUMNS = ("devices", "mean repair", "goal", "method", "changes", "of them recomputed", "advise, s")
CASES = [(None, "system"), ("3d", "system"), ("3d", "device-hours")]


def imported(path):
    warnings.simplefilter("ignore")
    return iotbdd.import_system(path).system


def plane(gateways, sensors):
    """Gateways last 15 years and sensors 20, as in an import. It fails about one year in four."""
    laws = {"gateway": {"rate": 7.6e-6}, "failure": {"rate": 5.7e-6}, "propagated": {"rate": 5e-9}}
    return families.plane(gateways, sensors, needed=0.935, **laws)


def advised(system, mttr, goal):
    advice = iotbdd.advise(system, mttr=mttr, goal=goal)
    assert advice.changes[0].effect == "helps"
    return advice.method, len(advice.changes), sum(change.recomputed for change in advice.changes)


def rows_for(systems):
    for system in systems:
        for mttr, goal in CASES:
            run = isolated(advised, system, mttr, goal, seconds=120)
            yield len(system.devices), mttr, goal, *(run.value if run else (None,) * 3), run and run.wall


def test_meshes(benchmark, quick, publish, maps_folder, tmp_path):
    """The largest of the real maps, or else an invented one of its size."""
    path = tmp_path / "map.json"
    write_map(path, *((3, 8) if quick else (51, 40)))
    paths = sorted(maps_folder.glob("z2m*.json")) + sorted(maps_folder.glob("zha*.json")) if maps_folder else [path]
    largest = max(map(imported, [path] if quick else paths), key=lambda system: len(system.devices))
    publish("advice-meshes", COLUMNS, benchmark.pedantic(lambda: list(rows_for([largest])), rounds=1))


def test_planes(benchmark, quick, publish):
    system = plane(4, 40) if quick else plane(42, 2000)
    publish("advice-planes", COLUMNS, benchmark.pedantic(lambda: list(rows_for([system])), rounds=1))

"""Systems with repair: growth, real meshes, and RePyability beside them. Times are CPU seconds, after loading."""

import random
import time

import pytest

import iotbdd
from bench.harness import isolated
from iotbdd import Device, System, families

YEAR = 8760
GATEWAY, SENSOR = (20_000, 48), (10_000, 168)  # mean times to fail and to repair
PEER_SECONDS = 90
PEER_HISTORIES = 1000

# Loads the modules, in each process, so that no timed run pays for them.
for method in ("sweep", "bddr", "simulate"):
    iotbdd.availability(families.homes(1), mttr=72, method=method, tolerance=0.2)
iotbdd.availability(System({"G": Device(), "R": Device("G"), "S": Device("R", {"rate": 1})}, "S"), mttr=1)


def timed(function, *arguments, **options):
    start = time.process_time()
    return function(*arguments, **options), time.process_time() - start


def line(gateways):
    laws = {"gateway": {"rate": 5e-5}, "failure": {"rate": 2e-5}, "propagated": {"rate": 5e-9}}
    system = families.line(gateways, own=9, shared=1, zone=4, needed=0.6, **laws)
    result, seconds = timed(iotbdd.availability, system, mttr=dict.fromkeys(system.gateways, 48) | {"": 168})
    assert result.exact and (result.devices.error < 1e-6 * result.devices.out).all()
    return len(system.devices), seconds


def test_growth(benchmark, quick, publish):
    sizes = [10] if quick else [100, 1000, 9091]
    runs = benchmark.pedantic(lambda: [isolated(line, size, seconds=90) for size in sizes], rounds=1)
    publish(
        "repair-growth", ["devices", "the whole and every device, s", "MiB"], [[*r.value, r.peak_mib] for r in runs]
    )


def zigbee(path):
    system = iotbdd.import_system(path).system
    quiet = system.replace(devices={name: Device(each.via, each.failure) for name, each in system.devices.items()})
    cells = [len(system.devices), len(system.gateways)]
    for model in (quiet, system):
        result, seconds = timed(iotbdd.availability, model, mttr="3d")
        cells += [result.method, seconds, float((result.devices.error / result.devices.out).max())]
    return cells


def test_zigbee_maps(benchmark, maps_folder, publish):
    if maps_folder is None:
        pytest.skip("needs --maps")
    paths = sorted(maps_folder.glob("z2m*.json")) + sorted(maps_folder.glob("zha*.json"))
    runs = benchmark.pedantic(lambda: [isolated(zigbee, path) for path in paths], rounds=1)
    heads = [
        f"{jams}: {what}" for jams in ("no jamming", "jamming") for what in ("method", "s", "worst device's error")
    ]
    publish("repair-maps", ["devices", "gateways", *heads], sorted(run.value for run in runs))


def plane(gateways, sensors):
    """Each sensor has its two nearest gateways, and 19 in 20 sensors must work."""
    rng = random.Random(0)
    places = [complex(rng.random(), rng.random()) for _ in range(gateways + sensors)]
    vias = [sorted(range(gateways), key=lambda g: abs(places[g] - place))[:2] for place in places[gateways:]]
    return {f"S{n}": [f"G{g}" for g in via] for n, via in enumerate(vias)}, round(0.95 * sensors)


def ours(gateways, sensors, question):
    vias, needed = plane(gateways, sensors)

    def solve():
        def device(via, means):
            return Device(via, {"mttf": means[0]}, repair={"mttr": means[1]})

        devices = {gateway: device((), GATEWAY) for via in vias.values() for gateway in via}
        devices |= {name: device(via, SENSOR) for name, via in vias.items()}
        system = System(devices, {"at_least": needed, "of": list(vias)})
        if question == "exact":
            return float(iotbdd.availability(system).unavailability[0]), 0.0
        result = iotbdd.availability(system, YEAR, method="simulate", tolerance=0.01)
        return result.downtime[0] / YEAR, result.downtime_error[0] / YEAR

    return timed(solve)


def theirs(gateways, sensors, question):
    import numpy as np
    import surpyval
    from repyability import RepairableRBD

    vias, needed = plane(gateways, sensors)

    def part(means):
        life, repair = (surpyval.Exponential.from_params([1 / mean]) for mean in means)
        return {"reliability": life, "repairability": repair}

    def solve():
        used = {gateway: part(GATEWAY) for via in vias.values() for gateway in via}
        edges = [*(("in", g) for g in used), *((g, s) for s in vias for g in vias[s]), *((s, "out") for s in vias)]
        diagram = RepairableRBD(edges, used | {name: part(SENSOR) for name in vias}, k={"out": needed})
        if question == "exact":
            return float(diagram.mean_unavailability()), 0.0
        result = diagram.availability(YEAR, mc_samples=PEER_HISTORIES, seed=0, control_variate=False, conditional=False)
        shares = 1 - np.asarray(result.uptimes) / YEAR
        return shares.mean(), 1.96 * shares.std(ddof=1) / len(shares) ** 0.5

    try:
        return timed(solve)
    except MemoryError:
        return "out of memory"
    except (ValueError, NotImplementedError) as error:
        print(f"RePyability refuses: {error}")
        return "refused"


def theirs_warmed(*case):
    """Its modules are loaded by a small run first, as ours are."""
    theirs(2, 2, "exact")
    return theirs(*case)


def test_beside_repyability(benchmark, quick, publish):
    cases = (
        [(3, 12, "exact")] if quick else [(3, 12, "exact"), (6, 60, "exact"), (12, 200, "exact"), (6, 60, "sampled")]
    )
    rows = []
    for case, run in zip(cases, benchmark.pedantic(lambda: [isolated(ours, *c) for c in cases], rounds=1), strict=True):
        (value, error), seconds = run.value
        peer = isolated(theirs_warmed, *case, seconds=PEER_SECONDS)
        beside = [peer.value if peer else f"time-out at {PEER_SECONDS} s", None]
        if not isinstance(beside[0], str):
            (other, other_error), other_seconds = peer.value
            assert abs(value - other) <= 2 * (error + other_error) + 1e-9 * value
            other_seconds *= (other_error / error) ** 2 if error else 1  # the time that our accuracy would take
            beside = [other_seconds, other_seconds / seconds]
        rows.append([*case, value, seconds, *beside])
    columns = ["gateways", "sensors", "question", "unavailability", "iotbdd, s", "RePyability, s", "speed-up"]
    publish("repair-peer", columns, rows)

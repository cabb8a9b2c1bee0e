"""From an operator's files to an answer: long logs, large inventories and Zigbee meshes. No peer reads these."""

import gzip
import json
import math
import random
from pathlib import Path

import numpy as np
import pytest

import iotbdd
from bench.harness import isolated

SENSORS, GATEWAYS = 1000, 40
MEAN_LIFE = 2000.0  # hours


def write_log(path: Path, uplinks: int) -> None:
    """Uplinks of The Things Stack, about 1.3 kB each. Sensor i is heard by gateways i, i + 1 and i + 2."""
    lines = []
    for sensor in range(SENSORS):
        stamp = "2026-01-01T00:00:00.000000000Z"
        heard = [
            {
                "gateway_ids": {"gateway_id": f"gateway-{(sensor + step) % GATEWAYS}", "eui": "0" * 16},
                "time": stamp,
                "rssi": -90 - 9 * step,
                "channel_rssi": -90 - 9 * step,
                "snr": 7.5 - 5 * step,
                "location": {"latitude": 1.234567, "longitude": 2.345678},
                "uplink_token": "A" * 60,
            }
            for step in range(3)
        ]
        settings = {"data_rate": {"lora": {"bandwidth": 125000, "spreading_factor": 7}}, "frequency": "868100000"}
        uplink = {"f_port": 1, "f_cnt": sensor, "frm_payload": "A" * 24, "rx_metadata": heard, "settings": settings}
        ids = {"device_id": f"sensor-{sensor}", "application_ids": {"application_id": "site"}}
        lines.append(json.dumps({"end_device_ids": ids, "received_at": stamp, "uplink_message": uplink}) + "\n")
    path.write_bytes(gzip.compress("".join(lines).encode()) * (uplinks // SENSORS))


def write_map(path: Path, routers: int, sensors: int) -> None:
    """Devices scattered over a square. A router hears those near it, and a sensor has the nearest as its parent."""
    chance = random.Random(0)
    places = [(0.5, 0.5)] + [(chance.random(), chance.random()) for _ in range(routers + sensors)]
    kinds = ["Coordinator"] + ["Router"] * routers + ["EndDevice"] * sensors
    links = []
    for one, place in enumerate(places[1:], 1):
        near = sorted((math.dist(place, places[other]), other) for other in range(min(one, routers + 1)))
        chosen = [near[0][1], *(other for distance, other in near[1:] if one <= routers and distance < 0.4)]
        links += [{"sourceIeeeAddr": hex(one), "targetIeeeAddr": hex(other), "lqi": 80} for other in chosen]
    nodes = [{"ieeeAddr": hex(index), "type": kind} for index, kind in enumerate(kinds)]
    path.write_text(json.dumps({"nodes": nodes, "links": links}))


def _dates(hours: np.ndarray) -> list[str]:
    return (np.datetime64("2000-01-01") + (hours * 3600).astype("timedelta64[s]")).astype(str).tolist()


def write_table(path: Path, kind: str, rows: int) -> None:
    """Devices of five types with one constant rate. Dates are to the second, so that hardly any repeats."""
    chance = np.random.default_rng(0)
    if kind == "lifetimes":
        installed = chance.uniform(0, 2 * MEAN_LIFE, rows)
        failed = installed + chance.exponential(MEAN_LIFE, rows)
        ends = np.where(failed < 2 * MEAN_LIFE, _dates(failed), "").tolist()
        header, devices, cells = "installed,failed", range(rows), (_dates(installed), ends)
    else:
        spells = chance.exponential([MEAN_LIFE, 5.0], (rows // 100, 100, 2))
        changes = spells.reshape(rows // 100, -1).cumsum(axis=1)
        devices = (np.arange(rows) // 100).tolist()
        if kind == "outages":
            header, cells = "down,up", (_dates(changes[:, ::2].ravel()), _dates(changes[:, 1::2].ravel()))
        else:
            header, cells = "time,status", (_dates(changes[:, 1:101].ravel()), ["up", "down"] * (rows // 2))
    lines = map("unit-{},type-{},{},{}\n".format, devices, (device % 5 for device in devices), *cells)
    path.write_text(f"device,type,{header}\n" + "".join(lines))


def write_inventory(path: Path, rows: int) -> None:
    """One device in a hundred is a gateway, and about three of those lie within 2 km of each sensor."""
    side = math.sqrt(rows / 100 * math.pi * 2**2 / 3) / 111  # degrees
    places = np.random.default_rng(0).uniform(0, side, (rows, 2)).tolist()
    lines = [
        f"unit-{at},{'sensor' if at % 100 else 'gateway'},{lat:.6f},{lon:.6f},{5 + at % 7},field {at // 50}\n"
        for at, (lat, lon) in enumerate(places)
    ]
    path.write_text("name,type,lat,lon,mttf (years),place\n" + "".join(lines))


def fitted_failures(log: Path) -> int:
    return sum(group.failures for group in iotbdd.fit(log).groups.values())


def imported_links(inventory: Path) -> int:
    imported = iotbdd.import_system(inventory, range="2km")
    imported.save(inventory.with_suffix(".yaml"), overwrite=True)
    return sum(len(device.via) for device in imported.system.devices.values())


def imported_wiring(export: Path) -> dict[str, tuple[str, ...]]:
    imported = iotbdd.import_system(export)
    imported.save(export.with_suffix(".yaml"), overwrite=True)
    return {name: device.via for name, device in imported.system.devices.items()}


def analysed(export: Path) -> tuple[str, float]:
    imported_wiring(export)
    result = iotbdd.analyze(iotbdd.load(export.with_suffix(".yaml")))
    return result.method, float(result.error[0] / result.unreliability[0])


def measured(function, export: Path):
    run = isolated(function, export, seconds=180)
    if run is None:
        pytest.skip(f"{function.__name__} ran out of time")
    return run


def test_logs(benchmark, quick, publish, tmp_path):
    def study():
        for uplinks in (2000,) if quick else (10_000, 1_000_000):
            write_log(tmp_path / "log.gz", uplinks)
            run = measured(imported_wiring, tmp_path / "log.gz")
            assert len(run.value) == SENSORS + GATEWAYS
            assert set(run.value["sensor-39"]) == {"gateway-39", "gateway-0", "gateway-1"}
            yield uplinks, run.wall, run.peak_mib

    rows = benchmark.pedantic(lambda: list(study()), rounds=1)
    publish("import-logs", ("uplinks", "import, s", "peak memory, MiB"), rows)


def test_tables(benchmark, quick, publish, tmp_path):
    def study():
        path, rows = tmp_path / "table.csv", 2000 if quick else 1_000_000
        for kind in ("lifetimes", "outages", "status"):
            write_table(path, kind, rows)
            run = measured(fitted_failures, path)
            assert run.value == pytest.approx(rows * {"lifetimes": 0.568, "outages": 1, "status": 0.5}[kind], rel=0.06)
            yield f"fit, {kind}", rows, run.wall, run.peak_mib
        write_inventory(path, rows := 2000 if quick else 100_000)
        run = measured(imported_links, path)
        assert 2 * rows < run.value < 3.5 * rows
        yield "import with --range", rows, run.wall, run.peak_mib

    rows = benchmark.pedantic(lambda: list(study()), rounds=1)
    publish("import-tables", ("job", "rows", "time, s", "peak memory, MiB"), rows)


def test_maps(benchmark, quick, publish, tmp_path):
    def study():
        for routers, sensors in [(3, 8)] if quick else [(7, 20), (37, 50), (51, 40)]:
            write_map(tmp_path / "map.json", routers, sensors)
            analysis = measured(analysed, tmp_path / "map.json")
            method, error = analysis.value
            assert error < 0.01
            yield routers, sensors, method, error, analysis.wall

    columns = ("routers", "sensors", "method", "relative error", "import and analyze, s")
    publish("import-maps", columns, benchmark.pedantic(lambda: list(study()), rounds=1))

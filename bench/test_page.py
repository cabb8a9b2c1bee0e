"""The page of a large system: writing it, and how long a browser takes to open it and to answer."""

import random
import shutil
import time

import pytest

import iotbdd
from iotbdd import CommonCause, Device, System

ACTS = {
    "choose s": "choose(names.indexOf('G1'))",
    "switch off all s": "toggle(names.indexOf('blackout'))",
    "sort s": "sortBy(0)",
    "search s": "byId('search').value = 'S12'; list()",
}


def timed(page, act):
    """Seconds until the second frame after it, so that layout and painting are counted."""
    frames = "await new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))"
    return (
        page.evaluate(
            f"async () => {{ const start = performance.now(); {act}; {frames}; return performance.now() - start; }}"
        )
        / 1000
    )


def city(devices, has_positions):
    """A gateway for every 50 devices, in a row of districts. Each sensor reaches two."""
    rng, count = random.Random(0), devices // 50
    upkeep = {"failure": {"mttf": "5y"}, "repair": {"mttr": "2d"}}

    def near(district):
        x, y = divmod(district, 14)
        return (1000 * (x + rng.random()), 1000 * (y + rng.random())) if has_positions else None

    gateways = {f"G{n}": Device(position=near(n), **upkeep) for n in range(count)}
    sensors = {
        f"S{n}": Device([f"G{n % count}", f"G{n % count ^ 1}"], position=near(n % count), **upkeep)
        for n in range(devices - count)
    }
    blackout = CommonCause(gateways, {"mttf": "10y"}, {"mttr": "3h"})
    return System(gateways | sensors, {"all": ["S*"]}, common_causes={"blackout": blackout})


def test_page(quick, publish, tmp_path):
    playwright = pytest.importorskip("playwright.sync_api")
    if not (chromium := shutil.which("chromium")):
        pytest.skip("chromium is not on the PATH")
    rows = []
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=chromium)
        for devices in [500] if quick else [1000, 10_000]:
            for picture in ("groups", "plan"):
                system, path = city(devices, picture == "plan"), tmp_path / f"{picture}{devices}.html"
                result = iotbdd.availability(system)
                iotbdd.write_report(result, path)  # for the imports
                start = time.process_time()
                iotbdd.write_report(result, path, model=system, overwrite=True)
                written = time.process_time() - start
                page = browser.new_page(viewport={"width": 1280, "height": 900})
                start = time.perf_counter()
                page.goto(path.as_uri())
                timed(page, "byId('picture').scrollIntoView()")
                opened = time.perf_counter() - start
                answers = [timed(page, act) for act in ACTS.values()]
                assert f"{devices:,} devices stranded" in page.inner_text("#status")
                page.close()
                rows.append([devices, picture, path.stat().st_size / 2**20, written, opened, *answers])
    publish("page", ["devices", "picture", "MiB", "writing, CPU s", "opening s", *ACTS], rows)

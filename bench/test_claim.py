"""Does FTR take 2^m times the compilations, the space and the time of BDDR?"""

import time
import warnings
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import iotbdd
from bench.harness import isolated, peak_mib
from iotbdd import families

TIME = 1000
METHODS = ("bddr", "ftr", "sweep")
GATEWAYS = range(1, 19)
MOST_FOR_SPACE = 14  # making every diagram takes several times as long as a run
LIMITS = iotbdd.Limits(seconds=600)  # the longest run takes about 100 s
SENSORS = (12, 36, 108, 330, 1002)
FIXED_GATEWAYS = 6
LAST_FITTED = 4
PICTURE = Path(__file__).parent.parent / "docs" / "images" / "claim.png"


def system_of(family, gateways, per_gateway=2, **options):
    """Half of the sensors must work. They have one gateway each, or half of them have two."""
    shared = per_gateway // 2 if family == "shared" else 0
    return families.ring(gateways, own=per_gateway - shared, shared=shared, **options)


@pytest.fixture(scope="module")
def runs():
    """Each timed run's result and median time, by study, family, size and method."""
    return {}


def timed(benchmark, runs, key, system):
    """Times everything from the model to the result, and checks it against another method."""
    study, family, size, method = key
    benchmark.group = f"{study}, {family}: {size}"
    check = iotbdd.analyze(system, TIME, method="bddr" if method == "sweep" else "sweep")
    results, seconds = [], []

    def run():
        start = time.perf_counter()
        results.append(iotbdd.analyze(system, TIME, method=method, limits=LIMITS))
        seconds.append(time.perf_counter() - start)

    is_long = method == "ftr" and 2 ** len(system.gateways) * len(system.devices) > 20_000
    benchmark.pedantic(run, rounds=1 if is_long else 5, warmup_rounds=0 if is_long else 1)
    middle = int(np.argsort(seconds)[(len(seconds) - 1) // 2])
    for result in results:
        assert result.exact and result.unreliability == pytest.approx(check.unreliability, rel=2e-9, abs=0)
    benchmark.extra_info.update(results[middle].work)
    runs[key] = {"seconds": seconds[middle], **results[middle].work}


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("gateways", GATEWAYS)
@pytest.mark.parametrize("family", ["own", "shared"])
def test_as_gateways_grow(benchmark, runs, quick, family, gateways, method):
    if quick and gateways > 4:
        pytest.skip("only the smallest sizes")
    timed(benchmark, runs, ("gateways", family, gateways, method), system_of(family, gateways))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("sensors", SENSORS)
@pytest.mark.parametrize("family", ["own", "shared"])
def test_as_sensors_grow(benchmark, runs, quick, family, sensors, method):
    if quick and sensors > SENSORS[0]:
        pytest.skip("only the smallest sizes")
    # A lower rate of jamming keeps the result away from 1, where any two methods would agree.
    system = system_of(family, FIXED_GATEWAYS, sensors // FIXED_GATEWAYS, propagated={"rate": 1e-7})
    timed(benchmark, runs, ("sensors", family, sensors, method), system)


def space(family, gateways, method, keep):
    """Makes every state's diagram. Gives the most nodes held at once, and the growth of the process in MiB."""
    iotbdd.analyze(families.homes(1), method=method)
    before, system = peak_mib(), system_of(family, gateways)
    compiled, kept, sizes = iotbdd.compile(system, method=method), [], []
    with warnings.catch_warnings(action="ignore", category=iotbdd.IotbddWarning):  # that it is of works_if alone
        for state in range(2**gateways):
            diagram = compiled.diagram([name for bit, name in enumerate(system.gateways) if state >> bit & 1])
            sizes.append(len(diagram))
            if keep:
                kept.append(diagram)
        whole = len(compiled.diagram()) if method == "bddr" else 0
    return {"kept": whole + sum(sizes), "discarded": whole + max(sizes), "mib": peak_mib() - before}


def fitted(sizes, ratios):
    """The slope of log2(ratio) against m, its 95 % interval, and what that says of a claimed slope of 1."""
    fit = stats.linregress(sizes, np.log2(ratios))
    reach = stats.t.ppf(0.975, len(sizes) - 2) * fit.stderr
    low, high = fit.slope - reach, fit.slope + reach
    verdict = "fails" if high < 0.9 else "holds" if low > 0.9 else "undecided"
    return f"{fit.slope:.2f} ({low:.2f} to {high:.2f})", verdict


def test_the_fit_tells_a_doubling_from_a_level_ratio():
    sizes, noise = np.arange(8, 15), np.array([1, 1.05, 0.97, 1.02, 0.99, 1.03, 1])
    assert [fitted(sizes, ratios * noise)[1] for ratios in (2.0**sizes, 30.0)] == ["holds", "fails"]


def test_verdict(benchmark, runs, quick, publish):
    sizes = sorted({size for study, _, size, _ in runs if study == "gateways"})
    if len(runs) < 6 * len(sizes) or len(sizes) < 3:
        pytest.skip("needs the timed runs of this file")

    spaced = [m for m in sizes if m <= MOST_FOR_SPACE]

    def spaces():
        return {(f, m, k): space(f, m, k, False) for f in ("own", "shared") for m in spaced for k in METHODS[:2]}

    held = benchmark.pedantic(spaces, rounds=1)
    rows, ratios = [], {}
    for part, key, at in [
        ("compilations", "bdds", sizes),
        ("space, all kept", "kept", spaced),
        ("space, each discarded", "discarded", spaced),
        ("time", "seconds", sizes),
    ]:
        for family in ("own", "shared"):
            bddr, ftr = (
                np.array([(runs["gateways", family, m, k] | held.get((family, m, k), {}))[key] for m in at])
                for k in METHODS[:2]
            )
            ratios[part, family] = ratio = ftr / bddr
            # The verdict is on the upper half, since below it fixed costs hide the trend.
            spans = len(at), max(len(at) // 2, 3), LAST_FITTED
            whole, upper, end = (fitted(at[-count:], ratio[-count:]) for count in spans)
            rows.append((part, family, at[-1], float(ratio[-1]), whole[0], upper[0], end[0], upper[1]))
    heads = ("largest m", "FTR / BDDR there", "slope, all m", "slope, upper half", f"slope, last {LAST_FITTED}")
    publish("claim", ("part", "gateways", *heads, "the claim"), rows)

    rows = []
    for family in ("own", "shared"):
        for method in METHODS:
            run = runs["gateways", family, spaced[-1], method]
            counts = [int(run[key]) for key in ("bdds", "nodes_created", "nodes_visited")]
            phases = [1000 * run[key] for key in ("building", "integrals", "sweeps")]
            peaks = [None, None]
            if method != "sweep":
                peaks = [isolated(space, family, spaced[-1], method, keep).value["mib"] for keep in (True, False)]
            rows.append((family, method, *counts, *phases, *peaks))
    heads = ("BDDs built", "nodes created", "nodes visited", "building, ms", "integrals, ms", "sweeps, ms")
    publish("claim-work", ("gateways", "method", *heads, "MiB, all kept", "MiB, each discarded"), rows)

    for study, head in (("gateways", "gateways"), ("sensors", "sensors")):
        columns = [(family, method) for family in ("own", "shared") for method in METHODS]
        shown = sorted({size for kind, _, size, _ in runs if kind == study and (size < 3 or size % 2 == 0)})
        rows = [(size, *(1000 * runs[study, f, size, k]["seconds"] for f, k in columns)) for size in shown]
        publish(f"claim-{study}", (head, *(f"{method}, {family}, ms" for family, method in columns)), rows)
    if not quick:
        draw(sizes, runs, ratios)


def test_each_order_and_reordering(benchmark, quick, publish):
    system = system_of("shared", 3 if quick else 8)
    truth = iotbdd.analyze(system, TIME, method="sweep").unreliability

    def measure(method, builder, order, reorder):
        seconds = []
        for _ in range(3):
            start = time.perf_counter()
            result = iotbdd.analyze(system, TIME, method=method, builder=builder, order=order, reorder=reorder)
            seconds.append(time.perf_counter() - start)
        assert result.unreliability == pytest.approx(truth, rel=2e-9, abs=0)
        return 1000 * min(seconds), result.diagram["nodes"]

    def rows():
        ways = [(b, order, on) for b in ("dd", "cudd") for order in ("dfs", "force") for on in ("off", "on")]
        return [(*way, *measure("bddr", *way), *measure("ftr", *way)) for way in ways]

    heads = ("builder", "order", "reorder", "BDDR, ms", "its nodes", "FTR, ms", "its most nodes")
    publish("claim-orders", heads, benchmark.pedantic(rows, rounds=1))


def draw(sizes, runs, ratios):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 3.9), layout="constrained")
    left, right = figure.subplots(1, 2)
    for method in ("ftr", "bddr", "sweep"):
        seconds = [runs["gateways", "shared", m, method]["seconds"] for m in sizes]
        left.semilogy(sizes, seconds, "o-", markersize=4, label=method.upper().replace("SWEEP", "sweep"))
    left.set(title="Time for a ring of gateways", ylabel="seconds")
    right.semilogy(sizes, 2.0 ** np.array(sizes), color="0.75", linewidth=6, label="the claim, $2^m$")
    for part, colour in (("compilations", "C4"), ("time", "C3"), ("space, all kept", "C9")):
        ratio = ratios[part, "shared"]
        right.semilogy(sizes[: len(ratio)], ratio, "o-", color=colour, markersize=4, label=part)
    right.semilogy(sizes, ratios["time", "own"], "o--", color="C3", markersize=4, label="time, no sensor shared")
    right.set(title="FTR divided by BDDR", ylabel="ratio")
    for axes in (left, right):
        axes.set(xlabel="gateways, m", xticks=sizes)
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(axis="y", alpha=0.3)
        axes.legend(frameon=False)
    figure.savefig(PICTURE, dpi=110)

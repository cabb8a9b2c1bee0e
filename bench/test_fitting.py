"""How far fitted laws can be trusted: their intervals on generated data, scipy's fits, and real logs cut in half."""

import time
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import iotbdd
from iotbdd import Device, Exponential, Law, Lognormal, System, Weibull
from iotbdd.competing.evidence import Evidence, parameters
from iotbdd.competing.uncertainty import law_at
from iotbdd.field.fitting import read_logs
from iotbdd.field.likelihood import Durations, Estimate, estimate
from iotbdd.field.log_tables import Reading
from iotbdd.field.spells import Unit, Units

LAWS = {"exponential": Exponential(1e-4), "weibull": Weibull(1e4, 2.5), "lognormal": Lognormal(1e4, 0.8)}
REPAIR = Exponential(1 / 48)
REAL_LOGS = ("hub_status.csv", "hub_status_short.csv", "saint_eynard_door.ndjson.gz", "saint_eynard_station.ndjson.gz")
Z = stats.norm.ppf(0.975)


def watched(law: Law, failures: int, chance: np.random.Generator, failing: float = 1 / 3) -> Durations:
    """Units that are watched until about so many of them, and this share, have failed."""
    lives, end = law.time_at(chance.exponential(size=round(failures / failing))), law.time_at(-np.log1p(-failing))
    return Durations(lives[lives <= end], np.full((lives > end).sum(), end))


def evidence_of(found: Estimate) -> Evidence:
    return Evidence(found.law, failures=found.count, intervals=found.intervals, correlation=found.correlation)


def share(held: list[bool]) -> str:
    return f"{100 * np.mean(held):.0f} %"


def test_intervals_of_laws(benchmark, quick, report):
    def study():
        chance = np.random.default_rng(0)
        for kind, law in LAWS.items():
            truth = parameters(law)
            fits = [
                [estimate(watched(law, count, chance), kind, "mttf").intervals for _ in range(20 if quick else 1000)]
                for count in (5, 10, 30, 100)
            ]
            for key in fits[-1][0]:
                held = [[one[key][0] <= truth[key] <= one[key][1] for one in some if key in one] for some in fits]
                assert np.mean(held[-1]) > (0.7 if quick else 0.92)
                yield kind, key, *map(share, held)

    columns = ("law", "parameter", "5 failures", "10", "30", "100")
    report("fit-coverage", columns, benchmark.pedantic(lambda: list(study()), rounds=1))


def site(laws: dict[str, Law], **settings) -> System:
    """Three of four sensors must work, each through either of two gateways."""
    parts = {role: {"failure": laws[role], "repair": laws.get(f"{role}.repair")} for role in ("gateway", "sensor")}
    devices = {name: Device(role="gateway", **parts["gateway"]) for name in "AB"}
    devices |= {name: Device(["A", "B"], role="sensor", **parts["sensor"]) for name in "wxyz"}
    return System(devices, {"at_least": 3, "of": list("wxyz")}, **settings)


def test_intervals_of_systems(benchmark, quick, report):
    def holds(kind: str, failures: int, is_repaired: bool, chance: np.random.Generator) -> bool:
        truth = {"gateway": LAWS["exponential"], "sensor": LAWS[kind]}
        kinds = {"gateway": "exponential", "sensor": kind}
        fits = {role: estimate(watched(law, failures, chance), kinds[role], "mttf") for role, law in truth.items()}
        for role in kinds if is_repaired else ():
            repairs = Durations(REPAIR.time_at(chance.exponential(size=max(fits[role].count, 1))), np.empty(0))
            truth[f"{role}.repair"], fits[f"{role}.repair"] = REPAIR, estimate(repairs, "exponential", "mttr")
        evidence = {key: evidence_of(found) for key, found in fits.items()}
        fitted = site({key: entry.law for key, entry in evidence.items()}, evidence=evidence)
        if is_repaired:
            true, found = iotbdd.availability(site(truth)).downtime, iotbdd.availability(fitted, uncertainty=True)
        else:
            true, found = (
                iotbdd.analyze(site(truth), 5000).unreliability,
                iotbdd.analyze(fitted, 5000, uncertainty=True),
            )
        return found.uncertainty.low <= true[0] <= found.uncertainty.high

    def study():
        chance = np.random.default_rng(0)
        for kind, is_repaired in [*((kind, False) for kind in LAWS), ("exponential", True)]:
            trials = 2 if quick else 100 if is_repaired else 150
            held = [[holds(kind, count, is_repaired, chance) for _ in range(trials)] for count in (5, 30)]
            assert quick or np.mean(held[-1]) > 0.88
            yield "downtime" if is_repaired else "unreliability", kind, trials, *map(share, held)

    columns = ("result", "the sensors' law", "trials", "5 failures a role", "30")
    report("uncertainty-coverage", columns, benchmark.pedantic(lambda: list(study()), rounds=1))


def test_against_scipy(benchmark, quick, report):
    def study():
        for failures, failing in [(30, 1 / 3)] if quick else [(30, 1 / 3), (30, 0.003), (50_000, 0.5)]:
            for kind, family in (("weibull", stats.weibull_min), ("lognormal", stats.lognorm)):
                data = watched(LAWS[kind], failures, np.random.default_rng(0), failing)
                estimate(data, kind, "mttf")  # which loads what it needs
                times = [time.process_time()]
                size, form = parameters(estimate(data, kind, "mttf").law).values()
                times.append(time.process_time())
                theirs = family.fit(stats.CensoredData(data.ended, right=data.running), floc=0)
                times.append(time.process_time())
                fits = (family(form, 0, size), family(*theirs))
                ours, scipys = (fit.logpdf(data.ended).sum() + fit.logsf(data.running).sum() for fit in fits)
                assert ours > scipys - 1e-6
                yield kind, len(data.ended), len(data.running), *np.diff(times).tolist(), max(float(ours - scipys), 0.0)

    columns = ("law", "failed", "censored", "iotbdd, s", "scipy, s", "log-likelihood that scipy falls short by")
    report("fit-scipy", columns, benchmark.pedantic(lambda: list(study()), rounds=1))


def outages(failure: Law, repair: Law, hours: float, chance: np.random.Generator) -> np.ndarray:
    """Each (down, up) of one unit that starts as new, cut off at the end."""
    changes = np.zeros(1)
    while changes[-1] < hours:
        spells = np.column_stack([law.time_at(chance.exponential(size=64)) for law in (failure, repair)])
        changes = np.append(changes, changes[-1] + spells.ravel().cumsum())
    found = changes[1:].reshape(-1, 2)
    return np.minimum(found[found[:, 0] < hours], hours)


def foretold(units: Units, group: str, runs: int, chance: np.random.Generator) -> tuple | None:
    """The first half's failures and hours down; the median and the two ranges that it foretells; and what came."""
    middle = (units.start.min() + units.end.max()) / 2
    early, late = (
        replace(units, end=np.minimum(units.end, middle)),
        replace(units, start=np.maximum(units.start, middle)),
    )
    (lives, repairs), (_, came) = (
        next(own for name, *own in half.durations() if name == group) for half in (early, late)
    )
    if not len(repairs.ended):
        return None
    laws = [evidence_of(estimate(lives, "auto", "mttf")), evidence_of(estimate(repairs, "auto", "mttr"))]
    spans = (late.end - late.start)[(late.end > late.start) & (units.group == units.groups.index(group))]

    def hours_down(spread: float) -> float:
        drawn = [law_at(law, (spread * chance.normal(size=2) / Z).tolist()) for law in laws]
        return sum(np.diff(outages(*drawn, hours, chance)).sum() for hours in spans)

    known, open_ = (np.quantile([hours_down(spread) for _ in range(runs)], [0.025, 0.5, 0.975]) for spread in (0, 1))
    return len(lives.ended), repairs.total, float(open_[1]), known[::2], open_[::2], came.total


def test_foretelling_generated_logs(benchmark, quick, report):
    def study():
        chance = np.random.default_rng(0)
        for failures in (10,) if quick else (5, 30):
            held, hours = [], 2 * failures * 1e4
            for _ in range(3 if quick else 150):
                log = outages(LAWS["exponential"], REPAIR, hours, chance)
                units = Units.of([Unit("all", 0, hours, list(map(tuple, log)))])
                if found := foretold(units, "all", 200, chance):
                    held.append([low <= found[5] <= high for low, high in found[3:5]])
            yield failures, len(held), *map(share, np.transpose(held))

    columns = ("failures in a half", "trials", "laws taken as known", "with their intervals")
    report("foretelling-generated", columns, benchmark.pedantic(lambda: list(study()), rounds=1))


def test_foretelling_real_logs(benchmark, quick, report, maps_folder):
    if not (logs := [maps_folder / name for name in REAL_LOGS if maps_folder and (maps_folder / name).exists()]):
        pytest.skip(f"--maps names no folder with any of {', '.join(REAL_LOGS)}")

    def study():
        chance = np.random.default_rng(0)
        for log in logs[:1] if quick else logs:
            units = read_logs([log], Reading(None, None, None, {}), None)[1]
            for group in units.groups:
                if found := foretold(units, group, 100 if quick else 4000, chance):
                    ranges = (f"{low:,.1f} to {high:,.0f}" for low, high in found[3:5])
                    yield log.name.partition(".")[0], group, *found[:3], *ranges, found[5]

    columns = (
        "log",
        "group",
        "failures",
        "first half",
        "median",
        "laws taken as known",
        "with their intervals",
        "came",
    )
    report("foretelling-real", columns, benchmark.pedantic(lambda: list(study()), rounds=1))

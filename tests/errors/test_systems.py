"""How often the errors of BDDR, the sweep and the simulation hold."""

import math
import random

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import quad

import iotbdd
from iotbdd import Device, Exponential, Lognormal, Probability, Spread, System, Weibull, families
from iotbdd.competing.choice import Engines
from iotbdd.competing.devices import table
from iotbdd.competing.engine import Request
from iotbdd.core import effort
from iotbdd.core.limits import Budget
from tests.competing.systems import random_system
from tests.errors.races import TIME, race
from tests.errors.tally import check, trials

KINDS = ["steep", "shifted", "kinked", "heavy"]
MEASURES = ["birnbaum", "fussell_vesely", "criticality", "raw", "rrw"]


def holds(result, truth, doubt=0.0):
    return abs(result.unreliability[0] - truth) <= result.error[0] + doubt + 1e-300


@pytest.mark.parametrize("kind", KINDS)
def test_the_errors_of_the_exact_methods(kind):
    held = {"bddr": [], "sweep": []}
    for seed in trials(3):
        system, truth, doubt = race(f"{kind}{seed}", [kind, kind, "plain"])
        for method, outcomes in held.items():
            result = iotbdd.analyze(system, TIME, method=method)
            outcomes.append(holds(result, truth, doubt) and result.error[0] <= 1e-4 * truth + 1e-300)
    for method, outcomes in held.items():
        check(f"{method}, {kind} laws", outcomes)


@pytest.mark.parametrize("rare", [False, True])
def test_the_interval_of_the_simulation(rare):
    held = []
    for seed in trials(8):
        system, truth, doubt = race(seed, ["steep", "steep", "shifted"] if rare else KINDS, rare=rare)
        results = [iotbdd.analyze(system, TIME, method="simulate", seed=4 * seed + n, tolerance=0.02) for n in range(4)]
        held += [holds(result, truth, doubt) for result in results]
        assert not rare or results[0].error[0] <= 0.06 * truth, seed
    check(f"simulate, {'rare races' if rare else 'awkward laws'}", held, 0.95)


@pytest.mark.parametrize("kind", ["common", "rare", "rare race"])
def test_the_intervals_of_sampled_importance(kind):
    held = {measure: [] for measure in MEASURES}
    for seed in trials(4):
        system = race(seed, ["steep"], rare=True)[0] if kind == "rare race" else random_system(seed, kinds="eew")
        time = 0.1 if kind == "rare" else TIME
        truth = iotbdd.analyze(system, time, method="bddr", importance=True).importance
        found = iotbdd.analyze(system, time, method="simulate", importance=True, seed=seed, tolerance=0.02).importance
        for measure, outcomes in held.items():
            exact, error = getattr(truth, measure), getattr(found, f"{measure}_error")
            with np.errstate(invalid="ignore"):
                outcomes.append(~(abs(getattr(found, measure) - exact) > error + 1e-9 * abs(exact) + 1e-12))
    for measure, outcomes in held.items():
        check(f"sampled {measure}, {kind}", outcomes, 0.95)


def test_the_interval_of_a_sampled_mean_life():
    held = []
    laws = [Weibull(900, 0.4), Lognormal(50, 1.5), stats.pareto(2.5, scale=100), stats.triang(0.1, 0, 500)]
    means = [900 * math.gamma(3.5), 50 * math.exp(1.125), 500 / 3, 550 / 3]
    for law, mean in zip(laws, means, strict=True):
        system = System({"G": Device(failure=law), "S": Device("G")}, "S")
        for seed in trials(5):
            result = iotbdd.analyze(system, 0, method="simulate", mttf=True, seed=seed, tolerance=0.03)
            held.append(abs(result.mttf - mean) <= result.mttf_error)
    check("sampled mttf", held, 0.95)


@pytest.mark.parametrize("method", ["bddr", "sweep"])
def test_the_error_of_a_victims_own_result(method, monkeypatch):
    """With victims alone nothing takes the whole system down, so its error cannot stand for a device's."""
    monkeypatch.setattr(table, "Engines", lambda system, _: Engines(system, method))
    held = []
    for seed in trials(8):
        rng = random.Random(seed)
        gateway, jam, own = (Weibull(rng.uniform(0.3, 3), rng.choice([0.7, 1, 2.5])) for _ in range(3))
        devices = {"G": Device(failure=gateway), "A": Device("G", propagated=jam, spread=Spread(victims=["B"]))}
        out, error = table.probed(System(devices | {"B": Device(failure=own)}, "B"), 1.0, Request(Budget()))
        density = stats.weibull_min(jam.shape, scale=jam.scale).pdf
        struck, doubt = quad(lambda t: density(t) * gateway.sf(t), 0, 1, epsabs=0, epsrel=1e-12)  # noqa: B023
        held.append(abs(out[2] - own.cdf(1.0) - own.sf(1.0) * struck) <= error[2] + doubt and error[2] < 1e-6)
    check(f"a victim's own result, by {method}", held)


@pytest.mark.parametrize("law", [stats.pareto(1, scale=100), stats.levy(scale=10)])
def test_sampling_gives_no_mean_where_there_is_none(law, monkeypatch):
    def mean_of(law):
        return iotbdd.analyze(System({"a": Device(failure=law)}, "a"), 0, method="simulate", mttf=True, tolerance=0.1)

    monkeypatch.setattr(effort, "SAMPLES", effort.SAMPLES / 10)  # it refuses only when the work is spent
    with pytest.raises(iotbdd.LimitError, match="infinite"):
        mean_of(law)
    assert mean_of(stats.pareto(3, scale=100)).mttf == pytest.approx(150, rel=0.1)


def test_a_spare_that_seldom_works_is_not_missed_in_a_sampled_mean():
    devices = {"a": Device(failure=Exponential(1)), "G": Device(failure=Probability(1 - 1e-9))}
    system = System(devices | {"b": Device("G", Exponential(1e-8))}, {"any": ["a", "b"]})
    result = iotbdd.analyze(system, 0, method="simulate", mttf=True, tolerance=0.02)
    assert abs(result.mttf - 1.1) <= result.mttf_error < 1


def test_an_escape_that_needs_one_of_many_gateways_to_last():
    gateway, jam = Weibull(2540, 1.5), Lognormal(14_000, 0.01)
    system = families.ring(12, own=0, gateway=gateway, failure=None, propagated=jam)
    system = system.replace(devices={**system.devices, "K": Device()}, works_if="K")
    truth, sampled = (iotbdd.analyze(system, 20_000, method=method) for method in ("bddr", "simulate"))
    assert abs(sampled.unreliability - truth.unreliability) <= 2 * sampled.error <= 0.01 * truth.unreliability < 1e-6


def test_a_race_that_the_escape_all_but_surely_wins():
    devices = {"G": Device(failure=Lognormal(3550, 0.1)), "S": Device("G", None, Weibull(1020, 3)), "K": Device()}
    assert holds(iotbdd.analyze(System(devices, "K"), 1e5, method="sweep"), 0.9999999992986, 1e-13)


def test_the_worth_of_removing_all_but_a_tiny_remainder():
    laws = {"A": Exponential(1e-3), "B": Exponential(1e-33)}
    devices = {name: Device(propagated=law) for name, law in laws.items()}
    for order in ("AB", "BA"):
        system = System({name: devices[name] for name in order}, {"any": list(order)})
        worth = iotbdd.analyze(system, 1000, method="sweep", importance=True).importance["A.propagated"]["rrw"]
        assert worth == pytest.approx(-math.expm1(-1) / 1e-30, rel=1e-9)

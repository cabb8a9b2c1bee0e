"""Any laws: against closed forms, against a chain of phases, and against histories."""

import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import integrate, linalg, stats

import iotbdd
from iotbdd import Device, Spread, System, families

WEAR = {"weibull": {"scale": 500, "shape": 3}}


def alone(failure, repair, **more):
    return System({"S": Device(failure=failure, repair=repair, **more)}, "S")


@pytest.mark.parametrize(
    ("repair", "mean"),
    [({"fixed": 48}, 48), ({"lognormal": {"median": 60, "sigma": 1}}, 60 * math.exp(0.5)), (stats.pareto(2.5), 5 / 3)],
)
def test_only_the_means_matter_in_the_long_run_with_no_jamming(repair, mean):
    cycle = 500 * math.gamma(4 / 3) + mean
    result = iotbdd.availability(alone(WEAR, repair))
    assert [result.unavailability[0], result.outages[0]] == pytest.approx([mean / cycle, 8760 / cycle], rel=1e-8)


def test_a_tiny_unavailability_keeps_its_digits():
    pair = System({name: Device(failure={"rate": 1e-150}, repair={"mttr": 2}) for name in "AB"}, {"any": ["A", "B"]})
    result = iotbdd.availability(pair)
    assert [result.unavailability[0], result.outages[0]] == pytest.approx([4e-300, 8760 * 4e-300], rel=1e-8, abs=0)


def test_phases_over_time_agree_with_their_chain():
    rates = np.array([0.02, 0.02, 0.02, 0.3, 0.3])
    moves = np.roll(np.diag(rates), 1, axis=1) - np.diag(rates)
    system = alone({"erlang": {"rate": 0.02, "phases": 3}}, {"erlang": {"rate": 0.3, "phases": 2}})
    result = iotbdd.availability(system, [0, 40, 400])
    assert result.exact and result.unavailability[0] == 0
    for row, time in ((1, 40), (2, 400)):
        mean = integrate.quad_vec(lambda at: linalg.expm(moves * at)[0], 0, time, epsrel=1e-11)[0] / time
        assert abs(result.unavailability[row] - linalg.expm(moves * time)[0, 3:].sum()) <= result.error[row]
        assert abs(result.downtime[row] - 8760 * mean[3:].sum()) <= result.downtime_error[row] < 1e-3
        assert abs(result.outages[row] - 8760 * 0.02 * mean[2]) <= result.outages_error[row] < 1e-3


def test_an_age_holds_for_the_first_life_only():
    """Of two phases, a part of age 50 is as likely to be in the second as in the first."""
    rates = np.array([0.02, 0.02, 0.3])
    truth = np.array([0.5, 0.5, 0]) @ linalg.expm(90 * (np.roll(np.diag(rates), 1, axis=1) - np.diag(rates)))[:, 2]
    system = alone({"erlang": {"rate": 0.02, "phases": 2}}, {"rate": 0.3}, age=50)
    assert iotbdd.availability(system, 90).unavailability[0] == pytest.approx(truth, rel=1e-7)
    first = iotbdd.analyze(system, 20, tolerance=0.02)
    assert abs(first.unreliability[0] - (1 - 1.2 * math.exp(-0.4))) <= 2 * first.error[0]


def test_planned_replacement_with_and_without_repair():
    life = stats.weibull_min(3, scale=500)
    between = integrate.quad(life.sf, 0, 200, epsrel=1e-13)[0] / life.cdf(200)
    result = iotbdd.availability(alone(WEAR, {"mttr": 10}, replace_every="200h"))
    assert result.unavailability[0] == pytest.approx(10 / (10 + between), rel=1e-11)
    result = iotbdd.analyze(alone(WEAR, None, replace_every=200), 450, mttf=True)
    assert result.unreliability[0] == pytest.approx(1 - life.sf(200) ** 2 * life.sf(50), rel=1e-12)
    assert result.mttf == pytest.approx(between, rel=1e-6)


@pytest.mark.parametrize("time", [None, 700])
def test_a_race_under_awkward_laws_agrees_with_histories(time):
    jam = Spread(repair={"lognormal": {"median": 50, "sigma": 0.6}})
    devices = {
        "G": Device(failure=WEAR, repair={"fixed": 150}, replace_every=400),
        "S": Device("G", {"mttf": 900}, {"weibull": {"scale": 600, "shape": 0.8}}, jam, repair={"mttr": 30}),
        "T": Device(failure={"mttf": 300}, repair={"fixed": 20}),
    }
    system = System(devices, {"any": ["S", "T"]})
    exact, sampled = (iotbdd.availability(system, time, method=how, tolerance=0.01) for how in ("bddr", "simulate"))
    assert exact.error[0] < 1e-4 * exact.unavailability[0]
    for key, error in (("unavailability", "error"), ("downtime", "downtime_error"), ("outages", "outages_error")):
        assert abs(getattr(exact, key) - getattr(sampled, key)) <= 2 * getattr(sampled, error) + getattr(exact, error)


def test_the_mean_follows_the_teeth_of_planned_replacement():
    system = alone(WEAR, {"mttr": 5}, replace_every=300)
    exact, sampled = (iotbdd.availability(system, 2000, method=how, tolerance=0.01) for how in ("bddr", "simulate"))
    assert exact.downtime_error[0] < 0.02 * exact.downtime[0]
    assert abs(exact.downtime[0] - sampled.downtime[0]) <= 2 * sampled.downtime_error[0] + exact.downtime_error[0]


def test_a_part_that_fails_at_a_fixed_time_is_sampled():
    result = iotbdd.availability(alone({"fixed": 90}, {"fixed": 10}), 995, tolerance=0.1)
    assert [result.unavailability[0], result.downtime[0]] == pytest.approx([1, 8760 * 95 / 995])
    assert "fixed time" in result.notes[0]


def test_the_chance_of_missing_a_target():
    """With brief outages of one length, a year misses the target if it has three or more."""
    result = iotbdd.availability(alone({"mttf": "1y"}, {"fixed": 1}), target=1 - 2.5 / 8760, tolerance=0.03)
    assert abs(result.target.missed - stats.poisson.sf(2, 1)) <= 2 * result.target.error < 0.01


def test_a_seed_gives_one_result_on_any_executor():
    system = families.homes(1).replace(crews=1)
    with ThreadPoolExecutor(2) as pool:
        first, second = (iotbdd.availability(system, mttr=300, tolerance=0.02, executor=each) for each in (None, pool))
    assert first.to_dict() == second.to_dict() and "crew" in first.notes[0]


def test_histories_run_on_a_dask_cluster():
    distributed, system = pytest.importorskip("distributed"), alone(WEAR, {"fixed": 5})
    asked = {"method": "simulate", "tolerance": 0.05}
    with distributed.Client(n_workers=1, threads_per_worker=2, dashboard_address=None, silence_logs=50) as client:
        shared = iotbdd.availability(system, executor=client.get_executor(pure=False), **asked)
    assert shared.to_dict() == iotbdd.availability(system, **asked).to_dict()


def test_importance_and_a_study_of_repair_times():
    series = System({"A": Device(failure={"mttf": 90}), "B": Device("A", {"mttf": 400}, repair={"mttr": 100})}, "B")
    importance = iotbdd.availability(series, mttr=10, importance=True).importance
    assert importance.ranked() == ["B", "A"]
    assert importance.fussell_vesely == pytest.approx([0.08 / 0.28, 0.18 / 0.28])
    study = iotbdd.study(series, {"A.repair": [10, 90], "B": [0, 1 / 400]})
    assert study.downtime[..., 0] == pytest.approx(8760 * np.array([[0.1, 0.28], [0.5, 0.6]]))
    assert iotbdd.plot(study).get_xlabel() == "mean of A.repair (h)"

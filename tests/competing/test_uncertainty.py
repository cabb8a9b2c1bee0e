import math

import numpy as np
import pytest
from scipy import stats

import iotbdd
from iotbdd import Device, InputError, System
from iotbdd.field.likelihood import Durations, estimate


def measured(counts, works_if, **more):
    """Each device was watched for 1,000 h."""
    laws = {name: {"mttf": 1000 / (count or -math.log(0.05))} for name, count in counts.items()}
    evidence = {name: {"law": laws[name], "failures": count} for name, count in counts.items()}
    return System({name: Device(failure=law, **more) for name, law in laws.items()}, works_if, evidence=evidence)


def garwood(count):
    return np.array([stats.chi2.ppf(0.025, 2 * count), stats.chi2.ppf(0.975, 2 * count + 2)]) / 2000


def test_one_rate_gives_the_ends_of_its_own_interval():
    found = iotbdd.analyze(measured({"A": 4}, "A"), [1, 50], uncertainty=True).uncertainty
    assert [found.low, found.high] == pytest.approx(-np.expm1(-50 * garwood(4)), rel=1e-9)
    found = iotbdd.availability(measured({"A": 4}, "A", repair={"mttr": 2}), uncertainty=True).uncertainty
    assert [found.low, found.high] == pytest.approx(8760 * 2 * garwood(4) / (1 + 2 * garwood(4)), rel=1e-6)


def test_rates_in_series_come_near_the_interval_of_their_pooled_count():
    result = iotbdd.analyze(measured({"A": 30, "B": 10, "C": 20}, {"all": ["A", "B", "C"]}), 1, uncertainty=True)
    assert [result.uncertainty.low, result.uncertainty.high] == pytest.approx(-np.expm1(-garwood(60)), rel=0.03)
    assert [row.law for row in result.uncertainty.laws] == ["A", "C", "B"]


def test_in_parallel_the_rate_with_the_fewest_failures_is_worth_measuring():
    system = measured({"A": 30, "B": 2}, {"any": ["A", "B"]})
    assert iotbdd.analyze(system, 1, uncertainty=True).uncertainty.worth_measuring == "B"


def test_a_law_that_never_failed_may_be_anything_up_to_its_bound():
    result = iotbdd.availability(measured({"A": 0}, "A", repair={"mttr": 2}), uncertainty=True)
    assert [result.uncertainty.low, result.uncertainty.high] == pytest.approx([0, result.downtime[0]], rel=1e-6)


def test_sampled_results_have_the_same_interval():
    system = measured({"A": 9, "B": 5}, {"any": ["A", "B"]})
    exact, sampled = (iotbdd.analyze(system, 90, uncertainty=True, method=m).uncertainty for m in ("auto", "simulate"))
    assert [sampled.low, sampled.high] == pytest.approx([exact.low, exact.high], rel=0.05)


@pytest.mark.parametrize("kind", ["weibull", "lognormal"])
def test_a_shape_and_a_scale_move_together(kind):
    """Four fifths are censored at 400 h, so at that age the share that failed is all but a binomial's."""
    lives = np.random.default_rng(3).weibull(2, 500) * 850
    fitted = estimate(Durations(lives[lives < 400], np.full((lives >= 400).sum(), 400.0)), kind, "mttf")
    entry = {"law": fitted.spelling, "intervals": fitted.intervals, "correlation": fitted.correlation}
    system = System({"A": Device(failure=fitted.law)}, "A", evidence={"A": entry})
    found = iotbdd.analyze(system, 400, uncertainty=True).uncertainty
    binomial = stats.binomtest(fitted.count, 500).proportion_ci(method="wilson")
    assert [found.low, found.high] == pytest.approx(list(binomial), rel=0.03)


def test_a_changed_law_loses_its_interval():
    with pytest.raises(InputError, match="no law of this system has an interval"):
        iotbdd.analyze(measured({"A": 4}, "A").with_laws({"A": {"mttf": 7}}), uncertainty=True)
    with pytest.warns(iotbdd.IotbddWarning, match="'A' holds for no device"):
        iotbdd.analyze(measured({"A": 4, "B": 2}, "B").with_laws({"A": {"mttf": 7}}), uncertainty=True)


@pytest.mark.parametrize(("run", "quantity"), [("analyze", "unreliability"), ("availability", "downtime")])
def test_the_command_names_what_is_measured_and_what_is_only_assumed(command, tmp_path, run, quantity):
    system = measured({"A": 4, "B": 9}, {"all": ["A", "B"]})
    evidence = {**system.evidence, "B": {"law": system.events["B"], "assumed": True}}
    iotbdd.save(system.replace(evidence=evidence), path := tmp_path / "system.yaml")
    data = command(run, path, "--time", "20", "--uncertainty", "--json").data
    found = data["uncertainty"]
    assert found["low"] < data[quantity][0] < found["high"]
    assert (found["quantity"], found["worth_measuring"], found["assumed"]) == (quantity, "A", ["B"])
    assert "only assumed: 'B'" in command(run, path, "--time", "20", "--uncertainty").out


def test_what_a_model_says_of_a_device_is_in_its_results():
    info = {"own": 1, "place": "barn", "c": 3, "d": 4, "e": 5}
    devices = {"A": Device(failure={"mttf": 9}, role="pump", position=[1, 2], info=info), "B": Device(via="A")}
    system = System(devices, "B")
    for result in (iotbdd.analyze(system, 1, devices=True), iotbdd.availability(system, mttr=1)):
        shown = result.to_dict()["devices"]
        assert [shown["A"][key] for key in ("role", "position", "info")] == ["pump", [1, 2], info]
        assert "role" not in shown["B"]
        row = result.to_pandas("devices").set_index("device").loc["A"].to_dict()
        cells = {"role": "pump", "x": 1, "y": 2, "info.own": "1", "place": "barn", "c": "3", "info": "d: 4; e: 5"}
        assert dict(list(row.items())[5:]) == cells

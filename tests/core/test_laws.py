import dataclasses
import math

import numpy as np
import pytest
from scipy import stats

import iotbdd
from iotbdd import Erlang, Exponential, InputError, Law, Lognormal, Probability, Weibull
from iotbdd.core.laws import as_law, probabilities
from iotbdd.core.lifetime import mean_lifetime

TWINS = [
    (Erlang(0.01, 3), stats.gamma(3, scale=100)),
    (Exponential(2e-3), stats.expon(scale=500)),
    (Weibull(900, 0.7), stats.weibull_min(0.7, scale=900)),
    (Weibull(900, 40), stats.weibull_min(40, scale=900)),
    (Lognormal(700, 0.4), stats.lognorm(0.4, scale=700)),
]


@pytest.mark.parametrize(("law", "twin"), TWINS)
def test_both_tails_keep_their_digits(law, twin):
    times = np.array([twin.ppf(1e-250), twin.ppf(1e-9), twin.median(), twin.isf(1e-250)])
    times = times[times > 1e-300]
    for ours in (law, as_law(twin)):
        failed, working = probabilities([ours], times)
        assert failed[0] == pytest.approx(twin.cdf(times), rel=1e-11, abs=0)
        assert working[0] == pytest.approx(twin.sf(times), rel=1e-11, abs=0)
        assert ours.time_at(ours.cumulative_hazard(times)) == pytest.approx(times, rel=1e-9, abs=0)
    assert Law.time_at(law, law.cumulative_hazard(times)) == pytest.approx(times, rel=1e-12, abs=0)


@pytest.mark.parametrize(("law", "twin"), [*TWINS, (as_law(stats.uniform(10, 5)), stats.uniform(10, 5))])
def test_mean_lifetime(law, twin):
    mean, error = mean_lifetime(lambda times: (law.sf(times), 0 * times), [law])
    assert abs(mean - twin.mean()) <= error <= 1e-8 * mean


def test_a_rare_long_life_counts_in_the_mean():
    short, long = Exponential(1), Exponential(1e-30)
    mean, _ = mean_lifetime(lambda t: (short.sf(t) + 1e-20 * long.sf(t), 0 * t), [short, long])
    assert mean == pytest.approx(1e10 + 1, rel=1e-9)
    assert mean_lifetime(lambda t: (short.sf(t) + 1e-20, 0 * t), [short])[0] == math.inf


def test_spellings():
    assert as_law({"fit": 1000}, "d").rate == pytest.approx(24e-6, rel=1e-15, abs=0)
    assert as_law({"MTTF": "2y"}, "d") == Exponential(1 / 730)
    assert Probability.of_working("0.99999999999999999999").failed == 1e-20


@pytest.mark.parametrize(
    "spec", [1e-4, {}, {"rate": -1}, {"mttf": 0}, {"rate": 1, "fit": 1}, stats.poisson(3), stats.gamma(-1)]
)
def test_what_is_no_law(spec):
    with pytest.raises(InputError):
        as_law(spec)


def test_a_law_of_ones_own():
    class Ramp(Law):
        def cumulative_hazard(self, times):
            return (np.asarray(times) / 900) ** 2

    own, known = (iotbdd.analyze(iotbdd.families.homes(1, gateway=law), 1000) for law in (Ramp(), Weibull(900, 2)))
    assert own.unreliability == pytest.approx(known.unreliability, rel=1e-10, abs=0)
    with pytest.raises(InputError, match="frozen"):
        as_law(dataclasses.dataclass(Ramp)())


@pytest.mark.parametrize("unit", ["d", "y", "min"])
@pytest.mark.parametrize("spec", [{"mttf": "5y"}, {"weibull": {"scale": "5 years", "shape": 1}}, {"fit": 1e9 / 43_800}])
def test_a_unit_means_the_same_in_every_model(spec, unit):
    device, cause = iotbdd.Device(failure=spec), iotbdd.CommonCause(["a"], spec)
    models = [
        iotbdd.System({"a": device}, "a", time_unit=unit),
        iotbdd.System({"a": device}, "a").replace(time_unit=unit),
        iotbdd.System({"a": iotbdd.Device()}, "a", common_causes={"c": cause}, time_unit=unit),
        iotbdd.FaultTree({"top": iotbdd.Gate("or", ["a"])}, {"a": device.failure}, time_unit=unit),
        iotbdd.Network([iotbdd.Link("a", "b", spec)], time_unit=unit),
    ]
    for model in models:
        assert iotbdd.analyze(model, "1y").unreliability[0] == pytest.approx(-np.expm1(-0.2), rel=1e-12, abs=0)


def test_a_replaced_probability_has_its_own_complement():
    assert dataclasses.replace(iotbdd.Probability.of_working("0.9"), failed=0.5).sf(1) == 0.5


def test_a_rate_in_per_cent_points_to_afr():
    with pytest.warns(iotbdd.IotbddWarning, match="afr: 2%"):
        assert as_law({"rate": "2%"}).rate == 0.02
    assert as_law({"afr": "2%"}, "d").cdf(365) == pytest.approx(0.02, rel=1e-14, abs=0)


def test_an_erlang_law_is_saved(tmp_path):
    iotbdd.save(iotbdd.System({"a": iotbdd.Device(failure=iotbdd.Erlang(1e-3, 2))}, "a"), tmp_path / "a.yaml")
    assert iotbdd.load(tmp_path / "a.yaml").events["a"] == iotbdd.Erlang(1e-3, 2)


def test_a_part_of_a_model_is_no_model():
    for part in (iotbdd.Device(), iotbdd.Gate("or", ["a"]), iotbdd.Link("a", "b")):
        with pytest.raises(iotbdd.InputError, match="expected a model"):
            iotbdd.analyze(part)

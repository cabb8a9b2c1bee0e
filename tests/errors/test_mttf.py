import math

import mpmath
import numpy as np
import pytest
from scipy import special, stats

import iotbdd
from iotbdd import Device, DynamicFaultTree, FaultTree, Gate, Law, LimitError, Lognormal, System, Weibull
from tests.errors.tally import check, trials


def tree(kind, *laws):
    events = {f"e{at}": law for at, law in enumerate(laws)}
    return FaultTree({"top": Gate(kind, list(events))}, events)


def dynamic(law):
    """The spare gate never fails, so the mean is the law's."""
    gates = {"top": Gate("or", ["a", "idle"]), "idle": Gate("spare", ["b", "c"])}
    return DynamicFaultTree(gates, {"a": law, "b": {"rate": 1e-3}, "c": {"rate": 0}})


MODELS = {
    "tree": lambda law: tree("or", law),
    "system": lambda law: System({"a": Device(failure=law)}, "a"),
    "dynamic tree": dynamic,
}


def laws_with_means(rng):
    scale, u = 10 ** rng.uniform(-2, 6), rng.random()
    counts, edges = rng.integers(0, 9, 6) + np.eye(6)[0], scale * np.cumsum(rng.random(7))
    power, shape, steep, sigma = 1 + 10 ** (-2 * u), 0.02 + 0.2 * u, 10 ** (1 + 4 * u), 1 + 14 * u
    return [
        (stats.pareto(power, scale=scale), scale * power / (power - 1)),
        (stats.fisk(power, scale=scale), scale / np.sinc(1 / power)),
        (stats.burr(1 + power, 3, scale=scale), scale * 3 * special.beta(3 + 1 / (1 + power), power / (1 + power))),
        (stats.invgamma(power, scale=scale), scale / (power - 1)),
        (Lognormal(scale, sigma), scale * math.exp(sigma**2 / 2)),
        (stats.lognorm(sigma, scale=scale), scale * math.exp(sigma**2 / 2)),
        (Weibull(scale, shape), scale * math.gamma(1 + 1 / shape)),
        (Weibull(scale, steep), scale * math.gamma(1 + 1 / steep)),
        (stats.gamma(0.1 + u, loc=steep * scale, scale=scale), scale * (steep + 0.1 + u)),
        (stats.triang(u, scale, scale), scale * (4 + u) / 3),
        (stats.rv_histogram((counts, edges), density=False)(), counts @ (edges[1:] + edges[:-1]) / 2 / counts.sum()),
    ]


def holds(model, mean, **options):
    result = iotbdd.analyze(model, 1, mttf=True, **options)
    assert result.exact and result.mttf_error <= 1e-6 * mean
    return abs(result.mttf - mean) <= result.mttf_error


@pytest.mark.parametrize("model", MODELS)
def test_the_mean_of_one_law(model):
    cases = [case for seed in trials(3) for case in laws_with_means(np.random.default_rng(seed))]
    check(f"mttf of a {model}", [holds(MODELS[model](law), mean) for law, mean in cases])


def test_gates_over_heavy_tails():
    held = []
    for seed in trials(5):
        a, b, rare = np.random.default_rng(seed).uniform([0.55, 0.55, 1], [0.95, 0.95, 100])
        held += [
            holds(tree("or", stats.lomax(a), stats.lomax(b)), 1 / (a + b - 1)),
            holds(tree("or", stats.fisk(a), stats.fisk(a)), special.beta(1 / a, 2 - 1 / a) / a),
            holds(tree("and", stats.lomax(1 + a), stats.lomax(1 + b)), 1 / a + 1 / b - 1 / (1 + a + b)),
            holds(tree("or", stats.lomax(1), {"rate": a}), math.exp(a) * special.exp1(a)),
            holds(tree("or", stats.fisk(1.2), iotbdd.Probability.of_working(10**-rare)), 10**-rare / np.sinc(1 / 1.2)),
        ]
    check("mttf of gates over heavy tails", held)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(
    "law", [stats.pareto(1, scale=100), stats.fisk(1), stats.fisk(0.3), stats.levy(), stats.halfcauchy()]
)
def test_a_law_with_no_mean(model, law):
    assert iotbdd.analyze(MODELS[model](law), 1, mttf=True).mttf == math.inf


def test_a_race_before_a_heavy_tail():
    """The jammer ends the system unless its gateway fails first, which it does with probability 1/2."""
    held = []
    for seed in trials(2):
        power = np.random.default_rng(seed).uniform(1.5, 3)
        devices = {"G": Device(failure={"rate": 1}), "S": Device("G", propagated={"rate": 1})}
        system = System(devices | {"K": Device(failure=stats.lomax(power))}, "K")
        mean = (1 / (power - 1) + float(mpmath.exp(2) * mpmath.expint(power, 2))) / 2
        result = iotbdd.analyze(system, 1, mttf=True)
        assert result.mttf_error < (1e-6 if result.exact else 1e-2) * mean
        held.append(abs(result.mttf - mean) <= result.mttf_error)
    check("mttf of a race", held)


def test_a_rare_life_with_no_mean():
    endless = tree("or", stats.pareto(1), iotbdd.Probability.of_working(1e-100))
    assert iotbdd.analyze(endless, 1, mttf=True).mttf == math.inf


class Rounded(Law):
    def cumulative_hazard(self, times):
        with np.errstate(all="ignore"):
            return -np.log(1 - 1 / (1 + 1 / np.asarray(times, float)))


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("law", [Lognormal(1, 30), Weibull(1, 0.004), Rounded()])
def test_a_tail_beyond_floats_is_refused(model, law):
    with pytest.raises(LimitError, match="may be infinite"):
        iotbdd.analyze(MODELS[model](law), 1, mttf=True)


def test_a_rough_mean_is_not_called_exact():
    class Rough(Rounded):
        def cumulative_hazard(self, times):
            with np.errstate(over="ignore"):
                return super().cumulative_hazard(np.asarray(times, float) ** 1.4)

    result = iotbdd.analyze(tree("or", Rough()), 1, mttf=True)
    assert not result.exact and "estimate" in result.notes[0]
    assert abs(result.mttf - 1 / np.sinc(1 / 1.4)) <= result.mttf_error

"""Every method against the published figures, closed forms and the semantics."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate as scipy_integrate
from scipy import stats

import iotbdd
from iotbdd import CommonCause, Device, Exponential, Lognormal, Probability, Spread, System, Weibull, families
from tests.competing.reference import integrate
from tests.competing.systems import TIME, random_system

EXACT = ["bddr", "ftr", "sweep"]
seeds = st.integers(0, 10**6)


def close(value, rel=1e-9):
    return pytest.approx(value, rel=rel, abs=0)


def one_sensor(gateway, propagated, **spread):
    """It fails only by an escape, so U is the integral of the gateway's survival against the sensor's F."""
    devices = {"G": Device(failure=gateway), "S": Device("G", None, propagated, Spread(**spread)), "X": Device()}
    return System(devices, "X")


@pytest.mark.parametrize("method", EXACT)
def test_smart_home(method):
    result = iotbdd.analyze(families.homes(1), [10_000, 0, 1000], method=method, importance=True, mttf=True)
    assert result.exact and result.method == method
    assert result.unreliability == close([0.9959228934739743, 0, 0.2544556108819427])
    assert result.escaped[2] == close(0.13490863653283527)
    assert result.escaped + result.local == close(result.unreliability, 1e-15)
    assert result.mttf == close(2339.181286549697, 1e-8)
    birnbaum = {"S1": 0.2714133390490457, "S3": 0.33366016281914734, "S3.propagated": 0.7837692673451334}
    for event, value in (birnbaum | {"G1": 0.2188190856}).items():
        assert result.importance[event]["birnbaum"] == close(value, 1e-8)


def test_the_published_table_of_states():
    states = iotbdd.analyze(families.homes(1), 1000, states=True).states
    assert [states.failed(state) for state in range(4)] == [(), ("G1",), ("G2",), ("G1", "G2")]
    assert states.isolated.round(5).tolist() == [0.70469, 0.07603, 0.07603, 0.00835]
    assert states.propagated.round(5).tolist() == [0.11404, 0.01008, 0.01008, 0.00071]
    assert states.conditional.round(5).tolist() == [0.08666, 0.32968, 0.32968, 1]
    assert states.share[0] == close((0.70469 * 0.08666 + 0.11404) / 0.254456, 1e-4)


def test_states_of_groups_that_interleave():
    rates = [1e-4, 2e-4, 3e-4]
    devices = {f"G{n}": Device(failure=Exponential(rate)) for n, rate in enumerate(rates)}
    devices |= {"A": Device(["G0", "G2"], None, Exponential(1e-3)), "B": Device("G1", None, Exponential(1e-3))}
    states = iotbdd.analyze(System(devices, "A"), 1000, states=True).states
    for state in range(8):
        chances = [-math.expm1(-r * 1000) if state >> n & 1 else math.exp(-r * 1000) for n, r in enumerate(rates)]
        assert states.probability[state] == close(math.prod(chances))


@pytest.mark.parametrize("method", EXACT)
@pytest.mark.parametrize(("shared", "expected"), [(False, 0.585599), (True, 0.566530)])
def test_three_homes(method, shared, expected):
    result = iotbdd.analyze(families.homes(3, shared=shared), 1000, method=method)
    assert round(result.unreliability[0], 6) == expected


@given(seeds)
@settings(max_examples=25)
def test_state_methods_follow_the_semantics(seed):
    system = random_system(seed, most_events=7)
    whole, escaped = integrate(system, TIME)
    for method in ("bddr", "ftr", "auto"):
        result = iotbdd.analyze(system, TIME, method=method)
        assert result.exact
        assert result.unreliability[0] == close(whole)
        assert result.escaped[0] == close(escaped)


@given(seeds)
@settings(max_examples=25)
def test_every_method_agrees_and_the_sweeps_bound_holds(seed):
    system = random_system(seed, timed_victims=False, most_events=12, sensors=5)
    truth = iotbdd.analyze(system, TIME, method="bddr")
    for tolerance in (1e-3, 1e-6, 1e-9):
        swept = iotbdd.analyze(system, TIME, method="sweep", tolerance=tolerance)
        assert abs(swept.unreliability - truth.unreliability) <= swept.error + truth.error
        assert swept.error <= tolerance * swept.unreliability
    assert swept.exact and swept.escaped == close(truth.escaped, 1e-7)
    sampled = iotbdd.analyze(system, TIME, method="simulate", tolerance=0.02)
    assert not sampled.exact
    assert abs(sampled.unreliability - truth.unreliability) <= 2 * sampled.error


@given(seeds)
@settings(max_examples=12)
def test_simulation_follows_timed_victims(seed):
    system = random_system(seed, most_events=12, gateways=4)
    truth, sampled = (iotbdd.analyze(system, TIME, method=m, tolerance=0.01) for m in ("bddr", "simulate"))
    assert abs(sampled.unreliability - truth.unreliability) <= 2 * sampled.error


@given(seeds)
@settings(max_examples=8)
def test_importance_follows_its_definition(seed):
    system = random_system(seed, timed_victims=False, most_events=6, kinds="eewp")
    results = [iotbdd.analyze(system, TIME, method=method, importance=True) for method in ("bddr", "sweep")]
    sampled = iotbdd.analyze(system, TIME, method="simulate", importance=True, tolerance=0.02).importance
    whole = integrate(system, TIME)[0]
    for event, law in system.events.items():
        forced, removed = (integrate(system.with_laws({event: Probability(p)}), TIME)[0] for p in (1, 0))
        expected = {"birnbaum": forced - removed}
        if whole:
            expected |= {"fussell_vesely": 1 - removed / whole, "raw": forced / whole}
            expected |= {"criticality": (forced - removed) * law.cdf(TIME) / whole}
            expected |= {"rrw": whole / removed if removed else math.inf}
        for result in results:
            assert {key: result.importance[event][key] for key in expected} == pytest.approx(expected, abs=1e-8)
        assert abs(sampled[event]["birnbaum"] - expected["birnbaum"]) <= 2.5 * sampled[event]["birnbaum_error"] + 1e-4


@pytest.mark.parametrize("method", EXACT)
@pytest.mark.parametrize(
    ("gateway", "sensor"),
    [(1e-4, 1e-4), (1e-4, 1e-4 * (1 + 1e-13)), (0.05, 1e-3), (1e-300, 1e-300), (1e300, 1e300), (1e10, 1e-4), (0, 1e-3),
     (1e-3, 0), (1e-4, 1e300), (1e150, 1e-100)],
)  # fmt: skip
def test_one_race_has_a_closed_form(method, gateway, sensor):
    result = iotbdd.analyze(one_sensor(Exponential(gateway), Exponential(sensor)), 1000, method=method)
    expected = sensor / (gateway + sensor) * -math.expm1(-(gateway + sensor) * 1000)
    assert result.exact and result.unreliability[0] == close(expected)


@pytest.mark.parametrize("method", ["bddr", "sweep"])
@pytest.mark.parametrize(
    ("gateway", "sensor"),
    [
        (stats.weibull_min(8, scale=400), stats.weibull_min(0.5, scale=6000)),
        (stats.weibull_min(0.3, scale=400), stats.weibull_min(30, scale=700)),
        (stats.lognorm(0.02, scale=300), stats.lognorm(0.03, scale=310)),
        (stats.uniform(200, 500), stats.gamma(2.5, scale=900)),
        (stats.norm(300, 200), stats.uniform(100, 2000)),
    ],
)
def test_steep_and_cornered_laws(method, gateway, sensor):
    breaks = [1e-6, 1e-3, 1, 100, 200, 280, 300, 320, 340, 600, 700, 750]
    expected = scipy_integrate.quad(
        lambda t: gateway.sf(t) * sensor.pdf(t), 0, 1000, points=breaks, epsabs=0, epsrel=1e-11, limit=500
    )[0]
    result = iotbdd.analyze(one_sensor(gateway, sensor), 1000, method=method)
    assert result.exact and result.unreliability[0] == close(expected)


@pytest.mark.parametrize("method", ["bddr", "sweep", "simulate"])
def test_laws_beyond_floating_point_are_refused_and_those_within_it_are_right(method):
    for law in (Weibull(100, 0.001), Weibull(100, 1e20), Lognormal(100, 1e-12), Lognormal(100, 1e6)):
        with pytest.raises(iotbdd.LimitError, match=r"'S\.propagated' and 'G' are too sharp"):
            iotbdd.analyze(one_sensor(law, law), 1000, method=method)
        with pytest.raises(iotbdd.LimitError, match="too sharp"):
            iotbdd.sequence_probability([law, law])
    for law in (Weibull(100, 0.03), Weibull(100, 1e5), Lognormal(100, 1e-5), Lognormal(100, 100)):
        result, both = iotbdd.analyze(one_sensor(law, law), 1000, method=method), law.cdf(1000)
        assert abs(result.unreliability[0] - (both - both**2 / 2)) <= 2 * result.error[0] + 1e-10 <= 0.01


@pytest.mark.parametrize("method", [*EXACT, "simulate"])
def test_tiny_results_keep_their_digits(method):
    system = families.ring(
        4, own=0, needed=1, gateway=Exponential(1e-153), failure=None, propagated=Exponential(1e-307)
    )
    result = iotbdd.analyze(system, 1000, method=method)
    assert result.unreliability[0] == close(4e-300 + 4e-304, 0.01 if method == "simulate" else 1e-9)


@pytest.mark.parametrize("method", [*EXACT, "simulate"])
def test_a_common_cause_isolates_as_a_gateway_does(method):
    devices = {"G1": Device(), "G2": Device(), "S": Device(["G1", "G2"], None, Exponential(1e-3)), "X": Device()}
    system = System(devices, "X", common_causes={"power": CommonCause(["G1", "G2"], Exponential(3e-3))})
    result = iotbdd.analyze(system, 1000, method=method)
    assert abs(result.unreliability[0] - -math.expm1(-4) / 4) <= 2 * result.error[0]


@pytest.mark.parametrize("method", ["bddr", "sweep", "simulate"])
def test_mean_time_to_failure(method):
    for law, mean in [(Weibull(900, 0.7), 900 * math.gamma(1 + 1 / 0.7)), (Lognormal(50, 0.5), 50 * math.exp(0.125))]:
        result = iotbdd.analyze(
            System({"G": Device(failure=law), "S": Device("G")}, "S"),
            1,
            method=method,
            mttf=True,
            tolerance=0.01 if method == "simulate" else None,
        )
        assert abs(result.mttf - mean) <= 2 * result.mttf_error <= 2 * mean * (0.01 if method == "simulate" else 1e-7)
    may_last = one_sensor(Exponential(1e-3), Exponential(1e-3))
    assert iotbdd.analyze(may_last, 1, method=method, mttf=True).to_dict()["mttf"] is None


def test_reduced_diagrams_follow_rules_1_and_2():
    compiled = iotbdd.compile(families.homes(1), method="bddr")

    def tested(diagram):
        return {diagram.variables[level] for level in diagram.var[2:]}

    assert tested(compiled.diagram()) == {"G1", "G2", "S1", "S2", "S3"}
    assert tested(compiled.diagram([])) == {"S1", "S2", "S3"}
    assert tested(compiled.diagram(["G1"])) == {"S2", "S3"}
    assert compiled.diagram(["G1", "G2"]).root == 1
    with pytest.raises(iotbdd.InputError, match="Did you mean 'G1'"):
        compiled.diagram(["g1"])


def test_a_mesh_without_propagation_is_a_plain_fault_tree():
    relays = [f"R{n}" for n in range(6)]
    devices = {
        name: Device([r for r in ["C", *relays] if r != name][: 3 + n], Exponential(2e-4))
        for n, name in enumerate(relays)
    }
    system = System({"C": Device(), **devices, "S": Device(relays[-2:], Exponential(1e-4))}, {"all": ["S", "R2"]})
    expected = integrate(system, TIME)[0]
    static = iotbdd.analyze(system, TIME, method="bdd", importance=True)
    assert static.unreliability[0] == close(expected)
    assert iotbdd.analyze(iotbdd.fault_tree(system), TIME).unreliability[0] == close(expected)
    swept = iotbdd.analyze(system, TIME, method="sweep", importance=True)
    assert np.allclose(static.importance.birnbaum, swept.importance.birnbaum, atol=1e-14)


def test_cut_sets_of_a_system():
    found = iotbdd.analyze(families.homes(1), 1000, cut_sets=True).cut_sets
    assert dict(found.by_order) == {1: 3, 2: 8}
    assert {"G1", "S3"} in [set(cut.events) for cut in found]

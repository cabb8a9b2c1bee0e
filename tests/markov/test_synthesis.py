import math

import numpy as np
import pytest

from iotbdd import Behaviour, InputError, LimitError, Maintenance, Majority, synthesize
from iotbdd.markov.analysis import analyze_markov
from tests.markov.helper import close

VOTE = Majority(modules=3, failure_rate=1e-4)


def test_the_longest_period_that_meets_a_target():
    # One system, inspected at random, is available 1 / (1 + rate × period) of the time.
    model, goal = Maintenance(systems=1, latent_rate=1e-4), "steady_state.availability >= 0.95"
    result = synthesize(model, vary={"period": {"from": "1d", "to": "1y"}}, require=goal, maximize="period")
    assert 0 <= 1 - result.best.parameters["period"] / (1e4 / 0.95 - 1e4) < 2e-6
    assert result.model.parameters["period"] == result.best.objective


def test_an_optimum_inside_the_interval_and_a_narrow_window():
    search = {"vary": {"failure_rate": {"from": 1e-6, "to": 1}}}
    # One failure of three is likeliest when each module works with probability 2/3.
    best = synthesize(VOTE, 100, **search, maximize="pre_accident").best
    assert best.parameters["failure_rate"] == close(math.log(1.5) / 100, 1e-5)
    best = synthesize(VOTE, **search, require=["mttf > 1000", "mttf < 1001"], minimize="mttf").best
    assert best.figures["mttf"] == close(1000, 1e-5)


def test_the_largest_fleet_for_one_crew():
    def availability(n):
        return np.average(1 - np.arange(n + 1) / n, weights=[math.perm(n, k) * 0.1**k for k in range(n + 1)])

    model, goal = Maintenance(systems=1, failure_rate=0.01, emergency_time=10), "steady_state.availability > 0.8"
    best = synthesize(model, vary={"systems": "1..15"}, require=goal, maximize="systems").best
    assert best.parameters == {"systems": max(n for n in range(1, 16) if availability(n) > 0.8)}


def test_the_least_redundant_vote_among_variants():
    variants = {"2-of-3": {}, "3-of-5": {"modules": 5}}
    goals = {"require": ["mttf >= 14000", "accident <= 1e-3"], "minimize": "modules + cold_spares"}
    result = synthesize(VOTE, 1000, variants=variants, vary={"cold_spares": np.arange(5)}, **goals)
    # 2-of-3 lasts (5/6 + spares/3) / rate, and fails by 1000 h with probability 1.8e-4 given two spares.
    assert (str(result.best), result.best.figures["mttf"]) == ("2-of-3 (cold_spares = 2)", close(15000))
    assert len(result.to_pandas()) == len(result.to_dict()["candidates"]) == 10


def test_the_peak_of_the_frequency_is_that_of_an_erlang_density():
    model = Behaviour(steps={"send": {"duration": 2, "success": 0.5}})
    result = synthesize(
        model, vary={"send.tries": range(1, 6)}, require="mean_duration < 3.6", minimize="peak_frequency"
    )
    for candidate in result.candidates:
        n = candidate.parameters["send.tries"]
        assert candidate.objective == close(0.5**n * (n - 1) ** (n - 1) * math.exp(1 - n) / math.factorial(n - 1) / 2)
    assert result.best.parameters == {"send.tries": 3}
    assert analyze_markov(result.model).accident == close([1 / 8])


def test_no_candidate_will_do():
    result = synthesize(VOTE, vary={"cold_spares": [0, 1]}, require="mttf > 100y")
    assert (result.best, result.model, result.to_dict()["best"]) == (None, None, None)
    assert result.summary().startswith("None of the 2")


@pytest.mark.parametrize(
    ("change", "said"),
    [({"vary": None}, "nothing to choose from"), ({"require": None}, "nothing to choose by"),
     ({"vary": {"modles": [3]}}, "Did you mean 'modules'"), ({"require": "mtf > 1"}, "Did you mean 'mttf'"),
     ({"require": "mttf"}, "a comparison"), ({"vary": {"needed": [2, 9]}}, "with needed = 9"),
     ({"vary": {"modules": []}}, "no value"), ({"vary": {"diagnosis": {"from": 0, "to": 1}}}, "needs an objective"),
     ({"vary": {"diagnosis": {"from": 1, "to": 0}}, "minimize": "mttf"}, "lower end first"),
     ({"minimize": "mttf", "maximize": "mttf"}, "either"), ({"minimize": "1 / cold_spares"}, "undefined"),
     ({"variants": {"big": {"modules": 9}}}, "also varied"), ({"time": [1, 2]}, "one time")],
)  # fmt: skip
def test_faulty_goals_say_the_fix(change, said):
    with pytest.raises(InputError, match=said):
        synthesize(VOTE, **{"vary": {"modules": [3, 5]}, "require": "mttf > 1"} | change)


@pytest.mark.parametrize("vary", [{"modules": "1..999999999999"}, {"modules": "1..999", "cold_spares": "1..999"}])
def test_too_many_candidates_are_refused_at_once(vary):
    with pytest.raises(LimitError):
        synthesize(VOTE, vary=vary, maximize="mttf")

import math
import pickle
import random
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from iotbdd import Automaton, InputError, IotbddWarning, LimitError, Limits
from iotbdd.markov.analysis import analyze_markov
from iotbdd.markov.exploration import explore
from tests.markov.helper import NAMES, close, example

LOSS = {"name": "loss", "when": "up > 0", "rate": "up * lam", "set": {"up": "up - 1"}}
REPAIR = {"name": "repair", "when": "up < 2", "rate": "mu", "set": {"up": "up + 1"}}


def pair(*events, accident="up == 0", **options):
    return Automaton({"up": 2}, events or [LOSS, REPAIR], accident, parameters={"lam": 1e-7, "mu": 100}, **options)


def test_a_stiff_pair_matches_its_closed_forms():
    lam, mu = 1e-7, 100
    result = analyze_markov(pair(measures={"share": "up / 2"}), [0, 87600], steady_state=True)
    assert result.mttf == close((3 * lam + mu) / (2 * lam**2), 1e-14)
    # From 50-digit arithmetic.
    assert result.accident == close([0, 1.7519997947286536e-11], 1e-12)
    assert result.pre_accident == close([0, 1.99999999396496e-09], 1e-12)
    assert result.accident_frequency == close([0, 1.9999999939649599e-16], 1e-12)
    weights = np.array([1, 2 * lam / mu, 2 * (lam / mu) ** 2])
    assert result.steady_state["accident"] == close(weights[2] / weights.sum(), 1e-14)
    assert result.measures["share"] == close([1, weights @ [1, 0.5, 0] / weights.sum()], 1e-13)


def test_the_four_classes_share_all_probability():
    model = Automaton({"up": 4}, [LOSS], "up == 0", parameters={"lam": 0.1})
    result, works = analyze_markov(model, 5), math.exp(-0.5)
    assert result.state_counts == {"sound": 1, "safe": 2, "critical": 1, "catastrophic": 1}
    assert [result.sound[0], result.pre_accident[0]] == close([works**4, 4 * works * (1 - works) ** 3])
    assert result.sound + result.safe + result.pre_accident + result.accident == close([1])
    assert analyze_markov(Automaton(**model._data(), failure="up < 3"), 5).state_counts["sound"] == 2


@settings(max_examples=20)
@given(st.integers(0, 10**6))
def test_random_automata_span_the_chain_that_a_plain_search_finds(seed):
    rng = random.Random(seed)
    values = ["min(a + 1, 4)", "max(b - 2, -3)", "c", "a", "-b", "0", "min(c + (a > b), 4)"]
    events = [
        {
            "when": rng.choice(["True", "a < 3", "b != c", "a > 0 or c < 0"]),
            "rate": rng.choice(["1", "a * a", "0.5 + (b < 0)"]),
            "outcomes": [
                {"probability": chance, "set": {name: rng.choice(values) for name in rng.sample("abc", 2)}}
                for chance in rng.choice([[1], [0.25, 0.75], [0, 1]])
            ],
        }
        for _ in range(rng.randint(0, 5))
    ]
    expected, seen = {}, [(1, 0, 0)]
    for state in seen:
        names = dict(zip("abc", state, strict=True))
        for event in events if sum(state) != 9 else ():
            for outcome in event["outcomes"]:
                rate = eval(f"({event['when']}) * ({event['rate']})", {}, names) * outcome["probability"]
                after = tuple(eval(outcome["set"].get(name, name), {}, names) for name in "abc")
                if rate and after != state:
                    expected[state, after] = expected.get((state, after), 0) + rate
                    seen += [after] * (after not in seen)
    graph = Automaton({"a": 1, "b": 0, "c": 0}, events, "a + b + c == 9").to_networkx()
    key = {node: tuple(state.values()) for node, state in graph.nodes(data="state")}
    assert list(key.values()) == seen
    assert {(key[source], key[target]): rate for source, target, rate in graph.edges(data="rate")} == expected


def test_instant_events_take_no_time_and_may_loop():
    draw = [{"probability": 0.5}, {"probability": 0.2, "set": {"up": 3}}, {"probability": 0.3, "set": {"up": 1}}]
    shadowed = {"instant": True, "when": "up == 2", "set": {"up": 0}}
    model = pair({"instant": True, "when": "up == 2", "outcomes": draw}, shadowed, LOSS | {"rate": 1})
    result = analyze_markov(model, 0)
    assert (result.working_states, result.mttf, result.pre_accident[0]) == (2, close(1 / 0.6), close(0.6))


@pytest.mark.parametrize(
    ("change", "said"),
    [({"rate": "up * lamb"}, "'loss', unknown name 'lamb'.*Did you mean 'lam'"),
     ({"rate": "up - 1.5"}, r"'loss', in the state \(up=1\), the rate is -0.5"),
     ({"rate": "1 / (up - 1)"}, r"\(up=1\), the rate is undefined"),
     ({"when": "1 / (up - 1) > 0"}, r"\(up=1\), the guard is undefined"),
     ({"set": {"up": "up / 2"}}, r"\(up=1\), the new value of 'up' is 0.5"),
     ({"set": {"lam": 1}}, "not a state variable"),
     ({"instant": True}, "either a 'rate'"),
     ({"set": None, "outcomes": [{"probability": "up / 2", "set": {"up": 1}}]},
      r"'loss', in the state \(up=1\).*up to 0.5"),
     ({"set": None, "outcomes": [{"probability": 1.5}, {"probability": -0.5}]}, "outcome 1 is 1.5"),
     ({"rate": None, "instant": True, "set": {"up": "3 - up"}}, "'loss' follow each other for ever")],
)  # fmt: skip
def test_a_faulty_event_is_named_with_its_state(change, said):
    with pytest.raises(InputError, match=said):
        analyze_markov(pair({key: value for key, value in (LOSS | change).items() if value is not None}))


@pytest.mark.parametrize("measures", [{"net": "up - 1"}, {"net": "1 / up"}, {"mttf": "up"}, {"a b": "up"}])
def test_a_faulty_measure_is_refused(measures):
    with pytest.raises(InputError, match="measures"):
        analyze_markov(pair(measures=measures))


def test_growth_without_end_names_the_variable():
    events = [{"when": "wide < 400", "rate": 1, "set": {"wide": "wide + 1"}}, {"rate": 1, "set": {"debt": "debt - 1"}}]
    model = Automaton({"wide": 0, "debt": 0}, events, "debt > 0")
    with pytest.raises(LimitError, match=r"limit of 300,000.*max_states=.*'debt'"):
        analyze_markov(model, max_states=300_000)
    with pytest.raises(LimitError, match=r"memory=.*'debt'"):
        analyze_markov(model, limits=Limits(memory="100M"))
    with pytest.raises(LimitError, match="'up' grows to"):
        analyze_markov(pair(LOSS | {"set": {"up": "up * up"}}))
    assert len(model.to_networkx(most_states=10)) == 10


def test_the_limit_on_states_is_exact():
    assert len(explore(pair(), max_states=3).states) == 3
    with pytest.raises(LimitError):
        explore(pair(), max_states=2)


def test_an_accident_out_of_reach_or_avoidable_warns():
    with pytest.warns(IotbddWarning, match="no accident can be reached"):
        result = analyze_markov(pair(accident="up == 5"), masks=True)
    assert (result.mttf, result.accident[0], result.masks, result.to_dict()["mttf"]) == (math.inf, 0, (), None)
    with pytest.warns(IotbddWarning, match="from which no accident follows"):
        assert analyze_markov(pair(LOSS, {"rate": 1, "set": {"up": -1}})).mttf == math.inf


def test_an_mttf_beyond_floating_point_leaves_the_other_measures():
    model = pair(LOSS, REPAIR).with_parameters({"lam": 1e-160, "mu": 1})
    with pytest.warns(IotbddWarning, match="MTTF is not computed"):
        result = analyze_markov(model, 1e100)
    assert (math.isnan(result.mttf), result.pre_accident[0]) == (True, close(2e-160))
    assert result.accident == close([2e-220])


def test_an_accident_from_the_start():
    result = analyze_markov(pair(accident="up == 2"), [0, 1])
    assert (result.working_states, result.mttf, result.accident.tolist()) == (0, 0, [1, 1])


def test_a_chain_100_000_deep():
    result = analyze_markov(Automaton({"n": 0}, [{"rate": 2, "set": {"n": "n + 1"}}], "n == 100000"), 1)
    assert (result.working_states, result.mttf, result.accident[0]) == (100_000, close(50_000), 0)


def test_parameters_that_are_formulas_follow_a_change():
    model = Automaton({"up": "n"}, [LOSS], "up == 0", parameters={"n": 1, "life": "10d", "lam": "1 / life"})
    assert analyze_markov(model.with_parameters({"life": "1w", "n": 2})).mttf == close(1.5 * 168)
    assert model.parameters["life"] == 240
    with pytest.raises(InputError, match="Did you mean 'life'"):
        model.with_parameters({"lief": 1})


@pytest.mark.parametrize("name", NAMES)
def test_models_and_results_survive_pickling(name):
    model = example(name)
    copy, result = pickle.loads(pickle.dumps((model, analyze_markov(model, 20))))
    assert copy == model
    assert analyze_markov(copy, 20).to_dict() == result.to_dict()


def test_repeated_analyses_keep_no_memory():
    model, sizes = pair(), []
    tracemalloc.start()
    for _ in range(3):
        for _ in range(25):
            analyze_markov(model, 0.1)
        sizes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert sizes[2] - sizes[1] < 20_000


def test_a_parameter_is_found_in_any_normal_form():
    model = Automaton({"up": 1}, [LOSS], "up == 0", parameters={"d\u00e9bit": 1, "lam": "d\u00e9bit"})
    assert model.with_parameters({"de\u0301bit": 2}).parameters["lam"] == 2

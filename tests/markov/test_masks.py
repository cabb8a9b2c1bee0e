import itertools
import random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from iotbdd import Automaton, FaultTree, Gate, LimitError, Majority, analyze
from iotbdd.markov.analysis import analyze_markov
from tests.markov.helper import close, example


def parts(rates, accident, levels=1):
    events = [
        {"name": f"{name} fails", "when": f"{name} > 0", "rate": rate, "set": {name: f"{name} - 1"}}
        for name, rate in rates.items()
    ]
    return Automaton(dict.fromkeys(rates, levels), events, accident)


def test_accident_functions_of_independent_parts_are_the_cut_sets_of_their_tree():
    rates, times = {"a": 1e-9, "b": 2e-4, "c": 3e-3, "d": 1e-5}, np.array([10, 1000])
    result = analyze_markov(parts(rates, "not (a + b + c >= 2 and d) or (a == 0 and d == 0)"), times, masks=True)
    assert [str(mask) for mask in result.masks] == [
        "b == 0 and c == 0",
        "d == 0",
        "a == 0 and c == 0",
        "a == 0 and b == 0",
    ]
    for mask in result.masks:
        chances = [-np.expm1(-rates[condition[0]] * times) for condition in mask.conditions]
        assert mask.probability == close(np.prod(chances, axis=0))
        assert sorted(mask.route) == [f"{condition[0]} fails" for condition in mask.conditions]
        assert len(mask.states) == 2 ** (4 - len(mask.conditions))
    gates = {"top": Gate("or", ("vote", "d")), "vote": Gate("atleast", ("a", "b", "c"), 2)}
    expected = analyze(FaultTree(gates, {name: {"rate": rate} for name, rate in rates.items()}), times).unreliability
    assert result.any_mask == close(expected)
    assert result.accident == close(expected)
    assert analyze(result.fault_tree).unreliability == close(expected[-1:])
    published = 1 - np.prod([1 - mask.probability for mask in result.masks], axis=0)
    assert result.to_dict()["any_mask_approximation"] == close(published)


def test_with_repair_a_mask_can_be_left_again():
    result = analyze_markov(example("guarded_pump"), 1e6, masks=True, steady_state=True)
    assert result.accident[0] > 0.999
    assert result.any_mask[0] == close(result.steady_state["accident"])
    assert max(mask.probability[0] for mask in result.masks) < result.any_mask[0] < 1e-3


@pytest.mark.filterwarnings("ignore::iotbdd.IotbddWarning")
@given(st.integers(0, 10**6))
def test_masks_are_all_the_widest_boxes_within_the_condition(seed):
    rng = random.Random(seed)

    def atom():
        side = rng.choice(["a", "b", "c", "a + b", "b - c", "a * b + c"])
        return f"{side} {rng.choice(['==', '!=', '<', '>='])} {rng.randint(0, 2)}"

    condition = atom()
    for _ in range(rng.randint(0, 5)):
        condition = f"{rng.choice(['', 'not '])}({condition}) {rng.choice(['and', 'or', 'or'])} {atom()}"
    true = {s for s in itertools.product(range(3), repeat=3) if eval(condition, dict(zip("abc", s, strict=True)))}
    sides = [side for size in (1, 2, 3) for side in itertools.combinations(range(3), size)]
    boxes = [box for each in itertools.product(sides, repeat=3) if (box := frozenset(itertools.product(*each))) <= true]
    masks = analyze_markov(parts(dict.fromkeys("abc", 1), condition, levels=2), 1, masks=True).masks
    found = [frozenset(map(tuple, mask.states.tolist())) for mask in masks]
    assert len(found) == len(set(found))
    assert set(found) == {box for box in boxes if not any(box < other for other in boxes)}
    for mask, states in zip(masks, found, strict=True):
        assert analyze_markov(parts(dict.fromkeys("abc", 1), str(mask), 2), 1, masks=True).any_mask == close(
            mask.probability
        )
        assert len(mask.route) == min(6 - sum(state) for state in states)


def test_a_route_counts_only_events_that_take_time():
    masks = analyze_markov(Majority(modules=3, failure_rate=1e-4, cold_spares=2, voter_rate=1e-6), masks=True).masks
    assert {str(mask): mask.route for mask in masks} == {
        "sound <= 1": ("a module fails",) * 4,
        "voter == 0": ("the voter fails",),
    }


def test_a_comparison_over_too_many_values_is_refused():
    model = Automaton(
        {"a": 0, "b": 0}, [{"when": "a < 2000", "rate": 1, "set": {"a": "a + 1", "b": "b + 1"}}], "a + b > 9"
    )
    with pytest.raises(LimitError, match="combinations"):
        analyze_markov(model, masks=True)

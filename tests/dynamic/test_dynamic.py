import math
import pickle
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

import iotbdd
from iotbdd import Exponential, Gate, InputError, IotbddWarning, LimitError, Limits, Probability, Weibull
from iotbdd.core.laws import Erlang
from iotbdd.dynamic import analysis
from iotbdd.dynamic.analysis import analyze_dynamic
from iotbdd.dynamic.tree import DynamicFaultTree
from iotbdd.formats.galileo_writer import write_galileo
from tests.dynamic.reference import enumerated, random_tree, simulated
from tests.dynamic.storm import storm

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
quiet = pytest.mark.filterwarnings("ignore::iotbdd.IotbddWarning")

F = -math.expm1(-1)  # of one event of rate 1, by time 1
TWO_IN_A_ROW = 1 - 2 / math.e


def tree(text, laws=None, **options):
    """Gates as 'name kind inputs; ...', with the top first. Events have rate 1 unless `laws` says otherwise."""
    gates = {name: Gate(kind, inputs) for name, kind, *inputs in map(str.split, text.split(";"))}
    events = {child: Exponential(1) for gate in gates.values() for child in gate.inputs if child not in gates}
    return DynamicFaultTree(gates, events | (laws or {}), next(iter(gates)), **options)


def at_one(model, **options):
    return analyze_dynamic(model, 1, **options).unreliability[0]


def close(value, rel=1e-10):
    return pytest.approx(value, rel=rel, abs=0)


@pytest.mark.parametrize(
    ("model", "expected"),
    [
        (tree("t pand a b c"), F**3 / 6),
        (tree("t por a b c"), -math.expm1(-3) / 3),
        (tree("t spare a b"), F**2),
        (tree("t spare a b", dormancy={"b": 0}), TWO_IN_A_ROW),
        (tree("t spare a g; g spare b c", dormancy={"b": 0, "c": 0}), stats.gamma.cdf(1, 3)),
        (tree("t or x y; x spare a s; y spare b s", dormancy={"s": 0}), stats.gamma.cdf(2, 2)),
        (tree("t and a b; s seq a b"), TWO_IN_A_ROW),
        (tree("t or b; s seq a b", {"b": Erlang(1, 2)}), stats.gamma.cdf(1, 3)),
        (tree("t or b; s seq a b", {"b": Probability(0.25)}), 0.25 * F),
        (tree("t or a; m mutex a b"), -math.expm1(-2) / 2),
        (tree("t and a b; m mutex a b"), 0),
        # Ties
        (tree("t pand x y; x or a; y or a"), F),
        (tree("t por x y; x or a; y or a"), F),
        (tree("t pand a b", {"a": Probability(0.5), "b": Probability(0.5)}), 0.25),
        (tree("t pand a b; f fdep a b", {"b": Probability(0)}), F),
        (tree("t pand b a; f fdep a b", {"b": Probability(0)}), 0),
        (tree("t spare b c; f fdep a b c", dict.fromkeys("bc", Probability(0)), chances={"f": 0.3}), 0.3 * F),
        (tree("t and p c; p pand b; f fdep a b c", dict.fromkeys("bc", Probability(0)), chances={"f": 0.3}), 0.3 * F),
        (tree("t and p c; p pand b; f fdep a b c", chances={"f": 0}), F**2),
        (tree("t or p; p pand b c; f fdep a p", dict.fromkeys("bc", Probability(0))), F),
    ],
)
def test_closed_forms(model, expected):
    assert at_one(pickle.loads(pickle.dumps(model))) == close(expected)


@quiet
@settings(max_examples=80)
@given(st.integers(0, 10**6))
def test_random_trees_match_the_whole_state_space(seed):
    model = random_tree(seed, 6)
    assert at_one(model) == pytest.approx(enumerated(model, 1), rel=1e-9, abs=1e-15)


@quiet
@pytest.mark.parametrize("seed", range(30))
def test_modules_that_take_in_their_readers_give_the_same(seed, monkeypatch):
    expected = at_one(model := random_tree(seed, 10))
    monkeypatch.setattr(analysis, "_MANY_OUTCOMES", 2)
    monkeypatch.setattr(analysis, "_MOST_OUTCOMES", 2)
    assert at_one(model) == close(expected)


@quiet
@pytest.mark.parametrize("seed", range(3))
def test_larger_trees_match_a_simulation(seed):
    expected = at_one(model := random_tree(seed, 12))
    assert abs(simulated(model, 1, 600) - expected) <= 4 * math.sqrt(expected * (1 - expected) / 600)


@pytest.mark.parametrize("seed", range(40))
def test_random_trees_match_storm_and_warn_where_it_finds_a_range(seed, tmp_path):
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always")
        ours = at_one(model := random_tree(seed, 6, for_storm=True))
    if not ours:
        assert enumerated(model, 1) == 0  # Storm has no answer here
        return
    (path := tmp_path / "tree.dft").write_text(write_galileo(model))
    least, most = storm(path, 1)
    assert least * (1 - 1e-5) <= ours <= most * (1 + 1e-5)
    assert (most > least * 1.0001) == any("order of dependents" in str(warning.message) for warning in heard)


@quiet
@pytest.mark.parametrize("seed", range(12))
def test_mttf_is_the_integral_of_the_reliability(seed):
    result = analyze_dynamic(random_tree(seed, 6), times := np.linspace(0, 80, 641), mttf=True)
    if result.unreliability[-1] < 1 - 1e-6:
        assert result.mttf == math.inf
    else:
        assert result.mttf == close(integrate.simpson(1 - result.unreliability, x=times), 1e-3)


def test_mttf_across_modules_and_scales():
    model = tree("t or x w; x spare a b", {"w": Exponential(1e-9)}, dormancy={"b": 0})
    assert analyze_dynamic(model, mttf=True).mttf == close((2 + 1e-9) / (1 + 1e-9) ** 2, 1e-8)
    model = tree("t and x w; x spare a b", {"w": Exponential(1e-9)}, dormancy={"b": 0})
    assert analyze_dynamic(model, mttf=True).mttf == close(1e9, 1e-8)


@quiet
@pytest.mark.parametrize("seed", range(12))
def test_importance_is_the_answer_with_each_event_forced_and_removed(seed):
    model = random_tree(seed, 6)
    result = analyze_dynamic(model, 1, importance=True)
    for event in result.importance.keys() & model.events.keys():
        forced, removed = (at_one(model.with_laws({event: Probability(chance)})) for chance in (1, 0))
        assert result.importance[event]["birnbaum"] == pytest.approx(forced - removed, rel=0, abs=1e-12)
        share = result.importance[event]["fussell_vesely"] * result.unreliability[0]
        assert share == pytest.approx(result.unreliability[0] - removed, rel=0, abs=1e-12)


def test_the_static_rest_stays_off_the_chain():
    wear = {f"w{index}": Weibull(20, 2) for index in range(200)}
    model = tree(f"t or p g; p pand a b; g and a h; h or {' '.join(wear)}", wear)
    worn = -math.expm1(-200 / 400)
    assert at_one(model, max_states=6) == close(worn * F + (1 - worn) * F**2 / 2)


def test_coins_under_a_vote_are_not_all_combined():
    coins = {f"c{index}": Probability(0.001 * (index + 1)) for index in range(60)}
    spared = math.prod(1 - law.failed for law in coins.values())
    assert at_one(tree(f"t pand g a; g or {' '.join(coins)}", coins), max_states=100) == close((1 - spared) * F)


def test_like_subtrees_share_their_states():
    units = ";".join(f"u{index} spare a{index} b{index}" for index in range(12))
    model = tree(f"t pand c all; all and {' '.join(f'u{index}' for index in range(12))}; {units}")
    expected = integrate.quad(lambda t: 24 * (1 - math.exp(-t)) ** 24 * math.exp(-t), 0, 1, epsabs=0)[0]
    assert at_one(model, max_states=1000) == close(expected)


@pytest.mark.parametrize(("rate", "expected"), [(0, 0), (1e-140, 5e-281), (1e300, 0.5)])
def test_extreme_rates(rate, expected):
    result = analyze_dynamic(
        tree("t or p c; p pand a b", dict.fromkeys("ab", Exponential(rate)) | {"c": Exponential(0)}), [0, 1]
    )
    assert result.unreliability.tolist() == close([0, expected])
    assert result.error[1] <= 1e-9 * expected


def test_depth_does_not_recurse():
    chain = ";".join(f"g{level} or g{level + 1}" for level in range(5000))
    assert at_one(tree(f"t pand g0 b; {chain}")) == close(F**2 / 2)


def test_order_of_dependents():
    never = dict.fromkeys("ab", Probability(0))
    for listed, expected in (("a b", F), ("b a", 0)):
        with pytest.warns(IotbddWarning, match="'t' depends on the order of dependents"):
            assert at_one(tree(f"t pand a b; f fdep c {listed}", never)) == close(expected)
    with warnings.catch_warnings():
        warnings.simplefilter("error")  # either gate may take the spare: the top cannot tell
        at_one(tree("t and x y; x spare a s; y spare b s; f fdep c a b", dormancy={"s": 0}))


def test_other_warnings():
    with pytest.warns(IotbddWarning, match="claim one spare at the same instant"):
        at_one(tree("t pand x y; x spare a s; y spare a s"))
    with pytest.warns(IotbddWarning, match="'b' belongs to a spare, but .* never dormant"):
        assert at_one(tree("t and x b; x spare a b", dormancy={"b": 0})) == close(F**2)
    with pytest.warns(IotbddWarning, match="'s' is a seq, so it counts for nothing"):
        tree("t and a b s; s seq a b")
    with pytest.warns(IotbddWarning, match="'g' waits in a seq, but its events age"):
        assert at_one(tree("t and g a; g and b c; s seq a g")) == close(0.19074314612407486)  # from Storm


def test_limits():
    laws = {f"e{index}": Exponential(1 + index) for index in range(24)}
    wide = tree(f"t pand a g; g and {' '.join(laws)}", laws)
    with pytest.raises(LimitError, match=r"'t' has over 1,000 states.*max_states="):
        at_one(wide, max_states=1000)
    with pytest.raises(LimitError, match="memory limit"):
        at_one(wide, limits=Limits(memory="1M"))
    with pytest.raises(LimitError, match="'a' has a Weibull law"):
        at_one(tree("t pand a b", {"a": Weibull(1, 2)}))
    with pytest.raises(LimitError, match="1,001 phases"):
        at_one(tree("t pand a b", {"a": Erlang(1, 1001)}))


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("t pnad a b", {}, "Did you mean 'pand'"),
        ("t seq a b", {}, "has no output"),
        ("t or f; f fdep a b", {}, "has no output"),
        ("t or a; f fdep a", {}, "2 or more"),
        ("t spare a a", {}, "twice"),
        ("t pand g a; g or t", {}, "cycle"),
        ("t spare a b", {"dormancy": {"b": -1}}, "0 or more"),
        ("t spare a b", {"chances": {"t": 0.5}}, "cannot have a chance"),
    ],
)
def test_bad_trees(text, options, message):
    with pytest.raises(InputError, match=message):
        tree(text, **options)


def test_a_start_that_breaks_a_restriction_is_refused():
    with pytest.raises(InputError, match="failed from the start"):
        iotbdd.analyze(tree("t and a g; g or p; s seq a g", {"p": Probability(0.5)}))

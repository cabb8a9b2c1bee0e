import itertools
import math

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from iotbdd.core.errors import InputError, LimitError
from iotbdd.core.limits import Budget, Limits
from iotbdd.markov.numerics.chain import Chain
from iotbdd.markov.numerics.elimination import Eliminator
from iotbdd.markov.numerics.implicit import extrapolated
from iotbdd.markov.numerics.iteration import iterated
from iotbdd.markov.numerics.squaring import squared
from iotbdd.markov.numerics.uniformization import uniformized
from iotbdd.markov.solvers import mean_time_to, steady_state, transient
from tests.markov.helper import close


def first(size):
    return np.arange(size) == 0


def random_chain(seed, orders, size=6):
    """Every state leads to the last, which absorbs."""
    rng = np.random.default_rng(seed)
    sources = np.append(np.arange(size - 1), rng.integers(size - 1, size=2 * size))
    targets = np.append(np.arange(1, size), rng.integers(size - 1, size=2 * size))
    return Chain(size, sources, targets, 10 ** rng.uniform(2 - orders, 2, len(sources)), first(size))


def precise_generator(chain):
    generator = mpmath.zeros(chain.size)
    for source, target, rate in zip(chain.sources.tolist(), chain.targets.tolist(), chain.rates.tolist(), strict=True):
        generator[source, target] += rate
        generator[source, source] -= rate
    return generator


def precise_transient(chain, times):
    with mpmath.workdps(90):
        generator = precise_generator(chain)
        return np.array([[float(value) for value in mpmath.expm(generator * time)[0, :]] for time in times]).T


def independent_parts(failures, repairs):
    """Two-state parts side by side; bit i of a state says that part i is down."""
    states = np.arange(2 ** len(failures))
    rates = [np.where(states >> i & 1, *pair) for i, pair in enumerate(zip(repairs, failures, strict=True))]
    targets = [states ^ (1 << i) for i in range(len(failures))]
    size = len(states)
    return Chain(size, np.tile(states, len(failures)), np.concatenate(targets), np.concatenate(rates), first(size))


def line(size, forward, back=0.0):
    states = np.arange(size - 1)
    rates = np.repeat([forward, back], size - 1)
    return Chain(size, np.append(states, states + 1), np.append(states + 1, states), rates, first(size))


def implicit(chain, times, rewards, budget):
    return extrapolated(Eliminator(chain, budget), times, rewards, math.inf)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("method", "times"), [(uniformized, [1e-3, 7.7, 90]), (squared, [0.1, 7.7, 1e5]), (implicit, [3.0, 7.7, 1e5])]
)
def test_each_method_gives_every_state_of_a_stiff_chain_within_its_stated_error(seed, method, times):
    chain = random_chain(seed, orders=9)
    values, errors = method(chain, np.array(times), np.eye(chain.size), Budget())
    expected = precise_transient(chain, times)
    assert values == close(expected)
    assert np.all(np.abs(values - expected) <= errors)


@given(st.integers(0, 10**6), st.sampled_from([1, 9, 30]))
def test_mean_time_agrees_with_long_arithmetic(seed, orders):
    chain = random_chain(seed, orders)
    with mpmath.workdps(250):
        expected = float(mpmath.lu_solve(-precise_generator(chain)[:5, :5], mpmath.ones(5, 1))[0])
    assert mean_time_to(chain, np.arange(6) == 5) == close(expected, 1e-13)


@given(st.integers(0, 10**6))
def test_any_small_chain_tends_to_its_steady_state(seed):
    rng = np.random.default_rng(seed)
    size, count = rng.integers(1, 9), rng.integers(0, 14)
    chain = Chain(size, *rng.integers(size, size=(2, count)), rng.integers(0, 4, count), rng.dirichlet(np.ones(size)))
    assert transient(chain, [1e9], np.eye(size))[0][:, 0] == close(steady_state(chain))


@pytest.mark.parametrize("time", [1e-3, 1.0, 50.0, 600.0])
def test_both_tails_of_a_long_line_keep_their_digits(time):
    values, _ = transient(line(41, 1.0), [time], [np.arange(41) == 40, np.arange(41) < 40])
    assert values[:, 0] == close([stats.gamma.cdf(time, 40), stats.gamma.sf(time, 40)])


@pytest.mark.parametrize(
    ("failures", "repairs"),
    [([1e-7] * 11, np.linspace(50, 100, 11)), ([1e-7] * 5 + [1e-5] * 4, [100] * 5 + [1e-4] * 4)],
    ids=["settles early", "has slow parts"],
)
def test_a_large_stiff_chain_matches_the_product_of_its_parts(failures, repairs):
    chain, times = independent_parts(failures, repairs), np.array([0, 0.01, 3e4, 87600])
    total = np.add(failures, repairs)[:, None]
    expected = (np.array(failures)[:, None] / total * -np.expm1(-total * times)).prod(axis=0)
    assert transient(chain, times, [np.arange(chain.size) == chain.size - 1])[0][0] == close(expected, 1e-8)


def test_the_closed_form_after_settling_follows_the_decay():
    chain = Chain(3, [0, 1, 1], [1, 0, 2], [0.02, 1.0, 0.01], first(3))
    times = np.array([9e3, 2.5e4, 2.6e4, 1e5, 1e6])
    values, _ = uniformized(chain, times, np.eye(3), Budget(), most_work=5e6)
    assert values == close(precise_transient(chain, times))


@pytest.mark.parametrize("slow", [1.0, 1e-18])
def test_iteration_finds_rare_states_and_slow_exchanges(slow):
    failures, repairs = np.array([1e-9, 1e-3, 0.3, 2, 1e-5, slow, 3 * slow]), np.array([1, 2, 1, 1, 5, 7 * slow, slow])
    down = np.array(list(itertools.product([0, 1], repeat=7)))[:, ::-1]
    expected = (np.where(down, failures, repairs) / (failures + repairs)).prod(axis=1)
    chain = independent_parts(failures, repairs)
    leaving = chain.sources == 0
    chain.initial = np.bincount(chain.targets[leaving], chain.rates[leaving], chain.size) / chain.exit_rates[0]
    between_visits = iterated(chain.until_leaving(~first(chain.size)), steady_state, Budget())[:-1]
    assert between_visits * chain.exit_rates[0] == close(expected[1:] / expected[0])


@pytest.mark.parametrize("failure", [1e-7, 0.3])
def test_a_chain_too_wide_to_eliminate_has_the_mean_time_of_its_lumped_form(failure):
    chain, down = independent_parts([failure] * 13, [1.0] * 13), np.arange(13)
    ends = np.append(down, down + 1), np.append(down + 1, down)
    lumped = Chain(14, *ends, np.append((13 - down) * failure, down + 1), first(14))
    expected = mean_time_to(lumped, np.arange(14) == 13)
    assert mean_time_to(chain, np.arange(chain.size) == chain.size - 1) == close(expected)


def test_a_line_100_000_deep():
    assert mean_time_to(line(100_001, 2.0), np.arange(100_001) == 100_000) == close(50_000)
    assert steady_state(line(100_001, 10.0, 1.0))[-2:] == close([0.09, 0.9])


def test_a_target_that_may_be_missed_takes_for_ever_and_one_at_the_start_no_time():
    chain = Chain(3, [0, 0], [1, 2], [1, 1], first(3))
    assert mean_time_to(chain, [0, 1, 0]) == mean_time_to(chain, [0, 0, 0]) == math.inf
    assert mean_time_to(chain, [1, 0, 0]) == 0


@pytest.mark.parametrize("rate", [0, 1e-300, 1e300])
def test_extreme_rates(rate):
    chain, times = line(2, rate), [0, 1, 1e300]
    assert transient(chain, times, [[0, 1]])[0][0] == close([-math.expm1(-rate * time) for time in times])
    assert mean_time_to(chain, [0, 1]) == close(1 / rate if rate else math.inf)


def test_limits_are_named():
    with pytest.raises(LimitError, match="beyond floating point"):
        transient(line(2, 1e-300, 1e300), [1], [[0, 1]])
    with pytest.raises(LimitError, match="beyond floating point"):
        mean_time_to(line(5, 1e-100, 1), np.arange(5) == 4)
    with pytest.raises(LimitError, match="time limit"):
        transient(line(2, 1.0), [1], [[0, 1]], Budget(Limits(seconds=1e-9)))


@pytest.mark.parametrize(
    "arguments",
    [([0], [2], [1], [1, 0]), ([-1], [1], [1], [1, 0]), ([0], [1], [-1], [1, 0]), ([0], [1], [math.nan], [1, 0]),
     ([0], [1, 0], [1], [1, 0]), ([0], [1], [1], [1, 1]), ([0], [1], [1], [1]), ([2**32], [1], [1], [1, 0])],
)  # fmt: skip
def test_a_malformed_chain_never_reaches_a_kernel(arguments):
    with pytest.raises(InputError):
        Chain(2, *arguments)


@given(st.integers(0, 10**6))
def test_elimination_of_any_pattern_agrees_with_a_dense_solve(seed):
    rng = np.random.default_rng(seed)
    size = rng.choice([1, 2, 9, 40, 330])
    count = rng.integers(4 * size)
    chain = Chain(size, *rng.integers(size, size=(2, count)), rng.random(count), rng.dirichlet(np.ones(size)))
    leaks = rng.uniform(0.01, 1, size)
    matrix = np.diag(chain.exit_rates + leaks) - chain.outgoing.to_scipy().toarray()
    assert Eliminator(chain, Budget()).mean_times(leaks) == close(np.linalg.solve(matrix.T, chain.initial))

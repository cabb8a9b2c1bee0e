"""The paths that only a large chain takes: the box of states, the bands, two threads, and iteration."""

import itertools
import math
import threading

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import iotbdd
from iotbdd.core.errors import LimitError
from iotbdd.core.limits import Budget
from iotbdd.markov import solution
from iotbdd.markov.exploration import explore
from iotbdd.markov.numerics import threads
from iotbdd.markov.numerics.chain import Chain
from iotbdd.markov.numerics.elimination import Eliminator
from iotbdd.markov.numerics.iteration import iterated
from iotbdd.markov.solvers import steady_state, transient
from tests.markov.helper import close


def counters(count, top, loss, repair, after_repair="{x} - 1", accident=None):
    names = [f"x{number}" for number in range(count)]
    events = []
    for number, x in enumerate(names):
        events.append({"when": f"{x} < {top}", "rate": loss * (number + 1), "set": {x: f"{x} + 1"}})
        events.append({"when": f"{x} > 0", "rate": repair, "set": {x: after_repair.format(x=x)}})
    return iotbdd.Automaton(dict.fromkeys(names, 0), events, accident or " or ".join(f"{x} == {top}" for x in names))


def until_accident(model):
    space = explore(model)
    return space.chain.until_leaving(~space.accident)


@given(st.integers(0, 10**6))
def test_every_layout_gives_the_flows_of_a_plain_product(seed):
    rng = np.random.default_rng(seed)
    size = int(rng.choice([2, 8, 9, 70, 2501]))
    states = np.arange(size - rng.integers(2))  # the last state may absorb
    steps = rng.integers(-12, 12, rng.integers(1, 6))
    stray, hub = rng.choice(states, size // rng.choice([1, 40])), np.full(len(states), rng.integers(size))
    sources = np.concatenate([np.tile(states, len(steps)), stray, states])
    targets = np.concatenate([(steps[:, None] + states).ravel() % size, rng.integers(size, size=len(stray)), hub])
    names = np.append(rng.permutation(size - 1), size - 1) if size > 2000 else np.arange(size)
    chain = Chain(size, names[sources], names[targets], rng.choice([0.5, 3.0], len(sources)), np.eye(1, size)[0])
    chain.positions = names.argsort().astype(np.int32)
    shares = 10 ** rng.uniform(-300, 0, size)
    vector = chain.inflow.vector(shares)
    flows = np.empty_like(vector)
    chain.inflow.matrix.multiply(vector, flows)
    expected = np.bincount(chain.targets, shares[chain.sources] * chain.rates, size)
    assert np.allclose(chain.inflow.values(flows), expected, rtol=1e-13, atol=0)


def test_a_search_that_leaves_its_box_finds_each_state_and_transition_once():
    """`late` falls below 0 only from the far corner, long after the others have spanned their ranges."""
    events = [{"when": f"{x} < 15", "rate": 1, "set": {x: f"{x} + 1"}} for x in "ab"]
    events.append({"when": "c > 0", "rate": 2, "set": {"c": "c - 1"}})
    events.append(
        {"when": "a + b - c == 30 and late > -2", "rate": 3, "set": {"late": "late - 1", "a": 0, "b": 0, "c": 15}}
    )
    space = explore(iotbdd.Automaton({"a": 0, "b": 0, "c": 15, "late": 0}, events, "false"))
    assert sorted(map(tuple, space.states.tolist())) == list(itertools.product(*[range(16)] * 3, range(-2, 1)))
    moves, counts = np.unique(
        space.states[space.chain.targets] - space.states[space.chain.sources], axis=0, return_counts=True
    )
    assert moves.tolist() == [[-15, -15, 15, -1], [0, 0, -1, 0], [0, 1, 0, 0], [1, 0, 0, 0]]
    assert counts.tolist() == [2, *[3 * 15 * 16 * 16] * 3]
    assert sorted(space.chain.positions) == list(range(3 * 16**3))


@pytest.mark.parametrize("cores", [1, 2])
@pytest.mark.parametrize("loss", [0.3, 1e-28])
def test_independent_counters_fail_as_the_first_of_them_does(monkeypatch, cores, loss):
    if cores == 2:
        monkeypatch.setattr(threads, "_FEWEST_TRANSITIONS", 0)
    times = [0.01, 5.0]
    alone = [iotbdd.analyze(counters(1, 10, loss * n, 1.0), times, mttf=False).accident for n in range(1, 5)]
    result = iotbdd.analyze(counters(4, 10, loss, 1.0), times, mttf=False)
    assert np.all(abs(result.accident + np.expm1(np.log1p(-np.array(alone)).sum(axis=0))) <= 2 * result.error + 1e-320)
    assert result.accident[-1] > 1e-290 and result.error[-1] < 1e-11 * result.accident[-1]


def test_the_sink_counts_before_the_jumps_have_reached_its_neighbours():
    size, line = 5000, np.arange(4998)
    chain = Chain(size, [*line, 0], [*(line + 1), size - 1], np.ones(size - 1), np.eye(1, size)[0])
    assert transient(chain, [1.0], np.eye(1, size, size - 1))[0][0] == close([-math.expm1(-2) / 2])


@pytest.mark.parametrize(
    "model",
    [
        counters(3, 13, 0.2, 1.0),
        counters(3, 13, 1e-7, 1.0),
        counters(3, 13, 1.0, 0.5, after_repair="0"),
        counters(3, 12, 1.0, 1e-30, accident="x0 + x1 + x2 == 36"),
        counters(3, 13, 1.0, "1 + 1000 * (x0 + x1 + x2 < 9) - 0.9 * (x0 + x1 + x2 > 15)"),
    ],
    ids=["mild", "rare", "resets", "far from reversible", "two wells"],
)
def test_iteration_agrees_with_elimination_in_every_state(model):
    chain = until_accident(model)
    expected = Eliminator(chain, Budget()).mean_times(np.eye(1, chain.size, chain.size - 1)[0])[:-1]
    assert np.allclose(iterated(chain, steady_state, Budget())[:-1], expected, rtol=1e-9, atol=0)


def test_a_second_thread_gives_the_same_mean_time_and_the_same_warning(monkeypatch):
    alone = iotbdd.analyze(counters(3, 13, 0.2, 1.0), 5)
    monkeypatch.setattr(threads, "_FEWEST_TRANSITIONS", 0)
    assert iotbdd.analyze(counters(3, 13, 0.2, 1.0), 5).mttf == alone.mttf
    with pytest.warns(iotbdd.IotbddWarning, match="MTTF is not computed"):
        assert math.isnan(iotbdd.analyze(counters(1, 5, 1e-100, 1.0), 5).mttf)


def test_an_interrupt_stops_the_second_thread(monkeypatch):
    stopped = []

    def endless(chain, target, budget):
        with pytest.raises(LimitError):
            for _ in range(3000):
                budget.check_time("solving")
                threading.Event().wait(0.01)
        stopped.append(True)

    def interrupted(*arguments):
        raise KeyboardInterrupt

    monkeypatch.setattr(threads, "_FEWEST_TRANSITIONS", 0)
    monkeypatch.setattr(solution, "mean_time_to", endless)
    monkeypatch.setattr(solution, "transient", interrupted)
    with pytest.raises(KeyboardInterrupt):
        iotbdd.analyze(counters(1, 3, 0.2, 1.0), 5)
    assert stopped

import itertools
import math

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from iotbdd import Exponential, InputError, Lognormal, Probability, Weibull, sequence_probability
from iotbdd.competing import _integrals
from iotbdd.competing.states.race import advance
from iotbdd.core.quadrature import chebyshev_rule


def test_the_published_sequence():
    assert round(sequence_probability([{"rate": 5e-5}, {"rate": 1e-4}], 1000)[0], 4) == 0.0023


@pytest.mark.parametrize(
    "law", [Exponential(1e-3), Exponential(1e-40), Exponential(3), Weibull(900, 0.4), Lognormal(4000, 0.3)]
)
@pytest.mark.parametrize("count", [1, 2, 7])
def test_equal_laws_make_all_orders_equally_likely(law, count):
    times = np.array([0, 300, 1000])
    expected = law.cdf(times) ** count / math.factorial(count)
    assert sequence_probability([law] * count, times) == pytest.approx(expected, rel=1e-10, abs=0)


@given(st.lists(st.sampled_from([1e-9, 1e-3, 1e-3 + 1e-15, 2e-3, 0.4]), min_size=1, max_size=4))
def test_the_closed_form_against_many_digits_and_against_quadrature(rates):
    with mpmath.workdps(80):
        generator = mpmath.zeros(len(rates) + 1)
        for index, rate in enumerate(rates):
            generator[index, index], generator[index, index + 1] = -mpmath.fsum(rates[index:]), rate
        expected = float(mpmath.expm(generator * 1000)[0, len(rates)])
    closed, integrated = [Exponential(rate) for rate in rates], [Weibull(1 / rate, 1) for rate in rates]
    assert sequence_probability(closed, 1000)[0] == pytest.approx(expected, rel=1e-13, abs=0)
    assert sequence_probability(integrated, 1000)[0] == pytest.approx(expected, rel=1e-9, abs=0)


def test_all_orders_add_up():
    laws = [Weibull(800, 3.5), Lognormal(500, 1), stats.gamma(0.5, scale=2000)]
    total = sum(sequence_probability(order, 1000)[0] for order in itertools.permutations(laws))
    assert total == pytest.approx(math.prod(law.cdf(1000) for law in laws), rel=1e-11, abs=0)


def test_failed_from_the_start_can_only_come_first():
    start, later = Probability(0.25), Exponential(1e-3)
    assert sequence_probability([start, later], 1000)[0] == pytest.approx(0.25 * -math.expm1(-1), rel=1e-12, abs=0)
    assert sequence_probability([later, start], 1000)[0] == sequence_probability([start, start], 1000)[0] == 0
    with pytest.raises(InputError):
        sequence_probability([])


def test_the_nested_kernel_against_plain_python():
    rng = np.random.default_rng(1)
    nodes, derivative, integral = chebyshev_rule(9)
    rises = rng.random((3, 4, 1)) * nodes
    inner = np.ones((4, 9))
    expected = inner.copy()
    for law, own in enumerate(rises):
        carried = 0.0 if law else 0.1
        for panel in range(4):
            expected[panel] = carried + integral @ (derivative @ own[panel] * expected[panel])
            carried = expected[panel, -1]
    _integrals.nested_integrals(inner, rises, derivative, integral, 0.1)
    assert inner == pytest.approx(expected, rel=1e-12, abs=0)


@given(st.integers(0, 10**6))
def test_the_race_kernel_against_plain_python(seed):
    rng = np.random.default_rng(seed)
    bits, leaks, cells = rng.integers(0, 4, size=3)
    exposed = rng.integers(0, 2, (leaks + 1, 2**bits), dtype=np.uint8)
    rows = rng.choice([-1, leaks], bits).astype(np.int32)
    bit_hazards, leak_hazards = rng.random((2 * cells, bits)), rng.random((2 * cells, leaks))
    mass = rng.random((2, 2**bits))
    expected = mass.copy()

    def leak(hazards):
        moved = expected[0] * -np.expm1(-hazards @ exposed[:leaks])
        expected[:] += [-moved, moved]

    def flip(bit, hazard):
        for state in range(2**bits):
            if not state >> bit & 1 and (rows[bit] < 0 or exposed[rows[bit], state]):
                expected[:, state | 1 << bit] += expected[:, state] * -math.expm1(-hazard)
                expected[:, state] *= math.exp(-hazard)

    order = sorted(range(bits), key=lambda bit: rows[bit] < 0)
    for half in range(0, 2 * cells, 2):
        leak(leak_hazards[half])
        for bit in order:
            flip(bit, bit_hazards[half, bit])
        for bit in reversed(order):
            flip(bit, bit_hazards[half + 1, bit])
        leak(leak_hazards[half + 1])
    advance(mass, exposed, rows, bit_hazards, leak_hazards)
    assert mass == pytest.approx(expected, rel=1e-11, abs=0)
    with pytest.raises(ValueError, match="shapes"):
        advance(np.ones((2, 3)), exposed, rows, bit_hazards, leak_hazards)

"""Kinks are found, or declared, or else shown by a second grid."""

from dataclasses import dataclass

import numpy as np
import pytest
from scipy import stats

import iotbdd
from iotbdd import Device, Exponential, Law, System
from iotbdd.core import laws


@dataclass(frozen=True)
class Stepped(Law):
    """The rate rises tenfold at 300, and a share fails at once at 700."""

    jump: float = 0.0

    def cumulative_hazard(self, times):
        at = np.asarray(times, dtype=float)
        return 1e-4 * at + 9e-4 * (at - 300).clip(0) + self.jump * (at >= 700)


class Declared(Stepped):
    kinks = (300,)


def escape_behind(rate, jump):
    """P(a Stepped failure comes by 1000, before an exponential gateway's), in closed form."""

    def piece(start, end, own, hazard):
        return own / (own + rate) * np.exp(-hazard - rate * start) * -np.expm1(-(own + rate) * (end - start))

    atom = np.exp(-0.43 - 700 * rate) * -np.expm1(-jump)
    return piece(0, 300, 1e-4, 0) + piece(300, 700, 1e-3, 0.03) + atom + piece(700, 1000, 1e-3, 0.43 + jump)


def analysed(law, method):
    devices = {"G": Device(failure=Exponential(2e-3)), "S": Device("G", propagated=law), "K": Device()}
    return iotbdd.analyze(System(devices, "K"), 1000, method=method)


@pytest.mark.parametrize(
    ("law", "kinks"),
    [
        (
            stats.rv_histogram((np.arange(300) % 7 + 1, 10.0 * np.arange(301)), density=False)(),
            10.0 * np.arange(1, 301),
        ),
        (stats.triang(0.12, 0, 2400), [288, 2400]),
        (stats.laplace(500, 100), [500]),
        (Stepped(), [300]),
        (stats.gamma(2.5, scale=900), []),
        (stats.lognorm(0.02, scale=300), []),
    ],
)
def test_kinks_are_found_and_none_is_invented(law, kinks):
    assert list(laws.as_law(law)._corners) == pytest.approx(list(kinks), rel=1e-6, abs=0)


@pytest.mark.parametrize("method", ["bddr", "sweep"])
@pytest.mark.parametrize("jump", [0.0, 0.3])
def test_a_law_of_ones_own_that_bends_and_jumps(method, jump):
    result = analysed(Stepped(jump), method)
    assert result.exact and abs(result.unreliability[0] - escape_behind(2e-3, jump)) <= result.error[0]


@pytest.mark.parametrize("method", ["bddr", "sweep"])
def test_without_the_search_a_kink_shows_in_the_error_unless_it_is_declared(method, monkeypatch):
    monkeypatch.setattr(laws, "find_kinks", lambda *_: [])
    monkeypatch.setattr(laws, "_search_corners", laws._search_corners.__wrapped__)
    hidden, declared = analysed(Stepped(1e-200), method), analysed(Declared(), method)
    assert declared.exact and not hidden.exact and "between about" in hidden.summary()
    for result in (hidden, declared):
        assert abs(result.unreliability[0] - escape_behind(2e-3, 0)) <= result.error[0]


def test_a_sequence_with_a_kink():
    ordered = iotbdd.sequence_probability([Stepped(), Exponential(2e-3)], 1000)[0]
    assert ordered == pytest.approx(escape_behind(2e-3, 0) - Stepped().cdf(1000) * np.exp(-2), rel=1e-10, abs=0)

"""Random races between awkward laws, whose unreliability is one integral that scipy takes."""

import itertools
import random
import warnings
from dataclasses import dataclass

import numpy as np
from scipy import stats
from scipy.integrate import quad

from iotbdd import CommonCause, Device, Law, Lognormal, Spread, System, Weibull

TIME = 1000.0


@dataclass(frozen=True)
class Bathtub(Law):
    """A law of a user's own, whose rate changes twice without saying when."""

    first: float
    second: float
    rates: tuple

    def cumulative_hazard(self, times):
        at = np.asarray(times, dtype=float)
        spans = np.minimum(at, self.first), at.clip(self.first, self.second) - self.first, (at - self.second).clip(0)
        return sum(rate * span for rate, span in zip(self.rates, spans, strict=True))

    def sf(self, times):
        return np.exp(-self.cumulative_hazard(times))

    def pdf(self, time):
        return self.rates[int(time > self.first) + int(time > self.second)] * self.sf(time)


def awkward_law(rng, kind, life):
    """The law for iotbdd, a twin with pdf and sf for the reference, and the times at which to cut the integral."""
    if kind == "steep":
        shape, sigma = rng.choice([3, 8, 20]), rng.choice([0.01, 0.1, 0.3])
        law, twin = rng.choice(
            [
                (Weibull(life, shape), stats.weibull_min(shape, scale=life)),
                (Lognormal(life, sigma), stats.lognorm(sigma, scale=life)),
            ]
        )
        return law, twin, []
    if kind == "plain":
        shape = rng.choice([0.7, 1, 1.5])
        return Weibull(life, shape), stats.weibull_min(shape, scale=life), []
    if kind == "shifted":
        start = life * rng.uniform(0.1, 0.9)
        twin = rng.choice([stats.expon(start, life), stats.weibull_min(2.5, start, life), stats.uniform(start, life)])
        return twin, twin, [start, start + life]
    if kind == "heavy":
        twin = rng.choice([stats.pareto(1.05, scale=life), stats.fisk(1.2, scale=life), stats.lognorm(3, scale=life)])
        return twin, twin, [life]
    edges = np.cumsum([0, *(life * rng.uniform(0.1, 0.8) for _ in range(4))])
    twin = rng.choice(
        [
            stats.rv_histogram((np.array([rng.randint(1, 9), 0, 5, rng.randint(1, 9)]), edges), density=False).freeze(),
            stats.triang(edges[1] / edges[-1], 0, edges[-1]),
            Bathtub(edges[1], edges[2], (2 / life, 0.1 / life, 3 / life)),
        ]
    )
    return twin, twin, edges.tolist()


def race(seed, kinds, *, rare=False):
    """A system that fails only if S escapes, and its unreliability at TIME.

    In a rare race the gateways are mostly dead before S propagates.
    """
    rng = random.Random(seed)
    lives = [TIME * 10 ** rng.uniform(*((-1.3, -0.9) if rare else (-1, 0.3))) for _ in "AB"]
    (a, twin_a, cuts_a), (b, twin_b, cuts_b) = (
        awkward_law(rng, "plain" if rare else rng.choice(kinds), x) for x in lives
    )
    jam, twin, cuts = awkward_law(rng, rng.choice(kinds), TIME * 10 ** rng.uniform(*((-0.2, 0) if rare else (-1, 0.3))))
    shape = rng.choice(["one", "parallel", "chain", "cause", "silenced"])
    spread = Spread(["K"] if rng.random() < 0.3 else None, after_local_failure=shape != "silenced")
    devices = {"A": Device(failure=a), "K": Device(), "S": Device("A", b if shape == "silenced" else None, jam, spread)}
    if shape == "parallel":
        devices |= {"B": Device(failure=b), "S": Device(["A", "B"], None, jam, spread)}
    if shape == "chain":
        devices |= {"B": Device(failure=b), "A": Device("B", a)}
    causes = {"power": CommonCause(["A"], b)} if shape == "cause" else {}

    def escapes(log_time):  # in the logarithm, a density that is infinite at 0 is smooth
        time = np.exp(log_time)
        first, second = twin_a.sf(time), twin_b.sf(time)
        return (
            time
            * twin.pdf(time)
            * {"one": first, "parallel": first + second - first * second}.get(shape, first * second)
        )

    for each in (twin, twin_a, twin_b):
        cuts += each.isf([1 - 1e-9, 0.99, 0.5, 1e-3, 1e-9, 1e-30]).tolist() if hasattr(each, "isf") else []
    edges = np.log(np.unique(np.clip([*cuts, *cuts_a, *cuts_b, *np.linspace(0, TIME, 5), 1e-3, 1], 1e-30, TIME)))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        parts = [quad(escapes, *ends, epsabs=0, epsrel=1e-12, limit=60) for ends in itertools.pairwise(edges)]
    value, error = np.sum(parts, axis=0)
    return System(devices, "K", common_causes=causes), value, error + 1e-13 * value

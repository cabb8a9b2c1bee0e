from fractions import Fraction
from math import prod

import numpy as np

import iotbdd
from iotbdd import Limits, Lognormal, Weibull
from iotbdd.bdd import streaming
from iotbdd.core.limits import Budget
from iotbdd.faulttree import bounds
from iotbdd.faulttree.compiler import modules_of
from iotbdd.faulttree.ordering import HEURISTICS
from tests.errors.tally import check, trials
from tests.faulttree import brute


def truth(tree):
    """In exact arithmetic, from the smaller tail of each law."""
    tails = {event: (float(law.cdf(1.0)), float(law.sf(1.0))) for event, law in tree.events.items()}
    chances = {event: Fraction(f) if f < w else 1 - Fraction(w) for event, (f, w) in tails.items()}
    return sum(prod(p if e in down else 1 - p for e, p in chances.items()) for down in brute.failing_sets(tree))


def test_errors_and_bounds_against_every_state(monkeypatch):
    exact, bounded = [], []
    monkeypatch.setattr(bounds, "is_easy", lambda module: False)
    monkeypatch.setattr(streaming, "_NARROW", 0)
    for seed in trials(30):
        rng = np.random.default_rng(seed)
        laws = [
            {"rate": 10 ** rng.uniform(-30, 1)},
            Weibull(rng.uniform(0.95, 2), 50),
            Lognormal(1e6, rng.uniform(2, 9)),
        ]
        tree = brute.random_tree(seed, 7, 9, negations=seed % 2).with_laws({f"e{at}": laws[at % 3] for at in range(5)})
        result, value = iotbdd.analyze(tree, 1), truth(tree)
        exact.append(abs(Fraction(result.unreliability[0]) - value) <= result.error[0])
        bounder = bounds._Bounder(modules_of(tree._circuit()), tree.events, np.ones(1), Budget())
        for threshold in (0.1, 1e-3, 1e-12):
            lower, upper, _ = bounder.attempt(list(HEURISTICS.values())[seed % len(HEURISTICS)], threshold)
            bounded.append(float(lower[0]) <= value <= float(upper[0]))
    check("error of a static tree", exact)
    check("bounds of a static tree", bounded)


def test_bounds_past_the_memory_limit():
    held = []
    for seed in trials(2):
        tree = brute.tangle(38, 70, 10.0 ** -(1 + seed % 6), seed)
        value, result = iotbdd.analyze(tree).unreliability, iotbdd.analyze(tree, limits=Limits(memory="1M"))
        held.append(abs(result.unreliability - value) <= result.error)
    check("bounds past the memory limit", held)

"""Every numeric operation of the format: how many arguments it takes, what they must be, and its value."""

from __future__ import annotations

import math
from collections.abc import Callable, Container
from functools import reduce
from typing import NamedTuple

import numpy as np

from iotbdd.formats.openpsa import builtins
from iotbdd.formats.openpsa.builtins import Values

_ANY = range(1, 2**31)


class Operation(NamedTuple):
    counts: Container[int]
    value: Callable[..., Values]  # a deviate's mean, or both tails of a failure model
    takes: str
    valid: Callable[..., Values] = lambda *_: True
    draw: Callable[..., Values] | None = None  # takes a generator and a count, then the arguments
    tails: bool = False


def _all(*conditions: Values) -> Values:
    return reduce(np.logical_and, conditions)


def _not_negative(*values: Values) -> Values:
    return _all(*(value >= 0 for value in values))


def _positive(*values: Values) -> Values:
    return _all(*(value > 0 for value in values))


def _chained(function: Callable[..., Values]) -> Operation:
    return Operation(_ANY, lambda *values: reduce(function, values), "one or more arguments")


def _logical(function: Callable[..., Values], counts: Container[int], takes: str) -> Operation:
    # A condition that has no value must not pass for true or false.
    return Operation(
        counts, lambda *values: np.where(np.isnan(reduce(np.maximum, values)), np.nan, function(*values)), takes
    )


def _switch(*values: Values) -> Values:
    chosen = values[-1]
    for condition, value in zip(values[-3::-2], values[-2::-2], strict=True):
        chosen = np.where(np.isnan(condition), np.nan, np.where(condition != 0, value, chosen))
    return chosen


def _valid_test(*values: Values) -> Values:
    if len(values) < 11:
        return _all(_not_negative(*values), values[-3] > 0)
    return _all(_not_negative(*values), values[3] > 0, values[6] <= values[3], *(values[i] <= 1 for i in (5, 8, 9)))


def _draw_lognormal(rng: np.random.Generator, count: int, *values: Values) -> Values:
    if len(values) == 2:
        return rng.lognormal(values[0], values[1], count)
    from scipy.special import ndtri

    mean, error_factor, level = values
    sigma = np.log(error_factor) / np.abs(ndtri(level))
    return mean * rng.lognormal(-(sigma**2) / 2, sigma, count)


def _histogram_mean(*values: Values) -> Values:
    bounds, weights = (values[0], *values[1::2]), values[2::2]
    return sum(weight * (bounds[i] + bounds[i + 1]) / 2 for i, weight in enumerate(weights)) / sum(weights)


def _valid_histogram(*values: Values) -> Values:
    bounds, weights = (values[0], *values[1::2]), values[2::2]
    return _all(_not_negative(*weights), sum(weights) > 0, *(bounds[i] < bounds[i + 1] for i in range(len(weights))))


def _draw_histogram(rng: np.random.Generator, count: int, *values: Values) -> Values:
    drawn, low, total = np.zeros(count), values[0], 0.0
    target, within = rng.random(count) * sum(values[2::2]), rng.random(count)
    for high, weight in zip(values[1::2], values[2::2], strict=True):
        drawn = np.where(target >= total, low + within * (high - low), drawn)
        low, total = high, total + weight
    return drawn


_UNARY = {
    "neg": np.negative, "abs": np.abs, "acos": np.arccos, "asin": np.arcsin, "atan": np.arctan, "cos": np.cos,
    "cosh": np.cosh, "exp": np.exp, "log": np.log, "log10": np.log10, "sin": np.sin, "sinh": np.sinh, "tan": np.tan,
    "tanh": np.tanh, "sqrt": np.sqrt, "ceil": np.ceil, "floor": np.floor,
}  # fmt: skip
_CHAINED = {
    "add": np.add,
    "sub": np.subtract,
    "mul": np.multiply,
    "div": np.divide,
    "min": np.minimum,
    "max": np.maximum,
}
_COMPARISONS = {
    "eq": np.equal,
    "df": np.not_equal,
    "lt": np.less,
    "gt": np.greater,
    "leq": np.less_equal,
    "geq": np.greater_equal,
}

OPERATIONS: dict[str, Operation] = {
    **{tag: Operation((1,), function, "one argument") for tag, function in _UNARY.items()},
    **{tag: _chained(function) for tag, function in _CHAINED.items()},
    **{tag: _logical(function, (2,), "two arguments") for tag, function in _COMPARISONS.items()},
    "pi": Operation((0,), lambda: math.pi, "no arguments"),
    "pow": Operation((2,), np.power, "two arguments"),
    "mod": Operation((2,), lambda a, b: np.fmod(np.trunc(a), np.trunc(b)), "two whole numbers"),
    "mean": Operation(_ANY, lambda *values: sum(values) / len(values), "one or more arguments"),
    "not": _logical(np.logical_not, (1,), "one argument"),
    "and": _logical(lambda *values: reduce(np.logical_and, values, True), _ANY, "one or more arguments"),
    "or": _logical(lambda *values: reduce(np.logical_or, values, False), _ANY, "one or more arguments"),
    "ite": Operation((3,), _switch, "a condition and two values"),
    "switch": Operation(range(1, 2**31, 2), _switch, "<case> elements of a condition and a value, then a default"),
    "exponential": Operation(
        (2,), builtins.exponential, "a rate and a time, both 0 or more", _not_negative, tails=True
    ),
    "glm": Operation(
        (4,),
        builtins.glm,
        "a probability on demand, then a failure rate, a repair rate and a time, each 0 or more",
        lambda *values: _all(_not_negative(*values), values[0] <= 1),
        tails=True,
    ),
    "weibull": Operation(
        (4,),
        builtins.weibull,
        "a scale and a shape above 0, then a shift and a time of 0 or more",
        lambda *values: _all(_positive(*values[:2]), _not_negative(*values[2:])),
        tails=True,
    ),
    "periodic-test": Operation(
        (4, 5, 11),
        builtins.periodic_test,
        "4, 5 or 11 arguments of 0 or more, with an interval that is above 0 and no shorter than the test, "
        "and probabilities up to 1",
        _valid_test,
        tails=True,
    ),
    "uniform-deviate": Operation(
        (2,),
        lambda low, high: (low + high) / 2,
        "a lower bound, then an upper one",
        lambda low, high: low <= high,
        lambda rng, count, low, high: low + (high - low) * rng.random(count),
    ),
    "normal-deviate": Operation(
        (2,),
        lambda mean, sigma: mean,
        "a mean, and a deviation of 0 or more",
        lambda mean, sigma: sigma >= 0,
        lambda rng, count, mean, sigma: rng.normal(mean, sigma, count),
    ),
    "lognormal-deviate": Operation(
        (2, 3),
        lambda first, second, level=None: np.exp(first + second**2 / 2) if level is None else first,
        "a mean above 0, an error factor of 1 or more and a level between 0.5 and 1; or μ, and σ of 0 or more",
        lambda a, b, level=None: b >= 0 if level is None else _all(a > 0, b >= 1, level > 0.5, level < 1),
        _draw_lognormal,
    ),
    "gamma-deviate": Operation(
        (2,),
        np.multiply,
        "a shape and a scale, both above 0",
        _positive,
        lambda rng, count, shape, scale: rng.gamma(shape, scale, count),
    ),
    "beta-deviate": Operation(
        (2,),
        lambda a, b: a / (a + b),
        "two shapes, both above 0",
        _positive,
        lambda rng, count, a, b: rng.beta(a, b, count),
    ),
    "histogram": Operation(
        range(3, 2**31, 2),
        _histogram_mean,
        "a lower bound, then <bin> elements of a rising upper bound and a weight of 0 or more",
        _valid_histogram,
        _draw_histogram,
    ),
}

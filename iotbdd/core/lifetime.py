"""The mean time to failure: the integral of a survival function, however far its tail reaches."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable

import numpy as np

from iotbdd.core.arrays import Floats
from iotbdd.core.errors import LimitError
from iotbdd.core.laws import Law
from iotbdd.core.options import option
from iotbdd.core.quadrature import chebyshev_rule
from iotbdd.core.tails import LAST_TIME, STRAIGHT, last_times

_EXACT = 1e-6  # the largest relative error of a mean that is called exact
_LEVEL = 1e-250  # far above what the laws leave at the horizon, so a survival this high has levelled off
_FLOOR = 1e-290  # a survival below this is about to lose digits
_WIDE = 1e100  # laws that end within this factor of their start fall faster than 1 / t³
_SPAN = 20.0  # in log time, over which the exponent of a tail is measured
_MOST_SPLITS = 2000


class HeavyTail(LimitError):
    """Floats cannot follow the tail to its end, and sampling would not either."""

    def __init__(self, cause: str = "the life is too long to compute with, or its tail too heavy") -> None:
        super().__init__(
            f"the mean time to failure may be infinite: {cause}. Leave out {option('mttf')}, or use a larger time unit."
        )


def caveats(mean: float | None, error: float | None) -> tuple[str, ...]:
    """A note if the mean is too rough to be called exact."""
    if mean is None or error is None or error <= _EXACT * mean:
        return ()
    return (f"The mean time to failure is an estimate, within {error:.2g} of the truth.",)


def mean_lifetime(
    survival: Callable[[Floats], tuple[Floats, Floats]],
    laws: Iterable[Law],
    *,
    tolerance: float = 1e-9,
    is_mortal: bool = False,
) -> tuple[float, float]:
    """The integral of a falling survival function, and its error. It is infinite if that falls no faster than 1 / t.

    `survival` gives R and its error at an array of times. `is_mortal` spares the look at the far end. Laws that have
    been through `with_far_tails` are followed further.
    """

    def at(time: float) -> float:
        if math.isnan(value := float(survival(np.array([time]))[0][0])):
            raise HeavyTail(f"a law has no value at time {time:.3g}")
        return value

    ends = {law: last_times(law) for law in dict.fromkeys(laws) if not law._is_constant}
    horizon = max((end for _, end in ends.values()), default=0.0)
    if not is_mortal and horizon < LAST_TIME and at(horizon) > (_LEVEL if horizon else 0):
        return math.inf, 0.0
    if not horizon or at(0.0) == 0:
        return 0.0, 0.0
    first = min(float(law.time_at(law.cumulative_hazard(0.0) + 0.5)) for law in ends)
    first = max(min(first, horizon), 1e-300)
    is_wide = horizon >= min(_WIDE * first, LAST_TIME)
    edges, needed, skipped = _march(at, first, horizon, 1e-4 * tolerance, is_wide)
    tail, tail_error = _far_tail(at, edges[-1]) if is_wide else (0.0, 0.0)
    if math.isinf(tail):
        return math.inf, 0.0
    tail_error += sum(_lost(at, law, last) for law, (last, end) in ends.items() if last < min(end, edges[-1]))
    corners = [corner for law in ends for corner in law._corners if corner < edges[needed]]
    total, error = integral(survival, np.unique([*edges[: needed + 1], *corners]), tolerance)
    total += tail
    if not tail_error <= 0.01 * total < math.inf:  # it rests on extrapolation, so it must stay a small part
        raise HeavyTail()
    return total, error + skipped + tail_error


def _march(
    at: Callable[[float], float], first: float, horizon: float, negligible: float, is_wide: bool
) -> tuple[list[float], int, float]:
    """Times from 0 to where R ends, the place of the last one worth integrating to, and a bound on the rest."""
    edges, values = [0.0, first], [at(0.0), at(first)]
    while values[1] < values[0] / 4 and edges[1] > 1e-300:
        edges.insert(1, edges[1] / 4)
        values.insert(1, at(edges[1]))
    floor, needed = min(_FLOOR, values[0] * 1e-20), len(edges) - 1
    while edges[-1] < horizon and values[-1] > floor:
        # R falls, so next to nothing lies within a leap.
        leap = edges[-1] + negligible * float(np.dot(np.diff(edges), values[1:])) / values[-1]
        step = edges[-1] * max(2, edges[-1] ** 0.25 / first**0.25)
        time = min(max(leap, step), horizon)
        value = at(time) if is_wide or time < horizon else 0.0
        low = edges[-1]
        while is_wide and value <= floor and time > 2 * low:  # stop where R still has its digits
            middle = math.sqrt(low) * math.sqrt(time)
            if (found := at(middle)) > floor:
                low = middle
            else:
                time, value = middle, found
        needed = len(edges) if time > leap else needed
        edges.append(time)
        values.append(value)
    return edges, needed, float(np.dot(np.diff(edges[needed:]), values[needed:-1]))


def _far_tail(at: Callable[[float], float], end: float) -> tuple[float, float]:
    """The integral past the last time that floats can follow, and its error, from the power of t at which R falls."""
    if not (last := at(end)):
        return 0.0, 0.0
    logs = np.log([at(end * math.exp(-2 * _SPAN)), at(end * math.exp(-_SPAN)), last])
    earlier, exponent = (-np.diff(logs) / _SPAN).tolist()
    drift, excess = abs(exponent - earlier), exponent - 1
    if excess < 1e-13:  # the rounding of the logarithms
        if drift > STRAIGHT:
            raise HeavyTail()
        return math.inf, 0.0
    tail = end * last / excess
    if drift > STRAIGHT:
        return 0.0, 10 * tail
    return tail, tail * (drift + 1e-13) * (1 / excess + 1 / excess**2)


def _lost(at: Callable[[float], float], law: Law, last: float) -> float:
    """A generous guess at what is missed where a law's tail is rounded to 0 just after the time `last`."""
    hazard = float(law.cumulative_hazard(last))
    if hazard < 20:  # too likely for rounding: the law does end here
        return 0.0
    earlier, later = Law.time_at(law, [hazard - 15, hazard - 5]).tolist()
    inverse = math.log(later / earlier) / 10 if earlier else 0.0  # 1 over the exponent of the tail
    if not (left := min(math.exp(-hazard), at(last))):
        return 0.0
    if inverse > 0.999:
        raise HeavyTail(f"the tail of a law is rounded to 0 from time {last:.3g} on")
    return 10 * last * left / (1 - inverse)


def integral(
    function: Callable[[Floats], tuple[Floats, Floats]], edges: Floats, tolerance: float
) -> tuple[float, float]:
    """Clenshaw-Curtis on 21 nodes, halving the worst panels. All but a panel from 0 are taken in the logarithm.

    The error is the area between the values and the polynomial through every second one. Unlike the difference of two
    rules, that cannot cancel at a kink or a step.
    """
    from numpy.polynomial.chebyshev import chebvander

    nodes, _, rule = chebyshev_rule(21)
    weights, basis = rule[-1], chebvander(2 * nodes - 1, 10)
    through_half = (basis @ np.linalg.inv(basis[::2])).T

    def measured(low: Floats, high: Floats) -> Floats:
        is_first, start, width = low[:, None] == 0, low[:, None], (high - low)[:, None]
        growth = np.log1p(width / np.where(is_first, width, start))
        times = np.where(is_first, width * nodes, start * np.exp(growth * nodes))
        times[:, -1] = high
        slopes = np.where(is_first, width, times * growth)
        values, errors = (slopes * array.reshape(times.shape) for array in function(times.ravel()))
        return np.vstack([low, high, np.array([values, abs(values - values[:, ::2] @ through_half), errors]) @ weights])

    panels = measured(edges[:-1], edges[1:])
    while panels.shape[1] < len(edges) + _MOST_SPLITS:
        low, high, value, own_error, inherited = panels
        allowed = tolerance * value.sum() + 4 * inherited.sum() + 1e-320
        if not own_error.sum() > allowed:
            break
        worst = own_error >= max(allowed / len(low), own_error.max() / 100)
        low, high = low[worst], high[worst]
        middle = np.where(low > 0, np.sqrt(low) * np.sqrt(high), high / 8).clip(low, high)
        panels = np.hstack([panels[:, ~worst], measured(np.append(low, middle), np.append(middle, high))])
    total = float(panels[2].sum())
    return total, float(panels[3:].sum()) + 1e-13 * total

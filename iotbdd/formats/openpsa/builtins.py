"""The built-in failure models. Each takes arrays, and gives P(failed) and P(working), neither by subtraction."""

from __future__ import annotations

from typing import Any

import numpy as np

Values = Any  # numpy scalars and arrays, which broadcast together
Tails = tuple[Values, Values]


def _hazard(rate: Values, time: Values) -> Values:
    return np.where(rate == 0, 0.0, rate * time)


def from_hazard(hazard: Values) -> Tails:
    return -np.expm1(-hazard), np.exp(-hazard)


def exponential(rate: Values, time: Values) -> Tails:
    return from_hazard(_hazard(rate, time))


def weibull(scale: Values, shape: Values, shift: Values, time: Values) -> Tails:
    return from_hazard((np.maximum(time - shift, 0.0) / scale) ** shape)


def glm(on_demand: Values, rate: Values, repair: Values, time: Values) -> Tails:
    settled, fresh = exponential(rate + repair, time)
    total = np.where(rate + repair == 0, 1.0, rate + repair)
    return on_demand * fresh + rate / total * settled, (1 - on_demand) * fresh + repair / total * settled


def periodic_test(*arguments: Values) -> Tails:
    """The forms with 4 arguments (instant repair), 5 (instant test) and 11."""
    if len(arguments) == 4:
        rate, interval, first, time = arguments
        return exponential(rate, np.where(time <= first, time, _cycles(time - first, interval, True)[1]))
    if len(arguments) == 5:
        rate, repair, interval, first, time = arguments
        arguments = (rate, rate, repair, interval, first, 0.0, 0.0, 1.0, 1.0, 0.0, time)
    return _tested(*np.broadcast_arrays(*arguments))


def _cycles(elapsed: Values, interval: Values, before_test: bool) -> tuple[Values, Values]:
    """The whole intervals, and the time into the next. At the very time of a test, `before_test` picks the side."""
    count, rest = np.divmod(np.maximum(elapsed, 0.0), interval)
    return (count, np.where(rest == 0, interval, rest)) if before_test else (count, rest)


def _matrix(*rows: tuple[Values, ...]) -> Values:
    cells = np.broadcast_arrays(*(cell for row in rows for cell in row))
    return np.stack(cells, axis=-1).reshape(*cells[0].shape, len(rows), 3)


def _tested(*arguments: Values) -> Tails:
    """A chain over three states: working, failed unseen, and under repair."""
    rate, test_rate, repair, interval, first, test_harm, duration, available, coverage, bad_restart, time = arguments

    def repairs(span: Values) -> tuple[Values, ...]:
        slow, gap = np.minimum(rate, repair) * span, np.abs(rate - repair) * span
        between = np.exp(-slow) * np.where(gap > 0, -np.expm1(-gap) / gap, 1.0)
        failed_again = np.maximum(-np.expm1(-slow) - slow * between, 0.0)
        done, pending = exponential(repair, span)
        good = 1 - bad_restart
        return good * repair * span * between, bad_restart * done + good * failed_again, pending

    def running(span: Values) -> Values:
        return _matrix((*exponential(rate, span)[::-1], 0.0), (0.0, 1.0, 0.0), repairs(span))

    def testing(span: Values) -> Values:
        failed, working = exponential(test_rate, span)
        failed, missed = test_harm + (1 - test_harm) * failed, 1 - coverage
        return _matrix(
            ((1 - test_harm) * working, missed * failed, coverage * failed), (0.0, missed, coverage), repairs(span)
        )

    count, rest = _cycles(time - first, interval, False)
    state = _matrix((*exponential(rate, np.minimum(time, first))[::-1], 0.0))
    untested, power = state, testing(duration) @ running(interval - duration)
    count = np.where(np.isfinite(count), count, 0.0)
    while count.any():
        count, odd = np.divmod(count, 2)
        state = np.where(odd[..., None, None] == 1, state @ power, state)
        power = power @ power
        power /= power.sum(axis=-1, keepdims=True)  # or squaring would compound the rounding
    state = state @ testing(np.minimum(rest, duration)) @ running(np.maximum(rest - duration, 0.0))
    state = np.asarray(np.where((time <= first)[..., None, None], untested, state))[..., 0, :]
    offline = (time > first) & (rest <= duration) & (duration > 0) & (available == 0)
    return np.where(offline, 1.0, state[..., 1] + state[..., 2]), np.where(offline, 0.0, state[..., 0])

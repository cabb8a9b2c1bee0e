"""The transient of a large, stiff chain: backward Euler at steps that halve, extrapolated to a step of 0.

Each step is one solve with the factors of `elimination`, so the cost does not grow with the fastest rate.
"""

from __future__ import annotations

import math

import numpy as np

from iotbdd.core.arrays import Floats
from iotbdd.markov.numerics.elimination import Eliminator

_FEWEST_STEPS = 32
_MOST_STEPS = 2**15
_USUAL_LEVELS = 6
_POINTS = 12
_AIM = 1e-9
_SMALLEST = 1e-305


def _interpolated(logs: Floats, position: float) -> Floats:
    """The polynomial through the rows nearest to a position that lies between rows."""
    nodes = np.arange(_POINTS) + int(position) - _POINTS // 2 + 1
    others = ~np.eye(_POINTS, dtype=bool)
    above, below = np.where(others, position - nodes, 1.0), np.where(others, nodes[:, None] - nodes, 1.0)
    weights: Floats = (above / below).prod(axis=1)
    return weights @ logs[nodes]


def extrapolated(
    eliminator: Eliminator, times: Floats, rewards: Floats, most_work: float
) -> tuple[Floats, Floats] | None:
    """The rewards at times above 0 and estimates of their errors, or None if that takes more than this work."""
    chain = eliminator.chain
    ordered, initial = eliminator.in_order(rewards), eliminator.in_order(chain.initial)
    values, errors = np.zeros((2, len(rewards), len(times)))
    levels = _USUAL_LEVELS + math.log2(times.max()) - math.log2(times.min())
    # One row of Romberg's table for each time that is still open. It holds logarithms, for relative accuracy.
    tables: dict[int, list[Floats]] = {column: [] for column in range(len(times))}
    step = float(times.max()) / _FEWEST_STEPS
    while tables:
        latest = float(times[list(tables)].max())
        while latest < _FEWEST_STEPS * step:
            step /= 2
        steps = int(latest / step) + _POINTS
        if steps > 2 * _MOST_STEPS or step < _SMALLEST:
            return None
        factors = eliminator.factor(np.full(chain.size, 1 / step), most_work / levels)
        if factors is None:
            return None
        step_work = factors.entries + (len(rewards) + 8.0) * chain.size
        most_work -= factors.work + steps * step_work
        if most_work < step_work * (_FEWEST_STEPS << _USUAL_LEVELS):
            return None
        vector, history = initial.copy(), np.empty((steps, len(rewards)))
        for row in history:
            eliminator.budget.check_time("solving the chain")
            row[:] = ordered @ vector
            factors.solve(vector)
            vector /= step
        logs = np.log(np.maximum(history, _SMALLEST))
        for column in [column for column in tables if times[column] >= _FEWEST_STEPS * step]:
            table = [_interpolated(logs, times[column] / step)]
            for order, coarser in enumerate(tables[column], 1):
                table.append(table[-1] + (table[-1] - coarser) / (2**order - 1))
            change = np.abs(table[-1] - tables[column][-1]) if len(table) > 2 else np.inf
            # Backward Euler overstates a decay, so a value that it finds negligible is so.
            vanished = table[0] < math.log(10 * _SMALLEST)
            tables[column] = table
            if np.all(vanished | (change < _AIM)):
                values[:, column] = np.exp(np.where(vanished, -np.inf, table[-1]))
                errors[:, column] = values[:, column] * 10 * _AIM
                del tables[column]
        step /= 2
    return values, errors

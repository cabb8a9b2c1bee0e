"""Splits each state's probability into its isolated part, P(R1), and its propagated part, P(R2)."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from iotbdd.competing.clocks import FirstOf, plain_laws
from iotbdd.competing.extrapolation import CELLS, Extrapolation
from iotbdd.competing.states import _race
from iotbdd.competing.states.space import Group
from iotbdd.core.arrays import Floats
from iotbdd.core.laws import Law, probabilities
from iotbdd.core.limits import Budget
from iotbdd.core.progress import progress
from iotbdd.core.quadrature import KINK_ERROR, capped_hazards, other_edges, panel_nodes, tame_panels

TYPICAL_CELLS = 36  # per panel, over all the grids of one extrapolation

_AIMED_ERROR = 1e-11
_MOST_CELLS = 64
_WORK_BETWEEN_CHECKS = 2**27


def advance(mass: Floats, exposed: NDArray[np.uint8], rows: NDArray[np.int32], bits: Floats, leaks: Floats) -> None:
    """Run the kernel on `mass`, given the hazard gained by each bit and each leak (columns) in each half cell."""
    size = 2 ** len(rows)
    if mass.shape != (2, size) or exposed.shape[1] != size or bits.shape != (len(leaks), len(rows)):
        raise ValueError("the shapes do not fit the number of bits")
    if len(leaks) % 2 or leaks.shape[1] > len(exposed) or rows.max(initial=-1) >= len(exposed):
        raise ValueError("a half cell or a row of exposure is missing")
    between_middles = np.zeros((len(leaks) // 2 + 1, leaks.shape[1]))
    between_middles[:-1] += leaks[0::2]
    between_middles[1:] += leaks[1::2]
    _race.advance(mass, exposed, rows, np.ascontiguousarray(bits), between_middles)


def first_of(laws: Sequence[Law]) -> Law:
    counts = Counter(laws)
    return laws[0] if len(laws) == 1 else FirstOf(tuple(counts), tuple(counts.values()))


def race_panels(bit_laws: Sequence[Law], leak_laws: Sequence[Law], times: Floats) -> Floats:
    total = [first_of(plain_laws(leak_laws))] if leak_laws else []
    # The error in the first panel is a product of two shares, so each needs only half the digits.
    return tame_panels([*plain_laws([*bit_laws, *leak_laws]), *total], times, negligible=1e-7)


def race(
    group: Group, bit_laws: Sequence[Law], leak_laws: Sequence[Sequence[Law]], times: Floats, budget: Budget
) -> tuple[Floats, Floats]:
    """The mass and its error, for each time, part (isolated, escaped) and state of the group."""
    leaks = [first_of(laws) for laws in leak_laws]
    start = _at_start(group, bit_laws, leaks)
    if not (group.bits and len(group.exposed) and times.any()):  # nothing races, so one cell is exact
        mass = _run(group, [*bit_laws, *leaks], start, np.unique(np.append(times, 0.0)), 1, times, budget)
        return mass, np.zeros_like(mass)
    escapes = [law for laws in leak_laws for law in laws]

    def extrapolated(edges: Floats) -> Extrapolation:
        limit = Extrapolation()
        with progress("Sequence integrals", TYPICAL_CELLS) as report:
            for cells in CELLS[: CELLS.index(_MOST_CELLS) + 1]:
                limit.add(cells, _run(group, [*bit_laws, *leaks], start, edges, cells, times, budget))
                report(cells)
                if (limit.error <= _AIMED_ERROR * limit.value + 1e-305).all():
                    break
        return limit

    edges = race_panels(bit_laws, escapes, times)
    limit = extrapolated(edges)
    mass, error = np.maximum(limit.value, 0), limit.error
    laws = dict.fromkeys([*bit_laws, *escapes])
    if not all(law._is_charted for law in laws):
        second = extrapolated(other_edges(edges, laws, times))
        error = np.maximum(error, second.error) + 2 * np.abs(second.value - limit.value) + KINK_ERROR * mass
    return mass, error


def _at_start(group: Group, bit_laws: Sequence[Law], leaks: Sequence[Law]) -> Floats:
    """Draw every bit's clock at time 0, then keep only the escapes that were exposed in that draw."""
    drawn = np.ones(1)
    for failed, working in zip(*probabilities(bit_laws, 0.0), strict=True):
        drawn = np.concatenate([drawn * working, drawn * failed])
    draws = np.flatnonzero(drawn)
    states, hazard = draws.copy(), np.zeros(len(draws))
    for bit in np.flatnonzero(group.rows >= 0).tolist():
        states[group.exposed_at_start[group.rows[bit], draws] == 0] &= ~(1 << bit)
    for row, at_start in enumerate(capped_hazards(leaks, 0.0)[:, 0]):
        hazard += at_start * group.exposed_at_start[row, draws]
    parts = (np.exp(-hazard), -np.expm1(-hazard))
    return np.array([np.bincount(states, drawn[draws] * part, len(drawn)) for part in parts])


def _run(
    group: Group, laws: Sequence[Law], start: Floats, edges: Floats, cells: int, times: Floats, budget: Budget
) -> Floats:
    halves = np.append(0.0, panel_nodes(edges, np.linspace(0, 1, 2 * cells + 1))[:, 1:])
    gained = np.maximum(np.diff(capped_hazards(laws, halves)), 0).T
    stride = 2 * max(1, _WORK_BETWEEN_CHECKS // (start.size * max(len(laws), 1)))
    mass, done = start.copy(), 0
    snapshots = np.empty((len(times), *start.shape))
    for column in np.argsort(times):
        stop = 2 * cells * int(np.searchsorted(edges, times[column]))
        for first in range(done, stop, stride):
            budget.check_time("the sequence integrals")
            chunk = gained[first : min(first + stride, stop)]
            advance(mass, group.exposed, group.rows, chunk[:, : len(group.bits)], chunk[:, len(group.bits) :])
        snapshots[column], done = mass, stop
    return snapshots


def combined(groups: Sequence[Group], parts: Sequence[tuple[Floats, Floats]]) -> tuple[Floats, Floats]:
    """The mass and its error over all states, from those of the independent groups, each as (time, part, state)."""
    mass = np.zeros((len(parts[0][0]) if parts else 1, 2, 1))
    mass[:, 0] = 1
    error = np.zeros_like(mass)
    for own, own_error in parts:
        mass, error = _joined(mass, own), _joined(error, own + own_error) + _joined(mass, own_error)
    order = [bit for group in groups for bit in group.bits]
    if order == sorted(order):
        return mass, error
    source = np.zeros(1, dtype=np.intp)
    for position in np.argsort(order):
        source = np.concatenate([source, source + (1 << position)])
    return mass[:, :, source], error[:, :, source]


def _joined(low: Floats, high: Floats) -> Floats:
    """Two independent groups as one, in which a failure has escaped if it has in either."""
    isolated = high[:, 0, :, None] * low[:, 0, None, :]
    escaped = high[:, 1, :, None] * low[:, 0, None, :] + high.sum(axis=1)[:, :, None] * low[:, 1, None, :]
    return np.stack([isolated, escaped], axis=1).reshape(len(isolated), 2, -1)

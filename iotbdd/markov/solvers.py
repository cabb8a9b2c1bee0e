"""The transient, the steady state and the mean time to a target. Each chooses its algorithm by the work it expects.

A unit of work is one multiplication in a sparse matrix, about a nanosecond.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from iotbdd.core.arrays import Flags, Floats
from iotbdd.core.errors import InputError, LimitError
from iotbdd.core.limits import Budget
from iotbdd.core.options import option
from iotbdd.markov.numerics.chain import Chain
from iotbdd.markov.numerics.elimination import Eliminator, strong_components
from iotbdd.markov.numerics.implicit import extrapolated
from iotbdd.markov.numerics.iteration import iterated
from iotbdd.markov.numerics.squaring import squared, squaring_work
from iotbdd.markov.numerics.uniformization import likely_jumps, uniformized, work_per_jump

_LITTLE_WORK = 5e8
_MUCH_WORK = 3e11
_FEW_JUMPS = 1000
_MOST_JUMPS = 2e7  # rounding grows with each
_WIDEST_SPAN = 1e305


def _allowed_work(budget: Budget) -> float:
    return max(_MUCH_WORK, 1e9 * budget.seconds) if math.isfinite(budget.seconds) else _MUCH_WORK


def _check_span(chain: Chain) -> None:
    slowest, fastest = chain.slowest_rate, float(chain.exit_rates.max())
    if fastest / slowest > _WIDEST_SPAN or slowest < 1 / _WIDEST_SPAN:
        raise LimitError(
            f"the rates run from {slowest:g} to {fastest:g}, which is beyond floating point. "
            "Write 0 for a rate that is negligible."
        )


def transient(
    chain: Chain, times: ArrayLike, rewards: ArrayLike, budget: Budget | None = None
) -> tuple[Floats, Floats]:
    """The expected rewards at each time, and their absolute errors.

    Parameters
    ----------
    rewards
        One row for each measure, with a value of 0 or more for each state. Flags give a probability.

    Returns
    -------
    values, errors
        One row for each measure, and one column for each time.

    Examples
    --------
    >>> transient(Chain(2, [0], [1], [1e-20], [1, 0]), [3.0], [[0, 1]])[0]
    array([[3.e-20]])
    """
    budget = budget or Budget()
    at = np.atleast_1d(np.asarray(times, np.float64))
    weights = np.ascontiguousarray(np.atleast_2d(np.asarray(rewards)), np.float64)
    if weights.shape[1:] != (chain.size,) or not (weights.min(initial=0) >= 0 and weights.max(initial=0) < np.inf):
        raise InputError("each reward needs a finite value of 0 or more for each state.")
    if at.ndim != 1 or not np.all((at >= 0) & (at < np.inf)):
        raise InputError("the times must be finite, and 0 or more.")
    values = np.tile((weights @ chain.initial)[:, None], len(at))
    errors = np.zeros_like(values)
    if len(chain.rates) and len(weights) and at.any():
        _check_span(chain)
        early = at <= _FEW_JUMPS / float(chain.exit_rates.max())
        if likely_jumps(chain, float(at.max())) < 10 * _FEW_JUMPS and chain.size > 1000:
            early[:] = False  # one run serves them all
        for chosen in (early & (at > 0), ~early & (at > 0)):
            if chosen.any():
                values[:, chosen], errors[:, chosen] = _transient(chain, at[chosen], weights, budget)
    return np.minimum(values, weights.max(axis=1)[:, None]), errors


def _transient(chain: Chain, times: Floats, rewards: Floats, budget: Budget) -> tuple[Floats, Floats]:
    jumps, allowed = likely_jumps(chain, float(times.max())), _allowed_work(budget)
    walking = jumps * work_per_jump(chain) if jumps < _MOST_JUMPS else math.inf
    squaring = squaring_work(chain, times, budget) if jumps > 2 * _FEW_JUMPS else math.inf
    least, found = min(walking, squaring, allowed), None
    if least > _LITTLE_WORK and jumps > 10 * _FEW_JUMPS:
        # Many chains settle long before the last time, and then the jumps stop early.
        found = uniformized(
            chain, times, rewards, budget, min(least / 20, _LITTLE_WORK + _FEW_JUMPS * work_per_jump(chain))
        )
        if found is None and 8 * (eliminator := Eliminator(chain, budget)).likely_work < least:
            found = extrapolated(eliminator, times, rewards, least)
    if found is None and squaring <= least:
        found = squared(chain, times, rewards, budget)
    if found is None:
        most = allowed if walking <= allowed else min(allowed / 10, _MOST_JUMPS * work_per_jump(chain))
        found = uniformized(chain, times, rewards, budget, most)
    if found is None:
        raise LimitError(
            f"the chain is both large ({chain.size:,} states) and stiff (about {jumps:.2g} of its fastest steps). "
            "Ask for an earlier time, make the fastest events instant, or allow more work with a long "
            f"{option('time_limit')}."
        )
    return found


def _mean_times(chain: Chain, budget: Budget) -> Floats:
    """The mean time in each state before the last one, which absorbs and which every state leads to."""
    last = chain.size - 1
    if not chain.initial[:last].any():
        return np.zeros(last)
    _check_span(chain)
    eliminator, leaks = Eliminator(chain, budget), np.append(np.zeros(last), 1.0)
    times = None
    if eliminator.likely_work < 2 * _LITTLE_WORK + 300.0 * len(chain.rates):
        times = eliminator.mean_times(leaks, 20 * _LITTLE_WORK + 3000.0 * len(chain.rates))
    if times is None:
        times = iterated(chain, lambda smaller: steady_state(smaller, budget), budget)
    if times is None and eliminator.likely_work < _allowed_work(budget):
        times = eliminator.mean_times(leaks, _allowed_work(budget))
    if times is None:
        raise LimitError(
            f"the chain of {chain.size:,} states is too wide to eliminate, and iteration does not settle. "
            f"Merge states that behave alike, or raise {option('time_limit')} and {option('memory_limit')}."
        )
    if not times.max() < 1e308 / chain.size:
        raise LimitError("a mean time is beyond floating point, above 1e300. Raise the smallest rates.")
    return times[:last]


def mean_time_to(chain: Chain, target_mask: ArrayLike, budget: Budget | None = None) -> float:
    """The mean time until the chain first enters a target state; infinity if it may never do so.

    Examples
    --------
    >>> mean_time_to(Chain(3, [0, 1], [1, 2], [0.5, 0.25], [1, 0, 0]), [False, False, True])
    6.0
    """
    target: Flags = np.array(target_mask, bool)
    before = (chain.outgoing.depths(chain.initial > 0, target) >= 0) & ~target
    if np.any(before & (chain.incoming.depths(target) < 0)):
        return math.inf
    return float(_mean_times(chain.until_leaving(before), budget or Budget()).sum())


def _likely_state(chain: Chain) -> int:
    """Where the fastest transitions lead. Shares relative to such a state stay within floating point."""
    ahead = chain.fastest_targets()
    for _ in range(chain.size.bit_length()):
        ahead = ahead[ahead]
    return int(ahead[0])


def _closed_shares(chain: Chain, budget: Budget) -> Floats:
    """The steady state of a chain in which every state leads to every other: the times between visits to one."""
    home = _likely_state(chain)
    leaving = slice(*chain.outgoing.starts[home : home + 2])
    first = np.bincount(chain.targets[leaving], chain.rates[leaving] / chain.exit_rates[home], chain.size)
    away = Chain.of_rows(chain.outgoing, np.asarray(first, np.float64))
    away.positions = chain.positions
    times = _mean_times(away.until_leaving(np.arange(chain.size) != home), budget)
    times = np.insert(times, home, 1 / chain.exit_rates[home])
    return times / times.sum()


def steady_state(chain: Chain, budget: Budget | None = None) -> Floats:
    """The probability of each state in the long run, from the chain's initial states.

    Examples
    --------
    >>> steady_state(Chain(2, [0, 1], [1, 0], [1.0, 3.0], [1, 0]))
    array([0.75, 0.25])
    """
    budget = budget or Budget()
    first = np.arange(chain.size) == 0
    if chain.size > 1 and chain.outgoing.depths(first).min() >= 0 and chain.incoming.depths(first).min() >= 0:
        return _closed_shares(chain, budget)
    components = strong_components(chain)
    crossing = components[chain.sources] != components[chain.targets]
    reached = chain.outgoing.depths(chain.initial > 0) >= 0
    passing = np.isin(components, components[chain.sources[crossing]])
    times = np.zeros(chain.size)
    if (before := passing & reached).any():
        times[before] = _mean_times(chain.until_leaving(before), budget)
    shares = chain.initial + np.bincount(chain.targets, times[chain.sources] * chain.rates, chain.size)
    shares[passing] = 0
    for component in np.unique(components[reached & ~passing & (chain.exit_rates > 0)]).tolist():
        members = components == component
        part, count = chain.until_leaving(members), int(np.count_nonzero(members))
        closed = Chain(count, part.sources, part.targets, part.rates, np.arange(count) == 0)
        shares[members] = shares[members].sum() * _closed_shares(closed, budget)
    return shares / shares.sum()

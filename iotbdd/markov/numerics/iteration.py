"""Mean times in the states of a chain that is too wide to eliminate.

The chain is started again after each absorption, so that the time in a state is its steady share of a cycle.
Gauss-Seidel sweeps, sped up by BiCGSTAB, settle each basin of the chain. The slow exchange between basins, which
sweeps would neither settle nor reveal, is solved on the small chain between them.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from iotbdd.core.arrays import Flags, Floats, Ints
from iotbdd.core.limits import Budget
from iotbdd.core.progress import progress
from iotbdd.markov.numerics import _sparse
from iotbdd.markov.numerics._krylov import Krylov
from iotbdd.markov.numerics.chain import Chain

_AIM = 1e-11  # the largest relative change of any state in one sweep
_MOST_ROUNDS = 60
_PLAIN_SWEEPS = 4
_KRYLOV_STEPS = 60
_SWEEPS_PER_PRODUCT = 3  # a step costs about a sweep more; odd, so that a chain that swings to and fro shows it
_WORST_GUESS = 10.0  # equal shares move by about 1 in a sweep
_SMALLEST = 1e-290


class _Cycle:
    """A chain whose last state, in place of absorbing, leads back to the start."""

    def __init__(self, chain: Chain) -> None:
        self.chain, self.speed = chain, float(chain.exit_rates.max())
        starts = np.flatnonzero(chain.initial[:-1])
        self.starts = starts[chain.inflow.places[starts].argsort()]
        self.restarts = self.speed * chain.initial[self.starts]
        self._holding = chain.inflow.vector(1 / np.append(chain.exit_rates[:-1], self.restarts.sum()))
        self._fed = np.append(chain.inflow.places[self.starts], np.int32(len(self._holding)))

    def sweep(self, vector: Floats) -> None:
        self.chain.inflow.matrix.balance(self._holding, self._fed, self.restarts, vector, False)

    def guess(self) -> Floats:
        """Shares at which each state sends back to earlier states what it gets from them, as in a reversible chain."""
        chain, places, back = self.chain, self.chain.inflow.places.copy(), np.empty(self.chain.size)
        places[-1] = -1  # it leads to the start
        _sparse.add_up_earlier(*chain.outgoing, places, back)
        back = chain.inflow.vector(back)
        vector = np.eye(1, len(back), chain.size - 1)[0]
        chain.inflow.matrix.balance(np.where(back > 0, 1 / back, self._holding), self._fed, self.restarts, vector, True)
        return vector

    def basins(self) -> Ints:
        """States share a basin if their fastest transitions lead to the same cycle."""
        ahead, basins = self.chain.fastest_targets(), np.full(self.chain.size, -1, np.int32)
        ahead[-1] = self.starts[self.restarts.argmax()]
        _sparse.number_cycles(ahead, basins)
        return basins


class _Exchange:
    """The chain between basins, whose rates depend on how each basin's probability is spread."""

    def __init__(self, cycle: _Cycle) -> None:
        self.cycle, self.basins = cycle, cycle.basins()
        self.size = int(self.basins.max()) + 1
        starts, targets, _ = cycle.chain.outgoing
        self.members, count, room = np.empty(starts[-1], np.int32), -1, 1 << (16 * self.size).bit_length()
        while count < 0:
            table, pairs, room = np.full(2 * room, -1, np.int32), np.empty((room, 2), np.int32), 4 * room
            count = _sparse.number_pairs(starts, targets, self.basins, table, pairs, self.members)
        self.sources = np.append(pairs[:count, 0], np.full(len(cycle.starts), self.basins[-1]))
        self.targets = np.append(pairs[:count, 1], self.basins[cycle.starts])

    def factors(self, shares: Floats, solve: Callable[[Chain], Floats]) -> Floats:
        """What each basin's share must be multiplied by, for the flows between basins to balance."""
        if self.size == 1:
            return np.ones(1)
        masses, rates = np.bincount(self.basins, shares), np.zeros(len(self.sources))
        within, (starts, _, own_rates) = shares / masses[self.basins], self.cycle.chain.outgoing
        _sparse.add_flows(starts, self.members, own_rates, within, rates)
        rates[-len(self.cycle.starts) :] = within[-1] * self.cycle.restarts
        between = Chain(self.size, self.sources, self.targets, rates, masses / masses.sum())
        factors: Floats = np.maximum(solve(between), _SMALLEST) * masses.sum() / masses
        return factors


class _Shares:
    """The cycle's shares so far, in the order of its sweeps."""

    def __init__(self, cycle: _Cycle, before_sweep: Callable[[], None]) -> None:
        self.cycle, self.before_sweep, self.vector = cycle, before_sweep, cycle.guess()
        self.values, self.spare = self.vector[: cycle.chain.size], np.zeros_like(self.vector)
        self.krylov = Krylov(self.values, self.spare, lambda: self._sweep(self.spare, _SWEEPS_PER_PRODUCT))
        self.smooth()
        if not np.abs(self.residual(1)).max() < _WORST_GUESS:
            self.vector[:] = 0
            self.values[:] = 1

    def _sweep(self, vector: Floats, times: int) -> None:
        for _ in range(times):
            self.before_sweep()
            self.cycle.sweep(vector)

    def scale(self, factors: Floats | float) -> None:
        self.values *= factors
        np.maximum(self.values, _SMALLEST, out=self.values)

    def smooth(self) -> None:
        for _ in range(_PLAIN_SWEEPS):
            self.scale(1 / self.values.sum())
            self._sweep(self.vector, 1)
        self.scale(1 / self.values.sum())

    @property
    def counted(self) -> Flags:
        return ~(self.values <= 1e10 * _SMALLEST)  # a NaN counts

    def residual(self, sweeps: int) -> Floats:
        """How far these sweeps would move each share, relative to itself."""
        self.spare[:] = self.vector
        self._sweep(self.spare, sweeps)
        moved = self.spare[: len(self.values)] / self.values
        moved -= 1
        moved[~self.counted] = 0
        return moved

    def correct(self, worst: float) -> None:
        reduction = max(0.1 * _AIM / worst, 1e-3 if worst > 1e-3 else 1e-8)
        change = worst * self.krylov.solve(self.residual(_SWEEPS_PER_PRODUCT) / worst, reduction, _KRYLOV_STEPS)
        if np.isfinite(change).all():
            self.scale(np.maximum(1 + change, 0.1))


def iterated(chain: Chain, solve_smaller: Callable[[Chain], Floats], budget: Budget) -> Floats | None:
    """The mean time in each state until the last, which absorbs and which all lead to. None if it does not settle."""

    def before_sweep() -> None:
        budget.check_time("solving the chain")
        advance(1)

    cycle = _Cycle(chain)
    exchange = _Exchange(cycle)
    basins = exchange.basins[chain.inflow.order]
    with progress("Balancing the chain") as advance, np.errstate(all="ignore"):
        shares = _Shares(cycle, before_sweep)
        for _ in range(_MOST_ROUNDS):
            shares.smooth()
            if not np.isfinite(shares.values).all():
                return None
            factors = exchange.factors(chain.inflow.values(shares.vector), solve_smaller)[basins]
            shares.scale(factors)
            shift = np.abs(factors - 1).max(where=shares.counted, initial=0)
            worst = np.abs(shares.residual(1)).max()
            if max(worst, shift / 10) < _AIM:
                found = chain.inflow.values(shares.vector)
                return found / found[-1] / cycle.speed if shares.counted[-1] else None
            if _AIM / 10 < worst < 0.5:
                shares.correct(worst)
    return None

"""The steady state of a chain that is too wide to eliminate.

Gauss-Seidel sweeps, sped up by BiCGSTAB, settle each basin of the chain. The slow exchange between basins, which
sweeps would neither settle nor reveal, is solved on the small chain between them.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from iotbdd.core.arrays import Floats, Ints
from iotbdd.core.limits import Budget
from iotbdd.core.progress import progress
from iotbdd.markov.numerics import _sparse
from iotbdd.markov.numerics.chain import Chain

_AIM = 1e-11  # the largest relative change of any state in one sweep
_MOST_ROUNDS = 60
_PLAIN_SWEEPS = 4
_KRYLOV_STEPS = 60
_SMALLEST = 1e-290


def _basins(chain: Chain) -> Ints:
    """States share a basin if their fastest transitions lead to the same cycle."""
    ahead, least = chain.fastest_targets(), np.arange(chain.size, dtype=np.int32)
    for _ in range(chain.size.bit_length()):
        least, ahead = np.minimum(least, least.take(ahead)), ahead.take(ahead)
    cycles = least[ahead]
    numbers: Ints = np.cumsum(np.bincount(cycles) > 0, dtype=np.int32) - 1
    return numbers[cycles]


class _Exchange:
    """The chain between basins, whose rates depend on how each basin's probability is spread."""

    def __init__(self, chain: Chain, basins: Ints) -> None:
        self.basins, self.size = basins, int(basins.max()) + 1
        before, after = basins[chain.sources], basins[chain.targets]
        crossing = np.flatnonzero(before != after)
        self.sources, self.rates = chain.sources[crossing], chain.rates[crossing]
        keys = before[crossing].astype(np.int64) * self.size + after[crossing]
        if self.size**2 <= len(keys):  # few enough to list every pair, which spares a sort
            self.pairs, self.members = np.arange(self.size**2), keys
        else:
            self.pairs, self.members = np.unique(keys, return_inverse=True)

    def factors(self, shares: Floats, solve: Callable[[Chain], Floats]) -> Floats:
        """What each state's share must be multiplied by, for the flows between basins to balance."""
        if self.size == 1:
            return np.ones(len(shares))
        masses = np.bincount(self.basins, shares)
        rates = np.bincount(self.members, (shares / masses[self.basins])[self.sources] * self.rates, len(self.pairs))
        between = Chain(self.size, *np.divmod(self.pairs, self.size), rates, masses / masses.sum())
        return (np.maximum(solve(between), _SMALLEST) * masses.sum() / masses)[self.basins]


def iterated(chain: Chain, solve_smaller: Callable[[Chain], Floats], budget: Budget) -> Floats | None:
    """The steady state of a chain in which every state leads to every other, or None if it does not settle."""
    from scipy.sparse.linalg import LinearOperator, bicgstab

    holding, exchange = 1 / chain.exit_rates, _Exchange(chain, _basins(chain))
    shares = np.full(chain.size, 1 / chain.size)

    def swept(vector: Floats) -> Floats:
        budget.check_time("solving the chain")
        advance(1)
        _sparse.balance(*chain.incoming, holding, vector)
        return vector

    def imbalance(relative: Floats) -> Floats:
        # Relative to the present shares, so that the rarest state counts as much as the commonest.
        moved = swept(relative * shares)
        moved /= shares
        return np.subtract(relative, moved, out=moved)

    operator = LinearOperator((chain.size, chain.size), imbalance, dtype=np.float64)
    with progress("Balancing the chain") as advance, np.errstate(all="ignore"):
        for _ in range(_MOST_ROUNDS):
            for _ in range(_PLAIN_SWEEPS):
                shares = np.maximum(swept(shares) / shares.sum(), _SMALLEST)
            if not np.isfinite(shares).all():
                return None
            factors = exchange.factors(shares, solve_smaller)
            shares = np.maximum(shares * factors, _SMALLEST)
            counted = shares > 1e10 * _SMALLEST
            shift = np.abs(factors - 1)[counted].max()
            residual = np.where(counted, -imbalance(np.ones(chain.size)), 0.0)
            worst = np.abs(residual).max()
            if max(worst, shift / 10) < _AIM:
                return shares / shares.sum()
            if _AIM / 10 < worst < 0.5:
                rtol = max(0.1 * _AIM / worst, 1e-3 if worst > 1e-3 else 1e-8)
                change = worst * bicgstab(operator, residual / worst, rtol=rtol, maxiter=_KRYLOV_STEPS)[0]
                if np.isfinite(change).all():
                    shares = shares * np.maximum(1 + change, 0.1)
    return None

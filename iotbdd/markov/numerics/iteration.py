"""The steady state of a chain that is too wide to eliminate.

Gauss-Seidel sweeps, sped up by BiCGSTAB, settle each basin of the chain. The slow exchange between basins, which
sweeps would neither settle nor reveal, is solved on the small chain between them.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from iotbdd.core.limits import Budget
from iotbdd.core.progress import progress
from iotbdd.core.results import Floats
from iotbdd.markov.chain import Chain, Indices
from iotbdd.markov.numerics import _sparse

_AIM = 1e-11  # the largest relative change of any state in one sweep
_MOST_ROUNDS = 60
_PLAIN_SWEEPS = 4
_KRYLOV_STEPS = 60
_SMALLEST = 1e-290


def _basins(chain: Chain) -> Indices:
    """States share a basin if their fastest transitions lead to the same cycle."""
    ahead, least = chain.fastest_targets(), np.arange(chain.size, dtype=np.int32)
    for _ in range(chain.size.bit_length()):
        least, ahead = np.minimum(least, least[ahead]), ahead[ahead]
    cycles = least[ahead]
    numbers: Indices = np.cumsum(np.bincount(cycles) > 0, dtype=np.int32) - 1
    return numbers[cycles]


def iterated(chain: Chain, solve_smaller: Callable[[Chain], Floats], budget: Budget) -> Floats | None:
    """The steady state of a chain in which every state leads to every other, or None if it does not settle."""
    from scipy.sparse.linalg import LinearOperator, bicgstab

    holding, basins = 1 / chain.exit_rates, _basins(chain)
    crossing = np.flatnonzero(basins[chain.sources] != basins[chain.targets])
    borders = Chain(chain.size, chain.sources[crossing], chain.targets[crossing], chain.rates[crossing], chain.initial)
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
            shift = 0.0
            if len(crossing):
                masses = np.bincount(basins, shares)
                factors = np.maximum(solve_smaller(borders.merged(basins, shares / masses[basins])), _SMALLEST) / masses
                shares = np.maximum(shares * factors[basins], _SMALLEST)
                shift = np.abs(factors - 1)[masses > 1e10 * _SMALLEST].max()
            residual = np.where(shares > 1e10 * _SMALLEST, -imbalance(np.ones(chain.size)), 0.0)
            worst = np.abs(residual).max()
            if max(worst, shift / 10) < _AIM:
                return shares / shares.sum()
            if _AIM / 10 < worst < 0.5:
                rtol = max(0.1 * _AIM / worst, 1e-3 if worst > 1e-3 else 1e-8)
                change = worst * bicgstab(operator, residual / worst, rtol=rtol, maxiter=_KRYLOV_STEPS)[0]
                if np.isfinite(change).all():
                    shares = shares * np.maximum(1 + change, 0.1)
    return None

"""Several diagrams in one set of arrays, where a variable of one may stand for the whole of another."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from iotbdd.bdd import _sweep
from iotbdd.core.arrays import Floats, Ints

if TYPE_CHECKING:
    from numpy.typing import ArrayLike


@dataclass(frozen=True, eq=False)
class ModularDiagram:
    """One diagram per module, inner modules first and the top last. No two modules share a variable.

    Nodes are as in `Diagram`. Module m starts at node ``roots[m]``, and has the levels from ``starts[m]`` up to
    ``starts[m + 1]``. ``source[level]`` is an index into `variables`, or ``~m`` where the level stands for module m;
    it ends with one spare entry, for the terminals. Every module but the top is false when no variable is true.
    """

    variables: tuple[str, ...]
    var: Ints
    low: Ints
    high: Ints
    source: Ints
    roots: Ints
    starts: Ints

    def __len__(self) -> int:
        return len(self.var)

    def _checked(self, failed: ArrayLike, working: ArrayLike, dimensions: int) -> tuple[Floats, Floats]:
        p, q = np.asarray(failed, dtype=np.float64), np.asarray(working, dtype=np.float64)
        if p.shape != q.shape or p.ndim != dimensions or len(p) != len(self.variables):
            raise ValueError(f"expected {len(self.variables)} rows in {dimensions} dimensions: {p.shape}, {q.shape}")
        return p, q

    def probability(self, failed: ArrayLike, working: ArrayLike) -> tuple[Floats, Floats]:
        """P(true) and P(false) for each column of two arrays, variables × columns. Nothing is subtracted."""
        p, q = self._checked(failed, working, 2)
        return _sweep.probability(self.var, self.low, self.high, self.source, self.roots, p, q)

    def importance(self, failed: ArrayLike, working: ArrayLike) -> tuple[Floats, Floats, Floats]:
        """U|1, U|0 and Birnbaum's U|1 − U|0 of each variable, from one probability per variable."""
        p, q = self._checked(failed, working, 1)
        given = np.zeros((len(p) + 1, 2))
        given[:-1, 0], given[:-1, 1] = p, q
        per_level = _sweep.importance(self.var, self.low, self.high, self.source, self.roots, self.starts, given)
        measures = np.zeros((3, len(p)))
        plain = np.flatnonzero(self.source[:-1] >= 0)
        if len(plain) < len(p):
            measures[:2] = self.probability(p[:, None], q[:, None])[0]
        measures[:, self.source[plain]] = np.array(per_level)[:, plain]
        return np.minimum(measures[0], 1), np.minimum(measures[1], 1), measures[2]

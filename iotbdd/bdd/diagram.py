"""A binary decision diagram as flat arrays."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from iotbdd.bdd import _sweep
from iotbdd.bdd.cutsets import CutSets
from iotbdd.bdd.modular import ModularDiagram
from iotbdd.bdd.program import Ints
from iotbdd.core.errors import InputError, quoted, suggestion
from iotbdd.core.laws import Floats
from iotbdd.core.limits import Budget
from iotbdd.core.results import Displayed


@dataclass(frozen=True, eq=False, repr=False)
class Diagram(Displayed):
    """An ordered binary decision diagram, in which true means failed.

    Attributes
    ----------
    variables
        The names, from the top level down.
    var, low, high
        For each node: its level, its child if that variable is false, and its child if it is true. Node 0 is false
        and node 1 is true; their level is ``len(variables)``. Children come before their parents.
    root
        The node at which the diagram starts.

    Examples
    --------
    >>> both = Diagram(("a", "b"), var=[2, 2, 1, 0], low=[0, 1, 0, 0], high=[0, 1, 1, 2], root=3)
    >>> both.probability([[0.5], [0.25]], [[0.5], [0.75]])
    (array([0.125]), array([0.875]))
    """

    variables: tuple[str, ...]
    var: Ints
    low: Ints
    high: Ints
    root: int

    def __post_init__(self) -> None:
        object.__setattr__(self, "variables", tuple(self.variables))
        object.__setattr__(self, "root", int(self.root))
        for name in ("var", "low", "high"):
            array = np.array(getattr(self, name), dtype=np.int32, order="C")
            array.flags.writeable = False
            object.__setattr__(self, name, array)
        levels, shape = len(self.variables), self.var.shape
        if len(shape) != 1 or shape[0] < 2 or not shape == self.low.shape == self.high.shape:
            raise InputError("var, low and high must be flat arrays of one length, starting with the two terminals.")
        if not (self.var[0] == self.var[1] == levels and 0 <= self.root < shape[0]):
            raise InputError("the terminals' level must be the number of variables, and the root must be a node.")
        if not _sweep.is_ordered(self.var, self.low, self.high, levels):
            raise InputError("each node's children must come before it in the arrays, and lie at deeper levels.")

    def __len__(self) -> int:
        return len(self.var)

    def __repr__(self) -> str:
        return f"<Diagram of {len(self):,} nodes over {len(self.variables):,} variables>"

    def __reduce__(self) -> tuple[Any, ...]:
        return Diagram, (self.variables, self.var, self.low, self.high, self.root)

    @cached_property
    def _modular(self) -> ModularDiagram:
        levels = len(self.variables)
        source, ends = np.arange(levels + 1, dtype=np.int32), np.array([self.root, 0, levels], dtype=np.int32)
        return ModularDiagram(self.variables, self.var, self.low, self.high, source, ends[:1], ends[1:])

    @cached_property
    def _levels(self) -> dict[str, int]:
        return {name: level for level, name in enumerate(self.variables)}

    def probability(self, failed: ArrayLike, working: ArrayLike) -> tuple[Floats, Floats]:
        """P(true) and P(false) for each column, given each variable's (row's) chances of being true and false."""
        return self._modular.probability(failed, working)

    def importance(self, failed: ArrayLike, working: ArrayLike) -> tuple[Floats, Floats, Floats]:
        """U|1, U|0 and Birnbaum's U|1 − U|0 of each variable, from one pair of chances per variable."""
        return self._modular.importance(failed, working)

    def _cut_sets(
        self, failed: ArrayLike | None = None, *, monotone: bool = False, budget: Budget | None = None
    ) -> CutSets:
        """The minimal cut sets, ranked by each variable's chance `failed`.

        `monotone` promises that no failure ever mends the top, which allows a faster search.
        """
        return CutSets(self._modular, failed, monotone, budget)

    def restrict(self, values: Mapping[str, bool]) -> Diagram:
        """The reduced diagram that is left when these variables are fixed. It keeps all of `variables`."""
        fixed = np.full(len(self.variables) + 1, -1, dtype=np.int8)
        for name, value in values.items():
            if name not in self._levels:
                raise InputError(f"the diagram has no variable {quoted(name)}. {suggestion(str(name), self.variables)}")
            fixed[self._levels[name]] = bool(value)
        return Diagram(self.variables, *_sweep.restrict(self.var, self.low, self.high, self.root, fixed))

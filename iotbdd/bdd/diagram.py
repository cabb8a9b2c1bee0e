"""A binary decision diagram as flat arrays."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from iotbdd.bdd import _sweep
from iotbdd.bdd.cutsets import CutSets
from iotbdd.bdd.modular import ModularDiagram
from iotbdd.core.arrays import Floats, Ints
from iotbdd.core.errors import InputError, quoted, suggestion
from iotbdd.core.limits import Budget
from iotbdd.core.results import Displayed

if TYPE_CHECKING:
    import networkx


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
        """The chances that the diagram is true and that it is false. Nothing is subtracted.

        Parameters
        ----------
        failed, working
            Each variable's chances of being true and false: a row for each variable, and a column for each case.

        Returns
        -------
        tuple
            Two arrays, with a value for each case.
        """
        return self._modular.probability(failed, working)

    def importance(self, failed: ArrayLike, working: ArrayLike) -> tuple[Floats, Floats, Floats]:
        """How the diagram's chance of being true depends on each variable.

        Parameters
        ----------
        failed, working
            Each variable's chances of being true and false.

        Returns
        -------
        tuple
            Three arrays: U|1, U|0 and Birnbaum's U|1 − U|0.
        """
        return self._modular.importance(failed, working)

    def _cut_sets(
        self, failed: ArrayLike | None = None, *, monotone: bool = False, budget: Budget | None = None
    ) -> CutSets:
        """The minimal cut sets, ranked by each variable's chance `failed`.

        `monotone` promises that no failure ever mends the top, which allows a faster search.
        """
        return CutSets(self._modular, failed, monotone, budget)

    def restrict(self, values: Mapping[str, bool]) -> Diagram:
        """The reduced diagram that is left when these variables are fixed.

        Parameters
        ----------
        values
            True for a variable that has failed, and False for one that works.

        Returns
        -------
        Diagram
            It keeps all of `variables`.
        """
        fixed = np.full(len(self.variables) + 1, -1, dtype=np.int8)
        for name, value in values.items():
            if name not in self._levels:
                raise InputError(f"the diagram has no variable {quoted(name)}. {suggestion(str(name), self.variables)}")
            fixed[self._levels[name]] = bool(value)
        return Diagram(self.variables, *_sweep.restrict(self.var, self.low, self.high, self.root, fixed))

    def to_networkx(self) -> networkx.DiGraph[int]:
        """The diagram as a graph, with an edge from each node to each of its two children.

        Returns
        -------
        networkx.DiGraph
            The nodes are those of the arrays, with their `level`. The terminals 0 and 1 have a `value`, and the others
            a `variable`. An edge's `value` is that of its variable. The graph has the attribute `root`.
        """
        import networkx

        graph: networkx.DiGraph[int] = networkx.DiGraph(root=self.root)
        graph.add_nodes_from((node, {"value": bool(node), "level": len(self.variables)}) for node in (0, 1))
        for node, level, low, high in self._decisions():
            graph.add_node(node, variable=self.variables[level], level=level)
            graph.add_edge(node, low, value=False)
            graph.add_edge(node, high, value=True)
        return graph

    def to_dot(self) -> str:
        """The diagram for Graphviz, with a row for each variable. A dashed edge is taken if its variable is false.

        Returns
        -------
        str
            Text in the DOT language.
        """
        lines = ["digraph diagram {", '  0 [label="0", shape=box];', '  1 [label="1", shape=box];']
        rows: dict[int, list[int]] = {len(self.variables): [0, 1]}
        for node, level, low, high in self._decisions():
            label = self.variables[level].replace("\\", "\\\\").replace('"', '\\"').replace("&", "&amp;")
            lines += [f'  {node} [label="{label}"];', f"  {node} -> {low} [style=dashed];", f"  {node} -> {high};"]
            rows.setdefault(level, []).append(node)
        lines += [f"  {{ rank=same; {'; '.join(map(str, row))}; }}" for row in rows.values()]
        return "\n".join([*lines, "}\n"])

    def _decisions(self) -> Iterator[tuple[int, int, int, int]]:
        """Each node but the terminals, with its level and its children."""
        return zip(
            range(2, len(self)), self.var[2:].tolist(), self.low[2:].tolist(), self.high[2:].tolist(), strict=True
        )

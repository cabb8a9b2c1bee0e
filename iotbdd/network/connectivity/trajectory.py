"""The trajectory method of Ozirkovskyy, Volochiy, Pryimak and Zhuk (2024)."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from iotbdd.core import effort
from iotbdd.core.arrays import Floats
from iotbdd.core.errors import LimitError
from iotbdd.core.limits import Budget
from iotbdd.core.options import option
from iotbdd.network._graph import Graph
from iotbdd.network.connectivity._packets import send
from iotbdd.network.mesh import Mesh, distances

MOST_PATHS = 10_000
NEGLIGIBLE = 1e-16  # an undecided share that is lost in the rounding of the other two
_MOST_STEPS = 1_000_000  # of the search for paths, which is in Python: about a second
_WORK_PER_SECOND = 1e8


@dataclass(frozen=True)
class PathTree:
    """The simple paths between two nodes, as lists of links, and their prefix tree in preorder.

    Each branch has two places in the tree, for its link and for the node at its end. The tree is `complete`
    unless there were too many paths, and then it holds the shortest.
    """

    paths: list[tuple[int, ...]]
    complete: bool
    element: NDArray[np.int32]
    skip: NDArray[np.int32]

    @property
    def branches(self) -> int:
        return len(self.element) // 2


def _simple_paths(mesh: Mesh, budget: Budget) -> Iterator[list[tuple[int, int]] | None]:
    """Each path as its (node, link) steps, shortest first. None says that the rest were given up."""
    source, target = mesh.terminals
    ahead = distances(mesh.arcs(backwards=True), [target])
    arcs = [[arc for arc in out if arc[0] in ahead] for out in mesh.arcs()]
    steps, longer = 0, True
    for length in range(ahead[source], (mesh.hops or mesh.size) + 1):
        if not longer:
            return
        budget.check_time("listing the paths")
        path: list[tuple[int, int]] = []
        visited, stack, longer = {source}, [iter(arcs[source])], False
        while stack:
            if (steps := steps + 1) > _MOST_STEPS + 4 * len(mesh.ends):
                yield None
            if (arc := next(stack[-1], None)) is None:
                stack.pop()
                visited.discard(path.pop()[0] if path else source)
            elif arc[0] in visited:
                continue
            elif len(stack) + ahead[arc[0]] > length:
                longer = True
            elif arc[0] != target:
                path.append(arc)
                visited.add(arc[0])
                stack.append(iter(arcs[arc[0]]))
            elif len(stack) == length:
                steps += length
                yield [*path, arc]


def path_tree(mesh: Mesh, budget: Budget) -> PathTree:
    if len(mesh.terminals) != 2:
        raise LimitError(f"the trajectory method joins two terminals. Name two, or use {option('method', 'bdd')}.")
    paths: list[tuple[int, ...]] = []
    root: dict[int, dict] = {}
    complete = True
    for path in _simple_paths(mesh, budget):
        if path is None or len(paths) == MOST_PATHS:
            complete = False
            break
        paths.append(tuple(link for _, link in path))
        branch = root
        for node, link in path:
            branch = branch.setdefault(link, {}).setdefault(len(mesh.ends) + node, {})
    element, skip = [len(mesh.ends) + mesh.terminals[0]], [0]
    stack = [(0, iter(root.items()))]
    while stack:
        if (child := next(stack[-1][1], None)) is None:
            skip[stack.pop()[0]] = len(element)
        else:
            stack.append((len(element), iter(child[1].items())))
            element.append(child[0])
            skip.append(0)
    return PathTree(paths, complete, np.array(element, dtype=np.int32), np.array(skip, dtype=np.int32))


def shares(mesh: Mesh, tree: PathTree, failed: Floats, working: Floats, tolerance: float, budget: Budget) -> Floats:
    """Rows of the delivered, lost and undecided shares. Ever lighter packets are followed, until the bounds meet."""
    graph, columns = Graph(mesh), failed.shape[1]
    found = np.repeat([[0.0], [0.0], [1.0]], columns, axis=1)
    for column in range(columns):
        chances = failed[:, column].copy(), working[:, column].copy()
        seconds = min(effort.TRAJECTORIES / columns, budget.seconds_left / (columns - column))
        until = graph.work + seconds * _WORK_PER_SECOND
        for smallest in (10.0**-digits for digits in itertools.count(1)):
            closer = send(graph, tree.element, tree.skip, *chances, tree.complete, smallest, int(until - graph.work))
            if closer is None:
                break
            delivered, lost, undecided = found[:, column] = closer
            if undecided <= max(2 * tolerance * lost, NEGLIGIBLE * min(delivered, lost)) or not smallest:
                break
    return found

"""Disconnection as a circuit for the fault tree compiler: hop limits, one-way links, and wide frontiers."""

from __future__ import annotations

from collections.abc import Collection, Sequence

from iotbdd.bdd.diagram import Diagram
from iotbdd.bdd.program import WORK_PER_SECOND
from iotbdd.core import effort
from iotbdd.core.errors import LimitError
from iotbdd.core.limits import Budget
from iotbdd.faulttree.circuit import Circuit
from iotbdd.faulttree.compiler import compile_circuit
from iotbdd.faulttree.options import DiagramOptions
from iotbdd.network.connectivity.order import link_order
from iotbdd.network.mesh import Mesh, distances

AUTO_WORK = effort.MESH_CIRCUIT * WORK_PER_SECOND  # in the compiler's units; past it, `auto` samples
_WORK_PER_GATE = 400
_BYTES_PER_GATE = 600
_DOING = "building the diagram"


def suits_circuit(mesh: Mesh, events: Collection[int]) -> bool:
    """Whether a mesh too wide for the frontier may still have a small diagram, because few of its links can fail."""
    return sum(element < len(mesh.ends) for element in events) <= mesh.size


def element_order(mesh: Mesh, budget: Budget) -> list[int]:
    """The links in the frontier's order, each node before its first link."""
    order: dict[int, None] = {}
    links = link_order(mesh.ends, range(len(mesh.ends)), mesh.terminals, budget, weight=100)
    # Diagrams are built from the source outwards, which is several times quicker with the source near the top.
    if not any(mesh.terminals[0] in mesh.ends[link] for link in links[: len(links) // 2]):
        links.reverse()
    for link in links:
        order |= dict.fromkeys([*(len(mesh.ends) + node for node in mesh.ends[link]), link])
    return list(order | dict.fromkeys(range(len(mesh.names))))


def circuit_diagram(
    mesh: Mesh, events: Collection[int], order: Sequence[int], budget: Budget, work_limit: float | None = None
) -> Diagram:
    """The diagram of disconnection over these elements. The others never fail."""
    gates = _Gates(mesh, set(events), budget, work_limit)
    circuit = gates.circuit
    if mesh.hops is None:
        circuit.top = gates.unreached([element - len(mesh.ends) for element in order if element >= len(mesh.ends)])
    else:
        circuit.top = circuit.any_of([gates.too_far(source, mesh.hops) for source in mesh.sources])
    names = [mesh.names[element] for element in order if gates.down[element] != circuit.FALSE]
    return compile_circuit(
        circuit, DiagramOptions(order=tuple(names), reorder="off"), work_limit=work_limit, budget=budget
    )[0]


class _Gates:
    def __init__(self, mesh: Mesh, events: set[int], budget: Budget, work_limit: float | None) -> None:
        self.mesh, self.budget, self.work_limit = mesh, budget, work_limit
        self.circuit = circuit = Circuit()
        self.down = [circuit.event(name) if at in events else circuit.FALSE for at, name in enumerate(mesh.names)]
        self.node_down = self.down[len(mesh.ends) :]
        self.out, self.into = mesh.arcs(), mesh.arcs(backwards=True)

    def _check(self) -> None:
        self.budget.check_time(_DOING)
        self.budget.check_memory(len(self.circuit.nodes) * _BYTES_PER_GATE, _DOING)
        if self.work_limit is not None and len(self.circuit.nodes) > self.work_limit / _WORK_PER_GATE:
            raise LimitError(f"{_DOING} would take too long.")

    def too_far(self, source: int, limit: int) -> int:
        """Some later terminal is more than `limit` hops from the source."""
        circuit = self.circuit
        targets = self.mesh.terminals[self.mesh.terminals.index(source) + 1 :]
        ahead, behind = distances(self.into, targets), distances(self.out, [source])
        useful = [node for node in behind if node != source and node in ahead]
        cut = {source: self.node_down[source]}
        for hop in range(1, limit + 1):
            self._check()
            cut = {source: cut[source]} | {
                node: circuit.any_of([self.node_down[node], self._all_cut(node, cut)])
                for node in useful
                if behind[node] <= hop <= limit - ahead[node]
            }
        return circuit.any_of([cut.get(node, circuit.TRUE) for node in targets])

    def _all_cut(self, node: int, cut: dict[int, int]) -> int:
        ways = [(cut[other], self.down[link]) for other, link in self.into[node] if other in cut]
        return self.circuit.all_of([self.circuit.any_of(way) for way in ways])

    def unreached(self, nodes: Sequence[int]) -> int:
        """Some terminal is not reached from the first. Nodes are eliminated as in Gauss's method, last first."""
        circuit, (source, *targets) = self.circuit, self.mesh.terminals
        useful = distances(self.into, targets).keys() & distances(self.out, [source]).keys() | {source}
        # cut[b][a]: every way from a to b over eliminated nodes alone is cut.
        cut: dict[int, dict[int, int]] = {node: {} for node in useful}
        after: dict[int, dict[int, None]] = {node: {} for node in useful}

        def add_way(start: int, end: int, handle: int) -> None:
            if start != end != source:
                cut[end][start] = circuit.all_of([cut[end].get(start, circuit.TRUE), handle])
                after[start][end] = None

        for start in useful:
            for end, link in self.out[start]:
                if end in useful:
                    add_way(start, end, self.down[link])
        others = [node for node in nodes if node in useful and node != source]
        if len(targets) == 1:  # kept to the end, it needs nothing substituted back
            others.sort(key=lambda node: node not in targets)
        for node in reversed(others):
            self._check()
            for start in cut[node]:
                del after[start][node]
            for end in after[node]:
                onwards = circuit.any_of([self.node_down[node], cut[end].pop(node)])
                for start, handle in cut[node].items():
                    add_way(start, end, circuit.any_of([handle, onwards]))
        lost = {source: self.node_down[source]}
        for node in others:
            ways = [circuit.any_of([lost[start], handle]) for start, handle in cut[node].items()]
            lost[node] = circuit.any_of([self.node_down[node], circuit.all_of(ways)])
        return circuit.any_of([lost.get(node, circuit.TRUE) for node in targets])

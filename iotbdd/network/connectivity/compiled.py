"""The diagram of a network's connectivity, kept for importance, cut sets and further evaluations."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from iotbdd.bdd.diagram import Diagram
from iotbdd.core.arrays import Floats
from iotbdd.core.errors import InputError, quoted
from iotbdd.core.laws import LawLike
from iotbdd.core.limits import Budget, Limits
from iotbdd.core.quantities import Times, as_times
from iotbdd.network.connectivity import exact
from iotbdd.network.connectivity.circuit import AUTO_WORK, circuit_diagram, element_order, suits_circuit
from iotbdd.network.connectivity.frontier import TooWide
from iotbdd.network.connectivity.results import Connectivity
from iotbdd.network.importance import exact_importance
from iotbdd.network.mesh import Mesh, chances, events_of, is_timed
from iotbdd.network.model import Network
from iotbdd.network.results import MOST_NAMED, ROUNDING

_AUTO_STATES = 8e7  # kept in one block; past it, `auto` samples


def diagram_of(mesh: Mesh, events: Sequence[int], budget: Budget, hurried: bool = False) -> Diagram:
    if mesh.why_apart:
        var, sinks = np.full(2, len(events), dtype=np.int32), np.arange(2, dtype=np.int32)
        return Diagram(tuple(mesh.names[event] for event in events), var, sinks, sinks, root=1)
    if mesh.is_plain:
        try:
            return exact.frontier_diagram(mesh, events, budget, _AUTO_STATES if hurried else math.inf)
        except TooWide:
            if not suits_circuit(mesh, events):
                raise
    return circuit_diagram(mesh, events, element_order(mesh, budget), budget, AUTO_WORK if hurried else None)


def result_of(network: Network, mesh: Mesh, times: Times | None, notes: Iterable[str], **fields: Any) -> Connectivity:
    said = [f"{reason} The reliability is 0."] if (reason := mesh.why_apart) else []
    if len(mesh.terminals) <= MOST_NAMED:
        labels = {name: network.nodes[name].label for name in mesh.terminal_names}
        said += [f"Node {name} is {label}." for name, label in labels.items() if label not in ("", name)]
    if mesh.directed:
        said.append(f"Some links are one-way, so the source, {quoted(mesh.terminal_names[0])}, must reach the others.")
    usual = {"method": "bdd", "exact": True, "error": ROUNDING * fields["unreliability"]}
    return Connectivity(
        terminals=mesh.terminal_names,
        times=as_times(times, network.time_unit),
        time_unit=network.time_unit,
        name=network.name,
        notes=(*said, *notes),
        _timed=times is not None or is_timed(network),
        **usual | fields,
    )


def evaluated(
    diagram: Diagram,
    mesh: Mesh,
    events: Sequence[int],
    both: tuple[Floats, Floats],
    budget: Budget,
    importance: bool,
    cut_sets: bool,
) -> dict[str, Any]:
    """What a diagram tells: the probabilities and, as asked, the importance and the cut sets."""
    numbers = {name: number for number, name in enumerate(mesh.names)}
    rows = np.array([numbers[name] for name in diagram.variables], dtype=np.intp)
    failed, working = both[0][rows], both[1][rows]
    unreliability, reliability = diagram.probability(failed, working)
    fields: dict[str, Any] = {"unreliability": unreliability, "reliability": reliability}
    if importance:
        measures = np.zeros((3, len(mesh.names)))
        measures[:, rows] = diagram.importance(failed[:, -1], working[:, -1])
        fields["importance"] = exact_importance(mesh, events, both[0][:, -1], unreliability[-1], measures)
    if cut_sets:
        fields["cut_sets"] = diagram._cut_sets(failed[:, -1], budget=budget)
    return fields


@dataclass(frozen=True, eq=False)
class CompiledNetwork:
    """The diagram of one question about a network, to be evaluated again with other laws and times.

    Attributes
    ----------
    diagram
        Over the names of the links and of the nodes that have a law. True means that the terminals are apart.
    """

    network: Network
    diagram: Diagram
    _mesh: Mesh

    def analyze(
        self,
        times: Times | None = None,
        *,
        laws: Mapping[str, LawLike] | None = None,
        importance: bool = False,
        cut_sets: bool = False,
        limits: Limits | None = None,
    ) -> Connectivity:
        """As `connectivity`, with these failure laws in place of the network's.

        Parameters
        ----------
        times, importance, cut_sets, limits
            As for `connectivity`.
        laws
            Failure laws to use in place of those of the links and nodes that they name.

        Returns
        -------
        Connectivity
        """
        network = self.network.with_laws(laws) if laws else self.network
        events = events_of(self.network)
        if new := set(events_of(network)).difference(events):
            name = quoted(self._mesh.names[min(new)])
            raise InputError(f"{name} was compiled as a node that never fails. Give it a law before compiling.")
        both = chances(network, as_times(times, network.time_unit))
        fields = evaluated(self.diagram, self._mesh, events, both, Budget(limits), importance, cut_sets)
        return result_of(network, self._mesh, times, (), **fields)


def compile_network(
    network: Network,
    *,
    terminals: Iterable[object] | None = None,
    max_hops: int | None = None,
    limits: Limits | None = None,
) -> CompiledNetwork:
    """Build the diagram of the terminals' connectivity once, for many evaluations."""
    mesh = Mesh.of(network, terminals, max_hops)
    chances(network, np.zeros(1))
    return CompiledNetwork(network, diagram_of(mesh, events_of(network), Budget(limits)), mesh)

"""How likely the terminals are to be connected, and the choice of the method."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from iotbdd.bdd.diagram import Diagram
from iotbdd.core.errors import InputError, LimitError, check_choice, quoted
from iotbdd.core.laws import Floats, LawLike
from iotbdd.core.limits import Budget, Limits
from iotbdd.core.quantities import Times, as_times, probability
from iotbdd.core.results import Importance, importance_from
from iotbdd.core.sampling import AIMED_HALF_WIDTH, check_seed
from iotbdd.network import exact, simulation, trajectory
from iotbdd.network.frontier import TooWide
from iotbdd.network.mesh import Mesh, chances, events_of, is_timed
from iotbdd.network.model import Network
from iotbdd.network.reach import circuit_diagram, element_order, suits_circuit
from iotbdd.network.results import ROUNDING, Connectivity

METHODS = ("auto", "bdd", "trajectory", "simulate")

# Where `auto` turns to simulation: each is about a minute's work, or less.
_AUTO_STATES = 3e9
_AUTO_NODES = 10_000_000
_STATES_PER_SECOND = 2e7


@contextmanager
def or_else_sampled(method: str, budget: Budget, notes: list[str], what: str) -> Iterator[None]:
    """Under `auto`, an exact attempt that is too large leaves a note instead of an error."""
    try:
        yield
    except LimitError:
        if method == "bdd" or budget.seconds_left <= 0:
            raise
        notes.append(f"{what} sampled, since an exact answer needs too much time or memory.")


def sampled_importance(
    mesh: Mesh, events: Sequence[int], failed: Floats, unreliability: float, birnbaum: Floats, error: Floats
) -> Importance:
    gain = np.minimum(failed * birnbaum, unreliability)[events]
    removed, birnbaum, names = unreliability - gain, birnbaum[events], [mesh.names[event] for event in events]
    extras = {"birnbaum": birnbaum, "gain": gain, "birnbaum_error": error[events]}
    return importance_from(names, failed[events], unreliability, np.minimum(removed + birnbaum, 1), removed, **extras)


def exact_importance(
    mesh: Mesh, events: Sequence[int], failed: Floats, unreliability: float, forced_removed_birnbaum: Floats
) -> Importance:
    forced, removed, birnbaum = forced_removed_birnbaum[:, events]
    names, gain = [mesh.names[event] for event in events], failed[events] * birnbaum
    return importance_from(names, failed[events], unreliability, forced, removed, birnbaum=birnbaum, gain=gain)


def _diagram(mesh: Mesh, events: Sequence[int], budget: Budget, node_limit: int | None = None) -> Diagram:
    if mesh.why_apart:
        return Diagram(tuple(mesh.names[event] for event in events), *np.array([[len(events)] * 2, [0, 1], [0, 1]]), 1)
    if mesh.is_plain:
        try:
            return exact.frontier_diagram(mesh, events, budget, 5 * node_limit if node_limit else math.inf)
        except TooWide:
            if not suits_circuit(mesh, events):
                raise
    return circuit_diagram(mesh, events, element_order(mesh, budget), budget, node_limit)


def _result(network: Network, mesh: Mesh, times: Times | None, notes: Iterable[str], **fields: Any) -> Connectivity:
    said = [f"{reason} The reliability is 0."] if (reason := mesh.why_apart) else []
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


def _explained(
    diagram: Diagram,
    mesh: Mesh,
    events: Sequence[int],
    both: tuple[Floats, Floats],
    asked: Sequence[bool],
    budget: Budget,
) -> dict[str, Any]:
    """What a diagram tells: the probabilities and, as asked, the importance and the cut sets."""
    numbers = {name: number for number, name in enumerate(mesh.names)}
    rows = np.array([numbers[name] for name in diagram.variables], dtype=np.intp)
    failed, working = both[0][rows], both[1][rows]
    unreliability, reliability = diagram.probability(failed, working)
    fields: dict[str, Any] = {"unreliability": unreliability, "reliability": reliability}
    if asked[0]:
        measures = np.zeros((3, len(mesh.names)))
        measures[:, rows] = diagram.importance(failed[:, -1], working[:, -1])
        fields["importance"] = exact_importance(mesh, events, both[0][:, -1], unreliability[-1], measures)
    if asked[1]:
        fields["cut_sets"] = diagram.cut_sets(failed[:, -1], budget=budget)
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
        """As `connectivity`, with these failure laws in place of the network's."""
        network = self.network.with_laws(laws) if laws else self.network
        events = events_of(self.network)
        if new := set(events_of(network)).difference(events):
            name = quoted(self._mesh.names[min(new)])
            raise InputError(f"{name} was compiled as a node that never fails. Give it a law before compiling.")
        both = chances(network, as_times(times, network.time_unit))
        fields = _explained(self.diagram, self._mesh, events, both, (importance, cut_sets), Budget(limits))
        return _result(network, self._mesh, times, (), **fields)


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
    return CompiledNetwork(network, _diagram(mesh, events_of(network), Budget(limits)), mesh)


def connectivity(
    network: Network,
    times: Times | None = None,
    *,
    terminals: Iterable[object] | None = None,
    max_hops: int | None = None,
    method: str = "auto",
    importance: bool = False,
    cut_sets: bool = False,
    tolerance: float | None = None,
    seed: int | None = None,
    executor: Executor | None = None,
    limits: Limits | None = None,
) -> Connectivity:
    """How likely the terminals are to be up, and joined by links and nodes that work.

    Parameters
    ----------
    times
        One year by default. They matter only to laws that change with time.
    terminals
        Two or more nodes, by name or label: the network's own by default, or else all. If any link is one-way,
        the first is the source, and has to reach the others.
    max_hops
        Every pair of terminals, or the source and each other, must be joined by at most this many links.
    method
        ``"bdd"`` is exact. ``"trajectory"`` is the published method for two terminals, and gives bounds if it is
        stopped early. ``"simulate"`` gives an estimate. ``"auto"`` is exact unless that takes too much.
    importance, cut_sets
        Also rank the links and the nodes, and find the minimal cut sets, at the last time.
    tolerance
        The error at which to stop, as a share of the unreliability: 0.002 for simulation, and 0 for trajectories.

    Examples
    --------
    >>> ring = Network([("A", "B"), ("B", "C"), ("C", "A")]).with_defaults(link=0.9)
    >>> connectivity(ring, terminals=["A", "B"]).reliability
    array([0.981])
    """
    check_choice(method, METHODS, "method")
    mesh, budget, events = Mesh.of(network, terminals, max_hops), Budget(limits), events_of(network)
    aim, seed = None if tolerance is None else probability(tolerance, "the tolerance"), check_seed(seed)
    times = None if times is None else as_times(times, network.time_unit)
    at = as_times(times, network.time_unit)
    budget.check_memory(48 * len(at) * len(mesh.names), "holding every element at every time")
    failed, working = both = chances(network, at)
    notes: list[str] = []
    fields: dict[str, Any] = {}
    if mesh.why_apart:
        method = "bdd"
    hurried = method != "bdd"
    by_frontier = mesh.is_plain and not mesh.why_apart

    def from_diagram() -> dict[str, Any]:
        diagram = _diagram(mesh, events, budget, _AUTO_NODES if hurried and not cut_sets else None)
        return _explained(diagram, mesh, events, both, (importance, cut_sets), budget)

    if cut_sets:
        fields = from_diagram()
    elif importance and method != "simulate":
        with or_else_sampled(method, budget, notes, "The importance was"):
            fields = from_diagram()
    if method in ("auto", "bdd") and not fields:
        with or_else_sampled(method, budget, notes, "The unreliability was"):
            try:
                if by_frontier:
                    most = min(_AUTO_STATES, budget.seconds_left * _STATES_PER_SECOND) if hurried else math.inf
                    fields["unreliability"], fields["reliability"] = exact.disconnection(mesh, *both, budget, most)
            except TooWide:
                if not suits_circuit(mesh, events):
                    raise
            if not fields and not importance:
                fields = from_diagram()
    if method == "trajectory":
        fields |= _by_trajectories(mesh, failed, working, aim or 0.0, budget)
    sample_values, sample_importance = method == "simulate" or not fields, importance and "importance" not in fields
    if sample_values or sample_importance:
        options = {"tolerance": aim or AIMED_HALF_WIDTH, "seed": seed, "executor": executor, "budget": budget}
        estimates = _estimates(mesh, failed if sample_values else failed[:, -1:], sample_importance, options)
        if sample_values:
            values, errors = np.array([estimate[:2] for estimate in estimates]).T
            fields |= {"unreliability": values, "reliability": 1 - values, "error": errors}
            fields |= {"method": "simulate", "exact": False}
        if sample_importance:
            last, seen = estimates[-1], failed[:, -1] > 0
            birnbaum = np.divide(last.critical, failed[:, -1], out=np.zeros(len(seen)), where=seen)
            error = np.divide(last.critical_error, failed[:, -1], out=np.ones(len(seen)), where=seen)
            measures = np.minimum([birnbaum, error], 1)
            fields["importance"] = sampled_importance(mesh, events, failed[:, -1], last.value, *measures)
    return _result(network, mesh, times, notes, **fields)


def _estimates(mesh: Mesh, failed: Floats, pivots: bool, options: dict[str, Any]) -> list[simulation.Estimate]:
    distinct, which = np.unique(failed, axis=1, return_inverse=True)
    columns = which.ravel().tolist()
    found = [
        simulation.estimate(
            mesh, column, pivots=pivots and at == columns[-1], share_of_budget=1 / len(distinct.T), **options
        )
        for at, column in enumerate(distinct.T)
    ]
    return [found[at] for at in columns]


def _by_trajectories(mesh: Mesh, failed: Floats, working: Floats, tolerance: float, budget: Budget) -> dict[str, Any]:
    tree = trajectory.path_tree(mesh, budget)
    found = [
        trajectory.shares(mesh, tree, *column, tolerance, budget) for column in zip(failed.T, working.T, strict=True)
    ]
    delivered, lost, undecided = np.minimum(found, 1).T
    fields = {
        "method": "trajectory",
        "unreliability": lost + undecided / 2,
        "reliability": delivered + undecided / 2,
        "paths": tuple(tuple(mesh.names[link] for link in path) for path in tree.paths),
        "branches": tree.branches,
    }
    if (undecided > trajectory.NEGLIGIBLE * np.minimum(lost, delivered)).any():
        fields |= {"exact": False, "error": undecided / 2, "lower": lost, "upper": np.minimum(lost + undecided, 1)}
    return fields

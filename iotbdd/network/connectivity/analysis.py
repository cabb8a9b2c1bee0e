"""How likely the terminals are to be connected, and the choice of the method."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from concurrent.futures import Executor
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from iotbdd.core.arrays import Floats
from iotbdd.core.choice import Attempt
from iotbdd.core.errors import check_choice
from iotbdd.core.limits import Budget, Limits
from iotbdd.core.quantities import Times, as_times
from iotbdd.network.connectivity import exact, simulation, trajectory
from iotbdd.network.connectivity.compiled import diagram_of, evaluated, result_of
from iotbdd.network.connectivity.frontier import TooWide
from iotbdd.network.connectivity.results import Connectivity
from iotbdd.network.importance import sampled_importance
from iotbdd.network.mesh import Mesh, chances, events_of, fallible
from iotbdd.network.model import Network
from iotbdd.sampling.batches import AIMED_HALF_WIDTH, check_seed, check_tolerance

Found = dict[str, Any]

METHODS = ("auto", "bdd", "trajectory", "simulate")

_STATES_PER_SECOND = 2e7
_AUTO_STATES = 2e9  # about a minute's work on meshes that large; past it, `auto` samples
_SHARE_FOR_EXACT = 0.5  # of the time left: an attempt can overrun, and takes a while to free its memory


@contextmanager
def or_else_sampled(method: str, budget: Budget, notes: list[str], what: str) -> Iterator[Budget]:
    """Under `auto`, an exact attempt that is too large leaves a note instead of an error, and time to sample."""
    with Attempt(budget, has_fallback=method != "bdd", share=_SHARE_FOR_EXACT) as attempt:
        yield attempt.budget
    if attempt.refusal:
        notes.append(f"{what} sampled, since an exact answer needs too much time or memory.")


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
    network
        The `Network` to analyse.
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
    seed, executor, limits
        As for `analyze`.

    Returns
    -------
    Connectivity

    Examples
    --------
    >>> ring = Network([("A", "B"), ("B", "C"), ("C", "A")]).with_defaults(link=0.9)
    >>> connectivity(ring, terminals=["A", "B"]).reliability
    array([0.981])
    """
    check_choice(method, METHODS, "method")
    mesh, budget = Mesh.of(network, terminals, max_hops), Budget(limits)
    aim, seed = check_tolerance(tolerance) or 0.0, check_seed(seed)
    at = as_times(times, network.time_unit)
    budget.check_memory(48 * len(at) * len(mesh.names), "holding every element at every time")
    method = "bdd" if mesh.why_apart else method
    work = _Work(mesh, events_of(network), *chances(network, at), budget, hurried=method != "bdd")
    notes: list[str] = []
    found: Found = {}
    if cut_sets or (importance and method != "simulate"):
        with or_else_sampled("bdd" if cut_sets else method, budget, notes, "The importance was") as part:
            found = replace(work, budget=part).by_diagram(work.events, importance, cut_sets)
    if method == "trajectory":
        found |= work.by_trajectories(aim)
    elif method != "simulate" and not found:
        with or_else_sampled(method, budget, notes, "The unreliability was") as part:
            found = replace(work, budget=part).exactly()
    values, ranks = method == "simulate" or not found, importance and "importance" not in found
    if values or ranks:
        found |= work.by_sampling(values, ranks, aim or AIMED_HALF_WIDTH, seed, executor)
    return result_of(network, mesh, None if times is None else at, notes, **found)


@dataclass(frozen=True)
class _Work:
    """One question. Each method returns some of the fields of its result."""

    mesh: Mesh
    events: list[int]
    failed: Floats
    working: Floats
    budget: Budget
    hurried: bool

    def by_diagram(self, events: list[int], importance: bool = False, cut_sets: bool = False) -> Found:
        diagram = diagram_of(self.mesh, events, self.budget, self.hurried and not cut_sets)
        return evaluated(diagram, self.mesh, events, (self.failed, self.working), self.budget, importance, cut_sets)

    def exactly(self) -> Found:
        if self.mesh.is_plain and not self.mesh.why_apart:
            most = min(_AUTO_STATES, self.budget.seconds_left * _STATES_PER_SECOND) if self.hurried else math.inf
            with suppress(TooWide):  # the diagram knows what else to try
                apart, joined = exact.disconnection(self.mesh, self.failed, self.working, self.budget, most)
                return {"unreliability": apart, "reliability": joined}
        return self.by_diagram(fallible(self.failed))

    def by_trajectories(self, tolerance: float) -> Found:
        tree = trajectory.path_tree(self.mesh, self.budget)
        shares = trajectory.shares(self.mesh, tree, self.failed, self.working, tolerance, self.budget)
        delivered, lost, undecided = np.minimum(shares, 1)
        found = {
            "method": "trajectory",
            "unreliability": lost + undecided / 2,
            "reliability": delivered + undecided / 2,
            "paths": tuple(tuple(self.mesh.names[link] for link in path) for path in tree.paths),
            "branches": tree.branches,
        }
        if (undecided > trajectory.NEGLIGIBLE * np.minimum(lost, delivered)).any():
            found |= {"exact": False, "error": undecided / 2, "lower": lost, "upper": np.minimum(lost + undecided, 1)}
        return found

    def by_sampling(self, values: bool, ranks: bool, tolerance: float, seed: int, executor: Executor | None) -> Found:
        distinct, which = np.unique(self.failed if values else self.failed[:, -1:], axis=1, return_inverse=True)
        columns, found = which.ravel().tolist(), dict[str, Any]()
        estimate = partial(simulation.estimate, tolerance=tolerance, seed=seed, executor=executor, budget=self.budget)
        count = distinct.shape[1]
        estimates = [
            estimate(
                self.mesh,
                column,
                finds_critical=ranks and at == columns[-1],
                share_of_budget=1 / count,
                share_of_time=1 / (count - at),
            )
            for at, column in enumerate(distinct.T)
        ]
        if values:
            apart, error = np.array([estimates[at][:2] for at in columns]).T
            found = {
                "method": "simulate",
                "exact": False,
                "unreliability": apart,
                "reliability": 1 - apart,
                "error": error,
            }
        if ranks:
            last, failed = estimates[columns[-1]], self.failed[:, -1]
            # An element that never fails shows nothing of what its failure would do.
            birnbaum = np.divide(last.critical, failed, out=np.zeros(len(failed)), where=failed > 0)
            error = np.divide(last.critical_error, failed, out=np.ones(len(failed)), where=failed > 0)
            measures = np.minimum([birnbaum, error], 1)
            found["importance"] = sampled_importance(self.mesh, self.events, failed, last.value, last.error, *measures)
        return found

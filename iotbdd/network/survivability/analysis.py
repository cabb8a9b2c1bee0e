"""Every pair's connectivity, each node's mean, and the network's."""

from __future__ import annotations

from collections.abc import Iterable
from concurrent.futures import Executor
from typing import Any

from iotbdd.core.arrays import Floats
from iotbdd.core.errors import check_choice
from iotbdd.core.limits import Budget, Limits
from iotbdd.core.quantities import as_times
from iotbdd.network.connectivity.analysis import or_else_sampled
from iotbdd.network.importance import exact_importance, sampled_importance
from iotbdd.network.mesh import Mesh, chances, events_of, fallible, is_timed
from iotbdd.network.model import Network
from iotbdd.network.results import ROUNDING
from iotbdd.network.survivability import pairs
from iotbdd.network.survivability import simulation as pair_simulation
from iotbdd.network.survivability.results import Survivability
from iotbdd.sampling.batches import AIMED_HALF_WIDTH, check_seed, check_tolerance


def _exactly(solved: pairs.Pairs, failed: Floats, working: Floats) -> dict[str, Any]:
    apart, joined = (values[:, 0] for values in solved.apart(failed, working))
    errors = {"error": ROUNDING * apart, "mean_error": ROUNDING * float(apart.mean())}
    return {"method": "bdd", "unreliability": apart, "reliability": joined} | errors


def survivability(
    network: Network,
    time: float | str | None = None,
    *,
    terminals: Iterable[object] | None = None,
    max_hops: int | None = None,
    method: str = "auto",
    importance: bool = False,
    tolerance: float | None = None,
    seed: int | None = None,
    executor: Executor | None = None,
    limits: Limits | None = None,
) -> Survivability:
    """The connectivity of every pair of nodes, after Ozirkovskyy, Volochiy, Pryimak and Zhuk (2024).

    Parameters
    ----------
    network
        The `Network` to analyse.
    time
        One year by default.
    terminals
        The nodes to pair up. All of them by default, whichever the network names.
    max_hops
        The most links by which two nodes may be joined.
    method
        ``"bdd"``, ``"simulate"`` or ``"auto"``. The rest is as for `connectivity`.
    importance
        Also rank the links and the nodes by what they do to the mean.
    tolerance, seed, executor, limits
        As for `analyze`.

    Returns
    -------
    Survivability

    Examples
    --------
    >>> line = Network([("A", "B"), ("B", "C")]).with_defaults(link=0.5)
    >>> survivability(line).nodes
    {'A': 0.375, 'B': 0.5, 'C': 0.375}
    """
    check_choice(method, ("auto", "bdd", "simulate"), "method of survivability")
    mesh, budget = Mesh.of_pairs(network, terminals, max_hops), Budget(limits)
    aim, seed = check_tolerance(tolerance) or AIMED_HALF_WIDTH, check_seed(seed)
    pairs.check_size(mesh, 1)
    at = as_times(None if time is None else [time], network.time_unit)
    (failed, working), events = chances(network, at), events_of(network)
    notes: list[str] = []
    fields: dict[str, Any] = {}
    columns = 1 if method == "auto" else None
    if method != "simulate" and importance:
        with or_else_sampled(method, budget, notes, "The importance was") as part:
            solved = pairs.compile_pairs(mesh, events, part, columns=columns)
            found = _exactly(solved, failed, working)
            measures = solved.importance(failed[:, 0], working[:, 0])
            ranking = exact_importance(mesh, events, failed[:, 0], found["unreliability"].mean(), measures)
            fields = found | {"importance": ranking}
    if method != "simulate" and not fields:
        with or_else_sampled(method, budget, notes, "The pairs were") as part:
            fields = _exactly(pairs.compile_pairs(mesh, fallible(failed), part, columns=columns), failed, working)
    if not fields:
        apart, error, mean_error = pair_simulation.estimate_pairs(mesh, failed[:, 0], aim, seed, executor, budget)
        fields = {"method": "simulate", "error": error, "mean_error": mean_error}
        fields |= {"unreliability": apart, "reliability": 1 - apart}
    if importance and "importance" not in fields:
        birnbaum, error = pair_simulation.estimate_birnbaum(mesh, failed[:, 0], events, seed, executor, budget)
        mean, mean_error = fields["unreliability"].mean(), fields["mean_error"]
        fields["importance"] = sampled_importance(mesh, events, failed[:, 0], mean, mean_error, birnbaum, error)
    if mesh.why_apart:
        notes.append(f"{mesh.why_apart} Such pairs count as 0.")
    return Survivability(
        exact=fields["method"] == "bdd",
        terminals=mesh.terminal_names,
        pairs=mesh.pair_names,
        time=float(at[0]) if time is not None or is_timed(network) else None,
        time_unit=network.time_unit,
        name=network.name,
        notes=tuple(notes),
        **fields,
    )

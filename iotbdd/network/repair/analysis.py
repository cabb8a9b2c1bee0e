"""Repair with load sharing, after Shcherbovskykh and Stefanovych (2019)."""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Iterable
from concurrent.futures import Executor
from typing import Any

import numpy as np

from iotbdd.core.arrays import Floats
from iotbdd.core.errors import InputError, LimitError
from iotbdd.core.limits import Budget, Limits
from iotbdd.core.options import option
from iotbdd.core.progress import progress
from iotbdd.core.quantities import as_times, rounded, whole_number
from iotbdd.network._graph import Graph
from iotbdd.network.mesh import Mesh
from iotbdd.network.model import Network
from iotbdd.network.repair.histories import (
    DOING,
    MOST_PAIRS_WITH_SHARES,
    Scenario,
    Tally,
    kernel,
    run_batch,
    scenario_of,
)
from iotbdd.network.repair.results import KINDS, Availability, State, Transition
from iotbdd.network.repair.shares import cut_shares
from iotbdd.network.survivability import pairs
from iotbdd.network.work import MOST_WORK
from iotbdd.sampling.batches import check_seed, generator, map_in_order
from iotbdd.sampling.means import NO_SAMPLES, UNMET, Mean, quantile_95

BATCHES = 50
DEFAULT_HISTORIES = 1_000_000
_LONG_REPAIR = 14.0  # the hazard that one repair in a million outlasts


def _error(mean: Mean, unseen: float, lasting: float = 1.0) -> Floats:
    """`unseen` is how large a value may be that no history has shown, and one outage fills `lasting` of it."""
    return np.where(mean.half_width > 0, mean.half_width + unseen * min(lasting, 1), unseen)


def network_availability(
    network: Network,
    time: float | str | None = None,
    *,
    terminals: Iterable[object] | None = None,
    max_hops: int | None = None,
    bins: int = 100,
    histories: int | None = None,
    seed: int | None = None,
    executor: Executor | None = None,
    limits: Limits | None = None,
) -> Availability:
    """Each pair's availability and failure intensity, by simulating failures, repairs and load sharing.

    Everything starts as new. An element is repaired on its own, as soon as it fails, and is then as new. One with no
    repair law stays down. A load factor makes an element's age grow that many times faster.

    Examples
    --------
    >>> from iotbdd import Link
    >>> pair = Network([Link("A", "B", {"rate": 1}, repair={"rate": 9})])
    >>> network_availability(pair, 1000, histories=100).mean_unavailability.round(2)
    array([0.1])
    """
    mesh, budget, seed = Mesh.of_pairs(network, terminals, max_hops), Budget(limits), check_seed(seed)
    horizon = float(as_times(None if time is None else [time], network.time_unit)[0])
    bins = whole_number(bins, "the number of bins", least=1)
    pairs.check_size(mesh, bins)
    if horizon < 1e-290:
        raise InputError(f"a history needs a time above 0. Give one, such as {option('time', '1y')}.")
    budget.check_memory(100 * bins * (len(mesh.pairs) + 3), DOING)
    scenario = scenario_of(network, mesh, horizon, bins, budget)
    if histories is None:
        work = run_batch((scenario, 4, seed, BATCHES, limits)).work / 4
        histories = int(np.clip(rounded(MOST_WORK / work, 1), BATCHES, DEFAULT_HISTORIES))
    each = math.ceil(whole_number(histories, "the number of histories", least=1) / BATCHES)
    means: defaultdict[str, Mean] = defaultdict(lambda: NO_SAMPLES)  # of the batches
    logs: list[Tally] = []
    with progress("Simulating", BATCHES) as advance:
        tasks = ((scenario, each, seed, batch, limits) for batch in range(BATCHES))
        for tally in map_in_order(run_batch, tasks, executor, budget):
            tally.kinds[0] = each - tally.kinds[1] - tally.kinds[2]
            for key, sums in (("down", tally.downtime), ("failures", tally.failures), ("kinds", tally.kinds)):
                means[key] += Mean.of([sums / each])
                means[f"mean_{key}"] += Mean.of([sums.mean(axis=1) / each])
            means["states"] += Mean.of([tally.state_time / horizon / each])
            logs.append(tally._replace(downtime=np.empty(0), failures=np.empty(0)))
            budget.check_time(DOING)
            advance(1)
    unseen, per_time = UNMET / (each * BATCHES), bins / horizon
    lasting = min(_longest_outage(scenario) / horizon, 1.0)
    notes = [f"{mesh.why_apart} Such pairs are never available."] if mesh.why_apart else []
    extras = (
        _listed(scenario, network, means["states"].value, _error(means["states"], unseen, lasting), budget)
        if scenario.states
        else {}
    )
    if not scenario.log_size:
        notes.append(f"Cut sets are left out for more than {MOST_PAIRS_WITH_SHARES} pairs. Name fewer terminals.")
    else:
        try:
            extras["shares"] = cut_shares(mesh, logs, quantile_95(BATCHES), UNMET * lasting * horizon, budget)
        except LimitError:
            notes.append("Cut sets are left out, since there was no time to tell them all apart.")
    return Availability(
        terminals=mesh.terminal_names,
        pairs=mesh.pair_names,
        histories=each * BATCHES,
        times=(np.arange(bins) + 0.5) / per_time,
        unavailability=means["down"].value.clip(0, 1),
        error=_error(means["down"], unseen, lasting * bins),
        intensity=means["failures"].value * per_time,
        intensity_error=_error(means["failures"], unseen) * per_time,
        mean_unavailability=means["mean_down"].value.clip(0, 1),
        mean_error=_error(means["mean_down"], unseen, lasting),
        mean_intensity=means["mean_failures"].value * per_time,
        mean_intensity_error=_error(means["mean_failures"], unseen / bins) * per_time,
        connectivity=means["kinds"].value.clip(0, 1),
        connectivity_error=_error(means["kinds"], unseen, lasting * bins),
        mean_connectivity=means["mean_kinds"].value.clip(0, 1),
        mean_connectivity_error=_error(means["mean_kinds"], unseen, lasting),
        time_unit=network.time_unit,
        name=network.name,
        notes=tuple(notes),
        **extras,
    )


def _longest_outage(scenario: Scenario) -> float:
    """How long an element that has failed can plausibly stay down."""
    repairs = {
        repair
        for failure, repair in scenario.law_numbers.tolist()
        if failure >= 0 and scenario.laws[failure].cdf(scenario.horizon)
    }
    return max(
        (math.inf if law < 0 else float(scenario.laws[law].time_at(_LONG_REPAIR)) for law in repairs), default=0.0
    )


def _listed(scenario: Scenario, network: Network, chances: Floats, errors: Floats, budget: Budget) -> dict[str, Any]:
    """The states, fewest elements down first, and the transitions between them."""
    names, events = scenario.mesh.names, np.flatnonzero(scenario.bits).tolist()
    downs = [down for count in range(len(events) + 1) for down in itertools.combinations(events, count)]
    places = {frozenset(down): place for place, down in enumerate(downs)}
    judge = kernel(scenario, Graph(scenario.mesh), generator(0), budget)
    states, transitions = [], []
    for place, down in enumerate(downs):
        kind, factors = judge.describe(np.isin(np.arange(len(names)), down).astype(np.uint8))
        number = int(scenario.bits[list(down)].sum())
        states.append(
            State(tuple(names[at] for at in down), KINDS[kind], float(chances[number]), float(errors[number]))
        )
        for at in events:
            if at not in down or network._elements[names[at]].repair:
                target, event = places[frozenset(down) ^ {at}], "repair" if at in down else "failure"
                transitions.append(Transition(place, target, names[at], event, float(factors[at])))
    return {"states": tuple(states), "transitions": tuple(transitions)}

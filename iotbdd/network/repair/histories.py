"""Batches of histories of a mesh under repair."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from iotbdd.core.arrays import Floats
from iotbdd.core.errors import InputError, LimitError
from iotbdd.core.laws import Law
from iotbdd.core.limits import Budget, Limits
from iotbdd.network._graph import Graph
from iotbdd.network.mesh import Mesh, events_of, failure_laws
from iotbdd.network.model import LoadSharing, Network
from iotbdd.network.repair._histories import Histories
from iotbdd.sampling.batches import generator
from iotbdd.sampling.durations import durations_of

MOST_LISTED_ELEMENTS = 8
MOST_PAIRS_WITH_SHARES = 45
MOST_EVENTS = 10_000_000
DOING = "simulating repairs"
_LOG_BYTES = 2**20


@dataclass(frozen=True)
class Scenario:
    """What the kernel needs.

    Each element has the numbers in `laws` of its failure and repair laws, or −1. A state's key is the exclusive or of
    the `keys` of its failed elements, and finds its row of load factors in `table`. In the same way `bits` give its
    number among the `states` of a small network. The states that part a pair are logged, up to `log_size`.
    """

    mesh: Mesh
    horizon: float
    bins: int
    laws: tuple[Law, ...]
    law_numbers: NDArray[np.int32]
    pairs: NDArray[np.int32]
    keys: NDArray[np.uint64]
    table_keys: NDArray[np.uint64]
    table: Floats
    detour: float
    bits: NDArray[np.uint64]
    states: int
    log_size: int


def scenario_of(network: Network, mesh: Mesh, horizon: float, bins: int, budget: Budget) -> Scenario:
    failure_laws(network)
    elements, events, sharing = (
        list(network._elements.values()),
        events_of(network),
        network.load_sharing or LoadSharing(),
    )
    if not any(elements[event].repair for event in events):
        raise InputError("nothing that can fail has a repair law. Give one, such as 'repair: {rate: 100}'.")
    given = [law for element in elements for law in (element.failure, element.repair)]
    numbers = {law: number for number, law in enumerate(dict.fromkeys(filter(None, given)))}
    places = {name: place for place, name in enumerate(mesh.names)}
    keys = generator(0).integers(2**64, size=len(elements), dtype=np.uint64)
    table_keys = np.zeros(len(sharing.table), dtype=np.uint64)
    budget.check_memory(16 * len(table_keys) * len(elements), "the table of load factors")
    table = np.ones((len(table_keys), len(elements)))
    for row, (down, factor) in enumerate(sharing.table):
        table_keys[row] = np.bitwise_xor.reduce(keys[[places[name] for name in set(down)]])
        if isinstance(factor, dict):
            table[row, [places[name] for name in factor]] = list(factor.values())
        else:
            table[row, : len(mesh.ends)] = factor
    listed = len(events) <= MOST_LISTED_ELEMENTS
    bits = np.zeros(len(elements), dtype=np.uint64)
    if listed:
        bits[events] = 2 ** np.arange(len(events))
    pairs, by_key = np.array(mesh.pairs, dtype=np.int32), np.argsort(table_keys)
    return Scenario(
        mesh=mesh,
        horizon=horizon,
        bins=bins,
        laws=tuple(numbers),
        law_numbers=np.array([numbers[law] if law else -1 for law in given], dtype=np.int32).reshape(-1, 2),
        pairs=pairs,
        keys=keys,
        table_keys=table_keys[by_key],
        table=table[by_key],
        detour=sharing.detour,
        bits=bits,
        states=2 ** len(events) if listed else 0,
        log_size=_LOG_BYTES // (8 + len(elements) // 8) if len(pairs) <= MOST_PAIRS_WITH_SHARES else 0,
    )


class Tally(NamedTuple):
    """Sums over a batch: in each bin, each pair's time apart and failures, and the time in each kind of state.

    `log` holds the distinct states that part a pair, as packed bits, and `log_time` the time spent in each.
    """

    downtime: Floats
    failures: Floats
    kinds: Floats
    state_time: Floats
    log: NDArray[np.uint8]
    log_time: Floats
    work: int


def kernel(scenario: Scenario, graph: Graph, rng: np.random.Generator, budget: Budget) -> Histories:
    def pause(events: int) -> None:
        budget.check_time(DOING)
        if events > MOST_EVENTS:
            raise LimitError(f"one history passed the limit of {MOST_EVENTS:,} failures and repairs. Shorten the time.")

    return Histories(graph, scenario, durations_of(scenario.laws, rng), pause)


def run_batch(task: tuple[Scenario, int, int, int, Limits | None]) -> Tally:
    scenario, histories, seed, number, limits = task
    graph = Graph(scenario.mesh)
    batch = kernel(scenario, graph, generator(seed, number), Budget(limits))  # another machine has its own clock
    batch.run(histories)
    rows = np.asarray(batch.log)[: batch.logged]
    distinct, which = np.unique(rows.view(f"V{rows.shape[1]}").ravel(), return_inverse=True)
    log_time = np.bincount(which, np.asarray(batch.log_time)[: batch.logged], len(distinct)).astype(float)
    sums = [np.asarray(values) for values in (batch.downtime, batch.failures, batch.kinds, batch.state_time)]
    return Tally(
        sums[0], sums[1], sums[2], sums[3], distinct.view(np.uint8).reshape(-1, rows.shape[1]), log_time, graph.work
    )

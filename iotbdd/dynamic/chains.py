"""From an encoded module to its Markov chain."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from iotbdd.core.arrays import Floats
from iotbdd.core.errors import LimitError, quoted
from iotbdd.core.limits import Budget
from iotbdd.core.options import option
from iotbdd.core.progress import progress
from iotbdd.dynamic._explore import Explorer
from iotbdd.dynamic.encoding import Encoded
from iotbdd.markov.numerics.chain import Chain

Ints = NDArray[np.int64]

_TIMED, _COIN, _CHOICE = range(3)
_STATES_FOR_ORDERS = 200_000


class Graph(NamedTuple):
    """Edges are sorted by source. State 0 is the start."""

    kinds: NDArray[np.uint8]
    sources: Ints
    targets: Ints
    weights: Floats
    seen: NDArray[np.uint8]


class ModuleChain(NamedTuple):
    """An outcome is a set of failed observed nodes. They are sorted, so that the empty one, if any, is first."""

    chain: Chain
    outcome_of: Ints  # by state
    outcomes: NDArray[np.uint8]  # outcomes × observed nodes
    had_choice: bool
    had_race: bool
    broken_at_start: bool


def _explored(encoded: Encoded, all_orders: bool, name: str, max_states: int, budget: Budget) -> Explorer:
    doing, counted = f"the chain of the dynamic module {quoted(name)}", 0

    def watch(states: int, memory: int) -> None:
        nonlocal counted
        advance(states - counted)
        counted = states
        if states > max_states:
            raise LimitError(
                f"{doing} has over {max_states:,} states, which is the limit. Raise it with {option('max_states')}."
            )
        budget.check_memory(memory, doing)
        budget.check_time(doing)

    with progress("Exploring states") as advance:
        explorer = Explorer(*encoded, all_orders, watch)
        explorer.explore()
    return explorer


def _outcomes(seen: NDArray[np.uint8]) -> tuple[NDArray[np.uint8], Ints]:
    words: Any = seen.view(np.uint64 if seen.shape[1] == 8 else np.dtype((np.void, seen.shape[1])))[:, 0]
    distinct, outcome_of = np.unique(words, return_inverse=True)
    return np.unpackbits(distinct.view(np.uint8).reshape(len(distinct), -1), axis=1, bitorder="little"), outcome_of


def build_chain(encoded: Encoded, name: str, max_states: int, budget: Budget) -> ModuleChain:
    explorer = _explored(encoded, False, name, max_states, budget)
    graph, flags = Graph(*explorer.graph()), (explorer.had_choice, explorer.had_race, explorer.broken_at_start)
    del explorer
    timed = graph.kinds == _TIMED
    if timed.all():
        initial = np.zeros(len(timed))
        initial[0] = 1
        chain = Chain(len(timed), graph.sources, graph.targets, graph.weights, initial)
    else:
        chain = _without_coins(graph, timed, budget)
    outcomes, outcome_of = _outcomes(graph.seen[timed])
    return ModuleChain(chain, outcome_of, outcomes[:, : len(encoded.observed)], *flags)


def _without_coins(graph: Graph, timed: NDArray[np.bool_], budget: Budget) -> Chain:
    """Replace each edge into a toss by the edges out of it. An edge from beyond the last state stands for the start."""
    size = len(timed)
    firsts = np.searchsorted(graph.sources, np.arange(size + 1))
    kept = timed[graph.sources]
    sources, targets = np.append(graph.sources[kept], size), np.append(graph.targets[kept], 0)
    weights = np.append(graph.weights[kept], 1.0)
    done = []
    while len(sources):
        arrived = timed[targets]
        done.append((sources[arrived], targets[arrived], weights[arrived]))
        budget.check_memory(100 * sum(len(part[0]) for part in done), "the chain of a dynamic module")
        pairs, merged = np.unique((sources * size + targets)[~arrived], return_inverse=True)
        sources, tosses = np.divmod(pairs, size)
        counts = firsts[tosses + 1] - firsts[tosses]
        edges = np.repeat(firsts[tosses] + counts - np.cumsum(counts), counts) + np.arange(counts.sum())
        weights = np.repeat(np.bincount(merged, weights[~arrived]), counts) * graph.weights[edges]
        sources, targets = np.repeat(sources, counts), graph.targets[edges]
    sources, targets, weights = map(np.concatenate, zip(*done, strict=True))
    number, count, start = np.cumsum(timed) - 1, int(timed.sum()), sources == size
    initial = np.bincount(number[targets[start]], weights[start], count)
    return Chain(count, number[sources[~start]], number[targets[~start]], weights[~start], initial)


def order_matters(encoded: Encoded, built: ModuleChain, budget: Budget) -> bool | None:
    """Whether the order of dependents that fail together changes the outcomes. None if the orders are too many.

    Two laws differ if their Laplace transforms do, and those differ almost everywhere if at all. So the least and
    the greatest transform over all orders, at one arbitrary point, tell.
    """
    try:
        graph = Graph(*_explored(encoded, True, "", _STATES_FOR_ORDERS + 4 * built.chain.size, budget).graph())
    except LimitError:
        return None
    outcomes, outcome_of = _outcomes(graph.seen)
    worth = (np.sqrt(np.arange(len(outcomes)) + 2) * outcomes.any(axis=1))[outcome_of]
    timed, rates = graph.kinds == _TIMED, encoded.numbers[:, 0]
    point = rates[rates > 0].min() / np.pi if rates.any() else 1.0
    totals = np.bincount(graph.sources, graph.weights, len(timed)) + point
    own = np.where(timed, worth * (point / totals), 0.0)
    shares = graph.weights / np.where(timed, totals, 1.0)[graph.sources]
    choosing = graph.kinds[graph.sources] == _CHOICE
    choosers, firsts = np.unique(graph.sources[choosing], return_index=True)
    extremes = []
    for pick in (np.minimum, np.maximum):
        values, before = own, None
        while before is None or not np.array_equal(values, before, equal_nan=True):  # the graph has no cycle
            budget.check_time("comparing the orders of dependents")
            before, values = values, own + np.bincount(graph.sources, shares * values[graph.targets], len(timed))
            values[choosers] = pick.reduceat(before[graph.targets[choosing]], firsts)
        extremes.append(values)
    least, most = (values[choosers] for values in extremes)
    return bool((most - least > 1e-11 * most).any())

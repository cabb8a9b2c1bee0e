"""Estimates of every pair's connectivity, from plain random states."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Collection, Iterator
from concurrent.futures import Executor
from typing import Any

import numpy as np

from iotbdd.core.arrays import Floats
from iotbdd.core.limits import Budget
from iotbdd.core.progress import progress
from iotbdd.network._graph import Graph
from iotbdd.network.mesh import Mesh
from iotbdd.network.survivability._simulation import count_pairs, flip_elements
from iotbdd.network.work import BATCH_WORK, DOING, MOST_WORK
from iotbdd.sampling.batches import kernel_seed, map_in_order
from iotbdd.sampling.means import Mean


def _batch(task: tuple[Callable[..., Any], Mesh, tuple[Any, ...], int, int]) -> tuple[Any, int]:
    kernel, mesh, arguments, samples, seed = task
    graph = Graph(mesh)
    return kernel(graph, *arguments, samples, seed), graph.work


def _batches(
    kernel: Callable[..., Any],
    mesh: Mesh,
    arguments: tuple[Any, ...],
    seed: int,
    executor: Executor | None,
    budget: Budget,
) -> Iterator[tuple[Any, int]]:
    """Each batch's outcome and the samples so far, until the work or the time is spent."""
    budget.check_time(DOING)
    size = int(np.clip(10 * BATCH_WORK / _batch((kernel, mesh, arguments, 2, kernel_seed(seed, 0)))[1], 2, 100_000))
    tasks = ((kernel, mesh, arguments, size, kernel_seed(seed, number)) for number in itertools.count(1))
    work, until = 0, budget.seconds_left / 3
    with progress("Sampling", MOST_WORK) as advance:
        for number, (outcome, more_work) in enumerate(map_in_order(_batch, tasks, executor, budget), 1):
            yield outcome, number * size
            work += more_work
            advance(more_work)
            if work > MOST_WORK or budget.seconds_left < until:
                return


def _mean_and_error(sums: Floats, samples: int, largest: float) -> tuple[Floats, Floats]:
    """From sums and sums of squares, as shares of the largest value that a sample can have."""
    mean = Mean.of_sums(samples, sums[0], sums[1], largest, unit=1 / largest)
    return mean.value, mean.error_within(1.0)


def estimate_pairs(
    mesh: Mesh, failed: Floats, tolerance: float, seed: int, executor: Executor | None, budget: Budget
) -> tuple[Floats, Floats, float]:
    """Each pair's unreliability, its 95 % half-width, and the half-width of their mean."""
    count = len(mesh.terminals)
    joined, sums = np.zeros((count, count)), np.zeros(2)
    for (counts, more), samples in _batches(count_pairs, mesh, (failed.copy(),), seed, executor, budget):
        joined += counts
        sums += more
        mean, error = _mean_and_error(sums, samples, count * (count - 1))
        if error <= tolerance * mean:
            break
    apart = samples - joined[tuple(np.array(mesh.pairs).T)]
    return *_mean_and_error(np.array([apart, apart]), samples, 1), float(error)


def estimate_birnbaum(
    mesh: Mesh, failed: Floats, events: Collection[int], seed: int, executor: Executor | None, budget: Budget
) -> tuple[Floats, Floats]:
    """The share of the pairs that each element's failure parts, and its 95 % half-width."""
    count = len(mesh.terminals)
    asked = np.isin(np.arange(len(failed)), list(events)).astype(np.uint8)
    sums = np.zeros((2, len(failed)))
    for more, samples in _batches(flip_elements, mesh, (failed.copy(), asked), seed, executor, budget):
        sums += more
        birnbaum, error = _mean_and_error(sums, samples, count * (count - 1))
        if error.max() <= 0.01 * birnbaum.max():
            break
    return birnbaum, error

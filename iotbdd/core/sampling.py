"""Seeds, workers and intervals: the same estimate for a seed, however many workers share the work."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future
from typing import TypeVar

import numpy as np

from iotbdd.core import quantities

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")

DEFAULT_SEED = 0
AIMED_HALF_WIDTH = 0.002  # of the unreliability
Z_95 = 1.959963984540054

_TASKS_AHEAD = 64


def check_seed(seed: int | None) -> int:
    if seed is None:
        return DEFAULT_SEED
    return seed if type(seed) is int and seed >= 0 else quantities.whole_number(seed, "the seed")


def generator(seed: int, *stream: int) -> np.random.Generator:
    """The random numbers of one batch. Number the batches, never the workers."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=stream))


def map_in_order(
    work: Callable[[Task], Outcome], tasks: Iterable[Task], executor: Executor | None = None
) -> Iterator[Outcome]:
    """Yield the outcomes in the order of the tasks. A caller that stops early cancels those not yet begun."""
    if executor is None:
        yield from map(work, tasks)
        return
    pending: deque[Future[Outcome]] = deque()
    try:
        for task in tasks:
            pending.append(executor.submit(work, task))
            if len(pending) >= _TASKS_AHEAD:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        for future in pending:
            future.cancel()

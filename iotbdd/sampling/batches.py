"""Seeds and workers: the same estimate for a seed, however many workers share the work."""

from __future__ import annotations

import math
import os
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future, wait
from typing import TypeVar

import numpy as np

from iotbdd.core import quantities
from iotbdd.core.errors import InputError
from iotbdd.core.limits import Budget

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")

DEFAULT_SEED = 0
AIMED_HALF_WIDTH = 0.002  # of the unreliability

_TASKS_AHEAD = 64  # keeps a cluster busy, and wastes little when the caller stops early
_ALONE = 0.1  # seconds before threads join in, so that a small job starts none
_LEAST_TASK = 1e-3  # seconds; shorter tasks are mostly Python, which threads only slow down
_MOST_THREADS = 4  # more only wait for each other between the kernels
_LONGEST_WAIT = 1.0  # seconds; `wait` does not wake for a future that is cancelled from outside


def check_seed(seed: int | None) -> int:
    if seed is None:
        return DEFAULT_SEED
    return seed if type(seed) is int and seed >= 0 else quantities.whole_number(seed, "the seed")


def check_tolerance(tolerance: float | str | None) -> float | None:
    """The relative error to aim at. None, or 0, leaves it to the method."""
    aim = None if tolerance is None else quantities.non_negative(tolerance, "the tolerance")
    if aim and not 1e-13 <= aim < 1:
        raise InputError(f"the tolerance is {aim:g}, but it must lie between 1e-13 and 1.")
    return aim or None


def generator(seed: int, *stream: int) -> np.random.Generator:
    """The random numbers of one batch. Number the batches, never the workers."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=stream))


def kernel_seed(seed: int, *stream: int) -> int:
    """The same for a kernel that draws its own numbers."""
    return int(generator(seed, *stream).integers(2**63))


def map_in_order(
    work: Callable[[Task], Outcome],
    tasks: Iterable[Task],
    executor: Executor | None = None,
    budget: Budget | None = None,
    ahead: int = _TASKS_AHEAD,
) -> Iterator[Outcome]:
    """Yield the outcomes in the order of the tasks. A caller that stops early cancels those not yet begun.

    No wait for the executor outlasts the budget.
    """
    if executor is None:
        yield from map(work, tasks)
        return
    pending: deque[tuple[Task, Future[Outcome]]] = deque()

    def awaited(future: Future[Outcome]) -> Outcome:
        while budget is not None and budget.seconds < math.inf and not future.done():
            if budget.seconds_left <= 0:
                future.cancel()
                budget.check_time("waiting for the workers")
            wait([future], min(budget.seconds_left, _LONGEST_WAIT))
        return future.result()

    def oldest() -> Outcome:
        task, future = pending.popleft()
        try:
            return awaited(future)
        except (AttributeError, TypeError, ValueError):
            # If a worker dies just after handing in a result, Dask tries to raise that result, and fails with one
            # of these. Tasks are repeatable, so an error of the task's own comes again.
            return awaited(executor.submit(work, task))

    try:
        for task in tasks:
            pending.append((task, executor.submit(work, task)))
            if len(pending) >= ahead:
                yield oldest()
        while pending:
            yield oldest()
    finally:
        for _, future in pending:
            future.cancel()


def map_on_cores(
    work: Callable[[Task], Outcome], tasks: Iterable[Task], executor: Executor | None, budget: Budget
) -> Iterator[Outcome]:
    """The same, for tasks that run in kernels. With no executor, a job that proves long is shared among threads."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    # Any other thread is likely to be a worker already.
    if executor is not None or cores == 1 or threading.current_thread() is not threading.main_thread():
        yield from map_in_order(work, tasks, executor, budget)
        return
    waiting, start = iter(tasks), time.perf_counter()
    for done, task in enumerate(waiting, 1):
        yield work(task)
        if time.perf_counter() - start > max(_ALONE, done * _LEAST_TASK):
            break
    else:
        return
    from concurrent.futures import ThreadPoolExecutor

    threads = min(cores, _MOST_THREADS)
    with ThreadPoolExecutor(threads) as pool:
        yield from map_in_order(work, waiting, pool, budget, ahead=2 * threads)

"""A second thread for a large chain. What it is given never depends on the machine, so neither does the result."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from iotbdd.markov.numerics.chain import Chain

if TYPE_CHECKING:
    from concurrent.futures import Executor

_FEWEST_TRANSITIONS = 2_000_000  # a pass over fewer is done before a thread has woken


@contextmanager
def second_thread(chain: Chain) -> Iterator[Executor | None]:
    """None if the chain is too small to gain from one. Leaving waits for the thread's work."""
    if len(chain.rates) < _FEWEST_TRANSITIONS:
        yield None
        return
    from concurrent.futures import ThreadPoolExecutor

    with ThreadPoolExecutor(1) as helper:
        yield helper

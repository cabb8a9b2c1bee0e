"""Room for code that recurses once per level of a diagram."""

from __future__ import annotations

import threading
from collections.abc import Callable
from typing import TypeVar

Outcome = TypeVar("Outcome")
Poll = Callable[[], None]

_LEVELS_ON_ANY_STACK = 1_000
_BYTES_PER_LEVEL = 1024
_stack_size_lock = threading.Lock()


def on_deep_stack(levels: int, work: Callable[[Poll], Outcome], poll: Poll) -> Outcome:
    """``work(poll)``, in a thread with a large stack if it needs one. Ctrl-C stops that thread at its next poll."""
    if levels <= _LEVELS_ON_ANY_STACK:
        return work(poll)
    outcomes: list[Outcome] = []
    errors: list[BaseException] = []
    abandoned = threading.Event()

    def poll_there() -> None:
        if abandoned.is_set():
            raise InterruptedError
        poll()

    def run() -> None:
        try:
            outcomes.append(work(poll_there))
        except BaseException as error:
            errors.append(error)

    thread = threading.Thread(target=run, daemon=True)
    with _stack_size_lock:
        usual = threading.stack_size(2**20 * (2 + levels * _BYTES_PER_LEVEL // 2**20))
        try:
            thread.start()
        except RuntimeError:
            raise MemoryError from None
        finally:
            threading.stack_size(usual)
    try:
        thread.join()
    finally:
        abandoned.set()
    if errors:
        raise errors.pop()
    return outcomes.pop()

"""Engines say how far they are; whoever started them decides whether that is shown."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar

Advance = Callable[[float], None]
Reporter = Callable[[str, float | None], AbstractContextManager[Advance]]

reporter: ContextVar[Reporter | None] = ContextVar("reporter", default=None)


@contextmanager
def progress(label: str, total: float | None = None, *, shown: bool = True) -> Iterator[Advance]:
    """Yield a function that takes each further amount of work done, out of `total` if that is known.

    Only the outermost piece of work is shown, so a loop of one round passes ``shown=False`` to let its body show.
    """
    show = reporter.get()
    if show is None or not shown:
        yield lambda amount: None
    else:
        with show(label, total) as advance:
            yield advance

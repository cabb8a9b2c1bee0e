"""The choice of a method: the cheapest that is expected to fit, and the next one if it does not."""

from __future__ import annotations

from collections.abc import Mapping
from types import TracebackType

from iotbdd.core.errors import LimitError
from iotbdd.core.limits import Budget


def cheapest_first(costs: Mapping[str, float], most: float) -> list[str]:
    """The methods that cost no more than `most`."""
    return sorted((name for name, cost in costs.items() if cost <= most), key=costs.__getitem__)


class Attempt:
    """A ``with`` block for a method that may prove too large.

    With a fallback to follow, the block gets only a share of the time that is left, and a LimitError ends the block
    and leaves its message in `refusal`. Without one, it gets all the time, and the error stands.
    """

    def __init__(self, budget: Budget, *, has_fallback: bool, share: float = 0.7) -> None:
        self._whole, self._has_fallback = budget, has_fallback
        self.budget = budget.part(share) if has_fallback else budget
        self.refusal = ""

    def __enter__(self) -> Attempt:
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, traceback: TracebackType | None) -> bool:
        if isinstance(error, LimitError) and self._has_fallback and self._whole.seconds_left > 0:
            self.refusal = error.message  # and not the error, whose traceback would keep the abandoned work alive
        return bool(self.refusal)

"""How much time and memory an analysis may take."""

from __future__ import annotations

import copy
import math
import os
import sys
import time
from dataclasses import dataclass

from iotbdd.core import quantities
from iotbdd.core.errors import LimitError
from iotbdd.core.options import option

_DEFAULT_MEMORY = 4 * 2**30
_DEFAULT_STATES = 5_000_000


@dataclass(frozen=True)
class Limits:
    """Caps on one analysis.

    Parameters
    ----------
    seconds
        Wall-clock time, as a number or as text such as ``"5min"``. There is no limit by default.
    memory
        Bytes, as a number or as text such as ``"2G"``. The default is 4 GiB, or half of what the machine allows.
    """

    seconds: float | str | None = None
    memory: int | str | None = None

    def __post_init__(self) -> None:
        if self.seconds is not None:
            seconds = quantities.parse_time(self.seconds, "s", "the time limit")
            object.__setattr__(self, "seconds", quantities.positive(seconds, "the time limit"))
        if self.memory is not None:
            object.__setattr__(self, "memory", quantities.parse_size(self.memory))


def most_states(given: int | str | None) -> int:
    """The limit on the states of a Markov chain."""
    return _DEFAULT_STATES if given is None else quantities.whole_number(given, "the limit on states", least=1)


def _machine_memory() -> float:
    if sys.platform == "win32":
        return math.inf
    import resource

    cap = resource.getrlimit(resource.RLIMIT_AS)[0]
    sizes = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"), cap if cap > 0 else math.inf]
    try:
        with open("/sys/fs/cgroup/memory.max") as container:
            sizes.append(int(container.read()))
    except (OSError, ValueError):
        pass  # no container, or one without a cap
    return min(sizes)


class Budget:
    """Limits with the clock running. An engine makes one when it starts, and checks it as it goes."""

    def __init__(self, limits: Limits | None = None) -> None:
        limits = limits or Limits()
        self.memory = int(limits.memory or min(_DEFAULT_MEMORY, _machine_memory() / 2))
        self.seconds = float(limits.seconds or math.inf)
        self._deadline = time.monotonic() + self.seconds

    @property
    def seconds_left(self) -> float:
        return self._deadline - time.monotonic()

    @property
    def left(self) -> Limits:
        """The limits for a call that starts now."""
        return Limits(max(self.seconds_left, 1e-3) if self.seconds < math.inf else None, self.memory)

    def part(self, share: float) -> Budget:
        """A budget with this share of the time that is left, so that a fallback has the rest."""
        part = copy.copy(self)
        part._deadline = time.monotonic() + share * self.seconds_left
        return part

    def work(self, seconds: float, per_second: float) -> float:
        """The steps of an engine in so many seconds of `effort`, or in the time that is left if that is less."""
        return min(seconds, self.seconds_left) * per_second

    def work_unless_timed(self, seconds: float, per_second: float) -> float:
        """The same for work that has no fallback, where a user's time limit takes the place of the default."""
        return seconds * per_second if self.seconds == math.inf else math.inf

    def check_time(self, doing: str) -> None:
        if self.seconds_left <= 0:
            raise LimitError(
                f"{doing} passed the time limit of {self.seconds:g} s. Raise it with {option('time_limit')}."
            )

    def check_memory(self, needed: float, doing: str) -> None:
        if needed > self.memory:
            raise self.out_of_memory(doing)

    def out_of_memory(self, doing: str) -> LimitError:
        size = f"{self.memory / 2**20:,.0f} MiB"
        return LimitError(
            f"{doing} needs more than the memory limit of {size}. Raise it with {option('memory_limit')}."
        )

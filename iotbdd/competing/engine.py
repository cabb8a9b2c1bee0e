"""What every method is asked, and what it answers."""

from __future__ import annotations

import time
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, Protocol

from iotbdd.competing.results import States
from iotbdd.competing.system import System
from iotbdd.core import effort
from iotbdd.core.arrays import Floats
from iotbdd.core.importance import Importance
from iotbdd.core.limits import Budget
from iotbdd.faulttree.options import AUTOMATIC, DiagramFacts, DiagramOptions
from iotbdd.sampling.batches import DEFAULT_SEED

AIMED_ERROR = 1e-9
LOOSE_AIM = 1e-5  # a sweep to five digits still beats an estimate to three
# Costs are counted in work and not by the clock, so that a model always takes the same path. This is about a second.
SECOND = 1e9


def rounding(steps: int) -> float:
    """The relative error of a sum of positive products of so many probabilities, each from an exponential."""
    return 2e-14 + 3e-16 * steps


@dataclass(frozen=True)
class Request:
    budget: Budget = field(default_factory=Budget)
    diagram: DiagramOptions = AUTOMATIC
    importance: bool = False
    states: bool = False
    tolerance: float | None = None
    seed: int = DEFAULT_SEED
    executor: Executor | None = None
    counters: Counter[str] = field(default_factory=Counter)
    patience: float = effort.PATIENCE  # seconds that auto gives an exact method
    may_sample: bool = True  # if not, auto raises LimitError where it would sample


@dataclass(frozen=True)
class Outcome:
    """Per time, three chances that add up to 1. Each is a sum of positive terms, so each keeps its digits."""

    escaped: Floats
    local: Floats
    reliability: Floats
    error: Floats
    importance: Importance | None = None
    states: States | None = None
    notes: tuple[str, ...] = ()
    diagram: DiagramFacts | None = None
    is_bounded: bool = False  # whether the error is half the gap between proved bounds
    is_enough: bool = False  # whether it stopped short of its aim because more digits are not worth the wait
    forced_error: Floats | None = None  # with importance by integrals: the error of U with each event forced

    @property
    def unreliability(self) -> Floats:
        return (self.escaped + self.local).clip(0, 1)

    def meets(self, tolerance: float) -> bool:
        return bool((self.error <= tolerance * self.unreliability + 1e-303).all())


class Engine(Protocol):
    """A method, compiled for one system's wiring. It never changes, and takes any laws."""

    def cost(self, system: System, times: Floats, request: Request) -> float:
        """The work that `evaluate` is expected to take. Infinite if it would not fit."""

    def evaluate(self, system: System, times: Floats, request: Request) -> Outcome: ...


@contextmanager
def timed(counters: Any, phase: str) -> Iterator[None]:
    start = time.perf_counter()
    yield
    counters[phase] += time.perf_counter() - start

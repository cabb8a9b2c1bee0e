"""Compiles a method when it is first needed, and for "auto" picks one by what each would cost."""

from __future__ import annotations

import math
import threading
from dataclasses import replace
from typing import Any, NamedTuple

from iotbdd.bdd.program import WORK_PER_SECOND
from iotbdd.competing.engine import AIMED_ERROR, LOOSE_AIM, SECOND, Engine, Outcome, Request
from iotbdd.competing.system import System
from iotbdd.competing.wiring import Wiring, with_harmless_contained
from iotbdd.core import effort
from iotbdd.core.arrays import Floats
from iotbdd.core.choice import Attempt, cheapest_first
from iotbdd.core.errors import LimitError
from iotbdd.core.options import option
from iotbdd.sampling.batches import AIMED_HALF_WIDTH

METHODS = ("auto", "bdd", "bddr", "ftr", "sweep", "wide", "simulate")
CLOSE_BOUNDS = 1e-4  # with no tolerance, bounds this close beat a long wait for more digits

_SMALL_GATEWAYS, _SMALL_DEVICES = 10, 1000  # up to which the published method is as quick as any
_READING_PER_DEVICE = 1e-4 * SECOND  # a method that costs less than reading the model is taken at once


class Candidate(NamedTuple):
    method: str
    tolerance: float | None


class Engines:
    """The methods of one system, each built once."""

    def __init__(self, system: System, method: str) -> None:
        self.wiring, self.method = Wiring(with_harmless_contained(system)), method
        self._built: dict[str, Engine] = {}
        self._refused: dict[tuple[str, int, float], str] = {}  # why a method did not fit, under which limits
        self._lock = threading.RLock()

    def __getstate__(self) -> dict[str, Any]:
        with self._lock:
            return self.__dict__ | {"_lock": None, "_built": dict(self._built), "_refused": dict(self._refused)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state, _lock=threading.RLock())

    def get(self, name: str, request: Request) -> Engine:
        with self._lock:
            if name not in self._built:
                refusal = (name, request.budget.memory, request.budget.seconds)
                if refusal in self._refused:
                    raise LimitError(self._refused[refusal])
                try:
                    self._built[name] = self._build(name, request)
                except LimitError as error:
                    request.budget.check_time("compiling")
                    self._refused[refusal] = error.message
                    raise
            return self._built[name]

    def _build(self, name: str, request: Request) -> Engine:
        if name == "bddr":
            from iotbdd.competing.bddr import Bddr

            return Bddr(self.wiring, request, works_if_alone=self.method == "auto")
        if name == "ftr":
            from iotbdd.competing.ftr import Ftr

            return Ftr(self.wiring, request)
        if name == "sweep":
            from iotbdd.competing.sweep.method import Sweep

            return Sweep(self.wiring, request, is_hurried=self.method == "auto")
        if name == "wide":
            from iotbdd.competing.wide.method import Wide

            return Wide(self.wiring, has_fallback=self.method == "auto")
        if name == "simulate":
            from iotbdd.competing.sampling.method import Simulation

            return Simulation(self.wiring)
        from iotbdd.competing.static import Static

        trial = effort.TRIAL * request.patience / effort.PATIENCE * WORK_PER_SECOND
        return Static(self.wiring, request, None if self.method == "bdd" else trial)

    def evaluate(self, system: System, times: Floats, request: Request) -> tuple[str, Outcome]:
        """The first candidate that meets its aim, or else the one that comes closest."""
        return self.first_to_meet(self.candidates(system, times, request), system, times, request)

    def first_to_meet(
        self, candidates: list[Candidate], system: System, times: Floats, request: Request
    ) -> tuple[str, Outcome]:
        system = with_harmless_contained(system)
        tried: list[tuple[str, Outcome]] = []
        for place, (name, tolerance) in enumerate(candidates, 1):
            if name == "simulate" and any(outcome.meets(AIMED_HALF_WIDTH) for _, outcome in tried):
                break
            with Attempt(request.budget, has_fallback=place < len(candidates) or bool(tried)) as attempt:
                asked = replace(request, tolerance=tolerance, budget=attempt.budget)
                outcome = self.get(name, asked).evaluate(system, times, asked)
                if outcome.is_enough or outcome.meets(
                    tolerance or (CLOSE_BOUNDS if outcome.is_bounded else AIMED_ERROR)
                ):
                    return name, outcome
                tried.append((name, outcome))
        return min(tried, key=lambda item: item[1].error.max())

    def candidates(self, system: System, times: Floats, request: Request) -> list[Candidate]:
        """The methods to try, in turn."""
        system = with_harmless_contained(system)
        if self.method != "auto" or request.states:
            name = "bddr" if self.method == "auto" else self.method
            self.check_fit(name, system, times, request)
            return [Candidate(name, request.tolerance)]
        candidates = self._unsampled_candidates(system, times, request)
        if not (request.may_sample or candidates):
            raise LimitError("no exact method fits this system.")
        if request.may_sample and request.diagram.builder == "auto" and not request.diagram.sets_order:
            return [*candidates, Candidate("simulate", request.tolerance)]
        if not candidates:
            raise LimitError(
                "no exact method fits this system with such a diagram, and sampling builds none. "
                f"Leave out {option('builder')}, {option('order')} and {option('reorder')}."
            )
        return candidates

    def _unsampled_candidates(self, system: System, times: Floats, request: Request) -> list[Candidate]:
        is_small = len(self.wiring.gateways) <= _SMALL_GATEWAYS and len(system.devices) <= _SMALL_DEVICES
        at_once = max(effort.AT_ONCE * SECOND, _READING_PER_DEVICE * len(system.devices))
        costs: dict[str, float] = {}
        for name in ("bddr", "sweep", "bdd") if is_small else ("sweep", "bdd", "bddr"):
            costs[name] = self._cost(name, system, times, request)
            if costs[name] <= at_once:
                # On a steep race the sweep can stop short, and then BDDR still has a turn.
                names = ["sweep", "bddr"] if name == "sweep" and is_small else [name]
                return [Candidate(each, request.tolerance) for each in names]
        scale = math.sqrt(len(times)) * (2 if request.importance else 1)
        patience = request.budget.part(0.5).work(request.patience * scale, SECOND)
        exact = [Candidate(name, request.tolerance) for name in cheapest_first(costs, patience)]
        if exact and costs[exact[0].method] <= effort.SHORT_WAIT * scale * SECOND:
            return exact
        loose = replace(request, tolerance=max(request.tolerance or 0, LOOSE_AIM))
        if not exact and self._cost("sweep", system, times, loose) <= patience:
            exact = [Candidate("sweep", loose.tolerance)]
        needs_diagram = (
            request.diagram.builder != "auto" or request.diagram.sets_order or request.diagram.reorder == "on"
        )
        if needs_diagram or self._cost("wide", system, times, request) == math.inf:
            return exact
        return [Candidate("wide", request.tolerance), *exact]

    def _cost(self, name: str, system: System, times: Floats, request: Request) -> float:
        try:
            return self.get(name, request).cost(system, times, request)
        except LimitError:
            request.budget.check_time("choosing a method")
            return math.inf

    def check_fit(self, name: str, system: System, times: Floats, request: Request) -> None:
        """Refuse a method that was asked for and cannot fit, and name one that can."""
        system = with_harmless_contained(system)
        try:
            cost = self.get(name, request).cost(system, times[-1:], replace(request, importance=False))
            if cost > effort.BEYOND_REACH * SECOND:
                raise LimitError(f"{name} cannot fit this system of {len(self.wiring.gateways):,} gateways.")
        except LimitError as error:
            request.budget.check_time("compiling")
            raise LimitError(f"{error.message} {self._alternative(name, system, times, request)}") from None

    def _alternative(self, refused: str, system: System, times: Floats, request: Request) -> str:
        if request.states:
            return f"Leave out {option('states')}: the other methods list no states."
        for name in ("sweep", "bddr"):
            if name != refused and self._cost(name, system, times[-1:], request) <= effort.PATIENCE * SECOND:
                return f"Use {option('method', name)}, which is exact too."
        return f"Use {option('method', 'simulate')}, for an estimate."

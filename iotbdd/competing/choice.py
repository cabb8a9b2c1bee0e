"""Compiles a method when it is first needed, and for "auto" picks one by what each would cost."""

from __future__ import annotations

import math
import threading
from dataclasses import replace
from typing import Any

from iotbdd.competing.engine import SECOND, Engine, Request
from iotbdd.competing.system import System
from iotbdd.competing.wiring import Wiring
from iotbdd.core.errors import LimitError
from iotbdd.core.laws import Floats

METHODS = ("auto", "bdd", "bddr", "ftr", "sweep", "simulate")

_AT_ONCE = 0.1 * SECOND
_PATIENCE = 60 * SECOND  # for one time, beyond which auto samples
_BEYOND_REACH = 3600 * SECOND
LOOSE_AIM = 1e-5
_FEW_GATEWAYS = 10
_TRIAL_WORK = 1.5e8  # in the compiler's units: a few seconds


class Engines:
    def __init__(self, system: System, method: str) -> None:
        self.wiring, self.method = Wiring(system), method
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
        if name == "sweep":
            from iotbdd.competing.sweep.method import Sweep

            return Sweep(self.wiring, request)
        if name == "simulate":
            from iotbdd.competing.simulation.method import Simulation

            return Simulation(self.wiring, request)
        if name == "bdd":
            from iotbdd.competing.static import Static

            # No estimate tells how large a mesh's diagram grows, so for auto this is a trial.
            return Static(self.wiring, request, None if self.method == "bdd" else _TRIAL_WORK)
        from iotbdd.competing.states.methods import Bddr, Ftr

        return Ftr(self.wiring, request) if name == "ftr" else Bddr(self.wiring, request, folded=self.method == "auto")

    def _cost(self, name: str, system: System, times: Floats, request: Request) -> float:
        try:
            return self.get(name, request).cost(system, times, request)
        except LimitError:
            request.budget.check_time("choosing a method")
            return math.inf

    def candidates(self, system: System, times: Floats, request: Request) -> list[tuple[str, Request]]:
        """The methods to try, in turn, each with what to ask of it."""
        if self.method != "auto" or request.states:
            return [(self.checked("bddr" if self.method == "auto" else self.method, system, times, request), request)]
        patience = min(
            _PATIENCE * math.sqrt(len(times)) * (1 + request.importance), request.budget.seconds_left * SECOND / 2
        )
        is_small = len(self.wiring.gateways) <= _FEW_GATEWAYS and len(system.devices) <= 1000
        costs: dict[str, float] = {}
        for name in ("bddr", "sweep", "bdd") if is_small else ("sweep", "bdd", "bddr"):
            costs[name] = self._cost(name, system, times, request)
            if costs[name] <= max(_AT_ONCE, 1e5 * len(system.devices)):
                return [(each, request) for each in (name, *(["bddr"] * (name == "sweep" and is_small)), "simulate")]
        exact = [(name, request) for name in sorted(costs, key=costs.__getitem__) if costs[name] <= patience]
        # Bounds to five digits still beat an estimate to three.
        loose = replace(request, tolerance=max(request.tolerance or 0, LOOSE_AIM))
        if not exact and self._cost("sweep", system, times, loose) <= patience:
            return [("sweep", loose), ("simulate", request)]
        return [*exact, ("simulate", request)]

    def checked(self, name: str, system: System, times: Floats, request: Request) -> str:
        """The name, or a refusal that names a method which can take the system."""
        try:
            if self.get(name, request).cost(system, times[-1:], replace(request, importance=False)) > _BEYOND_REACH:
                raise LimitError(f"{name} cannot fit this system of {len(self.wiring.gateways):,} gateways.")
        except LimitError as error:
            request.budget.check_time("compiling")
            raise LimitError(f"{error.message} {self._alternative(name, system, times, request)}") from None
        return name

    def _alternative(self, refused: str, system: System, times: Floats, request: Request) -> str:
        if request.states:
            return "Leave out --states: the other methods list no states."
        for name in ("sweep", "bddr"):
            if name != refused and self._cost(name, system, times[-1:], request) <= _PATIENCE:
                return f"Use --method {name}, which is exact too."
        return "Use --method simulate, for an estimate."

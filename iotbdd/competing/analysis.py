"""Compile a system once, and analyse it often."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from iotbdd.competing.choice import LOOSE_AIM, METHODS, Engines
from iotbdd.competing.engine import AIMED_ERROR, Outcome, Request
from iotbdd.competing.results import SystemAnalysis
from iotbdd.competing.sequence import check_orderable
from iotbdd.competing.system import System
from iotbdd.core.errors import InputError, LimitError, check_choice, quoted
from iotbdd.core.laws import Floats, LawLike
from iotbdd.core.lifetime import HeavyTail, caveats, mean_lifetime
from iotbdd.core.limits import Budget, Limits
from iotbdd.core.progress import progress
from iotbdd.core.quadrature import is_blurred
from iotbdd.core.quantities import Times, as_times
from iotbdd.core.sampling import AIMED_HALF_WIDTH, check_seed, check_tolerance
from iotbdd.core.tails import with_far_tails

if TYPE_CHECKING:
    from iotbdd.bdd.diagram import Diagram
    from iotbdd.faulttree.result import TreeAnalysis

_TIMES_OF_A_MEAN = 150  # about how many the integral of the reliability takes


class CompiledSystem:
    """A system's diagrams, ready for any times and any laws. It can be pickled, and shared between threads.

    Make one with `iotbdd.compile`.
    """

    def __init__(self, system: System, *, method: str = "auto", limits: Limits | None = None) -> None:
        self._system, self._limits = system, limits
        self._engines = Engines(system, check_choice(method, METHODS, "method"))

    def __repr__(self) -> str:
        return f"<CompiledSystem {self._system.name!r}, method {self._engines.method}>"

    def analyze(
        self,
        times: Times | None = None,
        *,
        laws: Mapping[str, LawLike] | None = None,
        importance: bool = False,
        mttf: bool = False,
        states: bool = False,
        cut_sets: bool = False,
        most_likely: int | None = None,
        tolerance: float | str | None = None,
        seed: int | None = None,
        executor: Executor | None = None,
        limits: Limits | None = None,
    ) -> SystemAnalysis:
        """As `iotbdd.analyze`, with `laws` in place of those of the events that they name."""
        system = self._system.with_laws(laws) if laws else self._system
        at = as_times(times, system.time_unit)
        if states and self._engines.method not in ("auto", "bddr", "ftr"):
            raise InputError(f"{self._engines.method} visits no states. Use --method bddr for --states.")
        aim = check_tolerance(tolerance)
        _check_races(system)
        request = Request(Budget(limits or self._limits), importance, states, aim, check_seed(seed), executor)
        method, outcome = self._evaluated(system, at, request)
        if importance and self._engines.method == "auto" and not _is_exact(method, outcome):
            method, outcome = self._with_best_headline(system, at, request, method, outcome)
        whole, error = outcome.unreliability, outcome.error
        is_bounded = method != "simulate" and not _meets(outcome, AIMED_ERROR)
        loosened = replace(request, tolerance=max(aim or 0, LOOSE_AIM)) if is_bounded else request
        mean, mean_error, notes = self._mean_lifetime(system, method, loosened) if mttf else (None, None, ())
        worst_order = None
        if cut_sets or most_likely is not None:
            worst_order = _cut_sets(system, float(at[-1]), most_likely, request.budget)
        return SystemAnalysis(
            _worst_order=worst_order,
            method=method,
            exact=method != "simulate" and not is_bounded and not notes,
            times=at,
            unreliability=whole,
            error=error,
            escaped=outcome.escaped,
            local=outcome.local,
            lower=np.maximum(whole - error, 0) if is_bounded else None,
            upper=np.minimum(whole + error, 1) if is_bounded else None,
            importance=outcome.importance,
            states=outcome.states,
            work=dict(request.counters),
            mttf=mean,
            mttf_error=mean_error,
            name=system.name,
            time_unit=system.time_unit,
            notes=(*outcome.notes, *notes, *(worst_order.notes if worst_order else ()), *system.assumptions),
        )

    def _evaluated(self, system: System, times: Floats, request: Request) -> tuple[str, Outcome]:
        """The first candidate that meets the aim, or else the one that comes closest."""
        candidates = self._engines.candidates(system, times, request)
        tried: list[tuple[str, Outcome]] = []
        for name, asked in candidates:
            if name == "simulate" and any(_meets(outcome, AIMED_HALF_WIDTH) for _, outcome in tried):
                break
            try:
                tried.append((name, self._engines.get(name, request).evaluate(system, times, asked)))
            except LimitError:
                request.budget.check_time("the analysis")
                if name == candidates[-1][0]:
                    raise
                continue
            if _meets(tried[-1][1], asked.tolerance or AIMED_ERROR):
                return tried[-1]
        return min(tried, key=lambda item: item[1].error.max())

    def _with_best_headline(
        self, system: System, times: Floats, request: Request, method: str, outcome: Outcome
    ) -> tuple[str, Outcome]:
        """Importance costs more than the unreliability, and must not be why that is known less well."""
        plain = replace(request, importance=False)
        if self._engines.candidates(system, times, plain)[0][0] == "simulate":
            return method, outcome
        better_method, better = self._evaluated(system, times, plain)
        if not better.error.max() < outcome.error.max():
            return method, outcome
        how = "is sampled, and its errors are 95 % half-widths" if method == "simulate" else "has fewer digits"
        return better_method, replace(better, importance=outcome.importance, notes=(f"The importance {how}.",))

    def _mean_lifetime(self, system: System, method: str, request: Request) -> tuple[float, float, tuple[str, ...]]:
        engine: Any = self._engines.get(method, request)
        request = replace(request, importance=False, states=False)
        if method == "simulate":
            mean, error = engine.mean_lifetime(system, request)
            return mean, error, ()

        races = any(device.propagated for device in system.devices.values())
        laws = with_far_tails(system.events.values())
        lasting = system.with_laws(
            {e: new for (e, old), new in zip(system.events.items(), laws, strict=True) if new != old}
        )

        def survival(times: Floats) -> tuple[Floats, Floats]:
            outcome = engine.evaluate(lasting, times, request)
            advance(len(times))
            if method != "sweep" and not races:  # sums of products, so the reliability keeps its digits too
                return outcome.reliability, (1e-13 + 3e-16 * len(laws)) * outcome.reliability
            return outcome.reliability, np.minimum(outcome.error, outcome.reliability)

        tolerance = max(request.tolerance or 0, 1e-8)
        with progress("Mean time to failure", _TIMES_OF_A_MEAN) as advance:
            try:
                mean, error = mean_lifetime(survival, laws, tolerance=tolerance, is_mortal=_is_mortal(lasting))
                return mean, error, caveats(mean, error)
            except LimitError as refusal:
                request.budget.check_time("the mean time to failure")
                if self._engines.method != "auto" or isinstance(refusal, HeavyTail):
                    raise
        mean, error, _ = self._mean_lifetime(system, "simulate", request)
        return mean, error, ("The mean time to failure is sampled, and its error is a 95 % half-width.",)

    def diagram(self, failed: Iterable[str] | None = None) -> Diagram:
        """BDDR's one diagram or, given the gateways that have failed, what rules 1 and 2 leave of it."""
        engines = self._engines if self._engines.method == "bddr" else Engines(self._system, "bddr")
        bddr: Any = engines.get("bddr", Request(Budget(self._limits)))
        diagram: Diagram = bddr.diagram if failed is None else bddr.reduced(failed)
        return diagram


def _check_races(system: System) -> None:
    events = system.events
    if blurred := {law for law in {id(law): law for law in events.values()}.values() if is_blurred(law)}:
        sharp = [event for event, law in events.items() if law in blurred]
        if escapes := [event for event in sharp if event not in system.devices and event not in system.common_causes]:
            check_orderable([quoted(event) for event in dict.fromkeys([escapes[0], *sharp])])


def _cut_sets(system: System, time: float, most_likely: int | None, budget: Budget) -> TreeAnalysis:
    from iotbdd.competing.structure import worst_order_tree
    from iotbdd.faulttree.analysis import analyze_tree

    limits = (
        Limits(min(max(budget.seconds_left, 1e-3), 1e9), budget.memory)
        if budget.seconds < math.inf
        else Limits(memory=budget.memory)
    )
    found = analyze_tree(worst_order_tree(system), time, cut_sets=True, most_likely=most_likely, limits=limits)
    if found.cut_sets is None:
        raise LimitError("the cut sets of this system do not fit within the limits. Leave out --cut-sets.")
    note = "A cut set's probability is that of its events, before any is isolated or contained."
    return replace(found, notes=(note,) * any(device.propagated for device in system.devices.values()))


def _is_exact(method: str, outcome: Outcome) -> bool:
    return method != "simulate" and _meets(outcome, AIMED_ERROR)


def _meets(outcome: Outcome, tolerance: float) -> bool:
    return bool((outcome.error <= tolerance * outcome.unreliability + 1e-303).all())


def _is_mortal(system: System) -> bool:
    """Whether works_if fails once every device that is sure to fail has. If not, the system may still be mortal."""
    laws = set(system.events.values())
    sure = {law for law in laws if not law._is_constant and math.isinf(law.cumulative_hazard(np.inf))}
    works: list[bool] = []
    for vote in system._votes:
        inputs = (works[i] if isinstance(i, int) else system.devices[i].failure not in sure for i in vote.inputs)
        works.append(sum(inputs) >= vote.needed)
    return not works[-1]


def analyze_system(
    system: System,
    times: Times | None = None,
    *,
    method: str = "auto",
    importance: bool = False,
    mttf: bool = False,
    states: bool = False,
    cut_sets: bool = False,
    most_likely: int | None = None,
    tolerance: float | str | None = None,
    seed: int | None = None,
    executor: Executor | None = None,
    limits: Limits | None = None,
) -> SystemAnalysis:
    """See `iotbdd.analyze`."""
    return CompiledSystem(system, method=method, limits=limits).analyze(
        times, importance=importance, mttf=mttf, states=states, cut_sets=cut_sets, most_likely=most_likely,
        tolerance=tolerance, seed=seed, executor=executor,
    )  # fmt: skip


def compile_system(system: System, *, method: str = "auto", limits: Limits | None = None) -> CompiledSystem:
    compiled, request = CompiledSystem(system, method=method, limits=limits), Request(Budget(limits))
    # Only the structure is known yet, so a method is built, but not judged on the cost of some time.
    if method == "auto":
        compiled._engines.candidates(system, as_times(None, system.time_unit), request)
    else:
        compiled._engines.checked(method, system, np.zeros(1), request)
    return compiled

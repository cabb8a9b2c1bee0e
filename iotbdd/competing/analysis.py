"""Compile a system once, and analyse it often."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from iotbdd.competing.choice import METHODS, Candidate, Engines
from iotbdd.competing.engine import AIMED_ERROR, LOOSE_AIM, Outcome, Request
from iotbdd.competing.lowering import lowered, refuse_repair
from iotbdd.competing.results import SystemAnalysis
from iotbdd.competing.sequence import check_orderable
from iotbdd.competing.system import System
from iotbdd.competing.uncertainty import SAMPLED_AIM, Measured
from iotbdd.competing.wiring import Wiring
from iotbdd.core.arrays import Floats
from iotbdd.core.errors import InputError, LimitError, check_choice, quoted, warn
from iotbdd.core.laws import LawLike, probabilities
from iotbdd.core.limits import Budget, Limits
from iotbdd.core.options import option
from iotbdd.core.quadrature import is_blurred
from iotbdd.core.quantities import Times, as_times
from iotbdd.core.results import band
from iotbdd.faulttree.options import AUTOMATIC, DiagramOptions, Order
from iotbdd.sampling.batches import check_seed, check_tolerance

if TYPE_CHECKING:
    from iotbdd.bdd.diagram import Diagram
    from iotbdd.faulttree.results import TreeAnalysis

_WORKS_IF_ALONE = "BDDR ran on the diagram of works_if alone, since that of the whole fault tree proved costly."


class CompiledSystem:
    """A system's diagrams, ready for any times and any laws. It can be pickled, and shared between threads.

    Make one with `iotbdd.compile`.
    """

    def __init__(
        self,
        system: System,
        *,
        method: str = "auto",
        builder: str = "auto",
        order: Order = "auto",
        reorder: str = "auto",
        limits: Limits | None = None,
    ) -> None:
        self._system, self._limits = system, limits
        self._engines = Engines(lowered(system), check_choice(method, METHODS, "method"))
        names = () if isinstance(order, str) else {**system.devices, **system.events}
        self._options = DiagramOptions.checked(builder, order, reorder, names)
        if method in ("simulate", "wide") and replace(self._options, reorder="auto") != AUTOMATIC:
            raise InputError(f"{method} builds no diagram. Leave out {option('builder')} and {option('order')}.")
        if method in ("simulate", "sweep", "wide") and reorder == "on":
            raise InputError(f"{method} cannot reorder. Use {option('method', 'bddr')}, or leave out one option.")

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
        devices: bool = False,
        cut_sets: bool = False,
        most_likely: int | None = None,
        uncertainty: bool = False,
        tolerance: float | str | None = None,
        seed: int | None = None,
        executor: Executor | None = None,
        limits: Limits | None = None,
    ) -> SystemAnalysis:
        """Analyse the system, without building its diagrams again.

        Parameters
        ----------
        times, importance, mttf, states, devices, cut_sets, most_likely, uncertainty, tolerance, seed, executor
            As for `iotbdd.analyze`.
        laws
            Laws to use in place of those of the events that they name.
        limits
            For this call. The default is those of the compilation.

        Returns
        -------
        SystemAnalysis
        """
        given = self._system.with_laws(laws) if laws else self._system
        system = lowered(given)
        at, asked = as_times(times, system.time_unit), self._engines.method
        if states and asked not in ("auto", "bddr", "ftr"):
            raise InputError(f"{asked} visits no states. Use {option('method', 'bddr')} for {option('states')}.")
        aim = check_tolerance(tolerance)
        budget = Budget(limits or self._limits)
        request = Request(budget, self._options, importance, states, aim, check_seed(seed), executor)
        measured = Measured(given) if uncertainty else None
        if system._repairs():
            unfit = {"importance": importance, "states": states, "devices": devices}
            unfit["cut_sets"] = cut_sets or most_likely is not None
            return self._with_uncertainty(self._first_outage(system, at, request, mttf, unfit), measured, request)
        _check_races(system)
        method, outcome = self._engines.evaluate(system, at, request)
        if importance and asked == "auto" and not _is_exact(method, outcome):
            method, outcome = self._with_best_headline(system, at, request, method, outcome)
        found: dict[str, Any] = {"exact": _is_exact(method, outcome)}
        notes = list(outcome.notes)
        if asked == "bddr" and outcome.diagram and outcome.diagram["of"] == "works_if":
            notes.append(_WORKS_IF_ALONE)
        if method != "simulate" and not found["exact"]:
            found["lower"], found["upper"] = band(outcome.unreliability, outcome.error)
            request = replace(request, tolerance=max(aim or 0, LOOSE_AIM))
        if mttf:
            from iotbdd.competing.mttf import mean_life

            life = mean_life(self._engines, method, system, request)
            found |= {"mttf": life.mean, "mttf_error": life.error, "exact": found["exact"] and not life.notes}
            notes += life.notes
        if devices:
            found |= _devices(given, system, float(at[-1]), replace(request, tolerance=aim))
        if cut_sets or most_likely is not None:
            found["_worst_order"] = _cut_sets(system, float(at[-1]), most_likely, budget)
            if self._engines.wiring.propagating:
                notes.append("A cut set's probability is that of its events, before any is isolated or contained.")
        result = SystemAnalysis(
            method=method,
            times=at,
            unreliability=outcome.unreliability,
            error=outcome.error,
            escaped=outcome.escaped,
            local=outcome.local,
            importance=outcome.importance,
            states=outcome.states,
            diagram=outcome.diagram and dict(outcome.diagram),
            work=dict(request.counters),
            name=system.name,
            time_unit=system.time_unit,
            notes=(*notes, *system.assumptions),
            **found,
        )
        return self._with_uncertainty(result, measured, request)

    def _with_uncertainty(self, result: SystemAnalysis, measured: Measured | None, request: Request) -> SystemAnalysis:
        if measured is None:
            return result
        last, is_sampled = result.times[-1:], result.method == "simulate"
        plain = replace(request, importance=False, states=False, tolerance=SAMPLED_AIM if is_sampled else LOOSE_AIM)

        def solve(given: System) -> tuple[float, float]:
            system = lowered(given)
            found: SystemAnalysis | Outcome
            if system._repairs():
                found = self._first_outage(system, last, plain, False, {})
            else:
                candidates = [Candidate(result.method, plain.tolerance)]
                found = self._engines.first_to_meet(candidates, system, last, plain)[1]
            return float(found.unreliability[0]), float(found.error[0])

        return replace(result, uncertainty=measured.carry(solve, float(result.unreliability[-1]), "unreliability"))

    def _first_outage(
        self, system: System, times: Floats, request: Request, mttf: bool, unfit: dict[str, bool]
    ) -> SystemAnalysis:
        from iotbdd.competing.repair.first_outage import NOTE, first_outage

        what = "the first outage, which is sampled,"
        if self._engines.method not in ("auto", "simulate") or self._options != AUTOMATIC:
            raise LimitError(f"with repair, {what} takes no other method and no diagram. Ask for the availability.")
        for name in (name for name, is_asked in unfit.items() if is_asked):
            raise InputError(f"with repair, {what} has no {option(name)}. Leave it out, or ask for the availability.")
        fields = first_outage(system, times, request, mttf)
        notes = (NOTE, *system.assumptions)
        return SystemAnalysis(times=times, name=system.name, time_unit=system.time_unit, notes=notes, **fields)

    def _with_best_headline(
        self, system: System, times: Floats, request: Request, method: str, outcome: Outcome
    ) -> tuple[str, Outcome]:
        """Importance costs more than the unreliability, and must not be why that is known less well."""
        plain = replace(request, importance=False)
        candidates = self._engines.candidates(system, times, plain)
        if candidates[0].method == "simulate" or candidates[0].method == method == "wide":
            return method, outcome
        better_method, better = self._engines.first_to_meet(candidates, system, times, plain)
        if not better.error.max() < outcome.error.max():
            return method, outcome
        how = "is sampled, and its errors are 95 % half-widths" if method == "simulate" else "has fewer digits"
        return better_method, replace(better, importance=outcome.importance, notes=(f"The importance {how}.",))

    def diagram(self, failed: Iterable[str] | None = None) -> Diagram:
        """BDDR's one diagram, or the diagram of one state of the gateways.

        It warns if the diagram is that of works_if alone, because that of the whole fault tree proved costly.

        Parameters
        ----------
        failed
            The gateways that have failed. BDDR then applies its rules 1 and 2, and FTR compiles the reduced tree.

        Returns
        -------
        Diagram
        """
        refuse_repair(self._system, "a diagram of states", "Take the repairs out to see it.")
        method = "ftr" if self._engines.method == "ftr" and failed is not None else "bddr"
        engines = self._engines if self._engines.method == method else Engines(lowered(self._system), method)
        request = Request(Budget(self._limits), self._options)
        engine: Any = engines.get(method, request)
        if method == "bddr" and engine.facts["of"] == "works_if":
            warn(f"{_WORKS_IF_ALONE} For the whole tree, compile with {option('order', 'dfs')}.")
        diagram: Diagram = engine.diagram if failed is None else engine.reduced(failed, request)
        return diagram


def _is_exact(method: str, outcome: Outcome) -> bool:
    return method != "simulate" and not outcome.is_bounded and outcome.meets(AIMED_ERROR)


def _check_races(system: System) -> None:
    events = system.events
    distinct = {id(law): law for law in events.values()}.values()  # hashing laws is slow, and most are shared
    if blurred := {law for law in distinct if is_blurred(law)}:
        sharp = [event for event, law in events.items() if law in blurred]
        if escapes := [event for event in sharp if event not in system.devices and event not in system.common_causes]:
            check_orderable([quoted(event) for event in dict.fromkeys([escapes[0], *sharp])])


def _devices(given: System, system: System, time: float, request: Request) -> dict[str, Any]:
    from iotbdd.competing.devices.table import DeviceTable, unrepaired_devices

    events = system.events
    down = dict(zip(events, probabilities(list(events.values()), time)[0][:, 0].tolist(), strict=True))
    table = DeviceTable(Wiring(system), down, request.budget)
    found = unrepaired_devices(table, system, time, replace(request, diagram=AUTOMATIC, states=False))
    devices = table.devices(list(given.devices), *found, None)._of(given.devices)
    return {"devices": devices, "parts": table.parts(given.devices)}


def _cut_sets(system: System, time: float, most_likely: int | None, budget: Budget) -> TreeAnalysis:
    from iotbdd.competing.structure import worst_order_tree
    from iotbdd.faulttree.analysis import analyze_tree

    try:
        return analyze_tree(worst_order_tree(system), time, cut_sets=True, most_likely=most_likely, limits=budget.left)
    except LimitError:
        budget.check_time("finding the cut sets")
        raise LimitError(
            f"the cut sets of this system do not fit the limits. Leave out {option('cut_sets')}."
        ) from None


def analyze_system(system: System, times: Times | None = None, **options: Any) -> SystemAnalysis:
    """See `iotbdd.analyze`. Each method is compiled only if it gets a turn."""
    for_compiling = {key: options.pop(key) for key in ("method", "builder", "order", "reorder") if key in options}
    return CompiledSystem(system, **for_compiling).analyze(times, **options)


def compile_system(system: System, **options: Any) -> CompiledSystem:
    """See `iotbdd.compile`. Only the structure is known yet, so a method is built but not judged at any time."""
    compiled, system = CompiledSystem(system, **options), lowered(system)
    engines, request = compiled._engines, Request(Budget(compiled._limits), compiled._options)
    if system._repairs():  # histories need no diagram
        return compiled
    if engines.method == "auto":
        engines.candidates(system, as_times(None, system.time_unit), request)
    else:
        engines.check_fit(engines.method, system, np.zeros(1), request)
    return compiled

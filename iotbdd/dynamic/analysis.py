"""The analysis of a dynamic tree: which modules become chains, what to warn of, and importance."""

from __future__ import annotations

from collections import ChainMap
from collections.abc import Mapping

import numpy as np

from iotbdd.core import quantities
from iotbdd.core.arrays import Floats
from iotbdd.core.errors import InputError, quoted, warn
from iotbdd.core.importance import Importance, importance_from
from iotbdd.core.laws import ALWAYS, NEVER, Law, probabilities
from iotbdd.core.lifetime import caveats
from iotbdd.core.limits import Budget, Limits, most_states
from iotbdd.core.progress import progress
from iotbdd.core.quantities import Times
from iotbdd.core.unreliability import Analysis
from iotbdd.core.walks import inputs_first
from iotbdd.dynamic.chains import build_chain, order_matters
from iotbdd.dynamic.encoding import Encoder, phases_of
from iotbdd.dynamic.joining import Joined, Solved
from iotbdd.dynamic.structure import Influence, Module, StaticRest
from iotbdd.dynamic.tree import DynamicFaultTree
from iotbdd.faulttree.tree import inputs_of

_MANY_OUTCOMES = 64  # past this, a module takes in the static gates that read it, if their laws allow
_MOST_OUTCOMES = 4096


def analyze_dynamic(
    tree: DynamicFaultTree,
    times: Times | None = None,
    *,
    importance: bool = False,
    mttf: bool = False,
    max_states: int | None = None,
    limits: Limits | None = None,
) -> Analysis:
    """The probability that the top has failed by each time.

    Parameters
    ----------
    importance
        Add each event's measures at the last time. An event in a dynamic module costs two more solutions of it.
    max_states
        The most states that the chain of one dynamic module may have: 5,000,000 by default.

    Examples
    --------
    >>> from iotbdd import Gate
    >>> laws = {"a": {"mttf": 50}, "b": {"mttf": 50}}
    >>> pair = DynamicFaultTree({"both": Gate("spare", ["a", "b"])}, laws, dormancy={"b": 0})
    >>> round(analyze_dynamic(pair, mttf=True).mttf, 9)
    100.0
    """
    at = quantities.as_times(times, tree.time_unit)
    most = most_states(max_states)
    solver = _Solver(Influence(tree), min(most, 2**30), Budget(limits))
    model = solver.model({})
    solver.warn(model)
    failed, error = model.curve(at)[0]
    mean, mean_error = model.mean_life() if mttf else (None, None)
    notes = caveats(mean, mean_error)
    return Analysis(
        method="markov",
        exact=not notes,
        times=at,
        unreliability=failed,
        error=error,
        time_unit=tree.time_unit,
        name=tree.name or tree.top,
        importance=_importance(solver, model, at[-1:], float(failed[-1])) if importance else None,
        mttf=mean,
        mttf_error=mean_error,
        notes=notes,
    )


class _Solver:
    def __init__(self, influence: Influence, max_states: int, budget: Budget) -> None:
        self.influence, self.max_states, self.budget = influence, max_states, budget
        self.seeds, self.laws = influence.dynamic_gates(), dict(influence.tree.events)
        self._tails: dict[tuple[bytes, ...], tuple[float, float]] = {}
        self.known: dict[tuple[bytes, ...], Solved] = {}

    def model(self, changed: dict[str, Law]) -> Joined:
        influence, known = self.influence, dict(self.known)
        laws = ChainMap(changed, self.laws)
        while True:
            groups = influence.components(self.seeds)
            dynamic = {name for group in groups for name in group}
            rest = StaticRest(influence, dynamic)
            modules = [rest.module(group) for group in groups]
            parts = [(module, self._solved(module, laws, known)) for module in modules]
            more = [name for module, solved in parts for name in self._growth(module, solved, rest, laws)]
            if dynamic.issuperset(more):
                break
            self.seeds += more
        if not changed:
            self.known = {solved.encoded.key: solved for _, solved in parts}
        return Joined(rest, parts, self.budget)

    def tails(self, module: Module, changed: dict[str, Law], last: Floats) -> tuple[float, float]:
        """The chances that a module with one output has failed, and that it has not."""
        encoded = Encoder(module, self.influence, ChainMap(changed, self.laws)).encoded()
        if (key := encoded.key) not in self._tails:
            solved = self.known.get(key) or Solved(
                encoded, build_chain(encoded, module.root, self.max_states, self.budget)
            )
            values, failed = solved.outcomes(last, self.budget)[0][:, 0], solved.built.outcomes[:, 0] == 1
            self._tails[key] = values[failed].sum(), values[~failed].sum()
        return self._tails[key]

    def _solved(self, module: Module, laws: Mapping[str, Law], known: dict[tuple[bytes, ...], Solved]) -> Solved:
        encoded = Encoder(module, self.influence, laws).encoded()
        if (key := encoded.key) not in known:
            known[key] = Solved(encoded, build_chain(encoded, module.root, self.max_states, self.budget))
        return known[key]

    def _growth(self, module: Module, solved: Solved, rest: StaticRest, laws: Mapping[str, Law]) -> list[str]:
        count = len(solved.built.outcomes)
        if count <= _MANY_OUTCOMES:
            return []
        below = [name for name in inputs_first([module.root], inputs_of(rest.gates)) if name in self.influence.relevant]
        events = [name for name in below if name in laws and name in rest.laws]
        few_more = len(events) <= len(module.members) and all(phases_of(laws[name]) for name in events)
        return below if few_more or count > _MOST_OUTCOMES else []

    def warn(self, model: Joined) -> None:
        self.influence.warn_of_corners()
        for solved, module in {solved: module for module, solved in reversed(model.parts)}.items():
            name, built = quoted(module.root), solved.built
            if built.broken_at_start:
                raise InputError(
                    f"events under {name} that are failed from the start can break a seq or a mutex over their gates. "
                    "Restrict those events themselves, or give them rates."
                )
            if built.had_race:
                warn(
                    f"spare gates under {name} can claim one spare at the same instant, and the answer may depend on "
                    "which gets it. The one that the top reaches first does."
                )
            if built.had_choice and (matters := order_matters(solved.encoded, built, self.budget)) is not False:
                warn(
                    f"the answer for {name} {'depends' if matters else 'may depend'} on the order of dependents that "
                    "fail together, so other tools may differ. Here they fail in the order in which they are listed."
                )


def _importance(solver: _Solver, model: Joined, last: Floats, unreliability: float) -> Importance:
    tree = solver.influence.tree
    laws = {name: law for name, law in tree.events.items() if name in solver.influence.relevant} | model.events
    chances = probabilities(list(laws.values()), last)[0][:, 0]
    measures = np.tile([unreliability, unreliability, 0.0, 0.0], (len(laws), 1))  # U|1, U|0, Birnbaum, U − U|0
    rows = {name: row for row, name in enumerate(laws)}
    found = np.array([[1.0, 0.0, 1.0]])
    if model.diagram is not None:
        found = np.array(model.diagram.importance(*(tail[:, 0] for tail in model.chances(last)))).T
    for name, values in zip(model.events, found, strict=False):
        measures[rows[name]] = *values, values[2] * chances[rows[name]]
    variable = len(model.events)
    with progress("Importance", sum(len(module.members) for module, _ in model.parts)) as advance:
        for module, solved in model.parts:
            for name in module.members:
                solver.budget.check_time("finding the importance")
                changes: list[dict[str, Law]] = [{name: law} for law in (ALWAYS, NEVER)]
                if name in rows and len(module.observed) == 1 and len(solved.built.outcomes) == 2:
                    # The top is linear in the module's one output, so only the module is solved again.
                    high, low, slope = found[variable]
                    now, forced, removed = (solver.tails(module, change, last) for change in ({}, *changes))
                    ends = (high * failed + low * working for failed, working in (forced, removed))
                    measures[rows[name]] = *ends, slope * _rise(removed, forced), slope * _rise(removed, now)
                elif name in rows:
                    high, low = (solver.model(change).curve(last)[0][0][0] for change in changes)
                    measures[rows[name]] = high, low, high - low, unreliability - low
                advance(1)
            variable += len(solved.built.outcomes) - 1
    high, low, birnbaum, gain = measures.T
    return importance_from(list(laws), chances, unreliability, high, low, birnbaum=birnbaum, gain=gain)


def _rise(before: tuple[float, float], after: tuple[float, float]) -> float:
    """The growth of a probability, from whichever of its tails has the digits."""
    return after[0] - before[0] if before[0] < 0.5 else before[1] - after[1]

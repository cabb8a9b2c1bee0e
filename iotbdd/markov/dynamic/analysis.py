"""Solves each dynamic module's chain, and joins the outcomes on the BDD of the static rest."""

from __future__ import annotations

import sys
from collections import ChainMap
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from iotbdd.core import quantities
from iotbdd.core.errors import InputError, LimitError, quoted, warn
from iotbdd.core.laws import ALWAYS, NEVER, Exponential, Floats, Law, probabilities
from iotbdd.core.limits import Budget, Limits
from iotbdd.core.progress import progress
from iotbdd.core.quantities import Times
from iotbdd.core.results import Analysis, Importance, importance_from
from iotbdd.faulttree.circuit import Circuit
from iotbdd.faulttree.compiler import compile_modules, plan
from iotbdd.markov.dynamic.chains import ModuleChain, build_chain, order_matters
from iotbdd.markov.dynamic.encoding import Encoded, Encoder, phases_of, warn_of_woken_spares
from iotbdd.markov.dynamic.graphs import inputs_first, inputs_of
from iotbdd.markov.dynamic.structure import Influence, Module, StaticRest
from iotbdd.markov.dynamic.tree import DynamicFaultTree
from iotbdd.markov.solvers import mean_time_to, transient

DEFAULT_MAX_STATES = 5_000_000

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
    >>> pair = DynamicFaultTree({"both": Gate("spare", "a b".split())}, dict.fromkeys("ab", {"mttf": 50}), dormancy={"b": 0})
    >>> round(analyze_dynamic(pair, mttf=True).mttf, 9)
    100.0
    """
    at = quantities.as_times(times, tree.time_unit)
    most = quantities.whole_number(DEFAULT_MAX_STATES if max_states is None else max_states, "max_states", least=1)
    solver = _Solver(Influence(tree), min(most, 2**30), Budget(limits))
    model = solver.model({})
    solver.warn(model)
    failed, error = model.curve(at)[0]
    mean, mean_error = model.mean_life() if mttf else (None, None)
    return Analysis(
        method="markov",
        exact=True,
        times=at,
        unreliability=failed,
        error=error,
        time_unit=tree.time_unit,
        name=tree.name or tree.top,
        importance=_importance(solver, model, at[-1:], float(failed[-1])) if importance else None,
        mttf=mean,
        mttf_error=mean_error,
    )


@dataclass(eq=False)
class _Solved:
    """A chain, which all modules of one shape share."""

    encoded: Encoded
    built: ModuleChain
    last: tuple[bytes, tuple[Floats, Floats]] | None = field(default=None)

    def outcomes(self, times: Floats, budget: Budget) -> tuple[Floats, Floats]:
        """The probability of each outcome at each time, and its error."""
        if self.last is None or self.last[0] != times.tobytes():
            count = len(self.built.outcomes)
            budget.check_memory(17 * count * self.built.chain.size, "the outcomes of a dynamic module")
            rewards = self.built.outcome_of == np.arange(count)[:, None]
            self.last = times.tobytes(), transient(self.built.chain, times, rewards, budget)
        return self.last[1]


class _Solver:
    def __init__(self, influence: Influence, max_states: int, budget: Budget) -> None:
        self.influence, self.max_states, self.budget = influence, max_states, budget
        self.seeds = influence.dynamic_gates()
        self.known: dict[tuple[bytes, ...], _Solved] = {}

    def model(self, changed: dict[str, Law]) -> _Model:
        influence, known = self.influence, dict(self.known)
        laws = ChainMap(changed, dict(influence.tree.events))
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
        return _Model(rest, parts, self.budget)

    def _solved(self, module: Module, laws: Mapping[str, Law], known: dict[tuple[bytes, ...], _Solved]) -> _Solved:
        encoded = Encoder(module, self.influence, laws).encoded()
        if (key := encoded.key) not in known:
            known[key] = _Solved(encoded, build_chain(encoded, module.root, self.max_states, self.budget))
        return known[key]

    def _growth(self, module: Module, solved: _Solved, rest: StaticRest, laws: Mapping[str, Law]) -> list[str]:
        count = len(solved.built.outcomes)
        if count <= _MANY_OUTCOMES:
            return []
        below = [name for name in inputs_first([module.root], inputs_of(rest.gates)) if name in self.influence.relevant]
        events = [name for name in below if name in laws and name in rest.laws]
        few_more = len(events) <= len(module.members) and all(phases_of(laws[name]) for name in events)
        return below if few_more or count > _MOST_OUTCOMES else []

    def warn(self, model: _Model) -> None:
        warn_of_woken_spares(self.influence)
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


class _Model:
    """The static rest on a BDD. A module picks its outcome by a row of independent variables: the first that is true."""

    def __init__(self, rest: StaticRest, parts: list[tuple[Module, _Solved]], budget: Budget) -> None:
        self.parts, self.budget = parts, budget
        self.events = {name: law for name, law in rest.laws.items() if name in rest.order}
        circuit = Circuit()
        handles = {name: circuit.event(str(row)) for row, name in enumerate(self.events)}
        count = len(handles)
        flagged: dict[str, list[int]] = {}
        for module, solved in parts:
            picks = [circuit.event(str(count + row)) for row in range(len(solved.built.outcomes) - 1)]
            count += len(picks)
            for name, failed in zip(module.observed, solved.built.outcomes.T.tolist(), strict=True):
                handle = circuit.TRUE if failed[0] else circuit.FALSE
                for pick, is_failed in zip(picks, failed[1:], strict=True):
                    handle = (
                        circuit.any_of((pick, handle)) if is_failed else circuit.all_of((circuit.negate(pick), handle))
                    )
                flagged.setdefault(name, []).append(handle)
        for name in rest.order:
            ways = flagged.get(name, [])
            if gate := rest.gates.get(name):
                needed = {"and": len(gate.inputs), "or": 1}.get(gate.kind, gate.k)
                ways.append(circuit.at_least(needed, [handles[child] for child in gate.inputs]))
            if name not in self.events:
                handles[name] = circuit.any_of(ways)
        circuit.top = handles[rest.top]
        self.is_one_chain = len(parts) == 1 and not self.events and parts[0][0].observed == (rest.top,)
        self.diagram = (
            None if self.is_one_chain else compile_modules(plan(circuit), list(map(str, range(count))), "auto", budget)
        )

    def chances(self, times: Floats) -> tuple[Floats, Floats]:
        """Each variable's chances of being true and false."""
        tails = [probabilities(list(self.events.values()), times)]
        for _, solved in self.parts:
            values = solved.outcomes(times, self.budget)[0]
            totals = np.cumsum(values, axis=0)
            reached = np.where(totals[1:] > 0, totals[1:], 1.0)
            tails.append((values[1:] / reached, np.where(totals[1:] > 0, totals[:-1] / reached, 1.0)))
        failed, working = map(np.concatenate, zip(*tails, strict=True))
        return failed, working

    def curve(self, times: Floats) -> list[tuple[Floats, Floats]]:
        """The unreliability and the reliability, each with its error."""
        solutions = [solved.outcomes(times, self.budget) for _, solved in self.parts]
        if self.diagram is None:
            failed, (values, errors) = self.parts[0][1].built.outcomes[:, 0] == 1, solutions[0]
            return [(values[side].sum(axis=0), errors[side].sum(axis=0)) for side in (failed, ~failed)]
        found = []
        for tail in self.diagram.probability(*self.chances(times)):
            error = 4 * sys.float_info.epsilon * len(self.diagram.source) * tail
            for values, errors in solutions:
                # The tail is a mean over the outcomes, so none adds more to it than tail / value for each unit.
                error = error + (errors * (tail / np.maximum(np.maximum(values, tail), 1e-308))).sum(axis=0)
            found.append((tail, error))
        return found

    def mean_life(self) -> tuple[float, float]:
        if self.is_one_chain:
            built = self.parts[0][1].built
            mean = mean_time_to(built.chain, built.outcomes[built.outcome_of, 0] == 1, self.budget)
            return mean, 1e-12 * mean if np.isfinite(mean) else 0.0
        from iotbdd.core.quadrature import mean_lifetime

        scales = list(self.events.values())
        for _, solved in self.parts:
            if len(rates := solved.built.chain.exit_rates[solved.built.chain.exit_rates > 0]):
                # A path has a jump for each phase at most, so it is over sooner than the slower law's lifetime.
                jumps = int(solved.encoded.nodes[solved.encoded.numbers[:, 0] > 0, 1].sum())
                scales += (Exponential(rates.max()), Exponential(rates.min() / max(1, jumps / 20)))
        return mean_lifetime(lambda times: self.curve(times)[1], scales)


def _importance(solver: _Solver, model: _Model, last: Floats, unreliability: float) -> Importance:
    tree = solver.influence.tree
    laws = {name: law for name, law in tree.events.items() if name in solver.influence.relevant} | model.events
    measures = dict.fromkeys(laws, (unreliability, unreliability, 0.0))
    if model.diagram is not None:
        found = model.diagram.importance(*(tail[:, 0] for tail in model.chances(last)))
        measures |= zip(model.events, zip(*(column.tolist() for column in found), strict=True), strict=False)
    inside = [name for module, _ in model.parts for name in module.members if name in laws]
    with progress("Importance", len(inside)) as advance:
        for name in inside:
            forced, removed = (float(solver.model({name: law}).curve(last)[0][0][0]) for law in (ALWAYS, NEVER))
            measures[name] = forced, removed, forced - removed
            advance(1)
    if not measures:
        raise LimitError("the top depends on no event, so there is no importance to give. Drop --importance.")
    forced_all, removed_all, birnbaum = np.array(list(measures.values())).T
    chance = probabilities(list(laws.values()), last)[0][:, 0]
    gain = np.where([name in model.events for name in laws], birnbaum * chance, unreliability - removed_all)
    return importance_from(list(laws), chance, unreliability, forced_all, removed_all, birnbaum=birnbaum, gain=gain)

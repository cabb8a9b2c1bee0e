"""What BDDR and FTR share: step 5, the sum over the states, and importance."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from iotbdd.bdd.diagram import Diagram
from iotbdd.competing.engine import Outcome, Request, rounding
from iotbdd.competing.results import States
from iotbdd.competing.states.gateways import GatewayStates, Split
from iotbdd.competing.system import System
from iotbdd.core.arrays import Floats
from iotbdd.core.importance import Importance, importance_from
from iotbdd.core.laws import ALWAYS, NEVER, probabilities
from iotbdd.core.progress import progress
from iotbdd.faulttree.circuit import Circuit
from iotbdd.faulttree.compiler import compile_circuit
from iotbdd.faulttree.options import DiagramFacts

MOST_VALUES = 2**21  # in one working array, which then stays near the CPU's cache


class Conditional(NamedTuple):
    """P(fail | R1) and P(work | R1), for each time (rows) and state."""

    fails: Floats
    works: Floats


class Terms(NamedTuple):
    """The terms of U = Σ P(fail | R1) P(R1) + P(R2). Each sum is for each time."""

    split: Split
    conditional: Conditional
    facts: DiagramFacts | None = None

    @property
    def escaped(self) -> Floats:
        return self.split.escaped.sum(axis=1)

    @property
    def local(self) -> Floats:
        return (self.conditional.fails * self.split.isolated).sum(axis=1)

    @property
    def reliability(self) -> Floats:
        return (self.conditional.works * self.split.isolated).sum(axis=1)

    @property
    def error(self) -> Floats:
        return (self.conditional.fails * self.split.isolated_error + self.split.escaped_error).sum(axis=1)


def compile_for(
    circuit: Circuit, what: str, request: Request, work_limit: float | None = None
) -> tuple[Diagram, DiagramFacts]:
    """With a `work_limit` it is a trial, of the published depth-first order alone."""
    options = request.diagram.among(set(circuit.names.values()))
    if work_limit is not None:
        options = replace(options, order="dfs", reorder="off")
    budget, counters = request.budget, request.counters
    diagram, facts = compile_circuit(circuit, options, work_limit=work_limit, budget=budget, counters=counters)
    facts["of"] = what
    return diagram, facts


class StateMethod(ABC):
    states: GatewayStates

    @abstractmethod
    def solve(self, system: System, times: Floats, request: Request) -> Terms: ...

    @abstractmethod
    def conditional(self, chances: Floats, request: Request) -> Conditional:
        """Step 4 alone, from `GatewayStates.own_chances`."""

    @abstractmethod
    def conditional_cost(self, columns: int) -> float: ...

    @abstractmethod
    def reduced(self, failed: Iterable[str], request: Request) -> Diagram:
        """The diagram of the state in which these gateways have failed."""

    def cost(self, system: System, times: Floats, request: Request) -> float:
        blocks = math.ceil(len(times) * self.states.size / MOST_VALUES)
        reruns = 2 * len(system.events) if request.importance else 0
        # A further time in a block adds a tenth to the integrals, and about half of the reruns change them.
        splits = blocks + len(times) / 10 + reruns / 2
        return splits * self.states.split_cost(system, times) + self.conditional_cost(len(times) + reruns)

    def evaluate(self, system: System, times: Floats, request: Request) -> Outcome:
        step = max(1, MOST_VALUES // (2 * self.states.size))
        sums = np.empty((4, len(times)))
        with progress("Times", len(times), shown=len(times) > step) as advance:
            for first in range(0, len(times), step):
                terms = self.solve(system, times[first : first + step], request)
                sums[:, first : first + step] = terms.escaped, terms.local, terms.reliability, terms.error
                advance(step)
        escaped, local, reliability, error = sums
        error += rounding(len(system.devices)) * (escaped + local)
        outcome = Outcome(escaped, local, reliability, error, diagram=terms.facts)
        last = Terms(Split(*(rows[-1:] for rows in terms.split)), Conditional(*(r[-1:] for r in terms.conditional)))
        if request.states:
            columns = (last.split.isolated, last.split.escaped, last.conditional.fails)
            outcome = replace(outcome, states=States(self.states.space.names, *(rows[0].copy() for rows in columns)))
        if request.importance:
            importance, forced_error = self._importance(system, times[-1:], last, request)
            outcome = replace(outcome, importance=importance, forced_error=forced_error)
        return outcome

    def _importance(self, system: System, time: Floats, terms: Terms, request: Request) -> tuple[Importance, Floats]:
        """Each event is forced and removed in turn. Only what that changes is computed again."""
        events, space, chances = system.events, self.states.space, self.states.own_chances(system, time)
        racing = {clock.event for clock in (*space.bits, *space.escapes.values())}
        racing |= {name for name in space.escapes if not system.devices[name].spread.after_local_failure}

        def with_error(changed: System, races: bool) -> tuple[float, float]:
            own_chances = self.states.own_chances(changed, time)
            rerun = Terms(
                self.states.split(changed, time, request) if races else terms.split,
                terms.conditional if np.array_equal(own_chances, chances) else self.conditional(own_chances, request),
            )
            return float(rerun.escaped[0] + rerun.local[0]), float(rerun.error[0])

        varied = np.empty((len(events), 2, 2))
        with progress("Importance", len(events)) as advance:
            for row, event in enumerate(events):
                varied[row] = [with_error(system.with_laws({event: law}), event in racing) for law in (ALWAYS, NEVER)]
                advance(1)
        chance, whole = probabilities(list(events.values()), time)[0][:, 0], float(terms.escaped[0] + terms.local[0])
        (forced, removed), (forced_error, _) = varied.T
        gain = np.where([event in racing for event in events], whole - removed, chance * (forced - removed))
        return importance_from(list(events), chance, whole, forced, removed, gain=gain), forced_error

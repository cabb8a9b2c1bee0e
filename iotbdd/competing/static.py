"""With no propagated failure nothing races, so the fault tree's own diagram gives the answer."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from iotbdd.competing.engine import Outcome, Request, rounding
from iotbdd.competing.structure import local_events, system_circuit
from iotbdd.competing.system import System
from iotbdd.competing.wiring import Wiring
from iotbdd.core.arrays import Floats
from iotbdd.core.errors import LimitError, quoted
from iotbdd.core.importance import importance_from
from iotbdd.core.laws import probabilities
from iotbdd.faulttree.compiler import compile_circuit


class Static:
    def __init__(self, wiring: Wiring, request: Request, work_limit: float | None = None) -> None:
        if wiring.propagating:
            raise LimitError(f"bdd cannot take a propagated failure, such as that of {quoted(wiring.propagating[0])}.")
        circuit, _ = system_circuit(wiring, lambda victim: local_events(wiring, victim))
        options, budget = request.diagram.among(set(circuit.names.values())), request.budget
        self.diagram, self.facts = compile_circuit(
            circuit, options, work_limit=work_limit, budget=budget, counters=request.counters
        )
        self.facts["of"] = "fault tree"

    def cost(self, system: System, times: Floats, request: Request) -> float:
        return 5.0 * len(self.diagram) * len(times)

    def evaluate(self, system: System, times: Floats, request: Request) -> Outcome:
        events, variables = system.events, self.diagram.variables
        failed, working = probabilities([events[name] for name in variables], times)
        fails, works = self.diagram.probability(failed, working)
        outcome = Outcome(np.zeros(len(times)), fails, works, rounding(len(variables)) * fails, diagram=self.facts)
        if not request.importance:
            return outcome
        column_of = {event: column for column, event in enumerate(events)}
        table = np.outer([fails[-1], fails[-1], 0.0], np.ones(len(events)))
        table[:, [column_of[name] for name in variables]] = self.diagram.importance(failed[:, -1], working[:, -1])
        chance = probabilities(list(events.values()), times[-1])[0][:, 0]
        forced, removed, birnbaum = table
        measures = importance_from(
            list(events), chance, fails[-1], forced, removed, birnbaum=birnbaum, gain=chance * birnbaum
        )
        return replace(outcome, importance=measures)

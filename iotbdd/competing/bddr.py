"""BDDR, the published method: one diagram, which is reduced for each state of the gateways."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from iotbdd.bdd.diagram import Diagram
from iotbdd.competing.engine import SECOND, Request, timed
from iotbdd.competing.states.gateways import GatewayStates
from iotbdd.competing.states.method import MOST_VALUES, Conditional, StateMethod, Terms, compile_for
from iotbdd.competing.structure import add_votes
from iotbdd.competing.system import System
from iotbdd.competing.wiring import Wiring
from iotbdd.core.arrays import Flags, Floats
from iotbdd.core.errors import LimitError
from iotbdd.faulttree.circuit import Circuit
from iotbdd.faulttree.options import DiagramFacts

_MOST_GATEWAYS = 24  # their states fill about 4 GiB
_WORK_FOR_THE_WHOLE = 2e6  # in the compiler's units: some hundredths of a second


class Bddr(StateMethod):
    """The method in five steps. The first two depend on the wiring alone, so they serve any laws and times."""

    def __init__(self, wiring: Wiring, request: Request, *, works_if_alone: bool = False) -> None:
        # Step 2, first because it refuses a system that is too large: list the 2^m states of the m gateways.
        self.states = GatewayStates(wiring, "bddr", _MOST_GATEWAYS, request.budget)
        # Step 1: compile the fault tree without propagated failures, once.
        with timed(request.counters, "building"):
            self.diagram, self.facts = self.compile_once(request, works_if_alone)

    def solve(self, system: System, times: Floats, request: Request) -> Terms:
        # Step 3: by the sequence integrals, split each state into R1 (nothing escaped) and R2 (a failure did).
        split = self.states.split(system, times, request)
        # Step 4: reduce the diagram for each state by rules 1 and 2, which leaves P(fail | R1).
        conditional = self.conditional(self.states.own_chances(system, times), request)
        # Step 5: U = Σ P(fail | R1) P(R1) + P(R2).
        return Terms(split, conditional, self.facts)

    def compile_once(self, request: Request, works_if_alone: bool) -> tuple[Diagram, DiagramFacts]:
        """The diagram of the whole tree, as published, or that of works_if alone, which stays small."""
        if request.diagram.sets_order:
            return compile_for(self.states.fault_tree(), "fault tree", request)
        if not works_if_alone:
            try:
                return compile_for(self.states.fault_tree(), "fault tree", request, _WORK_FOR_THE_WHOLE)
            except LimitError:
                request.budget.check_time("compiling")
        circuit = Circuit()

        def lost(name: str) -> int:
            return circuit.any_of(map(circuit.event, [name, *self.states.own_events(name)]))

        add_votes(circuit, self.states.space.wiring.system, lost)
        return compile_for(circuit, "works_if", request)

    def rules(self, states: NDArray[np.int_]) -> dict[str, tuple[Flags, Flags]]:
        """For each variable that the states decide: where it is true (rule 1), and where it is false (rule 2)."""
        space = self.states.space
        is_up = [(states >> bit & 1) == 0 for bit in range(len(space.bits))]
        if self.facts["of"] == "fault tree":
            return {name: (~flags, flags) for name, flags in zip(space.names, is_up, strict=True)}
        # The diagram of works_if has no gateways, so rule 1 settles the devices that a state cuts off directly.
        connections, settled = space.connections(is_up.__getitem__), {}
        for name in space.wiring.watched:
            available = np.broadcast_to(connections.available(name), states.shape)
            settled[name] = (~available, available & (name not in self.states.row_of))
        return settled

    def conditional(self, chances: Floats, request: Request) -> Conditional:
        """Many states are reduced at once and in place, by giving each settled variable the chance 0 or 1."""
        variables, columns, size = self.diagram.variables, chances.shape[2], self.states.size
        values_per_state = columns * (4 * len(variables) + len(self.diagram) // 50 + 1)
        rows = [self.states.row_of.get(name, -1) for name in variables]  # the last row, of zeros, is for the rest
        own = np.concatenate([chances, np.zeros((2, 1, columns))], axis=1)[:, rows, :, None]
        result = np.empty((2, columns, size))
        with timed(request.counters, "sweeps"):
            for states in self.states.in_blocks(MOST_VALUES // values_per_state, request.budget):
                settled = self.rules(states)
                failed, working = np.repeat(own, len(states), axis=3)
                for level, name in enumerate(variables):
                    if name in settled:
                        true, false = settled[name]
                        failed[level] = np.where(true, 1.0, failed[level])
                        working[level] = np.where(true, 0.0, working[level] + false)
                shape = (len(variables), columns * len(states))
                both = self.diagram.probability(failed.reshape(shape), working.reshape(shape))
                result[:, :, states[0] : states[-1] + 1] = np.reshape(both, (2, columns, -1))
        request.counters["nodes_visited"] += len(self.diagram) * size * columns
        return Conditional(*result)

    def conditional_cost(self, columns: int) -> float:
        per_state = 1.5 * len(self.diagram) + 8 * len(self.diagram.variables)  # nanoseconds for a node and a variable
        return columns * (self.states.size * per_state + 5e-4 * SECOND)

    def reduced(self, failed: Iterable[str], request: Request) -> Diagram:
        settled, present = self.rules(np.array([self.states.number_of(failed)])), set(self.diagram.variables)
        values = {name: bool(true[0]) for name, (true, false) in settled.items() if true[0] or false[0]}
        return self.diagram.restrict({name: value for name, value in values.items() if name in present})

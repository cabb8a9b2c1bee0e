"""FTR, the published baseline: a reduced fault tree and a new diagram for each state of the gateways."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from iotbdd.bdd.diagram import Diagram
from iotbdd.competing.engine import SECOND, Request, timed
from iotbdd.competing.states.gateways import GatewayStates
from iotbdd.competing.states.method import Conditional, StateMethod, Terms, compile_for
from iotbdd.competing.system import System
from iotbdd.competing.wiring import Wiring
from iotbdd.core.arrays import Floats
from iotbdd.faulttree.circuit import Circuit
from iotbdd.faulttree.options import DiagramFacts

_MOST_GATEWAYS = 20  # a million compilations take about ten minutes


class Ftr(StateMethod):
    """Steps 2, 3 and 5 are those of BDDR."""

    def __init__(self, wiring: Wiring, request: Request) -> None:
        # Step 2: list the 2^m states of the m gateways.
        self.states = GatewayStates(wiring, "ftr", _MOST_GATEWAYS, request.budget)
        # Step 1: write the fault tree without propagated failures, and compile nothing yet.
        with timed(request.counters, "building"):
            self.tree = self.states.fault_tree()

    def solve(self, system: System, times: Floats, request: Request) -> Terms:
        # Step 3: by the sequence integrals, split each state into R1 (nothing escaped) and R2 (a failure did).
        split = self.states.split(system, times, request)
        # Step 4: reduce the tree for each state and compile it, which gives P(fail | R1).
        conditional, largest = self.compile_each(self.states.own_chances(system, times), request)
        # Step 5: U = Σ P(fail | R1) P(R1) + P(R2).
        return Terms(split, conditional, largest)

    def reduced_tree(self, state: int) -> Circuit:
        return self.tree.restrict({name: bool(state >> bit & 1) for bit, name in enumerate(self.states.space.names)})

    def compile_each(self, chances: Floats, request: Request) -> tuple[Conditional, DiagramFacts | None]:
        """Each diagram is swept once for all times. The facts are those of the largest."""
        result = np.empty((2, chances.shape[2], self.states.size))
        largest: DiagramFacts | None = None
        for (state,) in self.states.in_blocks(1, request.budget):
            with timed(request.counters, "building"):
                tree = self.reduced_tree(int(state))
                if tree.top in (tree.FALSE, tree.TRUE):
                    result[:, :, state] = [[tree.top == tree.TRUE], [tree.top == tree.FALSE]]
                    continue
                diagram, facts = compile_for(tree, "fault tree", request)
            with timed(request.counters, "sweeps"):
                rows = [self.states.row_of[name] for name in diagram.variables]
                result[:, :, state] = diagram.probability(*chances[:, rows])
            request.counters["nodes_visited"] += len(diagram) * chances.shape[2]
            if largest is None or facts["nodes"] > largest["nodes"]:
                largest = facts
        return Conditional(*result), largest

    def conditional(self, chances: Floats, request: Request) -> Conditional:
        return self.compile_each(chances, request)[0]

    def conditional_cost(self, columns: int) -> float:
        return self.states.size * (2e-4 + 1e-5 * len(self.tree.nodes)) * SECOND  # for a manager, and for each gate

    def reduced(self, failed: Iterable[str], request: Request) -> Diagram:
        return compile_for(self.reduced_tree(self.states.number_of(failed)), "fault tree", request)[0]

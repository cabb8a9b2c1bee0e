"""Joins the outcomes of the dynamic modules on the BDD of the static rest."""

from __future__ import annotations

import copy
import sys
from dataclasses import dataclass, field

import numpy as np

from iotbdd.core.arrays import Floats
from iotbdd.core.laws import Exponential, probabilities
from iotbdd.core.lifetime import mean_lifetime
from iotbdd.core.limits import Budget
from iotbdd.core.tails import with_far_tails
from iotbdd.dynamic.chains import ModuleChain
from iotbdd.dynamic.encoding import Encoded
from iotbdd.dynamic.structure import Module, StaticRest
from iotbdd.faulttree.circuit import Circuit
from iotbdd.faulttree.compiler import compile_modules, modules_of
from iotbdd.faulttree.options import AUTOMATIC
from iotbdd.markov.solvers import mean_time_to, transient


@dataclass(eq=False)
class Solved:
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


class Joined:
    """The static rest on a BDD. A module picks its outcome by independent variables: the last that is true."""

    def __init__(self, rest: StaticRest, parts: list[tuple[Module, Solved]], budget: Budget) -> None:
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
        self.diagram = None
        if not self.is_one_chain:
            self.diagram = compile_modules(modules_of(circuit), list(map(str, range(count))), AUTOMATIC, budget)[0]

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
        scales, lasting = with_far_tails(self.events.values()), copy.copy(self)
        lasting.events = dict(zip(self.events, scales, strict=True))
        for _, solved in self.parts:
            if len(rates := solved.built.chain.exit_rates[solved.built.chain.exit_rates > 0]):
                # A path has a jump for each phase at most, so it is over sooner than the slower law's lifetime.
                jumps = int(solved.encoded.nodes[solved.encoded.numbers[:, 0] > 0, 1].sum())
                scales += (Exponential(rates.max()), Exponential(rates.min() / max(1, jumps / 20)))
        return mean_lifetime(lambda times: lasting.curve(times)[1], scales)

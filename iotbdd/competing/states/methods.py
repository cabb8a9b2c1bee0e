"""BDDR reduces one diagram for each state. FTR, the baseline, compiles a new one for each."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from iotbdd.bdd.diagram import Diagram
from iotbdd.competing.clocks import Sensor, fates
from iotbdd.competing.engine import SECOND, Outcome, Request, timed
from iotbdd.competing.results import States
from iotbdd.competing.states.race import TYPICAL_CELLS, combined, race, race_panels
from iotbdd.competing.states.space import StateSpace
from iotbdd.competing.structure import add_votes, system_circuit
from iotbdd.competing.system import System, Victim
from iotbdd.competing.wiring import Wiring
from iotbdd.core.errors import InputError, LimitError, quoted, suggestion
from iotbdd.core.laws import ALWAYS, NEVER, Floats, Law, probabilities
from iotbdd.core.progress import progress
from iotbdd.core.results import Importance, importance_from
from iotbdd.faulttree.circuit import Circuit
from iotbdd.faulttree.compiler import compile_circuit

_MOST_VALUES = 2**21  # in one working array
_BYTES_PER_STATE = 150
_BYTES_PER_RACING_STATE = 350
_WORK_FOR_THE_WHOLE = 2e6  # in the compiler's units: some hundredths of a second
_ROUNDING = 2e-14


class _StateMethod(ABC):
    name: str
    most_bits: int

    def __init__(self, wiring: Wiring, request: Request) -> None:
        self.space = space = StateSpace(wiring)
        others = len(space.bits) - sum(clock.role == "failure" for clock in space.bits)
        size = f"{len(space.bits) - others:,} gateways" + f" and {others:,} other events with a state" * bool(others)
        if len(space.bits) > self.most_bits:
            raise LimitError(
                f"{self.name} visits all 2^m states, and this system has {size}; it can take {self.most_bits}."
            )
        needed = _BYTES_PER_STATE * 2 ** len(space.bits)
        needed += sum((_BYTES_PER_RACING_STATE + 2 * len(rows)) * 2 ** len(bits) for bits, rows in space.partition)
        request.budget.check_memory(needed, f"{self.name} on the 2^m states of {size}")
        self.groups = space.groups()
        devices = wiring.system.devices
        self.sensors = [
            name
            for name in wiring.watched
            if name not in wiring.gateways and (devices[name].failure or devices[name].propagated)
        ]
        self._has_variable = set(self.sensors)
        self.causes = [name for name in wiring.system.common_causes if name not in wiring.gateway_causes]
        self._row_of = {name: row for row, name in enumerate([*self.sensors, *self.causes])}
        self.size = 2 ** len(space.bits)

    def _own_events(self, name: str) -> list[str]:
        """What takes a device down, apart from the bits."""
        causes = self.space.wiring.causes_of.get(name, ())
        return [name] * (name in self._has_variable) + [cause for cause in causes if cause in self._row_of]

    def _whole_circuit(self) -> Circuit:
        def events_of(victim: Victim) -> list[str]:
            own = self._own_events(victim) if isinstance(victim, str) else []
            return own + [self.space.names[bit] for bit in self.space.bits_against(victim)]

        return system_circuit(self.space.wiring, events_of)[0]

    def _values_of(self, state: int) -> dict[str, bool]:
        return {name: bool(state >> bit & 1) for bit, name in enumerate(self.space.names)}

    @abstractmethod
    def _conditional(self, chances: Floats, request: Request) -> Floats:
        """P(fail | R1) and P(work | R1) for each column and state, from P(down) and P(up) per own event and column."""

    @abstractmethod
    def _sweep_cost(self, columns: int) -> float: ...

    def _chances(self, system: System, times: Floats) -> Floats:
        sensors = fates([Sensor.of(system.devices[name]) for name in self.sensors], times).given_no_escape
        causes = probabilities([system.common_causes[name].failure for name in self.causes], times)
        return np.concatenate([np.array(sensors), np.array(causes)], axis=1)

    def _group_laws(self, system: System) -> Iterator[tuple[list[Law], list[list[Law]]]]:
        for group in self.groups:
            bit_laws = [self.space.bits[bit].law(system) for bit in group.bits]
            yield bit_laws, [[clock.law(system) for clock in clocks] for clocks in group.leaks]

    def _masses(self, system: System, times: Floats, request: Request) -> tuple[Floats, Floats]:
        with timed(request.counters, "integrals"):
            laws = zip(self.groups, self._group_laws(system), strict=True)
            parts = [race(group, bits, leaks, times, request.budget) for group, (bits, leaks) in laws]
            mass, error = combined(self.groups, parts)
        shape = (len(times), 2, self.size)
        return np.broadcast_to(mass, shape), np.broadcast_to(error, shape)

    def cost(self, system: System, times: Floats, request: Request) -> float:
        passes = math.ceil(len(times) * self.size / _MOST_VALUES)
        racing = 0.0
        for bits, leaks in self._group_laws(system):
            panels = len(race_panels(bits, [law for laws in leaks for law in laws], times[-1:])) if bits else 1
            per_cell = 2 ** len(bits) * (25 + 2 * len(bits) + len(leaks) / 2) + 30 * len(bits)
            racing += TYPICAL_CELLS * panels * per_cell + 2e-3 * SECOND
        reruns = 2 * len(system.events) * request.importance
        return racing * (passes + len(times) / 10 + reruns / 2) + self._sweep_cost(len(times) + reruns)

    def evaluate(self, system: System, times: Floats, request: Request) -> Outcome:
        step = max(1, _MOST_VALUES // (2 * self.size))
        sums = np.empty((4, len(times)))
        with progress("Times", len(times), shown=len(times) > step) as advance:
            for first in range(0, len(times), step):
                chunk = times[first : first + step]
                mass, error = self._masses(system, chunk, request)
                fails, works = self._conditional(self._chances(system, chunk), request)
                parts = (mass[:, 1], mass[:, 0] * fails, mass[:, 0] * works, error[:, 0] * fails + error[:, 1])
                sums[:, first : first + step] = [part.sum(axis=1) for part in parts]
                advance(len(chunk))
        escaped, local, reliability, bound = sums
        rounding = (_ROUNDING + 3e-16 * len(system.devices)) * (escaped + local)
        outcome = Outcome(escaped, local, reliability, bound + rounding)
        if request.states:
            outcome = replace(
                outcome, states=States(self.space.names, mass[-1, 0].copy(), mass[-1, 1].copy(), fails[-1].copy())
            )
        if request.importance:
            outcome = replace(outcome, importance=self._importance(system, times[-1:], mass[-1], fails[-1], request))
        return outcome

    def _importance(self, system: System, time: Floats, mass: Floats, fails: Floats, request: Request) -> Importance:
        """Each event is forced and removed in turn. Only what that changes is computed again."""
        events, chances = system.events, self._chances(system, time)
        racing = {clock.event for clock in (*self.space.bits, *self.space.escapes.values())}
        racing |= {name for name in self.space.escapes if not system.devices[name].spread.after_local_failure}
        whole = mass[1].sum() + mass[0] @ fails
        varied = np.empty((len(events), 2))
        with progress("Importance", varied.size) as advance:
            for row, event in enumerate(events):
                for column, law in enumerate((ALWAYS, NEVER)):
                    changed = system.with_laws({event: law})
                    own_mass = self._masses(changed, time, request)[0][0] if event in racing else mass
                    own_chances = self._chances(changed, time)
                    same = np.array_equal(own_chances, chances)
                    own_fails = fails if same else self._conditional(own_chances, request)[0, 0]
                    varied[row, column] = own_mass[1].sum() + own_mass[0] @ own_fails
                    advance(1)
        chance = probabilities(list(events.values()), time)[0][:, 0]
        forced, removed = varied.T
        gain = np.where([event in racing for event in events], whole - removed, chance * (forced - removed))
        return importance_from(list(events), chance, whole, forced, removed, gain=gain)


class Bddr(_StateMethod):
    """One diagram. A state's reduced diagram is swept in place, by giving each settled variable the chance 0 or 1.

    The diagram is that of the whole fault tree, as published. If that proves costly, or `folded` is set, it is that of
    works_if alone, and rule 1 settles the devices that a state cuts off directly.
    """

    name = "bddr"
    most_bits = 24

    def __init__(self, wiring: Wiring, request: Request, *, folded: bool = False) -> None:
        super().__init__(wiring, request)
        with timed(request.counters, "building"):
            self.is_folded = folded
            if not folded:
                try:
                    self.diagram = _compiled(self._whole_circuit(), request, _WORK_FOR_THE_WHOLE)
                except LimitError:
                    self.is_folded = True
            if self.is_folded:
                self.diagram = _compiled(self._folded_circuit(), request, None)

    def _folded_circuit(self) -> Circuit:
        circuit = Circuit()

        def lost(name: str) -> int:
            return circuit.any_of(map(circuit.event, [name, *self._own_events(name)]))

        add_votes(circuit, self.space.wiring.system, lost)
        return circuit

    def _settled(self, states: np.ndarray) -> dict[str, tuple[np.ndarray, np.ndarray]]:
        """For each variable that the states decide: where it is true (rule 1), and where it is false (rule 2)."""
        clear = [(states >> bit & 1) == 0 for bit in range(len(self.space.bits))]
        if not self.is_folded:
            return {name: (~flags, flags) for name, flags in zip(self.space.names, clear, strict=True)}
        connections, settled = self.space.connections(clear.__getitem__), {}
        for name in self.space.wiring.watched:
            available = np.broadcast_to(connections.available(name), states.shape)
            settled[name] = (~available, available & (name not in self._has_variable))
        return settled

    def _sweep_cost(self, columns: int) -> float:
        return columns * (self.size * (1.5 * len(self.diagram) + 8 * len(self.diagram.variables)) + 5e-4 * SECOND)

    def _conditional(self, chances: Floats, request: Request) -> Floats:
        variables, columns = self.diagram.variables, chances.shape[2]
        per_state = columns * (4 * len(variables) + len(self.diagram) // 50 + 1)
        step = max(1, min(self.size, _MOST_VALUES // per_state))
        rows = [self._row_of.get(name, -1) for name in variables]
        padded = np.concatenate([chances, np.zeros((2, 1, columns))], axis=1)[:, rows, :, None]
        result = np.empty((2, columns, self.size))
        with timed(request.counters, "sweeps"), progress("States", self.size) as advance:
            for first in range(0, self.size, step):
                request.budget.check_time("sweeping the states")
                states = np.arange(first, min(first + step, self.size))
                settled, inputs = self._settled(states), np.repeat(padded, len(states), axis=3)
                for level, name in enumerate(variables):
                    if name in settled:
                        true, false = settled[name]
                        inputs[0, level] = np.where(true, 1.0, inputs[0, level])
                        inputs[1, level] = np.where(true, 0.0, inputs[1, level] + false)
                both = self.diagram.probability(*inputs.reshape(2, len(variables), columns * len(states)))
                result[:, :, first : first + step] = np.reshape(both, (2, columns, -1))
                advance(len(states))
        request.counters["nodes_visited"] += len(self.diagram) * self.size * columns
        return result

    def reduced(self, failed: Iterable[str]) -> Diagram:
        names, state = self.space.names, 0
        for event in [failed] if isinstance(failed, str) else failed:
            if event not in names:
                raise InputError(f"{quoted(event)} is not a gateway that can fail. {suggestion(str(event), names)}")
            state |= 1 << names.index(event)
        settled, present = self._settled(np.array([state])), set(self.diagram.variables)
        values = {name: bool(true[0]) for name, (true, false) in settled.items() if true[0] or false[0]}
        return self.diagram.restrict({name: value for name, value in values.items() if name in present})


class Ftr(_StateMethod):
    """A reduced fault tree and a new diagram for each state, swept once for all times."""

    name = "ftr"
    most_bits = 20

    def __init__(self, wiring: Wiring, request: Request) -> None:
        super().__init__(wiring, request)
        with timed(request.counters, "building"):
            self.circuit = self._whole_circuit()

    def reduced_tree(self, state: int) -> Circuit:
        return self.circuit.restrict(self._values_of(state))

    def _sweep_cost(self, columns: int) -> float:
        return self.size * (2e-4 + 1e-5 * len(self.circuit.nodes)) * SECOND

    def _conditional(self, chances: Floats, request: Request) -> Floats:
        result = np.empty((2, chances.shape[2], self.size))
        with progress("States", self.size) as advance:
            for state in range(self.size):
                request.budget.check_time("compiling the states")
                with timed(request.counters, "building"):
                    tree = self.reduced_tree(state)
                    is_settled = tree.top in (tree.FALSE, tree.TRUE)
                    diagram = None if is_settled else _compiled(tree, request, None)
                if diagram is None:
                    result[:, :, state] = [[tree.top == tree.TRUE], [tree.top == tree.FALSE]]
                else:
                    with timed(request.counters, "sweeps"):
                        rows = [self._row_of[name] for name in diagram.variables]
                        result[:, :, state] = diagram.probability(*chances[:, rows])
                    request.counters["nodes_visited"] += len(diagram) * chances.shape[2]
                advance(1)
        return result


def _compiled(circuit: Circuit, request: Request, work_limit: float | None) -> Diagram:
    reorder = "auto" if work_limit is None else "off"
    return compile_circuit(
        circuit, reorder=reorder, work_limit=work_limit, budget=request.budget, counters=request.counters
    )

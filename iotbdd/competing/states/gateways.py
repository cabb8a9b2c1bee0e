"""Steps 2 and 3 of BDDR and FTR: the 2^m states of the gateways, and how likely an escape is in each."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from iotbdd.competing.clocks import Sensor, fates
from iotbdd.competing.engine import SECOND, Request, timed
from iotbdd.competing.parts import Victim
from iotbdd.competing.states.race import TYPICAL_CELLS, combined, race, race_panels
from iotbdd.competing.states.space import StateSpace
from iotbdd.competing.structure import system_circuit
from iotbdd.competing.system import System
from iotbdd.competing.wiring import Wiring
from iotbdd.core.arrays import Floats
from iotbdd.core.errors import InputError, LimitError, quoted, suggestion
from iotbdd.core.laws import Law, probabilities
from iotbdd.core.limits import Budget
from iotbdd.core.progress import progress
from iotbdd.faulttree.circuit import Circuit

_BYTES_PER_STATE = 150  # the split, the conditionals and their errors
_BYTES_PER_RACING_STATE = 350  # the rows of the extrapolation


class Split(NamedTuple):
    """For each time (rows) and state: P(R1), the state with no escape; P(R2), with one; and their errors."""

    isolated: Floats
    escaped: Floats
    isolated_error: Floats
    escaped_error: Floats


class GatewayStates:
    """In state i, the event ``space.names[j]`` has happened if bit j of i is set.

    The *own* events, those of sensors and of their common causes, stay variables of the diagram.
    """

    def __init__(self, wiring: Wiring, method: str, most_bits: int, budget: Budget) -> None:
        self.space = StateSpace(wiring)
        self.size = 2 ** len(self.space.bits)
        self._check_size(method, most_bits, budget)
        self.groups = self.space.groups()
        devices = wiring.system.devices
        sensors = (name for name in wiring.watched if name not in wiring.gateways)
        self.sensors = [name for name in sensors if devices[name].failure or devices[name].propagated]
        self.causes = [name for name in wiring.system.common_causes if name not in wiring.gateway_causes]
        self.row_of = {name: row for row, name in enumerate([*self.sensors, *self.causes])}

    def _check_size(self, method: str, most_bits: int, budget: Budget) -> None:
        bits = self.space.bits
        gateways = sum(clock.role == "failure" for clock in bits)
        size = f"{gateways:,} gateways"
        if gateways < len(bits):
            size += f" and {len(bits) - gateways:,} other events with a state"
        if len(bits) > most_bits:
            raise LimitError(f"{method} visits all 2^m states, and this system has {size}; it can take {most_bits}.")
        racing = sum((_BYTES_PER_RACING_STATE + 2 * len(rows)) * 2 ** len(own) for own, rows in self.space.partition)
        budget.check_memory(_BYTES_PER_STATE * self.size + racing, f"{method} on the 2^m states of {size}")

    def number_of(self, failed: Iterable[str]) -> int:
        names, state = self.space.names, 0
        for event in [failed] if isinstance(failed, str) else failed:
            if event not in names:
                raise InputError(f"{quoted(event)} is not a gateway that can fail. {suggestion(str(event), names)}")
            state |= 1 << names.index(event)
        return state

    def in_blocks(self, most: int, budget: Budget) -> Iterator[NDArray[np.int_]]:
        with progress("States", self.size) as advance:
            for first in range(0, self.size, step := max(most, 1)):
                budget.check_time("going through the states")
                yield np.arange(first, min(first + step, self.size))
                advance(step)

    def own_events(self, name: str) -> list[str]:
        """What takes a device down, apart from the bits."""
        return [event for event in (name, *self.space.wiring.causes_of.get(name, ())) if event in self.row_of]

    def fault_tree(self) -> Circuit:
        def events_of(victim: Victim) -> list[str]:
            own = self.own_events(victim) if isinstance(victim, str) else []
            return own + [self.space.names[bit] for bit in self.space.bits_against(victim)]

        return system_circuit(self.space.wiring, events_of)[0]

    def own_chances(self, system: System, times: Floats) -> Floats:
        """P(failed) and P(working), given that nothing escaped, for each own event and time."""
        sensors = fates([Sensor.of(system.devices[name]) for name in self.sensors], times).given_no_escape
        causes = probabilities([system.common_causes[name].failure for name in self.causes], times)
        return np.concatenate([np.array(sensors), np.array(causes)], axis=1)

    def _group_laws(self, system: System) -> Iterator[tuple[list[Law], list[list[Law]]]]:
        for group in self.groups:
            bit_laws = [self.space.bits[bit].law(system) for bit in group.bits]
            yield bit_laws, [[clock.law(system) for clock in clocks] for clocks in group.leaks]

    def split(self, system: System, times: Floats, request: Request) -> Split:
        with timed(request.counters, "integrals"):
            laws = zip(self.groups, self._group_laws(system), strict=True)
            parts = [race(group, bits, leaks, times, request.budget) for group, (bits, leaks) in laws]
            mass, error = (np.broadcast_to(each, (len(times), 2, self.size)) for each in combined(self.groups, parts))
        return Split(mass[:, 0], mass[:, 1], error[:, 0], error[:, 1])

    def split_cost(self, system: System, times: Floats) -> float:
        cost = 0.0
        for bits, leaks in self._group_laws(system):
            panels = len(race_panels(bits, [law for laws in leaks for law in laws], times[-1:])) if bits else 1
            # Nanoseconds: an exponential for each state, a pass for each bit and leak, and each bit's hazard.
            per_cell = 2 ** len(bits) * (25 + 2 * len(bits) + len(leaks) / 2) + 30 * len(bits)
            cost += TYPICAL_CELLS * panels * per_cell + 2e-3 * SECOND
        return cost

"""The states: which clocks are their bits, and in which states each propagated failure can escape."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, reduce
from operator import and_, or_
from typing import Any

import numpy as np
from numpy.typing import NDArray

from iotbdd.competing.clocks import Clock, down_clocks, exposure_ends
from iotbdd.competing.parts import Victim
from iotbdd.competing.wiring import Wiring

# True, False, or one of those for each state.
Flags = Any


@dataclass(frozen=True)
class Group:
    """Bits that race each other and no others. Its own states count in the order of `bits`."""

    bits: tuple[int, ...]
    leaks: tuple[tuple[Clock, ...], ...]  # escapes to the whole system; those in one tuple are exposed alike
    exposed: NDArray[np.uint8]  # per state: a row for each tuple of leaks, then one for each escape that is a bit
    exposed_at_start: NDArray[np.uint8]  # the same at time 0, when no victim is down yet
    rows: NDArray[np.int32]  # for each bit its row, or −1 if it is always free to flip


class StateSpace:
    def __init__(self, wiring: Wiring) -> None:
        self.wiring = wiring
        devices = wiring.system.devices
        triggers = [clock for name in wiring.gateways for clock in down_clocks(name, devices[name], wiring.causes_of)]
        self.escapes = {
            name: Clock("escape" if name in wiring.gateways else "sensor escape", name) for name in wiring.propagating
        }
        ordered = sorted(dict.fromkeys(triggers), key=lambda clock: clock.role != "failure")
        self.bits = (*ordered, *(self.escapes[name] for name in wiring.selective))
        self.bit_of = {clock: bit for bit, clock in enumerate(self.bits)}

    @cached_property
    def names(self) -> tuple[str, ...]:
        names, taken = [], set(self.wiring.system.events)
        for clock in self.bits:
            name = clock.event
            while clock.role == "contained" and name in taken:
                name += " (contained)"
            names.append(name)
        return tuple(names)

    def bits_against(self, victim: Victim, *, attacks: bool = True) -> list[int]:
        """The bits that take a device or a link down."""
        clocks = [self.escapes[name] for name in self.wiring.attackers_of.get(victim, ()) if attacks]
        if isinstance(victim, str):
            clocks += down_clocks(victim, self.wiring.system.devices[victim], self.wiring.causes_of)
            clocks += [self.escapes[victim]] if victim in self.wiring.selective else []
        return [self.bit_of[clock] for clock in clocks if clock in self.bit_of]

    def connections(self, is_clear: Callable[[int], Flags], *, attacks: bool = True) -> Connections:
        return Connections(self, is_clear, attacks)

    def _exposure_bits(self, name: str) -> list[int]:
        if name not in self.wiring.gateways:
            return []
        return [self.bit_of[clock] for clock in exposure_ends(name, self.wiring.system.devices[name])]

    def _supports(self) -> dict[str, int]:
        """For each propagating device, the set of the bits that its exposure depends on."""
        devices = self.wiring.system.devices
        support: dict[str, int] = {}

        def of_connection(name: str) -> int:
            links = [1 << bit for via in devices[name].via for bit in self.bits_against((name, via))]
            return reduce(or_, [*links, *(support.get(via, 0) for via in devices[name]._above)], 0)

        for loop in self.wiring.loops:
            own = [1 << bit for name in loop for bit in self.bits_against(name)]
            support.update(dict.fromkeys(loop, reduce(or_, [*own, *map(of_connection, loop)])))
        return {
            name: reduce(or_, [1 << bit for bit in self._exposure_bits(name)], of_connection(name))
            | (1 << self.bit_of[clock] if clock in self.bit_of else 0)
            for name, clock in self.escapes.items()
        }

    @cached_property
    def partition(self) -> list[tuple[tuple[int, ...], list[list[str]]]]:
        """Each group's bits, and its propagating devices, those that are exposed alike together."""
        supports = self._supports()
        parts = [1 << bit for bit in range(len(self.bits))]
        for support in dict.fromkeys(supports.values()):
            parts = [p for p in parts if not p & support] + [reduce(or_, (p for p in parts if p & support), 0)]
        alike: dict[int, dict[object, list[str]]] = {part: {} for part in parts}
        for name, support in supports.items():
            via, needs = self.wiring.system.devices[name].via, self.wiring.system.devices[name].depends_on
            is_plain = name not in self.wiring.gateways and name not in self.wiring.selective
            is_plain = is_plain and not any((name, gateway) in self.wiring.attackers_of for gateway in via)
            part = next((part for part in parts if part & support), 0)
            alike[part].setdefault((frozenset(via), needs) if is_plain else name, []).append(name)
        return [
            (tuple(bit for bit in range(len(self.bits)) if part >> bit & 1), list(classes.values()))
            for part, classes in alike.items()
        ]

    def groups(self) -> list[Group]:
        return [self._group(bits, classes) for bits, classes in self.partition]

    def _group(self, bits: tuple[int, ...], classes: list[list[str]]) -> Group:
        states = np.arange(2 ** len(bits), dtype=np.int32)
        clear = {bit: (states >> position & 1) == 0 for position, bit in enumerate(bits)}
        leaks = [names for names in classes if names[0] not in self.wiring.selective]
        gated = [names[0] for names in classes if names[0] in self.wiring.selective]

        def exposed(attacks: bool) -> NDArray[np.uint8]:
            connections = self.connections(lambda bit: clear.get(bit, True), attacks=attacks)
            rows = np.empty((len(classes), len(states)), dtype=np.uint8)
            for row, name in enumerate([*(names[0] for names in leaks), *gated]):
                rows[row] = reduce(and_, [clear[bit] for bit in self._exposure_bits(name)], connections.connected(name))
            return rows

        row_of = {self.bit_of[self.escapes[name]]: len(leaks) + row for row, name in enumerate(gated)}
        later = exposed(attacks=True)
        return Group(
            bits,
            tuple(tuple(self.escapes[name] for name in names) for names in leaks),
            later,
            exposed(attacks=False) if gated else later,
            np.array([row_of.get(bit, -1) for bit in bits], dtype=np.int32),
        )


class Connections:
    """Which devices are connected and available in many states at once, as far as the bits decide it."""

    def __init__(self, space: StateSpace, is_clear: Callable[[int], Flags], attacks: bool) -> None:
        self._space, self._is_clear, self._attacks = space, is_clear, attacks
        self._gateways: dict[str, Flags] = {}
        for loop in space.wiring.loops:
            self._gateways.update(dict.fromkeys(loop, False))
            for _ in loop:
                before = [self._gateways[name] for name in loop]
                for name in loop:
                    self._gateways[name] = self.available(name)
                if len(loop) > 1 and all(np.all(self._gateways[n] == b) for n, b in zip(loop, before, strict=True)):
                    break

    def _is_up(self, victim: Victim) -> Flags:
        return reduce(and_, map(self._is_clear, self._space.bits_against(victim, attacks=self._attacks)), True)

    def connected(self, name: str) -> Flags:
        device = self._space.wiring.system.devices[name]
        has_way = reduce(or_, (self._gateways[way] & self._is_up((name, way)) for way in device.via), not device.via)
        return reduce(and_, (self._gateways[need] for need in device.depends_on), has_way)

    def available(self, name: str) -> Flags:
        return self._is_up(name) & self.connected(name)

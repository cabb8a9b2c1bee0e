"""Turns an order of the devices into steps.

A *slot* holds a level: the cell of time in which a gateway goes down or is cut off, or "never". Between two steps the
sweep carries one number for each live node of the diagram and each combination of the open slots' levels. A step
opens a slot, derives relays' slots from others, or settles one device; slots close after their last use.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from iotbdd.competing.clocks import Clock, down_clocks, exposure_ends
from iotbdd.competing.parts import PROPAGATED
from iotbdd.competing.wiring import Wiring

Slots = tuple[int, ...]
Kind = Literal["open", "derive", "sensor", "relay escape", "available", "cause"]


class Relay(NamedTuple):
    """A relay's level is the least of its `own` slots and the greatest of those that connect it."""

    own: Slots
    outside: Slots
    inside: Slots  # the other relays of its loop, by their place in it
    is_always_connected: bool


class Step(NamedTuple):
    kind: Kind
    subject: Clock | str = ""
    any_of: Slots = ()  # the step's level is the greatest of these ...
    all_of: Slots = ()  # ... but no more than any of these
    makes: Slots = ()
    variables: tuple[str, ...] = ()
    relays: tuple[Relay, ...] = ()


class Shape(NamedTuple):
    """A step with its slots given by their places among the open ones. Most steps share a few shapes."""

    width: int
    opens: bool
    any_of: Slots
    all_of: Slots
    relays: tuple[Relay, ...]
    kept: Slots


@dataclass(frozen=True)
class Program:
    steps: list[Step]
    shapes: list[Shape]
    shape_of: NDArray[np.int32]

    @property
    def widths(self) -> NDArray[np.int_]:
        """How many slots each step works on."""
        return np.array([shape.width + shape.opens for shape in self.shapes])[self.shape_of]


class TooWide(Exception):
    """The order keeps more slots open than any grid could afford."""


def program_for(wiring: Wiring, order: Iterable[str], widest: int) -> Program:
    writer = _Writer(wiring)
    for name in order:
        writer.settle(name)
    return _with_shapes(writer.steps, widest)


class _Writer:
    def __init__(self, wiring: Wiring) -> None:
        self.wiring = wiring
        self.devices = wiring.system.devices
        self.loop_of = {name: loop for loop in wiring.loops for name in loop}
        self.steps: list[Step] = []
        self.slot_of_clock: dict[Clock, int] = {}
        self.slot_of_gateway: dict[str, int | None] = {}  # None if it is always available
        self.slots_of_via: dict[tuple[str, ...], Slots] = {}
        self.causes_met: set[str] = set()
        self.slots = 0

    def settle(self, name: str) -> None:
        device, wiring = self.devices[name], self.wiring
        if name in wiring.gateways:
            if name in wiring.watched:
                self.steps.append(Step("available", name, self._connection((name,)), variables=(name,)))
            if device.propagated is not None:
                connection = self._connection(device.via)
                ends = (*map(self._opened, exposure_ends(name, device)), *self._needs(name))
                self.steps.append(Step("relay escape", Clock("escape", name), connection, ends))
            return
        connection, needs = self._connection(device.via), self._needs(name)
        for cause in wiring.causes_of.get(name, ()) if name in wiring.watched else ():
            self._meet_cause(cause)
        variables: tuple[str, ...] = (name,) if name in wiring.watched else ()
        if name in wiring.selective:
            variables = (name + PROPAGATED, name)
        self.steps.append(Step("sensor", name, connection, needs, (), variables))

    def _needs(self, name: str) -> Slots:
        return tuple(slot for need in self.devices[name].depends_on for slot in self._connection((need,)))

    def _meet_cause(self, cause: str) -> None:
        if cause not in self.causes_met:
            self.causes_met.add(cause)
            clock = Clock("cause", cause)
            if cause in self.wiring.gateway_causes:
                self.steps.append(Step("available", cause, (self._opened(clock),), variables=(cause,)))
            else:
                self.steps.append(Step("cause", clock, variables=(cause,)))

    def _new_slot(self) -> int:
        self.slots += 1
        return self.slots - 1

    def _opened(self, clock: Clock) -> int:
        if clock not in self.slot_of_clock:
            self.slot_of_clock[clock] = slot = self._new_slot()
            self.steps.append(Step("open", clock, makes=(slot,)))
        return self.slot_of_clock[clock]

    def _connection(self, via: tuple[str, ...]) -> Slots:
        """The slots of the gateways, opened if need be. None at all means that the connection is never lost."""
        if via not in self.slots_of_via:
            waiting = [gateway for gateway in reversed(via) if gateway not in self.slot_of_gateway]
            while waiting:
                loop = self.loop_of[waiting[-1]]
                upstream = (g for name in loop for g in self.devices[name]._above if self.loop_of[g] is not loop)
                if missing := [gateway for gateway in upstream if gateway not in self.slot_of_gateway]:
                    waiting += reversed(missing)
                elif waiting.pop() not in self.slot_of_gateway:
                    self._provide(loop)
            slots = [self.slot_of_gateway[gateway] for gateway in via]
            self.slots_of_via[via] = () if None in slots else tuple(slot for slot in slots if slot is not None)
        return self.slots_of_via[via]

    def _provide(self, loop: tuple[str, ...]) -> None:
        place, relays = {name: index for index, name in enumerate(loop)}, []
        for name in loop:
            device = self.devices[name]
            own = tuple(map(self._opened, down_clocks(name, device, self.wiring.causes_of))) + self._needs(name)
            outside = [self.slot_of_gateway[gateway] for gateway in device.via if gateway not in place]
            inside = tuple(place[gateway] for gateway in device.via if gateway in place)
            always = not device.via or None in outside
            relays.append(Relay(own, () if always else tuple(s for s in outside if s is not None), inside, always))
        inputs = relays[0].own + relays[0].outside
        if len(loop) == 1 and len(inputs) <= 1:
            self.slot_of_gateway[loop[0]] = inputs[0] if inputs else None
        else:
            made = tuple(self._new_slot() for _ in loop)
            self.slot_of_gateway.update(zip(loop, made, strict=True))
            used = tuple(slot for relay in relays for slot in relay.own + relay.outside)
            self.steps.append(Step("derive", all_of=used, makes=made, relays=tuple(relays)))


def _with_shapes(steps: list[Step], widest: int) -> Program:
    last_use = {slot: index for index, step in enumerate(steps) for slot in step.any_of + step.all_of}
    closing = set(last_use.values())
    numbers: dict[Shape, int] = {}
    shape_of = []
    open_slots: list[int] = []
    known: dict[tuple[Slots, Slots], int] = {}  # while the open slots stay the same
    for index, step in enumerate(steps):
        changes = bool(step.makes) or index in closing
        number = None if changes else known.get((step.any_of, step.all_of))
        if number is None:
            slots = [*open_slots, *step.makes]
            if len(open_slots) + (step.kind == "open") > widest:
                raise TooWide
            kept = tuple(place for place, slot in enumerate(slots) if last_use.get(slot, -1) > index)
            number = numbers.setdefault(_shape(step, open_slots, kept), len(numbers))
            known[step.any_of, step.all_of] = number
            if changes:
                open_slots, known = [slots[place] for place in kept], {}
        shape_of.append(number)
    return Program(steps, list(numbers), np.array(shape_of, dtype=np.int32))


def _shape(step: Step, open_slots: list[int], kept: Slots) -> Shape:
    def places(slots: Slots) -> Slots:
        return tuple(sorted(map(open_slots.index, slots)))

    width = len(open_slots)
    if step.kind == "open":
        return Shape(width, True, (width,), (), (), kept)
    relays = tuple(relay._replace(own=places(relay.own), outside=places(relay.outside)) for relay in step.relays)
    return Shape(width, False, places(step.any_of), () if relays else places(step.all_of), relays, kept)


def index_map(shape: Shape, levels: int) -> NDArray[np.int32]:
    """For each combination of levels that the step works on: where it comes from, where it goes, and its level."""
    width, top = shape.width + shape.opens, levels - 1
    digits = list(np.indices((levels,) * width, dtype=np.int32, sparse=True))
    derived = [np.zeros((), dtype=np.int32)] * len(shape.relays)
    for _ in shape.relays:
        for place, relay in enumerate(shape.relays):
            level = np.array(top if relay.is_always_connected else 0, dtype=np.int32)
            for way in (*(digits[slot] for slot in relay.outside), *(derived[other] for other in relay.inside)):
                level = np.maximum(level, way)
            for slot in relay.own:
                level = np.minimum(level, digits[slot])
            derived[place] = level
    table = np.zeros((*(levels,) * width, 3), dtype=np.int32)
    source, target, own_level = (table[..., column] for column in range(3))
    source[...] = (np.arange(levels**width, dtype=np.int32) // levels**shape.opens).reshape(source.shape)
    for place in shape.kept:
        target *= levels
        target += [*digits, *derived][place]
    own_level += 0 if shape.any_of else top
    for slot in shape.any_of:
        np.maximum(own_level, digits[slot], out=own_level)
    for slot in shape.all_of:
        np.minimum(own_level, digits[slot], out=own_level)
    return table.reshape(-1, 3)

"""A system as a fault tree. A device is lost if it is down, or if every way to its gateways is."""

from __future__ import annotations

from collections.abc import Callable, Iterable

from iotbdd.competing.lowering import lowered, refuse_repair
from iotbdd.competing.parts import PROPAGATED, Victim
from iotbdd.competing.system import System
from iotbdd.competing.wiring import Wiring
from iotbdd.core.errors import LimitError
from iotbdd.faulttree.circuit import Circuit
from iotbdd.faulttree.tree import FaultTree, tree_of

_MOST_UNROLLED_LINKS = 2_000_000


def add_votes(circuit: Circuit, system: System, lost: Callable[[str], int]) -> list[int]:
    """The gate of each vote of works_if failing. The last becomes the top."""
    gates: list[int] = []
    for vote in system._votes:
        inputs = [lost(item) if isinstance(item, str) else gates[item] for item in vote.inputs]
        gates.append(circuit.at_least(len(inputs) - vote.needed + 1, inputs))
    circuit.top = gates[-1]
    return gates


def system_circuit(wiring: Wiring, events_of: Callable[[Victim], Iterable[str]]) -> tuple[Circuit, dict[int, str]]:
    """The circuit, given the events that take each device or link down, and names for its gates."""
    circuit, devices = Circuit(), wiring.system.devices
    needed = wiring.upstream(wiring.watched)
    loops = [loop for loop in wiring.loops if loop[0] in needed]
    unrolled = sum(len(loop) * sum(len(devices[name]._above) for name in loop) for loop in loops if len(loop) > 1)
    if unrolled > _MOST_UNROLLED_LINKS:
        raise LimitError(f"a loop of {max(map(len, loops)):,} relays is too large to write as a fault tree.")
    lost: dict[str, int] = {}
    names: dict[int, str] = {}

    def gate_of(name: str) -> int:
        ways = [circuit.any_of([lost[g], *map(circuit.event, events_of((name, g)))]) for g in devices[name].via]
        no_way = circuit.all_of(ways) if ways else circuit.FALSE
        cut_off = circuit.any_of([no_way, *(lost[need] for need in devices[name].depends_on)])
        names.setdefault(cut_off, f"{name} cut off")
        return circuit.any_of([*map(circuit.event, events_of(name)), cut_off])

    for loop in loops:
        # No chain passes a relay twice, so as many rounds as relays reach the fixed point.
        lost.update(dict.fromkeys(loop, circuit.TRUE))
        for _ in loop:
            for name in loop:
                lost[name] = gate_of(name)
    for name in wiring.watched:
        if name not in lost:
            lost[name] = gate_of(name)
    votes = add_votes(circuit, wiring.system, lost.__getitem__)
    names |= {gate: f"condition {index + 1} fails" for index, gate in enumerate(votes)}
    names |= {gate: f"{name} lost" for name, gate in lost.items()}
    return circuit, names | {circuit.top: "system fails"}


def local_events(wiring: Wiring, victim: Victim) -> list[str]:
    """The device's own failure and its common causes."""
    if not isinstance(victim, str):
        return []
    own = [] if wiring.system.devices[victim].failure is None else [victim]
    return own + wiring.causes_of.get(victim, [])


def fault_tree(system: System) -> FaultTree:
    """The fault tree of a system's local failures and common causes. Propagated failures are not in it.

    Parameters
    ----------
    system
        The `System` to start from.

    Returns
    -------
    FaultTree

    Examples
    --------
    >>> from iotbdd import Device, System
    >>> system = System({"G": Device(failure={"rate": 1e-4}), "S": Device("G", {"rate": 2e-4})}, works_if="S")
    >>> sorted(fault_tree(system).events)
    ['G', 'S']
    """
    refuse_repair(system, "a static fault tree", "Use availability, or take the repairs out.")
    wiring = Wiring(system := lowered(system))
    circuit, names = system_circuit(wiring, lambda victim: local_events(wiring, victim))
    return _as_tree(circuit, names, system)


def worst_order_tree(system: System) -> FaultTree:
    """The tree in which every propagated failure escapes. Its cut sets fail the system if their escapes come first."""
    wiring = Wiring(system)
    escaping = dict.fromkeys(name for name in wiring.propagating if system.devices[name].spread.contained < 1)

    def events_of(victim: Victim) -> list[str]:
        own = [victim] if isinstance(victim, str) and system.devices[victim].propagated is not None else []
        sources = own + [name for name in wiring.attackers_of.get(victim, ()) if name in escaping]
        return local_events(wiring, victim) + [name + PROPAGATED for name in sources]

    circuit, names = system_circuit(wiring, events_of)
    escapes = [circuit.event(name + PROPAGATED) for name in escaping if name not in wiring.selective]
    names[circuit.top] = "works_if fails"
    circuit.top = circuit.any_of([circuit.top, *escapes])
    return _as_tree(circuit, names | {circuit.top: "system fails"}, system)


def _as_tree(circuit: Circuit, names: dict[int, str], system: System) -> FaultTree:
    return tree_of(circuit, system.events, names, name=system.name, time_unit=system.time_unit)

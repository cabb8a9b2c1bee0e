"""A static fault tree whose events are repaired, restated as a System, whose engines know repair."""

from __future__ import annotations

from typing import Any

from iotbdd.competing.analysis import analyze_system
from iotbdd.competing.parts import Device
from iotbdd.competing.results import SystemAnalysis
from iotbdd.competing.system import System
from iotbdd.core.errors import InputError, LimitError, quoted
from iotbdd.core.laws import Exponential, Law
from iotbdd.core.options import option
from iotbdd.core.quantities import Times
from iotbdd.faulttree.repaired import Repaired
from iotbdd.faulttree.tree import FaultTree

# A system's condition shares nothing, so a shared gate is written out for each user. This many take some seconds.
_MOST_MENTIONS = 200_000


def analyze_repaired(tree: FaultTree, times: Times | None = None, **options: Any) -> SystemAnalysis:
    """The first failure of the top. See `iotbdd.analyze`."""
    return analyze_system(system_of(tree, long_run=False), times, **options)


def system_of(tree: FaultTree, *, long_run: bool) -> System:
    """Each event becomes a device. What a system cannot say is refused."""
    circuit = tree._circuit()
    if circuit.top <= circuit.TRUE:
        raise InputError(f"the top {quoted(tree.top)} depends on no event, so it has no outages. Choose another.")
    if negated := circuit.negated_events():
        raise InputError(
            f"{quoted(min(negated))} is negated, and repair is followed only in trees of 'and', 'or' and 'atleast'. "
            "Analyse the tree for its probability at a time."
        )
    devices: dict[str, Device] = {}
    # By handle, since two negations can cancel: the condition under which it is false, and the events that it names.
    works: dict[int, Any] = {}
    mentions: dict[int, int] = {}
    for node in circuit.used():
        k, inputs = circuit.nodes[node]
        if node in circuit.names:
            event = works[2 * node] = circuit.names[node]
            devices[event], mentions[2 * node] = _device(event, tree.events[event], long_run), 1
            continue
        for flip, needed in ((0, len(inputs) - k + 1), (1, k)):
            if k and all(handle ^ flip in works for handle in inputs):
                works[2 * node + flip] = {"at_least": needed, "of": [works[handle ^ flip] for handle in inputs]}
                mentions[2 * node + flip] = sum(mentions[handle ^ flip] for handle in inputs)
    if mentions[circuit.top] > _MOST_MENTIONS:
        raise LimitError(
            f"with its shared gates written out, the tree names events over {_MOST_MENTIONS:,} times, the limit with "
            f"repair. Choose a lower gate with {option('top')}."
        )
    return System(devices, works[circuit.top], name=tree.name or tree.top, time_unit=tree.time_unit)


def _device(event: str, law: Law, long_run: bool) -> Device:
    if isinstance(law, Repaired):
        return Device(failure=law.failure, repair=law.repair)
    if getattr(law, "_monotone", True):
        return Device(failure=law)
    if (glm := getattr(law, "_glm", None)) is None:
        raise InputError(
            f"{quoted(event)} is tested, or is an expression that can fall, so its outages are not known. "
            "Analyse the tree for its mean and peak unavailability."
        )
    on_demand, rate, repair = glm
    if on_demand and not long_run:
        raise InputError(
            f"{quoted(event)} may be failed at time 0, but outages are counted from a start as new. "
            f"Leave out {option('time')} for the long run, or analyse the tree for its mean unavailability."
        )
    return Device(failure=Exponential(rate), repair=Exponential(repair))

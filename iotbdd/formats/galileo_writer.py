"""Writes fault trees and systems in the Galileo format, in a form that Storm reads too."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable

from iotbdd.competing.lowering import lowered, refuse_repair
from iotbdd.competing.parts import PROPAGATED, Device
from iotbdd.competing.system import System
from iotbdd.core.errors import InputError, quoted, warn
from iotbdd.core.laws import ALWAYS, NEVER, Erlang, Exponential, Law, Lognormal, Probability, Weibull
from iotbdd.core.names import fresh
from iotbdd.core.quantities import HOURS_IN
from iotbdd.core.walks import inputs_first
from iotbdd.dynamic.graphs import has_cycle, unrolled
from iotbdd.dynamic.tree import DynamicFaultTree
from iotbdd.faulttree.repaired import Repaired
from iotbdd.faulttree.tree import FaultTree, Gate, inputs_of
from iotbdd.formats.portable import safe_names, without_repeats

_UNSAFE = re.compile(r"[^\w.:-]")  # Storm takes an event's name as a regular expression


def write_galileo(model: System | FaultTree | DynamicFaultTree) -> str:
    """The model's text, with times in hours. What Galileo cannot say exactly is refused."""
    if isinstance(model, System):
        refuse_repair(model, "a dynamic fault tree", "Save the system as .yaml or .json.")
        model = _SystemTree(lowered(model)).tree()
    if isinstance(model, FaultTree) and model.uncertainty is not None:
        warn("Galileo has no uncertain rates, so only the point values were written.")
    dormancy, chances = (model.dormancy, model.chances) if isinstance(model, DynamicFaultTree) else ({}, {})
    gates, laws = without_repeats(model.gates, model.events), dict(model.events)
    for name, gate in list(gates.items()):
        if gate.kind in ("not", "xor"):
            raise InputError(
                f"Galileo has no '{gate.kind}' gate, but {quoted(name)} is one. Write Open-PSA (.xml) instead."
            )
        if not gate.inputs:
            laws[name] = ALWAYS if gates.pop(name).kind == "and" else NEVER
    names, hours = safe_names([*gates, *laws], _UNSAFE), HOURS_IN[model.time_unit]
    lines = ["// Times are in hours.", f'toplevel "{names[model.top]}";']
    for name, gate in gates.items():
        kind = {"atleast": f"{gate.k}of{len(gate.inputs)}", "spare": "wsp"}.get(gate.kind, gate.kind)
        inputs = " ".join(f'"{names[child]}"' for child in gate.inputs)
        lines.append(f'"{names[name]}" {f"pdep={chances[name]!r}" if name in chances else kind} {inputs};')
    lines += (
        f'"{names[name]}" {_spelt(name, law, hours)} dorm={dormancy.get(name, 1)!r};' for name, law in laws.items()
    )
    return "\n".join(lines) + "\n"


def _spelt(name: str, law: Law, hours: float) -> str:
    if isinstance(law, Repaired):
        return f"{_spelt(name, law.failure, hours)} repair={law.repair.rate / hours!r}"
    if isinstance(law, Probability):
        return f"prob={law.failed!r}"
    if isinstance(law, Exponential):
        return f"lambda={law.rate / hours!r}"
    if isinstance(law, Erlang):
        return f"lambda={law.rate / hours!r} phases={law.phases}"
    if isinstance(law, Weibull):
        return f"rate={law.scale * hours!r} shape={law.shape!r}"
    if isinstance(law, Lognormal):
        return f"mean={math.log(law.median * hours)!r} stddev={law.sigma!r}"
    raise InputError(
        f"Galileo cannot hold the {type(law).__name__} law of {quoted(name)}. "
        "Give it a constant rate, a probability, or a Weibull, lognormal or Erlang law."
    )


class _SystemTree:
    """A system as a dynamic tree. An escape is a `por`: the propagated failure, no later than the disconnection."""

    def __init__(self, system: System) -> None:
        self.system, self.laws = system, system.events
        self.gates: dict[str, Gate] = {}
        self.taken = {*system.devices, *self.laws}
        self.out = {name: self._new(f"{name}.unavailable") for name in system.devices}
        self.harm: dict[object, list[str]] = {}  # what takes down each device, each link, and None: the whole system
        for name, cause in system.common_causes.items():
            for member in cause.members:
                self.harm.setdefault(member, []).append(name)

    def _new(self, stem: str) -> str:
        self.taken.add(name := fresh(stem, self.taken))
        return name

    def _gate(self, stem: str, kind: str, inputs: Iterable[str], k: int = 0) -> str:
        inputs = tuple(inputs)
        if len(inputs) == 1:
            return inputs[0]
        self.gates[name := self._new(stem)] = Gate(kind, inputs, k)
        return name

    def tree(self) -> DynamicFaultTree:
        devices = self.system.devices
        spreading = {
            name: device for name, device in devices.items() if device.propagated and device.spread.contained < 1
        }
        hits = {}
        for victim in dict.fromkeys(victim for device in spreading.values() for victim in device.spread.victims or ()):
            hits[victim] = self._new(f"{victim if isinstance(victim, str) else '-'.join(victim)}.hit")
            self.harm.setdefault(victim, []).append(hits[victim])
        cut = {name: self._connect(name, device) for name, device in devices.items()}
        self.gates = unrolled(self.gates, self.taken, assumed=True)
        self.taken |= self.gates.keys()
        attackers: dict[str, list[str]] = {hit: [] for hit in hits.values()}
        for name, device in spreading.items():
            escape = self._escape(name, device, cut[name])
            if device.spread.victims is None:
                self.harm.setdefault(None, []).append(escape)
            for victim in device.spread.victims or ():
                attackers[hits[victim]].append(escape)
        top = self._gate("system", "or", [self._condition(), *self.harm.get(None, ())])
        as_gates = self.gates | {hit: Gate("or", tuple(escapes)) for hit, escapes in attackers.items()}
        if has_cycle(as_gates):  # an escape can cut off a device that might attack in turn
            for hit, escapes in attackers.items():
                self.laws[hit] = NEVER
                self.gates[self._new(f"{hit}.by")] = Gate("fdep", (self._gate(f"{hit}.any", "or", escapes), hit))
        else:
            self.gates = as_gates
        used = inputs_first(
            [top, *(name for name, gate in self.gates.items() if gate.kind == "fdep")], inputs_of(self.gates)
        )
        gates = {name: self.gates[name] for name in reversed(used) if name in self.gates}
        laws = {name: law for name, law in self.laws.items() if name in used}
        return DynamicFaultTree(gates, laws, top, name=self.system.name, time_unit=self.system.time_unit)

    def _connect(self, name: str, device: Device) -> list[str]:
        """Add the gate that says the device is unavailable. Gives those that say it is cut off."""
        routes = [
            self._gate(f"{name}-{via}.lost", "or", [self.out[via], *self.harm.get((name, via), ())])
            for via in device.via
        ]
        cut = [self._gate(f"{name}.disconnected", "and", routes)] if routes else []
        cut += [self.out[need] for need in device.depends_on]
        own = list(device._events(name))
        self.gates[self.out[name]] = Gate("or", (*own, *self.harm.get(name, ()), *cut))
        return cut

    def _escape(self, name: str, device: Device, cut: list[str]) -> str:
        is_stopped_by_own = device.failure is not None and not device.spread.after_local_failure
        blockers = [*cut, name] if is_stopped_by_own else cut
        if self.laws[name + PROPAGATED].cdf(0.0) > 0:
            raise InputError(
                f"the propagated failure of {quoted(name)} can happen at time 0, and Galileo breaks that tie the other "
                "way. Give it a rate, or keep the system in its own format."
            )
        escape = self._gate(f"{name}.escapes", "por", [name + PROPAGATED, *blockers])
        if not device.spread.contained:
            return escape
        self.laws[coin := self._new(f"{name}.uncontained")] = Probability.of_working(device.spread.contained)
        return self._gate(f"{name}.spreads", "and", [escape, coin])

    def _condition(self) -> str:
        votes: list[str] = []
        for vote in self.system._votes:
            inputs = [self.out[item] if isinstance(item, str) else votes[item] for item in vote.inputs]
            k = len(inputs) - vote.needed + 1
            kind = "or" if k == 1 else "and" if k == len(inputs) else "atleast"
            votes.append(self._gate(f"works_if.{len(votes) + 1}", kind, inputs, k if kind == "atleast" else 0))
        return votes[-1]

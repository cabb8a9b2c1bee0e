"""Splits a dynamic tree into its dynamic modules and its static rest."""

from __future__ import annotations

import heapq
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from iotbdd.core.errors import InputError, quoted, warn
from iotbdd.core.laws import Law, Probability
from iotbdd.core.names import fresh
from iotbdd.core.walks import inputs_first
from iotbdd.dynamic.graphs import unrolled
from iotbdd.dynamic.tree import RESTRICTIONS, STATIC, DynamicFaultTree
from iotbdd.faulttree.repaired import Repaired
from iotbdd.faulttree.tree import FaultTree, Gate, inputs_of


class Influence:
    """What the failure of each gate or event depends on. Spares and restrictions make that more than its inputs."""

    def __init__(self, tree: DynamicFaultTree) -> None:
        self.tree, self.gates = tree, dict(tree.gates)
        self.dependencies: dict[str, list[str]] = defaultdict(list)
        self.ranks: dict[str, int] = {}  # dependents fail in the order in which they are first listed
        for name, gate in self.gates.items():
            for dependent in dict.fromkeys(gate.inputs[1:]) if gate.kind == "fdep" else ():
                self.dependencies[dependent].append(name)
                self.ranks.setdefault(dependent, len(self.ranks))
        self._above: dict[str, list[str]] = defaultdict(list)
        rulers = [name for name, gate in self.gates.items() if gate.kind in ("spare", *RESTRICTIONS)]
        for name in inputs_first(rulers, inputs_of(self.gates)):
            for child in inputs_of(self.gates)(name):
                self._above[child].append(name)
        self.relevant = inputs_first([tree.top], self.needs)
        spares = [child for name in rulers if self.gates[name].kind == "spare" for child in self.gates[name].inputs]
        self.in_service = inputs_first([tree.top], self._served)
        self.claimable = inputs_first(spares, inputs_of(self.gates)).keys() - self.in_service.keys()
        self._refuse_repair()

    def _refuse_repair(self) -> None:
        """A dependency counts too: whether a dependent comes back with its trigger is not defined."""
        events = self.tree.events
        repaired = [name for name in self.relevant if isinstance(events.get(name), Repaired)]
        for name in self.relevant if repaired else ():
            if name in self.gates and (kind := self.gates[name].kind) not in STATIC:
                raise InputError(
                    f"it has a repair, which is not supported in a tree with a dynamic gate, such as the {kind} "
                    f"{quoted(name)}. Describe the repair as a Markov model.",
                    path=("events", repaired[0]),
                )

    def _served(self, name: str) -> tuple[str, ...]:
        gate = self.gates.get(name)
        return gate.inputs if gate and gate.kind != "spare" else ()

    def needs(self, name: str) -> list[str]:
        gate = self.gates.get(name)
        inputs = gate.inputs[: 1 if gate.kind == "fdep" else None] if gate else ()
        return [*inputs, *self.dependencies.get(name, ()), *self._above.get(name, ())]

    def dynamic_gates(self) -> list[str]:
        return [name for name in self.relevant if name in self.gates and self.gates[name].kind not in (*STATIC, "fdep")]

    def warn_of_corners(self) -> None:
        """Name the places where the rules may not do what the tree's author meant."""
        gates = {name: self.gates[name] for name in self.relevant if name in self.gates}
        spares = [child for gate in gates.values() if gate.kind == "spare" for child in gate.inputs[1:]]
        for name in inputs_first(spares, inputs_of(gates)):
            if name in self.in_service and self.tree.dormancy.get(name, 1) != 1:
                warn(f"{quoted(name)} belongs to a spare, but a gate in service reads it too, so it is never dormant.")
        for name in (child for gate in gates.values() if gate.kind == "seq" for child in gate.inputs[1:]):
            if name in gates and gates[name].kind != "or":
                warn(f"{quoted(name)} waits in a seq, but its events age: only the failure that completes it waits.")

    def components(self, seeds: Iterable[str]) -> list[list[str]]:
        """All that the seeds depend on, in groups that are independent of each other."""

        def coupled(name: str) -> list[str]:
            # One coin serves all the dependents, so they stay together.
            tossed = self.gates[name].inputs if self.tree.chances.get(name, 1) < 1 else ()
            return self.needs(name) + [dependent for dependent in tossed if dependent in self.relevant]

        neighbours = {name: coupled(name) for name in inputs_first(seeds, coupled)}
        for name in neighbours:
            for other in coupled(name):
                neighbours[other].append(name)
        groups: list[list[str]] = []
        placed: set[str] = set()
        for name in neighbours:
            if name not in placed:
                groups.append(list(inputs_first([name], neighbours.__getitem__)))
                placed.update(groups[-1])
        return groups


@dataclass(frozen=True)
class Module:
    """A group of gates and events that becomes one chain.

    Where the static rest reads several of them, the chain also follows the static gates `above`, up to the `root`
    where their paths meet, so that it can forget what no longer matters. It reports which of `observed` have failed.
    """

    members: tuple[str, ...]
    above: dict[str, Gate]
    root: str
    observed: tuple[str, ...]


class StaticRest:
    """The tree outside the dynamic members, which are its leaves, with each dependency written as gates."""

    def __init__(self, influence: Influence, dynamic: set[str]) -> None:
        tree, old = influence.tree, influence.gates
        events = tree.events
        self.laws: dict[str, Law] = {
            name: law for name, law in events.items() if name in influence.relevant and name not in dynamic
        }
        gates: dict[str, Gate] = {}
        taken = {*old, *events}

        def new_name(stem: str) -> str:
            taken.add(name := fresh(stem, taken))
            return name

        static = [name for name in influence.relevant if name not in dynamic]
        alias = {name: new_name(f"{name}/fdep") for name in static if name in influence.dependencies}
        causes = {}
        for name in dict.fromkeys(cause for dependent in alias for cause in influence.dependencies[dependent]):
            trigger, chance = old[name].inputs[0], tree.chances.get(name, 1)
            causes[name] = alias.get(trigger, trigger)
            if chance < 1:
                self.laws[name] = Probability(chance)
                gates[acting := new_name(f"{name}/acts")] = Gate("and", (causes[name], name))
                causes[name] = acting
        for name in static:
            if (gate := old.get(name)) and gate.kind != "fdep":
                gates[name] = Gate(gate.kind, tuple(alias.get(child, child) for child in gate.inputs), gate.k)
            if name in alias:
                gates[alias[name]] = Gate("or", (name, *(causes[cause] for cause in influence.dependencies[name])))
        self.top = alias.get(tree.top, tree.top)
        gates = unrolled(gates, taken, assumed=False)
        self.order = inputs_first([self.top], inputs_of(gates))
        self.gates = {name: gates[name] for name in self.order if name in gates}
        self._parents: dict[str, list[str]] = defaultdict(list)
        for name, gate in self.gates.items():
            for child in gate.inputs:
                self._parents[child].append(name)

    def module(self, members: list[str]) -> Module:
        outputs = [name for name in members if name in self.order]
        known, closed = set(outputs), set(outputs)
        above: dict[str, Gate] = {}
        root = outputs[0]
        for root in self._up_to_meeting(outputs):
            if root in self.gates:
                above[root] = self.gates[root]
                if closed.issuperset(above[root].inputs):
                    closed.add(root)
        open_gates = [name for name in above if name not in closed]
        read = (child for name in open_gates for child in above[name].inputs if child in known or child in above)
        return Module(tuple(members), above, root, tuple(dict.fromkeys((*read, root))))

    def _up_to_meeting(self, outputs: list[str]) -> Iterator[str]:
        """The outputs and the gates over them, inputs first, up to the one through which all their paths lead."""
        waiting = sorted((self.order[name], name) for name in outputs)
        seen = set(outputs)
        while True:
            yield (name := heapq.heappop(waiting)[1])
            if not waiting:
                return
            for parent in self._parents[name]:
                if parent not in seen:
                    seen.add(parent)
                    heapq.heappush(waiting, (self.order[parent], parent))


def simplest(tree: DynamicFaultTree) -> FaultTree | DynamicFaultTree:
    """The static tree that says the same, if the top depends on no dynamic gate."""
    influence = Influence(tree)
    if influence.dynamic_gates():
        return tree
    rest = StaticRest(influence, set())
    return FaultTree(rest.gates, rest.laws, rest.top, name=tree.name, time_unit=tree.time_unit)

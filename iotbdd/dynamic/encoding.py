"""A module as the flat arrays that the kernel reads."""

from __future__ import annotations

import itertools
from collections import Counter, defaultdict
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from iotbdd.core.arrays import Floats, Ints
from iotbdd.core.errors import LimitError, quoted
from iotbdd.core.laws import NEVER, Erlang, Exponential, Law, Probability, Weibull
from iotbdd.core.names import fresh
from iotbdd.core.walks import inputs_first
from iotbdd.dynamic.structure import Influence, Module
from iotbdd.dynamic.tree import RESTRICTIONS
from iotbdd.faulttree.tree import Gate

MOST_POSITIONS = 1000  # phases of an event, or inputs of a spare gate: a state has 10 bits for each
MOST_GUARDS = 2_000_000

# These numbers are shared with _explore.pyx.
EVENT, VOTE, PAND, POR, SPARE, DEPENDENCY = range(6)
_KINDS = {"and": VOTE, "or": VOTE, "atleast": VOTE, "pand": PAND, "por": POR, "spare": SPARE, "fdep": DEPENDENCY}
_IN_SERVICE, _SENSITIVE, _INERT = 1, 2, 4


class Encoded(NamedTuple):
    """Nodes are numbered inputs first."""

    nodes: Ints  # per node: kind, threshold or phases, inputs from outside, flags
    numbers: Floats  # per node: rate, dormant rate, and the chances of a coin's two sides
    starts: Ints  # into `links`, for each node in each of six lists: see Encoder.encoded
    links: Ints
    firing: Ints  # the order in which waiting failures happen
    symmetries: Ints  # per group of like subtrees: their count, their size, then their nodes
    observed: Ints  # the root is last

    @property
    def key(self) -> tuple[bytes, ...]:
        return tuple(array.tobytes() for array in self)


def phases_of(law: Law) -> tuple[float, int, float, float] | None:
    """The rate, the phases, and the chances of being failed and working at the start; None if no chain has this law."""
    if isinstance(law, Probability):
        return 0.0, 1, law.failed, law._working
    if isinstance(law, Exponential | Erlang):
        return law.rate, law.phases if isinstance(law, Erlang) else 1, 0.0, 1.0
    return (1 / law.scale, 1, 0.0, 1.0) if isinstance(law, Weibull) and law.shape == 1 else None


class Encoder:
    def __init__(self, module: Module, influence: Influence, laws: Mapping[str, Law]) -> None:
        self.influence = influence
        self.gates = {name: influence.gates[name] for name in module.members if name in influence.gates} | module.above
        self.laws = {name: laws[name] for name in module.members if name not in self.gates}
        self.restrictions = [self.gates.pop(name) for name in list(self.gates) if self.gates[name].kind in RESTRICTIONS]
        self.claimable = {name for name in module.members if name in influence.claimable}
        self.causes = {name: influence.dependencies[name] for name in module.members if name in influence.dependencies}
        self.ranks = {name: influence.ranks[name] for name in self.causes}
        for name in [name for name in self.causes if name in self.gates]:
            self._split(name)
        self.inputs = {name: self._inside(gate) for name, gate in self.gates.items()}
        self.index = inputs_first([module.root, *self.gates, *self.laws], lambda name: self.inputs.get(name, ()))
        self.observed = module.observed
        self.parents: dict[str, list[str]] = defaultdict(list)
        for name, inputs in self.inputs.items():
            for child in inputs:
                self.parents[child].append(name)
        self.guards = self._guards()

    def _split(self, name: str) -> None:
        """Make a dependent gate the `or` of itself and an event that only its triggers can fail."""
        taken = (self.gates, self.laws, self.influence.relevant)
        self.gates[own := fresh(f"{name}/own", *taken)] = self.gates[name]
        self.laws[forced := fresh(f"{name}/forced", *taken)] = NEVER
        self.gates[name] = Gate("or", (own, forced))
        self.causes[forced], self.ranks[forced] = self.causes.pop(name), self.ranks.pop(name)
        if name in self.claimable:
            self.claimable.add(own)

    def _inside(self, gate: Gate) -> list[str]:
        inputs = gate.inputs[:1] if gate.kind == "fdep" else gate.inputs
        return [child for child in inputs if child in self.gates or child in self.laws]

    def _guards(self) -> dict[str, list[tuple[str, bool]]]:
        """For each restricted node, the others that must have failed, or must not have, for it to fail."""
        guards = defaultdict(list)
        for gate in self.restrictions:
            if gate.kind == "seq":
                for before, name in itertools.pairwise(gate.inputs):
                    guards[name].append((before, True))
            else:
                _check_guards(len(gate.inputs) ** 2)
                for name, other in itertools.permutations(gate.inputs, 2):
                    guards[name].append((other, False))
        return dict(guards)

    def encoded(self) -> Encoded:
        index, sensitive = self.index, self._sensitive()
        rows = {name: self._row(name, name in sensitive) for name in index}
        needs = {name: list(causes) for name, causes in self.causes.items()}
        count = 0
        for name, guards in self.guards.items():
            for below in inputs_first([name], lambda node: self.inputs.get(node, ())):
                _check_guards(count := count + len(guards))
                needs.setdefault(below, []).extend((name, *(other for other, _ in guards)))
        dependents = defaultdict(list)
        for name, causes in self.causes.items():
            for cause in causes:
                dependents[cause].append(name)
        claimers = {
            name: [gate for gate in over if self.gates[gate].kind == "spare"] for name, over in self.parents.items()
        }
        wakers = {
            name: [gate for gate in over if gate in self.claimable and self.gates[gate].kind != "spare"]
            for name, over in self.parents.items()
        }
        lists = [
            [index[other] for other in relation.get(name, ())]
            for relation in (self.inputs, needs, dependents, claimers, wakers)
            for name in index
        ]
        lists += [[2 * index[other] + failed for other, failed in self.guards.get(name, ())] for name in index]
        waiting = [name for name in self.laws if name in self.causes or (name in self.guards and rows[name][1][2])]
        waiting.sort(key=lambda name: (name in sensitive, self.ranks.get(name, -1), index[name]))
        attached = {*needs, *itertools.chain(*needs.values()), *self.observed}
        return Encoded(
            np.array([row[0] for row in rows.values()], dtype=np.int32),
            np.array([row[1] for row in rows.values()], dtype=np.float64),
            np.array([0, *itertools.accumulate(map(len, lists))], dtype=np.int32),
            np.array(list(itertools.chain.from_iterable(lists)), dtype=np.int32),
            np.array([index[name] for name in waiting], dtype=np.int32),
            np.array(self._symmetries(rows, attached), dtype=np.int32),
            np.array([index[name] for name in self.observed], dtype=np.int32),
        )

    def _row(self, name: str, sensitive: bool) -> tuple[tuple[int, ...], tuple[float, ...]]:
        flags = _IN_SERVICE * (name not in self.claimable) + _SENSITIVE * sensitive
        if gate := self.gates.get(name):
            if gate.kind == "spare":
                _check_positions(len(gate.inputs), name, "inputs")
            needed = {"and": len(gate.inputs), "or": 1}.get(gate.kind, gate.k)
            outside = 0 if gate.kind == "fdep" else len(gate.inputs) - len(self.inputs[name])
            chance = self.influence.tree.chances.get(name, 1.0)
            return (_KINDS[gate.kind], needed, outside, flags), (0.0, 0.0, chance, 1 - chance)
        if (found := phases_of(self.laws[name])) is None:
            raise LimitError(
                f"the event {quoted(name)} has a {type(self.laws[name]).__name__} law, but a dynamic gate depends on "
                "it, which needs a constant rate, phases or a probability. Approximate it with phases."
            )
        rate, phases, failed, working = found
        _check_positions(phases, name, "phases")
        dormancy = self.influence.tree.dormancy.get(name, 1.0) if name in self.claimable else 1.0
        flags += _INERT * (rate == 0 and name not in self.causes)
        return (EVENT, phases, 0, flags), (rate, rate * dormancy, failed, working)

    def _sensitive(self) -> dict[str, int]:
        """The nodes whose failure may act otherwise if another comes just before it."""
        seeds = [name for gate in self.restrictions for name in gate.inputs]
        for name, gate in self.gates.items():
            shared = gate.kind == "spare" and any(
                child in self.gates or self._is_shared(child) for child in gate.inputs
            )
            if shared or gate.kind in ("pand", "por"):
                seeds.append(name)
        return inputs_first(seeds, lambda name: (*self.inputs.get(name, ()), *self.causes.get(name, ())))

    def _is_shared(self, name: str) -> bool:
        return sum(self.gates[gate].kind == "spare" for gate in self.parents[name]) > 1

    def _symmetries(self, rows: Mapping[str, object], attached: set[str]) -> list[int]:
        """Inputs of one vote that are alike, and whose own nodes nothing else reads, can swap their states."""
        shapes: dict[object, int] = {}
        shape: dict[str, int] = {}
        own: dict[str, list[str]] = {}
        groups: list[int] = []
        for name, number in self.index.items():
            inputs = self.inputs.get(name, [])
            if name in self.gates and _KINDS[self.gates[name].kind] == VOTE:
                inputs = sorted(inputs, key=shape.__getitem__)
                copies = Counter(shape[child] for child in inputs if child in own)
                for alike, run in itertools.groupby(inputs, key=shape.__getitem__):
                    if copies[alike] > 1 and len(groups) < MOST_GUARDS:
                        nodes = [self.index[node] for child in run for node in inputs_first([child], own.__getitem__)]
                        groups += (copies[alike], len(nodes) // copies[alike], *nodes)
            if len(self.parents.get(name, ())) == 1 and name not in attached:
                own[name] = [child for child in inputs if child in own]
                shape[name] = shapes.setdefault((rows[name], *(shape[child] for child in inputs)), len(shapes))
            else:
                shape[name] = -1 - number
        return groups


def _check_positions(count: int, name: str, what: str) -> None:
    if count > MOST_POSITIONS:
        raise LimitError(f"{quoted(name)} has {count:,} {what}, over the limit of {MOST_POSITIONS:,}. Use fewer.")


def _check_guards(count: int) -> None:
    if count > MOST_GUARDS:
        raise LimitError(
            f"the seq and mutex gates tie over {MOST_GUARDS:,} pairs, which is the limit. Use fewer inputs."
        )

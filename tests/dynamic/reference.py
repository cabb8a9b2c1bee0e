"""The rules of the manual, played out plainly: no modules, no forgetting, no symmetry, and no shared code."""

import copy
import random

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.linalg import expm_multiply

from iotbdd import Exponential, Gate, Probability
from iotbdd.core.laws import Erlang
from iotbdd.dynamic.tree import DynamicFaultTree

SILENT = ("fdep", "seq", "mutex")


class Run:
    """One history of a tree."""

    def __init__(self, tree):
        self.tree, self.gates = tree, dict(tree.gates)
        self.failed, self.spoilt, self.forced, self.waiting, self.fired = set(), set(), set(), set(), set()
        self.phase = dict.fromkeys(tree.events, 0)
        self.using = {name: gate.inputs[0] for name, gate in self.gates.items() if gate.kind == "spare"}
        self.taken, self.inner = set(self.using.values()), set()
        spares = [child for name in self.using for child in self.gates[name].inputs]
        self.active = ({*self.gates, *tree.events} - self.below(spares, True)) | self.below([tree.top], False)
        self.wake()

    def below(self, names, through_spares):
        found = set(names)
        for name in names:
            if name in self.gates and (through_spares or self.gates[name].kind != "spare"):
                found |= self.below(self.gates[name].inputs, through_spares)
        return found

    def wake(self):
        for _ in self.using:
            for name, child in self.using.items():
                if name in self.active and name not in self.inner:
                    self.active |= self.below([child], False)

    def clone(self):
        other = copy.copy(self)
        other.__dict__.update({key: value.copy() for key, value in vars(self).items() if isinstance(value, set | dict)})
        return other

    def key(self):
        sets = (self.failed, self.spoilt, self.waiting, self.fired, self.taken, self.active, self.inner)
        return (*map(frozenset, sets), *self.phase.values(), *self.using.values())

    def update(self, name, done):
        gate = self.gates.get(name)
        if gate is None or gate.kind in SILENT or name in done:
            return
        done.add(name)
        for child in gate.inputs:
            self.update(child, done)
        down = [child in self.failed for child in gate.inputs]
        if name in self.inner:
            fails = True
        elif gate.kind == "spare":
            free = [child for child in gate.inputs if child not in self.failed | self.taken]
            if self.using[name] in self.failed and free:
                self.using[name] = free[0]
                self.taken.add(free[0])
            fails = self.using[name] in self.failed
        elif gate.kind in ("pand", "por"):
            in_order = down == sorted(down, reverse=True) if gate.kind == "pand" else down[0] or not any(down)
            if not in_order:
                self.spoilt.add(name)
            fails = name not in self.spoilt and (all(down) if gate.kind == "pand" else down[0])
        else:
            fails = sum(down) >= {"and": len(down), "or": 1}.get(gate.kind, gate.k)
        if fails:
            self.inner.add(name)
        if fails or name in self.forced:
            self.failed.add(name)

    def may_fail(self, name):
        for gate in self.gates.values():
            if gate.kind == "seq" and name in gate.inputs[1:]:
                if gate.inputs[gate.inputs.index(name) - 1] not in self.failed:
                    return False
            elif gate.kind == "mutex" and name in gate.inputs and self.failed & (set(gate.inputs) - {name}):
                return False
        return True

    def after(self, names):
        """The run once these have failed at one instant, or None if a restriction forbids that."""
        if not all(self.may_fail(name) for name in names if name in self.phase):
            return None
        run, done = self.clone(), set()
        for name in names:
            (run.failed if name in self.phase else run.forced).add(name)
        for name in (self.tree.top, *self.gates):
            run.update(name, done)
        run.wake()
        run.waiting -= run.failed
        return run if all(map(run.may_fail, (run.failed - self.failed) & self.gates.keys())) else None

    def settled(self, chance=1.0):
        """Each way in which the dependencies can play out, with its probability."""
        dependencies = {name: gate.inputs for name, gate in self.gates.items() if gate.kind == "fdep"}
        for name, inputs in dependencies.items():
            if name not in self.fired and inputs[0] in self.failed:
                acts, idle, acting = self.tree.chances.get(name, 1), self.clone(), self.clone()
                idle.fired.add(name)
                acting.fired.add(name)
                acting.waiting |= set(inputs[1:]) - self.failed
                ways = [(acting, acts), (idle, 1 - acts)]
                return [way for run, share in ways if share for way in run.settled(chance * share)]
        for name in [*(child for inputs in dependencies.values() for child in inputs[1:])]:
            if name in self.waiting and (run := self.after([name])):
                return run.settled(chance)
        return [(self, chance)]

    def starts(self):
        ways = [([], 1.0)]
        for name, law in self.tree.events.items():
            if isinstance(law, Probability):
                ways = [([*down, name], p * law.failed) for down, p in ways] + [
                    (d, p * (1 - law.failed)) for d, p in ways
                ]
        return [way for down, chance in ways if chance for way in self.after(down).settled(chance)]

    def speeds(self):
        """The rate of every clock that runs."""
        return {
            name: law.rate * (1 if name in self.active else self.tree.dormancy.get(name, 1))
            for name, law in self.tree.events.items()
            if not isinstance(law, Probability) and name not in self.failed and self.may_fail(name)
        }

    def rung(self, name):
        if self.phase[name] + 1 < getattr(self.tree.events[name], "phases", 1):
            run = self.clone()
            run.phase[name] += 1
            return [(run, 1.0)]
        return (self.after([name]) or self).settled()


def enumerated(tree, time):
    """The unreliability from the whole state space."""
    runs, numbers, edges = [], {}, []

    def number(run):
        if numbers.setdefault("failed" if tree.top in run.failed else run.key(), len(runs)) == len(runs):
            runs.append(run)
        return numbers["failed" if tree.top in run.failed else run.key()]

    start = [(number(run), chance) for run, chance in Run(tree).starts()]
    for source, run in enumerate(runs):
        for name, rate in ({} if tree.top in run.failed else run.speeds()).items():
            for target, chance in run.rung(name) if rate else ():
                edges += [(rate * chance, number(target), source), (-rate * chance, source, source)]
    if "failed" not in numbers:
        return 0.0
    rates, rows, columns = zip(*edges, (0.0, 0, 0), strict=True)
    flow = coo_array((rates, (rows, columns)), shape=(len(runs),) * 2).tocsc()
    return expm_multiply(flow * time, np.bincount(*zip(*start, strict=True), len(runs)))[numbers["failed"]]


def simulated(tree, time, runs, seed=0):
    """The share of random histories in which the top has failed."""
    rng, starts, failures = random.Random(seed), Run(tree).starts(), 0
    for _ in range(runs):
        ways, clock = starts, 0.0
        while tree.top not in (run := rng.choices(*zip(*ways, strict=True))[0]).failed:
            waits = [(rng.expovariate(rate), name) for name, rate in run.speeds().items() if rate]
            if not waits or (clock := clock + min(waits)[0]) > time:
                break
            ways = run.rung(min(waits)[1])
        failures += tree.top in run.failed
    return failures / runs


def random_tree(seed, size=7, for_storm=False):
    """A tangled tree. For Storm, spares do not overlap, and there are no phases, ties at time 0 or forced gates."""
    rng = random.Random(seed)
    events, gates, dormancy, chances = {}, {}, {}, {}

    def event():
        name, draw = f"e{len(events)}", 1 if for_storm else rng.random()
        rate = rng.choice([0.5, 1.0, 1.0, 1.0])
        events[name] = Probability(0.3) if draw < 0.1 else Erlang(2 * rate, 2) if draw < 0.17 else Exponential(rate)
        dormancy[name] = rng.choice([0, 0.5, 0.5, 0.5, 1])
        return name

    def gate(kind, inputs):
        inputs = list(dict.fromkeys(inputs))
        gates[name := f"g{len(gates)}"] = Gate(kind, inputs, (len(inputs) + 1) // 2 if kind == "atleast" else 0)
        return name

    def unit():
        if rng.random() < 0.7:
            return event()
        return gate(rng.choice(["and", "or", "pand", "spare"]), [event(), event()])

    pool, unused, spares = [], [], []
    while len(events) < size:
        if rng.random() < 0.35:
            spares += [unit()] * (not spares or rng.random() < 0.4)
            unused.append(gate("spare", [unit(), *rng.sample(spares, rng.randint(1, min(2, len(spares))))]))
        elif len(unused) > 1 and rng.random() < 0.7:
            rng.shuffle(unused)
            seen = pool if for_storm or rng.random() < 0.8 else [*events]
            inputs = [unused.pop() for _ in range(rng.randint(1, min(3, len(unused))))] + [rng.choice(seen)]
            unused.append(gate(rng.choice(["and", "or", "atleast", "pand", "por"]), inputs))
        else:
            unused.append(event())
        pool.append(unused[-1])
    top = gate(rng.choice(["and", "or", "atleast", "atleast"]), unused[: None if rng.random() < 0.8 else 2])
    ordinary = [*events, *gates]
    for _ in range(rng.choice([0, 0, 1, 1, 2, 3])):
        targets = [*events] if for_storm or rng.random() < 0.7 else ordinary
        if rng.random() < 0.6:
            trigger = rng.choice(ordinary)
            name = gate(
                "fdep", [trigger, *rng.sample([other for other in targets if other != trigger], rng.randint(1, 2))]
            )
            if rng.random() < 0.4:
                chances[name] = 0.4
        elif len(clocked := [name for name in targets if not sure_at_start(name, gates, events)]) > 2:
            gate(rng.choice(["seq", "seq", "mutex"]), rng.sample(clocked, rng.randint(2, 3)))
    return DynamicFaultTree(gates, events, top, dormancy=dormancy, chances=chances)


def sure_at_start(name, gates, events):
    if name in events:
        return isinstance(events[name], Probability)
    return any(sure_at_start(child, gates, events) for child in gates[name].inputs)

"""Seeded fault trees shaped like those of plants, and a shuffle that hides how a tree was written."""

import random

from iotbdd import FaultTree, Gate


def random_tree(systems: int, seed: int = 0) -> FaultTree:
    """Redundant systems whose trains share support systems (power, cooling), under an OR of accident sequences."""
    rng = random.Random(seed)
    gates, events = {}, {}

    def event():
        events[name := f"e{len(events)}"] = {"probability": 10 ** rng.uniform(-3, -1.5)}
        return name

    def gate(kind, inputs, k=0):
        gates[name := f"g{len(gates)}"] = Gate(kind, inputs, k)
        return name

    def train(supports):
        parts = [event() for _ in range(rng.randint(1, 3))]
        if rng.random() < 0.5:
            parts.append(gate("and", [event(), event()]))
        return gate("or", parts + rng.sample(supports, min(len(supports), rng.randint(1, 2))))

    def system(supports):
        trains = [train(supports) for _ in range(rng.randint(2, 3))]
        return gate("atleast", trains, 2) if len(trains) == 3 and rng.random() < 0.5 else gate("and", trains)

    supports = [event() for _ in range(3)]
    for _ in range(systems // 2):
        supports.append(gate("or", [event(), system(supports)]))
    front = [system(supports) for _ in range(systems)]
    sequences = [
        gate("and", [first, *rng.sample([s for s in front if s != first], rng.randint(1, 2))]) for first in front
    ]
    return pruned(gates, events, gate("or", sequences))


def pruned(gates, events, top):
    needed, stack = set(), [top]
    while stack:
        if (name := stack.pop()) not in needed:
            needed.add(name)
            stack += gates[name].inputs if name in gates else ()
    return FaultTree(*({name: part[name] for name in part if name in needed} for part in (gates, events)), top)


def shuffled(tree: FaultTree, seed: int = 0) -> FaultTree:
    """The same tree with new names, and with its gates, events and inputs in a random order."""
    rng = random.Random(seed)

    def mixed(items):
        return rng.sample(list(items), len(items))

    names = {name: f"n{number}" for number, name in enumerate(mixed([*tree.gates, *tree.events]))}
    gates = {
        names[name]: Gate(gate.kind, [names[child] for child in mixed(gate.inputs)], gate.k)
        for name, gate in mixed(tree.gates.items())
    }
    return pruned(gates, {names[name]: law for name, law in mixed(tree.events.items())}, names[tree.top])

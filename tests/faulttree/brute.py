"""Random small trees, and their truth tables straight from the gates' definitions."""

import itertools
import math
import random

from iotbdd.faulttree.tree import FaultTree, Gate


def random_tree(seed, events=8, gates=10, negations=False):
    rng = random.Random(seed)
    laws = {f"e{index}": {"probability": rng.choice([rng.random(), 0.1, 0.5])} for index in range(events)}
    unused, names, made = list(laws), list(laws), {}
    for index in range(gates):
        kind = rng.choice(["and", "or"] * 3 + ["atleast"] + ["not", "xor"] * negations)
        inputs = []
        for _ in range(1 if kind == "not" else rng.randint(2, 4)):
            fresh = unused and rng.random() < 0.6
            inputs.append(unused.pop(rng.randrange(len(unused))) if fresh else rng.choice(names))
        if index == gates - 1 and kind != "not":
            inputs += unused[-3:]
        made[f"g{index}"] = Gate(kind, inputs, rng.randint(1, len(inputs)) if kind == "atleast" else 0)
        names.append(f"g{index}")
        unused.append(f"g{index}")
    return FaultTree(made, laws, names[-1])


def fails(tree, failed):
    values = {event: event in failed for event in tree.events}
    for name, gate in tree.gates.items():
        count = sum(values[child] for child in gate.inputs)
        rules = {"and": count == len(gate.inputs), "or": count > 0, "not": not count, "xor": count % 2 == 1}
        values[name] = rules.get(gate.kind, count >= gate.k)
    return values[tree.top]


def failing_sets(tree):
    sizes = range(len(tree.events) + 1)
    return [set(c) for size in sizes for c in itertools.combinations(tree.events, size) if fails(tree, c)]


def chances_of(tree, time=8760.0):
    return {event: float(law.cdf(time)) for event, law in tree.events.items()}


def probability(sets, chances):
    return math.fsum(math.prod(p if event in failed else 1 - p for event, p in chances.items()) for failed in sets)


def minimal(sets):
    found = []
    for failed in sets:  # smallest first
        if not any(smaller <= failed for smaller in found):
            found.append(failed)
    return sorted(tuple(sorted(failed)) for failed in found)


def is_true(diagram, failed):
    node = diagram.root
    while node > 1:
        node = diagram.high[node] if diagram.variables[diagram.var[node]] in failed else diagram.low[node]
    return node == 1


def pairs_in_bad_order(count):
    """x0·y0 + x1·y1 + …, with an order that needs 2^count nodes."""
    gates = {f"p{index}": Gate("and", [f"x{index}", f"y{index}"]) for index in range(count)}
    order = [f"{letter}{index}" for letter in "xy" for index in range(count)]
    return FaultTree(gates | {"top": Gate("or", list(gates))}, {name: {"probability": 0.1} for name in order}), order


def tangle(events, terms, probability, seed=0):
    """An OR of random triples, which no order makes small."""
    rng = random.Random(seed)
    laws = {f"e{index}": {"probability": probability} for index in range(events)}
    gates = {f"g{index}": Gate("and", rng.sample(list(laws), 3)) for index in range(terms)}
    return FaultTree(gates | {"top": Gate("or", list(gates))}, laws)

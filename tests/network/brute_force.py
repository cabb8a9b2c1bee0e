"""Small random networks, and their answers by listing every state."""

import itertools
import math
import random

from iotbdd import Link, Network, Node, Probability


def random_network(seed, *, one_way=False, scale=1.0, most_events=11):
    """It may have parallel links, loops, nodes with no link, and elements that always or never work."""
    rng = random.Random(seed)
    names = [f"n{index}" for index in range(rng.randint(2, 7))]

    def law():
        return Probability(rng.choice([0.0, 1.0]) if rng.random() < 0.08 else scale * rng.uniform(0.02, 0.6))

    fragile = rng.sample(names, rng.choice([0, 0, 1, 2, min(3, len(names))]))
    links = [
        Link(
            *(rng.sample(names, 2) if rng.random() < 0.95 else [names[0]] * 2),
            law(),
            one_way=one_way and rng.random() < 0.6,
        )
        for _ in range(min(rng.randint(len(names) - 1, 2 * len(names) + 1), most_events - len(fragile)))
    ]
    terminals = rng.sample(names, rng.choice([2, 2, len(names), rng.randint(2, len(names))]))
    return Network(
        links, {name: Node(failure=law() if name in fragile else None) for name in names}, terminals=terminals
    )


def reached(network, down, source, hops=None):
    found = {source} - down
    ways = [(link.source, link.target) for link in network.links if link.name not in down]
    ways += [(link.target, link.source) for link in network.links if link.name not in down and not link.one_way]
    for _ in range(hops or len(network.nodes)):
        if not (more := {end for start, end in ways if start in found} - down - found):
            break
        found |= more
    return found


def is_connected(network, down, terminals, hops=None):
    sources = terminals[:1] if any(link.one_way for link in network.links) or not hops else terminals
    return all(reached(network, down, source, hops).issuperset(terminals) for source in sources)


def failure_chances(network, time=0.0):
    elements = {link.name: link for link in network.links} | dict(network.nodes)
    return {name: float(element.failure.cdf(time)) for name, element in elements.items() if element.failure}


def states(chances):
    for failed in itertools.product((False, True), repeat=len(chances)):
        down = frozenset(itertools.compress(chances, failed))
        yield down, math.prod(chance if name in down else 1 - chance for name, chance in chances.items())


def unreliability(network, terminals=None, hops=None, time=0.0, forced=None):
    chances, terminals = failure_chances(network, time) | (forced or {}), terminals or network.terminals
    return math.fsum(p for down, p in states(chances) if p and not is_connected(network, down, terminals, hops))

"""Variable orders to try. No single one is safe on every tree, so each of these fails in a different way.

They depend on the circuit's shape, and on the order in which it was written only to break ties.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from iotbdd.faulttree._ordering import cut_widths, placing_order
from iotbdd.faulttree.modules import Module

_MOST_SUPPORT_BITS = 2**29  # 64 MiB of sets of leaves
_GROWTH = 0.25  # of a level's logarithm, for each value remembered; well under ln 2, since failures absorb each other
_FORCE_ROUNDS = 30  # it has mostly settled after ten


def _inputs(module: Module) -> list[list[int]]:
    leaves: list[list[int]] = [[]] * (1 + len(module.leaves))
    return leaves + [[literal >> 1 for literal in inputs] for _, inputs in module.gates]


def _fan_outs(inputs: list[list[int]]) -> list[int]:
    counts = [0] * len(inputs)
    for slots in inputs:
        for slot in slots:
            counts[slot] += 1
    return counts


def _weights(inputs: list[list[int]]) -> list[float]:
    """The leaves under each slot, a repeated one as often as it is reached."""
    weights: list[float] = []
    for slots in inputs:
        weights.append(sum([weights[slot] for slot in slots]) or 1.0)
    return weights


def _completed(order: list[int], module: Module) -> list[int]:
    return list(dict.fromkeys([*order, *range(len(module.leaves))]))


def _depth_first(module: Module, inputs: list[list[int]], rank: Callable[[int], Any]) -> list[int]:
    """The leaves as a walk meets them that visits each gate's inputs in rising rank."""
    order, stack, seen = [], [module.top >> 1], {0}
    while stack:
        slot = stack.pop()
        if slot not in seen:
            seen.add(slot)
            if inputs[slot]:
                stack += sorted(inputs[slot], key=rank)[::-1]
            else:
                order.append(slot - 1)
    return _completed(order, module)


def lightest_first(module: Module) -> list[int]:
    """Shared and small inputs first. A long chain of gates then builds in linear time."""
    inputs = _inputs(module)
    weights, fan_outs = _weights(inputs), _fan_outs(inputs)
    return _depth_first(module, inputs, lambda slot: (-fan_outs[slot], weights[slot]))


def heaviest_first(module: Module) -> list[int]:
    """A gate's own leaves, and then its largest inputs."""
    inputs = _inputs(module)
    weights, fan_outs = _weights(inputs), _fan_outs(inputs)
    return _depth_first(module, inputs, lambda slot: (bool(inputs[slot]), -weights[slot], -fan_outs[slot]))


def _by_placed_share(module: Module, interleaves: bool) -> list[int]:
    if (len(module.leaves) + len(module.gates)) * len(module.leaves) > _MOST_SUPPORT_BITS:
        return lightest_first(module)
    return _completed(placing_order(module, interleaves), module)


def most_placed_first(module: Module) -> list[int]:
    """Next the input with the largest share of its leaves already placed, which finishes what was begun."""
    return _by_placed_share(module, interleaves=False)


def interleaved(module: Module) -> list[int]:
    """The same walk, but a new leaf goes beside the placed ones that it meets, and not last."""
    return _by_placed_share(module, interleaves=True)


def expected_size(module: Module, order: Sequence[int]) -> float:
    """The logarithm of a rough count of the diagram's nodes, good only for comparing orders of one module."""
    return float(np.logaddexp.reduce(cut_widths(module, order) * _GROWTH))


def force(module: Module) -> list[int]:
    """FORCE, of Aloul, Markov and Sakallah (2003): again and again, move each slot to the middle of its gates."""
    inputs, count = _inputs(module), len(module.leaves)
    weights = _weights(inputs)
    start = _depth_first(module, inputs, lambda slot: -weights[slot])
    if not module.gates:
        return start
    places = [0.0, *np.argsort(start).tolist()]
    for slots in inputs[count + 1 :]:
        places.append(sum([places[slot] for slot in slots]) / len(slots))
    pins = [(gate - count - 1, slot) for gate in range(count + 1, len(inputs)) for slot in (gate, *inputs[gate])]
    gates, members = np.array(pins).T
    place, widths, degrees = np.array(places), np.bincount(gates), np.maximum(np.bincount(members), 1)
    for _ in range(_FORCE_ROUNDS):
        centres = np.bincount(gates, place[members]) / widths
        place[np.argsort(np.bincount(members, centres[gates]) / degrees, kind="stable")] = np.arange(len(place))
    order: list[int] = np.argsort(place[1 : count + 1]).tolist()
    return order


# The two best bets first.
HEURISTICS = {
    order.__name__: order for order in (most_placed_first, interleaved, heaviest_first, lightest_first, force)
}

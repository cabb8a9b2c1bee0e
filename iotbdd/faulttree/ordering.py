"""Variable orders to try. No single one is safe on every tree."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from iotbdd.faulttree.modules import Module


def _depth_first(module: Module, rank: Sequence[float]) -> list[int]:
    """The leaves as a walk meets them that visits each gate's inputs in rising rank."""
    count = len(module.leaves)
    order, stack, seen = [], [module.top >> 1], {0}
    while stack:
        slot = stack.pop()
        if slot not in seen:
            seen.add(slot)
            if slot <= count:
                order.append(slot - 1)
            else:
                inputs = [literal >> 1 for literal in module.gates[slot - count - 1][1]]
                stack += sorted(inputs, key=rank.__getitem__, reverse=True)
    return order + [leaf for leaf in range(count) if leaf + 1 not in seen]


def orders(module: Module) -> Iterator[list[int]]:
    weights = [1.0] * (1 + len(module.leaves))
    for _, inputs in module.gates:
        weights.append(sum([weights[literal >> 1] for literal in inputs]))
    yield _depth_first(module, weights)
    yield _depth_first(module, [-weight for weight in weights])

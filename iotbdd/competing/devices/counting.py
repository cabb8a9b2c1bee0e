"""The chance that too many devices of a mesh are lost, counted along the steps of a `Spreading`."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cache, reduce

import numpy as np
from numpy.typing import NDArray

from iotbdd.competing.devices.reach import Reach
from iotbdd.competing.devices.spreading import Spreading, State, bits_of
from iotbdd.core.limits import Budget

# The chances that 0, 1, 2 … devices are lost. The last is for that many or more.
Counts = NDArray[np.complex128]


def too_many_lost(
    reach: Reach, watched: list[str], fatal: int, down: Mapping[str, complex], budget: Budget
) -> tuple[complex, float]:
    """P(`fatal` or more of the watched devices are lost), and the probability that the search left out of that.

    Only sums and products are taken, so a small imaginary part in the chances comes out times the slope.
    """

    def both(one: Counts, other: Counts) -> Counts:
        joint = np.convolve(one, other)
        return np.append(joint[:fatal], joint[fatal:].sum()) if len(joint) > fatal + 1 else joint

    def surely(count: int) -> Counts:
        return np.eye(1, min(count, fatal) + 1, min(count, fatal), dtype=complex)[0]

    # A device with one gateway is counted with that, so that it takes no step of its own.
    if_up: dict[int, Counts] = {}
    sizes: dict[int, int] = {}
    for name in watched:
        node, own = reach.node_of[name], 0j
        if node >= len(reach.parts):
            own, parents = down.get(name, 0j), reach.nodes[node].parents
            node = parents[0] if len(parents) == 1 else node
        if_up[node], sizes[node] = both(if_up.get(node, surely(0)), np.array([1 - own, own])), sizes.get(node, 0) + 1
    chances = [down.get(name, 0j) for name in reach.parts]
    search = Spreading(reach.nodes, list(sizes), [chance.real for chance in chances], budget)
    ups = [if_up.get(node, surely(0)) for node in search.members]
    downs = [surely(sizes.get(node, 0)) for node in search.members]
    fails = [chances[node] if node < len(chances) else 0j for node in search.members]
    undecided = [_added((1 - q) * up, q * lost) for q, up, lost in zip(fails, ups, downs, strict=True)]

    @cache
    def settled(connected: int, cut: int) -> Counts:
        return reduce(both, [*(undecided[b] for b in bits_of(connected)), *(downs[b] for b in bits_of(cut))], surely(0))

    masses: dict[State, Counts] = {search.steps[0][0]: surely(0)}
    total = 0j
    for place, (state, _, bit, works, lost_anyway, failed, lost) in enumerate(search.steps):
        if not place % 1000:
            budget.check_time("counting the devices that are lost")
        mass, others = masses.pop(state), (state[0] | state[2]) ^ 1 << bit
        for after, cut, stepped in (
            (works, lost_anyway, (1 - fails[bit]) * ups[bit]),
            (failed, lost, fails[bit] * downs[bit]),
        ):
            counts = both(both(mass, stepped), settled(others & ~(after[0] | after[2] | cut), cut))
            if after[2]:
                masses[after] = _added(masses[after], counts) if after in masses else counts
            elif len(counts) > fatal:
                total += counts[fatal]
    return total, search.dropped


def _added(one: Counts, other: Counts) -> Counts:
    short, long = sorted((one, other), key=len)
    total = long.copy()
    total[: len(short)] += short
    return total

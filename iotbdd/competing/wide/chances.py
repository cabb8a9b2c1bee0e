"""What can happen to each node by one time, with bounds where that depends on when it was cut off.

Given which gateways are down, their times of failure are independent, and each node's chance f of letting nothing
escape falls as any of them grows. So Π E[f] ≤ E[Π f] ≤ Π E[f^p]^(1/p), by the inequalities of Harris and of Finner,
where p is the most nodes that can jam at any of the node's gateways. Each mean is enclosed by sums over cells of time.
"""

from __future__ import annotations

import math
from collections import Counter
from functools import cached_property

import numpy as np

from iotbdd.competing.clocks import fates
from iotbdd.competing.wide.nodes import Node, Nodes
from iotbdd.core.arrays import Floats
from iotbdd.core.laws import probabilities
from iotbdd.core.limits import Budget
from iotbdd.core.quadrature import CERTAIN

_CELLS = (64, 4096)  # the most leave about as wide a gap as the two inequalities do on a large system
_TABLE = 2e6  # kinds times cells, which takes a tenth of a second
_EARLY = 2.0 ** -np.arange(0.25, 30, 0.25)  # shares of the time, for a race that is over soon


def _hazard(lost: Floats, kept: Floats) -> Floats:
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.minimum(np.where(lost < 0.5, -np.log1p(-lost), -np.log(kept)), CERTAIN)


def _mean_hazard(shares: Floats, hazards: Floats) -> float:
    """−log E[exp(−hazard)], with all its digits."""
    lost = float(shares @ -np.expm1(-hazards))
    return -math.log1p(-lost) if lost < 0.5 else -math.log(max(float(shares @ np.exp(-hazards)), 1e-300))


class Chances:
    """A *hazard* is −log P(nothing escapes from a node).

    For each node, `connected` is its hazard if it stays connected. If it is cut off, `least` gives a lower bound on
    the unreliability and `most` an upper one. `cut` is the chance of that for a plain node, and 1 for any other.
    """

    def __init__(self, nodes: Nodes, time: float, budget: Budget) -> None:
        self.nodes, self.time = nodes, time
        cells = int(np.clip(_TABLE / len(nodes.sensors), *_CELLS))
        times = time * np.union1d(np.linspace(0, 1, cells + 1), _EARLY)
        fate = fates(nodes.sensors, times)
        self.down, self.up = (chances[:, -1] for chances in fate.given_no_escape)  # for each kind
        self._hazards = _hazard(fate.escaped, fate.up + fate.down)
        self._failed = probabilities([sensor.failure for sensor in nodes.sensors], times)[0]
        self.starts_down = bool(self._failed[:, 0].any() or fate.down[:, 0].any())
        self.connected = np.array([self._hazards[list(node.kinds), -1].sum() for node in nodes.list])
        self.least, self.most, self.cut = np.zeros(len(nodes.list)), self.connected.copy(), np.ones(len(nodes.list))
        self.plain = [number for number, node in enumerate(nodes.list) if nodes.is_plain(node)]
        load = Counter(way for number in self.plain if self.connected[number] for way in nodes.list[number].via)
        known: dict[object, tuple[float, float]] = {}
        for number in self.plain:
            node = nodes.list[number]
            gateways = sorted(nodes.list[way].kinds[0] for way in node.via)
            self.cut[number] = self._failed[gateways, -1].prod()
            if self.connected[number] and self.cut[number]:
                power = max(load[way] for way in node.via)
                if (key := (power, tuple(gateways), *sorted(node.kinds))) not in known:
                    budget.check_time("bounding this system")
                    known[key] = self._when_cut(node, gateways, power)
                self.least[number], self.most[number] = known[key]

    def _when_cut(self, node: Node, gateways: list[int], power: int) -> tuple[float, float]:
        # Nothing escapes from a node that is cut off at time 0, which is the first share.
        shares = np.diff((self._failed[gateways] / self._failed[gateways, -1:]).prod(axis=0), prepend=0.0)
        hazards = sum(count * self._hazards[kind] for kind, count in Counter(node.kinds).items())
        early, late = np.zeros(len(shares)), np.array(hazards)
        early[1:], late[0] = late[:-1], 0.0
        return _mean_hazard(shares, power * early) / power, _mean_hazard(shares, late)

    def losses(self, node: Node) -> Floats:
        """The law of how many members of a connected group are down, given that nothing escaped."""
        terms = np.ones(1)
        for kind in node.kinds:
            terms = np.convolve(terms, [self.up[kind], self.down[kind]])
        return terms

    @cached_property
    def endings(self) -> Floats:
        """By the last count: P(works_if fails), P(it holds), and the same if one more of the like sensors is down."""
        top, kind = self.nodes.top, self.nodes.alike
        endings = np.zeros((3, top + 1))
        endings[0, top] = 1.0
        if kind is None:
            endings[1, :top] = 1.0
            return endings
        # With c counted, the vote holds if fewer than top − c sensors are found down before `needed` are found up.
        needed, down, up = self.nodes.votes[-1].needed, float(self.down[kind]), float(self.up[kind])
        if not (down and up):
            endings[1 if up else 0, :top] = 1.0
            endings[2, : top - 1] = bool(up)
            return endings
        found = np.arange(1.0, max(top, needed))
        steps = np.log((needed - 1 + found[: top - 1]) / found[: top - 1]) + math.log(down)
        exactly = np.exp(needed * math.log(up) + np.append(0.0, np.cumsum(steps)))
        endings[1, :top] = np.cumsum(exactly)[::-1]
        endings[2, :top] = endings[1, 1:]
        # With none counted, it fails if `top` are found down first. Each one counted adds a term of the other sum.
        steps = np.log((top - 1 + found[: needed - 1]) / found[: needed - 1]) + math.log(up)
        fails = np.exp(top * math.log(down) + np.append(0.0, np.cumsum(steps))).sum()
        endings[0, :top] = fails + np.append(0.0, np.cumsum(exactly[:0:-1]))
        return endings

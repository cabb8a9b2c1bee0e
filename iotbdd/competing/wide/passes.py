"""One pruned sweep over the steps, and the pass back that tells what share of the reliability went which way."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from iotbdd.competing.wide.chances import Chances
from iotbdd.competing.wide.plan import Step
from iotbdd.competing.wide.rows import Edges, Layer, Longs, pulled, pushed
from iotbdd.core.arrays import Flags, Floats
from iotbdd.core.limits import Budget

# The ways through a node: connected and not struck by a cause; the same, if one member is down; struck; cut off.
FREE, DOWN, STRUCK, CUT = range(4)

# The work, in nanoseconds, of a step, of an edge in a step, of merging an edge, and of a value.
_STEP, _EDGE, _MERGE, _VALUE = 4e4, 12.0, 120.0, 2.5
_ROUGH = 0.02  # of pruned mass, which only some ten times the work would bring down to a useful gap
_ROW_BYTES, _EDGE_BYTES = 40, 80  # beside the values; an edge is counted with its flags and its share of a row


class Sums(NamedTuple):
    """The first four add up to 1."""

    escaped: float
    local: float
    works: float
    pruned: float
    work: float

    @property
    def failed(self) -> float:
        return self.escaped + self.local


class _Ways(NamedTuple):
    """For each edge of a stage, at one of its steps."""

    is_cut: Flags
    is_free: Flags
    is_down: Flags | None


class _Move(NamedTuple):
    after: Layer
    edges: Edges
    targets: Longs
    ways: list[_Ways]
    escaped: float
    pruned: float
    work: float


class Passes:
    """Steps run in stages, and states merge after each. Only a stage's first step branches, and only its last spreads.

    `hazards` are those of the nodes when they are cut off, and a row loses up to `light` at each end in each stage.
    """

    def __init__(self, chances: Chances, steps: list[Step], hazards: Floats, light: float, budget: Budget) -> None:
        self.chances, self.nodes, self.hazards, self.light, self.budget = chances, chances.nodes, hazards, light, budget
        self.stages: list[list[Step]] = []
        has_spread = True
        for step in steps:
            node = self.nodes.list[step.number]
            if node.is_part or has_spread:
                self.stages.append([])
            self.stages[-1].append(step)
            has_spread = self._spreads(step)
        self.stride = math.isqrt(len(self.stages)) + 1
        self.checkpoints: list[Layer] = []

    def _spreads(self, step: Step) -> bool:
        return bool(step.chains) and not self.nodes.list[step.number].is_part and self.nodes.alike is None

    def forward(self, most_work: float, *, if_rough: float = math.inf, keep: bool = False) -> Sums | None:
        """None past `most_work`, or past `if_rough` once much is pruned. With `keep`, the pass back can follow."""
        layer, totals, held = Layer.first(), np.zeros(3), 0
        for index, stage in enumerate(self.stages):
            if keep and index % self.stride == 0:
                self.checkpoints.append(layer)
            move = self._move(layer, stage)
            layer = move.after
            totals += move.escaped, move.pruned, move.work
            if keep:
                held += layer.values.nbytes + _EDGE_BYTES * len(move.targets)
                if (index + 1) % self.stride == 0 or index + 1 == len(self.stages):
                    saved = sum(each.values.nbytes + _ROW_BYTES * len(each.keys) for each in self.checkpoints)
                    self.budget.check_memory(saved + held, "the importance")
                    held = 0
            if totals[2] > (min(most_work, if_rough) if totals[1] > _ROUGH else most_work):
                return None
        counts, places = layer.entries()
        local, works = (self.chances.endings[:2, counts] @ layer.values[places]).tolist()
        escaped, pruned, work = totals.tolist()
        return Sums(escaped, local, works, pruned, work)

    def _move(self, layer: Layer, stage: list[Step]) -> _Move:
        self.budget.check_time("bounding this system")
        chances, edges, ways = self.chances, Edges.out_of(layer), []
        hazards, terms, unlikely = np.zeros(len(layer.keys)), np.ones(1), 0.0
        for step in stage:
            node = self.nodes.list[step.number]
            is_cut = edges.keys & step.via == step.via if step.via else np.zeros(len(hazards), bool)
            if step.needs:
                is_cut |= edges.keys & step.needs != 0
            is_lost = is_cut | (edges.keys & step.causes != 0) if step.causes else is_cut
            is_free, is_down = ~is_lost, None
            if chances.connected[step.number]:
                hazards += np.where(is_cut, self.hazards[step.number], chances.connected[step.number])
            if step.closes:
                edges.keys &= ~step.closes
            if node.is_part:
                rows = np.append(np.arange(len(is_free)), np.flatnonzero(is_free))
                is_down = np.arange(len(rows)) >= len(is_free)
                edges, hazards, is_cut, is_free = edges.taken(rows), hazards[rows], is_cut[rows], is_free[rows]
                edges.weights[is_free] = chances.up[node.kinds[0]]
                edges.weights[is_down] = chances.down[node.kinds[0]]
                _settle(edges, step, (is_down | ~is_free).astype(np.int64))
            elif step.chains:
                np.add(edges.shifts, len(node.members), out=edges.shifts, where=is_lost)
            ways.append(_Ways(is_cut, is_free, is_down))
        masses = layer.masses[edges.sources] * edges.weights
        kept = np.exp(-hazards)
        edges.weights *= kept
        if self._spreads(stage[-1]):
            edges.spreads, terms = ways[-1].is_free, chances.losses(self.nodes.list[stage[-1].number])
            tails = np.append(np.cumsum(terms[::-1])[::-1], 0.0)
            length = max(int((tails > self.light).sum()), 1)
            terms, unlikely = terms[:length], float(tails[length] * (masses * kept)[edges.spreads].sum())
        after, targets, pruned = pushed(layer, edges, terms, self.nodes.top, self.light, self.budget)
        values = int(layer.lengths[edges.sources].sum()) * (1 + (len(terms) - 1) / 4)
        work = len(stage) * (_STEP + _EDGE * len(targets)) + _MERGE * len(targets) + _VALUE * values
        return _Move(after, edges, targets, ways, float(masses @ -np.expm1(-hazards)), pruned + unlikely, work)

    def backward(self) -> Floats:
        """For each node and way through it: the chance of going that way and working. No step may spread."""
        flows = np.zeros((len(self.nodes.list), 4))
        later: list[Floats] = []
        while self.checkpoints:
            layers = [self.checkpoints.pop()]
            moves: list[_Move] = []
            stages = self.stages[len(self.checkpoints) * self.stride :][: self.stride]
            for stage in stages:
                moves.append(self._move(layers[-1], stage))
                layers.append(moves[-1].after)
            later = later or self._endings(layers[-1])
            for stage, layer, move in reversed(list(zip(stages, layers, moves, strict=False))):
                found = [pulled(layer, move.edges, move.targets, move.after, each) for each in later]
                later, plain, one_down = [earlier for earlier, _ in found], found[0][1], found[-1][1]
                for step, way in zip(stage, move.ways, strict=True):
                    if way.is_down is None:
                        down = (one_down if step.chains else plain) @ way.is_free
                    else:
                        chance = self.chances.down[self.nodes.list[step.number].kinds[0]]
                        down = plain @ way.is_down / (chance or 1.0)
                    struck = plain @ ~(way.is_free | way.is_cut) if step.causes else 0.0
                    flows[step.number] = plain @ way.is_free, down, struck, plain @ way.is_cut
        return flows

    def _endings(self, layer: Layer) -> list[Floats]:
        counts, places = layer.entries()
        endings = np.zeros((2, len(layer.values)))
        endings[:, places] = self.chances.endings[1:, counts]
        return list(endings[: 1 if self.nodes.alike is None else 2])


def _settle(edges: Edges, step: Step, is_lost: Longs) -> None:
    """Enter a part's state in the keys and in its votes."""
    edges.keys |= is_lost * step.opens
    for chain in step.chains:
        lost = is_lost
        for tally in chain:
            count = np.minimum((edges.keys >> tally.offset & tally.mask) + lost, tally.fails_at)
            edges.keys &= ~(tally.mask << tally.offset)
            if not tally.is_last:
                edges.keys |= count << tally.offset
                break
            lost = (count == tally.fails_at).astype(np.int64)
        else:
            edges.shifts += lost

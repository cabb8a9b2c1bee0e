"""The exact connectivity of every pair of terminals."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator
from dataclasses import replace
from typing import Protocol

import numpy as np

from iotbdd.core.arrays import Floats
from iotbdd.core.errors import LimitError
from iotbdd.core.limits import Budget
from iotbdd.core.options import option
from iotbdd.core.progress import progress
from iotbdd.network.connectivity import frontier
from iotbdd.network.connectivity._frontier import spread
from iotbdd.network.connectivity.circuit import AUTO_WORK, circuit_diagram, element_order, suits_circuit
from iotbdd.network.connectivity.frontier import CUT, CUT_EARLY, JOINED, SINKS, Layer
from iotbdd.network.connectivity.order import link_order
from iotbdd.network.mesh import Mesh

MOST_TERMINALS = 2_000
MOST_VALUES = 20_000_000
_DOING = "the search for every pair"
_AUTO_STATES_BY_COLUMNS = 4e10
_AUTO_NODES = 5_000_000
_AUTO_PAIRS_BY_LINKS = 500_000
_CACHED_VALUES = 2**21


class Pairs(Protocol):
    def apart(self, failed: Floats, working: Floats) -> tuple[Floats, Floats]:
        """The unreliability and the reliability of each of the mesh's pairs (rows) in each column."""

    def importance(self, failed: Floats, working: Floats) -> Floats:
        """Rows of U|1, U|0 and their difference for each element, where U is the pairs' mean."""


def check_size(mesh: Mesh, columns: int) -> None:
    count = len(mesh.terminals)
    if count > MOST_TERMINALS or count * (count - 1) * columns > 2 * MOST_VALUES:
        raise LimitError(
            f"the pairs of {count:,} terminals at {columns:,} times are over the limit of {MOST_TERMINALS:,} terminals "
            f"or of {MOST_VALUES:,} values. Name fewer with {option('terminals')}, or ask for fewer times."
        )


def compile_pairs(mesh: Mesh, events: Collection[int], budget: Budget, *, columns: int | None = None) -> Pairs:
    """Given the number of `columns` to come, it gives up on what would take more than about a minute."""
    if mesh.is_plain:
        try:
            most_states = _AUTO_STATES_BY_COLUMNS / (columns * (len(mesh.terminals) + 50)) if columns else math.inf
            return _OneSearch(mesh, set(events), budget, most_states)
        except frontier.TooWide:
            if not suits_circuit(mesh, events):
                raise
    return _EachAlone(mesh, events, budget, hurried=columns is not None)


class _OneSearch:
    """One search in which the pair is chosen on the way. A pass up and a pass down then give all pairs."""

    def __init__(self, mesh: Mesh, events: set[int], budget: Budget, most_states: float) -> None:
        self.mesh, self.budget, first_node = mesh, budget, len(mesh.ends)
        order = link_order(mesh.ends, range(first_node), (), budget, weight=len(mesh.terminals))
        # A terminal with no link is met on a loop of its own.
        alone = set(mesh.terminals).difference(*(mesh.ends[link] for link in order))
        ends = [*mesh.ends, *((node, node) for node in sorted(alone))]

        def can_fail(kind: str, number: int) -> bool:
            return first_node + number in events if kind == "node" else number < first_node and number in events

        order += range(first_node, len(ends))
        stream = frontier.layers(
            ends, order, set(mesh.terminals), can_fail, budget, any_pair=True, most_states=most_states
        )
        self.layers = frontier.kept(stream, 32, budget)
        chosen = {layer.number: None for layer in self.layers if layer.kind == "choice"}
        places = {node: place for place, node in enumerate(chosen)}
        self.met = np.sort(np.array([places[node] for node in mesh.terminals])[np.array(mesh.pairs)], axis=1).T
        # The pass up keeps a value for about every other state, and the pass down one for each first terminal.
        self.widest = max(layer.below for layer in self.layers)
        self.states = sum(layer.below for layer in self.layers)

    def _element(self, layer: Layer) -> int:
        return layer.number + (len(self.mesh.ends) if layer.kind == "node" else 0)

    def _weights(self, layer: Layer, failed: Floats, working: Floats) -> tuple[Floats, Floats]:
        if layer.kind in ("link", "node"):
            return working[self._element(layer)], failed[self._element(layer)]
        return np.ones(failed.shape[1]), np.full(failed.shape[1], float(layer.kind == "choice"))

    def _upwards(self, failed: Floats, working: Floats, sink: int) -> Iterator[tuple[Layer, Floats]]:
        """Each layer, last first, with how many pairs are expected to end in the sink from each state below it."""
        below = np.zeros((self.layers[-1].below, failed.shape[1]))
        below[sink] = 1
        for layer in reversed(self.layers):
            self.budget.check_time(_DOING)
            yield layer, below
            low, high = self._weights(layer, failed, working)
            above = below[layer.children[:, 0]] * low + below[layer.children[:, 1]] * high
            above[:SINKS] = below[:SINKS]
            above[CUT_EARLY] += layer.kind == "choice" and sink == CUT
            below = above

    def apart(self, failed: Floats, working: Floats) -> tuple[Floats, Floats]:
        count = len(self.mesh.terminals)
        times = max(
            1, int(min(_CACHED_VALUES / (count * max(self.widest, count)), self.budget.memory / 64 / self.states))
        )
        found = np.empty((2, self.met.shape[1], failed.shape[1]))
        with progress("Every pair", failed.shape[1]) as advance:
            for start in range(0, failed.shape[1], times):
                some = slice(start, start + times)
                found[:, :, some] = self._table(failed[:, some], working[:, some])[:, self.met[0], self.met[1]]
                advance(times)
        unreliability, reliability = np.minimum(found, 1)
        return unreliability, reliability

    def _table(self, failed: Floats, working: Floats) -> Floats:
        """Indexed by cut or joined, the terminal met first, the one met second, and the time."""
        count, times = len(self.mesh.terminals), failed.shape[1]
        outcomes = [
            [
                below[layer.children[:, 1]]
                for layer, below in self._upwards(failed, working, sink)
                if layer.kind == "choice"
            ]
            for sink in (CUT, JOINED)
        ]
        table = np.zeros((2, count, count, times))
        at_once = max(1, min(count, 32, self.budget.memory // (64 * self.widest * times)))
        common, resume = frontier.at_start(times), 0
        choices = [step for step, layer in enumerate(self.layers) if layer.kind == "choice"]
        for first in range(0, count - 1, at_once):
            for layer in self.layers[resume : choices[first]]:
                low, high = self._weights(layer, failed, working)
                common = spread(layer.children, common, low.copy(), high * (layer.kind != "choice"), layer.below)
            resume, second, firsts = choices[first], first, np.arange(first, min(first + at_once, count))
            mass = np.tile(common, len(firsts))
            for layer in self.layers[resume : choices[-1] + 1]:
                self.budget.check_time(_DOING)
                if layer.kind == "choice":
                    each = mass.reshape(len(mass), len(firsts), times)
                    for side, values in enumerate(outcomes):
                        table[side, firsts, second] = np.einsum("sft,st->ft", each[SINKS:], values[~second][SINKS:])
                    table[0, firsts, second] += each[CUT_EARLY]
                    high = np.repeat(firsts == second, times).astype(float)
                    low, second = 1 - high, second + 1
                else:
                    low, high = np.tile(self._weights(layer, failed, working), len(firsts))
                mass = spread(layer.children, mass, low, high, layer.below)
        return table

    def importance(self, failed: Floats, working: Floats) -> Floats:
        failed, working = failed[:, None], working[:, None]
        values = [below[:, 0] for _, below in self._upwards(failed, working, CUT)]
        found, mass = np.zeros((3, len(failed))), frontier.at_start(1)
        decided = []
        for layer in self.layers:
            below = values.pop()
            if layer.kind in ("link", "node"):
                low, high = below[layer.children.T]
                decided.append(self._element(layer))
                found[:, self._element(layer)] = np.array([high, low, np.maximum(high - low, 0)]) @ mass[:, 0]
            early = mass[CUT_EARLY, 0] if layer.kind == "choice" else 0.0
            mass = spread(layer.children, mass, *self._weights(layer, failed, working), layer.below)
            mass[CUT] += early
        unused = np.setdiff1d(np.arange(len(failed)), decided)
        found[:2, unused] = mass[CUT, 0]
        return found / self.met.shape[1]


class _EachAlone:
    """A diagram for each pair, where connection is not a matter of groups."""

    def __init__(self, mesh: Mesh, events: Collection[int], budget: Budget, hurried: bool) -> None:
        pairs, self.budget = mesh.pairs, budget
        if hurried and len(pairs) * len(mesh.names) > _AUTO_PAIRS_BY_LINKS:
            raise LimitError(f"{_DOING} would take too long.")
        order = element_order(mesh, budget)
        work_limit = AUTO_WORK * min(1, 8 / len(pairs)) if hurried else None
        numbers = {name: number for number, name in enumerate(mesh.names)}
        self.diagrams, nodes = [], 0
        with progress("Every pair", len(pairs)) as advance:
            for a, b in pairs:
                pair = replace(mesh, terminals=(mesh.terminals[a], mesh.terminals[b]))
                diagram = circuit_diagram(pair, events, order, budget, work_limit)
                self.diagrams.append((diagram, np.array([numbers[name] for name in diagram.variables], dtype=np.intp)))
                nodes += len(diagram) + len(order)
                budget.check_memory(24 * nodes, _DOING)
                if hurried and nodes > _AUTO_NODES:
                    raise LimitError(f"{_DOING} would take too long.")
                advance(1)

    def apart(self, failed: Floats, working: Floats) -> tuple[Floats, Floats]:
        found = np.empty((2, len(self.diagrams), failed.shape[1]))
        for pair, (diagram, rows) in enumerate(self.diagrams):
            self.budget.check_time(_DOING)
            found[:, pair] = diagram.probability(failed[rows], working[rows])
        return found[0], found[1]

    def importance(self, failed: Floats, working: Floats) -> Floats:
        found = np.zeros((3, len(failed)))
        for diagram, rows in self.diagrams:
            self.budget.check_time(_DOING)
            found[:, rows] += diagram.importance(failed[rows], working[rows])
        return found / len(self.diagrams)

"""The states of an automaton, and the chain between those that take time."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from iotbdd.core.arrays import Flags, Floats, Ints
from iotbdd.core.errors import InputError, KeyPath, LimitError
from iotbdd.core.limits import Budget
from iotbdd.markov.events import Rules
from iotbdd.markov.expressions import Expression
from iotbdd.markov.numerics.chain import Chain, Rows
from iotbdd.markov.program import Program

CLASSES = ("sound", "safe", "critical", "catastrophic")

_ACCIDENT, _PASSING = 1, 2
_MOST_DESCRIBED = 30
_MOST_SQUARINGS = 64


def describe(model: Rules, state: Ints) -> str:
    pairs = [f"{name}={value}" for name, value in zip(model.state, state.tolist(), strict=True)]
    return f"({', '.join(pairs[:_MOST_DESCRIBED])}{', …' if len(pairs) > _MOST_DESCRIBED else ''})"


class StateSpace:
    """The result of exploring. A state in which an instant event fires is only passed, and is not in `states`.

    Attributes
    ----------
    states
        One row for each state of `chain`, in breadth-first order.
    accident
        Which of them are accidents.
    """

    def __init__(
        self,
        model: Rules,
        states: Ints,
        kinds: NDArray[np.uint8],
        transitions: Rows,
        positions: Ints | None,
        causes: Ints,
        cause_names: Sequence[str],
        budget: Budget,
    ) -> None:
        self.model = model
        self._transitions, self._causes, self._cause_names = transitions, causes, cause_names
        self._lasting = kinds != _PASSING
        if self._lasting.all():
            self.states, self.chain = states, Chain.of_rows(transitions, np.eye(1, len(states))[0])
        else:
            self.states, self.chain = states[self._lasting], self._without_passing(states, budget)
        self.chain.positions = None if positions is None else positions[self._lasting]
        self.accident: Flags = kinds[self._lasting] == _ACCIDENT

    def _without_passing(self, states: Ints, budget: Budget) -> Chain:
        from scipy.sparse import csr_array, diags_array

        sources, targets, rates = self._transitions.entries()
        size, lasting = len(states), self._lasting
        stuck = Chain(size, sources, targets, rates, np.arange(size) == 0).incoming.depths(lasting) < 0
        if stuck.any():
            edge = np.flatnonzero(stuck[sources])[-1]
            message = (
                f"from the state {describe(self.model, states[sources[edge]])}, instant events such as "
                f"{self._cause_names[self._causes[edge]]!r} follow each other for ever. Let them turn their guards off."
            )
            raise self.model._locate(InputError(message, path=("events",)))
        steps = csr_array((rates, (sources, targets)), shape=(size, size))
        timed = diags_array(lasting.astype(float))
        # Row i becomes the odds of where state i comes to rest; each squaring doubles the instant events followed.
        rest = (diags_array((~lasting).astype(float)) @ steps + timed).tocsr()
        for _ in range(_MOST_SQUARINGS):
            if lasting[rest.indices].all():
                break
            budget.check_time("following instant events")
            budget.check_memory(
                24.0 * min(np.diff(rest.indptr)[rest.indices].sum(), size**2), "following instant events"
            )
            rest = rest @ rest
            rest = (diags_array(1 / rest.sum(axis=1)) @ rest).tocsr()
        else:
            raise self.model._locate(LimitError("a loop of instant events almost never ends. Give one of them a rate."))
        kept = np.flatnonzero(lasting)
        rest = rest[:, kept]
        moves = (steps[kept] @ rest).tocoo()
        return Chain(len(kept), moves.row, moves.col, moves.data, rest[[0]].toarray()[0])

    def values(self, expression: Expression, path: KeyPath = ()) -> Floats:
        """A measure or a condition in each state."""
        program = Program(self.model.state, self.model._constants)
        values: Floats = program.run([program.add(expression)], self.states)[0]
        wrong = np.flatnonzero(~((values >= 0) & (values < np.inf)))
        if len(wrong):
            message = (
                f"in the state {describe(self.model, self.states[wrong[0]])}, the value is {values[wrong[0]]:g}. "
                "It must be finite and not negative."
            )
            raise self.model._locate(InputError(message, path=path))
        return values

    @cached_property
    def hazards(self) -> Floats:
        """Each working state's rate into an accident."""
        return np.where(self.accident, 0.0, self.chain.rates_into(self.accident))

    @cached_property
    def classes(self) -> NDArray[np.int8]:
        """Each state's place in `CLASSES`."""
        failure = self.model._failure
        failed = self.chain.initial == 0 if failure is None else self.values(failure, ("failure",)) > 0
        safe, critical, catastrophic = (flags.view(np.int8) for flags in (failed, self.hazards > 0, self.accident))
        return np.maximum(safe, 2 * critical + 3 * catastrophic)

    @cached_property
    def _shortest(self) -> tuple[Floats, Ints]:
        from scipy.sparse import csr_array
        from scipy.sparse.csgraph import dijkstra

        sources, targets, _ = self._transitions.entries()
        size = len(self._lasting)
        lengths = np.where(self._lasting[sources], 1.0, 0.5 / size)  # instant events do not count
        starts = self._transitions.starts.astype(np.int32)
        graph = csr_array((lengths, targets.copy(), starts), shape=(size, size))
        found: tuple[Floats, Ints] = dijkstra(graph, indices=0, return_predecessors=True)
        return found

    def route(self, goal: Flags) -> tuple[str, ...]:
        """The fewest timed events that lead from the start to any of these states, in a system that carries on."""
        starts, targets, _ = self._transitions
        distances, previous = self._shortest
        ends = np.flatnonzero(self._lasting)[goal]
        state, events = ends[distances[ends].argmin()], []
        while state:
            source = previous[state]
            if self._lasting[source]:
                first, last = starts[source : source + 2]
                events.append(self._cause_names[self._causes[first + (targets[first:last] == state).argmax()]])
            state = source
        return tuple(reversed(events))

    def to_networkx(self, most_states: int | None) -> Any:
        import networkx

        graph = networkx.DiGraph(name=self.model.name)
        states = self.states[:most_states].tolist()
        labels = [", ".join(map("{}={}".format, self.model.state, state)) for state in states]
        for label, state, kind in zip(labels, states, self.classes.tolist(), strict=False):
            graph.add_node(label, state=dict(zip(self.model.state, state, strict=True)), kind=CLASSES[kind])
        moves = self.chain.outgoing.to_scipy()[: len(states), : len(states)].tocoo()
        moves.sum_duplicates()
        edges = zip(moves.row.tolist(), moves.col.tolist(), moves.data.tolist(), strict=True)
        graph.add_weighted_edges_from(((labels[i], labels[j], rate) for i, j, rate in edges), "rate")
        return graph

"""From an automaton to its states, with a clear report of any event that goes wrong in one."""

from __future__ import annotations

import math

import numpy as np

from iotbdd.core.errors import InputError, IotbddError, KeyPath, LimitError, quoted
from iotbdd.core.limits import Budget, most_states
from iotbdd.core.options import option
from iotbdd.core.progress import progress
from iotbdd.markov._explore import Explorer
from iotbdd.markov.events import LARGEST_VALUE, Rules
from iotbdd.markov.numerics.chain import Rows
from iotbdd.markov.program import Program
from iotbdd.markov.space import StateSpace, describe

_MOST_INDICES = 2**30
_WORK_BETWEEN_CHECKS = 10_000_000
_BYTES_PER_STATE = 200  # beside its variables: the hash table, and the solvers' vectors
_BYTES_PER_TRANSITION = 90  # it is held here, in the chain, and by rows and by columns
_BAD_ACCIDENT, _BAD_GUARD, _BAD_RATE, _BAD_PROBABILITY, _BAD_SUM, _BAD_UPDATE, _TINY_RATE = range(1, 8)


class _Tables:
    """The automaton as the kernel takes it, and for each row the event that it came from."""

    def __init__(self, model: Rules) -> None:
        self.model = model
        self.program = program = Program(model.state, model._constants)
        self.accident = program.add(model._accident)
        self.order = sorted(range(len(model._events)), key=lambda index: model._events[index].rate is not None)
        self.outcome_owners: list[tuple[int, int]] = []
        self.update_owners: list[tuple[int, str]] = []
        events, outcomes, updates = [], [], []  # type: list[tuple[int, ...]], list[tuple[int, ...]], list[tuple[int, ...]]
        for index in self.order:
            event = model._events[index]
            rate = -1 if event.rate is None else program.add(event.rate)
            events.append((program.add(event.when), rate, len(outcomes), len(outcomes) + len(event.outcomes)))
            for number, outcome in enumerate(event.outcomes):
                outcomes.append((program.add(outcome.probability), len(updates), len(updates) + len(outcome.updates)))
                self.outcome_owners.append((index, number))
                for name, value in outcome.updates.items():
                    updates.append((program.variables[name], program.add(value)))
                    self.update_owners.append((index, name))
        self.events = np.array(events, np.int32).reshape(-1, 4)
        self.outcomes = np.array(outcomes, np.int32).reshape(-1, 3)
        self.updates = np.array(updates, np.int32).reshape(-1, 2)

    def fault(self, explorer: Explorer) -> IotbddError:
        fault, item, value = explorer.fault, explorer.fault_item, explorer.fault_value
        where = f"in the state {describe(self.model, np.asarray(explorer.states)[explorer.fault_state])}"
        shown = "undefined, as after a division by 0" if math.isnan(value) else f"{value:.12g}"
        if fault == _BAD_ACCIDENT:
            return InputError(f"{where}, the condition is {shown}. Exclude that case with 'and'.", path=("accident",))
        kind: type[IotbddError] = InputError
        keys: KeyPath
        if fault == _BAD_UPDATE:
            (index, name), keys = self.update_owners[item], ("set",)
            problem = f"the new value of {quoted(name)} is {shown}. It must be a whole number."
            if abs(value) > LARGEST_VALUE:
                kind = LimitError
                problem = (
                    f"{quoted(name)} grows to {shown}, beyond the limit of ±{LARGEST_VALUE:,}. Bound it in 'when'."
                )
        elif fault == _BAD_PROBABILITY:
            index, number = self.outcome_owners[item]
            keys = ("outcomes", number, "probability")
            problem = f"the probability of outcome {number + 1} is {shown}. It must lie between 0 and 1."
        else:
            index = self.order[item]
            key, problem = {
                _BAD_GUARD: ("when", f"the guard is {shown}. Exclude that case with 'and'."),
                _BAD_RATE: ("rate", f"the rate is {shown}. It must be finite and not negative: check it and 'when'."),
                _BAD_SUM: ("outcomes", f"the probabilities of the outcomes add up to {shown}. They must add up to 1."),
                _TINY_RATE: ("rate", "an outcome's rate is too small to compute with. Make it 0, or 1e-300 or more."),
            }[fault]
            keys = (key,)
        event = quoted(self.model._events[index].name)
        return kind(f"in the event {event}, {where}, {problem}", path=("events", index, *keys))


def _growth(model: Rules, explorer: Explorer, absorbing: bool) -> str:
    """Name the variable whose range widened most over the later states."""
    states = np.asarray(explorer.states)[: explorer.count]
    early = states[: len(states) // 8 + 1]
    low, high = np.array(explorer.low, np.int64), np.array(explorer.high, np.int64)
    column = int(np.lexsort((high - low, high - early.max(axis=0) + early.min(axis=0) - low))[-1])
    beyond = "" if absorbing else " Masks, measures and the steady state follow the events beyond an accident too."
    return (
        f"The variable that grows most is {quoted(list(model.state)[column])}, which so far runs from {low[column]:,} "
        f"to {high[column]:,}. If it has no end, bound it in the 'when' of its events.{beyond}"
    )


def explore(
    model: Rules,
    *,
    absorbing: bool = True,
    max_states: int | None = None,
    enough: int | None = None,
    budget: Budget | None = None,
) -> StateSpace:
    """Every state that the automaton can reach. If `absorbing`, nothing follows an accident.

    With `enough`, the search stops early, and the states at its edge have no transitions.
    """
    budget = budget or Budget()
    most = most_states(max_states)
    tables, initial = _Tables(model), list(model.state.values())
    machine = tables.program.machine()
    state_bytes = 8 * len(initial) + _BYTES_PER_STATE
    budget.check_memory(machine.block * len(tables.outcomes) * state_bytes, "exploring the automaton")
    room = min(most, budget.memory // state_bytes), min(budget.memory // _BYTES_PER_TRANSITION, _MOST_INDICES)
    rules = tables.events, tables.outcomes, tables.updates, tables.accident
    explorer = Explorer(machine, *rules, absorbing, initial, *room)
    batch = 1 + _WORK_BETWEEN_CHECKS // (len(tables.program.instructions) + len(tables.outcomes) * (len(initial) + 9))
    with progress("Exploring states") as advance:
        while explorer.done < min(explorer.count, enough or explorer.count):
            budget.check_time("exploring the automaton")
            explorer.advance(min(batch, enough or most))
            advance(batch)
            if explorer.fault:
                raise model._locate(tables.fault(explorer))
            try:
                if explorer.count > most:
                    raise LimitError(
                        f"there are more states than the limit of {most:,}. Raise it with {option('max_states')}."
                    )
                if max(explorer.count, explorer.edges) > _MOST_INDICES:
                    raise LimitError(f"there are more transitions than the limit of {_MOST_INDICES:,}.")
                budget.check_memory(explorer.count * state_bytes + explorer.edges * _BYTES_PER_TRANSITION, "the chain")
            except LimitError as error:
                raise model._locate(LimitError(f"{error.message} {_growth(model, explorer, absorbing)}")) from None
    states, kinds = (np.asarray(part)[: explorer.count] for part in (explorer.states, explorer.kinds))
    starts = np.asarray(explorer.starts)[: explorer.count + 1]
    kinds[explorer.done :], starts[explorer.done :] = 0, explorer.edges
    transitions = Rows(starts, np.asarray(explorer.targets), np.asarray(explorer.rates))
    names = [model._events[index].name for index, _ in tables.outcome_owners]
    return StateSpace(
        model, states, kinds, transitions, explorer.positions(), np.asarray(explorer.causes), names, budget
    )

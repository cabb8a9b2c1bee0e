"""The events of an automaton, read and written, and all else that exploring its states needs."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any

from iotbdd.core.errors import InputError, IotbddError, quoted, suggestion
from iotbdd.core.fields import Field
from iotbdd.core.quantities import check_name
from iotbdd.core.results import Displayed
from iotbdd.markov.expressions import Expression, Formula, parse, read_expression
from iotbdd.markov.keys import EVENT, OUTCOME

LARGEST_VALUE = 2**31 - 1

_ALWAYS = parse(True)


@dataclass(frozen=True)
class Outcome:
    probability: Expression
    updates: dict[str, Expression]


@dataclass(frozen=True)
class Event:
    """An instant event has no rate."""

    name: str
    when: Expression
    rate: Expression | None
    outcomes: tuple[Outcome, ...]


class Rules(Displayed):
    """The part of an `Automaton` from which its states follow."""

    _name: str
    _time_unit: str
    _constants: dict[str, float]
    _initial: dict[str, int]
    _events: tuple[Event, ...]
    _accident: Expression
    _failure: Expression | None
    # Set by a reader: gives the file and the line to a fault that only shows in some state.
    _origin: Callable[[IotbddError], None] | None = None

    @property
    def name(self) -> str:
        return self._name

    @property
    def time_unit(self) -> str:
        return self._time_unit

    @property
    def state(self) -> Mapping[str, int]:
        """Each variable, with its value at time 0."""
        return MappingProxyType(self._initial)

    def _locate(self, error: IotbddError) -> IotbddError:
        if self._origin is not None:
            self._origin(error)
        return error


def _read_outcome(given: Mapping[str, Field], variables: Collection[str], known: Collection[str]) -> Outcome:
    updates = {}
    for name, entry in given["set"].entries() if "set" in given else ():
        if name not in variables:
            raise entry.error(f"{quoted(name)} is not a state variable. {suggestion(name, variables)}")
        updates[name] = read_expression(entry, known)
    return Outcome(read_expression(given["probability"], known) if "probability" in given else _ALWAYS, updates)


def read_event(entry: Field, number: int, variables: Collection[str], known: Collection[str]) -> Event:
    given = entry.record(EVENT)
    name = given["name"].checked(check_name, given["name"].text(), "an event") if "name" in given else f"event {number}"
    try:
        if ("rate" in given) == ("instant" in given and given["instant"].flag()):
            raise entry.error("give either a 'rate' or 'instant: true'.")
        if ("set" in given) == ("outcomes" in given):
            raise entry.error("give either 'set' or 'outcomes'.")
        records = [given]
        if "outcomes" in given:
            records = [item.record(OUTCOME) for item in given["outcomes"].elements()]
        if not records:
            raise given["outcomes"].error("no outcome is listed. Add one, with its 'probability' and 'set'.")
        return Event(
            name,
            read_expression(given["when"], known) if "when" in given else _ALWAYS,
            read_expression(given["rate"], known) if "rate" in given else None,
            tuple(_read_outcome(record, variables, known) for record in records),
        )
    except InputError as error:
        error.message = f"in the event {quoted(name)}, {error.message}"
        raise


def event_data(event: Event) -> dict[str, Any]:
    data: dict[str, Any] = {"name": event.name} | ({} if event.when == _ALWAYS else {"when": event.when.text})
    data |= {"instant": True} if event.rate is None else {"rate": event.rate.written}
    outcomes = [{"probability": each.probability.written, "set": texts_of(each.updates)} for each in event.outcomes]
    certain = len(outcomes) == 1 and event.outcomes[0].probability == _ALWAYS
    return data | ({"set": outcomes[0]["set"]} if certain else {"outcomes": outcomes})


def texts_of(expressions: Mapping[str, Expression]) -> dict[str, Formula]:
    return {name: expression.written for name, expression in expressions.items()}

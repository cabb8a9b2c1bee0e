"""The structural automaton: a vector of integers, and the events that change it."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from types import MappingProxyType
from typing import Any, Self

from iotbdd.core.errors import InputError, IotbddError, quoted, suggestion
from iotbdd.core.fields import Field
from iotbdd.core.names import by_known_names
from iotbdd.core.quantities import parse_time_unit, whole_number
from iotbdd.markov.events import LARGEST_VALUE, Rules, event_data, read_event, texts_of
from iotbdd.markov.exploration import explore
from iotbdd.markov.expressions import Expression, Formula, as_written, check_identifier, read_expression
from iotbdd.markov.goals import Goals, read_goals
from iotbdd.markov.program import constant_value

# What results call their own figures, so that no measure of the user's can.
RESERVED = (
    "accident", "pre_accident", "accident_frequency", "peak_frequency", "mttf", "mean_duration", "working_states",
    "sound", "safe",
)  # fmt: skip

_TIME = re.compile(r"[\d.,]+([eE][+-]?\d+)?\s*[A-Za-z]+")


def top_field(key: str, value: Any) -> Field:
    """An argument, placed where a file would have it."""
    return Field(value, Field(None), key)


def read_constant(field: Field, constants: Mapping[str, float], time_unit: str | None = None) -> float:
    """A number, a formula of the constants or, given a unit, a time such as ``90d``."""
    if time_unit and isinstance(field.value, str) and _TIME.fullmatch(field.value.strip()):
        return field.time(time_unit)
    value = constant_value(read_expression(field, constants, time_unit), constants)
    if not math.isfinite(value):
        raise field.error(f"{quoted(field.value)} is not a finite number. Check it for a division by 0.")
    return value


def read_parameters(field: Field, time_unit: str) -> dict[str, float]:
    """Each may use those above it."""
    values: dict[str, float] = {}
    for name, entry in field.entries():
        values[entry.checked(check_identifier, name, "a parameter")] = read_constant(entry, values, time_unit)
    return values


class Automaton(Rules):
    """A system whose state is a vector of integers, changed by events at random times.

    Parameters
    ----------
    state
        Each variable, with its value at time 0.
    events
        Mappings as in a file: a `name`, a guard `when`, a `rate` (or ``instant: True``), and either `set` or
        `outcomes`, each of which has a `probability` and a `set`.
    accident
        The condition on the state that is an accident.
    parameters
        Named numbers for the expressions, which `with_parameters` and `synthesize` can change.
    measures
        Named expressions whose mean over time is wanted, such as an availability.
    failure
        The condition that a state holds some failure. By default every state but the first does.
    synthesis
        What `synthesize` varies and aims at, if it is given nothing else.
    name
        A title for its results.
    time_unit
        The unit of its rates and times: "ms", "s", "min", "h", "d", "w" or "y".

    Examples
    --------
    >>> pair = Automaton({"up": 2}, [{"rate": "up * lam", "set": {"up": "up - 1"}}], "up == 0", parameters={"lam": 0.1})
    >>> pair.with_parameters({"lam": "1 / 50"}).parameters["lam"]
    0.02
    """

    # What only a builder sets: the condition that a task still runs, a fixed time at which it must end, and notes.
    _running: Expression | None = None
    _deadline = math.inf
    _notes: tuple[str, ...] = ()

    def __init__(
        self,
        state: Mapping[str, Formula],
        events: Sequence[Mapping[str, Any]],
        accident: str,
        *,
        parameters: Mapping[str, Formula] | None = None,
        measures: Mapping[str, Formula] | None = None,
        failure: str | None = None,
        synthesis: Mapping[str, Any] | None = None,
        name: str = "",
        time_unit: str = "h",
    ) -> None:
        self._name = top_field("name", name).text()
        self._time_unit = top_field("time_unit", time_unit).checked(parse_time_unit, time_unit)
        self._constants = read_parameters(top_field("parameters", parameters), self._time_unit)
        self._initial = self._read_state(top_field("state", state))
        known = self._initial | self._constants
        self._events = tuple(
            read_event(entry, number, self._initial, known)
            for number, entry in enumerate(top_field("events", events).elements(), 1)
        )
        self._accident = read_expression(top_field("accident", accident), known)
        self._failure = None if failure is None else read_expression(top_field("failure", failure), known)
        self._measures = {}
        for key, entry in top_field("measures", measures).entries():
            if entry.checked(check_identifier, key, "a measure") in (*RESERVED, *self._constants):
                raise entry.error(f"{quoted(key)} already names a parameter or a result. Rename the measure.")
            self._measures[key] = read_expression(entry, known)
        self._goals: Goals | None = (
            None if synthesis is None else read_goals(top_field("synthesis", synthesis), self._time_unit)
        )
        self._given = {
            key: {name: as_written(entry) for name, entry in top_field(key, value).entries()}
            for key, value in (("parameters", parameters), ("state", state))
        }

    def _read_state(self, field: Field) -> dict[str, int]:
        initial = {}
        for name, entry in field.entries():
            if entry.checked(check_identifier, name, "a variable") in self._constants:
                raise entry.error(f"{quoted(name)} is both a parameter and a variable. Rename one.")
            initial[name] = entry.checked(whole_number, read_constant(entry, self._constants), name, None)
            if abs(initial[name]) > LARGEST_VALUE:
                raise entry.error(f"a variable must lie within ±{LARGEST_VALUE:,}. Count in larger units.")
        if not initial:
            raise field.error("there is no variable. Write one with its first value, such as {up: 2}.")
        return initial

    @property
    def parameters(self) -> Mapping[str, float]:
        """The values that `with_parameters` can change."""
        return MappingProxyType(self._constants)

    def with_parameters(self, values: Mapping[str, Formula]) -> Self:
        """A copy with other values for some parameters. Those that are formulas of them follow.

        Parameters
        ----------
        values
            A number or a formula for each parameter to change.

        Returns
        -------
        Automaton
            Of the same class as this one.
        """
        data = self._data()
        for name, value in by_known_names(self.parameters, values, "parameter").items():
            self._place(data, name, value)
        try:
            changed = self._from_data(data)
        except IotbddError as error:
            shown = ", ".join(f"{name} = {quoted(value)}" for name, value in values.items())
            error.message = f"with {shown}: {error.message}"
            raise self._locate(error) from None
        changed._origin = self._origin
        return changed

    def _check_parameters(self, names: Iterable[str]) -> None:
        for name in names:
            if name not in self.parameters:
                raise InputError(f"unknown parameter {quoted(name)}. {suggestion(str(name), self.parameters)}")

    def _place(self, data: dict[str, Any], name: str, value: Formula) -> None:
        data["parameters"][name] = value

    def _body(self) -> dict[str, Any]:
        data: dict[str, Any] = {
            "state": dict(self._given["state"]),
            "events": [event_data(event) for event in self._events],
            "accident": self._accident.text,
        }
        optional = {"failure": self._failure and self._failure.text, "measures": texts_of(self._measures)}
        return data | {key: value for key, value in optional.items() if value}

    def _data(self) -> dict[str, Any]:
        """A fresh copy of the mappings and lists of the model's file."""
        head = {"name": self.name, "time_unit": self.time_unit, "parameters": dict(self._given["parameters"])}
        tail = {"synthesis": self._goals.data()} if self._goals else {}
        return {key: value for key, value in head.items() if value} | self._body() | tail

    @classmethod
    def _from_data(cls, data: Mapping[str, Any]) -> Self:
        return cls(**data)

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and self._data() == other._data()

    def __hash__(self) -> int:
        return hash((self.name, *sorted(self._initial)))

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.name!r}: {len(self._initial)} variables, {len(self._events)} events>"

    def to_networkx(self, *, most_states: int | None = None) -> Any:
        """The chain as a DiGraph, or only the states nearest to the start.

        A node has its variables as `state`, and its class as `kind`. An edge has its `rate`.

        Parameters
        ----------
        most_states
            How many states to keep. The default is all.

        Returns
        -------
        networkx.DiGraph
        """
        # Far enough beyond the states that are shown for their classes to be known.
        enough = None if most_states is None else 200 * whole_number(most_states, "most_states", 1)
        return explore(self, enough=enough).to_networkx(most_states)

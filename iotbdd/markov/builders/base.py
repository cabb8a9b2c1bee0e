"""What the builders share: settings that act as parameters, and the pieces of events."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from types import MappingProxyType
from typing import Any, ClassVar, NamedTuple, Self

from iotbdd.core import quantities
from iotbdd.core.errors import InputError, KeyPath, LimitError
from iotbdd.core.fields import Field
from iotbdd.core.keys import Record
from iotbdd.markov.automaton import Automaton, read_constant, read_parameters, top_field
from iotbdd.markov.expressions import Formula, as_written
from iotbdd.markov.keys import PHASES

LARGEST_COUNT = 1_000_000

_FLAG_WORDS = ("yes", "no", "on", "off")

Updates = Mapping[str, Formula]


class Duration(NamedTuple):
    """An Erlang time: so many exponential phases in a row. One phase is the exponential, and a mean of 0 is instant."""

    mean: float
    phases: int = 1


def event(name: str, when: str, time: Duration | str, *outcomes: Updates | tuple[Formula, Updates]) -> dict[str, Any]:
    """An event as in a file. `time` is a rate, or a duration of which this is one phase."""
    timing: dict[str, Any] = {"rate": time}
    if isinstance(time, Duration):
        timing = {"rate": time.phases / time.mean} if time.mean else {"instant": True}
    pairs = [outcome if isinstance(outcome, tuple) else (1, outcome) for outcome in outcomes]
    return {"name": name, "when": when, **timing, "outcomes": [{"probability": p, "set": s} for p, s in pairs]}


def attempt(success: Formula, then: Updates, otherwise: Updates) -> list[tuple[Formula, Updates]]:
    return [(success, then), (f"1 - ({success})", otherwise)]


def erlang(
    name: str, when: str, time: Duration, phase: str, *outcomes: tuple[Formula, Updates]
) -> list[dict[str, Any]]:
    """The events of a duration, whose phases are counted in the variable `phase`."""
    ending = [(chance, {**updates, phase: 0}) for chance, updates in outcomes]
    if time.phases == 1 or not time.mean:
        return [event(name, when, time, *ending)]
    return [
        event(f"a phase before: {name}", f"{when} and {phase} < {time.phases - 1}", time, {phase: f"{phase} + 1"}),
        event(name, f"{when} and {phase} == {time.phases - 1}", time, *ending),
    ]


class Settings:
    """Reads one mapping of a builder, and records each value under the name by which it can be changed."""

    def __init__(self, model: Built, field: Field, shape: Record, path: KeyPath = ()) -> None:
        self.model, self.field, self.path = model, field, path
        self.given = {
            key: entry for key, entry in field.record(shape).items() if entry.value is not None or key in shape.required
        }

    def _read(
        self,
        keys: KeyPath,
        field: Field | None,
        default: float,
        check: Callable[[float, str], float],
        timed: bool = False,
    ) -> float:
        model, path = self.model, self.path + keys
        name = ".".join(str(key) for key in (path[1:] if self.path else path)).removesuffix(".mean")
        value = default
        if field is not None:
            is_word = check is _flag and isinstance(field.value, str) and field.value.lower() in _FLAG_WORDS
            unit = model.time_unit if timed else None
            value = field.flag() if is_word else read_constant(field, model._constants, unit)
            value = field.checked(check, float(value), name)
            model._written[path] = as_written(field)
        model._paths[name], model._values[name] = path, value
        return value

    def rate(self, key: str, default: float = 0.0) -> float:
        return self._read((key,), self.given.get(key), default, quantities.non_negative)

    def probability(self, key: str) -> float:
        return self._read((key,), self.given.get(key), 1.0, quantities.probability)

    def flag(self, key: str) -> bool:
        return bool(self._read((key,), self.given.get(key), 0, _flag))

    def time(self, key: str, default: float = 0.0) -> Duration:
        """An exponential time."""
        return Duration(self._read((key,), self.given.get(key), default, quantities.non_negative, timed=True))

    def limit(self, key: str, default: float = math.inf, least: int = 0) -> float:
        """A count that may have no end."""
        return self._read((key,), self.given.get(key), default, _counting_from(least))

    def count(self, key: str, default: int = 0, least: int = 0) -> int:
        return int(self.limit(key, default, least))

    def duration(self, key: str, default: float = 0.0, phases: int = 1, *, positive: bool = False) -> Duration:
        """A mean time, alone or as ``{mean, phases}``."""
        field = self.given.get(key)
        parts = {"mean": field}
        if field is not None and field.is_mapping:
            parts = dict(field.record(PHASES))
        check = quantities.positive if positive else quantities.non_negative
        mean = self._read((key, "mean"), parts["mean"], default, check, timed=True)
        return Duration(mean, int(self._read((key, "phases"), parts.get("phases"), phases, _counting_from(1))))

    def error(self, key: str, message: str) -> Exception:
        return self.given.get(key, self.field).error(message)


def _flag(value: float, what: str) -> int:
    if value not in (0, 1):
        raise InputError(f"{what} is {value:g}, but it must be true or false.")
    return int(value)


def _counting_from(least: int) -> Callable[[float, str], float]:
    def check(value: float, what: str) -> int:
        if value > LARGEST_COUNT:
            raise LimitError(f"{what} is {value:g}, over the limit of {LARGEST_COUNT:,}. Lower it.")
        return quantities.whole_number(value, what, least)

    return check


class Built(Automaton, ABC):
    """An automaton that is written from settings. Each setting is a parameter, and may be a formula of others."""

    _KEY: ClassVar[str]

    def __init__(
        self,
        *,
        parameters: Mapping[str, Formula] | None = None,
        synthesis: Mapping[str, Any] | None = None,
        name: str = "",
        time_unit: str = "h",
        **settings: Any,
    ) -> None:
        self._setup({"parameters": parameters, "synthesis": synthesis, "name": name, "time_unit": time_unit}, settings)

    def _setup(self, shared: Mapping[str, Any], settings: Any) -> None:
        unit = top_field("time_unit", shared.get("time_unit", "h"))
        self._time_unit = unit.checked(quantities.parse_time_unit, unit.value)
        parameters = top_field("parameters", shared.get("parameters"))
        self._constants = own = read_parameters(parameters, self._time_unit)
        self._written: dict[KeyPath, Formula] = {}
        self._paths: dict[str, KeyPath] = {}
        self._values: dict[str, float] = {}
        # The events hold plain numbers, so the user's names cannot collide with the builder's variables.
        arguments: dict[str, Any] = {**self._build(top_field(self._KEY, settings)), **shared, "parameters": None}
        Automaton.__init__(self, **arguments)
        self._values |= own
        self._given["parameters"] = {name: as_written(entry) for name, entry in parameters.entries()}

    @abstractmethod
    def _build(self, field: Field) -> dict[str, Any]:
        """The arguments of the Automaton."""

    @property
    def parameters(self) -> Mapping[str, float]:
        """The settings, and the user's own parameters. A setting that is absent and has no default is infinite."""
        return MappingProxyType(self._values)

    def _place(self, data: dict[str, Any], name: str, value: Formula) -> None:
        if name in self._given["parameters"]:
            data["parameters"][name] = value
        else:
            _put(data[self._KEY], self._paths[name], value)

    def _body(self) -> dict[str, Any]:
        settings: dict[str, Any] = {}
        for path, value in self._written.items():
            _put(settings, path, value)
        return {self._KEY: settings}

    @classmethod
    def _from_data(cls, data: Mapping[str, Any]) -> Self:
        model = cls.__new__(cls)
        model._setup({key: value for key, value in data.items() if key != cls._KEY}, data[cls._KEY])
        return model


def _put(settings: dict[Any, Any], path: KeyPath, value: Formula) -> None:
    """Set a nested value. A duration is a plain mean until it is given phases."""
    *outer, last = path
    part = outer.pop() if last in ("mean", "phases") else None
    for key in outer:
        settings = settings.setdefault(key, {})
    if part is None:
        settings[last] = value
    elif isinstance(settings.get(part), dict):
        settings[part][last] = value
    elif last == "mean":
        settings[part] = value
    else:
        settings[part] = ({"mean": settings[part]} if part in settings else {}) | {"phases": value}

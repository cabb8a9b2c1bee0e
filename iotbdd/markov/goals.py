"""What a synthesis varies, what it requires, and what it optimises."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Any

from iotbdd.core.errors import LimitError
from iotbdd.core.fields import Field
from iotbdd.markov.expressions import COMPARISONS, Expression, Formula, as_written, read_expression
from iotbdd.markov.keys import GOALS, INTERVAL

MOST_CANDIDATES = 100_000

_WHOLE_RANGE = re.compile(r"\s*(-?\d{1,15})\s*\.\.\s*(-?\d{1,15})\s*")


@dataclass(frozen=True)
class Interval:
    """Every number between two ends, which may be times with units."""

    low: Formula
    high: Formula


@dataclass(frozen=True)
class Goals:
    vary: dict[str, tuple[Formula, ...] | Interval]
    variants: dict[str, dict[str, Formula]]
    require: tuple[Expression, ...]
    objective: Expression | None
    maximize: bool
    time: Formula | None

    def data(self) -> dict[str, Any]:
        data = {
            "vary": {
                name: {"from": values.low, "to": values.high} if isinstance(values, Interval) else list(values)
                for name, values in self.vary.items()
            },
            "variants": {name: dict(values) for name, values in self.variants.items()},
            "require": [condition.text for condition in self.require],
            "maximize" if self.maximize else "minimize": self.objective and self.objective.text,
            "time": self.time,
        }
        return {key: value for key, value in data.items() if value not in (None, {}, [])}


def _options(field: Field) -> tuple[Formula, ...] | Interval:
    if field.is_mapping:
        ends = field.record(INTERVAL)
        return Interval(as_written(ends["from"]), as_written(ends["to"]))
    values = field.value
    if isinstance(values, str) and (match := _WHOLE_RANGE.fullmatch(values)):
        values = range(int(match[1]), int(match[2]) + 1)
    if isinstance(values, range) or getattr(values, "ndim", False):
        values = list(values[: MOST_CANDIDATES + 1])
    if isinstance(values, list | tuple) and len(values) > MOST_CANDIDATES:
        raise LimitError(f"there are over {MOST_CANDIDATES:,} values. Give fewer, or an interval.", path=field.path)
    options = tuple(as_written(item) for item in Field(values, field.parent, field.key).elements())
    if not options:
        raise field.error("no value is listed. Write [1, 2, 5], a range such as 1..5, or {from: 10, to: 500}.")
    return options


def _condition(field: Field, time_unit: str) -> Expression:
    condition = read_expression(field, None, time_unit)
    if condition.nodes[-1][0] not in (*COMPARISONS, "and", "or", "not"):
        raise field.error("a requirement is a comparison, such as 'accident <= 1e-3'. In a shell, put it in quotes.")
    return condition


def read_goals(field: Field, time_unit: str) -> Goals:
    given = field.record(GOALS)
    nothing = Field(None)
    if "minimize" in given and "maximize" in given:
        raise field.error("give either 'minimize' or 'maximize'. Put the other under 'require'.")
    vary = {name: _options(entry) for name, entry in given.get("vary", nothing).entries()}
    if sum(isinstance(options, Interval) for options in vary.values()) > 1:
        raise given["vary"].error("only one parameter can take an interval. List the values of the others.")
    variants = {
        name: {key: as_written(value) for key, value in entry.entries()}
        for name, entry in given.get("variants", nothing).entries()
    }
    for name, values in variants.items():
        if twice := sorted(values.keys() & vary.keys()):
            raise given["variants"].error(f"the variant {name!r} sets {twice[0]!r}, which is also varied. Keep one.")
    objective = given.get("minimize", given.get("maximize"))
    return Goals(
        vary,
        variants,
        tuple(_condition(item, time_unit) for item in given.get("require", nothing).elements()),
        None if objective is None else read_expression(objective, None, time_unit),
        "maximize" in given,
        as_written(given["time"]) if "time" in given else None,
    )

"""The choice of parameters that meets some requirements, and is best by an objective."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from iotbdd.core.errors import InputError, IotbddError, LimitError, quoted, suggestion
from iotbdd.core.fields import Field
from iotbdd.core.limits import Budget, Limits
from iotbdd.core.options import option
from iotbdd.core.progress import progress
from iotbdd.core.quantities import Times
from iotbdd.core.results import Result, Table
from iotbdd.markov.analysis import check_automaton
from iotbdd.markov.automaton import Automaton, read_constant, top_field
from iotbdd.markov.expressions import Expression, Formula
from iotbdd.markov.goals import MOST_CANDIDATES, Goals, Interval, read_goals
from iotbdd.markov.program import constant_value
from iotbdd.markov.solution import Solution

_SCAN = 9
_PRECISION = 1e-6
_MOST_REFINEMENTS = 80
_AT_THE_TIME = ("accident", "pre_accident", "accident_frequency", "safe", "sound")
_STEADY = "steady_state."


@dataclass(frozen=True)
class Candidate:
    """One choice that was tried.

    Attributes
    ----------
    variant, parameters
        The variant's name, if there are variants, and the values that were set.
    figures
        The measures that the requirements and the objective name.
    unmet
        The requirements that it fails.
    """

    variant: str | None
    parameters: Mapping[str, float]
    figures: Mapping[str, float]
    objective: float | None
    unmet: tuple[str, ...]

    def __str__(self) -> str:
        values = ", ".join(f"{name} = {value:.6g}" for name, value in self.parameters.items())
        return values if self.variant is None else f"{self.variant} ({values})" if values else self.variant


@dataclass(frozen=True, kw_only=True, eq=False)
class Synthesis(Result):
    """The candidates, best first.

    Attributes
    ----------
    best, model
        The best candidate that meets every requirement, and the model with its values. None if none does.
    time
        The time at which the measures were taken.
    """

    best: Candidate | None
    model: Automaton | None
    candidates: tuple[Candidate, ...]
    objective: str | None
    time: float
    time_unit: str = "h"
    name: str = ""

    def summary(self) -> str:
        total = len(self.candidates)
        if self.best is None:
            return f"None of the {total:,} candidates meets the requirements."
        met = f"{sum(not each.unmet for each in self.candidates):,} of {total:,} candidates meet the requirements."
        if self.objective is None:
            return f"The first that will do is {self.best}. {met}"
        if self.objective in self.best.parameters:
            return f"The best is {self.best}. {met}"
        return f"The best is {self.best}, where {self.objective} is {self.best.objective:.6g}. {met}"

    def _tables(self) -> list[Table]:
        rows = [
            ({} if each.variant is None else {"variant": each.variant})
            | {**each.parameters, **each.figures}
            | ({} if self.objective is None else {self.objective: each.objective})
            for each in self.candidates
        ]
        columns = tuple(dict.fromkeys(key for row in rows for key in row))
        cells = [(*map(row.get, columns), each.unmet) for row, each in zip(rows, self.candidates, strict=True)]
        return [Table("candidates", f"Candidates at {self.time:,.10g} {self.time_unit}", (*columns, "unmet"), cells)]

    def _json(self) -> dict[str, Any]:
        head = {"time_unit": self.time_unit, "time": self.time, "objective": self.objective}
        return head | {"best": self.best and vars(self.best), "candidates": [vars(each) for each in self.candidates]}


def _figure(solution: Solution, name: str) -> float:
    if name in _AT_THE_TIME:
        return float(solution.safety[name][-1])
    if name in solution.model._measures:
        return float(solution.measures[name][-1])
    if name.startswith(_STEADY):
        return solution.steady_state[name.removeprefix(_STEADY)]
    return float(solution.chain.size - 1 if name == "working_states" else getattr(solution, name))


class _Search:
    def __init__(
        self, model: Automaton, goals: Goals, time: Times | None, max_states: int | None, budget: Budget
    ) -> None:
        self.model, self.goals, self.max_states, self.budget = model, goals, max_states, budget
        self.times = Solution(model, time, max_states, budget).times
        if len(self.times) != 1:
            raise InputError("a synthesis takes its measures at one time. Give one.")
        figures = [*_AT_THE_TIME, "mttf", "peak_frequency", "working_states", *model._measures]
        figures += [_STEADY + name for name in (*_AT_THE_TIME[:3], *model._measures)]
        if model._running is not None:
            figures.append("mean_duration")
        known = [*model.parameters, *figures]
        expressions = [*goals.require, *filter(None, [goals.objective])]
        names = dict.fromkeys(name for expression in expressions for name in expression.names)
        for name in names:
            if name not in known:
                raise InputError(
                    f"the synthesis names {quoted(name)}, no measure or parameter. {suggestion(name, known)}"
                )
            if name in figures and name in model.parameters:
                raise InputError(f"{quoted(name)} is both a parameter and a measure. Rename the parameter.")
        self.figures = [name for name in names if name in figures]

    def rank(self, candidate: Candidate) -> tuple[int, float]:
        objective = candidate.objective or 0.0
        return len(candidate.unmet), -objective if self.goals.maximize else objective

    def evaluate(self, variant: str | None, values: Mapping[str, Formula]) -> Candidate:
        self.budget.check_time("the synthesis")
        model = self.model.with_parameters(values)
        chosen = {name: model.parameters[name] for name in values}
        try:
            solution = Solution(model, self.times, self.max_states, self.budget)
            figures = {name: _figure(solution, name) for name in self.figures}
            known = {**model.parameters, **figures}
            unmet = tuple(each.text for each in self.goals.require if not _defined(each, known))
            objective = None if self.goals.objective is None else _defined(self.goals.objective, known)
        except IotbddError as error:
            error.message = f"with {Candidate(variant, chosen, {}, None, ())}: {error.message}"
            raise model._locate(error) from None
        return Candidate(variant, chosen, figures, objective, unmet)

    def along(
        self, variant: str | None, values: Mapping[str, Formula], name: str, interval: Interval
    ) -> list[Candidate]:
        """A scan of the interval, and the best point that halving around its best finds."""
        place = Field(None, Field(None, top_field("synthesis", None), "vary"), name)
        low, high = (
            read_constant(Field(end, place, key), {}, self.model.time_unit)
            for key, end in (("from", interval.low), ("to", interval.high))
        )
        if not low < high:
            raise place.error(f"the interval runs from {low:g} to {high:g}. Give the lower end first.")
        scan = (np.geomspace if 0 < 10 * low < high else np.linspace)(low, high, _SCAN).tolist()
        tried = {point: self.evaluate(variant, {**values, name: point}) for point in scan}
        for _ in range(_MOST_REFINEMENTS):
            best = min(tried, key=lambda point: self.rank(tried[point]))
            pairs = list(itertools.pairwise(sorted(tried)))
            if tried[best].unmet:
                # Between two points that fail for opposite reasons, there may be a narrow window.
                pairs = [(a, b) for a, b in pairs if not set(tried[a].unmet) & set(tried[b].unmet)]
            else:
                pairs = [pair for pair in pairs if best in pair]
            gaps = [(b - a, a / 2 + b / 2) for a, b in pairs if b - a > _PRECISION * max(abs(a), abs(b))]
            if not gaps:
                break
            point = max(gaps)[1]
            tried[point] = self.evaluate(variant, {**values, name: point})
        best = min(tried, key=lambda point: self.rank(tried[point]))
        return [tried[point] for point in dict.fromkeys([*scan, best])]


def _defined(expression: Expression, known: Mapping[str, float]) -> float:
    if math.isnan(value := constant_value(expression, known)):
        raise InputError(f"{quoted(expression.text)} is undefined. Check it for a division by 0.")
    return value


def _merged_goals(model: Automaton, given: dict[str, Any]) -> Goals:
    given = {key: value for key, value in given.items() if value is not None}
    if isinstance(given.get("require"), Iterable) and not isinstance(given["require"], str | Mapping):
        given["require"] = list(given["require"])
    own = model._goals.data() if model._goals else {}
    if given.keys() & {"minimize", "maximize"}:
        own = {key: value for key, value in own.items() if key not in ("minimize", "maximize")}
    goals = read_goals(Field(own | given), model.time_unit)
    if not goals.vary and not goals.variants:
        raise InputError(
            f"there is nothing to choose from. Give 'vary' or 'variants' in the file, or {option('vary')}."
        )
    if not goals.require and goals.objective is None:
        raise InputError("there is nothing to choose by. Give 'require', 'minimize' or 'maximize'.")
    model._check_parameters(itertools.chain(goals.vary, *goals.variants.values()))
    return goals


def synthesize(
    model: Automaton,
    time: float | str | None = None,
    *,
    vary: Mapping[str, Any] | None = None,
    variants: Mapping[str, Mapping[str, Formula]] | None = None,
    require: str | Iterable[str] | None = None,
    minimize: str | None = None,
    maximize: str | None = None,
    max_states: int | None = None,
    limits: Limits | None = None,
) -> Synthesis:
    """Try every combination of values and variants, and return the best that meets the requirements.

    An argument that is not given comes from the model's own ``synthesis`` section.

    Parameters
    ----------
    model
        A Markov model with parameters.
    time
        When the measures are taken. The default is that of `analyze`.
    vary
        For each parameter its values. One may have an interval, ``{"from": 10, "to": 500}``, which is scanned and
        then searched to six digits around its best point.
    variants
        Named sets of values.
    require
        Conditions on the parameters and the measures, such as ``"mttf >= 5y"``.
    minimize, maximize
        An expression of the same. With neither, the first candidate that meets the requirements is best.
    max_states, limits
        As for `analyze`.

    Returns
    -------
    Synthesis

    Examples
    --------
    >>> from iotbdd.markov.builders.majority import Majority
    >>> vote = Majority(modules=3, failure_rate=1e-4)
    >>> print(synthesize(vote, vary={"cold_spares": range(9)}, require="mttf >= 2y", minimize="cold_spares").best)
    cold_spares = 3
    """
    given = {"vary": vary, "variants": variants, "require": require, "minimize": minimize, "maximize": maximize}
    goals = _merged_goals(check_automaton(model), given)
    search = _Search(model, goals, goals.time if time is None else time, max_states, Budget(limits))
    lists = {name: options for name, options in goals.vary.items() if not isinstance(options, Interval)}
    interval = next(((name, ends) for name, ends in goals.vary.items() if isinstance(ends, Interval)), None)
    if interval and goals.objective is None:
        raise InputError(f"an interval needs an objective. Say whether to minimize or maximize {quoted(interval[0])}.")
    named: Mapping[Any, Mapping[str, Formula]] = goals.variants or {None: {}}
    total = len(named) * math.prod(map(len, lists.values()))
    if total * (_MOST_REFINEMENTS if interval else 1) > MOST_CANDIDATES:
        raise LimitError(f"the synthesis would try more than the limit of {MOST_CANDIDATES:,} candidates. Vary less.")
    candidates: list[Candidate] = []
    with progress("Trying candidates", total) as advance:
        for variant, *options in itertools.product(named, *lists.values()):
            values = {**named[variant], **dict(zip(lists, options, strict=True))}
            candidates += search.along(variant, values, *interval) if interval else [search.evaluate(variant, values)]
            advance(1)
    candidates.sort(key=search.rank)
    best = None if candidates[0].unmet else candidates[0]
    return Synthesis(
        best=best,
        model=None if best is None else model.with_parameters(best.parameters),
        candidates=tuple(candidates),
        objective=None if goals.objective is None else goals.objective.text,
        time=float(search.times[0]),
        time_unit=model.time_unit,
        name=model.name,
        notes=model._notes,
    )

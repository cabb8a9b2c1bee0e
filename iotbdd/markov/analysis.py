"""The safety measures of an automaton."""

from __future__ import annotations

import math
from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from iotbdd.core.arrays import Floats
from iotbdd.core.errors import InputError, IotbddError, LimitError, warn
from iotbdd.core.limits import Budget, Limits
from iotbdd.core.quantities import Times
from iotbdd.core.results import Curve, Result, Table, in_words
from iotbdd.markov.automaton import Automaton
from iotbdd.markov.solution import Solution
from iotbdd.markov.space import CLASSES

if TYPE_CHECKING:
    from iotbdd.faulttree.tree import FaultTree
    from iotbdd.markov.masks import Mask

_MOST_MASK_CURVES = 4


@dataclass(frozen=True, kw_only=True, eq=False)
class MarkovAnalysis(Result):
    """The safety of an automaton over time.

    Attributes
    ----------
    accident, error
        The probability that an accident has happened by each time, and its absolute error.
    pre_accident
        The probability of a critical state, which is one event from an accident.
    accident_frequency
        The derivative of `accident`.
    safe, sound
        The probabilities of the other working states, with a failure and without.
    mttf
        The mean time to the first accident; infinity if there may be none, and NaN if it is beyond a limit
        or was left out.
    state_counts
        How many states are sound, safe, critical and catastrophic.
    measures
        The mean of each of the model's own measures at each time, in a system that carries on after an accident.
    mean_duration
        For a behaviour algorithm, the mean time until it ends either way.
    steady_state
        If asked for, the long-run value of each measure in a system that carries on.
    masks, any_mask, fault_tree
        If asked for, the minimal ways to an accident, the probability that any holds at each time, and the tree that
        they form, whose events have their probabilities at the last time.
    """

    times: Floats
    accident: Floats
    error: Floats
    pre_accident: Floats
    accident_frequency: Floats
    safe: Floats
    sound: Floats
    mttf: float
    state_counts: Mapping[str, int]
    measures: Mapping[str, Floats]
    mean_duration: float | None = None
    steady_state: Mapping[str, float] | None = None
    masks: tuple[Mask, ...] | None = None
    any_mask: Floats | None = None
    fault_tree: FaultTree | None = None
    method: str = "markov"
    exact: bool = True
    time_unit: str = "h"
    name: str = ""

    def __post_init__(self) -> None:
        super().__post_init__()
        for values in self.measures.values():
            values.flags.writeable = False

    @property
    def working_states(self) -> int:
        """The number of states that are no accident."""
        return sum(self.state_counts.values()) - self.state_counts["catastrophic"]

    def summary(self) -> str:
        start = (
            f"{self.name or 'The system'} has an accident within {self.times[-1]:,.10g} {self.time_unit} "
            f"with probability {in_words(self.accident[-1])}."
        )
        if self.mean_duration is not None:
            return f"{start} It ends after {self.mean_duration:,.6g} {self.time_unit} on average."
        if math.isnan(self.mttf):
            return start
        mean = f"{self.mttf:,.7g} {self.time_unit}" if math.isfinite(self.mttf) else "infinite"
        return f"{start} The mean time to an accident is {mean}."

    def _per_time(self) -> dict[str, Floats]:
        keys = ("accident", "error", "pre_accident", "accident_frequency")
        return {key: getattr(self, key) for key in keys}

    def _independent_masks(self) -> Floats:
        """The published top of the tree, 1 − Π(1 − Q), which takes the masks as independent."""
        with np.errstate(divide="ignore"):
            return 0.0 - np.expm1(sum((np.log1p(-mask.probability) for mask in self.masks or ()), 0 * self.times))

    def _tables(self) -> list[Table]:
        time, last = f"time ({self.time_unit})", f"at {self.times[-1]:,.10g} {self.time_unit}"
        columns = [self.times, *self._per_time().values(), *self.measures.values()]
        heads = (time, *self._per_time(), *self.measures)
        chances = [float(values[-1]) for values in (self.sound, self.safe, self.pre_accident, self.accident)]
        classes = list(zip(CLASSES, self.state_counts.values(), chances, strict=True))
        means = ("mttf", self.mttf) if self.mean_duration is None else ("mean_duration", self.mean_duration)
        tables = [
            Table("safety", "Safety", heads, np.array(columns).T.tolist()),
            Table("classes", f"Classes of state {last}", ("class", "states", "probability"), classes),
            Table(means[0], "Mean time", (f"{means[0]} ({self.time_unit})",), [(means[1],)]),
        ]
        if self.steady_state is not None:
            tables.append(Table("steady_state", "Steady state", ("measure", "value"), list(self.steady_state.items())))
        if self.masks is not None and self.any_mask is not None:
            rows = [
                (str(mask), float(mask.probability[-1]), len(mask.states), len(mask.route), mask.route)
                for mask in self.masks
            ]
            tables.append(Table("masks", f"Masks {last}", ("mask", "probability", "states", "steps", "route"), rows))
            tops = np.array([self.times, self.any_mask, self._independent_masks()]).T.tolist()
            tables.append(Table("any_mask", "Any mask", (time, "exact", "approximation: independent masks"), tops))
        return tables

    def _json(self) -> dict[str, Any]:
        keys = ("method", "exact", "time_unit", "working_states", "state_counts", "mttf", "times", *self._per_time())
        optional = ("safe", "sound", "measures", "mean_duration", "steady_state", "any_mask")
        data = {key: getattr(self, key) for key in keys + optional if getattr(self, key) is not None}
        if self.masks is not None:
            data["any_mask_approximation"] = self._independent_masks()
            data["masks"] = [
                {
                    "conditions": each.conditions,
                    "states": len(each.states),
                    "route": each.route,
                    "probability": each.probability,
                }
                for each in self.masks
            ]
        return data

    def _curves(self) -> list[Curve]:
        named = {"accident": self.accident, "pre_accident": self.pre_accident}
        named |= {"accident_frequency": self.accident_frequency, **self.measures}
        named |= {str(mask): mask.probability for mask in (self.masks or ())[:_MOST_MASK_CURVES]}
        return [Curve(label, self.times, values) for label, values in named.items()]


def check_automaton(model: object) -> Automaton:
    if not isinstance(model, Automaton):
        raise InputError(f"expected an Automaton or a builder such as Majority, but found a {type(model).__name__}.")
    return model


def analyze_markov(
    model: Automaton,
    times: Times | None = None,
    *,
    mttf: bool = True,
    masks: bool = False,
    steady_state: bool = False,
    max_states: int | None = None,
    limits: Limits | None = None,
) -> MarkovAnalysis:
    """The probability of an accident, of the states before one, its frequency, and the mean time to it.

    Parameters
    ----------
    times
        In the model's unit, or as text such as ``"90d"``. The default is a year, or an algorithm's fixed deadline.
    mttf
        False leaves out the mean time to an accident, which can be much of the work.
    masks
        Also find the minimal ways to an accident, and their fault tree.
    steady_state
        Also find the long-run values.
    max_states
        Refuse an automaton with more states. The default is 5,000,000.

    Examples
    --------
    >>> pair = Automaton({"up": 2}, [{"rate": "up * 0.1", "set": {"up": "up - 1"}}], "up == 0")
    >>> analyze_markov(pair, 10).mttf
    15.0
    """
    solution = Solution(check_automaton(model), times, max_states, Budget(limits))
    try:
        with solution.mttf_meanwhile() if mttf else nullcontext():
            return _analysis(solution, mttf, masks, steady_state)
    except IotbddError as error:
        model._locate(error)
        raise


def _mttf(solution: Solution) -> float:
    """The MTTF, with a warning if it is not finite. One that is out of reach does not cost the other measures."""
    try:
        mttf = solution.mttf
    except LimitError as error:
        solution.budget.check_time("solving the chain")
        warn(f"the MTTF is not computed, because {error.message}")
        return math.nan
    if math.isinf(mttf) and solution.model._running is None:
        if solution.space.accident.any():
            warn("the system can reach a state from which no accident follows, so the MTTF is infinite.")
        else:
            warn("no accident can be reached, so the MTTF is infinite. Check the accident condition and the guards.")
    return mttf


def _analysis(solution: Solution, mttf: bool, masks: bool, steady_state: bool) -> MarkovAnalysis:
    model, notes = solution.model, solution.model._notes
    extras: dict[str, Any] = dict(solution.safety)
    if masks:
        from iotbdd.markov.masks import find_masks

        solution.refuse_fixed_deadline("masks")
        found = find_masks(solution.full_space, solution.times, solution.budget)
        extras |= zip(("masks", "fault_tree", "any_mask"), found, strict=True)
    if steady_state:
        extras["steady_state"] = solution.steady_state
    if masks or steady_state or (model._measures and model._running is None):
        notes += ("Measures, masks and the steady state describe a system that carries on after an accident.",)
    if model._running is not None:
        extras["mean_duration"] = solution.mean_duration
    return MarkovAnalysis(
        times=solution.times,
        mttf=_mttf(solution) if mttf else math.nan,
        state_counts=dict(zip(CLASSES, np.bincount(solution.space.classes, minlength=4).tolist(), strict=True)),
        measures=solution.measures,
        time_unit=model.time_unit,
        name=model.name,
        notes=notes,
        **extras,
    )

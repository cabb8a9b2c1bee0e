"""Expressions as flat programs, and the law and the sampler that run them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from iotbdd.core.arrays import Floats
from iotbdd.core.errors import InputError, LimitError, quoted, warn
from iotbdd.core.laws import Law, hazard_from_tails
from iotbdd.formats.openpsa.builtins import Tails, Values
from iotbdd.formats.openpsa.operations import OPERATIONS

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

NUMBER, TIME = "float", "system-mission-time"

_ROUNDING = 1e-12


class Step(NamedTuple):
    """One operation on earlier steps, a number, or the mission time."""

    tag: str
    arguments: tuple[int, ...] = ()
    number: float = 0.0


def run(steps: Sequence[Step], time: Values, rng: np.random.Generator | None = None, count: int = 0) -> list[Tails]:
    """Each step's value and 1 minus it. Deviates give their mean, or `count` draws from `rng`. NaN marks no value."""
    results: list[Tails] = []
    with np.errstate(all="ignore"):
        for step in steps:
            if step.tag in (NUMBER, TIME):
                value = np.float64(step.number) if step.tag == NUMBER else time
                results.append((value, 1 - value))
            else:
                results.append(apply(step.tag, [results[index] for index in step.arguments], rng, count))
    return results


def apply(tag: str, given: Sequence[Tails], rng: np.random.Generator | None = None, count: int = 0) -> Tails:
    operation, arguments = OPERATIONS[tag], [value for value, _ in given]
    if operation.tails and rng is not None:
        arguments = [np.maximum(value, 0.0) for value in arguments]  # a normal deviate can draw a negative rate
    valid = operation.valid(*arguments)
    value: Values
    if rng is not None and operation.draw is not None:
        value = operation.draw(rng, count, *arguments) if np.all(valid) else np.nan
    else:
        value = operation.value(*arguments)
    if operation.tails:
        value, rest = value
    elif tag == "exp":
        rest = -np.expm1(arguments[0])
    elif tag == "sub" and len(given) == 2 and np.all(arguments[0] == 1):
        rest, value = given[1]  # so that 1 − exp(−λt) keeps its digits
    else:
        rest = 1 - value
    return (value, rest) if valid is True else (np.where(valid, value, np.nan), np.where(valid, rest, np.nan))


@dataclass(frozen=True)
class Formula(Law):
    """A probability that is an expression in the mission time.

    With repairs or tests it is an unavailability, which can fall. It is then no law of a lifetime, `_monotone` is
    false, and there is no mean time to failure.
    """

    steps: tuple[Step, ...] = field(repr=False)
    _monotone: bool = field(repr=False)
    event: str = field(compare=False)
    file: str = field(compare=False, repr=False)
    line: int = field(compare=False, repr=False)

    def _tails(self, times: ArrayLike) -> tuple[Floats, Floats]:
        at = np.asarray(times, dtype=np.float64)
        failed, working = (np.broadcast_to(tail, at.shape) for tail in run(self.steps, at)[-1])
        wrong = ~((failed >= -_ROUNDING) & (working >= -_ROUNDING))
        if wrong.any():
            raise InputError(
                f"the expression of {quoted(self.event)} gives {failed[wrong][0]:.6g} at {at[wrong][0]:g} h, "
                "but a probability lies between 0 and 1. Correct it, or ask for another time.",
                file=self.file,
                line=self.line,
            )
        return np.clip(failed, 0.0, 1.0), np.clip(working, 0.0, 1.0)

    def cumulative_hazard(self, times: ArrayLike) -> Floats:
        failed, working = self._tails(times)
        with np.errstate(divide="ignore"):
            return hazard_from_tails(failed, np.log(working))

    @property
    def _corners(self) -> tuple[float, ...]:
        shifts = (self.steps[step.arguments[2]] for step in self.steps if step.tag == "weibull")
        return tuple(shift.number for shift in shifts if shift.number > 0)

    def _numbers(self, step: Step) -> list[float] | None:
        """The parameters of a failure model, if they are fixed and it runs on the mission time itself."""
        *parameters, time = (self.steps[index] for index in step.arguments)
        is_plain = time.tag == TIME and all(each.tag == NUMBER for each in parameters)
        return [float(each.number) for each in parameters] if is_plain else None

    @property
    def _is_mended(self) -> bool:
        """Whether it holds a test or a repair. Without one, it may well rise though `_monotone` cannot prove it."""
        return not self._monotone and any(step.tag in ("glm", "periodic-test") for step in self.steps)

    @property
    def _glm(self) -> list[float] | None:
        """If it is just a GLM: its probability on demand, its failure rate and its repair rate."""
        return self._numbers(self.steps[-1]) if self.steps[-1].tag == "glm" else None

    @property
    def _schedules(self) -> list[tuple[float, float]]:
        """The first time and the interval of the starts of its periodic tests, and of their ends."""
        found = []
        for step in self.steps:
            if step.tag != "periodic-test":
                continue
            if (numbers := self._numbers(step)) is None:
                raise LimitError(
                    f"the tests of {quoted(self.event)} follow no fixed schedule. "
                    "Give its <periodic-test> constants, and the mission time itself."
                )
            interval, first, _, duration = numbers[3:7] if len(numbers) > 4 else (*numbers[-2:], 0.0, 0.0)
            found += [(first, interval), (first + duration, interval)]
        return found


class Deviates(NamedTuple):
    """Draws the events whose expressions hold deviates. A parameter is one step, so its users share each draw."""

    steps: tuple[Step, ...]
    events: Mapping[str, int]

    def _groups(self) -> list[Deviates]:
        """The same draws, in parts that share no deviate."""
        from scipy.cluster.hierarchy import DisjointSet

        linked = DisjointSet()
        for index, step in enumerate(self.steps):
            drawn = [argument for argument in step.arguments if argument in linked]
            if drawn or (step.tag in OPERATIONS and OPERATIONS[step.tag].draw):
                linked.add(index)
                for argument in drawn:
                    linked.merge(index, argument)
        groups: dict[int, dict[str, int]] = {}
        for event, index in self.events.items():
            groups.setdefault(linked[index], {})[event] = index
        return [self._only(events) for events in groups.values()]

    def _only(self, events: Mapping[str, int]) -> Deviates:
        needed, waiting = set(), list(events.values())
        while waiting:
            if (index := waiting.pop()) not in needed:
                needed.add(index)
                waiting += self.steps[index].arguments
        moved = {old: new for new, old in enumerate(sorted(needed))}
        steps = (
            self.steps[old]._replace(arguments=tuple(moved[at] for at in self.steps[old].arguments)) for old in moved
        )
        return Deviates(tuple(steps), {event: moved[index] for event, index in events.items()})

    def _chances(self, rng: np.random.Generator, count: int, time: float) -> dict[str, tuple[Floats, Floats]]:
        results = run(self.steps, np.float64(time), rng, count)
        return {
            event: (np.broadcast_to(results[index][0], count), np.broadcast_to(results[index][1], count))
            for event, index in self.events.items()
        }

    def sample(self, rng: np.random.Generator, count: int, time: float) -> dict[str, tuple[Floats, Floats]]:
        drawn = {}
        for event, (failed, working) in self._chances(rng, count, time).items():
            if np.isnan(failed).any():
                raise InputError(
                    f"some draws leave the expression of {quoted(event)} with no value. Narrow its deviates."
                )
            if (failed < -_ROUNDING).any() or (working < -_ROUNDING).any():
                warn(f"some draws of {quoted(event)} lie outside 0 to 1, and were moved to the nearer end.")
            drawn[event] = np.clip(failed, 0.0, 1.0), np.clip(working, 0.0, 1.0)
        return drawn

"""What is uncertain about a tree's events, and how to draw it."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from iotbdd.core.arrays import Floats
from iotbdd.core.errors import InputError, quoted, suggestion
from iotbdd.core.laws import Exponential, Law, Probability

if TYPE_CHECKING:
    from iotbdd.faulttree.scores import Scores


class Sampler(Protocol):
    """What is uncertain about a tree's events. It must be picklable."""

    def sample(self, rng: np.random.Generator, count: int, time: float) -> Mapping[str, tuple[Floats, Floats]]:
        """For each uncertain event, `count` draws of its chances of having failed and of working at `time`."""


class UncertainRates:
    """A scipy distribution for each uncertain rate or constant probability. Draws are independent."""

    def __init__(self, distributions: Mapping[str, Any], laws: Mapping[str, Law]) -> None:
        self._distributions = dict(distributions)
        self._constant = {event for event in distributions if isinstance(laws.get(event), Probability)}
        for event, distribution in distributions.items():
            path = ("uncertainty", str(event))
            if event not in laws:
                raise InputError(f"unknown event. {suggestion(str(event), laws)}", path=path)
            if not isinstance(laws[event], Exponential | Probability):
                raise InputError("only a constant rate or probability can be uncertain. Change its law.", path=path)
            if not hasattr(distribution, "dist") or np.ndim(distribution.support()) != 1:
                raise InputError(
                    f"{quoted(distribution)} is not a frozen scipy distribution, such as lognorm(0.5, scale=1e-4).",
                    path=path,
                )
            if not distribution.support()[0] >= 0:
                raise InputError("the distribution must have valid parameters and no negative values.", path=path)

    def _groups(self) -> list[_Rate]:
        return [_Rate(event, given, event in self._constant) for event, given in self._distributions.items()]

    def sample(self, rng: np.random.Generator, count: int, time: float) -> dict[str, tuple[Floats, Floats]]:
        return {
            rate.event: rate.tails(np.asarray(rate.distribution.rvs(size=count, random_state=rng), np.float64), time)
            for rate in self._groups()
        }


@dataclass(frozen=True)
class _Rate:
    """One event's uncertain rate or constant probability."""

    event: str
    distribution: Any
    is_constant: bool

    def tails(self, values: Floats, time: float) -> tuple[Floats, Floats]:
        if self.is_constant:
            values = np.minimum(values, 1.0)  # the tail of a lognormal, say
            return values, 1 - values
        with np.errstate(over="ignore"):
            hazards = values * time if time else np.zeros(len(values))
        return -np.expm1(-hazards), np.exp(-hazards)

    def _chances(self, rng: Scores, count: int, time: float) -> dict[str, tuple[Floats, Floats]]:
        return {self.event: self.tails(rng.quantiles(self.distribution), time)}


@dataclass(frozen=True)
class Without:
    """Another sampler, less the events that have been given new laws."""

    sampler: Sampler
    certain: frozenset[str]

    @classmethod
    def of(cls, sampler: Sampler, events: Iterable[str]) -> Without:
        if isinstance(sampler, Without):
            return cls(sampler.sampler, sampler.certain.union(events))
        return cls(sampler, frozenset(events))

    def sample(self, rng: np.random.Generator, count: int, time: float) -> dict[str, tuple[Floats, Floats]]:
        draws = self.sampler.sample(rng, count, time)
        return {event: draw for event, draw in draws.items() if event not in self.certain}

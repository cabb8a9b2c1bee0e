"""Rates that are themselves uncertain, sampled through the compiled diagram."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from iotbdd.core import quantities, sampling
from iotbdd.core.errors import InputError, quoted, suggestion
from iotbdd.core.laws import Exponential, Floats, Law, Probability
from iotbdd.core.limits import Budget
from iotbdd.core.progress import progress
from iotbdd.core.results import Table
from iotbdd.faulttree.expectation import DOING, deviation, expectation, half_width
from iotbdd.faulttree.scores import Scores

if TYPE_CHECKING:
    from iotbdd.bdd.modular import ModularDiagram
    from iotbdd.faulttree.tree import Sampler

DEFAULT_SAMPLES = 10_000

_MOST_PER_BATCH = 1_000
_CELLS_PER_BATCH = 2**22
_QUANTILES = (0.05, 0.5, 0.95)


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


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """The spread of the unreliability that uncertain rates cause: an estimate, from samples.

    Attributes
    ----------
    samples
        The exact unreliability for each draw of the rates.
    """

    samples: Floats
    _mean: tuple[float, float] | None = field(default=None, repr=False, kw_only=True)

    @property
    def mean(self) -> float:
        """Found apart from `samples` where that is more accurate."""
        return self._mean[0] if self._mean else float(self.samples.mean())

    @property
    def deviation(self) -> float:
        """The standard deviation."""
        return deviation(self.samples)

    @property
    def error(self) -> float:
        """The 95 % half-width of the mean, or a bound on its error where it needed no sampling."""
        return self._mean[1] if self._mean else half_width(self.samples, 1.0)

    def quantile(self, share: float) -> float:
        """The value below which this share of the samples lies."""
        return float(np.quantile(self.samples, quantities.probability(share, "the share")))

    def _json(self) -> dict[str, Any]:
        quantiles = {str(share): self.quantile(share) for share in _QUANTILES}
        moments = {"mean": self.mean, "error": self.error, "deviation": self.deviation}
        return {"exact": False, "samples": len(self.samples), **moments, "quantiles": quantiles}

    def _table(self) -> Table:
        columns = ("mean", "error", "deviation", *(f"{100 * share:g} %" for share in _QUANTILES))
        row = (self.mean, self.error, self.deviation, *map(self.quantile, _QUANTILES))
        return Table("uncertainty", f"Uncertainty, estimated from {len(self.samples):,} samples", columns, [row])


def _sample_batch(
    diagram: ModularDiagram, sampler: Sampler, point: Floats, time: float, seed: int, batch: tuple[int, int]
) -> Floats:
    number, count = batch
    draws = sampler.sample(sampling.generator(seed, number), count, time)
    chances = np.repeat(point[:, :, None], count, axis=2)
    for row, event in enumerate(diagram.variables):
        if event in draws:
            chances[:, row] = draws[event]
    return diagram.probability(*chances)[0]


def sample_uncertainty(
    diagram: ModularDiagram,
    sampler: Sampler,
    point: Floats,
    time: float,
    samples: int,
    seed: int,
    executor: Executor | None,
    budget: Budget,
) -> Uncertainty:
    """`point` holds the chances of having failed and of working (2 × events), for the events that are certain."""
    budget.check_memory(32 * samples, "keeping the samples")
    size = max(8, min(_MOST_PER_BATCH, _CELLS_PER_BATCH // (len(diagram.variables) + len(diagram) // 32 + 1)))
    batches = ((number, min(size, samples - first)) for number, first in enumerate(range(0, samples, size)))
    parts = []
    with progress("Sampling the rates", samples) as advance:
        for part in sampling.map_in_order(
            partial(_sample_batch, diagram, sampler, point, time, seed), batches, executor, budget
        ):
            budget.check_time(DOING)
            parts.append(part)
            advance(len(part))
    values = np.concatenate(parts)
    values.flags.writeable = False
    plain = Uncertainty(values)
    source, certain = (sampler.sampler, sampler.certain) if isinstance(sampler, Without) else (sampler, frozenset())
    if not hasattr(source, "_groups"):  # a user's own sampler can only be drawn from
        return plain
    rows = {event: row for row, event in enumerate(diagram.variables) if event not in certain}
    mean, error = expectation(diagram, source._groups(), rows, point, time, samples, size, seed, executor, budget)
    return Uncertainty(values, _mean=(mean, error)) if error < plain.error else plain

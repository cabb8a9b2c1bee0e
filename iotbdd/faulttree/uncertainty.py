"""Rates that are themselves uncertain, sampled through the compiled diagram."""

from __future__ import annotations

from concurrent.futures import Executor
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from iotbdd.core import quantities
from iotbdd.core.arrays import Floats
from iotbdd.core.limits import Budget
from iotbdd.core.progress import progress
from iotbdd.core.results import Table
from iotbdd.faulttree.expectation import DOING, expectation
from iotbdd.faulttree.rates import Sampler, Without
from iotbdd.sampling import batches as sampling
from iotbdd.sampling.means import Mean

if TYPE_CHECKING:
    from iotbdd.bdd.modular import ModularDiagram

DEFAULT_SAMPLES = 10_000

_MOST_PER_BATCH = 1_000
_CELLS_PER_BATCH = 2**22
_QUANTILES = (0.05, 0.5, 0.95)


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
        return float(Mean.of(self.samples).deviation)

    @property
    def error(self) -> float:
        """The 95 % half-width of the mean, or a bound on its error where it needed no sampling."""
        return self._mean[1] if self._mean else float(Mean.of(self.samples).error_within(1.0))

    def quantile(self, share: float) -> float:
        """The value below which this share of the samples lies.

        Parameters
        ----------
        share
            Between 0 and 1.

        Returns
        -------
        float
        """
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

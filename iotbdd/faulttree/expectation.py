"""The mean unreliability under uncertain parameters, which plain samples miss when it lies in their far tails.

The top is linear in each event, so an event with a parameter of its own is replaced by its mean, by quadrature. The
other parameters are sampled, each from a mixture of shifted normal scores that is first fitted to where the mean lies.
"""

from __future__ import annotations

import math
import sys
import warnings
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial

import numpy as np

from iotbdd.bdd.modular import ModularDiagram
from iotbdd.core.arrays import Floats
from iotbdd.core.lifetime import integral
from iotbdd.core.limits import Budget
from iotbdd.faulttree.scores import Group, Scores
from iotbdd.sampling import batches as sampling
from iotbdd.sampling.means import Mean

DOING = "sampling the uncertain rates"

_SCORES = np.array([0, 1, 2, 3, 4.5, 6, 8, 12, 20, 37.5])  # the density underflows past the last
_SHIFTS = np.arange(-6, 10.5, 1.5)  # close enough for normals of deviation 1 to overlap
_ROUNDS = 6
_DRAWS_PER_ROUND = 2_000  # and the fewest for the estimate itself


def _own_mean(group: Group, event: str, time: float) -> Floats:
    """The means of the event's chances of having failed and of working (rows), with their errors."""

    def weighted(side: int, scores: Floats) -> tuple[Floats, Floats]:
        both = np.append(scores, -scores)
        values = group._chances(Scores(both[None]), len(both), time)[event][side].clip(0, 1).reshape(2, -1)
        density = np.exp(-(scores**2) / 2) / math.sqrt(2 * math.pi)
        return density * np.nansum(values, axis=0), density * np.isnan(values).sum(axis=0)

    failed, error = integral(partial(weighted, 0), _SCORES, 1e-10)
    working = (1 - failed, error) if failed < 0.5 else integral(partial(weighted, 1), _SCORES, 1e-10)
    return np.array([(min(failed, 1.0), error), working])


@dataclass(frozen=True)
class _Shared:
    """The groups that are left to sample, and how many scores they take together."""

    diagram: ModularDiagram
    groups: list[Group]
    dimensions: int
    rows: dict[str, int]
    point: Floats
    time: float
    seed: int

    def batch(self, task: tuple[Floats, int, int, int]) -> tuple[Floats, float, Floats]:
        """Each draw's weighted unreliability, the weight of those with no value, and each shift's part in the sum."""
        mixture, turn, number, count = task
        rng = sampling.generator(self.seed, turn, number)
        scores = np.array([rng.choice(_SHIFTS, count, p=row) + rng.standard_normal(count) for row in mixture])
        parts = mixture[:, None] * np.exp(scores[:, :, None] * _SHIFTS - _SHIFTS**2 / 2)
        ratios = parts.sum(axis=2)
        weights = np.exp(-np.log(ratios).sum(axis=0))
        source = Scores(scores)
        chances = np.repeat(self.point[:, :, None], count, axis=2)
        for group in self.groups:
            for event, draws in group._chances(source, count, self.time).items():
                if event in self.rows:
                    chances[:, self.rows[event]] = draws
        unknown = np.isnan(chances).any(axis=(0, 1))
        values = np.where(unknown, 0, weights * self.diagram.probability(*np.nan_to_num(chances).clip(0, 1))[0])
        return values, float(weights[unknown].sum()), np.einsum("dns,dn->ds", parts, values / ratios)

    def mean(self, samples: int, size: int, executor: Executor | None, budget: Budget) -> tuple[float, float]:
        size = max(8, min(size, 2**18 // self.dimensions))  # a batch holds every shift of every score
        roaming = min(0.5, 2 / self.dimensions)  # about two scores of a draw look far afield
        mixture = (1 - roaming) * (_SHIFTS == 0) + roaming / len(_SHIFTS) * np.ones((self.dimensions, 1))

        def drawn(turn: int, count: int) -> Iterator[tuple[Floats, float, Floats]]:
            tasks = ((mixture, turn, first, min(size, count - first)) for first in range(0, count, size))
            for outcome in sampling.map_in_order(self.batch, tasks, executor, budget):
                budget.check_time(DOING)
                yield outcome

        for turn in range(_ROUNDS):
            parts = np.sum([part for _, _, part in drawn(turn, _DRAWS_PER_ROUND)], axis=0)
            if parts.sum(axis=1).all():
                # Some of the past is kept, since one round can miss a cause. So is some of the search.
                fitted = 0.6 * parts / parts.sum(axis=1, keepdims=True) + 0.4 * mixture
                mixture = (1 - roaming / 4) * fitted + roaming / 4 / len(_SHIFTS)
        batches, unknown, _ = zip(*drawn(_ROUNDS, max(samples, _DRAWS_PER_ROUND)), strict=True)
        mean = Mean.of(np.concatenate(batches))
        return float(mean.value), float(mean.error_within(mean.largest or 1.0)) + 2 * sum(unknown) / mean.count


def expectation(
    diagram: ModularDiagram,
    groups: Sequence[Group],
    rows: dict[str, int],
    point: Floats,
    time: float,
    samples: int,
    size: int,
    seed: int,
    executor: Executor | None,
    budget: Budget,
) -> tuple[float, float]:
    """The mean unreliability, and a bound on its error or, if any of it is sampled, its 95 % half-width.

    `rows` places the uncertain events in `point`, and `size` is the most draws in a batch.
    """
    point, shared, dimensions = point.copy(), [], 0
    relative, absolute = 0.0, 0.0
    for group in groups:
        budget.check_time(DOING)
        probe = Scores(np.zeros((1, 1)))
        events = [event for event in group._chances(probe, 1, time) if event in rows]
        if len(events) == 1 and probe.used == 1:
            with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # scipy's, on far quantiles
                means, errors = _own_mean(group, events[0], time).T
            point[:, rows[events[0]]] = means
            relative += float((errors / np.maximum(means, 1e-300)).max())
            absolute += float(errors.sum())
        elif events:
            shared.append(group)
            dimensions += probe.used
    if shared:
        mean, error = _Shared(diagram, shared, dimensions, rows, point, time, seed).mean(
            samples, size, executor, budget
        )
    else:
        mean, error = float(diagram.probability(*point[:, :, None])[0][0]), 0.0
    rounding = 4 * sys.float_info.epsilon * len(diagram.source) * mean
    # Every path through the diagram is a product with at most one factor for each event.
    inherited = min(math.expm1(relative) * mean, absolute) if relative < 1 else absolute
    return min(mean, 1.0), error + inherited + rounding

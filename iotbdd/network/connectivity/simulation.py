"""Estimates for meshes too dense to solve, from a mixture of the true laws, tilted ones, and known cut sets."""

from __future__ import annotations

import itertools
import math
from collections import Counter
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from iotbdd.core.arrays import Floats
from iotbdd.core.limits import Budget
from iotbdd.core.progress import progress
from iotbdd.network._graph import Graph
from iotbdd.network.connectivity._simulation import critical, failure_share, find_cuts
from iotbdd.network.mesh import Mesh
from iotbdd.network.work import BATCH_WORK, DOING, MOST_WORK
from iotbdd.sampling.batches import generator, kernel_seed, map_in_order
from iotbdd.sampling.means import NO_SAMPLES, UNMET, Mean
from iotbdd.sampling.mixture import Members, Mixture, Modes, PlainSpace, random_keys

_COMMON = 0.3  # a share of failing states from which plain sampling does as well as any
_SHARES_OF_FAILURE = (0.5, 0.1, 0.02)  # under each tilt: a strong one finds rare cuts, and a mild one the likely ones
_ROUNDS, _ROUND_WORK, _ROUND_SAMPLES = 40, 3_000_000, 3_000  # of the search for cuts: under a second in all
_FEWEST_SIGHTINGS = 2_000  # before the cuts that were seen once or twice say much about the unseen
_MOST_CUTS = 5_000  # more would slow each weight more than they steady it
_TINY = 1e-305
_SHARE_TO_SAMPLE = 0.8  # of the time left; the rest is for a last batch on a busy machine
_SHARE_TO_SEARCH = 0.5  # of that
_MODES = 2  # their place in the mixture, after the true and the tilted laws


class Estimate(NamedTuple):
    """The unreliability and its 95 % half-width; and the same of each element's share in it, by being critical."""

    value: float
    error: float
    critical: Floats
    critical_error: Floats


def _failure_share(graph: Graph, failed: Floats, seed: int) -> float:
    samples = int(np.clip(1e6 / graph.elements, 10, 400))  # a rough share is enough, within milliseconds
    return failure_share(graph, failed, samples, kernel_seed(seed, 0))


def _tilted(graph: Graph, failed: Floats, share: float, seed: int) -> Floats:
    """The probabilities, raised to the power at which about this share of states fails. Cuts keep their ranks."""
    if _failure_share(graph, failed, seed) >= share:
        return failed
    low, high = 1e-4, 1.0
    for _ in range(10):  # which finds the power to 1 %
        power = math.sqrt(low * high)
        low, high = (power, high) if _failure_share(graph, failed**power, seed) >= share else (low, power)
    return failed**low


def _known_cuts(
    graph: Graph, failed: Floats, tilts: list[Floats], seed: int, budget: Budget
) -> tuple[dict[Members, float], float]:
    """Likely cut sets with their probabilities, and a guess at the probability of the others."""
    cuts: dict[Members, float] = {}
    sightings: Counter[Members] = Counter()
    chances, unseen = failed.tolist(), 0.0
    for turn in range(_ROUNDS):
        for number, tilt in enumerate(tilts):
            sightings.update(find_cuts(graph, tilt, _ROUND_WORK, _ROUND_SAMPLES, kernel_seed(seed, 1, turn, number)))
        cuts |= {cut: math.prod(chances[at] for at in cut) for cut in sightings if cut not in cuts}
        # Chao's estimate of the unseen species, from those seen once and twice, here by probability and not by number.
        once, twice = (math.fsum(cuts[cut] for cut, seen in sightings.items() if seen == times) for times in (1, 2))
        unseen, total = once * max(1, once / (2 * twice + once / 100)) if once else 0.0, math.fsum(cuts.values())
        if (unseen <= 1e-4 * total and sightings.total() >= _FEWEST_SIGHTINGS) or total > 1:
            break
        if budget.seconds_left <= 0:  # the estimate is unbiased with fewer cuts too
            break
    likely = sorted(cuts, key=lambda cut: (-cuts[cut], cut))
    room = max(_MOST_CUTS, graph.elements)
    return {cut: cuts[cut] for cut in sorted(likely[:room])}, unseen + math.fsum(cuts[cut] for cut in likely[room:])


@dataclass(frozen=True)
class _Sampler:
    """`known` is the sum of the known cuts' probabilities, or 1 with none. `missed` guesses at what it leaves out."""

    mesh: Mesh
    mixture: Mixture
    known: float
    missed: float
    seed: int
    finds_critical: bool

    @classmethod
    def of(cls, mesh: Mesh, graph: Graph, failed: Floats, seed: int, finds_critical: bool, budget: Budget) -> _Sampler:
        space = PlainSpace(failed, 1 - failed)
        mixture, known, missed = Mixture.true(space), 1.0, 0.0
        if _failure_share(graph, failed, seed) < _COMMON:
            tilts = [_tilted(graph, failed, share, seed) for share in _SHARES_OF_FAILURE]
            cuts, missed = _known_cuts(graph, failed, tilts, seed, budget)
            known = math.fsum(cuts.values()) if cuts else 1.0
            if cuts and known > _TINY:
                cuts = {cut: chance for cut, chance in cuts.items() if chance}
                modes = Modes(space, list(cuts), np.array(list(cuts.values())))
                # The cuts carry a rare failure. As it grows common they overlap, and the true laws do better.
                shares = np.array([0.1, 0.1, 0.8] if known < 0.5 else [0.5, 0.1, 0.4])
                mixture = Mixture(space, np.array([failed, np.minimum(tilts[1], 0.999)]), [modes], shares)
        return cls(mesh, mixture, min(known, 1.0), missed, seed, finds_critical)

    def batch(self, task: tuple[int, int]) -> tuple[list[Mean], int]:
        """For each part of the mixture, the means of its samples; and the work that they took.

        The columns are the unreliability, its part that no known cut explains, and each element's critical part.
        """
        number, size = task
        graph, mixture, rng, means = Graph(self.mesh), self.mixture, generator(self.seed, 2, number), []
        for part, share in enumerate(mixture.shares):
            count = round(share * size)
            states = mixture.draw_from(part, rng, random_keys(rng, count))
            apart = states if part == _MODES else states[~graph.are_connected(states.view(np.uint8))]
            weights, is_explained = mixture.weights_and_modes(apart)
            weights /= self.known  # so that their squares cannot vanish
            columns = np.array([np.ones(len(apart)), ~is_explained])
            sums = columns @ np.array([weights, weights**2]).T
            if self.finds_critical:
                rows, elements = critical(graph, apart.view(np.uint8)).nonzero()
                more = [np.bincount(elements, weights[rows] ** power, graph.elements) for power in (1, 2)]
                sums = np.vstack([sums, np.transpose(more)])
            means.append(Mean.of_sums(count, sums[:, 0], sums[:, 1], weights.max(initial=0), self.known))
        return means, graph.work + size * (8 + graph.elements)


def estimate(
    mesh: Mesh,
    failed: Floats,
    *,
    tolerance: float,
    finds_critical: bool,
    seed: int,
    executor: Executor | None,
    budget: Budget,
    share_of_budget: float = 1.0,
    share_of_time: float = 1.0,
) -> Estimate:
    """Sample until the half-width is within the tolerance, or its share of the work or of the time left is spent."""
    failed, graph, nothing = np.ascontiguousarray(failed), Graph(mesh), np.zeros(len(failed))
    at_worst, at_best = graph.are_connected(np.array([failed > 0, failed == 1], dtype=np.uint8))
    if at_worst or not at_best:
        # Mending an element that is sure to be down might join the terminals.
        return Estimate(float(not at_best), 0.0, nothing, nothing if at_best else 1.0 * (failed == 1))
    budget.check_time(DOING)
    own = budget.part(_SHARE_TO_SAMPLE * share_of_time)
    sampler = _Sampler.of(mesh, graph, failed, seed, finds_critical, own.part(_SHARE_TO_SEARCH))
    if sampler.known <= _TINY:
        return Estimate(0.0, 1e-300, nothing, nothing + 1e-300)
    trial_work = sampler.batch((0, 20))[1]
    size = 10 * int(np.clip(2 * BATCH_WORK / trial_work, 2, 5000))  # a multiple of 10, so that the shares are exact
    strata, work = [NO_SAMPLES for _ in sampler.mixture.shares], 0
    tasks = ((number, size) for number in itertools.count(1))
    with progress("Sampling", MOST_WORK * share_of_budget) as advance:
        for more, more_work in map_in_order(sampler.batch, tasks, executor, budget):
            strata, work = [old + new for old, new in zip(strata, more, strict=True)], work + more_work
            advance(more_work)
            mean = Mean.of_strata(strata)
            value, unexplained = mean.value[:2]
            errors = mean.error_within(max(value, sampler.known))
            # Cuts that are thought to be missing count too, as far as the samples do not account for them.
            error = errors[0] + min(max(sampler.missed - unexplained, 0), UNMET / strata[0].count)
            is_close = error <= tolerance * min(value, 5 * (1 - value))  # a small reliability deserves digits too
            if is_close or work > MOST_WORK * share_of_budget or own.seconds_left <= 0:
                break
    return Estimate(min(float(value), 1.0), float(error), mean.value[2:], errors[2:])

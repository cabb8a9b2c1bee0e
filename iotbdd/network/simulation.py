"""Estimates for meshes too dense to solve.

States are drawn from a mixture: as the laws say, with failures made common, and with one known cut set forced to fail
(Karp and Luby's method). Each is weighted by the whole mixture, so the estimate is unbiased whichever cuts are known.
"""

from __future__ import annotations

import itertools
import math
from collections import Counter
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from iotbdd.core.laws import Floats
from iotbdd.core.limits import Budget
from iotbdd.core.progress import progress
from iotbdd.core.sampling import Z_95, generator, map_in_order, part_of
from iotbdd.network import _sampling
from iotbdd.network._graph import Graph
from iotbdd.network.mesh import Mesh

MOST_WORK = 4e9  # in arcs looked at and elements drawn
BATCH_WORK = 1e7
DOING = "the simulation"
_SHARES_OF_FAILURE = (0.5, 0.1, 0.02)
_COMMON = 0.3
_ROUNDS = 40
_FEWEST_SIGHTINGS = 2_000
_ROUND_WORK = 3_000_000
_MOST_CUTS = 5_000
_TINY = 1e-305
_SHARE_TO_SAMPLE = 0.8  # of the time left; the rest is for a last batch on a busy machine
_SHARE_TO_PLAN = 0.5  # of that


def kernel_seed(seed: int, *stream: int) -> int:
    return int(generator(seed, *stream).integers(2**63))


class Estimate(NamedTuple):
    """The unreliability and its 95 % half-width; and the same of each element's share in it, by being critical."""

    value: float
    error: float
    critical: Floats
    critical_error: Floats


@dataclass(frozen=True)
class Plan:
    """The mixture. A state's likelihood is exp(base + the gains of its failed elements) times greater when tilted.

    The known cuts lie end to end in `members`, sorted by their first element, whose own begin at `led_by`.
    `known` is the sum of their probabilities, `ladder` its running share, and `missed` a guess at what it leaves out.
    """

    failed: Floats
    tilted: Floats
    gains: Floats
    base: float
    shares: tuple[float, float, float]
    scale: float
    known: float
    missed: float
    ladder: Floats
    starts: NDArray[np.int32]
    members: NDArray[np.int32]
    led_by: NDArray[np.int32]


def _tilted(graph: Graph, failed: Floats, share: float, seed: int) -> Floats:
    """The probabilities, raised to the power at which about this share of states fails. Cuts keep their ranks."""
    samples = int(np.clip(1e6 / graph.elements, 10, 400))
    if _sampling.failure_share(graph, failed, samples, seed) >= share:
        return failed
    low, high = 1e-4, 1.0
    for _ in range(10):
        power = math.sqrt(low * high)
        enough = _sampling.failure_share(graph, failed**power, samples, seed) >= share
        low, high = (power, high) if enough else (low, power)
    return failed**low


def _known_cuts(
    graph: Graph, failed: Floats, tilts: list[Floats], seed: int, budget: Budget
) -> tuple[dict[tuple[int, ...], float], float]:
    """Likely cut sets with their probabilities, and a guess at the probability of the others."""
    cuts: dict[tuple[int, ...], float] = {}
    sightings: Counter[tuple[int, ...]] = Counter()
    chances, unseen = failed.tolist(), 0.0
    for turn in range(_ROUNDS):
        for number, tilt in enumerate(tilts):
            sightings.update(_sampling.find_cuts(graph, tilt, _ROUND_WORK, 3000, kernel_seed(seed, 1, turn, number)))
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


def make_plan(graph: Graph, failed: Floats, seed: int, budget: Budget) -> Plan:
    cuts: dict[tuple[int, ...], float] = {}
    tilted, missed = failed, 0.0
    if (
        _sampling.failure_share(graph, failed, int(np.clip(1e6 / graph.elements, 10, 400)), kernel_seed(seed, 0))
        < _COMMON
    ):
        tilts = [_tilted(graph, failed, share, kernel_seed(seed, 0)) for share in _SHARES_OF_FAILURE]
        cuts, missed = _known_cuts(graph, failed, tilts, seed, budget)
        tilted = tilts[1]
    known = math.fsum(cuts.values())
    shares = (1.0, 0.0, 0.0) if not cuts else (0.1, 0.1, 0.8) if known < 0.5 else (0.5, 0.1, 0.4)
    known = max(known, _TINY) if cuts else 1.0
    tilted = np.where(failed < 1, np.minimum(tilted, np.maximum(failed, 0.999)), 1.0)
    with np.errstate(all="ignore"):
        if_up = np.where(tilted != failed, np.log1p(-tilted) - np.log1p(-failed), 0.0)
        gains = np.where(tilted != failed, np.log(tilted) - np.log(failed), 0.0) - if_up
    return Plan(
        failed,
        tilted,
        gains,
        float(if_up.sum()),
        shares,
        min(known, 1.0),
        known,
        missed,
        np.cumsum(list(cuts.values()), dtype=float) / known,
        np.cumsum([0, *map(len, cuts)], dtype=np.int32),
        np.fromiter(itertools.chain.from_iterable(cuts), dtype=np.int32),
        np.searchsorted([cut[0] for cut in cuts], np.arange(graph.elements + 1)).astype(np.int32),
    )


def _batch(task: tuple[Mesh, Plan, int, int, int, bool]) -> tuple[Floats, int]:
    """The sums and the sums of squares of each part of the mixture, and the work that they took."""
    mesh, plan, samples, seed, number, pivots = task
    graph = Graph(mesh)
    sums = [
        _sampling.weigh(graph, plan, part, round(share * samples), kernel_seed(seed, 2, number, part), pivots)
        for part, share in enumerate(plan.shares)
        if share
    ]
    return np.array(sums), graph.work


def estimate(
    mesh: Mesh,
    failed: Floats,
    *,
    tolerance: float,
    pivots: bool,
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
    own = part_of(budget, _SHARE_TO_SAMPLE * share_of_time)
    plan = make_plan(graph, failed, seed, part_of(own, _SHARE_TO_PLAN))
    if plan.known <= _TINY:
        return Estimate(0.0, 1e-300, nothing, nothing + 1e-300)
    trial_work = _batch((mesh, plan, 20, seed, 0, pivots))[1]
    size = 10 * int(np.clip(2 * BATCH_WORK / trial_work, 2, 5000))
    tasks = ((mesh, plan, size, seed, number, pivots) for number in itertools.count(1))
    shares = np.array([share for share in plan.shares if share])[:, None]
    sums, samples, work = np.zeros((len(shares), 2, len(failed) + 2)), 0, 0
    with progress("Sampling", MOST_WORK * share_of_budget) as advance:
        for more, more_work in map_in_order(_batch, tasks, executor, budget):
            sums, samples, work = sums + more, samples + size, work + more_work
            advance(more_work)
            means = sums[:, 0].sum(axis=0) / samples
            spread = np.maximum(sums[:, 1] - sums[:, 0] ** 2 / (shares * samples), 0).sum(axis=0)
            # What no sample has shown can be as likely as 3 in that many.
            values, errors = plan.scale * means, plan.scale * (Z_95 * np.sqrt(spread) + 3 * max(means[-1], 1)) / samples
            # So can cuts that are thought to be missing, as far as the samples do not account for them.
            errors[-1] += min(max(plan.missed - values[-2], 0), 3 / (plan.shares[0] * samples))
            # A small reliability deserves digits too, though fewer.
            close = errors[-1] <= tolerance * min(values[-1], 5 * (1 - values[-1]))
            if close or work > MOST_WORK * share_of_budget or own.seconds_left <= 0:
                break
    return Estimate(min(float(values[-1]), 1.0), float(errors[-1]), values[:-2], errors[:-2])

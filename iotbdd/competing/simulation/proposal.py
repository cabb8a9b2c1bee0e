"""Importance sampling for rare failures.

Clocks are drawn from a mixture. Its *products* make all clocks likelier, by degrees. Its *modes* each force one small
set of clocks that was found to matter, much like a cut set. The true law stays in the mixture, so no weight is large.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from iotbdd.competing.simulation import _histories
from iotbdd.competing.simulation.plan import Flags, Ints, Scenario
from iotbdd.core.laws import Floats


@dataclass(frozen=True)
class Modes:
    starts: Ints
    members: Ints
    led_starts: Ints  # where the sets whose first member is each clock start
    shares: Floats
    values: Floats  # share / the true probability of the set


@dataclass(frozen=True)
class Proposal:
    keys: NDArray[np.uint64]  # of each clock's own stream of random numbers
    products: Floats  # each component's chance of each clock; the first is the true one
    log_ratios: Floats  # per component and clock, log(proposed / true) if it fired, and if it did not
    shares: Floats = field(default_factory=lambda: np.ones(1))  # of the products, then of the modes together
    modes: Modes | None = None
    unseen: float = 0.0  # what modes that were not found may add to U

    @classmethod
    def of(cls, scenario: Scenario, products: Floats) -> Proposal:
        fires, stays = scenario.fires, scenario.stays
        products = np.where((fires > 0) & (products > fires), products, fires)
        with np.errstate(divide="ignore", invalid="ignore"):
            ratios = [np.log(products) - np.log(fires), np.log1p(-products) - np.log(stays)]
        return cls(
            scenario.plan.keys,
            products,
            np.where(products > fires, ratios, 0.0),
            np.full(len(products), 1 / len(products)),
        )

    @property
    def work(self) -> float:
        """For one history."""
        covering = 0 if self.modes is None else len(self.modes.shares) / 2
        return (len(self.shares) - 1) * (40 + len(self.keys) / 4) + covering

    def draw(self, rng: np.random.Generator, count: int) -> tuple[Flags, Floats]:
        """Which clocks fire, and for each a uniform share that decides when."""
        uniform = _histories.uniforms(rng.integers(2**64, size=count, dtype=np.uint64), self.keys)
        if len(self.shares) == 1:
            chances = self.products
        else:
            component = rng.choice(len(self.shares), count, p=self.shares)
            chances = self.products[component % len(self.products)]
            if self.modes is not None:
                rows = np.flatnonzero(component == len(self.products))
                chosen = rng.choice(len(self.modes.shares), len(rows), p=self.modes.shares)
                sizes = np.diff(self.modes.starts)[chosen]
                places = np.arange(sizes.sum()) + np.repeat(self.modes.starts[chosen] - np.cumsum(sizes) + sizes, sizes)
                chances[np.repeat(rows, sizes), self.modes.members[places]] = 1.0
        return uniform < chances, uniform / np.maximum(chances, 1e-300)

    def log_densities(self, fired: Flags) -> Floats:
        """log(share × proposed / true) for each history and component."""
        if_fired, if_not = self.log_ratios
        logs = fired @ (if_fired - if_not).T + if_not.sum(axis=1)
        with np.errstate(divide="ignore"):
            if (modes := self.modes) is not None:
                flags = np.ascontiguousarray(fired).view(np.uint8)
                covered = _histories.covering(flags, modes.led_starts, modes.starts, modes.members, modes.values)
                logs = np.column_stack([logs, np.log(covered)])
            return logs + np.log(self.shares)

    def weights(self, fired: Flags) -> Floats:
        if len(self.shares) == 1:
            return np.ones(len(fired))
        logs = self.log_densities(fired)
        largest = logs.max(axis=1, keepdims=True)
        return np.exp(-largest[:, 0]) / np.exp(logs - largest).sum(axis=1)


def true_proposal(scenario: Scenario) -> Proposal:
    return Proposal.of(scenario, scenario.fires[None, :])


def tilted(fires: Floats, counts: Floats) -> Floats:
    """For each count, the chances whose odds are all raised by one factor until that many clocks fire on average."""
    with np.errstate(divide="ignore"):
        log_odds = np.log(fires) - np.log1p(-fires)
    low, high = np.zeros((len(counts), 1)), np.full((len(counts), 1), 745.0)
    for _ in range(24):
        middle = (low + high) / 2
        chances = 1 / (1 + np.exp(-(log_odds + middle).clip(-700, 700)))
        enough = chances.sum(axis=1, keepdims=True) >= counts[:, None]
        low, high = np.where(enough, low, middle), np.where(enough, middle, high)
    return chances.clip(0, 0.98)


def ladder_proposal(scenario: Scenario) -> Proposal:
    """The true chances; then chances raised to a common floor, and odds raised by a common factor, step by step."""
    fires = scenario.fires
    count = max(int(np.count_nonzero(fires)), 2)
    floors = np.array([*(2.0**step / count for step in range(math.ceil(math.log2(count)) - 1)), 0.5, 0.7, 0.85, 0.95])
    rungs = [fires[None, :], np.outer(floors[floors > fires.min()], np.ones(len(fires)))]
    return Proposal.of(scenario, np.vstack(rungs + [tilted(fires, count * floors)] * bool(np.ptp(fires) > 0)))

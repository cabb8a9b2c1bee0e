"""Importance sampling for rare failures.

Clocks are drawn from a mixture. Its *products* make all clocks likelier to run out, by degrees. Its *modes* each force
one small set of clocks that was found to matter, much like a cut set. Its *races* lean the other way, and make clocks
last. The true law stays in the mixture, so no weight is large.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from iotbdd.competing.simulation import _histories
from iotbdd.competing.simulation.plan import Flags, Scenario, fired_in, flat_lists
from iotbdd.core.laws import Floats

Members = tuple[int, ...]


class Component(Protocol):
    """A part of the mixture other than a product."""

    work: float  # for one history

    def draw(self, rng: np.random.Generator, uniform: Floats) -> Floats:
        """The clocks' times, from a uniform number for each."""

    def log_ratio(self, clocks: Floats) -> Floats:
        """log(proposed / true) for each history."""


class Modes:
    """Sets of clocks, in sorted order, of which each history forces one."""

    def __init__(self, scenario: Scenario, sets: Sequence[Members], shares: Floats) -> None:
        self.scenario, self.shares = scenario, shares / shares.sum()
        self.starts, self.members = flat_lists(sets)
        # Where the sets whose first member is each clock start.
        firsts = self.members[self.starts[:-1]]
        self.led_starts = np.searchsorted(firsts, np.arange(len(scenario.fires) + 1)).astype(np.int32)
        log_chances = np.add.reduceat(np.log(scenario.fires[self.members]), self.starts[:-1])
        log_ratios = np.log(self.shares) - log_chances
        self.log_unit = max(float(log_ratios.max()) - 600, 0.0)  # so that their sum cannot overflow
        self.ratios = np.exp(log_ratios - self.log_unit)
        self.work = len(sets) / 2

    def draw(self, rng: np.random.Generator, uniform: Floats) -> Floats:
        chosen = rng.choice(len(self.shares), len(uniform), p=self.shares)
        sizes = np.diff(self.starts)[chosen]
        places = np.arange(sizes.sum()) + np.repeat(self.starts[chosen] - np.cumsum(sizes) + sizes, sizes)
        chances = np.tile(self.scenario.fires, (len(uniform), 1))
        chances[np.repeat(np.arange(len(uniform)), sizes), self.members[places]] = 1.0
        return self.scenario.draw(uniform, chances)

    def log_ratio(self, clocks: Floats) -> Floats:
        flags = fired_in(clocks).view(np.uint8)
        covered = _histories.covering(flags, self.led_starts, self.starts, self.members, self.ratios)
        return np.log(covered) + self.log_unit


@dataclass(frozen=True)
class Proposal:
    scenario: Scenario
    products: Floats  # each product's chance of each clock; the first is the true one
    log_ratios: Floats  # per product and clock, log(proposed / true) if it fired, and if it did not
    components: tuple[Component, ...]
    shares: Floats  # of the products, then of the components

    @classmethod
    def of(
        cls, scenario: Scenario, products: Floats, components: Sequence[Component] = (), shares: Floats | None = None
    ) -> Proposal:
        """With no `shares`, the products together get as much as each component."""
        fires, stays = scenario.fires, scenario.stays
        products = np.where((fires > 0) & (products > fires), products, fires)
        with np.errstate(divide="ignore", invalid="ignore"):
            ratios = [np.log(products) - np.log(fires), np.log1p(-products) - np.log(stays)]
        if shares is None:
            shares = np.append(np.full(len(products), 1 / len(products)), np.ones(len(components)))
        return cls(
            scenario, products, np.where(products > fires, ratios, 0.0), tuple(components), shares / shares.sum()
        )

    @property
    def is_true(self) -> bool:
        return len(self.shares) == 1

    @property
    def work(self) -> float:
        """For one history."""
        others = sum(component.work for component in self.components)
        return (len(self.shares) - 1) * (40 + len(self.scenario.fires) / 4) + others

    def share_of(self, component: Component) -> float:
        return float(self.shares[len(self.products) + self.components.index(component)])

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        """The times of the clocks in `count` histories."""
        uniform = _histories.uniforms(rng.integers(2**64, size=count, dtype=np.uint64), self.scenario.plan.keys)
        if self.is_true:
            return self.scenario.draw(uniform, self.products)
        chosen = rng.choice(len(self.shares), count, p=self.shares)
        clocks = np.empty((count, uniform.shape[1] + 1))
        rows = chosen < len(self.products)
        clocks[rows] = self.scenario.draw(uniform[rows], self.products[chosen[rows]])
        for number, component in enumerate(self.components, len(self.products)):
            if (rows := chosen == number).any():
                clocks[rows] = component.draw(rng, uniform[rows])
        return clocks

    def log_densities(self, clocks: Floats) -> Floats:
        """log(share × proposed / true) for each history and each part of the mixture."""
        if_fired, if_not = self.log_ratios
        fired: Flags = fired_in(clocks)
        logs = fired @ (if_fired - if_not).T + if_not.sum(axis=1)
        with np.errstate(divide="ignore"):
            others = [component.log_ratio(clocks) for component in self.components]
            return np.column_stack([logs, *others]) + np.log(self.shares)

    def weights(self, clocks: Floats) -> Floats:
        if self.is_true:
            return np.ones(len(clocks))
        logs = self.log_densities(clocks)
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

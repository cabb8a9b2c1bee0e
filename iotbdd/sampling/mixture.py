"""Importance sampling for rare failures, of systems and of networks alike.

States are drawn from a mixture. Its *products* give each event a probability of its own. Its *modes* each force one
small set of events that was found to matter, much like a cut set (Karp and Luby's method). Each state is weighted by
the whole mixture, so the estimate is unbiased whichever modes are known. The true law stays in the mixture, so no
weight is large.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from iotbdd.core.arrays import Flags, Floats, flat_lists
from iotbdd.sampling import _draws

Keys = NDArray[np.uint64]  # one for each state to draw, from which all its random numbers follow
States = NDArray[Any]  # one row for each state
Members = tuple[int, ...]
Places = tuple[NDArray[np.intp], NDArray[np.int32]]  # rows and columns

_SPARSE = 0.05  # a share of the events below which it pays to visit only those that happen
_LARGEST_LOG = 600.0  # of a ratio, so that a sum of many cannot overflow


class Space(Protocol):
    """Independent events, with the true probabilities that each has happened and that it has not."""

    @property
    def failed(self) -> Floats: ...

    @property
    def working(self) -> Floats: ...

    def draw(self, keys: Keys, chances: Floats, forced: Places | None = None) -> States:
        """States in which each event happens with its chance, or surely at the `forced` places."""

    def failed_in(self, states: States) -> Flags: ...


@dataclass(frozen=True)
class PlainSpace:
    """Events of which it only matters whether they have happened."""

    failed: Floats
    working: Floats

    def draw(self, keys: Keys, chances: Floats, forced: Places | None = None) -> Flags:
        if chances.ndim == 1 and 0 < (most := float(chances.max(initial=0.0))) < _SPARSE:
            states = _draws.rare_failures(keys, np.ascontiguousarray(chances), most)
        else:
            states = _draws.failures(keys, np.ascontiguousarray(np.atleast_2d(chances)))
        if forced is not None:
            states[forced] = True
        return states

    def failed_in(self, states: States) -> Flags:
        return states


class Component(Protocol):
    """A part of the mixture other than a product."""

    work: float  # for one state

    def draw(self, rng: np.random.Generator, keys: Keys) -> States: ...

    def log_ratio(self, states: States) -> Floats:
        """log(proposed / true) for each state."""


class Modes:
    """Sets of events, in sorted order, of which each state forces one."""

    def __init__(self, space: Space, sets: Sequence[Members], shares: Floats) -> None:
        self.space, self.shares = space, shares / shares.sum()
        self.starts, self.members = flat_lists(sets)
        # Where the sets whose first member is each event start.
        firsts = self.members[self.starts[:-1]]
        self.led_starts = np.searchsorted(firsts, np.arange(len(space.failed) + 1)).astype(np.int32)
        log_chances = np.add.reduceat(np.log(space.failed[self.members]), self.starts[:-1])
        log_ratios = np.log(self.shares) - log_chances
        self.log_unit = max(float(log_ratios.max()) - _LARGEST_LOG, 0.0)
        self.ratios = np.exp(log_ratios - self.log_unit)
        self.work = len(sets) / 2

    def draw(self, rng: np.random.Generator, keys: Keys) -> States:
        chosen = rng.choice(len(self.shares), len(keys), p=self.shares)
        sizes = np.diff(self.starts)[chosen]
        places = np.arange(sizes.sum()) + np.repeat(self.starts[chosen] - np.cumsum(sizes) + sizes, sizes)
        return self.space.draw(keys, self.space.failed, (np.repeat(np.arange(len(keys)), sizes), self.members[places]))

    def log_ratio(self, states: States) -> Floats:
        flags = np.ascontiguousarray(self.space.failed_in(states)).view(np.uint8)
        if flags.shape[1] != len(self.space.failed):
            raise ValueError("a state needs a flag for each event")
        covered = _draws.covering(flags, self.led_starts, self.starts, self.members, self.ratios)
        with np.errstate(divide="ignore"):
            return np.log(covered) + self.log_unit


class Mixture:
    """Each row of `products` has a chance for each event, and the first row is the true one.

    `shares` are those of the products, and then of the components. By default the products together get as much as
    each component.
    """

    def __init__(
        self, space: Space, products: Floats, components: Sequence[Component] = (), shares: Floats | None = None
    ) -> None:
        self.space, self.components = space, tuple(components)
        is_raised = (space.failed > 0) & (products > space.failed)
        self.products = np.where(is_raised, products, space.failed)
        with np.errstate(divide="ignore", invalid="ignore"):
            if_failed = np.where(is_raised, np.log(self.products) - np.log(space.failed), 0.0)
            if_working = np.where(is_raised, np.log1p(-self.products) - np.log(space.working), 0.0)
        # A product's log(proposed / true) is its base, plus the gain of each event that happened.
        self._bases, self._gains = if_working.sum(axis=1), np.ascontiguousarray((if_failed - if_working).T)
        if shares is None:
            shares = np.append(np.full(len(products), 1 / len(products)), np.ones(len(components)))
        self.shares = shares / shares.sum()

    @classmethod
    def true(cls, space: Space) -> Mixture:
        return cls(space, space.failed[None, :])

    @property
    def is_true(self) -> bool:
        return len(self.shares) == 1

    @property
    def work(self) -> float:
        """For one state's weight, in nanoseconds: an exponential and a dot product for each part."""
        others = sum(component.work for component in self.components)
        return (len(self.shares) - 1) * (40 + len(self.space.failed) / 4) + others

    def share_of(self, component: Component) -> float:
        return float(self.shares[len(self.products) + self.components.index(component)])

    def draw_from(self, part: int, rng: np.random.Generator, keys: Keys) -> States:
        if part < len(self.products):
            return self.space.draw(keys, self.products[part])
        return self.components[part - len(self.products)].draw(rng, keys)

    def draw(self, rng: np.random.Generator, count: int) -> States:
        keys = random_keys(rng, count)
        if self.is_true:
            return self.draw_from(0, rng, keys)
        parts = rng.choice(len(self.shares), count, p=self.shares)
        by_products = parts < len(self.products)
        blocks = [self.space.draw(keys[by_products], self.products[parts[by_products]])]
        blocks += [self.draw_from(part, rng, keys[parts == part]) for part in np.unique(parts[~by_products]).tolist()]
        return np.concatenate(blocks)

    def log_densities(self, states: States) -> Floats:
        """log(share × proposed / true) for each state and each part of the mixture."""
        failed = np.ascontiguousarray(self.space.failed_in(states))
        is_sparse = np.count_nonzero(failed) < _SPARSE * failed.size
        products = (
            _draws.summed(failed.view(np.uint8), self._gains) if is_sparse else failed @ self._gains
        ) + self._bases
        others = [component.log_ratio(states) for component in self.components]
        return np.column_stack([products, *others]) + np.log(self.shares)

    def weights(self, states: States) -> Floats:
        return self.weights_and_modes(states)[0]

    def weights_and_modes(self, states: States) -> tuple[Floats, Flags]:
        """Each state's weight, and whether some part other than a product could have drawn it."""
        if self.is_true:
            return np.ones(len(states)), np.zeros(len(states), dtype=bool)
        logs = self.log_densities(states)
        largest = logs.max(axis=1, keepdims=True)
        weights = np.exp(-largest[:, 0]) / np.exp(logs - largest).sum(axis=1)
        return weights, np.isfinite(logs[:, len(self.products) :]).sum(axis=1) > 0


def random_keys(rng: np.random.Generator, count: int) -> Keys:
    return rng.integers(2**64, size=count, dtype=np.uint64)

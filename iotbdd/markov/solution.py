"""The measures of one automaton, each computed when it is first needed."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from iotbdd.core.arrays import Floats
from iotbdd.core.errors import InputError
from iotbdd.core.limits import Budget
from iotbdd.core.progress import progress
from iotbdd.core.quantities import Times, as_times
from iotbdd.markov.automaton import Automaton
from iotbdd.markov.exploration import explore
from iotbdd.markov.numerics.chain import Chain
from iotbdd.markov.numerics.threads import second_thread
from iotbdd.markov.solvers import mean_time_to, steady_state, transient
from iotbdd.markov.space import StateSpace

if TYPE_CHECKING:
    from concurrent.futures import Future

_SCAN = 257
_ZOOM = 33
_ZOOMS = 3
_PEAKS_FOLLOWED = 3


class _Stoppable(Budget):
    """The same budget for another thread, whose time runs out once it is stopped."""

    def __init__(self, budget: Budget) -> None:
        vars(self).update(vars(budget))
        self.stopped = False

    @property
    def seconds_left(self) -> float:
        return 0.0 if self.stopped else super().seconds_left


def _awaited(mttf: Future[float]) -> float:
    from concurrent.futures import wait

    with progress("Finding the mean time") as advance:
        while not wait([mttf], timeout=0.1).done:
            advance(1)
    return mttf.result()


class Solution:
    _begun: Future[float] | None = None

    def __init__(self, model: Automaton, times: Times | None, max_states: int | None, budget: Budget) -> None:
        self.model, self.max_states, self.budget = model, max_states, budget
        self.times = as_times(
            model._deadline if times is None and model._deadline < math.inf else times, model.time_unit
        )

    @cached_property
    def space(self) -> StateSpace:
        """The states up to the first accident."""
        return explore(self.model, max_states=self.max_states, budget=self.budget)

    @cached_property
    def full_space(self) -> StateSpace:
        """The states of a system that carries on after an accident."""
        return explore(self.model, absorbing=False, max_states=self.max_states, budget=self.budget)

    @cached_property
    def chain(self) -> Chain:
        """The working states, and one last state for every accident."""
        return self.space.chain.until_leaving(~self.space.accident)

    @cached_property
    def _working(self) -> NDArray[np.intp]:
        return np.flatnonzero(~self.space.accident)

    def _on_chain(self, values: NDArray[Any]) -> NDArray[Any]:
        return np.append(values[self._working], values.dtype.type(0))

    @cached_property
    def _running(self) -> Floats:
        assert self.model._running is not None
        return self._on_chain(self.space.values(self.model._running))

    def _transient(self, chain: Chain, rewards: list[Floats]) -> tuple[Floats, Floats]:
        return transient(chain, np.minimum(self.times, self.model._deadline), np.array(rewards), self.budget)

    def _prepare(self) -> None:
        """Lay a large chain out, while its states are classed."""
        with second_thread(self.space.chain) as helper:
            if helper:
                laid_out = helper.submit(lambda: self.chain.inflow)
                _ = self.space.classes
                laid_out.result()

    @contextmanager
    def mttf_meanwhile(self) -> Iterator[None]:
        """Find the MTTF of a large chain in a second thread, which stops when the block is left."""
        with second_thread(self.space.chain) as helper:
            budget = _Stoppable(self.budget)
            try:
                if helper and self.model._running is None:
                    self._prepare()
                    self._begun = helper.submit(self._time_to_accident, budget)
                yield
            finally:
                budget.stopped = True

    @cached_property
    def safety(self) -> dict[str, Floats]:
        """The probability of each class of state, the accident frequency, and the error of the first."""
        self._prepare()
        classes = self._on_chain(self.space.classes + 1)
        rewards = {
            "accident": classes == 0,
            "pre_accident": classes == 3,
            "accident_frequency": self._on_chain(self.space.hazards),
            "safe": classes == 2,
            "sound": classes == 1,
        }
        late = self.times >= self.model._deadline
        missed = {}
        if late.any():
            # At a fixed deadline, whatever still runs becomes an accident.
            missed = {key: np.where(self._running > 0, key == "accident", row) for key, row in rewards.items()}
        values, errors = self._transient(self.chain, [*rewards.values(), *missed.values()])
        if missed:
            values, errors = (np.where(late, both[len(rewards) :], both[: len(rewards)]) for both in (values, errors))
        return dict(zip(rewards, values, strict=True)) | {"error": errors[0]}

    def _measure_rows(self) -> list[Floats]:
        return [self.full_space.values(formula, ("measures", name)) for name, formula in self.model._measures.items()]

    @cached_property
    def measures(self) -> dict[str, Floats]:
        if not self.model._measures:
            return {}
        return dict(
            zip(self.model._measures, self._transient(self.full_space.chain, self._measure_rows())[0], strict=True)
        )

    @cached_property
    def mttf(self) -> float:
        if self.model._running is not None:
            ended = (self._running == 0)[:-1]
            if ended.any():
                return math.inf
            if math.isfinite(self.model._deadline):
                return self.mean_duration
        return self._time_to_accident(self.budget) if self._begun is None else _awaited(self._begun)

    def _time_to_accident(self, budget: Budget) -> float:
        return mean_time_to(self.chain, np.arange(self.chain.size) == self.chain.size - 1, budget)

    @cached_property
    def mean_duration(self) -> float:
        """The mean time until a task ends, in success or not."""
        deadline = self.model._deadline
        if math.isinf(deadline):
            return mean_time_to(self.chain, self._running == 0, self.budget)
        # A leak too slight to disturb the chain collects the time spent running, times its rate.
        chain, running = self.chain, np.flatnonzero(self._running)
        leak, size = 1e-20 / deadline, chain.size
        ends = np.append(chain.sources, running), np.append(chain.targets, np.full(len(running), size))
        leaking = Chain(
            size + 1, *ends, np.append(chain.rates, np.full(len(running), leak)), np.append(chain.initial, 0)
        )
        return float(transient(leaking, [deadline], [np.arange(size + 1) == size], self.budget)[0][0, 0] / leak)

    @cached_property
    def peak_frequency(self) -> float:
        """The highest accident frequency up to the last time: a scan, then a closer look at its highest peaks."""
        end, hazards = min(float(self.times.max()), self.model._deadline), self._on_chain(self.space.hazards)

        def frequencies(times: Floats) -> Floats:
            return transient(self.chain, times.ravel(), [hazards], self.budget)[0].reshape(times.shape)

        if not end or not len(self.chain.rates):
            return float(hazards @ self.chain.initial)
        shortest = min(end, 1 / float(self.chain.exit_rates.max())) / 100
        times = np.unique(np.append(np.linspace(0, end, _SCAN), np.geomspace(shortest, end, _SCAN)))
        values = frequencies(times)
        padded = np.pad(values, 1)
        peaks = np.flatnonzero((values >= padded[:-2]) & (values >= padded[2:]) & (values >= 0.8 * values.max()))
        peaks = peaks[np.argsort(-values[peaks])[:_PEAKS_FOLLOWED]]
        low, high = times[np.maximum(peaks - 1, 0)], times[np.minimum(peaks + 1, len(times) - 1)]
        highest = values.max()
        for _ in range(_ZOOMS):
            grid = np.linspace(low, high, _ZOOM, axis=1)
            values = frequencies(grid)
            rows, best, highest = np.arange(len(grid)), values.argmax(axis=1), max(highest, values.max())
            low, high = grid[rows, np.maximum(best - 1, 0)], grid[rows, np.minimum(best + 1, _ZOOM - 1)]
        return float(highest)

    def refuse_fixed_deadline(self, what: str) -> None:
        if math.isfinite(self.model._deadline):
            raise InputError(
                f"{what} cannot follow a fixed deadline, which is no state of the chain. "
                f"Write it as {{mean: {self.model._deadline:g}, phases: 100}}."
            )

    @cached_property
    def steady_state(self) -> dict[str, float]:
        self.refuse_fixed_deadline("the steady state")
        space = self.full_space
        rewards: dict[str, Any] = {
            "accident": space.accident,
            "pre_accident": space.hazards > 0,
            "accident_frequency": space.hazards,
        }
        rewards |= dict(zip(self.model._measures, self._measure_rows(), strict=True))
        shares = steady_state(space.chain, self.budget)
        return {name: float(shares @ row) for name, row in rewards.items()}

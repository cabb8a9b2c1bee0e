"""Estimates from sampled histories. Random numbers belong to a batch, so a seed gives one result on any executor."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from iotbdd.competing.engine import SECOND, Request
from iotbdd.competing.repair._histories import Histories
from iotbdd.competing.repair.clocks import Clocks
from iotbdd.competing.repair.cycles import LONG_RUN
from iotbdd.competing.repair.layout import layout_of
from iotbdd.competing.repair.spans import mean_of
from iotbdd.competing.repair.starts import Starter
from iotbdd.core import effort
from iotbdd.core.arrays import Floats
from iotbdd.core.errors import LimitError
from iotbdd.core.laws import Exponential
from iotbdd.core.limits import Budget, Limits
from iotbdd.core.progress import progress
from iotbdd.sampling.batches import generator, kernel_seed, map_on_cores
from iotbdd.sampling.durations import durations_of
from iotbdd.sampling.means import NO_SAMPLES, UNMET, Mean

# What a batch finds, as means over its histories. The devices' three columns follow.
DOWN, RATE, AT_END, FIRST, FIRST_ESCAPED, MISSED, LIFE = range(7)
_FIGURES = 7

_AIM = 0.005  # of the result; hours a year need no more digits, and each further one costs a hundredfold
_DOING = "simulating repairs"
_BATCH_WORK = 0.01 * SECOND
_WORK_PER_START = 60  # for each clock of a history, in numpy
_WORK_PER_BATCH = 5e-4 * SECOND
_LEAST_BATCHES = 20  # before the spread between them is trusted
_ENOUGH_HITS = 400  # in the first batches, at which outages are not rare
_FEW_HITS = 30  # below which those batches say nothing of their own error
_CLEARLY = 0.5  # of the plain error, which the tilted one must be below, since a short trial flatters skewed weights
_SETTLING = 10.0  # a hazard, which one repair in 20,000 outlasts
_QUEUE_SETTLING = 3  # times as long, for a queue of repairs to build up
_LONGEST = 1e9  # of a history, in its shortest repairs, so that floats still resolve those
_MOST_WORK = 60 * SECOND  # for one history


@dataclass(frozen=True)
class _Watch:
    """Histories that are watched from `begin` to `end`. With a `window`, a batch sees a random part that long."""

    starter: Starter
    begin: float
    end: float
    seed: int
    stream: tuple[int, ...]
    limits: Limits
    rows: int = 1
    is_tilted: bool = False
    window: float = 0.0
    stops_at_first: bool = False
    allowed: float = math.inf  # the downtime past which a history has missed its target
    with_devices: bool = False

    def __call__(self, number: int) -> tuple[Floats, int, float]:
        """The batch's figures, how many outages it met, and its work."""
        layout, budget = self.starter.layout, Budget(self.limits)  # another machine has its own clock
        rng, begin, end, scale = generator(self.seed, *self.stream, number), self.begin, self.end, 1.0
        if self.window:
            last = rng.uniform(0, self.end + self.window)
            begin, end, scale = max(last - self.window, 0.0), min(last, self.end), 1 + self.end / self.window

        def pause(work: int) -> None:
            budget.check_time(_DOING)
            if work > _MOST_WORK:
                raise LimitError("one history has too many failures and repairs to follow. Ask for a shorter time.")

        starts = self.starter.draw(rng, self.rows, begin, end, self.is_tilted)
        seed = kernel_seed(self.seed, *self.stream, number, 0)
        kernel = Histories(layout, durations_of(layout.laws, rng), seed, pause)
        downtime, outages, at_end, first, by_escape = kernel.run(*starts, begin, end, self.stops_at_first).T
        span, is_first = (self.end - self.begin) or 1.0, (begin <= first) & (first <= end) & (first < math.inf)
        columns = [downtime * scale / span, outages * scale / span, at_end]
        columns += [is_first * scale, is_first * by_escape * scale, downtime > self.allowed]
        figures = np.append(np.array(columns) @ starts.weights, first.sum() if end == math.inf else 0.0)
        if self.with_devices:
            out = np.array(kernel.out) + np.array([0, 0, kernel.escaped])
            figures = np.append(figures, np.column_stack([out, out.sum(axis=1)]).T / span)
        hits = at_end.sum() if begin == end else outages.sum() + (first == 0).sum()
        work = kernel.work + _WORK_PER_START * self.rows * len(layout.events) + _WORK_PER_BATCH
        return figures / self.rows, int(hits), work


class Estimate(NamedTuple):
    """Means with their 95 % half-widths."""

    value: Floats
    error: Floats

    def devices(self) -> tuple[Floats, Floats]:
        """Rows of the own, the cut-off and the jammed part, and the error of their sum."""
        return self.value[_FIGURES:].reshape(4, -1)[:3].clip(0), self.error[_FIGURES:].reshape(4, -1)[3]


class Simulator:
    """`questions` is how many estimates share the work."""

    def __init__(self, clocks: Clocks, request: Request, questions: int = 1) -> None:
        self.clocks, self.request, self.layout = clocks, request, layout_of(clocks)
        self.aim = request.tolerance or _AIM
        factor = float(np.clip((_AIM / self.aim) ** 2, 0.25, 1000))
        self.work = min(factor * effort.SAMPLES / questions**0.75, request.budget.seconds / 4 / questions) * SECOND
        longest = max((float(cycle.repair.time_at(_SETTLING)) for cycle in clocks.cycles if cycle.repair), default=0.0)
        self.settling = longest * (_QUEUE_SETTLING if clocks.has_queue else 1)
        self.shortest = min(clocks.repair_means, default=math.inf)
        self._streams = itertools.count()

    def _watch(self, begin: float, end: float, is_long_run: bool = False) -> _Watch:
        starter = Starter(self.layout, is_long_run)
        return _Watch(starter, begin, end, self.request.seed, (next(self._streams),), self.request.budget.left)

    def long_run(self) -> Estimate:
        """From long histories or, for rare outages, from a short while of many."""
        cycles = [self.layout.cycles[place] for place in self.layout.cycle_of.tolist()]
        rate = sum(1 / (mean_of(cycle.failure) + mean_of(cycle.repair)) for cycle in cycles if cycle.repair)
        length = min(_BATCH_WORK / 300 / (rate or math.inf), _LONGEST * self.shortest)  # a cycle takes about 300 ns
        length = max(length, 10 * self.settling) if self.settling else 1.0
        # An overloaded crew's queue takes lifetimes to build up.
        begin = max(self.settling, length / 10) if self.clocks.has_queue else self.settling
        plain = replace(self._watch(begin, begin + length, is_long_run=True), with_devices=True)
        brief = min(self.shortest, length)
        tilted = replace(self._watch(self.settling, self.settling + brief, is_long_run=True), with_devices=True)
        return self._best(plain, tilted, (DOWN, RATE))

    def at(self, time: float) -> Estimate:
        if self._has_forgotten_start(time):
            found = self.long_run()
            for row in found:
                row[AT_END] = row[DOWN]
            return found
        watch = replace(self._watch(time, time), with_devices=True)
        return self._best(watch, watch, (AT_END,))

    def _has_forgotten_start(self, time: float) -> bool:
        """Whether the state at that time is the long run's, which long histories give far more cheaply."""
        laws = [law for cycle in self.clocks.cycles if not cycle.is_timeless for law in cycle.laws]
        is_memoryless = all(isinstance(law, Exponential) for law in laws) and not self.clocks.has_queue
        return is_memoryless and time >= 2 * self.settling > 0

    def until(self, time: float, first_only: bool = False) -> Estimate:
        plain = replace(self._watch(0.0, time), stops_at_first=first_only)
        window = max(self.clocks.repair_means, default=math.inf)
        tilted = replace(plain, window=window if time > 10 * window else 0.0)
        return self._best(plain, tilted, (FIRST,) if first_only else (DOWN, RATE))

    def missed(self, time: float, year: float, allowed: float) -> Estimate:
        """Of a year of the long run, or of that which ends at `time`, or else the first."""
        begin = self.settling if time == LONG_RUN else max(time - year, 0.0)
        watch = replace(self._watch(begin, begin + year, time == LONG_RUN), allowed=allowed)
        return self._best(watch, None, (MISSED,))

    def mean_life(self) -> tuple[float, float]:
        try:
            found = self._best(replace(self._watch(0.0, math.inf), stops_at_first=True), None, (LIFE,))
        except LimitError:
            self.request.budget.check_time(_DOING)
            raise LimitError(
                "the first outage lies too far ahead to sample its mean time. "
                "Ask availability for the outages a year, whose inverse is close to it."
            ) from None
        return float(found.value[LIFE]), float(found.error[LIFE]) if found.value[LIFE] < math.inf else 0.0

    def _sized(self, watch: _Watch) -> _Watch:
        """With as many histories as fill a batch."""
        for _ in range(2):
            work = replace(watch, stream=(*watch.stream, 2))(0)[2] - _WORK_PER_BATCH
            watch = replace(watch, rows=int(np.clip(watch.rows * _BATCH_WORK / work, 1, 100 * watch.rows)))
        return watch

    def _best(self, plain: _Watch, tilted: _Watch | None, columns: tuple[int, ...]) -> Estimate:
        """Plain histories, unless a trial shows outages to be rare and the tilted ones to do better."""
        chosen = plain = self._sized(plain)
        if tilted is not None:
            trial, hits = self._sampled(replace(plain, stream=(*plain.stream, 0)), columns, 0.0)
            if hits < _ENOUGH_HITS:
                tilted = self._sized(replace(tilted, is_tilted=True))
                other, its_hits = self._sampled(replace(tilted, stream=(*tilted.stream, 1)), columns, 0.0)
                is_better = hits < _FEW_HITS or _worst(other, columns) < _CLEARLY * _worst(trial, columns)
                chosen = tilted if its_hits and is_better else plain
        return self._sampled(chosen, columns, self.work)[0]

    def _sampled(self, watch: _Watch, columns: tuple[int, ...], most_work: float) -> tuple[Estimate, int]:
        mean, hits, work, request = NO_SAMPLES, 0, 0.0, self.request
        with progress("Histories", most_work) as advance, np.errstate(invalid="ignore"):
            for figures, more_hits, more_work in map_on_cores(
                watch, itertools.count(), request.executor, request.budget
            ):
                request.budget.check_time(_DOING)
                mean, hits, work = mean + Mean.of([figures]), hits + more_hits, work + more_work
                advance(more_work)
                if figures[LIFE] == math.inf:
                    return Estimate(figures, np.zeros(len(figures))), hits
                if mean.count >= _LEAST_BATCHES:
                    found = self._estimate(mean, watch)
                    if work >= most_work or _worst(found, columns) <= self.aim:
                        break
                elif work > 2 * _MOST_WORK:
                    raise LimitError("the histories have too many failures and repairs to follow.")
        return found, hits

    def _estimate(self, mean: Mean, watch: _Watch) -> Estimate:
        """What no history met can be as common as 3 in that many, and as long as a long repair."""
        span = watch.end - watch.begin
        unmet = np.full(mean.value.shape, UNMET / (mean.count * watch.rows))
        if span:
            shares = np.r_[DOWN, _FIGURES : len(unmet)]
            unmet[shares] *= min((self.settling or span) / span, 1.0)
            unmet[RATE] /= span
        unmet[LIFE] = 0.0
        if watch.is_tilted or watch.window:
            return Estimate(mean.value, np.where(mean.value > 0, mean.error_within(mean.largest), unmet))
        return Estimate(mean.value, np.hypot(mean.half_width, unmet))


def _worst(found: Estimate, columns: tuple[int, ...]) -> float:
    return max(found.error[column] / found.value[column] if found.value[column] else math.inf for column in columns)

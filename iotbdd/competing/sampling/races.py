"""Leans the samples towards races that an escape seldom wins, because its gateways seldom last long enough.

An escape in a cell of time needs all the clocks of one of its lifelines to outlast the start of that cell. A sample
picks a lifeline and a cell, in proportion to the probability of such an escape, and makes those clocks last. Every
history with an escape can be drawn so, and none weighs more than the sum of those probabilities.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from iotbdd.competing.clocks import Clock, plain_laws
from iotbdd.competing.sampling.lifelines import Lifeline, lifelines
from iotbdd.competing.sampling.scenario import Scenario, columns_by_law
from iotbdd.core.arrays import Floats, Ints, flat_lists
from iotbdd.core.laws import Law
from iotbdd.core.quadrature import capped_hazards, tame_panels
from iotbdd.sampling.mixture import Keys

_FRAIL = 0.02  # a clock that runs out less often than this lasts without help
_SELDOM = 0.1  # an attack that wins its race more often than this is found by the search for modes
_LIFELINES = (64, 8, 1)  # per device: the most that keep a history's weight about as cheap as the history


class _Cells:
    """Cells of time in which no frail clock's hazard grows by much, and the lifelines of each propagating device."""

    def __init__(self, scenario: Scenario) -> None:
        layout, self.scenario = scenario.layout, scenario
        self.frail = [c for c in np.argsort(scenario.working, kind="stable").tolist() if scenario.failed[c] > _FRAIL]
        laws = [scenario.laws[column] for column in self.frail]
        edges = tame_panels(plain_laws(laws), scenario.time, negligible=0.01, step=0.5)
        self.edges = edges if len(edges) > 1 else np.zeros(2)
        self.hazards = capped_hazards(laws, self.edges[:-1])
        rank_of = {layout.clocks[column]: rank for rank, column in enumerate(self.frail)}
        for most in _LIFELINES:
            self.lifelines = lifelines(layout.wiring, rank_of, most)
            distinct = {line for lines in self.lifelines.values() for line in lines}
            if sum(map(len, distinct)) <= 8 * layout.size + 2000:
                break

    def gains(self, law: Law) -> Floats:
        """The probability of each cell. The first includes time 0."""
        hazards = np.append(0.0, capped_hazards([law], self.edges[1:])[0])
        return np.exp(-hazards[:-1]) * -np.expm1(-np.diff(hazards).clip(0))

    def survival(self, line: Lifeline) -> Floats:
        """The probability that all its clocks outlast the start of each cell."""
        return np.exp(-self.hazards[sorted(line)].sum(axis=0))


class _Races:
    """One component of the mixture. `total` bounds the probability that any of its races is won."""

    def __init__(self, cells: _Cells, lines: Sequence[Lifeline], gains: Floats) -> None:
        self.scenario, self.edges = cells.scenario, cells.edges
        spare = len(self.scenario.laws)  # the column that never runs out, so that no list is empty
        self.starts, self.members = flat_lists([*(cells.frail[rank] for rank in sorted(line)), spare] for line in lines)
        self.chances = gains * np.array([cells.survival(line) for line in lines])
        self.total = float(self.chances.sum())
        self.work = 4.0 * len(self.members) + 30.0 * len(lines)

    def _lasting(self, rng: np.random.Generator, keys: Keys, uniform: Floats) -> tuple[Floats, Ints, Ints]:
        """Histories in which one lifeline each outlasts the start of one cell; and which those are."""
        picks = rng.choice(self.chances.size, len(uniform), p=self.chances.ravel() / self.total)
        races, cells = np.divmod(picks, self.chances.shape[1])
        clocks = self.scenario.draw(keys, self.scenario.failed)
        is_held = np.zeros(clocks.shape, dtype=bool)
        for row, race in enumerate(races.tolist()):
            is_held[row, self.members[self.starts[race] : self.starts[race + 1]]] = True
        starts = np.broadcast_to(self.edges[cells, None], uniform.shape)
        for law, columns in self.scenario.columns_by_law:
            if (held := is_held[:, columns]).any():
                start, block = starts[:, columns][held], clocks[:, columns]
                times = law.time_at(law.cumulative_hazard(start) - np.log(uniform[:, columns][held]))
                times = np.maximum(times, np.nextafter(start, np.inf))
                block[held] = np.where(times <= self.scenario.time, times, np.inf)
                clocks[:, columns] = block
        return clocks, races, cells

    def _log_over_total(self, values: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return np.log(values) - np.log(self.total)

    def _cells_outlasted(self, clocks: Floats) -> Ints:
        """For each history and lifeline, how many cells start before its first clock runs out."""
        ends = np.minimum.reduceat(clocks[:, self.members], self.starts[:-1], axis=1)
        return np.searchsorted(self.edges[:-1], ends).astype(np.int32)


class EscapeRaces(_Races):
    """Escapes to the whole system. They are integrated, so only their lifelines are drawn."""

    def __init__(self, cells: _Cells, gains: Mapping[Lifeline, Floats]) -> None:
        table = np.array(list(gains.values()))
        super().__init__(cells, list(gains), table)
        self.gained = np.column_stack([np.zeros(len(table)), table.cumsum(axis=1)])

    def draw(self, rng: np.random.Generator, keys: Keys) -> Floats:
        return self._lasting(rng, keys, self.scenario.uniforms(keys))[0]

    def log_ratio(self, clocks: Floats) -> Floats:
        gained = self.gained[np.arange(len(self.gained)), self._cells_outlasted(clocks)]
        return self._log_over_total(gained.sum(axis=1))


class AttackRaces(_Races):
    """Escapes that have victims. They are clocks too, and are made to run out in the cell."""

    def __init__(self, cells: _Cells, races: Sequence[tuple[int, Lifeline]]) -> None:
        self.attacks = np.array([column for column, _ in races])
        gains = np.array([cells.gains(cells.scenario.laws[column]) for column, _ in races])
        super().__init__(cells, [line for _, line in races], gains)

    def draw(self, rng: np.random.Generator, keys: Keys) -> Floats:
        uniform = self.scenario.uniforms(keys)
        clocks, races, cells = self._lasting(rng, keys, uniform)
        attacks = self.attacks[races]
        for law, chosen in columns_by_law([self.scenario.laws[column] for column in attacks.tolist()]):
            rows = np.arange(len(clocks))[chosen]
            start, end = self.edges[cells[rows]], self.edges[cells[rows] + 1]
            before = np.where(start > 0, law.cumulative_hazard(start), 0.0)
            share = uniform[rows, attacks[rows]] * -np.expm1(before - law.cumulative_hazard(end))
            earliest = np.where(start > 0, np.nextafter(start, np.inf), 0.0)
            clocks[rows, attacks[rows]] = law.time_at(before - np.log1p(-share)).clip(earliest, end)
        return clocks

    def log_ratio(self, clocks: Floats) -> Floats:
        cells = np.maximum(np.searchsorted(self.edges, clocks[:, self.attacks]) - 1, 0)
        return self._log_over_total((cells < self._cells_outlasted(clocks)).sum(axis=1))


def rare_races(scenario: Scenario, quiet_escape: float) -> tuple[EscapeRaces | None, AttackRaces | None]:
    """The races worth leaning towards. `quiet_escape` is the probability of an escape if no clock runs out."""
    if not (scenario.layout.wiring.propagating and (scenario.failed > _FRAIL).any()):
        return None, None
    cells = _Cells(scenario)
    escapes, attacks = _escape_races(cells), _attack_races(cells)
    # Without leaning, a history weighs at most quiet_escape. So leaning pays only if it at least halves that.
    return escapes if escapes is not None and escapes.total < quiet_escape / 2 else None, attacks


def _escape_races(cells: _Cells) -> EscapeRaces | None:
    scenario = cells.scenario
    gains_of = {law: cells.gains(law) for law in dict.fromkeys(scenario.escape_laws)}
    gains: dict[Lifeline, Floats] = {}
    for clock, law in zip(scenario.layout.escapes, scenario.escape_laws, strict=True):
        for line in cells.lifelines[clock.owner]:
            gains[line] = gains.get(line, 0.0) + gains_of[law]
    return EscapeRaces(cells, gains) if gains else None


def _attack_races(cells: _Cells) -> AttackRaces | None:
    scenario, races = cells.scenario, []
    wiring, column_of = scenario.layout.wiring, scenario.layout.column_of
    for name in wiring.selective:
        column, lines = column_of[Clock("escape", name)], cells.lifelines[name]
        gains = cells.gains(scenario.laws[column])
        wins = sum(float(gains @ cells.survival(line)) for line in lines)
        if wiring.system.devices[name].spread.victims and 0 < wins < _SELDOM * gains.sum():
            races += [(column, line) for line in lines]
    return AttackRaces(cells, races) if races else None

"""Follows histories of many sensors at the cost of the few that are cut off.

A *group* is the sensors that hang on the same gateways, supplies and causes, and share a law of escape. The largest
class of like sensors in the top vote stays integrated. The own failures of the others are drawn.
"""

from __future__ import annotations

import math
from collections import Counter
from typing import NamedTuple

import numpy as np

from iotbdd.competing.clocks import Clock
from iotbdd.competing.sampling import _groups, _histories
from iotbdd.competing.sampling.layout import keys_of, rows_for
from iotbdd.competing.sampling.scenario import WORK_PER_HISTORY, Followed, Scenario, columns_by_law, hazards_until
from iotbdd.core.arrays import Floats, flat_lists
from iotbdd.core.laws import NEVER, Law
from iotbdd.core.quadrature import capped_hazards
from iotbdd.core.walks import users_of
from iotbdd.sampling.mixture import Keys

# The work, in nanoseconds, of a sampled device or clock, of a group that is visited, and of one sensor that is drawn.
_CORE, _VISIT, _DRAW = 6.0, 15.0, 1.5
_LAW = 8e3  # of one law of escape in one batch
_ROWS_AT_ONCE = 4  # times the usual batch, since little of a history is held


class _Group(NamedTuple):
    via: tuple[int, ...]
    needs: tuple[int, ...]
    causes: tuple[int, ...]
    law: int  # of escape, as a place in `Groups.laws`


class Groups:
    """For a scenario with no victims. If `is_exact`, nothing is drawn, and it gives what the scenario gives."""

    def __init__(self, scenario: Scenario) -> None:
        layout, self.time, self.clocks = scenario.layout, scenario.time, len(scenario.failed)
        self.core = core = layout.core
        self.links = layout.links_among(core)
        escape_of = {clock.owner: law for clock, law in zip(layout.escapes, scenario.escape_laws, strict=True)}
        self.sources = np.array([core[name] for name in escape_of if name in core], dtype=np.int32)
        self.source_laws = columns_by_law([law for name, law in escape_of.items() if name in core])
        members = self._members(scenario, escape_of)
        self.law_of = np.array([group.law for group in members], dtype=np.intp)
        self.sizes = np.array([len(names) for names in members.values()], dtype=float)
        self.full_hazards = capped_hazards(self.laws, self.time)[:, 0]
        self.full_hazard = float(self.sizes @ self.full_hazards[self.law_of])

        votes_of = users_of(enumerate(layout.votes))
        place = {name: index for index, name in enumerate(layout.watched)}
        alike = self._count_votes(scenario, votes_of)
        places = [[place[name] for name in names if name in place] for names in members.values()]
        others = [[each for each in own if each not in alike] for own in places]
        drawn = [(group, each) for group, own in enumerate(others) for each in own if scenario.down[each]]
        self.is_exact = not any(scenario.up[each] for _, each in drawn)
        cut = _chances_of_cut(scenario, list(members))
        weights = np.where(cut > 0, [len(own) for own in places], 0.0)
        self.mean_weight = float(weights @ cut)
        # A group is lost only if its first gateway is, or else a supply or a cause.
        near = users_of(
            (number, (*group.via[:1], *group.needs, *(len(core) + cause for cause in group.causes)))
            for number, group in enumerate(members)
        )
        triggers = len(core) + (self.clocks if any(group.causes for group in members) else 0)
        core_votes = [votes_of.get(place.get(name, -1), []) for name in core]
        self.arrays = (
            flat_lists(near.get(trigger, ()) for trigger in range(triggers)),
            flat_lists(group.via for group in members),
            flat_lists(group.needs for group in members),
            flat_lists(group.causes for group in members),
            flat_lists([*core_votes, *[()] * (triggers - len(core))]),
            flat_lists([votes_of[each][0] for each in own] for own in others),
            np.array([len(own) - len(rest) for own, rest in zip(places, others, strict=True)], dtype=np.int32),
            weights,
            (
                np.array([group for group, _ in drawn], dtype=np.int32),
                np.array([votes_of[each][0] for _, each in drawn], dtype=np.int32),
                scenario.down[[each for _, each in drawn]],
                keys_of([Clock("failure", layout.watched[each]) for _, each in drawn]),
            ),
        )
        self.size = len(core) + self.clocks + len(layout.votes) + len(members) // 16
        self.rows = rows_for(self.size // _ROWS_AT_ONCE)
        visits = len(members) * min(2 * float(scenario.failed.max(initial=0.0)), 1.0)
        self.work = _CORE * self.size + self.links.work + _VISIT * visits + _DRAW * len(drawn) + WORK_PER_HISTORY
        self.work += _LAW * (len(self.laws) + len(self.source_laws)) / self.rows

    def _members(self, scenario: Scenario, escape_of: dict[str, Law]) -> dict[_Group, list[str]]:
        layout, core = scenario.layout, self.core
        wiring, members = layout.wiring, dict[_Group, list[str]]()
        numbers: dict[Law, int] = {NEVER: 0}
        for name in dict.fromkeys([*layout.watched, *escape_of]):
            if name not in core:
                device = wiring.system.devices[name]
                via, needs = (tuple(sorted(core[each] for each in some)) for some in (device.via, device.depends_on))
                causes = tuple(layout.column_of[Clock("cause", cause)] for cause in wiring.causes_of.get(name, ()))
                law = numbers.setdefault(escape_of.get(name, NEVER), len(numbers))
                members.setdefault(_Group(via, needs, causes, law), []).append(name)
        self.laws = list(numbers)
        return members

    def _count_votes(self, scenario: Scenario, votes_of: dict[int, list[int]]) -> set[int]:
        """Sets the tally up, and gives the places of the like sensors that it integrates."""
        layout, top = scenario.layout, len(scenario.layout.votes) - 1
        in_top = [each for each in scenario.integrated if votes_of[each] == [top]]
        fate_of = {each: (float(scenario.down[each]), float(scenario.up[each])) for each in in_top}
        counts = Counter(fate for fate in fate_of.values() if all(fate))
        fate = max(counts, key=counts.__getitem__, default=(0.5, 0.5))
        alike = {each for each in in_top if fate_of[each] == fate}
        parents = np.array([votes_of[len(layout.watched) + vote][0] for vote in range(top)], dtype=np.int32)
        log_factorials = np.array([math.lgamma(count + 1) for count in range(len(alike) + 1)])
        self.tally = (layout.fatal, parents, len(alike), *fate, log_factorials)
        return alike

    def follow(self, clocks: Floats, keys: Keys | None = None) -> Followed:
        """`keys` decide the sensors that are drawn. Its control is the count of sensors that are cut off."""
        if keys is None and self.is_exact:
            keys = np.zeros(len(clocks), dtype=np.uint64)
        if keys is None or clocks.shape != (len(keys), self.clocks + 1):
            raise ValueError("a history has a key, a time for each clock, and one spare column")
        everything = np.arange(len(self.core), dtype=np.int32)
        exposure, lifetime = _histories.Connections(*self.links).follow(clocks, self.sources, everything)
        fails, weight, cuts = _groups.Groups(*self.arrays).follow(lifetime, clocks, keys, _groups.Tally(*self.tally))
        total = self._hazard_of_groups(cuts, len(clocks))
        for law, columns in self.source_laws:
            total += hazards_until(law, exposure[:, columns], self.time).sum(axis=1)
        return Followed(total, fails, weight - self.mean_weight)

    def _hazard_of_groups(self, cuts: Floats, rows: int) -> Floats:
        histories, groups = cuts[:, :2].astype(np.intp).T
        laws, saved = self.law_of[groups], np.zeros(len(cuts))
        order = np.argsort(laws, kind="stable")
        for chosen in np.split(order, np.flatnonzero(np.diff(laws[order])) + 1):
            if len(chosen) and (law := laws[chosen[0]]):
                saved[chosen] = self.full_hazards[law] - hazards_until(self.laws[law], cuts[chosen, 2], self.time)
        return np.maximum(self.full_hazard - np.bincount(histories, saved * self.sizes[groups], rows), 0.0)


def _chances_of_cut(scenario: Scenario, groups: list[_Group]) -> Floats:
    """For the groups whose gateways fail independently, each by one clock. It is 0 for the others."""
    layout, wiring = scenario.layout, scenario.layout.wiring
    failed = []
    for name in layout.core:
        column = layout.column_of.get(Clock("failure", name))
        is_tied = wiring.system.devices[name]._above or name in wiring.causes_of
        is_tied = is_tied or Clock("contained", name) in layout.column_of
        failed.append(0.0 if is_tied or column is None else float(scenario.failed[column]))
    return np.array([math.prod(failed[way] for way in g.via) if g.via and not g.needs else 0.0 for g in groups])

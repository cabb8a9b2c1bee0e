"""Every event's importance, with proved errors, from the ways that the reliability takes through each node."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from iotbdd.competing.clocks import Sensor, fates
from iotbdd.competing.parts import PROPAGATED
from iotbdd.competing.system import System
from iotbdd.competing.wide.chances import Chances
from iotbdd.competing.wide.passes import CUT, DOWN, FREE, STRUCK
from iotbdd.core.arrays import Floats
from iotbdd.core.importance import Importance, SampledErrors, importance_from
from iotbdd.core.laws import ALWAYS, NEVER, probabilities
from iotbdd.core.walks import hops_from


def importance_of(
    system: System, chances: Chances, flows: Floats, whole: float, error: float, doubt: float
) -> Importance:
    """`doubt` bounds the error of the chance of working together with any set of states, and so of each flow."""
    nodes, events = chances.nodes, system.events
    places = [
        (event, number, kind, event != name)
        for number, node in enumerate(nodes.list)
        for name, kind in zip(node.members, node.kinds, strict=True)
        for event in (name, name + PROPAGATED)
        if event in events
    ]
    column_of = {event: column for column, event in enumerate(events)}
    columns = [column_of[place[0]] for place in places]
    numbers, kinds, is_jam = np.array([place[1:] for place in places], dtype=np.intp).reshape(-1, 3).T
    forced, removed = (
        _change(flows[numbers], _Variants(chances, is_forced), 2 * kinds + is_jam, doubt) for is_forced in (True, False)
    )
    isolation, isolation_error, exposed = (column[numbers] for column in _isolation(chances, flows, doubt))
    # A relay that can jam has a second way to go down, so removing either changes when it does.
    jams = np.array([sensor.propagated is not NEVER for sensor in nodes.sensors])[kinds]
    table = np.zeros((4, len(events)))
    table[:, columns] = (
        removed[0] - forced[0] - np.where(jams, 0.0, isolation),
        removed[0],
        np.minimum(forced[1] + removed[1] + np.where(jams, 2 * exposed, isolation_error), 2.0),
        np.minimum(removed[1] + np.where(jams, exposed, 0.0), 1.0),
    )
    birnbaum, gain, *errors = table
    chance = probabilities(list(events.values()), chances.time)[0][:, 0]
    ends = (whole - gain + birnbaum).clip(0, 1), (whole - gain).clip(0, 1)
    known = SampledErrors(errors[0], errors[1], error)
    return importance_from(list(events), chance, whole, *ends, birnbaum=birnbaum, gain=gain, errors=known)


class _Variants:
    """Row 2k has the failure of kind k forced or removed, and row 2k + 1 its propagated failure."""

    def __init__(self, chances: Chances, is_forced: bool) -> None:
        sensors, law = chances.nodes.sensors, ALWAYS if is_forced else NEVER
        changed = [sensor.with_law(which, law) for sensor in sensors for which in ("failure", "propagated")]
        self.up, self.down, kept, earliest = self._fates(chances, changed)
        *own, self.own_kept, own_earliest = (np.repeat(column, 2) for column in self._fates(chances, sensors))
        self.own_up, self.own_down = own
        # The range of what the change does to the chance that nothing escapes before the device is cut off.
        is_same = np.array([(not sensor.is_silenced, False) for sensor in sensors]).ravel()
        self.low = np.where(is_same, 1.0, kept / own_earliest)
        self.high = np.where(is_same, 1.0, earliest / self.own_kept)

    @staticmethod
    def _fates(chances: Chances, sensors: list[Sensor]) -> tuple[Floats, Floats, Floats, Floats]:
        up, down, _ = fates(sensors, np.array([0.0, chances.time]))
        kept = up + down
        return up[:, 1], down[:, 1], kept[:, 1], np.ones(len(sensors)) if chances.starts_down else kept[:, 0]


def _change(flows: Floats, new: _Variants, rows: NDArray[np.intp], doubt: float) -> tuple[Floats, Floats]:
    """What each variant adds to the reliability, and the error of that. Each way's flow grows by its own factor."""
    up, down, kept = new.own_up[rows], new.own_down[rows], new.own_kept[rows]
    more_up, more_down = new.up[rows] - up, new.down[rows] - down
    by_up, by_down, by_kept = more_up / up, more_down / np.where(down > 0, down, 1.0), (more_up + more_down) / kept
    low, high = new.low[rows] - 1, new.high[rows] - 1
    flow_down = flows[:, DOWN] * down / kept
    change = by_up * (flows[:, FREE] - flow_down) + by_down * flow_down + by_kept * flows[:, STRUCK]
    largest = np.abs([by_up, by_down, by_kept, low, high]).max(axis=0, initial=0.0)
    return change + (low + high) / 2 * flows[:, CUT], 2 * doubt * largest + (high - low) / 2 * flows[:, CUT]


def _isolation(chances: Chances, flows: Floats, doubt: float) -> tuple[Floats, Floats, Floats]:
    """What the reliability gains if a part that is down failed at time 0, its error, and P(an escape below it)."""
    nodes, plain = chances.nodes.list, set(chances.plain)
    likely, most, hazards = np.zeros((3, len(nodes)))
    for number in np.flatnonzero(chances.connected).tolist():
        node, hazard = nodes[number], float(chances.connected[number])
        above = list(hops_from(node.via + node.needs, lambda each: nodes[each].above))
        hazards[above] += hazard
        most[above] += (flows[number, CUT] + doubt) * -math.expm1(-hazard)
        if number in plain:  # at even rates, the last of k failures comes 1 / (k (k + 1)) of the time earlier
            likely[above] += flows[number, CUT] * hazard / (len(above) * (len(above) + 1))
    down, exposed = chances.down[[node.kinds[0] for node in nodes]], -np.expm1(-hazards)
    down = np.where(down > 0, down, 1.0)
    most = np.minimum(most * np.exp(np.minimum(hazards, 100.0)) / down + (hazards > 100), exposed)
    likely = np.minimum(likely / down, most)
    return likely, np.maximum(likely, most - likely), exposed

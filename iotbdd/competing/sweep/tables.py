"""The chances of each step's three outcomes at each level: the only place where the sweep meets the laws."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from iotbdd.competing.clocks import Clock, Sensor, fates
from iotbdd.competing.sweep.grid import Grid, Race
from iotbdd.competing.sweep.program import Kind, Program
from iotbdd.competing.system import System
from iotbdd.core.arrays import Floats
from iotbdd.core.laws import Law, probabilities
from iotbdd.core.quadrature import capped_hazards

UP, LOST, ESCAPED = range(3)

# A step's kind and its laws. Steps with equal keys share a table.
Key = tuple[Kind, Any]


@dataclass(frozen=True)
class Levels:
    """In rising order: "failed from the start" if `has_start`, each cell of the grid, and "still up at its end"."""

    grid: Grid
    has_start: bool

    def __len__(self) -> int:
        return self.grid.cells + 1 + self.has_start


class StepLaws:
    """Sorts a program's steps by their laws."""

    def __init__(self, program: Program, system: System) -> None:
        numbers: dict[Key, int] = {}
        by_identity: dict[tuple[int, int, int], int] = {}  # hashing laws is slow, and sensors mostly share theirs
        table_of, devices = [], system.devices
        for step in program.steps:
            subject = step.subject
            if isinstance(subject, Clock):
                table_of.append(numbers.setdefault((step.kind, subject.law(system)), len(numbers)))
            elif step.kind == "sensor":
                device = devices[subject]
                identity = id(device.failure), id(device.propagated), id(device.spread)
                if identity not in by_identity:
                    by_identity[identity] = numbers.setdefault(("sensor", Sensor.of(device)), len(numbers))
                table_of.append(by_identity[identity])
            else:
                table_of.append(numbers.setdefault((step.kind, None), len(numbers)))
        self.keys = list(numbers)
        self.table_of = np.array(table_of, dtype=np.int32)
        triggers = [law for kind, law in self.keys if kind == "open"]
        self.has_start = bool(capped_hazards(triggers, 0.0).any())
        can_be_cut_off = np.array([bool(shape.any_of or shape.all_of) for shape in program.shapes])[program.shape_of]
        counts = np.bincount(self.table_of[can_be_cut_off], minlength=len(self.keys)).tolist()
        escapes, silencers = Counter[Law](), []
        for (kind, own), count in zip(self.keys, counts, strict=True):
            if count and kind in ("sensor", "relay escape"):
                escapes[own.propagated if kind == "sensor" else own] += count
                silencers += [own.failure] if kind == "sensor" and own.is_silenced else []
        self.race = Race.of(triggers, silencers, escapes)


def tables_for(keys: Sequence[Key], levels: Levels) -> Floats:
    """For each key, level and outcome, its chance."""
    tables = np.zeros((len(keys), len(levels), 3))
    times, first = levels.grid.times, int(levels.has_start)
    exposures = np.append(times[1::2], times[-1])
    for kind in dict.fromkeys(key[0] for key in keys):
        rows = [row for row, key in enumerate(keys) if key[0] == kind]
        laws, table = [keys[row][1] for row in rows], tables[rows]
        if kind == "open":
            hazards = capped_hazards(laws, times[::2])
            table[:, first:-1, UP] = np.exp(-hazards[:, :-1]) * -np.expm1(-np.diff(hazards).clip(0))
            table[:, -1, UP] = np.exp(-hazards[:, -1])
            table[:, :first, UP] = -np.expm1(-hazards[:, :1])
        elif kind == "sensor":
            fate = fates(laws, exposures)
            table[:, :first, LOST] = 1
            table[:, first:, LOST], table[:, first:, ESCAPED] = fate.up + fate.down, fate.escaped
            table[:, -1, UP], table[:, -1, LOST] = fate.up[:, -1], fate.down[:, -1]
        elif kind == "relay escape":
            table[:, :first, UP] = 1
            table[:, first:, ESCAPED], table[:, first:, UP] = probabilities(laws, exposures)
        elif kind == "cause":
            table[:, :, LOST], table[:, :, UP] = probabilities(laws, times[-1])
        elif kind == "available":
            table[:, :-1, LOST] = table[:, -1, UP] = 1
        else:
            table[:, :, UP] = 1
        tables[rows] = table
    return tables

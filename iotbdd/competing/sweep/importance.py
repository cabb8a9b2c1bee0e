"""U is linear in each step's table, so its slopes give every event's importance at once."""

from __future__ import annotations

import numpy as np

from iotbdd.competing.clocks import Clock
from iotbdd.competing.sweep.program import Program
from iotbdd.competing.sweep.tables import LOST, UP, Key, Levels, StepLaws, tables_for
from iotbdd.competing.system import System
from iotbdd.core.arrays import Floats
from iotbdd.core.laws import ALWAYS, NEVER, Law

FORCED, REMOVED, BIRNBAUM, GAIN = range(4)


class Variations:
    """For each event that lives in one step: that step, and its table with the event forced and removed."""

    def __init__(self, program: Program, system: System, laws: StepLaws) -> None:
        self.laws = laws
        self.events: list[str] = []
        self.in_two_steps: list[str] = []  # a relay's contained failure, which needs runs of its own
        steps, is_propagated = [], []
        for index, step in enumerate(program.steps):
            subject = step.subject
            if step.kind == "sensor" and isinstance(subject, str):
                own = list(system.devices[subject]._events(subject))
                is_propagated += [event != subject for event in own]
            elif not isinstance(subject, Clock):
                continue
            elif subject.role in ("contained", "escape") and system.devices[subject.owner].spread.contained:
                if subject.role == "escape":
                    self.in_two_steps.append(subject.event)
                continue
            else:
                own = [subject.event]
                is_propagated.append(False)
            self.events += own
            steps += [index] * len(own)
        self.steps = np.array(steps, dtype=np.intp)
        variants = 2 * laws.table_of[self.steps] + np.array(is_propagated, dtype=np.intp)
        self.variants, self.variant_of = np.unique(variants, return_inverse=True)
        kinds = np.array([kind for kind, _ in laws.keys])[laws.table_of]
        self.opens, self.is_sensor = kinds == "open", kinds == "sensor"

    def _keys(self, law: Law) -> list[Key]:
        keys = []
        for variant in self.variants.tolist():
            kind, own = self.laws.keys[variant // 2]
            field = "propagated" if variant % 2 else "failure"
            keys.append((kind, own.with_law(field, law) if kind == "sensor" else law))
        return keys

    def measures(self, levels: Levels, tables: Floats, slopes: Floats, escaped: Floats) -> Floats:
        """U|1, U|0, their difference, and U − U|0, for each event. It uses `slopes` up."""
        forced, removed = (tables_for(self._keys(law), levels) for law in (ALWAYS, NEVER))
        before = np.append(0.0, np.cumsum(escaped))[self.steps]

        def weighted(weights: Floats) -> Floats:
            return np.einsum("elo,elo->e", weights[self.variant_of], slopes_of_events)

        slopes_of_events = slopes[self.steps]
        totals = [before + weighted(forced), before + weighted(removed)]
        # Chances add up to 1, so measuring slopes from the likeliest outcome changes nothing but spares digits.
        usual = np.where(self.is_sensor[:, None], slopes[:, :, LOST], slopes[:, :, UP])
        usual[:, -1] = slopes[:, -1, UP]
        usual[self.opens] = usual[self.opens, -1:]
        slopes -= usual[:, :, None]
        slopes_of_events = slopes[self.steps]
        return np.array([*totals, weighted(forced - removed), weighted(tables[self.variants // 2] - removed)])

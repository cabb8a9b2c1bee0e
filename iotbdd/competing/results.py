"""The result of analysing a system."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from iotbdd.competing.device_results import Devices, Part, parts_json, parts_table
from iotbdd.core.arrays import Floats
from iotbdd.core.results import Curve, Table
from iotbdd.core.unreliability import Analysis

if TYPE_CHECKING:
    from iotbdd.bdd.cutsets import CutSets
    from iotbdd.competing.uncertainty_results import SystemUncertainty
    from iotbdd.faulttree.results import TreeAnalysis

_STATE_COLUMNS = ("failed", "isolated", "propagated", "conditional", "probability", "share")


@dataclass(frozen=True, eq=False)
class States:
    """The states of the gateways at one time. In state i, ``events[j]`` has happened if bit j of i is set.

    Attributes
    ----------
    events
        The gateways that can fail, then any other event that can cut a device off or has victims.
    isolated, propagated
        P(R1) and P(R2): the probability of the state with no escape, and with one.
    conditional
        P(the system has failed | R1).
    """

    events: tuple[str, ...]
    isolated: Floats
    propagated: Floats
    conditional: Floats

    def __len__(self) -> int:
        return len(self.isolated)

    def failed(self, state: int) -> tuple[str, ...]:
        """The events that have happened in a state.

        Parameters
        ----------
        state
            Its number.

        Returns
        -------
        tuple of str
        """
        return tuple(event for bit, event in enumerate(self.events) if state >> bit & 1)

    @property
    def probability(self) -> Floats:
        return self.isolated + self.propagated

    @property
    def share(self) -> Floats:
        """Each state's share of the unreliability."""
        parts = self.conditional * self.isolated + self.propagated
        return parts / parts.sum() if parts.any() else parts

    def _rows(self) -> list[tuple[Any, ...]]:
        columns = (getattr(self, column).tolist() for column in _STATE_COLUMNS[1:])
        return list(zip(map(self.failed, range(len(self))), *columns, strict=True))


@dataclass(frozen=True, kw_only=True, eq=False)
class SystemAnalysis(Analysis):
    """An `Analysis` of a system.

    Attributes
    ----------
    escaped
        The part of the unreliability in which a failure escaped to the whole system.
    local
        The rest: too many devices are lost, victims among them.
    states
        At the last time, if asked for.
    devices, parts
        At the last time, if asked for: every device, and each `Part` that others rest on.
    uncertainty
        If asked for: what the intervals of the measured laws leave open.
    diagram
        What was built: its "builder", "order", "reorder" and "nodes", and whether it is "of" the "fault tree" or of
        "works_if" alone. A method that builds no diagram has none.
    work
        What this call did: the counts "bdds", "nodes_created" and "nodes_visited", and the seconds spent on
        "building", "integrals" and "sweeps". A method leaves out what it does not do.
    """

    escaped: Floats
    local: Floats
    states: States | None = None
    devices: Devices | None = None
    parts: tuple[Part, ...] = ()
    uncertainty: SystemUncertainty | None = None
    diagram: dict[str, Any] | None = None
    work: dict[str, float] = field(default_factory=dict, repr=False)
    _worst_order: TreeAnalysis | None = None

    @property
    def cut_sets(self) -> CutSets | None:
        """If asked for: the least sets of events that fail the system when their propagated failures come first."""
        return None if self._worst_order is None else self._worst_order.cut_sets

    @property
    def _is_extrapolated(self) -> bool:
        return self.lower is not None and self.method != "wide"

    def summary(self) -> str:
        sentences = [super().summary()]
        if self.escaped[-1] > 0:
            share = self.escaped[-1] / (self.escaped[-1] + self.local[-1])
            sentences.append(f"Escaped failures make up {100 * share:.3g} % of that.")
        if self.uncertainty is not None:
            sentences.append(self.uncertainty._verdict("{:.3g}".format))
        return " ".join(sentences)

    def _per_time(self) -> dict[str, Floats | None]:
        parts: dict[str, Floats | None] = {"escaped": self.escaped, "local": self.local}
        return {"unreliability": self.unreliability} | parts | super()._per_time()

    def _tables(self) -> list[Table]:
        tables = super()._tables()
        if self.uncertainty is not None:
            tables.insert(1, self.uncertainty._table())
        if self.states is not None:
            rows = self.states._rows()
            ranked = [rows[state] for state in np.argsort(-self.states.share.round(12), kind="stable")]
            title = f"States of the gateways at {self.times[-1]:,.10g} {self.time_unit}"
            tables.append(Table("states", title, _STATE_COLUMNS, ranked))
        if self.devices is not None:
            when = f" at {self.times[-1]:,.10g} {self.time_unit}"
            tables += [self.devices._table(self.time_unit, when), parts_table(self.parts, self.time_unit, None)]
        return tables if self._worst_order is None else [*tables, *self._worst_order._tables()[1:]]

    def _json(self) -> dict[str, Any]:
        data = super()._json()
        if self.devices is not None:
            data |= {"devices": self.devices, "parts": parts_json(self.parts, None)}
        if self.uncertainty is not None:
            data["uncertainty"] = self.uncertainty._json()
        if self.diagram is not None:
            data["diagram"] = self.diagram
        if self.states is not None:
            data["states"] = [dict(zip(_STATE_COLUMNS, row, strict=True)) for row in self.states._rows()]
        return data if self._worst_order is None else data | {"cut_sets": self._worst_order._json()["cut_sets"]}

    def _curves(self) -> list[Curve]:
        parts = [Curve("by jamming", self.times, self.escaped), Curve("by local failures", self.times, self.local)]
        return super()._curves() + (parts if self.escaped.any() else [])

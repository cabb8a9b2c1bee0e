"""The FaultTree model."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from iotbdd.core.laws import LawLike, as_law
from iotbdd.core.results import Displayed


@dataclass(frozen=True)
class Gate:
    """`kind` is and, or, atleast (with `k`), not or xor. An `and` of nothing is true, and an `or` of nothing false."""

    kind: str
    inputs: tuple[str, ...]
    k: int = 0


class FaultTree(Displayed):
    def __init__(
        self,
        gates: Mapping[str, Gate],
        events: Mapping[str, LawLike],
        top: str | None = None,
        *,
        name: str = "",
        time_unit: str = "h",
    ) -> None:
        self.gates = dict(gates)
        self.events = {event: as_law(law, time_unit) for event, law in events.items()}
        self.top, self.name, self.time_unit = top, name, time_unit

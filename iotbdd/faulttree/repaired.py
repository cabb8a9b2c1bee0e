"""An event of a fault tree that is repaired, as Galileo's ``repair=`` says."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from iotbdd.core.arrays import Floats
from iotbdd.core.errors import InputError
from iotbdd.core.laws import Exponential, Law

if TYPE_CHECKING:
    from numpy.typing import ArrayLike


@dataclass(frozen=True)
class Repaired(Law):
    """A life and a repair in turn. It has no hazard, so an engine that knows no repair cannot take it for a life."""

    failure: Law
    repair: Exponential

    def cumulative_hazard(self, times: ArrayLike) -> Floats:
        raise InputError("an event that is repaired has no single lifetime. Analyse it in a static fault tree.")

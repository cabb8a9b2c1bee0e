"""The law of a failure that comes in phases."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from iotbdd.core import quantities
from iotbdd.core.laws import Floats, Law


@dataclass(frozen=True)
class Erlang(Law):
    """The event happens at the end of several phases in a row, each of which ends at this constant rate."""

    rate: float
    phases: int

    def __post_init__(self) -> None:
        object.__setattr__(self, "rate", quantities.positive(self.rate, "rate"))
        object.__setattr__(self, "phases", quantities.whole_number(self.phases, "phases", least=1))

    def cumulative_hazard(self, times: ArrayLike) -> Floats:
        from scipy.special import gammainc, gammaincc

        with np.errstate(over="ignore", divide="ignore"):
            work = self.rate * np.asarray(times, dtype=np.float64)
            failed = gammainc(self.phases, work)
            return 0.0 - np.where(failed < 0.5, np.log1p(-failed), np.log(gammaincc(self.phases, work)))

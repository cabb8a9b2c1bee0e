"""The life of a part that is swapped for a new one whenever it reaches some age."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from iotbdd.core.arrays import Floats
from iotbdd.core.laws import Exponential, Law

_MOST_CORNERS = 500  # swaps; past so many, one of them bends the law too little to matter


@dataclass(frozen=True)
class Replaced(Law):
    """The time until one of the parts fails before its `age`."""

    part: Law
    age: float

    @property
    def hazard_per_part(self) -> float:
        return float(self.part.cumulative_hazard(self.age))

    def cumulative_hazard(self, times: ArrayLike) -> Floats:
        with np.errstate(invalid="ignore", over="ignore"):
            swaps, age = np.divmod(np.minimum(np.asarray(times, dtype=np.float64), 1e300), self.age)
            return np.where(swaps > 0, swaps * self.hazard_per_part, 0.0) + self.part.cumulative_hazard(age)

    def time_at(self, hazards: ArrayLike) -> Floats:
        target, each = np.asarray(hazards, dtype=np.float64), self.hazard_per_part
        if not 0 < each < math.inf:
            return self.part.time_at(target) if each else np.full(target.shape, np.inf)
        with np.errstate(invalid="ignore", over="ignore"):
            swaps, rest = np.divmod(np.minimum(target, 1e300), each)
            return swaps * self.age + np.minimum(self.part.time_at(rest), self.age)

    @property
    def _corners(self) -> tuple[float, ...]:
        own = [*(corner for corner in self.part._corners if corner < self.age), self.age]
        return tuple(swap * self.age + corner for swap in range(_MOST_CORNERS // len(own) + 1) for corner in own)

    @property
    def _is_charted(self) -> bool:
        return False  # each new part starts as the first did, and only the first start is known to be rough


def replaced(law: Law, age: float | None) -> Law:
    return law if age is None or isinstance(law, Exponential) else Replaced(law, age)

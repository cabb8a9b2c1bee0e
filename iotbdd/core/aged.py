"""The life that is left to a part which has already worked for some time."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from iotbdd.core.arrays import Floats
from iotbdd.core.laws import NEVER, Exponential, FirstOf, Law, Probability, Weibull


@dataclass(frozen=True)
class Aged(Law):
    """The time from now until `part` fails, given that it has lasted until `age`."""

    part: Law
    age: float

    def cumulative_hazard(self, times: ArrayLike) -> Floats:
        ahead, spent = np.asarray(times, dtype=np.float64), float(self.part.cumulative_hazard(self.age))
        with np.errstate(over="ignore"):
            if isinstance(self.part, Weibull) and spent > 0:  # a difference would lose the digits of a short time
                return spent * np.expm1(self.part.shape * np.log1p(ahead / self.age))
            return np.maximum(self.part.cumulative_hazard(self.age + ahead) - spent, 0.0)

    def time_at(self, hazards: ArrayLike) -> Floats:
        target, spent = np.asarray(hazards, dtype=np.float64), float(self.part.cumulative_hazard(self.age))
        with np.errstate(over="ignore"):
            if isinstance(self.part, Weibull) and spent > 0:
                return self.age * np.expm1(np.log1p(target / spent) / self.part.shape)
            return np.maximum(self.part.time_at(spent + target) - self.age, 0.0)

    @property
    def _corners(self) -> tuple[float, ...]:
        return tuple(corner - self.age for corner in self.part._corners if corner > self.age)

    @property
    def _is_charted(self) -> bool:
        return self.part._is_charted

    @property
    def _is_analytic(self) -> bool:
        return self.part._is_analytic


def aged(law: Law, age: float | None) -> Law:
    if not age or isinstance(law, Exponential):
        return law
    if isinstance(law, FirstOf):
        return FirstOf(tuple(aged(mode, age) for mode in law.modes))
    return NEVER if isinstance(law, Probability) else Aged(law, age)

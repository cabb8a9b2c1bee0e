"""The best age at which to replace a part that wears out."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from iotbdd.competing.repair.spans import mean_of, survival_tail
from iotbdd.core.laws import Exponential, Law

_HAZARDS = np.geomspace(1e-4, 5, 2000)  # at the ages that are tried; past the last, under 1 % of parts are left
_WORTHWHILE = 0.99  # of the cost of running each part until it fails
_JUST_BEFORE = 0.95  # a fixed life, so that rounding to two digits does not pass its end


@lru_cache(maxsize=256)
def best_interval(law: Law, breakdown: float) -> float | None:
    """The age that makes upkeep cheapest, if a failure costs as much as `breakdown` planned swaps.

    The cost in a unit of time is that of one part over its mean time in use (Barlow and Hunter, 1960).
    """
    if isinstance(law, Exponential) or law._is_constant or not 0 < (life := mean_of(law)) < np.inf:
        return None
    ages = law.time_at(_HAZARDS)
    ages = np.append(ages, _JUST_BEFORE * np.array(law._corners))
    ages = ages[(ages > 0) & (ages < np.inf) & ~np.isin(ages, law._corners)]
    if not len(ages):
        return None
    costs = (law.sf(ages) + breakdown * law.cdf(ages)) / (life - survival_tail(law).beyond(ages)).clip(1e-300)
    return float(ages[costs.argmin()]) if costs.min() < _WORTHWHILE * breakdown / life else None

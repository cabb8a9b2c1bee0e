"""The random durations that histories with repair use up."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from iotbdd.core.laws import Law
from iotbdd.sampling._durations import Durations


def durations_of(laws: Sequence[Law], rng: np.random.Generator) -> Durations:
    size = max(64, min(4096, 2**17 // max(len(laws), 1)))  # long enough to pay for a call, and within the CPU's cache
    return Durations(len(laws), size, lambda law: laws[law].time_at(rng.standard_exponential(size)))

"""How likely a system with repair is to have gone down at all by each time."""

from __future__ import annotations

from typing import Any

import numpy as np

from iotbdd.competing.engine import Request
from iotbdd.competing.repair.clocks import Clocks
from iotbdd.competing.repair.histories import FIRST, FIRST_ESCAPED, Simulator
from iotbdd.competing.system import System
from iotbdd.core.arrays import Floats

NOTE = "Parts are repaired, so this is the chance of a first outage. For the hours down, ask for the availability."


def first_outage(system: System, times: Floats, request: Request, mttf: bool) -> dict[str, Any]:
    """Fields of a `SystemAnalysis`."""
    simulator = Simulator(Clocks(system), request, len(times) + mttf)
    found = [simulator.until(time, first_only=True) for time in times.tolist()]
    whole, escaped = np.array([each.value[[FIRST, FIRST_ESCAPED]] for each in found]).T.clip(0, 1)
    fields = {"unreliability": whole, "escaped": escaped, "local": whole - escaped}
    mean = dict(zip(("mttf", "mttf_error"), simulator.mean_life(), strict=True)) if mttf else {}
    return (
        fields | mean | {"error": np.array([each.error[FIRST] for each in found]), "method": "simulate", "exact": False}
    )

"""Where a system's laws came from: a placeholder, or a measurement with its intervals."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from iotbdd.competing.keys import EVIDENCE
from iotbdd.competing.parts import PROPAGATED, REPAIR, Device
from iotbdd.core.errors import quoted
from iotbdd.core.fields import Field, fold_key
from iotbdd.core.laws import Exponential, Law, Lognormal, Weibull, as_law

EVERYONE = "all"
TAIL = 0.025  # beyond each end of an interval
WIDEST_LOG = 700.0  # its exponential is still a float

Intervals = Mapping[str, tuple[float, float]]


@dataclass(frozen=True)
class Evidence:
    """What is known of one law. It holds for a device only while that has this very law, so an edit ends it."""

    law: Law
    assumed: bool = False
    failures: int | None = None  # for a repair, those whose end was seen
    intervals: Intervals = field(default_factory=dict)  # of 95 %, by parameter
    correlation: float = 0.0  # of the logarithms of two parameters
    devices: tuple[str, ...] | None = None  # if not all that its name covers

    def _spec(self) -> dict[str, Any]:
        spec: dict[str, Any] = {"law": self.law._spec()} | ({"assumed": True} if self.assumed else {})
        spec |= {} if self.failures is None else {"failures": self.failures}
        more = {
            "intervals": spelt(self.intervals),
            "correlation": self.correlation,
            "devices": list(self.devices or ()),
        }
        return spec | {key: value for key, value in more.items() if value}


def spelt(intervals: Intervals) -> dict[str, list[float | None]]:
    """JSON has no infinity, so an open end is null."""
    return {key: [low, high if high < math.inf else None] for key, (low, high) in intervals.items()}


def parameters(law: Law) -> dict[str, float]:
    """Those that can have an interval. The two names of a constant rate's mean are one parameter."""
    if isinstance(law, Exponential) and law.rate:
        return dict.fromkeys(("mttf", "mttr"), 1 / law.rate)
    return dict(*law._spec().values()) if isinstance(law, Weibull | Lognormal) else {}


def mean_interval(mean: float, count: int) -> tuple[float, float]:
    """For a constant rate, that of a Poisson count. With a count of 0, the mean is itself the bound."""
    from scipy.special import gammaincinv

    if not count:
        return mean, math.inf
    return mean * count / float(gammaincinv(count + 1, 1 - TAIL)), mean * count / float(gammaincinv(count, TAIL))


def read_intervals(given: Field, law: Law, time_unit: str) -> Intervals:
    known, found = parameters(law), {}
    for typed, ends in given.entries():
        if (key := fold_key(typed)) not in known:
            fix = f"Give {' or '.join(known)}." if known else "Only a constant rate, a Weibull or a lognormal has any."
            raise ends.error(f"this law has no interval for {quoted(typed)}. {fix}")
        if not ends.is_list or len(ends.value) != 2:
            raise ends.error("write an interval as [low, high].")
        low, high = (
            math.inf if end.is_empty else end.positive() if key in ("shape", "sigma") else end.duration(time_unit)
            for end in ends.elements()
        )
        if not low <= known[key] * (1 + 1e-9) or not high >= known[key] * (1 - 1e-9):
            raise ends.error(f"the law's {key}, {known[key]:.6g}, lies outside this interval. Correct or remove it.")
        if high == math.inf and not isinstance(law, Exponential):
            raise ends.error("only the interval of a constant rate may be open. Give both ends.")
        found[key] = low, high
    if {"mttf", "mttr"} <= set(found):
        raise given.error("mttf and mttr are the same mean. Keep one.")
    return found


def read_correlation(given: Field) -> float:
    if abs(value := given.number()) > 1:
        raise given.error(f"a correlation lies between -1 and 1, but this is {value:g}.")
    return value


def read_evidence(entry: Field, time_unit: str) -> Evidence:
    if isinstance(entry.value, Evidence):
        return entry.value
    given = entry.record(EVIDENCE)
    law = given["law"].checked(as_law, given["law"].value, time_unit)
    assumed = "assumed" in given and given["assumed"].flag()
    if assumed and "failures" in given:
        raise entry.error("a law is either assumed or measured. Remove 'assumed' or 'failures'.")
    return Evidence(
        law,
        assumed,
        given["failures"].whole_number() if "failures" in given else None,
        read_intervals(given["intervals"], law, time_unit) if "intervals" in given else {},
        read_correlation(given["correlation"]) if "correlation" in given else 0.0,
        tuple(item.text() for item in given["devices"].elements()) if "devices" in given else None,
    )


def covered(evidence: Mapping[str, Evidence], devices: Mapping[str, Device]) -> dict[str, list[str]]:
    """For each entry that still holds, its laws, by the names that `System.with_laws` takes."""
    found: dict[str, list[str]] = {}
    only = {key: set(entry.devices) for key, entry in evidence.items() if entry.devices is not None}
    for name, device in devices.items() if evidence else ():
        repair = device.repair if device.failure or device.propagated else None
        for suffix, law in (("", device.failure), (PROPAGATED, device.propagated), (REPAIR, repair)):
            for key in (name + suffix, device.role + suffix, EVERYONE + suffix) if law else ():
                if key in evidence and evidence[key].law == law and (key not in only or name in only[key]):
                    found.setdefault(key, []).append(name + suffix)
                    break
    return found

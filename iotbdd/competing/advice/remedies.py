"""The changes that could be made to a system, each with a rough guess at its worth, and how to make them."""

from __future__ import annotations

import dataclasses
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from iotbdd.competing.parts import PROPAGATED, CommonCause, Device
from iotbdd.competing.system import System
from iotbdd.core.arrays import Floats
from iotbdd.core.laws import Exponential, Law, Lognormal, Probability, Weibull, probabilities
from iotbdd.core.unreliability import Analysis

BETTER, SECOND_GATEWAY, SPARE_GATEWAY, CONTAIN = KINDS = ("better", "second_gateway", "spare_gateway", "contain")

_MOST_NEIGHBOURS = 50


@dataclass(frozen=True)
class _Slowed(Law):
    law: Law
    factor: float

    def cumulative_hazard(self, times: ArrayLike) -> Floats:
        return self.law.cumulative_hazard(np.asarray(times) / self.factor)

    def time_at(self, hazards: ArrayLike) -> Floats:
        return self.law.time_at(hazards) * self.factor

    @property
    def _corners(self) -> tuple[float, ...]:
        return tuple(corner * self.factor for corner in self.law._corners)

    @property
    def _is_charted(self) -> bool:
        return self.law._is_charted


def _longer_lived(law: Law, factor: float) -> Law:
    if isinstance(law, Exponential):
        return Exponential(law.rate / factor)
    if isinstance(law, Probability):
        return Probability(law.failed / factor)
    if isinstance(law, Weibull):
        return Weibull(min(law.scale * factor, 1e308), law.shape)
    if isinstance(law, Lognormal):
        return Lognormal(min(law.median * factor, 1e308), law.sigma)
    return _Slowed(law, factor)


@dataclass(frozen=True)
class Remedy:
    """`strength` is the factor on a life, or the share of escapes stopped. `guess` only picks the short list."""

    kind: str
    device: str
    gateway: str | None = None
    strength: float = 0.0
    guess: float = field(default=0.0, compare=False)

    @property
    def description(self) -> str:
        if self.kind == BETTER:
            return f"Make {self.device} last {self.strength:g} times as long"
        if self.kind == CONTAIN:
            return f"Contain {100 * self.strength:g} % of the escapes of {self.device}"
        if self.kind == SPARE_GATEWAY:
            return f"Add a spare beside {self.device}"
        return f"Connect {self.device} to {self.gateway} too"


def changed(system: System, remedies: Iterable[Remedy]) -> System:
    """Spares come first, so that each copies its gateway as it is today, and no order of buying matters."""
    devices, causes = dict(system.devices), dict(system.common_causes)
    for remedy in sorted(remedies, key=lambda remedy: (remedy.kind != SPARE_GATEWAY, remedy.kind, remedy.device)):
        name = remedy.device
        if name in causes:
            causes[name] = CommonCause(causes[name].members, _longer_lived(causes[name].failure, remedy.strength))
        elif remedy.kind == SPARE_GATEWAY:
            _add_spare(devices, causes, name)
        else:
            old = devices[name]
            via, failure, spread = old.via, old.failure, old.spread
            if remedy.kind == CONTAIN:
                spread = dataclasses.replace(spread, contained=1 - (1 - spread.contained) * (1 - remedy.strength))
            elif remedy.gateway is not None:
                via = (*via, remedy.gateway)
            elif failure is not None:
                failure = _longer_lived(failure, remedy.strength)
            devices[name] = old._with(via=via, failure=failure, spread=spread)
    return system.replace(devices=devices, common_causes=causes)


def _add_spare(devices: dict[str, Device], causes: dict[str, CommonCause], name: str) -> None:
    """A twin in the same place: it serves the same devices, and shares the jammers and the common causes."""
    spare, number = f"{name[:900]} (spare)", 1
    while spare in devices or spare in causes:
        number += 1
        spare = f"{name[:900]} (spare {number})"
    devices[spare] = devices[name]
    for other, old in list(devices.items()):
        victims = old.spread.victims or ()
        twins = [
            spare if victim == name else tuple(spare if end == name else end for end in victim)
            for victim in victims
            if victim == name or (not isinstance(victim, str) and name in victim)
        ]
        if twins or name in old.via:
            spread = dataclasses.replace(old.spread, victims=[*victims, *twins]) if twins else old.spread  # type: ignore[list-item]
            via = (*old.via, spare) if name in old.via else old.via
            devices[other] = old._with(via=via, spread=spread)
    for label, cause in list(causes.items()):
        if name in cause.members:
            causes[label] = CommonCause((*cause.members, spare), cause.failure)


def _second_gateways(system: System, served: Mapping[str, list[str]], failed: Mapping[str, float]) -> dict[str, str]:
    """For each gateway, the other that is likeliest to be in reach of its devices: one that its neighbours use."""
    soundest = sorted((name for name in system.gateways if name in served), key=lambda name: failed.get(name, 0.0))
    roots = [name for name in soundest if not system.devices[name].via][:2]
    chosen = {}
    for name in soundest:
        near = Counter(other for device in served[name][:_MOST_NEIGHBOURS] for other in system.devices[device].via)
        near.update(system.devices[name].via)
        useful = [other for other in near if other != name and other in served and system.devices[other].via != (name,)]
        useful = useful or [other for other in roots if other != name]
        if useful:
            chosen[name] = min(useful, key=lambda other: (-near[other], failed.get(other, 0.0)))
    return chosen


def remedies_for(system: System, base: Analysis, better: float, contain: float) -> Iterator[Remedy]:
    assert base.importance is not None
    events, served = system.events, system._served()
    laws = list(events.values())
    failed = dict(zip(events, probabilities(laws, base.times)[0][:, 0].tolist(), strict=True))
    improved = probabilities([_longer_lived(law, better) for law in laws], base.times)[0][:, 0]
    birnbaum = dict(zip(base.importance.events, base.importance.birnbaum.tolist(), strict=True))
    gain = dict(zip(base.importance.events, base.importance.fussell_vesely * base.unreliability[-1], strict=True))
    for event, after in zip(events, improved.tolist(), strict=True):
        if (event in system.devices or event in system.common_causes) and after < failed[event]:
            yield Remedy(BETTER, event, None, better, gain[event] * (1 - after / failed[event]))
    seconds = _second_gateways(system, served, failed)
    usual = float(np.median(base.importance.birnbaum))
    for name, device in system.devices.items():
        if failed.get(name + PROPAGATED) and device.spread.contained < 1 and device.spread.victims != ():
            own_loss = birnbaum.get(name, 0.0) * failed[name + PROPAGATED]
            yield Remedy(CONTAIN, name, None, contain, (gain[name + PROPAGATED] - own_loss) * contain)
        if name in served and failed.get(name):
            yield Remedy(SPARE_GATEWAY, name, guess=gain[name] * (1 - failed[name]))
        if len(device.via) == 1 and (other := seconds.get(first := device.via[0], name)) != name:
            # It helps no more than a perfect first gateway would, nor than the loss of this device harms.
            guess = min(gain.get(first, np.inf), birnbaum.get(name, usual) * failed.get(first, 0.0))
            yield Remedy(SECOND_GATEWAY, name, other, guess=guess)

"""A change that could be made to a system, and how to make it."""

from __future__ import annotations

import dataclasses
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from iotbdd.competing.lowering import lowered
from iotbdd.competing.parts import CommonCause, Device, Position, Via, link_event
from iotbdd.competing.repair.spans import mean_of, survival_tail
from iotbdd.competing.system import System
from iotbdd.core.aged import aged
from iotbdd.core.arrays import Floats
from iotbdd.core.laws import NEVER, Erlang, Exponential, FirstOf, Fixed, Law, Lognormal, Probability, Weibull

BETTER, CONTAIN, REPLACE = _OF_A_DEVICE = ("better", "contain", "replace")
SECOND_GATEWAY, SPARE_GATEWAY, NEW_GATEWAY = _OF_WAYS = ("second_gateway", "spare_gateway", "new_gateway")
FASTER_REPAIR, CREW, BATTERY = _WITH_REPAIR = ("faster_repair", "crew", "battery")
KINDS = (*_OF_A_DEVICE, *_OF_WAYS, *_WITH_REPAIR)

Part = Device | CommonCause | Via


@dataclass(frozen=True)
class Remedy:
    """`device` may also name a common cause or a link's event. Remedies with the same `words` are alike.

    `strength` is the factor on a life or a repair, the share of jams stopped, or the time that a battery holds or
    that lies between replacements. `users` are the devices that gain a spare or a new gateway, and a new gateway is
    a copy of `gateway`.
    """

    kind: str
    device: str
    gateway: str | None = None
    strength: float = 0.0
    users: tuple[str, ...] = field(default=(), compare=False)
    position: Position | None = field(default=None, compare=False)
    words: tuple[str, str] = field(default=("", ""), compare=False)  # before and after the subject
    subject: str = field(default="", compare=False)

    @property
    def description(self) -> str:
        return self.subject.join(self.words)


@dataclass(frozen=True)
class _Stretched(Law):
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


@lru_cache(maxsize=256)  # so that like devices go on sharing one law
def stretched(law: Law, factor: float) -> Law:
    """The law of a time that is `factor` times as long. A constant probability is divided instead."""
    if isinstance(law, Exponential):
        return Exponential(law.rate / factor)
    if isinstance(law, Probability):
        return Probability(min(law.failed / factor, 1.0))
    if isinstance(law, Weibull):
        return Weibull(min(law.scale * factor, 1e308), law.shape)
    if isinstance(law, Lognormal):
        return Lognormal(min(law.median * factor, 1e308), law.sigma)
    if isinstance(law, Erlang):
        return Erlang(law.rate / factor, law.phases)
    if isinstance(law, Fixed):
        return Fixed(min(law.time * factor, 1e308))
    if isinstance(law, FirstOf):
        return FirstOf(tuple(stretched(mode, factor) for mode in law.modes))
    return _Stretched(law, factor)


def _bridged(failure: Law, repair: Law, hold: float) -> tuple[Law, Law]:
    """The outages that outlast a battery, less the time that it holds. The mean times up and down are exact."""
    outlasting = float(repair.sf(hold))
    if not outlasting:
        return NEVER, repair
    life, left = mean_of(failure), float(survival_tail(repair).beyond(np.array([hold]))[0])
    rest = Fixed(repair.time - hold) if isinstance(repair, Fixed) else aged(repair, hold)
    return stretched(failure, (life + mean_of(repair) - left) / outlasting / life), rest


def parts_of(system: System) -> dict[str, Part]:
    """Every device, common cause and link, by the name of its event."""
    links = {link_event(name, link.device): link for name, each in system.devices.items() for link in each.links}
    return {**system.devices, **system.common_causes, **links}


def improved(part: Part, remedy: Remedy) -> Part:
    """The part after a remedy that changes only its own laws."""
    changes: dict[str, object]
    is_device, failure, repair = isinstance(part, Device), part.failure, part.repair
    if remedy.kind == CONTAIN and isinstance(part, Device):
        contained = 1 - (1 - part.spread.contained) * (1 - remedy.strength)
        changes = {"spread": dataclasses.replace(part.spread, contained=contained)}
    elif remedy.kind == REPLACE and isinstance(part, Device):
        changes = {"replace_every": remedy.strength, "age": part.age if (part.age or 0) < remedy.strength else None}
    elif remedy.kind == FASTER_REPAIR and repair:
        changes = {"repair": stretched(repair, 1 / remedy.strength)}
    elif remedy.kind == BATTERY and failure and repair:
        changes = dict(zip(("failure", "repair"), _bridged(failure, repair, remedy.strength), strict=True))
    else:
        changes = {"failure": failure and stretched(failure, remedy.strength)} | ({"age": None} if is_device else {})
    return part._with(**changes) if isinstance(part, Device) else dataclasses.replace(part, **changes)  # type: ignore[arg-type]


def changed(system: System, remedies: Iterable[Remedy]) -> System:
    """Added gateways come first, so that each copies its model as it is today, and no order of buying matters."""
    ordered = sorted(remedies, key=lambda each: (each.kind not in (SPARE_GATEWAY, NEW_GATEWAY), each.kind, each.device))
    system = _sharing_links(system, {each.device for each in ordered if each.kind == SPARE_GATEWAY})
    devices, causes, crews = dict(system.devices), dict(system.common_causes), system.crews
    for remedy in ordered:
        name, gateway = remedy.device, remedy.gateway
        if remedy.kind == CREW:
            crews = crews and crews + 1
        elif remedy.kind == SPARE_GATEWAY:
            _add_spare(devices, causes, name, {*remedy.users, *(link_event(user, name) for user in remedy.users)})
        elif remedy.kind == NEW_GATEWAY and gateway:
            model = devices[gateway]
            devices[name] = Device((), model.failure, repair=model.repair, role=model.role, position=remedy.position)
            devices |= {user: devices[user]._with(via=(*devices[user].via, name)) for user in remedy.users}
        elif remedy.kind == SECOND_GATEWAY:
            devices[name] = devices[name]._with(via=(*devices[name].via, gateway))
        elif name in causes:
            causes[name] = improved(causes[name], remedy)  # type: ignore[assignment]
        elif name in devices:
            devices[name] = improved(devices[name], remedy)  # type: ignore[assignment]
        else:
            owner = next(n for n, each in devices.items() if any(link_event(n, k.device) == name for k in each.links))
            links = [improved(k, remedy) if link_event(owner, k.device) == name else k for k in devices[owner].links]
            devices[owner] = devices[owner]._with(links=tuple(links))
    return system._with(devices=devices, common_causes=causes, crews=crews)


def unused_name(wanted: str, taken: Collection[str]) -> str:
    name, number = wanted, 1
    while name in taken:
        number += 1
        name = f"{wanted} {number}"
    return name


def _sharing_links(system: System, doubled: set[str]) -> System:
    """A link that fades does so for a gateway and its spare alike. Only a link that is a relay can be shared."""
    devices = system.devices
    if not any(name in doubled or link.device in doubled for name, each in devices.items() for link in each.links):
        return system
    bare = lowered(system._with(devices={name: d._with(age=None, replace_every=None) for name, d in devices.items()}))
    kept = {name: bare.devices[name]._with(age=d.age, replace_every=d.replace_every) for name, d in devices.items()}
    return bare._with(devices={**bare.devices, **kept})


def _add_spare(devices: dict[str, Device], causes: dict[str, CommonCause], name: str, users: set[str]) -> None:
    """A new twin in the same place, which shares the jammers and the common causes."""
    spare = unused_name(f"{name[:900]} (spare)", {*devices, *causes})
    devices[spare] = devices[name]._with(age=None)
    for other, old in list(devices.items()):
        victims = old.spread.victims or ()
        twins = [
            spare if victim == name else tuple(spare if end == name else end for end in victim)
            for victim in victims
            if victim == name
            or (not isinstance(victim, str) and (victim[0] == name or (victim[1] == name and victim[0] in users)))
        ]
        gains = other in users and name in old.via
        if twins or gains:
            spread = dataclasses.replace(old.spread, victims=[*victims, *twins]) if twins else old.spread  # type: ignore[list-item]
            devices[other] = old._with(via=(*old.via, spare) if gains else old.via, spread=spread)
    for label, cause in list(causes.items()):
        if name in cause.members:
            causes[label] = dataclasses.replace(cause, members=(*cause.members, spare))

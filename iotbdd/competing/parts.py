"""What a system is made of."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from iotbdd.competing.keys import LINK, ON_EARTH
from iotbdd.core import quantities
from iotbdd.core.fields import Field
from iotbdd.core.laws import Law, LawLike, as_law

DESCRIPTION = ("role", "position", "info", "heard")  # the keys of a device that change no result
PROPAGATED = ".propagated"
REPAIR = ".repair"

# A device's name, or the link (device, via) by which it reaches one gateway.
Victim = str | tuple[str, str]
# Degrees by "lat" and "lon", or (x, y) in metres.
Position = Mapping[str, float] | Sequence[float]


def as_tuple(given: Any) -> tuple[Any, ...]:
    if type(given) is tuple:
        return given
    return (given,) if isinstance(given, str) or not isinstance(given, Iterable) else tuple(given)


def _law(given: LawLike | None) -> Law | None:
    return None if given is None else as_law(given)


def link_event(device: str, gateway: str) -> str:
    return f"{device}.via.{gateway}"


@dataclass(frozen=True)
class Spread:
    """What a propagated failure does.

    Parameters
    ----------
    victims
        The devices, and the links ``(device, via)``, that an escape takes down. None means the whole system.
    contained
        The probability that a defence stops the escape.
    after_local_failure
        Whether a device that has failed locally can still propagate.
    repair
        The law of the time until the propagated failure is cleared. The default is the device's `repair`.
    """

    victims: Sequence[Victim] | None = None
    contained: float = 0.0
    after_local_failure: bool = True
    repair: LawLike | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "repair", _law(self.repair))
        if self.victims is not None:
            victims = (victim if isinstance(victim, str) else as_tuple(victim) for victim in as_tuple(self.victims))
            object.__setattr__(self, "victims", tuple(dict.fromkeys(victims)))
        object.__setattr__(self, "contained", quantities.probability(self.contained, "contained"))


WHOLE_SYSTEM = Spread()


@dataclass(frozen=True)
class Via:
    """A link to a gateway that can itself fail. From the device S1 to G2, its event is named ``S1.via.G2``.

    Parameters
    ----------
    device
        The gateway's name.
    failure, repair
        The laws of the link's time to fail and of its time under repair.
    """

    device: str
    failure: LawLike
    repair: LawLike | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "failure", as_law(self.failure))
        object.__setattr__(self, "repair", _law(self.repair))


def _way(given: Any) -> Any:
    if not isinstance(given, Mapping):
        return given
    link = {key: item.value for key, item in Field(given).record(LINK).items()}
    return Via(**link)


def _info(given: Any) -> dict[str, Any]:
    if type(given) is dict and {str}.issuperset(map(type, given)):
        return dict(given)
    return {name: item.value for name, item in Field(given, Field(None), "info").entries()}


def as_position(value: Any) -> Position:
    """Two floats in their place are taken as they are, since reading them takes ten times as long."""
    if type(value) is tuple and list(map(type, value)) == [float, float] and math.isfinite(sum(value)):
        return value
    lat, lon = (value.get("lat"), value.get("lon")) if type(value) is dict and len(value) == 2 else (None, None)
    if type(lat) is float and type(lon) is float and abs(lat) <= 90 and abs(lon) <= 180:
        return dict(value)
    return _read_position(Field(value, Field(None), "position"))


def _read_position(given: Field) -> Position:
    if given.is_list and len(given.value) == 2:
        return tuple(item.number() for item in given.elements())
    if not given.is_mapping:
        raise given.error("write degrees as {lat: 47.4, lon: 8.5}, or metres as [x, y].")
    degrees = {key: item.number() for key, item in given.record(ON_EARTH).items()}
    if abs(degrees["lat"]) > 90 or abs(degrees["lon"]) > 180:
        raise given.error("lat lies between -90 and 90, and lon between -180 and 180. For metres, give x and y.")
    return degrees


@dataclass(frozen=True, init=False, slots=True)
class Device:
    """A sensor, a relay or a gateway.

    Parameters
    ----------
    via
        The devices that connect it; any one is enough. With none, it is always connected. Give a `Via` in place of a
        name for a link that can fail.
    failure
        The law of its local failure, which takes only it down. Of a list of laws, whichever comes first does.
    propagated
        The law of the failure that takes it down and, as soon as it is connected, escapes.
    spread
        What an escape takes down. The default is the whole system.
    repair
        The law of the time from its failure until it is as new. Without one, it stays down.
    depends_on
        The devices that must all be available for it to be connected, such as its power.
    replace_every
        The age at which it is swapped for a new one, with no downtime: a time, or text such as ``"4y"``.
    crew
        Whether its repair needs one of the system's `crews`.
    links
        Each `Via` that it has. They may be given here or in `via`.
    age
        How long it has worked already, for its local failure: a time, or text such as ``"3y"``. A repair makes it new.
    role, position, info
        What kind of device it is; ``{"lat": ..., "lon": ...}`` or ``(x, y)`` in metres; and a mapping of your own.
        None of them changes a result.
    heard
        By the name of a gateway or a neighbour, the share of its uplinks that this heard, or the link's quality from 0
        to 1. It may name some that are not in `via`, or not in the system. It changes no result.
    """

    via: tuple[str, ...]
    failure: Law | None
    propagated: Law | None
    spread: Spread
    repair: Law | None
    depends_on: tuple[str, ...]
    replace_every: Any
    crew: bool
    links: tuple[Via, ...]
    age: Any
    role: str
    position: Position | None = field(hash=False)
    info: Mapping[str, Any] | None = field(hash=False)
    heard: Mapping[str, float] = field(hash=False)

    def __init__(
        self,
        via: str | Via | Iterable[str | Via] = (),
        failure: LawLike | None = None,
        propagated: LawLike | None = None,
        spread: Spread = WHOLE_SYSTEM,
        *,
        repair: LawLike | None = None,
        depends_on: str | Iterable[str] = (),
        replace_every: float | str | None = None,
        crew: bool = True,
        links: Iterable[Via] = (),
        age: float | str | None = None,
        role: str = "",
        position: Position | None = None,
        info: Mapping[str, Any] | None = None,
        heard: Mapping[str, float | str] | None = None,
    ) -> None:
        ways = as_tuple([via] if isinstance(via, dict) else via)
        own_links: tuple[Via, ...] = ()
        if links or not {str}.issuperset(map(type, ways)):
            ways = tuple(map(_way, (*ways, *links)))
            own_links = tuple(way for way in ways if isinstance(way, Via))
            ways = tuple(way.device if isinstance(way, Via) else way for way in ways)
        put = object.__setattr__
        put(self, "via", tuple(dict.fromkeys(ways)))
        put(self, "failure", _law(failure))
        put(self, "propagated", _law(propagated))
        put(self, "spread", spread)
        put(self, "repair", _law(repair))
        put(self, "depends_on", tuple(dict.fromkeys(as_tuple(depends_on))) if depends_on else ())
        put(self, "replace_every", replace_every)
        put(self, "crew", crew)
        put(self, "links", own_links)
        put(self, "age", age)
        put(self, "role", role)
        put(self, "position", None if position is None else as_position(position))
        put(self, "info", _info(info) if info else None)
        shares = Field(heard, Field(None), "heard").entries() if heard else None
        put(self, "heard", {name: share.probability() for name, share in shares} if shares else {})

    def _with(self, **changes: Any) -> Device:
        """As `dataclasses.replace`, but unchecked and quicker."""
        new = object.__new__(Device)
        for key in Device.__slots__:
            object.__setattr__(new, key, changes[key] if key in changes else getattr(self, key))
        return new

    @property
    def _above(self) -> tuple[str, ...]:
        """The devices that its connection rests on directly."""
        return self.via + self.depends_on

    @property
    def _clearing(self) -> Law | None:
        """The repair of its propagated failure."""
        return self.spread.repair or self.repair

    def _events(self, name: str) -> dict[str, Law]:
        laws = {name: self.failure, name + PROPAGATED: self.propagated}
        return {event: law for event, law in laws.items() if law is not None}


@dataclass(frozen=True, init=False)
class CommonCause:
    """One event, such as the loss of a power supply, that takes its members down together.

    Parameters
    ----------
    members
        The names of the devices.
    failure, repair
        The laws of the time until it happens, and of how long it lasts. Without a repair, it lasts for ever.
    """

    members: tuple[str, ...]
    failure: Law
    repair: Law | None

    def __init__(self, members: Iterable[str], failure: LawLike, repair: LawLike | None = None) -> None:
        object.__setattr__(self, "members", tuple(dict.fromkeys(as_tuple(members))))
        object.__setattr__(self, "failure", as_law(failure))
        object.__setattr__(self, "repair", _law(repair))

"""The System model: devices, how they connect, how they fail, and what must work."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, TypedDict, Unpack

from iotbdd.competing.keys import VOTE
from iotbdd.core import quantities
from iotbdd.core.errors import InputError, KeyPath, quoted, suggestion
from iotbdd.core.fields import Field
from iotbdd.core.laws import Law, LawLike, as_law, is_in_unit
from iotbdd.core.names import by_known_names
from iotbdd.core.results import Displayed
from iotbdd.core.walks import hops_from, users_of

if TYPE_CHECKING:
    import networkx as nx

PROPAGATED = ".propagated"

# A device's name, or the link (device, via) by which it reaches one gateway.
Victim = str | tuple[str, str]


def _names(given: str | Iterable[Any]) -> tuple[Any, ...]:
    return (given,) if isinstance(given, str) or not isinstance(given, Iterable) else tuple(given)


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
    """

    victims: Sequence[Victim] | None = None
    contained: float = 0.0
    after_local_failure: bool = True

    def __post_init__(self) -> None:
        if self.victims is not None:
            victims = (victim if isinstance(victim, str) else _names(victim) for victim in _names(self.victims))
            object.__setattr__(self, "victims", tuple(dict.fromkeys(victims)))
        object.__setattr__(self, "contained", quantities.probability(self.contained, "contained"))


WHOLE_SYSTEM = Spread()


@dataclass(frozen=True, init=False, slots=True)
class Device:
    """A sensor, a relay or a gateway.

    Parameters
    ----------
    via
        The devices that connect it; any one is enough. With none, it is always connected.
    failure
        The law of its local failure, which takes only it down.
    propagated
        The law of the failure that takes it down and, if it is connected at that moment, escapes.
    spread
        What an escape takes down. The default is the whole system.
    """

    via: tuple[str, ...]
    failure: Law | None
    propagated: Law | None
    spread: Spread

    def __init__(
        self,
        via: str | Iterable[str] = (),
        failure: LawLike | None = None,
        propagated: LawLike | None = None,
        spread: Spread = WHOLE_SYSTEM,
    ) -> None:
        object.__setattr__(self, "via", tuple(dict.fromkeys(_names(via))))
        object.__setattr__(self, "failure", None if failure is None else as_law(failure))
        object.__setattr__(self, "propagated", None if propagated is None else as_law(propagated))
        object.__setattr__(self, "spread", spread)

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
    failure
        The law of the time until it happens.
    """

    members: tuple[str, ...]
    failure: Law

    def __init__(self, members: Iterable[str], failure: LawLike) -> None:
        object.__setattr__(self, "members", tuple(dict.fromkeys(_names(members))))
        object.__setattr__(self, "failure", as_law(failure))


@dataclass(frozen=True)
class Vote:
    """Holds if at least `needed` inputs do. An input is a device's name, or the index of an earlier vote."""

    needed: int
    inputs: tuple[str | int, ...]


class _Settings(TypedDict, total=False):
    common_causes: Mapping[str, CommonCause] | None
    name: str
    time_unit: str
    assumptions: Iterable[str]


class _Arguments(_Settings, total=False):
    devices: Mapping[str, Device]
    works_if: Any


@dataclass(frozen=True, init=False, repr=False)
class System(Displayed):
    """Devices whose failures compete. It is checked once, and never changes.

    Parameters
    ----------
    devices
        Each `Device`, by name.
    works_if
        A device's name, ``{"all": [...]}``, ``{"any": [...]}`` or ``{"at_least": k, "of": [...]}``, nested freely.
    common_causes
        Each `CommonCause`, by name.
    name
        A title for its results.
    time_unit
        The unit of its rates and times: "ms", "s", "min", "h", "d", "w" or "y".
    assumptions
        Sentences that every result repeats, such as where the rates came from.

    Examples
    --------
    >>> gateway = Device(failure={"rate": 1e-4})
    >>> sensor = Device(via="G", failure={"rate": 2e-4}, propagated={"rate": 5e-5})
    >>> list(System({"G": gateway, "S": sensor}, works_if="S").events)
    ['G', 'S', 'S.propagated']
    """

    devices: Mapping[str, Device]
    common_causes: Mapping[str, CommonCause]
    name: str
    time_unit: str
    assumptions: tuple[str, ...]
    _votes: tuple[Vote, ...] = field(repr=False)  # works_if, flat: inputs come first, and the whole is last

    __hash__ = None  # type: ignore[assignment]

    def __init__(
        self,
        devices: Mapping[str, Device],
        works_if: Any,
        *,
        common_causes: Mapping[str, CommonCause] | None = None,
        name: str = "",
        time_unit: str = "h",
        assumptions: Iterable[str] = (),
    ) -> None:
        self.__setstate__(
            {
                "devices": devices,
                "common_causes": common_causes or {},
                "name": name,
                "time_unit": quantities.parse_time_unit(time_unit),
                "assumptions": _names(assumptions),
            }
        )
        _check_devices(self)
        _check_common_causes(self)
        _convert_units(self)
        self.__dict__["_votes"] = _read_votes(Field(works_if, Field(None), "works_if"), self.devices)

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"devices": dict(self.devices), "common_causes": dict(self.common_causes)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state, **{key: MappingProxyType(dict(state[key])) for key in ("devices", "common_causes")})

    def __repr__(self) -> str:
        return f"<System {self.name!r} of {len(self.devices)} devices>"

    @property
    def works_if(self) -> Any:
        """The condition, spelt as in a file."""
        spelt: list[Any] = []
        for vote in self._votes:
            inputs = [item if isinstance(item, str) else spelt[item] for item in vote.inputs]
            if len(inputs) == 1:
                spelt.append(inputs[0])
            elif vote.needed in (1, len(inputs)):
                spelt.append({"any" if vote.needed == 1 else "all": inputs})
            else:
                spelt.append({"at_least": vote.needed, "of": inputs})
        return spelt[-1]

    @property
    def gateways(self) -> tuple[str, ...]:
        """The devices that others name in `via`, relays among them."""
        named = {gateway for device in self.devices.values() for gateway in device.via}
        return tuple(name for name in self.devices if name in named)

    @property
    def events(self) -> dict[str, Law]:
        """The law of every event: ``S1``, ``S1.propagated``, and each common cause."""
        laws = {}
        for name, device in self.devices.items():
            if device.failure is not None:
                laws[name] = device.failure
            if device.propagated is not None:
                laws[name + PROPAGATED] = device.propagated
        return laws | {name: cause.failure for name, cause in self.common_causes.items()}

    def _served(self) -> dict[str, list[str]]:
        """For each gateway, the devices that name it in `via`."""
        return users_of((name, device.via) for name, device in self.devices.items())

    def _hops(self) -> dict[str, int]:
        """The devices that have a way home, nearest first, each with its hops to one that needs no other."""
        served = self._served()
        roots = (name for name, device in self.devices.items() if not device.via)
        return hops_from(roots, lambda name: served.get(name, ()))

    def replace(self, **changes: Unpack[_Arguments]) -> System:
        """A new system, with some of the constructor's arguments changed.

        Parameters
        ----------
        **changes
            Keywords of `System`.

        Returns
        -------
        System
        """
        kept = {key: getattr(self, key) for key in _Arguments.__annotations__ if key not in changes}
        return System(**kept, **changes)

    def with_laws(self, laws: Mapping[str, LawLike]) -> System:
        """A new system in which the named events have other laws.

        Parameters
        ----------
        laws
            The new law of each, by its name.

        Returns
        -------
        System
        """
        devices, causes, events = dict(self.devices), dict(self.common_causes), self.events
        for event, given in by_known_names(events, laws, "event").items():
            law = as_law(given, self.time_unit)
            if event in causes:
                causes[event] = CommonCause(causes[event].members, law)
            elif event in devices:
                old = devices[event]
                devices[event] = Device(old.via, law, old.propagated, old.spread)
            else:
                old = devices[name := event.removesuffix(PROPAGATED)]
                devices[name] = Device(old.via, old.failure, law, old.spread)
        changed = object.__new__(System)
        changed.__setstate__(self.__dict__ | {"devices": devices, "common_causes": causes})
        return changed

    @classmethod
    def from_networkx(cls, graph: nx.DiGraph, works_if: Any, **options: Unpack[_Settings]) -> System:
        """A system from a directed graph whose edges point from each device to those that connect it.

        A node's attributes `failure`, `propagated` and `spread` are those of its `Device`, and its name is
        ``str(node)``. Further options are those of `System`.

        Parameters
        ----------
        graph
            The devices and their connections.
        works_if, **options
            As for `System`.

        Returns
        -------
        System
        """
        if not graph.is_directed():
            raise InputError("the graph must be directed, with an edge from each device to each of its gateways.")
        devices = {}
        for node, data in graph.nodes(data=True):
            if str(node) in devices:
                raise InputError(f"two nodes have the name {quoted(str(node))}. Relabel one.")
            place = Field(None, Field(None), str(node))
            laws = {
                key: place.checked(as_law, data[key], quantities.parse_time_unit(options.get("time_unit", "h")))
                for key in ("failure", "propagated")
                if data.get(key) is not None
            }
            devices[str(node)] = Device(map(str, graph.succ[node]), spread=data.get("spread", WHOLE_SYSTEM), **laws)
        return cls(devices, works_if, **options)

    def to_networkx(self) -> nx.DiGraph:
        """The graph that `from_networkx` takes.

        Returns
        -------
        networkx.DiGraph
        """
        import networkx as nx

        graph = nx.DiGraph()
        for name, device in self.devices.items():
            graph.add_node(name, failure=device.failure, propagated=device.propagated, spread=device.spread)
        graph.add_edges_from((name, gateway) for name, device in self.devices.items() for gateway in device.via)
        return graph


def _unknown_device(name: Any, devices: Mapping[str, Device], path: KeyPath) -> InputError:
    hint = suggestion(str(name), devices)
    return InputError(f"there is no device {quoted(name)}. {hint} Or add it to 'devices'.", path=path)


def _check_devices(system: System) -> None:
    devices = system.devices
    if not devices:
        raise InputError("a system needs at least one device. Add one.", path=("devices",))
    for name, device in devices.items():
        quantities.check_name(name, "a device")
        if not isinstance(device, Device) or not isinstance(device.spread, Spread):
            raise InputError("expected a Device, whose spread is a Spread.", path=("devices", name))
        if device.propagated is not None and name + PROPAGATED in devices:
            message = f"this is also the name of the propagated failure of {quoted(name)}. Rename the device."
            raise InputError(message, path=("devices", name + PROPAGATED))
        for index, gateway in enumerate(device.via):
            if gateway not in devices:
                raise _unknown_device(gateway, devices, ("devices", name, "via", index))
            if gateway == name:
                message = f"{quoted(name)} cannot connect through itself. Remove it from its own 'via'."
                raise InputError(message, path=("devices", name, "via", index))
        if device.spread is not WHOLE_SYSTEM:
            _check_spread(device, devices, ("devices", name, "spread"))
    connected = system._hops()
    if stranded := [name for name in devices if name not in connected]:
        message = "no chain of 'via' leads from it to a device without 'via', so it is never connected. Add one."
        raise InputError(message, path=("devices", stranded[0], "via"))


def _check_spread(device: Device, devices: Mapping[str, Device], path: KeyPath) -> None:
    if device.propagated is None and device.spread != WHOLE_SYSTEM:
        raise InputError("'spread' describes a propagated failure. Add 'propagated', or remove 'spread'.", path=path)
    for index, victim in enumerate(device.spread.victims or ()):
        place = (*path, "victims", index)
        if not isinstance(victim, str) and len(victim) != 2:
            raise InputError("a victim is a device's name, or a link (device, via).", path=place)
        for name in _names(victim):
            if name not in devices:
                raise _unknown_device(name, devices, place)
        if not isinstance(victim, str) and victim[1] not in devices[victim[0]].via:
            hint = suggestion("", devices[victim[0]].via)
            raise InputError(f"{quoted(victim[0])} has no link via {quoted(victim[1])}. {hint}", path=place)


def _check_common_causes(system: System) -> None:
    for name, cause in system.common_causes.items():
        path = ("common_causes", quantities.check_name(name, "a common cause"))
        if not isinstance(cause, CommonCause) or not cause.members:
            raise InputError("a common cause needs a law and at least one member. Add them.", path=path)
        if name.removesuffix(PROPAGATED) in system.devices or name in system.devices:
            raise InputError(f"{quoted(name)} also names a device or its event. Rename the cause.", path=path)
        for index, member in enumerate(cause.members):
            if member not in system.devices:
                raise _unknown_device(member, system.devices, (*path, "members", index))


def _convert_units(system: System) -> None:
    """A Device does not know the system's unit, so a law such as {"mttf": "5y"} is converted here."""
    unit = system.time_unit
    if foreign := {event: law for event, law in system.events.items() if not is_in_unit(law, unit)}:
        system.__dict__.update(system.with_laws(foreign).__dict__)


def _open_vote(condition: Field) -> tuple[int, Iterator[Field], list[str | int]]:
    given = condition.record(VOTE)
    if set(given) not in ({"all"}, {"any"}, {"at_least", "of"}):
        raise condition.error("write a device's name, {all: [...]}, {any: [...]} or {at_least: k, of: [...]}.")
    listed = given.get("all") or given.get("any") or given["of"]
    inputs = listed.elements()
    if not inputs:
        raise listed.error("the list is empty. Name at least one device.")
    needed = given["at_least"].whole_number(1) if "at_least" in given else len(inputs) if "all" in given else 1
    if needed > len(inputs):
        raise given["at_least"].error(f"at_least is {needed}, but 'of' lists only {len(inputs)}. Lower it.")
    return needed, iter(inputs), []


def _read_votes(works_if: Field, devices: Mapping[str, Device]) -> tuple[Vote, ...]:
    votes: list[Vote] = []
    stack: list[tuple[int, Iterator[Field], list[str | int]]] = [(1, iter([works_if]), [])]
    while stack:
        needed, unread, inputs = stack[-1]
        for item in unread:
            if not isinstance(item.value, str) and item.is_mapping:
                stack.append(_open_vote(item))
                break
            if item.is_list:
                raise item.error("a bare list does not say how many must work. Write {all: [...]} or {any: [...]}.")
            if (name := item.text()) not in devices:
                raise _unknown_device(name, devices, item.path)
            inputs.append(name)
        else:
            stack.pop()
            if len(inputs) > 1 or not (stack or votes):
                votes.append(Vote(needed, tuple(inputs)))
                inputs = [len(votes) - 1]
            if stack:
                stack[-1][2].append(inputs[0])
    return tuple(votes)

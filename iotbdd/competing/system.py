"""The System model: devices, how they connect, how they fail, and what must work."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, TypedDict, Unpack

from iotbdd.competing.checks import check_age, check_common_causes, check_devices, check_repair, reached, unknown_device
from iotbdd.competing.evidence import Evidence, covered, read_evidence
from iotbdd.competing.keys import PROTOCOLS, VOTE
from iotbdd.competing.parts import (
    DESCRIPTION,
    PROPAGATED,
    REPAIR,
    CommonCause,
    Device,
    Via,
    as_tuple,
    link_event,
)
from iotbdd.competing.patterns import is_pattern, matches, without_patterns
from iotbdd.core import quantities
from iotbdd.core.errors import InputError, quoted, warn
from iotbdd.core.fields import Field
from iotbdd.core.laws import Law, LawLike, as_law, is_in_unit
from iotbdd.core.names import by_known_names
from iotbdd.core.results import Displayed
from iotbdd.core.walks import users_of

if TYPE_CHECKING:
    import networkx as nx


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
    crews: int | None
    protocol: str
    range: float | str | None
    evidence: Mapping[str, Any] | None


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
        `k` may be a share such as ``"50%"``, which is rounded up, and a list may hold patterns such as ``"S*"``.
    common_causes
        Each `CommonCause`, by name.
    name
        A title for its results.
    time_unit
        The unit of its rates and times: "ms", "s", "min", "h", "d", "w" or "y".
    assumptions
        Sentences that every result repeats, such as where the rates came from.
    crews
        How many repairs can be under way at once, first come, first served. By default each starts at once.
    protocol, range
        The kind of radio, "zigbee", "zwave" or "lorawan"; and how far a gateway reaches, in metres or as ``"2km"``.
        Neither changes a result.
    evidence
        Where laws came from, by role or device, as in a file. ``uncertainty=True`` draws on its intervals.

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
    crews: int | None
    protocol: str
    range: float | None
    evidence: Mapping[str, Evidence]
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
        crews: int | None = None,
        protocol: str = "",
        range: float | str | None = None,
        evidence: Mapping[str, Any] | None = None,
    ) -> None:
        unit, reach = quantities.parse_time_unit(time_unit), Field(range, Field(None), "range")
        entries = Field(evidence, Field(None), "evidence").entries()
        self.__setstate__(
            {
                "devices": devices,
                "common_causes": common_causes or {},
                "name": name,
                "time_unit": unit,
                "assumptions": as_tuple(assumptions),
                "crews": None if crews is None else Field(crews, Field(None), "crews").whole_number(1),
                "protocol": Field(protocol, Field(None), "protocol").choice(PROTOCOLS) if protocol else "",
                "range": None if range is None else reach.checked(quantities.parse_range, range),
                "evidence": {key: read_evidence(entry, unit) for key, entry in entries},
            }
        )
        self.__setstate__(without_patterns(self.devices, self.common_causes))
        check_devices(self.devices)
        check_common_causes(self.common_causes, self.devices)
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
        """The devices that others name in `via` or in `depends_on`, relays among them."""
        named = {gateway for device in self.devices.values() for gateway in device._above}
        return tuple(name for name in self.devices if name in named)

    @property
    def events(self) -> dict[str, Law]:
        """The law of every event: ``S1``, ``S1.propagated``, ``S1.via.G2`` for a link, and each common cause."""
        laws = {}
        for name, device in self.devices.items():
            if device.failure is not None:
                laws[name] = device.failure
            if device.propagated is not None:
                laws[name + PROPAGATED] = device.propagated
            for link in device.links:
                laws[link_event(name, link.device)] = link.failure
        return laws | {name: cause.failure for name, cause in self.common_causes.items()}

    def _served(self) -> dict[str, list[str]]:
        """For each gateway, the devices that name it in `via`."""
        return users_of((name, device.via) for name, device in self.devices.items())

    def _hops(self) -> dict[str, int]:
        """The devices that have a way home, nearest first, each with its hops to one that needs no other."""
        return reached(self.devices)

    def _repairs(self) -> dict[str, Law]:
        """The repair of each event that has one."""
        laws = {}
        for name, device in self.devices.items():
            if device.failure is not None and device.repair is not None:
                laws[name] = device.repair
            if device.propagated is not None and device._clearing is not None:
                laws[name + PROPAGATED] = device._clearing
            laws |= {link_event(name, link.device): link.repair for link in device.links if link.repair is not None}
        return laws | {name: cause.repair for name, cause in self.common_causes.items() if cause.repair is not None}

    def _assumed_events(self) -> list[str]:
        """The events whose laws are still an import's placeholders."""
        assumed = {key: entry for key, entry in self.evidence.items() if entry.assumed}
        names = {name for laws in covered(assumed, self.devices).values() for name in laws}
        return [event for event in self.events if event in names] if names else []

    def _with(self, **changes: Any) -> System:
        """As `replace`, but unchecked."""
        changed = object.__new__(System)
        changed.__setstate__(self.__dict__ | changes)
        return changed

    def _law_names(self) -> dict[str, tuple[str, str, str]]:
        """For each name that `with_laws` takes: its device or cause, the gateway of its link if any, and its key."""
        places = {name: (name, "", "failure") for name in self.common_causes}
        repairs = {name + REPAIR: (name, "", "repair") for name in self.common_causes}
        for name, device in self.devices.items():
            if device.failure is not None:
                places[name] = (name, "", "failure")
            if device.propagated is not None:
                places[name + PROPAGATED] = (name, "", "propagated")
                repairs[name + PROPAGATED + REPAIR] = (name, "", "spread")
            if device.failure is not None or device.propagated is not None:
                repairs[name + REPAIR] = (name, "", "repair")
            for link in device.links:
                places[event := link_event(name, link.device)] = (name, link.device, "failure")
                repairs[event + REPAIR] = (name, link.device, "repair")
        return places | {name: place for name, place in repairs.items() if name not in places}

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
            The new law of each, by its name. A name such as ``G1.repair`` gives that event's repair.

        Returns
        -------
        System
        """
        devices, causes, places = dict(self.devices), dict(self.common_causes), self._law_names()
        for event, given in by_known_names(places, laws, "event").items():
            (name, gateway, key), law = places[event], as_law(given, self.time_unit)
            change: dict[str, Any] = {key: law}
            if key in ("repair", "spread"):
                check_repair(law, (event,))
            if name in causes:
                causes[name] = replace(causes[name], **change)
                continue
            if gateway:
                links = devices[name].links
                change = {"links": tuple(replace(each, **change) if each.device == gateway else each for each in links)}
            elif key == "spread":
                change = {"spread": replace(devices[name].spread, repair=law)}
            devices[name] = devices[name]._with(**change)
            check_age(name, devices[name])
        return self._with(devices=devices, common_causes=causes)

    @classmethod
    def from_networkx(cls, graph: nx.DiGraph, works_if: Any, **options: Unpack[_Settings]) -> System:
        """A system from a directed graph whose edges point from each device to those that connect it.

        A node's attributes are the keywords of its `Device`, and its name is ``str(node)``. An edge's `failure` and
        `repair` are those of its link.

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
            laws: dict[str, Any] = {
                key: place.checked(as_law, data[key], quantities.parse_time_unit(options.get("time_unit", "h")))
                for key in ("failure", "propagated", "repair")
                if data.get(key) is not None
            }
            via = [
                str(gateway) if link.get("failure") is None else Via(str(gateway), link["failure"], link.get("repair"))
                for _, gateway, link in graph.out_edges(node, data=True)
            ]
            keys = ("spread", "depends_on", "replace_every", "crew", "age", *DESCRIPTION)
            others = {key: data[key] for key in keys if key in data}
            devices[str(node)] = Device(via, **laws, **others)
        system = cls(devices, works_if, **options)
        if not system.events:
            warn("no node or edge of the graph has the attribute 'failure' or 'propagated', so nothing can fail.")
        return system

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
            upkeep = {
                key: getattr(device, key) for key in ("repair", "depends_on", "replace_every", "age", *DESCRIPTION)
            }
            graph.nodes[name].update({key: value for key, value in upkeep.items() if value})
            if not device.crew:
                graph.nodes[name]["crew"] = False
        graph.add_edges_from((name, gateway) for name, device in self.devices.items() for gateway in device.via)
        for name, device in self.devices.items():
            for link in device.links:
                graph.edges[name, link.device].update(failure=link.failure, repair=link.repair)
        return graph


def _convert_units(system: System) -> None:
    """A Device does not know the system's unit, so a law such as {"mttf": "5y"} is converted here."""
    unit = system.time_unit

    def converted(part: Any, *keys: str) -> dict[str, Any]:
        return {key: as_law(law, unit) for key in keys if not is_in_unit(law := getattr(part, key), unit)}

    devices = dict(system.devices)
    for name, device in devices.items():
        changes = converted(device, "failure", "propagated", "repair")
        if not is_in_unit(device.spread.repair, unit):
            changes["spread"] = replace(device.spread, **converted(device.spread, "repair"))
        if device.links:
            changes["links"] = tuple(replace(link, **converted(link, "failure", "repair")) for link in device.links)
        if device.replace_every is not None:
            place = Field(None, Field(None, Field(None), "devices"), name)
            changes["replace_every"] = Field(device.replace_every, place, "replace_every").duration(unit)
        if device.age is not None:
            place = Field(None, Field(None, Field(None), "devices"), name)
            changes["age"] = Field(device.age, place, "age").time(unit) or None
        if changes:
            devices[name] = device._with(**changes)
            check_age(name, devices[name])
    causes = {
        name: replace(each, **converted(each, "failure", "repair")) for name, each in system.common_causes.items()
    }
    system.__setstate__(system.__dict__ | {"devices": devices, "common_causes": causes})


def _inputs(listed: Field, devices: Mapping[str, Device]) -> list[Field]:
    """A pattern adds the devices that the list does not hold yet."""
    items, inputs = listed.elements(), []
    taken = {item.value for item in items if isinstance(item.value, str)}
    for item in items:
        if is_pattern(item.value, devices):
            names = [name for name in matches(item.value, devices, item.path) if name not in taken]
            taken.update(names)
            inputs += [Field(name, item.parent, item.key) for name in names]
        else:
            inputs.append(item)
    return inputs


def _needed(at_least: Field, total: int) -> int:
    if not (isinstance(at_least.value, str) and "%" in at_least.value):
        return at_least.whole_number(1)
    if not 0 < at_least.number() <= 1:
        raise at_least.error(f"{quoted(at_least.value)} is no share of the list. Give one above 0%, up to 100%.")
    return math.ceil(quantities.parse_decimal(at_least.value) * total)


def _open_vote(condition: Field, devices: Mapping[str, Device]) -> tuple[int, Iterator[Field], list[str | int]]:
    given = condition.record(VOTE)
    if set(given) not in ({"all"}, {"any"}, {"at_least", "of"}):
        raise condition.error("write a device's name, {all: [...]}, {any: [...]} or {at_least: k, of: [...]}.")
    listed = given.get("all") or given.get("any") or given["of"]
    inputs = _inputs(listed, devices)
    if not inputs:
        raise listed.error("the list is empty. Name at least one device.")
    needed = _needed(given["at_least"], len(inputs)) if "at_least" in given else len(inputs) if "all" in given else 1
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
                stack.append(_open_vote(item, devices))
                break
            if item.is_list:
                raise item.error("a bare list does not say how many must work. Write {all: [...]} or {any: [...]}.")
            if is_pattern(item.value, devices):
                raise item.error("a pattern does not say how many must work. Put it in {all: [...]} or {any: [...]}.")
            if (name := item.text()) not in devices:
                raise unknown_device(name, devices, item.path)
            inputs.append(name)
        else:
            stack.pop()
            if len(inputs) > 1 or not (stack or votes):
                votes.append(Vote(needed, tuple(inputs)))
                inputs = [len(votes) - 1]
            if stack:
                stack[-1][2].append(inputs[0])
    return tuple(votes)

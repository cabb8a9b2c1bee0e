"""Single points of failure: the events that fail a system though all else works."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from iotbdd.competing.parts import PROPAGATED, Victim
from iotbdd.competing.system import System
from iotbdd.core.walks import hops_from, users_of


class _Condition:
    """works_if, kept up to date as devices are lost and given back."""

    def __init__(self, system: System) -> None:
        self._spare = [len(vote.inputs) - vote.needed for vote in system._votes]
        self._users = users_of((index, vote.inputs) for index, vote in enumerate(system._votes))

    @property
    def is_broken(self) -> bool:
        return self._spare[-1] < 0

    def change(self, devices: Iterable[str], step: int) -> None:
        """A step of −1 loses the devices, and one of +1 gives them back."""
        waiting: list[str | int] = list(devices)
        while waiting:
            for vote in self._users.get(waiting.pop(), ()):
                self._spare[vote] += step
                if self._spare[vote] == min(step, 0):
                    waiting.append(vote)

    def breaks_without(self, devices: Sequence[str]) -> bool:
        self.change(devices, -1)
        broken = self.is_broken
        self.change(devices, +1)
        return broken


def _dependants(system: System) -> dict[str, list[str]]:
    """The dominator tree, under the name "": a device is lost with exactly those above it."""
    import networkx as nx

    graph = nx.DiGraph((via, name) for name, device in system.devices.items() for via in device.via or ("",))
    below: dict[str, list[str]] = {name: [] for name in graph}
    for name, above in nx.immediate_dominators(graph, "").items():
        if name:
            below[above].append(name)
    return below


def _subtree(top: str, below: dict[str, list[str]]) -> list[str]:
    return list(hops_from([top], below.__getitem__))


def _fatal_devices(system: System, condition: _Condition) -> set[str]:
    """Losses pile up along each heavy path of the dominator tree, so a device is handled O(log n) times."""
    below, sizes = _dependants(system), dict[str, int]()
    for name in reversed(_subtree("", below)):
        sizes[name] = 1 + sum(sizes[child] for child in below[name])
        below[name].sort(key=sizes.__getitem__, reverse=True)
    fatal, tops = set(), list(below[""])
    for top in tops:
        path, lost = [top], []
        while below[path[-1]]:
            path.append(below[path[-1]][0])
        for name in reversed(path):
            light = below[name][1:]
            fresh = [name, *(device for child in light for device in _subtree(child, below))]
            condition.change(fresh, -1)
            lost += fresh
            tops += light
            if condition.is_broken:
                fatal.add(name)
        condition.change(lost, +1)
    return fatal


def _lost_with(victims: Sequence[Victim], system: System, served: dict[str, list[str]]) -> list[str]:
    hit = set(victims)
    struck = (victim if isinstance(victim, str) else victim[0] for victim in victims)
    doubtful = list(hops_from(struck, lambda name: served.get(name, ())))
    lost = set(doubtful)
    while doubtful:
        name = doubtful.pop()
        via = system.devices[name].via
        has_way = not via or any(g not in lost and (name, g) not in hit for g in via)
        if name in lost and name not in hit and has_way and lost.isdisjoint(system.devices[name].depends_on):
            lost.remove(name)
            doubtful += served.get(name, ())
    return list(lost)


def single_points(system: System) -> list[str]:
    """The events, in the order of `System.events`. A device with no law cannot fail, so it is not one."""
    condition, served = _Condition(system), users_of((name, each._above) for name, each in system.devices.items())

    def is_fatal(victims: Sequence[Victim]) -> bool:
        return condition.breaks_without(_lost_with(victims, system, served))

    if any(device.depends_on for device in system.devices.values()):  # which dominators cannot tell
        fatal = {name for name in system.devices if is_fatal([name])}
    else:
        fatal = _fatal_devices(system, condition)
    found = set(fatal)
    for name, device in system.devices.items():
        if device.propagated is not None:
            victims, can_escape = device.spread.victims, device.spread.contained < 1
            if name in fatal or (can_escape and (victims is None or (victims and is_fatal([name, *victims])))):
                found.add(name + PROPAGATED)
    found.update(name for name, cause in system.common_causes.items() if is_fatal(cause.members))
    return [event for event in system.events if event in found]

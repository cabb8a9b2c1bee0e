"""Who depends on whom in a system. Nothing here depends on the laws."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property

from iotbdd.competing.system import System
from iotbdd.core.walks import hops_from, users_of


def with_harmless_contained(system: System) -> System:
    """A jam with no victims takes only its own device down. So does a contained one, which needs no state."""
    harmless = {
        name: device._with(spread=replace(device.spread, victims=None, contained=1.0))
        for name, device in system.devices.items()
        if device.spread.victims == ()
    }
    return system._with(devices={**system.devices, **harmless}) if harmless else system


class Wiring:
    def __init__(self, system: System) -> None:
        if any(device.links or device.replace_every for device in system.devices.values()):
            raise ValueError("an engine takes a lowered system")
        self.system = system
        self.gateways = dict.fromkeys(system.gateways)
        self.causes_of = users_of((name, cause.members) for name, cause in system.common_causes.items())
        self.propagating = [name for name, device in system.devices.items() if device.propagated is not None]
        self.selective = dict.fromkeys(n for n in self.propagating if system.devices[n].spread.victims is not None)
        self.attackers_of = users_of((name, system.devices[name].spread.victims or ()) for name in self.selective)
        # The devices in works_if, depth first, with how often each appears.
        self.watched: dict[str, int] = {}
        waiting: list[str | int] = [len(system._votes) - 1]
        while waiting:
            item = waiting.pop()
            if isinstance(item, str):
                self.watched[item] = self.watched.get(item, 0) + 1
            else:
                waiting += reversed(system._votes[item].inputs)

    @cached_property
    def loops(self) -> list[tuple[str, ...]]:
        """The gateways, grouped by the loop that they lie on, each group after those that connect it."""
        devices = self.system.devices
        if not any(devices[name]._above for name in self.gateways):
            return [(name,) for name in self.gateways]
        import networkx as nx

        graph = nx.DiGraph()
        graph.add_nodes_from(self.gateways)
        graph.add_edges_from((gateway, name) for name in self.gateways for gateway in devices[name]._above)
        if nx.is_directed_acyclic_graph(graph):
            return [(name,) for name in nx.topological_sort(graph)]
        groups, hops = nx.condensation(graph), {name: rank for rank, name in enumerate(self.system._hops())}
        return [tuple(sorted(groups.nodes[g]["members"], key=hops.__getitem__)) for g in nx.topological_sort(groups)]

    @cached_property
    def gateway_causes(self) -> dict[str, None]:
        """The common causes that can cut something off."""
        causes = self.system.common_causes
        return dict.fromkeys(name for name in causes if any(m in self.gateways for m in causes[name].members))

    def upstream(self, names: Iterable[str]) -> set[str]:
        """The gateways on any chain that connects one of the devices."""
        devices = self.system.devices
        return set(
            hops_from((gateway for name in names for gateway in devices[name]._above), lambda g: devices[g]._above)
        )

"""A network and a question about it, in the numbers that the engines use."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

from iotbdd.core.arrays import Floats
from iotbdd.core.errors import InputError, quoted
from iotbdd.core.laws import NEVER, Law, probabilities
from iotbdd.core.options import option
from iotbdd.core.quantities import whole_number
from iotbdd.core.walks import hops_from
from iotbdd.network.elements import Link
from iotbdd.network.model import Network

Ends = tuple[int, int]
Arcs = list[list[tuple[int, int]]]


@dataclass(frozen=True)
class Mesh:
    """Elements are numbered links first, so node v is the element ``len(ends) + v``.

    The terminals are connected when every one of `sources` reaches them all, within `hops` links if that is given.
    """

    names: tuple[str, ...]
    ends: tuple[Ends, ...]
    one_way: tuple[bool, ...]
    terminals: tuple[int, ...]
    hops: int | None

    @classmethod
    def of(cls, network: Network, terminals: Iterable[object] | None, max_hops: int | None = None) -> Mesh:
        if not isinstance(network, Network):
            raise InputError(f"expected a Network, but found {quoted(network)}. Use iotbdd.load or from_networkx.")
        numbers = {name: number for number, name in enumerate(network.nodes)}
        hops = None if max_hops is None else whole_number(max_hops, "the hop limit", least=1)
        return cls(
            tuple(network._elements),
            tuple((numbers[link.source], numbers[link.target]) for link in network.links),
            tuple(bool(link.one_way) for link in network.links),
            tuple(numbers[name] for name in network._find(terminals)),
            hops if hops is not None and hops < len(numbers) - 1 else None,
        )

    @classmethod
    def of_pairs(cls, network: Network, terminals: Iterable[object] | None, max_hops: int | None) -> Mesh:
        """For a question about pairs, which by default is about all nodes."""
        return cls.of(network, getattr(network, "nodes", None) if terminals is None else terminals, max_hops)

    @cached_property
    def size(self) -> int:
        return len(self.names) - len(self.ends)

    @cached_property
    def directed(self) -> bool:
        return any(self.one_way)

    @property
    def is_plain(self) -> bool:
        """Whether being connected splits the nodes into groups."""
        return not self.directed and self.hops is None

    @property
    def sources(self) -> tuple[int, ...]:
        return self.terminals[:1] if self.directed or self.hops is None else self.terminals[:-1]

    @cached_property
    def terminal_names(self) -> tuple[str, ...]:
        nodes = self.names[len(self.ends) :]
        return tuple([nodes[node] for node in self.terminals])

    @cached_property
    def pairs(self) -> list[Ends]:
        """Places in `terminals`. With one-way links, each direction is a pair of its own."""
        count = len(self.terminals)
        return [(a, b) for a in range(count) for b in range(0 if self.directed else a, count) if a != b]

    @property
    def pair_names(self) -> tuple[tuple[str, str], ...]:
        names = self.terminal_names
        return tuple((names[a], names[b]) for a, b in self.pairs)

    def name_of(self, node: int) -> str:
        return self.names[len(self.ends) + node]

    def arcs(self, backwards: bool = False) -> Arcs:
        """For each node, the (next node, link) of each way out of it, or into it."""
        arcs: Arcs = [[] for _ in range(self.size)]
        for link, ends in enumerate(self.ends):
            start, end = ends[::-1] if backwards else ends
            if start != end:
                arcs[start].append((end, link))
                if not self.one_way[link]:
                    arcs[end].append((start, link))
        return arcs

    @cached_property
    def why_apart(self) -> str | None:
        """Why the terminals are not connected even with everything working."""
        arcs, limit = self.arcs(), self.hops or self.size
        for source in self.sources:
            hops = distances(arcs, [source])
            for target in self.terminals:
                if target not in hops or hops[target] > limit:
                    start, end = quoted(self.name_of(source)), quoted(self.name_of(target))
                    if target in hops:
                        return (
                            f"{start} and {end} are {hops[target]} hops apart at best, over the limit of {self.hops}."
                        )
                    if self.directed:
                        return f"No path leads from {start} to {end} along the links' directions."
                    return f"{start} and {end} lie in different components: no path joins them."
            if 2 * max(hops[target] for target in self.terminals) <= limit:
                break  # every pair can go by way of this source
        return None


def distances(arcs: Arcs, starts: Sequence[int]) -> dict[int, int]:
    """The hops from the nearest start to each node that it reaches, nearest first."""
    return hops_from(starts, lambda node: [other for other, _ in arcs[node]])


def failure_laws(network: Network, *, with_load: bool = False) -> list[Law]:
    """The law of each element. A link must have one, or else a load where loads count."""
    for name, element in network._elements.items():
        if element.failure is None and isinstance(element, Link) and not (with_load and element.load):
            loaded = f" Its load counts only with {option('load')}." if element.load else ""
            raise element._error(
                f"the link {quoted(name)} has no probability or failure law. Give it a reliability, or give all such "
                f"links one with {option('link', '0.99')}.{loaded}"
            )
    return [element.failure or NEVER for element in network._elements.values()]


def chances(network: Network, times: Floats) -> tuple[Floats, Floats]:
    """P(failed) and P(working) of each element (rows) at each time (columns)."""
    return probabilities(failure_laws(network), times)


def fallible(failed: Floats) -> list[int]:
    """The elements that can have failed at some time asked for."""
    return [int(number) for number in failed.max(axis=1).nonzero()[0]]


def is_timed(network: Network) -> bool:
    return any(element.failure and not element.failure._is_constant for element in network._elements.values())


def events_of(network: Network) -> list[int]:
    """The elements that have a failure law."""
    return [number for number, element in enumerate(network._elements.values()) if element.failure is not None]

"""Chains, branches and other series-parallel parts, set aside while the rest of a mesh is put in order."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from iotbdd.network.mesh import Ends


class Bundle(NamedTuple):
    """One link, or two bundles in series or in parallel."""

    ends: Ends
    size: int
    is_path: bool
    parts: tuple[int, ...] = ()
    link: int = -1


class Bundles:
    """The links as bundles: the `core` between nodes of three or more neighbours, and those that hang from one node."""

    def __init__(self, ends: Sequence[Ends], links: Iterable[int]) -> None:
        self.all: list[Bundle] = []
        self.hanging: dict[int, list[tuple[int, int]]] = {}
        self.near: dict[int, dict[int, int]] = {}
        for link in links:
            if ends[link][0] != ends[link][1]:
                self._add(Bundle(ends[link], 1, True, link=link))
        waiting = list(self.near)
        while waiting:
            node = waiting.pop()
            if len(near := self.near.get(node, {})) in (1, 2):
                del self.near[node]
                for other in near:
                    del self.near[other][node]
                self._bypass(node, near)
                waiting += near
        self.core = [number for a, near in self.near.items() for b, number in near.items() if a < b]

    def _add(self, bundle: Bundle) -> None:
        a, b = bundle.ends
        self.all.append(bundle)
        if (old := self.near.setdefault(a, {}).get(b)) is not None:
            self.all.append(Bundle((a, b), bundle.size + self.all[old].size, False, (old, len(self.all) - 1)))
        self.near[a][b] = self.near.setdefault(b, {})[a] = len(self.all) - 1

    def _bypass(self, node: int, near: dict[int, int]) -> None:
        parts = [self.all[number] for number in near.values()]
        size = sum(part.size for part in parts) + sum(size for size, _ in self.hanging.get(node, ()))
        if len(near) == 2:
            a, b = near
            self._add(Bundle((a, b), size, parts[0].is_path and parts[1].is_path, tuple(near.values())))
        else:
            ((other, number),) = near.items()
            self.hanging.setdefault(other, []).append((size, number))

    def unpacked(self, core: Sequence[int]) -> list[int]:
        """All links, given an order of the core. Small parts go first, so that few nodes wait for a large one."""
        order: list[int] = []
        met: dict[int, int] = {}
        # What is left of a component with no core is one node, which is met on a loop that is no link.
        stack = [Bundle((node, node), 0, True) for node, near in self.near.items() if not near]
        stack += [self.all[number] for number in reversed(core)]
        while stack:
            bundle = stack.pop()
            parts = [self.all[number] for number in bundle.parts]
            if not parts:
                order += [bundle.link] * bundle.size
                for node in bundle.ends:
                    if node not in met:
                        stack += [self.all[number] for _, number in sorted(self.hanging.get(node, ()), reverse=True)]
                    met[node] = len(order)
            elif bundle.is_path:
                stack += parts if met.get(bundle.ends[0], -1) < met.get(bundle.ends[1], -1) else parts[::-1]
            else:
                stack += sorted(parts, key=lambda part: -part.size)
        return order

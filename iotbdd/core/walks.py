"""Walks over any graph, given as a function from a node to the next ones. None of them recurses."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Iterator
from typing import TypeVar

Node = TypeVar("Node", bound=Hashable)
Other = TypeVar("Other", bound=Hashable)


def hops_from(starts: Iterable[Node], following: Callable[[Node], Iterable[Node]]) -> dict[Node, int]:
    """The starts and all that they lead to, nearest first, each with its hops from the nearest start."""
    hops = dict.fromkeys(starts, 0)
    queue = list(hops)
    for node in queue:
        for other in following(node):
            if other not in hops:
                hops[other] = hops[node] + 1
                queue.append(other)
    return hops


def inputs_first(starts: Iterable[Node], inputs: Callable[[Node], Iterable[Node]]) -> dict[Node, int]:
    """All that the starts lead to, numbered. Each comes after what it leads to, but for edges that close a cycle."""
    done: dict[Node, int] = {}
    seen: set[Node] = set()
    path: list[Node] = []
    unread: list[Iterator[Node]] = [iter(starts)]
    while unread:
        for node in unread[-1]:
            if node not in seen:
                seen.add(node)
                path.append(node)
                unread.append(iter(inputs(node)))
                break
        else:
            unread.pop()
            if path:
                done[path.pop()] = len(done)
    return done


def components(nodes: Iterable[Node], neighbours: Callable[[Node], Iterable[Node]]) -> Iterator[list[Node]]:
    """The connected parts of an undirected graph, each breadth first from its first node."""
    seen: set[Node] = set()
    for start in nodes:
        if start not in seen:
            part = list(hops_from([start], neighbours))
            seen.update(part)
            yield part


def users_of(uses: Iterable[tuple[Node, Iterable[Other]]]) -> dict[Other, list[Node]]:
    """The edges turned round: for each thing that is used, those that use it, in their order."""
    users: dict[Other, list[Node]] = {}
    for user, used in uses:
        for item in used:
            users.setdefault(item, []).append(user)
    return users

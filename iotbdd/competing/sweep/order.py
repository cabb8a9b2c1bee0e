"""Finds an order of the devices that keeps few gateways open and the diagram of works_if narrow."""

from __future__ import annotations

import heapq
import itertools
import math
from collections.abc import Hashable, Iterator, Sequence

import numpy as np

from iotbdd.competing.sweep.program import Program, TooWide, program_for
from iotbdd.competing.system import System
from iotbdd.competing.wiring import Wiring
from iotbdd.core.laws import Floats
from iotbdd.core.limits import Budget

WIDEST = 22

_USUAL_LEVELS = 6.0
_GOOD_ENOUGH = 3000  # work per step, below which looking for a better order takes longer than it saves
_LARGEST_CLIQUE = 12
_LARGEST_LOCAL_VOTE = 64


def best_program(wiring: Wiring, budget: Budget) -> tuple[Program, Floats] | None:
    """The cheapest of several orders, with a guess at the live nodes of each step. None if all are too wide."""
    best: tuple[float, Program, Floats] | None = None
    levels = _USUAL_LEVELS if wiring.propagating else 2.0
    tried: list[list[str]] = []
    for order in _candidates(wiring):
        budget.check_time("ordering the devices")
        if order in tried:
            continue
        tried.append(order)
        try:
            program = program_for(wiring, order, WIDEST)
        except TooWide:
            continue
        nodes = _guess_live_nodes(wiring, program)
        cost = float((nodes + 3) @ levels**program.widths)
        if best is None or cost < best[0]:
            best = cost, program, nodes
        if cost <= _GOOD_ENOUGH * len(program.steps):
            break
    return best and best[1:]


def _candidates(wiring: Wiring) -> Iterator[list[str]]:
    names = list(dict.fromkeys([*wiring.watched, *wiring.propagating]))
    yield names
    if any(wiring.system.devices[name].via for name in wiring.gateways):
        order = _from_the_top(wiring, names)
        yield order
        yield _vote_by_vote(wiring.system, order)
    for with_votes, depth_first in itertools.product((False, True), repeat=2):
        ties = _ties(wiring, names, with_votes)
        place = _arranged(_neighbours(wiring, ties), depth_first)
        spans = [[place[tie] for tie in own] for own in ties]
        order = [names[i] for i in sorted(range(len(names)), key=lambda i: (max(spans[i]), min(spans[i])))]
        yield order
        yield _vote_by_vote(wiring.system, order)


def _from_the_top(wiring: Wiring, names: list[str]) -> list[str]:
    """Depth first down the relays, each device as soon as all its gateways are met, so that a chain stays narrow."""
    devices, served = wiring.system.devices, dict[str, list[str]]()
    loop_of = {name: loop[0] for loop in wiring.loops for name in loop}
    waiting = {name: {g for g in device.via if loop_of[g] != loop_of.get(name)} for name, device in devices.items()}
    sensors_first = sorted(devices, key=wiring.gateways.__contains__)
    for name in reversed(sensors_first):
        for gateway in waiting[name]:
            served.setdefault(gateway, []).append(name)
    ready, order = [name for name in reversed(sensors_first) if not waiting[name]], []
    while ready:
        order.append(gateway := ready.pop())
        for name in served.get(gateway, ()):
            waiting[name].remove(gateway)
            ready += [name] * (not waiting[name])
    wanted = set(names)
    return [name for name in order if name in wanted]


def _ties(wiring: Wiring, names: list[str], with_votes: bool) -> list[Sequence[Hashable]]:
    """For each device, what binds it to others: gateways, causes, attackers and, if asked, small votes."""
    devices, more = wiring.system.devices, {name: list[Hashable](causes) for name, causes in wiring.causes_of.items()}
    for victim, attackers in wiring.attackers_of.items():
        for attacker in attackers:
            more.setdefault(str(victim), []).append(("attack", attacker))
            more.setdefault(attacker, []).append(("attack", attacker))
    for index, vote in enumerate(wiring.system._votes[:-1] if with_votes else ()):
        for item in vote.inputs if len(vote.inputs) <= _LARGEST_LOCAL_VOTE else ():
            if isinstance(item, str):
                more.setdefault(item, []).append(index)
    ties: list[Sequence[Hashable]] = []
    for name in names:
        own = (name,) if name in wiring.gateways or not devices[name].via else devices[name].via
        ties.append(tuple(dict.fromkeys((*own, *more[name]))) if name in more else own)
    return ties


def _neighbours(wiring: Wiring, ties: list[Sequence[Hashable]]) -> dict[Hashable, dict[Hashable, None]]:
    devices = wiring.system.devices
    relays = [(name, *devices[name].via, *wiring.causes_of.get(name, ())) for name in wiring.gateways]
    graph: dict[Hashable, dict[Hashable, None]] = {}
    for together in dict.fromkeys([*ties, *relays]):
        for tie in together:
            graph.setdefault(tie, {})
        is_small = len(together) <= _LARGEST_CLIQUE
        for a, b in itertools.combinations(together, 2) if is_small else itertools.pairwise(together):
            graph[a][b] = graph[b][a] = None
    return graph


def _far_end(graph: dict[Hashable, dict[Hashable, None]], start: Hashable) -> Hashable:
    seen, layer = {start}, [start]
    while fresh := list(dict.fromkeys(other for tie in layer for other in graph[tie] if other not in seen)):
        seen.update(fresh)
        layer = fresh
    return min(layer, key=lambda tie: len(graph[tie]))


def _arranged(graph: dict[Hashable, dict[Hashable, None]], depth_first: bool) -> dict[Hashable, int]:
    """Places the vertices part by part, from a far end, each time the one that leaves the fewest open."""
    place: dict[Hashable, int] = {}
    waiting = {tie: len(others) for tie, others in graph.items()}  # neighbours not yet placed
    closes = dict.fromkeys(graph, 0)
    met: dict[Hashable, int] = {}
    heap: list[tuple[int, int, int, int, Hashable]] = []
    tickets = itertools.count()

    def offer(tie: Hashable) -> None:
        age = -len(place) if depth_first else met.setdefault(tie, len(place))
        growth = (waiting[tie] > 0) - closes[tie]
        heapq.heappush(heap, (growth, age, waiting[tie], next(tickets), tie))

    for start in graph:
        if start not in place:
            offer(_far_end(graph, _far_end(graph, start)))
        while heap:
            tie = heapq.heappop(heap)[-1]
            if tie in place:
                continue
            place[tie] = len(place)
            for other in graph[tie]:
                waiting[other] -= 1
            for other in (tie, *graph[tie]):
                if other not in place:
                    offer(other)
                elif waiting[other] == 1:
                    last = next(candidate for candidate in graph[other] if candidate not in place)
                    closes[last] += 1
                    offer(last)
    return place


def _vote_by_vote(system: System, order: list[str]) -> list[str]:
    """Finishes each vote before the next begins, and otherwise keeps as close to the order as it can."""
    middle: dict[str | int, float] = {name: float(place) for place, name in enumerate(order)}
    for index, vote in enumerate(system._votes):
        middle[index] = sum(middle[item] for item in vote.inputs) / len(vote.inputs)
    watched: dict[str, None] = {}
    waiting: list[str | int] = [len(system._votes) - 1]
    while waiting:
        item = waiting.pop()
        if isinstance(item, str):
            watched[item] = None
        else:
            waiting += sorted(system._votes[item].inputs, key=middle.__getitem__, reverse=True)
    # Devices outside works_if follow the one that they followed before.
    followers: dict[str | None, list[str]] = {}
    leader = None
    for name in order:
        leader = name if name in watched else leader
        followers.setdefault(leader, []).append(name)
    return [name for leader in (None, *watched) for name in followers.get(leader, ())]


def _guess_live_nodes(wiring: Wiring, program: Program) -> Floats:
    """Multiplies the counts that the unfinished votes could be at, and doubles for each undecided attack or cause."""
    votes, system = wiring.system._votes, wiring.system
    parents: dict[str | int, list[int]] = {}
    for index, vote in enumerate(votes):
        for item in vote.inputs:
            parents.setdefault(item, []).append(index)
    sizes = [len(vote.inputs) for vote in votes]
    caps = [min(vote.needed, len(vote.inputs) - vote.needed + 1) for vote in votes]
    seen, logs = [0] * len(votes), [0.0] * len(votes)
    total, totals = 0.0, []
    for step in program.steps:
        finished: list[str | int] = [step.variables[-1]] if step.variables else []
        while finished:
            for index in parents.get(finished.pop(), ()):
                seen[index] += 1
                left = sizes[index] - seen[index]
                own = math.log(min(seen[index] + 1, left + 1, caps[index] + 0.5))
                total, logs[index] = total + own - logs[index], own
                if not left:
                    finished.append(index)
        totals.append(total)
    guess = np.array(totals)
    if wiring.selective or system.common_causes:
        step_of = {name: index for index, step in enumerate(program.steps) for name in step.variables}
        groups = [(name, *(system.devices[name].spread.victims or ())) for name in wiring.selective]
        for group in [*groups, *((name, *cause.members) for name, cause in system.common_causes.items())]:
            if len(steps := [step_of[name] for name in group if name in step_of]) > 1:
                guess[min(steps) : max(steps)] += math.log(2)
    return np.exp(np.minimum(guess, 200)) + 2

"""Finds an order of the devices that keeps few gateways open and the diagram of works_if narrow."""

from __future__ import annotations

import itertools
import math
from collections.abc import Hashable, Iterator, Sequence

import numpy as np

from iotbdd.competing.parts import PROPAGATED
from iotbdd.competing.structure import system_circuit
from iotbdd.competing.sweep.program import Program, TooWide, program_for
from iotbdd.competing.system import System
from iotbdd.competing.wiring import Wiring
from iotbdd.core.arrays import Floats
from iotbdd.core.limits import Budget
from iotbdd.core.narrow import FEW_NODES, narrow_orders
from iotbdd.core.walks import components, users_of
from iotbdd.faulttree.modules import whole
from iotbdd.faulttree.ordering import force

WIDEST = 22  # open gateways; at two levels each, a state then has four million rows

_USUAL_LEVELS = 6.0  # of the grid that mostly meets the aim
_GOOD_ENOUGH = 3000  # work per step, below which looking for a better order takes longer than it saves
_SEARCHES = 2  # one from anywhere, and one from where that ended
_LARGEST_CLIQUE = 12  # the ties of a device with more are joined in a chain, to keep the graph sparse
_LARGEST_LOCAL_VOTE = 64  # a larger vote spans too much of the system to be kept together


def best_program(wiring: Wiring, asked: str | tuple[str, ...], budget: Budget) -> tuple[Program, Floats] | None:
    """The cheapest of several orders, with a guess at the live nodes of each step. None if all are too wide."""
    best: tuple[float, Program, Floats] | None = None
    levels = _USUAL_LEVELS if wiring.propagating else 2.0
    tried: list[list[str]] = []
    for order in _candidates(wiring) if asked == "auto" else [_as_asked(wiring, asked)]:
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
    if any(wiring.system.devices[name]._above for name in wiring.gateways):
        order = _from_the_top(wiring, names)
        yield order
        yield _vote_by_vote(wiring.system, order)
    has_inner_votes = len(wiring.system._votes) > 1
    for with_votes in (False, True) if has_inner_votes else (False,):
        ties = _ties(wiring, names, with_votes)
        for place in _arrangements(_neighbours(wiring, ties)):
            spans = [[place[tie] for tie in own] for own in ties]
            order = [names[i] for i in sorted(range(len(names)), key=lambda i: (max(spans[i]), min(spans[i])))]
            yield order
            if has_inner_votes:
                yield _vote_by_vote(wiring.system, order)


def _as_asked(wiring: Wiring, order: str | tuple[str, ...]) -> list[str]:
    """The devices that have a step, in the order of their events. Depth first is how `Wiring` lists them."""
    names = dict.fromkeys([*wiring.watched, *wiring.propagating])
    events: Sequence[str | int] = () if order == "dfs" else order
    if order == "force":
        tree = whole(system_circuit(wiring, lambda victim: [victim] if isinstance(victim, str) else [])[0])
        events = [tree.leaves[index] for index in force(tree)]
    owners = (event if event in names else str(event).removesuffix(PROPAGATED) for event in events)
    return list(dict.fromkeys([*(str(name) for name in owners if name in names), *names]))


def _from_the_top(wiring: Wiring, names: list[str]) -> list[str]:
    """Depth first down the relays, each device as soon as all its gateways are met, so that a chain stays narrow."""
    devices = wiring.system.devices
    loop_of = {name: loop[0] for loop in wiring.loops for name in loop}
    waiting = {name: {g for g in device._above if loop_of[g] != loop_of.get(name)} for name, device in devices.items()}
    sensors_last = sorted(devices, key=wiring.gateways.__contains__)[::-1]  # and so first off the stack
    served = users_of((name, waiting[name]) for name in sensors_last)
    ready, order = [name for name in sensors_last if not waiting[name]], []
    while ready:
        order.append(gateway := ready.pop())
        for name in served.get(gateway, ()):
            waiting[name].remove(gateway)
            if not waiting[name]:
                ready.append(name)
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
        own = (name,) if name in wiring.gateways or not devices[name]._above else devices[name]._above
        ties.append(tuple(dict.fromkeys((*own, *more[name]))) if name in more else own)
    return ties


def _neighbours(wiring: Wiring, ties: list[Sequence[Hashable]]) -> dict[Hashable, dict[Hashable, None]]:
    devices = wiring.system.devices
    relays = [(name, *devices[name]._above, *wiring.causes_of.get(name, ())) for name in wiring.gateways]
    graph: dict[Hashable, dict[Hashable, None]] = {}
    for together in dict.fromkeys([*ties, *relays]):
        for tie in together:
            graph.setdefault(tie, {})
        is_small = len(together) <= _LARGEST_CLIQUE
        for a, b in itertools.combinations(together, 2) if is_small else itertools.pairwise(together):
            graph[a][b] = graph[b][a] = None
    return graph


def _arrangements(graph: dict[Hashable, dict[Hashable, None]]) -> Iterator[dict[Hashable, int]]:
    """Places for the ties, part by part, that keep few of them open. Each further one takes another search."""
    parts = list(components(graph, graph.__getitem__))
    searches = [narrow_orders(part, graph.__getitem__, lambda beam: False) for part in parts]
    for _ in range(_SEARCHES):
        for index, search in enumerate(searches):
            if len(parts[index]) > FEW_NODES:
                parts[index] = next(search, parts[index])
        yield {tie: place for place, tie in enumerate(itertools.chain.from_iterable(parts))}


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
    parents = users_of((index, vote.inputs) for index, vote in enumerate(votes))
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

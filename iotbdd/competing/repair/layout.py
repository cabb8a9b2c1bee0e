"""A system with repair, in the flat arrays that the kernel of histories reads."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from iotbdd.competing.parts import PROPAGATED
from iotbdd.competing.repair.clocks import Clocks
from iotbdd.competing.repair.cycles import Cycle
from iotbdd.core.arrays import Floats, Ints, flat_lists
from iotbdd.core.laws import Law
from iotbdd.core.walks import users_of

Lists = tuple[Ints, Ints]
Key = str | tuple[str, str]  # a device, or a link that is some jammer's victim and so counts as a relay


@dataclass(frozen=True)
class Layout:
    """Devices are numbered with the gateways first, and clocks with the propagated failures last, from `first_jam`."""

    names: tuple[Key, ...]
    gateways: int
    has_loops: bool
    ways: Ints  # how many each device has in via, and in depends_on
    needs: Ints
    served: Lists  # by each device, in rising order
    needers: Lists
    votes: Lists  # that each device is an input of
    fatal: Ints  # how many lost inputs break each vote
    parent: Ints  # the vote that each is an input of, or −1

    events: tuple[str, ...]
    first_jam: int
    cycles: tuple[Cycle, ...]
    cycle_of: Ints
    laws: tuple[Law, ...]
    law_numbers: Ints  # of each clock's failure and repair, or −1
    members: Lists  # that each clock takes down
    victims: Lists
    is_whole: NDArray[np.uint8]
    contained: Floats
    silencer: Ints  # the clock during whose outage an onset is void, or −1
    uses_crew: NDArray[np.uint8]
    crews: int


def _ints(values: list[int]) -> Ints:
    return np.array(values, dtype=np.int32)


def layout_of(clocks: Clocks) -> Layout:
    wiring, devices = clocks.wiring, clocks.system.devices
    links = [victim for victim in wiring.attackers_of if not isinstance(victim, str)]
    names: list[Key] = [*wiring.gateways, *links, *(name for name in devices if name not in wiring.gateways)]
    number = {name: place for place, name in enumerate(names)}
    via = [
        [n[1]] if isinstance(n, tuple) else [(n, g) if (n, g) in number else g for g in devices[n].via] for n in names
    ]
    needs = [() if isinstance(name, tuple) else devices[name].depends_on for name in names]
    served, needers = users_of(enumerate(via)), users_of(enumerate(needs))
    votes = clocks.system._votes
    voters = users_of((place, vote.inputs) for place, vote in enumerate(votes))
    return Layout(
        names=tuple(names),
        gateways=len(wiring.gateways) + len(links),
        has_loops=any(len(loop) > 1 for loop in wiring.loops),
        ways=_ints(list(map(len, via))),
        needs=_ints(list(map(len, needs))),
        served=flat_lists(served.get(name, ()) for name in names),
        needers=flat_lists(needers.get(name, ()) for name in names),  # type: ignore[arg-type]
        votes=flat_lists(voters.get(name, ()) for name in names),  # type: ignore[arg-type]
        fatal=_ints([len(vote.inputs) - vote.needed + 1 for vote in votes]),
        parent=_ints([voters.get(place, [-1])[0] for place in range(len(votes))]),
        **_clock_fields(clocks, number),
    )


def _clock_fields(clocks: Clocks, number: dict[Key, int]) -> dict:
    system, jamming = clocks.system, clocks.wiring.propagating
    local = [event for event in clocks.cycle_of if event in system.devices or event in system.common_causes]
    events = [*local, *(name + PROPAGATED for name in jamming)]
    clock_of = {event: place for place, event in enumerate(local)}
    members = [system.common_causes[event].members if event in system.common_causes else [event] for event in local]
    spreads, none = [system.devices[name].spread for name in jamming], [0] * len(local)
    laws = list(dict.fromkeys(law for cycle in clocks.cycles for law in cycle.laws if law is not None))
    law_of = {law: place for place, law in enumerate(laws)}
    of_cycles = _ints([law_of[law] if law else -1 for cycle in clocks.cycles for law in cycle.laws]).reshape(-1, 2)
    cycle_of = _ints([clocks.cycle_of[event] for event in events])
    silencers = [-1 if s.after_local_failure else clock_of.get(n, -1) for n, s in zip(jamming, spreads, strict=True)]
    victims = [[number[victim] for victim in spread.victims or ()] for spread in spreads]
    return {
        "events": tuple(events),
        "first_jam": len(local),
        "cycles": tuple(clocks.cycles),
        "cycle_of": cycle_of,
        "laws": tuple(laws),
        "law_numbers": of_cycles[cycle_of],
        "members": flat_lists([number[name] for name in own] for own in [*members, *([name] for name in jamming)]),
        "victims": flat_lists([*([] for _ in local), *victims]),
        "is_whole": np.array([*none, *(spread.victims is None for spread in spreads)], dtype=np.uint8),
        "contained": np.array([*none, *(spread.contained for spread in spreads)], dtype=np.float64),
        "silencer": _ints([*(-1 for _ in local), *silencers]),
        "uses_crew": np.array([clocks.has_queue and event in clocks.crew_jobs for event in events], dtype=np.uint8),
        "crews": min(system.crews or 0, len(events)),
    }

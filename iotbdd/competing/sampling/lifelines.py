"""Which clocks must not have run out for a propagated failure to escape."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

from iotbdd.competing.clocks import Clock, down_clocks, exposure_ends
from iotbdd.competing.wiring import Wiring

# Clocks, by their rank. A device is connected only while all the clocks of at least one of its lifelines run.
Lifeline = frozenset[int]

_LONGEST = 32  # clocks in a lifeline; leaving some out keeps the statement true, and only makes it less sharp


def lifelines(wiring: Wiring, rank_of: Mapping[Clock, int], most: int) -> dict[str, list[Lifeline]]:
    """At most `most` lifelines for each propagating device. Only ranked clocks count, and the lowest ranks most."""
    devices = wiring.system.devices
    of_gateway: dict[str, list[Lifeline]] = {}

    def through(name: str, clocks: Iterable[Clock]) -> list[Lifeline]:
        own = frozenset(rank_of[clock] for clock in clocks if clock in rank_of)
        via = devices[name].via
        lines = [own | line for gateway in via for line in of_gateway.get(gateway, ())] if via else [own]
        for need in devices[name].depends_on:
            lines = _few([line | other for line in lines for other in of_gateway.get(need, ())], most)
        return lines

    for loop in wiring.loops:
        for _ in loop:  # no chain passes a relay twice
            before = [of_gateway.get(name) for name in loop]
            for name in loop:
                found = through(name, down_clocks(name, devices[name], wiring.causes_of))
                of_gateway[name] = _few([*of_gateway.get(name, ()), *found], most)
            if before == [of_gateway[name] for name in loop]:
                break
    sampled_ends = {name: exposure_ends(name, devices[name]) for name in wiring.propagating}
    return {name: _few(through(name, ends), most) for name, ends in sampled_ends.items()}


def _few(lines: list[Lifeline], most: int) -> list[Lifeline]:
    """The lifelines that hold no other, cut ever shorter until there are few enough."""
    ranked = {tuple(sorted(line)) for line in lines}
    for length in range(min(max(map(len, ranked), default=0), _LONGEST), 0, -1):
        kept: list[Lifeline] = []
        for members in sorted({line[:length] for line in ranked}, key=lambda line: (len(line), line)):
            if len(kept) > most:
                break
            if not any(shorter.issubset(members) for shorter in kept):
                kept.append(frozenset(members))
        if len(kept) <= most:
            return kept
    return [frozenset()] if lines else []

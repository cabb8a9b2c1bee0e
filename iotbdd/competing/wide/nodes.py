"""A system as nodes. A *part* is one device or cause, whose state is listed. A *group* is only counted."""

from __future__ import annotations

from typing import Literal, NamedTuple

from iotbdd.competing.clocks import Sensor
from iotbdd.competing.system import System, Vote
from iotbdd.competing.wiring import Wiring
from iotbdd.core.laws import NEVER
from iotbdd.core.walks import users_of


class Node(NamedTuple):
    """Other nodes are given by their numbers. Every node comes after those that it rests on."""

    members: tuple[str, ...]
    kinds: tuple[int, ...]  # of the members, as rows of `Nodes.sensors`
    is_part: bool
    via: tuple[int, ...]
    needs: tuple[int, ...]
    causes: tuple[int, ...]
    votes: tuple[int, ...]  # that each member is an input of

    @property
    def above(self) -> tuple[int, ...]:
        return self.via + self.needs + self.causes


class Nodes:
    """The nodes of a system with no victims and no loop.

    If `alike` is a kind, all inputs of the top vote are sensors of that kind. The sweep then counts only those that
    are cut off or struck by a cause, and their own failures are added at the end. If the `devices` are asked
    for, works_if is left out, and every device has a node.
    """

    def __init__(self, wiring: Wiring, system: System, *, asked: Literal["whole", "importance", "devices"]) -> None:
        self.asked, self.sensors, self.list = asked, list[Sensor](), list[Node]()
        self.votes = (Vote(0, ()),) if asked == "devices" else system._votes
        votes_of = users_of((index, vote.inputs) for index, vote in enumerate(self.votes))
        top, devices = len(self.votes) - 1, system.devices
        self.top = len(self.votes[top].inputs) - self.votes[top].needed + 1  # the count at which the system fails
        self.parent_of = [votes_of[index][0] for index in range(top)]
        kind_of = self._kinds(system)
        needed = devices if asked == "devices" else dict.fromkeys([*wiring.watched, *wiring.propagating])
        sensors = [name for name in needed if name not in wiring.gateways]
        counted = {name for name in sensors if votes_of.get(name) == [top]}
        kinds = {kind_of[name] for name in counted}
        self.alike = kinds.pop() if len(kinds) == 1 and len(counted) == len(self.votes[top].inputs) else None
        if asked == "importance" and self.alike is None:
            counted.clear()

        number_of: dict[str, int] = {}

        def add(members: list[str], is_part: bool) -> None:
            name = members[0]
            ways = (devices[name].via, devices[name].depends_on) if name in devices else ((), ())
            via, needs, causes = (
                tuple(sorted(number_of[other] for other in names)) for names in (*ways, wiring.causes_of.get(name, ()))
            )
            number_of[name] = len(self.list)
            own = tuple(kind_of[member] for member in members)
            self.list.append(Node(tuple(members), own, is_part, via, needs, causes, tuple(votes_of.get(name, ()))))

        for name in [*system.common_causes, *(loop[0] for loop in wiring.loops)]:
            add([name], True)
        groups: dict[object, list[str]] = {}
        for name in sensors:
            if name in counted or name not in votes_of:
                ways = frozenset(devices[name].via), frozenset(devices[name].depends_on)
                groups.setdefault((ways, name in counted, *wiring.causes_of.get(name, ())), []).append(name)
            else:
                add([name], True)
        for members in groups.values():
            add(members, False)

    def _kinds(self, system: System) -> dict[str, int]:
        rows: dict[Sensor, int] = {}
        by_identity: dict[object, int] = {}  # hashing laws is slow, and most are shared
        kind_of = {}
        for name, device in system.devices.items():
            key = id(device.failure), id(device.propagated), device.spread.contained, device.spread.after_local_failure
            if key not in by_identity:
                by_identity[key] = rows.setdefault(Sensor.of(device), len(rows))
            kind_of[name] = by_identity[key]
        for name, cause in system.common_causes.items():
            kind_of[name] = rows.setdefault(Sensor(cause.failure, NEVER, 0.0, False), len(rows))
        self.sensors = list(rows)
        return kind_of

    def is_plain(self, node: Node) -> bool:
        """Whether it is cut off by just the last of some independent failures, one for each of its gateways."""
        gateways = [self.list[number] for number in node.via]
        are_roots = all(not each.above and self.sensors[each.kinds[0]].propagated is NEVER for each in gateways)
        return bool(gateways) and are_roots and not node.needs

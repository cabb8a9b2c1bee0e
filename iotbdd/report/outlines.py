"""Systems and fault trees cut down to the boxes that fit a page: what matters most is kept, and the rest counted."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from iotbdd.competing.parts import PROPAGATED
from iotbdd.competing.system import System
from iotbdd.core.quantities import rounded
from iotbdd.core.walks import inputs_first
from iotbdd.faulttree.tree import inputs_of
from iotbdd.report.canvas import label, percent

_MOST_WHOLE = 48
_MOST_KEPT = 28
_MOST_LEVELS = 5
_MOST_ROOTS = 12
_MOST_INPUTS = 8
_MOST_CAUSES = 6
_CONSTRAINTS = ("fdep", "seq", "mutex")  # gates of a dynamic tree that stand beside its top

Shares = Mapping[str, float]


@dataclass
class Box:
    """`parent` is the index of an earlier box. `shape` is square, round, cause, or group if it stands for many."""

    text: str
    detail: str = ""
    shape: str = "square"
    share: float | None = None
    parent: int | None = None
    is_distant: bool = False


@dataclass
class Outline:
    boxes: list[Box] = field(default_factory=list)
    links: list[tuple[int, int]] = field(default_factory=list)
    causes: list[tuple[int, int]] = field(default_factory=list)
    caption: str = ""

    def add(self, box: Box) -> int:
        self.boxes.append(box)
        return len(self.boxes) - 1


def _nearest_first(system: System) -> tuple[list[str], dict[str, str | None]]:
    """The devices breadth first from those that need no other, and each one's next step on a shortest way back."""
    hops = system._hops()
    order = list(hops)
    return order, {
        name: min(system.devices[name].via or system.devices[name].depends_on, key=hops.__getitem__, default=None)
        for name in order
    }


def _worth_showing(order: list[str], parents: Mapping[str, str | None], shares: Shares) -> set[str]:
    behind = Counter(order)
    for name in reversed(order):
        if (parent := parents[name]) is not None:
            behind[parent] += behind[name]
    kept: set[str] = set()
    roots = 0
    for name in sorted(order, key=lambda name: (-rounded(shares.get(name, 0.0), 9), -behind[name])):
        way = [name]
        while len(way) <= _MOST_LEVELS and way[-1] not in kept and (parent := parents[way[-1]]) is not None:
            way.append(parent)
        is_new_root = way[-1] not in kept and parents[way[-1]] is None
        if not is_new_root or roots < _MOST_ROOTS:
            roots += is_new_root
            kept.update(way if len(way) <= _MOST_LEVELS else way[:1])
        if len(kept) >= _MOST_KEPT:
            break
    return kept


def _add_causes(outline: Outline, system: System, rows: Mapping[str, int], shares: Shares) -> None:
    causes = sorted(system.common_causes, key=lambda name: -shares.get(name, 0.0))
    for name in causes[:_MOST_CAUSES]:
        row = outline.add(Box(label(name, 28), percent(shares.get(name, 0.0)), "cause", shares.get(name)))
        outline.causes += [(row, rows[member]) for member in system.common_causes[name].members if member in rows]
    if len(causes) > _MOST_CAUSES:
        outline.add(Box(f"{len(causes) - _MOST_CAUSES:,} more common causes", "", "group"))


def of_system(system: System, event_shares: Shares | None) -> Outline:
    shares = {
        name: max(found)
        for name in system.devices
        if event_shares and (found := [event_shares[e] for e in (name, name + PROPAGATED) if e in event_shares])
    }
    order, parents = _nearest_first(system)
    kept = set(order) if len(order) <= _MOST_WHOLE else _worth_showing(order, parents, shares)
    outline, gateways = Outline(), set(system.gateways)
    weakest = max(shares, key=shares.__getitem__, default=None)
    rows: dict[str, int] = {}
    above: dict[str | None, int | None] = {None: None}  # the box of each device, or of the nearest one that has a box
    levels: dict[int | None, int] = {None: 0}
    hidden: dict[int | None, list[str]] = {}
    for name in order:
        parent = above[name] = above[parents[name]]
        if name in kept and (levels[parent] <= _MOST_LEVELS or name == weakest):
            shape = "square" if name in gateways else "round"
            is_distant = parents[name] is not None and parents[name] not in rows
            box = Box(label(name, 28), percent(shares.get(name, 0.0)), shape, shares.get(name), parent, is_distant)
            rows[name] = above[name] = row = outline.add(box)
            levels[row] = levels[parent] + 1
        else:
            hidden.setdefault(parent, []).append(name)
    for parent, names in hidden.items():
        share = max((shares[name] for name in names if name in shares), default=None)
        if len(names) == 1:
            rows[names[0]] = outline.add(Box(label(names[0], 28), percent(share or 0.0), "round", share, parent))
        else:
            outline.add(Box(f"{len(names):,} more devices", "", "group", share, parent))
    pairs = {
        frozenset((row, rows[via])) for name, row in rows.items() for via in system.devices[name]._above if via in rows
    }
    drawn = {frozenset((row, box.parent)) for row, box in enumerate(outline.boxes)}
    outline.links = sorted((min(pair), max(pair)) for pair in pairs - drawn)
    _add_causes(outline, system, rows, event_shares or {})
    if len(rows) < len(order):
        which = "by importance" if shares else "by how many they serve"
        outline.caption = (
            f"{len(rows)} of {len(order):,} devices, chosen {which}. The others are counted "
            "behind the nearest one shown, and their links are not drawn."
        )
    if any(box.is_distant and box.parent is not None for box in outline.boxes):
        outline.caption += " A dashed line passes through relays."
    return outline


def _gate_text(gate: Any) -> str:
    if not gate.inputs:
        return "always" if gate.kind == "and" else "never"
    return f"{gate.k} of {len(gate.inputs)}" if gate.kind == "atleast" else str(gate.kind).upper()


def _heaviest_below(gates: Mapping[str, Any], top: str, shares: Shares) -> dict[str, float]:
    """For each gate and event, the largest share among the events beneath it."""
    weights = dict(shares)
    for name in inputs_first([top], inputs_of(gates)):
        if name in gates:
            weights[name] = max((weights.get(item, 0.0) for item in gates[name].inputs), default=0.0)
    return weights


def of_tree(tree: Any, shares: Shares | None) -> Outline:
    """Any tree with `top`, and `gates` that have a `kind` and `inputs`. The heaviest branches are opened first."""
    gates, shares = tree.gates, shares or {}
    weights = _heaviest_below(gates, tree.top, shares) if shares else {}
    outline, seen = Outline(), set()
    waiting: list[tuple[float, int, int, str]] = []

    def add(name: str, parent: int | None, level: int) -> None:
        if name not in gates:
            outline.add(Box(label(name, 24), percent(shares.get(name, 0.0)), "round", shares.get(name), parent))
            return
        row = outline.add(Box(label(name, 24), _gate_text(gates[name]), "square", None, parent))
        if name in seen:
            outline.boxes[row].detail += " (again)"
        else:
            seen.add(name)
            waiting.append((-weights.get(name, 0.0), level, row, name))

    add(tree.top, None, 0)
    constraints = [name for name, gate in gates.items() if gate.kind in _CONSTRAINTS]
    for name in constraints[:_MOST_INPUTS]:
        add(name, None, 1)
    if len(constraints) > _MOST_INPUTS:
        outline.add(Box(f"{len(constraints) - _MOST_INPUTS:,} more constraints", "", "group"))
    is_cut = False
    while waiting:
        waiting.sort(reverse=True)
        _, level, row, name = waiting.pop()
        inputs = list(gates[name].inputs)
        if len(outline.boxes) >= _MOST_WHOLE or level >= _MOST_LEVELS:
            outline.boxes[row].shape, is_cut = "group", True
            outline.boxes[row].detail += " …"
            continue
        places = sorted(range(len(inputs)), key=lambda place: -weights.get(inputs[place], 0.0))
        count = len(inputs) if len(inputs) <= _MOST_INPUTS + 2 else _MOST_INPUTS
        for place in sorted(places[:count]):  # the order of the inputs matters to a dynamic gate
            add(inputs[place], row, level + 1)
        if count < len(inputs):
            outline.add(Box(f"{len(inputs) - count:,} more", "", "group", weights.get(inputs[places[count]]), row))
            is_cut = True
    if is_cut:
        which = "those that lead to the events that matter most" if shares else "the upper ones"
        outline.caption = f"Of {len(gates):,} gates, {which}. Dashed boxes hold more."
    return outline

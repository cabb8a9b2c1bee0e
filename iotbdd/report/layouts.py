"""Where the page draws each device: on a plan, in a tree of names, or as a dot below its gateway. Units are pixels."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from statistics import fmean

import numpy as np

from iotbdd.competing.parts import Position
from iotbdd.competing.positions import METRES_A_DEGREE
from iotbdd.core.arrays import Floats
from iotbdd.core.walks import inputs_first
from iotbdd.report.canvas import label, text_width
from iotbdd.report.wires import END, Wires

_WIDTH, _PLAN_HEIGHT = 820.0, 680.0
_LETTERS, _BOX, _ROW, _PADDING, _DOT = 12, 18.0, 22.0, 7.0, 10.0
_MOST_IN_TREE, _MOST_COLUMNS = 150, 7  # so that a tree of names is legible on two sheets of paper
_MOST_NAMED = 600  # measuring a name takes a millisecond
_MOST_NAMED_ON_PLAN = 60
_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))


@dataclass(frozen=True)
class Spot:
    """A mark, by its centre. A box holds its `text`; any other mark has it above."""

    x: float
    y: float
    width: float
    height: float
    text: str = ""
    is_box: bool = False


@dataclass
class Layout:
    """`ruler` is a round distance on a plan: its length as drawn, and in words. `proposed` are new gateways."""

    kind: str
    spots: dict[str, Spot] = field(default_factory=dict)
    ruler: tuple[float, str] | None = None
    proposed: list[Spot] = field(default_factory=list)

    @property
    def size(self) -> tuple[float, float]:
        spots = [*self.spots.values(), *self.proposed]
        right = max((spot.x + spot.width / 2 for spot in spots), default=0.0)
        bottom = max((spot.y + spot.height / 2 for spot in spots), default=0.0)
        return max(right, _WIDTH if self.kind == "plan" else 0.0), bottom


def _box(text: str, beside: str = "") -> Spot:
    width = text_width(f"{text}   {beside}".rstrip(), _LETTERS) + 2 * _PADDING
    return Spot(0, 0, width, _BOX, text, is_box=True)


def _depth_first(wires: Wires) -> list[str]:
    """Every device of the tree, each after its children."""
    return list(inputs_first(wires.roots, lambda name: wires.children.get(name, ())))


def _tree(wires: Wires, values: Mapping[str, str]) -> Layout | None:
    if len(wires.kinds) > _MOST_IN_TREE:
        return None
    columns: dict[str, int] = {}
    for name in wires.supports:
        columns[name] = 1 + max((columns.get(above, -1) for above in wires.ways[name] + wires.needs[name]), default=-1)
    first = 1 + max(columns.values(), default=-1)
    columns |= {name: first + hops for name, hops in wires.hops.items()}
    if max(columns.values()) >= _MOST_COLUMNS:
        return None
    rows: dict[str, float] = {}
    taken = 0
    for name in _depth_first(wires):
        if children := wires.children.get(name):
            rows[name] = (rows[children[0]] + rows[children[-1]]) / 2
        else:
            rows[name], taken = taken, taken + 1
    for column in reversed(range(first)):
        names = [name for name in wires.supports if columns[name] == column]
        wanted = {name: fmean([rows.get(user, 0.0) for user in wires.users.get(name, ())] or [0.0]) for name in names}
        free = 0.0
        for name in sorted(names, key=wanted.__getitem__):
            rows[name] = max(wanted[name], free)
            free = rows[name] + 1
    boxes = {name: _box(label(name, 24), values.get(name, "")) for name in columns}
    layout, left = Layout("tree"), 0.0
    for column in range(max(columns.values()) + 1):
        names = [name for name in columns if columns[name] == column]
        width = max(boxes[name].width for name in names)
        for name in names:
            layout.spots[name] = replace(boxes[name], x=left + width / 2, y=(rows[name] + 0.5) * _ROW, width=width)
        left += width + (44 if taken <= 20 else 80)  # lines that fan out far need more room
    return layout


def _shelve(layout: Layout, groups: Sequence[tuple[str | None, Sequence[str]]]) -> None:
    """Add rows of groups below what is there. A group is a box, with dots beneath it."""
    left, top = 0.0, layout.size[1] + 2 * _ROW * bool(layout.spots)
    bottom, is_named = top, len(groups) <= _MOST_NAMED
    for head, dots in groups:
        box = _box(label(head, 20)) if head is not None and is_named else Spot(0, 0, _DOT, _DOT)
        across = min(max(int(box.width / _DOT), math.ceil(math.sqrt(2 * len(dots)))), int(_WIDTH / _DOT))
        width = max(box.width, across * _DOT)
        if left + width > _WIDTH:
            left, top = 0.0, bottom + (16 if is_named else 4)
        if head is not None:
            layout.spots[head] = replace(box, x=left + width / 2, y=top + box.height / 2, width=width)
        below = top + box.height + 2
        for place, name in enumerate(dots):
            row, column = divmod(place, across)
            layout.spots[name] = Spot(left + (column + 0.5) * _DOT, below + (row + 0.5) * _DOT, _DOT - 2, _DOT - 2)
        bottom = max(bottom, below + math.ceil(len(dots) / across) * _DOT)
        left += width + (14 if is_named else 4)


def _groups(wires: Wires) -> Layout:
    layout = Layout("groups")
    _shelve(layout, [(name, ()) for name in wires.supports])
    hubs = [name for name in wires.hops if wires.kinds[name] != END]
    groups: list[tuple[str | None, Sequence[str]]] = [
        (hub, [name for name in wires.children.get(hub, ()) if wires.kinds[name] == END]) for hub in hubs
    ]
    _shelve(layout, [*groups, (None, [name for name in wires.roots if wires.kinds[name] == END])])
    return layout


def _in_metres(positions: Mapping[str, Position]) -> dict[str, tuple[float, float]]:
    """East and north. Degrees and metres cannot share a plan, so the commoner of the two is taken."""
    degrees = {name: (at["lon"], at["lat"]) for name, at in positions.items() if isinstance(at, Mapping)}
    if 2 * len(degrees) <= len(positions):
        return {name: (at[0], at[1]) for name, at in positions.items() if not isinstance(at, Mapping)}
    origin = next(iter(degrees.values()))[0]
    squeeze = math.cos(math.radians(fmean(lat for _, lat in degrees.values())))
    return {
        name: (((lon - origin + 180) % 360 - 180) * squeeze * METRES_A_DEGREE, lat * METRES_A_DEGREE)
        for name, (lon, lat) in degrees.items()
    }


def _ruler(pixels_a_metre: float) -> tuple[float, str]:
    longest = 160 / pixels_a_metre
    power = 10.0 ** math.floor(math.log10(longest))
    metres = max((step * power for step in (2, 5) if step * power <= longest), default=power)
    return metres * pixels_a_metre, f"{metres / 1000:g} km" if metres >= 1000 else f"{metres:g} m"


def _name_on_plan(spots: dict[str, Spot], names: Iterable[str]) -> None:
    """Name those, in order, whose name stays on the plan and covers no earlier one."""
    taken: list[tuple[float, float, float]] = []
    for name in names:
        spot, text = spots[name], label(name, 16)
        half = text_width(text, _LETTERS) / 2 + 2
        is_free = all(abs(spot.x - x) > half + other or abs(spot.y - y) > 2 * _LETTERS for x, y, other in taken)
        if is_free and half - _PADDING <= spot.x <= _WIDTH - half:
            taken.append((spot.x, spot.y, half))
            spots[name] = replace(spot, text=text)


def _plan(wires: Wires, positions: Mapping[str, Position], proposed: Sequence[Position]) -> Layout | None:
    unnamed = {f"\0{rank}": position for rank, position in enumerate(proposed)}  # no device has such a name
    places = _in_metres({**positions, **unnamed})
    new = [places.pop(key) for key in unnamed if key in places]
    if len(set(places.values())) < 2 or 2 * len(places) < len(wires.hops):
        return None
    for name in reversed(wires.supports):  # what serves one place is drawn there
        served = {places.get(user) for user in wires.users.get(name, ())}
        if name not in places and len(served) == 1 and (only := served.pop()):
            places[name] = only
    points: Floats = np.array([*places.values(), *new]) * (1, -1)
    points -= points.min(axis=0)
    margin = 3 * _ROW
    scale = 1 / float((points.max(axis=0) / (_WIDTH - 2 * margin, _PLAN_HEIGHT)).max())
    points = points * scale + ((_WIDTH - points[:, 0].max() * scale) / 2, 1.5 * _ROW)
    dot = min(max(330 / math.sqrt(len(places)), 4.0), 12.0)
    layout, at = Layout("plan", ruler=_ruler(scale)), dict(zip(places, points.tolist(), strict=False))
    layout.proposed = [Spot(x, y, _BOX, _BOX) for x, y in points[len(places) :].tolist()]
    ranked = sorted(places, key=lambda name: (name not in wires.hops, -len(wires.users.get(name, ()))))
    sharing: Counter[tuple[float, float]] = Counter()
    for name in ranked:
        (x, y), earlier = at[name], sharing[places[name]]
        sharing[places[name]] += 1
        size = dot if wires.kinds[name] == END else dot + 3
        # Devices at one place stand in a spiral round it.
        away, angle = min((dot + 4) * math.sqrt(earlier), 1.2 * _ROW), earlier * _GOLDEN_ANGLE
        layout.spots[name] = Spot(x + away * math.cos(angle), y + away * math.sin(angle), size, size)
    _name_on_plan(layout.spots, ranked[:_MOST_NAMED_ON_PLAN])
    rest = [name for name in (*wires.supports, *wires.hops) if name not in places]
    dots = [name for name in rest if wires.kinds[name] == END and len(rest) > _MOST_NAMED_ON_PLAN]
    _shelve(layout, [*((name, ()) for name in rest if not dots or wires.kinds[name] != END), (None, dots)])
    return layout


def lay_out(
    wires: Wires, positions: Mapping[str, Position], values: Mapping[str, str], proposed: Sequence[Position] = ()
) -> Layout:
    """`values` stand beside the names, where there is room for them."""
    return _plan(wires, positions, proposed) or _tree(wires, values) or _groups(wires)

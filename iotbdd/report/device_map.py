"""The page's picture of a system: a mark for every device and common cause, the lines between them, and a legend."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.colors import to_hex

from iotbdd.competing.parts import Position
from iotbdd.competing.system import System
from iotbdd.core.quantities import rounded
from iotbdd.report.canvas import HEAT
from iotbdd.report.layouts import Layout, Spot, lay_out
from iotbdd.report.wires import CAUSE, END, SUPPLY, Wires

_SHADES = 6
_MOST_WAYS = {"tree": 1000, "plan": 5000, "groups": 150}  # beyond these, lines hide more than they show
_FEW_WAYS = 60
_MOST_NEEDS = 300
_SHAPES = {CAUSE: "cause", SUPPLY: "supply", END: "end"}
_CAPTIONS = {
    "tree": "Dark lines are shortest ways home, and pale ones are the other links.",
    "groups": "Each dot is an end device, below the gateway or relay that is its shortest way home.",
    "plan": "North is up.",
}

Pair = tuple[str, str]


def three_digits(value: float) -> str:
    return f"{rounded(value, 3):,.9g}"


def _shades(values: Mapping[str, float]) -> tuple[dict[str, int], list[str]]:
    """Each value's shade, and the ends of the scale. Values that span decades get equal ratios, others equal steps."""
    found = np.array([value for value in values.values() if value > 0])
    if not len(found):
        return {}, []
    low, high = max(found.min(), 1e-4 * found.max()), found.max()
    if three_digits(low) == three_digits(high):
        return {name: 2 if value > 0 else 0 for name, value in values.items()}, [three_digits(high)]
    edges = (np.geomspace if high > 10 * low else np.linspace)(low, high, _SHADES + 1)[1:-1]
    shades = np.searchsorted(edges, list(values.values())).tolist()
    return dict(zip(values, shades, strict=True)), [three_digits(low), three_digits(high)]


def _line(layout: Layout, upper: Spot, lower: Spot) -> str:
    """As `line` in explorer.js."""
    if layout.kind != "tree":
        return f"M{upper.x:.0f} {upper.y:.0f}L{lower.x:.0f} {lower.y:.0f}"
    left, right = sorted((upper, lower), key=lambda spot: spot.x)
    start, end = left.x + left.width / 2, right.x - right.width / 2
    bend = (start + end) / 2
    if left.x == right.x:
        start, bend = end, end - min(14 + abs(left.y - right.y) / 12, 40)
    return f"M{start:.0f} {left.y:.0f}C{bend:.0f} {left.y:.0f} {bend:.0f} {right.y:.0f} {end:.0f} {right.y:.0f}"


def _lines(wires: Wires, layout: Layout) -> tuple[dict[str, str], bool]:
    """One path for each kind of line, and whether that is all of them."""
    pairs: dict[str, dict[Pair, None]] = {kind: {} for kind in ("other", "way", "supply", "cause")}
    for name, kind in wires.kinds.items():
        for way in wires.ways[name]:
            if kind == SUPPLY:
                pairs["supply"][way, name] = None
            elif wires.parent.get(name) == way and (layout.kind != "plan" or kind != END):
                if layout.kind == "tree" or kind != END:
                    pairs["way"][way, name] = None
            elif wires.parent.get(way) != name and (name, way) not in pairs["other"]:
                pairs["other"][way, name] = None
        for need in wires.needs[name]:
            pairs["cause" if wires.kinds[need] == CAUSE else "supply"][need, name] = None
    paths, is_whole = {}, True
    for style, found in pairs.items():
        most, drawn = _MOST_WAYS[layout.kind] if style in ("other", "way") else _MOST_NEEDS, list(found)
        if len(drawn) > most:
            drawn, is_whole = [pair for pair in drawn if wires.kinds[pair[1]] != END], False
        if 0 < len(drawn) <= most:
            paths[style] = "".join(_line(layout, layout.spots[upper], layout.spots[lower]) for upper, lower in drawn)
    return paths, is_whole


def device_map(
    system: System, wires: Wires, names: Sequence[str], values: Mapping[str, float], proposed: Sequence[Position]
) -> dict[str, Any]:
    """`values` colour the marks. Each mark has its place in `names` as its number."""
    texts = {name: three_digits(value) for name, value in values.items()}
    positions = {name: device.position for name, device in system.devices.items() if device.position is not None}
    layout = lay_out(wires, positions, texts, proposed)
    if layout.kind != "tree":  # gateways keep one colour there, so that they stand out from the sensors
        values = {name: value for name, value in values.items() if wires.kinds[name] == END}
    shades, ends = _shades(values)
    paths, is_whole = _lines(wires, layout)
    marks = [
        {
            "number": number,
            "spot": layout.spots[name],
            "style": _SHAPES.get(wires.kinds[name], "hub") + (f" s{shades[name]}" if name in shades else ""),
            "is_round": wires.kinds[name] == END,
            "value": texts.get(name, "") if layout.kind == "tree" else "",
        }
        for number, name in enumerate(names)
    ]
    darkest = 0.8 if any(layout.spots[name].is_box for name in shades) else 1.0  # a name must stay legible on it
    caption = [_CAPTIONS[layout.kind]]
    if layout.kind == "plan" and len(positions) < len(wires.kinds):
        caption.append("What has no position is drawn beside the one place that it serves, or below the plan.")
    if not is_whole:
        caption.append("There are too many lines to draw them all.")
    return {
        "kind": layout.kind,
        "size": layout.size,
        "ruler": layout.ruler,
        "proposed": layout.proposed,
        "paths": paths,
        "is_busy": sum(map(len, wires.ways.values())) > _FEW_WAYS,
        # The worst of the end devices lie above the others, and what they rest on above them all.
        "marks": sorted(marks, key=lambda mark: (not mark["is_round"], -mark["number"])),
        "colours": [to_hex(HEAT(level)) for level in np.linspace(0.1, darkest, _SHADES)],
        "ends": ends,
        "shapes": {_SHAPES.get(kind, "hub") for kind in wires.kinds.values()},
        "caption": " ".join(caption),
    }

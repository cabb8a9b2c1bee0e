"""Draws graphs whose nodes lie in layers: decision diagrams, and the states of an automaton."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch, FancyBboxPatch

from iotbdd.report.canvas import BLUE, INK, LINE, MUTED, PLAIN, RED, Sheet, label, text_width

if TYPE_CHECKING:
    import networkx as nx

    from iotbdd.bdd.diagram import Diagram

MOST_STATES = 20

_MOST_NODES = 90
_MOST_LAYERS = 24
_MOST_ACROSS = 12
_MOST_EDGE_LABELS = 16
_HEIGHT, _LEADING = 20.0, 11.0
_MOST_LINES = 4
_SOUND, _FAILED, _AT_RISK = "#dcefdc", "#f6cfcb", "#fde7c2"
_KINDS = {"critical": _AT_RISK, "catastrophic": _FAILED}

Point = tuple[float, float]


def _placed(
    layers: Sequence[list[Any]], edges: Iterable[tuple[Any, Any]], step: Point
) -> tuple[dict[Any, Point], float, float]:
    """Each layer centred, in the order of the mean place of what leads to each node."""
    sources: dict[Any, list[Any]] = {}
    for source, target in edges:
        sources.setdefault(target, []).append(source)
    width = step[0] * max(map(len, layers))
    places: dict[Any, Point] = {}
    for depth, layer in enumerate(layers):
        means = {n: np.mean([places[s][0] for s in sources.get(n, ()) if s in places] or [0.0]) for n in layer}
        for index, node in enumerate(sorted(layer, key=means.__getitem__)):
            places[node] = (width / 2 + step[0] * (index - (len(layer) - 1) / 2), _HEIGHT / 2 + depth * step[1])
    return places, width, _HEIGHT + step[1] * (len(layers) - 1)


def _width(text: str) -> float:
    return max(*(text_width(line) + 12 for line in text.split("\n")), _HEIGHT)


def _node(sheet: Sheet, place: Point, text: str, fill: str, rounding: float, edge: str = LINE) -> FancyBboxPatch:
    width, height = _width(text), _HEIGHT + _LEADING * text.count("\n")
    corner, style = (place[0] - width / 2, place[1] - height / 2), f"round,pad=0,rounding_size={rounding}"
    patch = FancyBboxPatch(corner, width, height, style, fc=fill, ec=edge, lw=0.9 * sheet.scale, zorder=3)
    sheet.ax.add_patch(patch)
    sheet.text(*place, text, va="center" if "\n" in text else "center_baseline")
    return patch


def _arc(start: Point, end: Point, bend: float, part: float) -> Point:
    """A point of the curve that matplotlib's arc3 draws, on axes whose y runs downwards."""
    (x, y), (u, v) = start, end
    control = ((x + u) / 2 - bend * (v - y), (y + v) / 2 + bend * (u - x))
    weights = ((1 - part) ** 2, 2 * part * (1 - part), part**2)
    return float(np.dot(weights, (x, control[0], u))), float(np.dot(weights, (y, control[1], v)))


def _clear_bend(start: Point, end: Point, nodes: Mapping[Point, float], width: float, bends: Sequence[float]) -> float:
    """The first bend with which a line stays on the sheet and behind the fewest other nodes."""
    others = [(*place, half) for place, half in nodes.items() if place not in (start, end)]

    def faults(bend: float) -> int:
        points = [_arc(start, end, bend, part / 24) for part in range(1, 24)]
        hits = sum(any(abs(x - a) < half + 3 and abs(y - b) < 13 for x, y in points) for a, b, half in others)
        return hits + 2 * any(not 0 <= x <= width or y < -6 for x, y in points)

    return min(bends, key=lambda bend: faults(bend)) if faults(bends[0]) else bends[0]


def _link(sheet: Sheet, patches: Sequence[FancyBboxPatch], ends: Sequence[Point], bend: float, **style: Any) -> None:
    sheet.ax.add_patch(
        FancyArrowPatch(
            *ends,
            patchA=patches[0],
            patchB=patches[1],
            shrinkA=0,
            shrinkB=0,
            connectionstyle=f"arc3,rad={bend}",
            mutation_scale=9 * sheet.scale,
            linewidth=sheet.scale,
            **style,
        )
    )


def draw_diagram(diagram: Diagram, ax: Axes | None) -> Axes:
    levels = np.asarray(diagram.var)
    if len(diagram) > _MOST_NODES:
        return _draw_profile(diagram, ax)
    nodes, edges = [int(diagram.root)], []
    for node in nodes:
        if node > 1:
            edges += [(node, int(diagram.low[node])), (node, int(diagram.high[node]))]
            nodes += [child for _, child in edges[-2:] if child not in nodes]
    layers = [[node for node in nodes if levels[node] == level] for level in np.unique(levels[nodes])]
    if len(layers) > _MOST_LAYERS or max(map(len, layers)) > _MOST_ACROSS:
        return _draw_profile(diagram, ax)
    texts = {node: label(diagram.variables[levels[node]], 18) if node > 1 else str(node) for node in nodes}
    layers[-1].sort()
    places, width, height = _placed(
        layers, [e for e in edges if e[1] > 1], (max(map(text_width, texts.values())) + 52, 46)
    )
    places, width = {node: (x + 50, y) for node, (x, y) in places.items()}, width + 100
    sheet = Sheet(ax, width, height, "Solid: it has failed. Dashed: it works. 1: the system has failed.")
    fills = {0: _SOUND, 1: _FAILED}
    patches = {n: _node(sheet, places[n], texts[n], fills.get(n, PLAIN), 10 if n > 1 else 2) for n in nodes}
    halves = {places[node]: patch.get_width() / 2 for node, patch in patches.items()}
    for index, ends in enumerate(edges):
        points = [places[node] for node in ends]
        outward = 1 if points[0][0] + points[1][0] < width else -1
        bends = [0, *(side * size for size in (0.12, 0.2, 0.3, 0.42, 0.55) for side in (outward, -outward))]
        bend = _clear_bend(points[0], points[1], halves, width, bends)
        style = {"color": RED} if index % 2 else {"color": MUTED, "linestyle": (0, (3, 2))}
        _link(sheet, [patches[node] for node in ends], points, bend, arrowstyle="-", **style)
    return sheet.ax


def _draw_profile(diagram: Diagram, ax: Axes | None) -> Axes:
    """A diagram that is too large to read is shown by its width, which tells where its order is poor."""
    ax = ax or Figure(figsize=(6.4, 3.2), layout="constrained").add_subplot()
    counts = np.bincount(diagram.var, minlength=len(diagram.variables) + 1)[:-1]
    starts = np.arange(0, len(counts), math.ceil(len(counts) / 1000))
    ax.stairs(np.maximum.reduceat(counts, starts), [*starts, len(counts)], fill=True, color=BLUE)
    ax.set(xlabel="level", ylabel="nodes", title=f"{len(diagram):,} nodes over {len(counts):,} variables")
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def _state_text(state: Mapping[str, int], start: Mapping[str, int]) -> str:
    lines = [f"{label(name, 20)}={value}" for name, value in state.items() if value != start[name]]
    return "\n".join(lines if len(lines) <= _MOST_LINES else [*lines[: _MOST_LINES - 1], "…"]) or "start"


def draw_states(graph: nx.DiGraph, ax: Axes | None) -> Axes:
    """The states nearest the first one, by how many steps lead to them."""
    first = next(iter(graph))
    layers, shown = [[first]], {first}
    while len(layers) < 8:
        fresh = list(dict.fromkeys(after for node in layers[-1] for after in graph.succ[node] if after not in shown))
        if not (fresh := fresh[: min(8 if len(graph) <= MOST_STATES else 5, MOST_STATES - len(shown))]):
            break
        layers.append(fresh)
        shown.update(fresh)
    edges = {(one, other): rate for one, other, rate in graph.edges(data="rate") if {one, other} <= shown}
    texts = {node: _state_text(graph.nodes[node]["state"], graph.nodes[first]["state"]) for node in shown}
    taller = _LEADING * max(text.count("\n") for text in texts.values())
    places, width, height = _placed(layers, edges, (max(*map(_width, texts.values()), 60) + 16, 64 + taller))
    places = {node: (x + 24, y + taller / 2) for node, (x, y) in places.items()}
    width, height = width + 48, height + taller
    fills = {node: _KINDS.get(graph.nodes[node].get("kind"), PLAIN) for node in shown}
    caption = "A state shows what differs from the start."
    if _AT_RISK in fills.values():
        caption += " Amber: one step from an accident."
    if _FAILED in fills.values():
        caption += " Red: an accident."
    if len(shown) < len(graph):
        caption += f" Only {len(shown)} of the states near the start are drawn."
    sheet = Sheet(ax, width, height, caption)
    patches = {n: _node(sheet, places[n], texts[n], fills[n], 8, INK if n == first else LINE) for n in places}
    halves = {places[node]: patch.get_width() / 2 for node, patch in patches.items()}
    for (source, target), rate in edges.items():
        start, end = places[source], places[target]
        bends = [0.25, 0.4, 0.55] if (target, source) in edges or start[1] == end[1] else [0, 0.25, -0.25, 0.5, -0.5]
        bend = _clear_bend(start, end, halves, width, bends)
        _link(sheet, (patches[source], patches[target]), (start, end), bend, arrowstyle="-|>", color=LINE)
        if len(edges) <= _MOST_EDGE_LABELS:
            backing = {"facecolor": "white", "linewidth": 0, "pad": 0.6, "alpha": 0.9}
            sheet.text(*_arc(start, end, bend, 0.6), f"{rate:.3g}", 7.5, color=MUTED, bbox=backing, zorder=2.5)
    return sheet.ax

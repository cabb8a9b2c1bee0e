"""Draws a network, with its nodes and links coloured by importance."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Collection, Mapping
from typing import Any

import networkx as nx
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgba
from matplotlib.patches import FancyArrowPatch
from scipy.sparse import csgraph

from iotbdd.core.arrays import Floats
from iotbdd.report.canvas import INK, LINE, Heat, Sheet, label, text_width

_MOST_RELAXED = 300
_MOST_LABELLED = 60
_MOST_AS_VECTORS = 1500
_PIVOTS = 30


def _relaxed(points: Floats, hops: Floats) -> Floats:
    """Stress majorisation: the distances on the page approach those in hops."""
    weights = np.divide(1, hops**2, out=np.zeros_like(hops), where=hops > 0)
    inverse = np.linalg.pinv(np.diag(weights.sum(axis=1)) - weights, hermitian=True)
    for _ in range(120):
        pulls = weights * hops / np.maximum(np.linalg.norm(points[:, None] - points, axis=2), 1e-9)
        points = inverse @ (pulls.sum(axis=1)[:, None] * points - pulls @ points)
    return points


def _positions(graph: nx.Graph) -> Floats:
    """Pivot multidimensional scaling (Brandes and Pich), which is linear in the size of the graph."""
    count = len(graph)
    matrix = nx.to_scipy_sparse_array(graph, weight=None, format="csr")

    def hops_from(sources: Any) -> Floats:
        hops = csgraph.dijkstra(matrix, directed=False, unweighted=True, indices=sources)
        return np.where(np.isfinite(hops), hops, hops[np.isfinite(hops)].max() * 0.7 + 1.5)

    rows, nearest = [], np.full(count, np.inf)
    for _ in range(min(_PIVOTS, count)):
        rows.append(hops_from(int(nearest.argmax())))
        nearest = np.minimum(nearest, rows[-1])
    squares = np.array(rows).T ** 2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1)[:, None] + squares.mean()
    left, sizes, _ = np.linalg.svd(centred, full_matrices=False)
    points = np.zeros((count, 2))
    points[:, : min(2, count)] = (left * np.sqrt(sizes))[:, :2]
    # Nodes with the same neighbours would lie on one spot.
    points += np.random.default_rng(0).normal(size=points.shape) * 0.002 * (np.ptp(points) or 1)
    return _relaxed(points, hops_from(None)) if count <= _MOST_RELAXED else points


def _fitted(points: Floats) -> tuple[Floats, float, float]:
    side = min(130 + 65 * math.sqrt(len(points)), 580)
    points = points - points.min(axis=0)
    points *= side / (max(points[:, 0].max(), points[:, 1].max() * 1.2) or 1)
    width, height = points.max(axis=0) + np.array([90, 40])
    return points + np.array([45, 20]), width, height


def _draw_links(
    sheet: Sheet, graph: nx.Graph, places: Mapping[Any, Floats], shares: Mapping[str, float], heat: Heat
) -> None:
    seen: Counter[frozenset[Any]] = Counter()
    lines, colours, widths = [], [], []
    thin = 1.0 if len(graph) <= _MOST_RELAXED else 0.4
    for one, other, name in sorted(graph.edges(data="name"), key=lambda edge: shares.get(edge[2], 0.0)):
        start, end, earlier = places[one], places[other], seen[pair := frozenset((one, other))]
        seen[pair] += 1
        sideways = (end - start)[::-1] * (1, -1) * 0.12 * ((earlier + 1) // 2) * (-1) ** earlier  # parallel links
        lines.append([start, (start + end) / 2 + sideways, end])
        weight = math.sqrt(max(shares.get(name, 0.0), 0.0) / heat.top) if heat.top > 0 else 0.0
        colours.append(heat.fill(shares[name]) if weight > 0.3 else "#b4bcc8")
        widths.append((thin + 3 * weight * (weight > 0.3)) * sheet.scale)
    if graph.is_directed() and len(graph) <= _MOST_RELAXED:
        for one, other, is_one_way in graph.edges(data="one_way"):
            if is_one_way:
                tail, head = (tuple(places[one] + part * (places[other] - places[one])) for part in (0.6, 0.7))
                sheet.ax.add_patch(
                    FancyArrowPatch(tail, head, arrowstyle="-|>", mutation_scale=11, color=LINE, shrinkB=0)
                )
    sheet.ax.add_collection(
        LineCollection(lines, colors=colours, linewidths=widths, rasterized=len(lines) > _MOST_AS_VECTORS),
        autolim=False,
    )


def _draw_names(
    sheet: Sheet, ranked: list[Any], places: Mapping[Any, Floats], texts: Mapping[Any, str], most: int
) -> None:
    """The first that do not cover an earlier one."""
    taken: list[tuple[float, float, float]] = []
    for node in ranked[: 4 * most]:
        (x, y), half = places[node], text_width(texts[node], 8) / 2 + 1
        if len(taken) < most and all(abs(x - a) > half + other or abs(y - b) > 11 for a, b, other in taken):
            taken.append((x, y, half))
            backing = {"facecolor": "white", "alpha": 0.75, "linewidth": 0, "pad": 0.5}
            sheet.text(x, y - 11, texts[node], 8, bbox=backing)


def draw_mesh(graph: nx.Graph, shares: Mapping[str, float] | None, terminals: Collection[str], ax: Axes | None) -> Axes:
    shares, nodes = shares or {}, list(graph)
    points, width, height = _fitted(_positions(graph))
    places, heat = dict(zip(nodes, points, strict=True)), Heat(shares)
    marked = set(terminals) if len(terminals) < len(nodes) else set()
    texts = {node: label(given or node, 18) for node, given in graph.nodes(data="label")}
    caption = "Terminals have a heavy ring. " if marked else ""
    if len(nodes) > _MOST_LABELLED:
        caption += f"{len(nodes):,} nodes and {graph.number_of_edges():,} links; only some are named."
    sheet = Sheet(ax, width, height, caption, heat)
    _draw_links(sheet, graph, places, shares, heat)

    def weight(node: Any) -> float:
        return max([shares.get(node, 0.0), *(shares.get(name, 0.0) for *_, name in graph.edges(node, data="name"))])

    ranked = sorted(nodes, key=lambda node: (node not in marked, -weight(node), -graph.degree[node]))
    fits_within = len(nodes) <= _MOST_LABELLED and max(map(len, texts.values())) <= 3
    usual = 19 if fits_within else max(2.0, min(10.0, 110 / math.sqrt(len(nodes))))
    back_to_front = ranked[::-1]
    sizes = [max(usual, 8) if node in marked or shares.get(node, 0) > heat.top / 2 else usual for node in back_to_front]
    sheet.ax.scatter(
        [places[node][0] for node in back_to_front],
        [places[node][1] for node in back_to_front],
        s=(np.array(sizes) * sheet.scale) ** 2,
        c=[to_rgba(heat.fill(shares.get(node))) for node in back_to_front],
        edgecolors=[INK if node in marked else LINE for node in back_to_front],
        linewidths=[(2 if node in marked else min(0.8, usual / 8)) * sheet.scale for node in back_to_front],
        zorder=3,
        rasterized=len(nodes) > _MOST_AS_VECTORS,
    )
    if fits_within:
        for node in nodes:
            sheet.text(places[node][0], places[node][1], texts[node], 8, color=heat.ink(shares.get(node)))
    else:
        _draw_names(sheet, ranked, places, texts, _MOST_LABELLED if len(nodes) <= _MOST_LABELLED else 15)
    return sheet.ax

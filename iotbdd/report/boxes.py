"""Draws an outline as a tidy tree: downwards if it fits the page so, and otherwise from left to right."""

from __future__ import annotations

from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.patches import FancyBboxPatch, PathPatch
from matplotlib.path import Path

from iotbdd.report.canvas import BLUE, FONT_SIZE, LINE, Heat, Sheet, text_width
from iotbdd.report.outlines import Box, Outline

_WIDEST = 620.0
_PADDING = 7.0
_SMALL = FONT_SIZE - 1
_FEW_LINKS = 12
_CAUSE = "#8a6100"


def _spread(outline: Outline, extents: Sequence[float], gap: float) -> tuple[list[float], float]:
    """Each box's centre across the tree, with every parent amid its children; and the breadth of it all."""
    boxes = outline.boxes
    children: dict[int | None, list[int]] = {}
    for row, box in enumerate(boxes):
        children.setdefault(box.parent, []).append(row)
    # A child that also hangs on another parent goes to that side of its siblings.
    pull = [0] * len(boxes)
    for upper, lower in outline.links:
        if (parent := boxes[lower].parent) is not None and boxes[upper].parent == boxes[parent].parent:
            pull[lower] += upper - parent
    breadth = [extent + gap for extent in extents]
    for row in reversed(range(len(boxes))):
        breadth[row] = max(breadth[row], sum(breadth[child] for child in children.get(row, ())))
    total = sum(breadth[row] for row in children[None])
    centres = [0.0] * len(boxes)
    for parent in (None, *range(len(boxes))):
        family = sorted(children.get(parent, ()), key=lambda row: (boxes[row].shape == "group", pull[row]))
        edge = (total / 2 if parent is None else centres[parent]) - sum(breadth[row] for row in family) / 2
        for row in family:
            centres[row], edge = edge + breadth[row] / 2, edge + breadth[row]
    return [centre - gap / 2 for centre in centres], total - gap


class _Layout:
    """Positions along the levels and across them, which `point` turns into x and y."""

    def __init__(self, outline: Outline) -> None:
        boxes = outline.boxes
        self.levels: list[int] = []
        for box in boxes:
            self.levels.append(0 if box.parent is None else self.levels[box.parent] + 1)
        texts = [(text_width(box.text), text_width(box.detail, _SMALL) if box.detail else 0.0) for box in boxes]
        self.extents = [max(*widths, 16) + 2 * _PADDING for widths in texts]
        self.across, self.breadth = _spread(outline, self.extents, 10)
        self.is_downward = self.breadth <= _WIDEST
        self.depths = [30.0 if any(box.detail for box in boxes) else 22.0] * (max(self.levels) + 1)
        self.gap = 30.0
        if not self.is_downward:
            self.extents, self.gap = [15.0] * len(boxes), 46.0 if outline.links or outline.causes else 26.0
            self.across, self.breadth = _spread(outline, self.extents, 4)
            for level, (text, detail) in zip(self.levels, texts, strict=True):
                self.depths[level] = max(self.depths[level], text + detail + (3 if detail else 2) * _PADDING)
        lead = 0.4 * self.gap if outline.causes else 0.0  # for the arcs between boxes of the first level
        self.starts = [lead + sum(self.depths[:level]) + level * self.gap for level in range(len(self.depths))]
        self.length = self.starts[-1] + self.depths[-1]

    def point(self, along: float, across: float) -> tuple[float, float]:
        return (across, along) if self.is_downward else (along, across)

    def curve(self, one: int, other: int) -> Path:
        upper, lower = sorted((one, other), key=self.levels.__getitem__)
        level, a, b = self.levels[upper], self.across[upper], self.across[lower]
        start, end = self.starts[level] + self.depths[level], self.starts[self.levels[lower]]
        bend = (start + end) / 2
        if level == self.levels[lower]:
            start, bend = end, end - min(12 + abs(a - b) / 10, 0.6 * self.gap)
        corners = [self.point(start, a), self.point(bend, a), self.point(bend, b), self.point(end, b)]
        return Path(corners, [Path.MOVETO, Path.CURVE4, Path.CURVE4, Path.CURVE4])


def _draw_box(sheet: Sheet, layout: _Layout, row: int, box: Box, heat: Heat) -> None:
    level = layout.levels[row]
    x, y = layout.point(layout.starts[level], layout.across[row] - layout.extents[row] / 2)
    width, height = layout.point(layout.depths[level], layout.extents[row])
    rounding = min(width, height) / 2 if box.shape == "round" else 2
    fill = heat.fill(box.share) if box.shape == "square" else heat.fill(box.share, "white")
    edge = _CAUSE if box.shape == "cause" else LINE
    style = {"facecolor": fill, "edgecolor": edge, "linewidth": 0.8 * sheet.scale, "zorder": 3}
    dashes = "--" if box.shape in ("group", "cause") else "-"
    sheet.ax.add_patch(
        FancyBboxPatch((x, y), width, height, f"round,pad=0,rounding_size={rounding}", ls=dashes, **style)
    )
    ink, middle = heat.ink(box.share), y + height / 2
    if layout.is_downward:
        sheet.text(x + width / 2, middle - 5.5 if box.detail else middle, box.text, color=ink)
        sheet.text(x + width / 2, middle + 6.5, box.detail, _SMALL, color=ink)
    else:
        sheet.text(x + _PADDING, middle, box.text, color=ink, ha="left")
        sheet.text(x + width - _PADDING, middle, box.detail, _SMALL, color=ink, ha="right")


def draw_outline(outline: Outline, ax: Axes | None) -> Axes:
    layout = _Layout(outline)
    heat = Heat({row: box.share for row, box in enumerate(outline.boxes) if box.share is not None})
    is_busy = len(outline.links) > _FEW_LINKS
    caption = outline.caption
    if is_busy:
        caption += " Dark lines are shortest ways home, and pale ones the other links."
    if not is_busy and any(layout.levels[one] == layout.levels[other] for one, other in outline.links):
        caption += " Dotted lines join devices of one level."
    if outline.causes:
        caption += " Brown dashes join a common cause to its members."
    sheet = Sheet(ax, *layout.point(layout.length, layout.breadth), caption.strip(), heat)
    for one, other in outline.links:
        colour, width, dashes = ("#c9d6e8", 0.5, "-") if is_busy else (LINE, 0.9, "-")
        if not is_busy and layout.levels[one] == layout.levels[other]:
            colour, width, dashes = BLUE, 1.2, ":"
        line = PathPatch(layout.curve(one, other), fill=False, color=colour, lw=width * sheet.scale, ls=dashes)
        sheet.ax.add_patch(line)
    for cause, member in outline.causes:
        sheet.ax.add_patch(PathPatch(layout.curve(cause, member), fill=False, color=_CAUSE, lw=sheet.scale, ls="--"))
    for row, box in enumerate(outline.boxes):
        if box.parent is not None:
            dashes = "--" if box.is_distant else "-"
            line = PathPatch(layout.curve(box.parent, row), fill=False, color=LINE, lw=0.9 * sheet.scale, ls=dashes)
            sheet.ax.add_patch(line).set_zorder(2)
        _draw_box(sheet, layout, row, box, heat)
    return sheet.ax

"""What all pictures share: a sheet measured in points, labels that stay text, the colour scale, and encoding."""

from __future__ import annotations

import io
import math
import textwrap
import unicodedata
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.patches import Rectangle
from matplotlib.textpath import text_to_path

from iotbdd.report.terminal import printable

INK, MUTED, LINE, PLAIN, BLUE, RED = "#1c2430", "#5b6675", "#8993a1", "#eef2f7", "#1f63b5", "#b3261e"
FONT_SIZE = 9.0

# Darker with importance, so that it survives a printer without colour.
HEAT = LinearSegmentedColormap.from_list("importance", ["#fffaf0", "#fdd49e", "#fc8d59", "#c7281c"])

_MARGIN = 8.0
_NARROWEST = 300.0
_DOTS_PER_INCH = 130


def label(text: object, longest: int = 32) -> str:
    """Cut in the middle, since names that start alike often differ at the end."""
    shown = printable(str(text))
    return shown if len(shown) <= longest else f"{shown[: longest - longest // 3 - 1]}…{shown[-(longest // 3) :]}"


def percent(share: float) -> str:
    return f"{100 * share:.0f} %" if abs(share) >= 0.0995 else f"{100 * share:.1f} %" if abs(share) >= 5e-4 else ""


@contextmanager
def _any_script() -> Iterator[None]:
    # An SVG leaves its text to the viewer's fonts; a PNG shows a box for a letter that the font lacks.
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def text_width(text: str, size: float = FONT_SIZE) -> float:
    wide = sum(unicodedata.east_asian_width(letter) in "WF" for letter in text)
    with _any_script():
        width = text_to_path.get_text_width_height_descent(text or " ", FontProperties(size=size), False)[0]
    return float(width + 0.4 * size * wide)


class Heat:
    """Colours for shares of the unreliability. The square root keeps the lesser ones apart."""

    def __init__(self, shares: Mapping[Any, float] | None) -> None:
        self.top = max((share for share in (shares or {}).values() if math.isfinite(share)), default=0.0)

    def _level(self, share: float) -> float:
        return math.sqrt(min(share / self.top, 1.0)) if share > 0 else 0.0

    def fill(self, share: float | None, otherwise: str = PLAIN) -> Any:
        return otherwise if share is None or self.top <= 0 else HEAT(self._level(share))

    def ink(self, share: float | None) -> str:
        return "white" if share is not None and self.top > 0 and self._level(share) > 0.85 else INK


class Sheet:
    """Axes whose unit is the point, with y downwards, and room below for a legend and a caption."""

    def __init__(self, ax: Axes | None, width: float, height: float, caption: str = "", heat: Heat | None = None):
        full = max(width, _NARROWEST)
        lines = _wrapped(caption, full)
        has_scale = heat is not None and heat.top > 0
        below = 6 + 11 * len(lines) + 26 * has_scale
        size = (full + 2 * _MARGIN, height + below + 2 * _MARGIN)
        if ax is None:
            ax = Figure(figsize=(size[0] / 72, size[1] / 72)).add_axes((0, 0, 1, 1))
        room = ax.get_position(original=True).transformed(ax.figure.transSubfigure)
        self.ax, self.scale = ax, min(room.width / size[0], room.height / size[1]) * 72 / ax.figure.dpi
        left = (width - full) / 2
        ax.set(xlim=(left - _MARGIN, left + full + _MARGIN), ylim=(size[1] - _MARGIN, -_MARGIN), aspect="equal")
        ax.set_axis_off()
        if heat is not None and has_scale:
            self._colour_scale(heat, left, height + 14)
        for row, line in enumerate(lines):
            self.text(left, height + below - 11 * (len(lines) - row) + 7, line, size=8, color=MUTED, ha="left")

    def text(self, x: float, y: float, text: str, size: float = FONT_SIZE, **style: Any) -> None:
        usual: dict[str, Any] = {"ha": "center", "va": "center_baseline", "color": INK, "zorder": 5}
        self.ax.text(x, y, text, fontsize=size * self.scale, parse_math=False, usetex=False, **(usual | style))

    def _colour_scale(self, heat: Heat, left: float, top: float) -> None:
        for step in range(8):
            self.ax.add_patch(Rectangle((left + 10 + 9 * step, top), 9, 9, color=HEAT(step / 7), linewidth=0))
        self.text(left, top + 4.5, "0", size=8, color=MUTED, ha="left")
        words = f"{100 * heat.top:.3g} % of the risk goes if it never fails"
        self.text(left + 86, top + 4.5, words, size=8, color=MUTED, ha="left")


def _wrapped(text: str, width: float) -> list[str]:
    return textwrap.wrap(text, int(width / 4.5))


def encode(figure: Any, kind: str, dots_per_inch: float = _DOTS_PER_INCH) -> bytes:
    """The figure as PNG or SVG. The same figure gives the same bytes."""
    stream = io.BytesIO()
    metadata = dict.fromkeys(("Date", "Creator", "Format", "Type") if kind == "svg" else ("Software",))
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "iotbdd"}), _any_script():
        figure.savefig(stream, format=kind, dpi=dots_per_inch, metadata=metadata, facecolor="white")
    return stream.getvalue()

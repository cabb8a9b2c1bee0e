"""Curves over time, and bars."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from iotbdd.core.results import Curve, Result
from iotbdd.report.canvas import BLUE, MUTED, RED, label

_WIDE = 7.0  # inches

_MOST_CURVES = 8
_MOST_PANELS = 4
_MOST_POINTS = 2000
_MOST_BARS = 12
_COLOURS = (BLUE, RED, "#2e7d32", "#7b4fa3", "#c77700", "#00838f", "#6d4c41", MUTED)
_DASHES = ("-", "--", ":", "-.")
_NUMBERS = FuncFormatter(lambda value, _: f"{value:,.10g}" if 1000 <= abs(value) < 1e7 else f"{value:.7g}")


def _tidy(ax: Axes, grid: Any) -> None:
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[["left", "bottom"]].set_color(MUTED)
    ax.tick_params(colors=MUTED, labelsize=9)
    ax.grid(axis=grid, color="#e3e7ed", linewidth=0.7)
    ax.set_axisbelow(True)


def _panels(curves: Sequence[Curve]) -> list[list[Curve]]:
    """Curves share a panel if they are of a size; a rate never shares one with a probability."""
    panels: list[tuple[float, bool, list[Curve]]] = []
    for curve in curves:
        size = float(np.abs(curve.values[np.isfinite(curve.values)]).max(initial=0.0))
        is_rate = any(word in curve.label for word in ("frequency", "intensity"))
        fitting = (
            panel for top, rate, panel in panels if rate == is_rate and (not size or top / 30 <= size <= top * 30)
        )
        if (panel := next(fitting, None)) is None:
            panels.append((size, is_rate, [curve]))
        elif len(panel) < _MOST_CURVES:
            panel.append(curve)
    return [panel for _, _, panel in panels[:_MOST_PANELS]]


def _scaled(values: Any, power: int) -> Any:
    return values / 10.0 ** (power // 2) / 10.0 ** (power - power // 2)


def _draw_curves(ax: Axes, curves: Sequence[Curve], asked: Sequence[Curve], time_unit: str, quantity: str = "") -> None:
    values = np.concatenate([curve.values for curve in curves])
    positive = values[np.isfinite(values) & (values > 0)]
    # matplotlib takes a range below about 1e-287 for empty, and overflows near 1e308.
    power = int(np.log10(positive.max())) if positive.size and not 1e-200 < positive.max() < 1e200 else 0
    for index, curve in enumerate(curves):
        order = np.argsort(curve.times)
        order = order[np.unique(np.linspace(0, len(order) - 1, _MOST_POINTS).astype(int))]
        colour, times = _COLOURS[index % len(_COLOURS)], curve.times[order]
        style: dict[str, Any] = {
            "color": colour,
            "ls": _DASHES[(index + index // len(_COLOURS)) % len(_DASHES)],
            "marker": "o" if len(order) < 8 else "",
        }
        ax.plot(times, _scaled(curve.values[order], power), label=" " + label(curve.label, 60), **style)
        if curve.band is not None:
            low, high = (_scaled(edge[order], power) for edge in curve.band)
            ax.fill_between(times, low, high, color=colour, alpha=0.18, linewidth=0 if len(order) > 1 else 3)
        for own in asked:
            if own.label == curve.label:
                ax.plot(own.times, _scaled(own.values, power), "o", color=colour, markersize=5)
    times = np.concatenate([curve.times for curve in curves])
    if times.min() > 0 and times.max() / 1000 >= times.min() and np.median(times) < times.max() / 10:
        ax.set_xscale("log")
    else:
        ax.xaxis.set(major_locator=MaxNLocator("auto", steps=[1, 2, 5, 10]), major_formatter=_NUMBERS)
        ax.set_xlim(left=0 if times.min() < times.max() / 2 or len(times) == 1 else None)
    if ax.get_xscale() == "log" and positive.size == values.size and positive.max() / 1000 > positive.min():
        ax.set_yscale("log")
    else:
        ax.yaxis.set_major_formatter(_NUMBERS)
        ax.set_ylim(bottom=0 if 0 <= np.nanmin(values) <= np.nanmax(values) / 2 else None)
    _tidy(ax, "both")
    ax.set_xlabel(label(curves[0].axis, 70) or f"time ({time_unit})", color=MUTED, fontsize=9, parse_math=False)
    if ticks := curves[0].ticks:
        ax.set_xticks(curves[0].times, [label(tick, 40) for tick in ticks], rotation=20, ha="right", parse_math=False)
    title = quantity or (label(curves[0].label, 40) if len(curves) == 1 else "")
    ax.set_ylabel(title + (f" / 1e{power}" if power else ""), color=MUTED, fontsize=9, parse_math=False)
    if len(curves) > 1 or quantity not in ("", curves[0].label):
        for text in ax.legend(frameon=False, fontsize=8.5).get_texts():
            text.set_parse_math(False)


def _worded(result: Result) -> list[Curve]:
    return [replace(curve, label=curve.label.replace("_", " ")) for curve in result._curves()]


def chart_together(curves: Sequence[Curve], time_unit: str, quantity: str, ax: Axes | None, legend: str = "") -> Axes:
    """Cases of one quantity, to be compared on the same axes."""
    ax = ax or Figure(figsize=(_WIDE, 3.8), layout="constrained").subplots()
    _draw_curves(ax, curves, [], time_unit, quantity)
    if legend and (box := ax.get_legend()):
        box.set_title(legend)
    return ax


def chart_curves(result: Result, dense: Result | None, ax: Axes | None, width: float = _WIDE) -> Axes:
    """The curves of `dense`, with dots at the result's own times; or else the result's."""
    unit = getattr(result, "time_unit", "h")
    if result._legend is not None:
        return chart_together(result._curves(), unit, getattr(result, "_title", "").lower(), ax, result._legend)
    curves, asked = (_worded(dense), _worded(result)) if dense is not None else (_worded(result), [])
    if ax is not None:
        _draw_curves(ax, curves[:_MOST_CURVES], asked, unit)
        return ax
    panels = _panels(curves)
    figure = Figure(figsize=(width, 0.8 + 2.0 * len(panels)), layout="constrained")
    for axes, panel in zip(figure.subplots(len(panels), squeeze=False)[:, 0], panels, strict=True):
        _draw_curves(axes, panel, asked, unit)
        axes.label_outer()
    if (drawn := sum(map(len, panels))) < len(curves):
        figure.suptitle(f"{drawn} of {len(curves):,} curves", fontsize=9, color=MUTED)
    return figure.axes[0]


def chart_bars(names: Sequence[str], shares: Sequence[float], meaning: str, ax: Axes | None) -> Axes:
    names, shares = names[:_MOST_BARS], shares[:_MOST_BARS]
    texts = [textwrap.fill(label(name, 120), 48) for name in names]
    lines = max((text.count("\n") + 1 for text in texts), default=1)
    ax = ax or Figure(figsize=(_WIDE, 0.8 + (0.12 + 0.15 * lines) * len(names)), layout="constrained").add_subplot()
    ax.barh(range(len(names)), [100 * share for share in shares], 0.65, color=[BLUE if s >= 0 else RED for s in shares])
    ax.set_yticks(range(len(names)), texts, parse_math=False)
    ax.set_ylim(len(names) - 0.4, -0.6)
    ax.set_xlabel(f"{meaning} (%)", color=MUTED, fontsize=9)
    _tidy(ax, "x")
    return ax

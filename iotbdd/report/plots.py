"""Pictures of results and of models. They need neither Graphviz nor a display."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from iotbdd.bdd.diagram import Diagram
from iotbdd.competing.system import System
from iotbdd.core.errors import InputError, quoted
from iotbdd.core.importance import Importance
from iotbdd.core.results import Result
from iotbdd.formats.text import FilePath, write_file
from iotbdd.markov.automaton import Automaton
from iotbdd.network.model import Network
from iotbdd.report import outlines
from iotbdd.report.boxes import draw_outline
from iotbdd.report.canvas import encode
from iotbdd.report.charts import chart_bars, chart_curves, chart_together
from iotbdd.report.files import picture_format
from iotbdd.report.layers import MOST_STATES, draw_diagram, draw_states

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def shares_of(result: Result | None) -> dict[str, float] | None:
    """Each event's Fussell-Vesely importance, the largest first."""
    importance = getattr(result, "importance", None)
    if not isinstance(importance, Importance):
        return None
    shares = dict(zip(importance.events, importance.fussell_vesely.tolist(), strict=True))
    return {event: shares[event] for event in importance.ranked()}


def change_rows(result: Result) -> Sequence[Any]:
    """The changes of an advice, with like ones as one row."""
    return getattr(result, "_rows", ()) if hasattr(result, "changes") else ()


def has_curve(result: Result) -> bool:
    return any(len(curve.times) > 1 for curve in result._curves())


def chart(result: Result, ax: Axes | None = None) -> Axes | None:
    """The result's most telling chart, if it has more to show than one number."""
    if rows := change_rows(result):
        whole = "unreliability" if getattr(result, "downtime", None) is None else "downtime"
        names, best = [row.description for row in rows], [row.changes[0].share for row in rows]
        return chart_bars(names, best, f"{whole} removed, at best", ax)
    if has_curve(result):
        return chart_curves(result, None, ax)
    if found := shares_of(result):
        return chart_bars(list(found), list(found.values()), "share of the risk that goes if it never fails", ax)
    return None


def _shown(ax: Axes) -> Axes:
    """A figure that pyplot does not own is not shown by a notebook, unless the axes show themselves."""
    figure = ax.figure
    ax._repr_png_ = lambda: encode(figure, "png", 100)  # type: ignore[attr-defined]
    return ax


def _compared(results: Sequence[Result] | Mapping[str, Result], ax: Axes | None) -> Axes:
    if isinstance(results, Mapping):
        names, listed = list(map(str, results)), list(results.values())
    else:
        names, listed = [getattr(result, "name", "") for result in results], list(results)
        if len(set(names)) < len(names) or not all(names):
            names = [f"{row + 1}. {getattr(listed[row], 'method', '')} {name}" for row, name in enumerate(names)]
    if not listed or not all(isinstance(each, Result) and each._curves() and each._legend is None for each in listed):
        raise InputError("to be compared, each of one or more results needs a curve over time. Plot the others alone.")
    curves = [result._curves()[0] for result in listed]
    kinds = {(curve.label, getattr(result, "time_unit", "h")) for curve, result in zip(curves, listed, strict=True)}
    if len(kinds) > 1:
        found = "; ".join(f"{quantity} over {unit}" for quantity, unit in sorted(kinds))
        raise InputError(f"these results show different things: {found}. Plot them on axes of their own.")
    ((quantity, unit),) = kinds
    named = [replace(curve, label=name) for curve, name in zip(curves, names, strict=True)]
    return chart_together(named, unit, quantity.replace("_", " "), ax)


def plot(result: Result | Sequence[Result] | Mapping[str, Result], ax: Axes | None = None) -> Axes:
    """Chart a result: its curves over time, or else its ranking.

    Parameters
    ----------
    result
        One result; or several to compare, as a list or by their labels. A `Study` is drawn over time or, if it has
        one time, along its first axis.
    ax
        The matplotlib axes to draw on. Without them a new figure is made, which pyplot does not manage:
        save it with ``ax.figure.savefig``. As the last value of a notebook's cell, it shows itself.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import iotbdd
    >>> system = iotbdd.System({"G": iotbdd.Device(failure={"rate": 1e-4})}, "G")
    >>> plot(iotbdd.analyze(system, range(0, 9000, 1000))).get_xlabel()
    'time (h)'
    """
    if isinstance(result, list | tuple | Mapping):
        return _compared(result, ax) if ax is not None else _shown(_compared(result, None))
    if not isinstance(result, Result):
        raise InputError(f"plot takes a result, but was given {quoted(result)}. For a model, use draw.")
    drawn = chart(result, ax) or (chart_curves(result, None, ax) if result._curves() else None)
    if drawn is None:
        raise InputError("this result has no curve and no ranking. Ask for several times, or for importance.")
    return drawn if ax is not None else _shown(drawn)


def picture(model: Any, result: Result | None = None, ax: Axes | None = None) -> Axes | None:
    shares = shares_of(result)
    if isinstance(model, System):
        return draw_outline(outlines.of_system(model, shares), ax)
    if isinstance(model, Diagram):
        return draw_diagram(model, ax)
    if hasattr(model, "gates") and hasattr(model, "top"):
        return draw_outline(outlines.of_tree(model, shares), ax)
    if isinstance(model, Network):
        from iotbdd.report.meshes import draw_mesh

        return draw_mesh(model.to_networkx(), shares, getattr(result, "terminals", None) or model.terminals or (), ax)
    if isinstance(model, Automaton):
        return draw_states(model.to_networkx(most_states=4 * MOST_STATES), ax)
    return None


def draw(model: Any, result: Result | None = None, ax: Axes | None = None) -> Axes:
    """Draw a system, a fault tree, a decision diagram, a network or an automaton.

    A model too large for a page is cut down to what matters most, and the caption says so.

    Parameters
    ----------
    model
        What to draw.
    result
        An analysis of the model with importance, by which the devices or events are coloured.
    ax
        As for `plot`.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import iotbdd
    >>> system = iotbdd.System({"hub": iotbdd.Device(), "lamp": iotbdd.Device("hub")}, "lamp")
    >>> [text.get_text() for text in draw(system).texts if text.get_text()]
    ['hub', 'lamp']
    """
    if result is not None and not isinstance(result, Result):
        raise InputError(f"draw's second argument is a result, but it is {quoted(result)}. Pass axes as ax=.")
    drawn = picture(model, result, ax)
    if drawn is None:
        raise InputError(f"a {type(model).__name__} cannot be drawn. Give a model, or chart a result with plot.")
    return drawn if ax is not None else _shown(drawn)


def write_plot(result: Result, path: FilePath, *, model: Any, curve: Result | None, overwrite: bool) -> None:
    """The picture of ``--plot``: the curve; or the ranking; or the model, where the result is one number."""
    drawn = chart_curves(result, curve, None) if curve is not None else chart(result)
    drawn = drawn or (None if result._curves() else picture(model, result)) or plot(result)
    write_file(path, encode(drawn.figure, picture_format(path)), overwrite=overwrite)

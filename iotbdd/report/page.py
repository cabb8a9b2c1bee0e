"""The report: one HTML page that needs no network and runs no script."""

from __future__ import annotations

import re
from functools import cache
from typing import Any

import jinja2
import numpy as np
from markupsafe import Markup

from iotbdd import __version__
from iotbdd.competing.parts import PROPAGATED
from iotbdd.competing.system import System
from iotbdd.core.errors import InputError, IotbddError, quoted, warn
from iotbdd.core.results import Result, Table, earned
from iotbdd.core.unreliability import OverTime
from iotbdd.formats.text import FilePath, write_file
from iotbdd.report.assumptions import condition, inputs_table
from iotbdd.report.canvas import encode
from iotbdd.report.charts import chart_curves
from iotbdd.report.plots import has_curve, picture, shares_of
from iotbdd.report.terminal import numeric_columns, printable, row_texts

_OPEN_ROWS = 12
_MOST_ROWS = 200
_MOST_RANKED = 10
_CURVE_WIDTHS = (5.5, 3.5)  # inches, on a desk and on a phone
_METHODS = {
    "bdd": "one binary decision diagram of the whole model",
    "bddr": "one binary decision diagram, reduced for each state of the gateways",
    "ftr": "a reduced fault tree for each state of the gateways",
    "wide": "proved bounds, from a pass over the likely states of the gateways",
    "sweep": "one pass over a binary decision diagram, integrating over the times at which gateways fail",
    "markov": "the Kolmogorov equations of its Markov chain",
    "simulate": "Monte Carlo simulation",
    "trajectory": "a walk over the tree of simple paths",
}


@cache
def template(name: str) -> jinja2.Template:
    loader = jinja2.PackageLoader("iotbdd.report", "templates")
    options: dict[str, Any] = {"trim_blocks": True, "lstrip_blocks": True, "undefined": jinja2.StrictUndefined}
    return jinja2.Environment(loader=loader, autoescape=True, **options).get_template(name)


def _shown(table: Table, most: int) -> dict[str, Any]:
    return {
        "key": table.key,
        "title": printable(table.title),
        "columns": [printable(column.replace("_", " ")) for column in table.columns],
        "numeric": numeric_columns(table),
        "rows": row_texts(table, most),
        "count": len(table.rows),
    }


def shown_tables(result: Result, most: int) -> list[dict[str, Any]]:
    return [_shown(table, most) for table in result._tables() if len(table.rows)]


def _inline(ax: Any) -> dict[str, Any]:
    svg = encode(ax.figure, "svg").decode()
    # Several pictures share the page, so the names of their groups would repeat.
    svg = re.sub(r'<g id="[^"]*"', "<g", svg[svg.index("<svg") :])
    return {"svg": Markup(svg), "points": ax.figure.get_figwidth() * 72}


def _ranking(result: Result, model: Any) -> list[dict[str, Any]]:
    errors: list[float] = []
    if changes := getattr(result, "changes", None):
        ranked = [(change.description, change.share) for change in changes[:_MOST_RANKED]]
    elif masks := getattr(result, "masks", None):
        ranked = sorted(((str(mask), float(mask.probability[-1])) for mask in masks), key=lambda item: -item[1])
        ranked = ranked[:_MOST_RANKED]
    else:
        ranked = [(event, share) for event, share in (shares_of(result) or {}).items() if share > 0][:_MOST_RANKED]
        importance = getattr(result, "importance", None)
        if importance is not None and importance.fussell_vesely_error is not None:
            errors = [importance[event]["fussell_vesely_error"] for event, _ in ranked]
        if isinstance(model, System):
            spelt = {
                name + PROPAGATED: f"{name}: propagated failure" for name, d in model.devices.items() if d.propagated
            }
            ranked = [(spelt.get(event, event), share) for event, share in ranked]
    top = max((share for _, share in ranked), default=0.0)
    if not top > 0:
        return []
    texts = [f"{100 * share:.3g} %" for _, share in ranked]
    if errors:
        texts = [f"{earned(100 * s, 100 * e)} ± {100 * e:.1g} %" for (_, s), e in zip(ranked, errors, strict=True)]
    return [
        {"name": printable(name), "share": text, "bar": max(100 * share / top, 0)}
        for (name, share), text in zip(ranked, texts, strict=True)
    ]


def _method(result: Result) -> str:
    method, error = getattr(result, "method", None), getattr(result, "error", None)
    said = [f"Computed by {method}" + (f": {_METHODS[method]}." if method in _METHODS else ".")] if method else []
    largest = None if error is None else float(np.max(error, initial=0.0))
    if getattr(result, "exact", True):
        said.append("The method is exact.")
        said += [f"The numerical error is about {largest:.2g}."] if largest else []
    elif isinstance(result, OverTime) and result._is_extrapolated:
        said.append(
            "The result is not exact. Its lower and upper ends are estimates from ever finer grids, not proofs."
        )
    elif getattr(result, "lower", None) is not None:
        said.append("The result is not exact: the truth lies between its lower and upper bounds.")
    elif method not in ("simulate", None):
        said.append("The method is exact, except as the assumptions say.")
    else:
        said.append("The result is an estimate" + (f", within ± {largest:.2g} at 95 % confidence." if largest else "."))
    return " ".join(said)


def _topology(model: Any, result: Result) -> dict[str, Any] | None:
    try:
        ax = picture(model, result)
    except IotbddError as error:
        warn(f"the report has no picture of the model, because {error.message}")
        return None
    return None if ax is None else _inline(ax)


def write_report(
    result: Result, path: FilePath, *, model: Any = None, curve: Result | None = None, overwrite: bool = False
) -> None:
    """Write one HTML page with the verdict, the ranking, the curve, the topology, the assumptions and the method.

    Parameters
    ----------
    result
        Any result. With importance, the page ranks the weak points and colours the topology.
    path
        The file to write.
    model
        The model that was analysed, for its picture and its laws.
    curve
        The same analysis at many times, if `result` has too few for a curve.
    overwrite
        Whether to replace a file that exists.
    """
    if not isinstance(result, Result):
        raise InputError(f"write_report takes a result first, but was given {quoted(result)}. Analyse the model.")
    curves = [
        _inline(chart_curves(result, curve, None, width)) for width in _CURVE_WIDTHS if has_curve(curve or result)
    ]
    page = template("page.html").render(
        name=printable(getattr(model, "name", "") or getattr(result, "name", "") or "Reliability report"),
        verdict=re.split(r"(?<=[\d)]\.) ", printable(result.summary()), maxsplit=1),
        is_assumed=any("assumed defaults" in note for note in result.notes),
        ranked=next((kind for kind in ("changes", "masks") if getattr(result, kind, None)), "events"),
        ranking=_ranking(result, model),
        curves=curves,
        topology=_topology(model, result),
        pictured="Fault tree" if hasattr(model, "gates") else "States" if hasattr(model, "state") else "Topology",
        tables=shown_tables(result, _MOST_ROWS),
        assumptions=[printable(note) for note in (*condition(model), *result.notes)],
        inputs=_shown(inputs_table(model), _MOST_ROWS),
        method=_method(result),
        open_rows=_OPEN_ROWS,
        version=__version__,
    )
    write_file(path, page, overwrite=overwrite)

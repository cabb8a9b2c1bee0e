"""The report: one HTML page that needs no network and runs no script."""

from __future__ import annotations

import re
from collections.abc import Mapping
from functools import cache
from typing import Any

import jinja2
import numpy as np
from markupsafe import Markup

from iotbdd import __version__
from iotbdd.competing.system import PROPAGATED, System
from iotbdd.core.errors import InputError, IotbddError, quoted, warn
from iotbdd.core.laws import Exponential, Law, Lognormal, Probability, Weibull
from iotbdd.core.quantities import HOURS_IN
from iotbdd.core.results import Result, Table
from iotbdd.formats.text import FilePath, write_file
from iotbdd.report.canvas import encode
from iotbdd.report.charts import WIDE, chart_curves
from iotbdd.report.plots import has_curve, picture, shares_of
from iotbdd.report.terminal import cell_text, numeric_columns, printable, row_texts

_OPEN_ROWS = 12
_MOST_ROWS = 200
_MOST_RANKED = 10
_PHONE = 3.5  # inches
_METHODS = {
    "bdd": "one binary decision diagram of the whole model",
    "bddr": "one binary decision diagram, reduced for each state of the gateways",
    "ftr": "a reduced fault tree for each state of the gateways",
    "sweep": "one pass over a binary decision diagram, integrating over the times at which gateways fail",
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


def _duration(value: float, unit: str) -> str:
    years = value * HOURS_IN[unit] / HOURS_IN["y"]
    return f"{cell_text(value)} {unit}" + (f" ({years:,.4g} y)" if unit != "y" and 1 <= years < 1e6 else "")


def _law_text(law: Law, unit: str) -> str:
    if isinstance(law, Exponential):
        return f"constant rate, mean life {_duration(1 / law.rate, unit)}" if law.rate else "never fails"
    if isinstance(law, Weibull):
        return f"Weibull, scale {_duration(law.scale, unit)}, shape {law.shape:g}"
    if isinstance(law, Lognormal):
        return f"lognormal, median {_duration(law.median, unit)}, sigma {law.sigma:g}"
    if isinstance(law, Probability):
        return f"failed with probability {law.failed:.6g}"
    frozen = getattr(law, "frozen", None)
    return type(law).__name__ if frozen is None else f"{frozen.dist.name}, mean {_duration(float(frozen.mean()), unit)}"


def _laws_table(model: Any) -> dict[str, Any] | None:
    events = getattr(model, "events", None)
    if not isinstance(events, Mapping):
        return None
    users: dict[str, list[str]] = {}
    for event, given in events.items():
        if isinstance(law := getattr(given, "law", given), Law):
            users.setdefault(_law_text(law, model.time_unit), []).append(event)
    rows = [(law, len(names), names[:2]) for law, names in sorted(users.items(), key=lambda item: -len(item[1]))]
    return _shown(Table("laws", "Failure laws", ("law", "events", "such as"), rows), _MOST_ROWS) if rows else None


def _condition(model: Any) -> list[str]:
    if not isinstance(model, System):
        return []
    vote = model._votes[-1]
    if len(model._votes) > 1:
        named = {item for inner in model._votes for item in inner.inputs if isinstance(item, str)}
        return [f"The system works while a nested condition on {len(named):,} devices holds; see works_if in its file."]
    count = len(vote.inputs)
    names = ", ".join(map(str, vote.inputs[:6])) + (f" and {count - 6:,} more" if count > 6 else "")
    if count == 1:
        return [f"The system works while {names} is up and connected."]
    needed = "all" if vote.needed == count else f"at least {vote.needed:,}"
    return [f"The system works while {needed} of these {count:,} are up and connected: {names}."]


def _ranking(result: Result, model: Any) -> list[dict[str, Any]]:
    if changes := getattr(result, "changes", None):
        ranked = [(change.description, change.share) for change in changes[:_MOST_RANKED]]
    else:
        ranked = [(event, share) for event, share in (shares_of(result) or {}).items() if share > 0][:_MOST_RANKED]
        if isinstance(model, System):
            spelt = {
                name + PROPAGATED: f"{name}: propagated failure" for name, d in model.devices.items() if d.propagated
            }
            ranked = [(spelt.get(event, event), share) for event, share in ranked]
    top = max((share for _, share in ranked), default=0.0)
    if not top > 0:
        return []
    return [{"name": printable(name), "share": f"{100 * s:.3g} %", "bar": max(100 * s / top, 0)} for name, s in ranked]


def _method(result: Result) -> str:
    method, error = getattr(result, "method", None), getattr(result, "error", None)
    said = [f"Computed by {method}" + (f": {_METHODS[method]}." if method in _METHODS else ".")] if method else []
    largest = None if error is None else float(np.max(error))
    if getattr(result, "exact", True):
        said.append("Nothing was sampled or cut off.")
        said += [f"The numerical error is at most {largest:.2g}."] if largest else []
    elif getattr(result, "lower", None) is not None:
        said.append("The result is not exact: the truth lies between its lower and upper bounds.")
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
    model
        The model that was analysed, for its picture and its laws.
    curve
        The same analysis at many times, if `result` has too few for a curve.
    """
    if not isinstance(result, Result):
        raise InputError(f"write_report takes a result first, but was given {quoted(result)}. Analyse the model.")
    curves = [
        _inline(chart_curves(result, curve, None, width)) for width in (WIDE, _PHONE) if has_curve(curve or result)
    ]
    page = template("page.html").render(
        name=printable(getattr(model, "name", "") or getattr(result, "name", "") or "Reliability report"),
        verdict=printable(result.summary()),
        is_assumed=any("assumed defaults" in note for note in result.notes),
        is_advice=hasattr(result, "changes"),
        ranking=_ranking(result, model),
        curves=curves,
        topology=_topology(model, result),
        tables=shown_tables(result, _MOST_ROWS),
        assumptions=[printable(note) for note in (*_condition(model), *result.notes)],
        laws=_laws_table(model),
        method=_method(result),
        open_rows=_OPEN_ROWS,
        version=__version__,
    )
    write_file(path, page, overwrite=overwrite)

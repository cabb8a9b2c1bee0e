"""The report: one HTML page that needs no network, and reads well without its script."""

from __future__ import annotations

import base64
import hashlib
import re
from collections.abc import Sequence
from functools import cache
from importlib import resources
from typing import Any

import jinja2
import numpy as np
from markupsafe import Markup

from iotbdd import __version__
from iotbdd.competing.parts import PROPAGATED
from iotbdd.competing.system import System
from iotbdd.core.errors import InputError, IotbddError, quoted, warn
from iotbdd.core.quantities import HOURS_IN, rounded, span_in_words
from iotbdd.core.results import Result, Table, earned
from iotbdd.core.unreliability import OverTime
from iotbdd.formats.text import FilePath, write_file
from iotbdd.report.assumptions import condition, inputs_table
from iotbdd.report.canvas import encode
from iotbdd.report.charts import chart_curves
from iotbdd.report.explorer import explorer
from iotbdd.report.plots import change_rows, has_curve, picture, shares_of
from iotbdd.report.terminal import numeric_columns, printable, row_texts

_OPEN_ROWS = 12
_MOST_ROWS = 200
_MOST_RANKED = 10
_MOST_ALIKE = 4
_CURVE_WIDTHS = (5.5, 3.5)  # inches, on a desk and on a phone
_METHODS = {
    "bdd": "one binary decision diagram of the whole model",
    "bddr": "one binary decision diagram, reduced for each state of the gateways",
    "ftr": "a reduced fault tree for each state of the gateways",
    "wide": "proved bounds, from a pass over the likely states of the gateways",
    "sweep": "one pass over a binary decision diagram, integrating over the times at which gateways fail",
    "search": "a search outwards from the gateways, over the relays that still matter",
    "markov": "the Kolmogorov equations of its Markov chain",
    "simulate": "Monte Carlo simulation",
    "trajectory": "a walk over the tree of simple paths",
}


@cache
def template(name: str) -> jinja2.Template:
    loader = jinja2.PackageLoader("iotbdd.report", "templates")
    options: dict[str, Any] = {"trim_blocks": True, "lstrip_blocks": True, "undefined": jinja2.StrictUndefined}
    environment = jinja2.Environment(loader=loader, autoescape=True, **options)
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    return environment.get_template(name)


def _scripts() -> list[Markup]:
    """The first runs before the body is read, so that the browser never lays out the whole table of devices."""
    folder = resources.files("iotbdd.report") / "templates"
    main = "".join((folder / name).read_text("utf-8") for name in ("reach.js", "explorer.js"))
    return [Markup('document.documentElement.className = "live";'), Markup(main)]


def _allowed(scripts: list[Markup]) -> str:
    """The browser runs only the scripts with these hashes, whatever a name may hold."""
    hashes = (base64.b64encode(hashlib.sha256(script.encode()).digest()).decode() for script in scripts)
    return " ".join(f"'sha256-{each}'" for each in hashes) or "'none'"


def _verdict(result: Result) -> tuple[str, str]:
    """The headline, which is the first sentence without the method's name, and the rest."""
    summary, name = printable(result.summary()), printable(getattr(result, "name", ""))
    masked = summary.replace(name, "x" * len(name))  # a name such as "St. Gallen" ends no sentence
    end = found.end() if (found := re.search(r"\.(?= )", masked)) else len(summary)
    headline, rest = summary[:end], summary[end:].strip()
    if how := re.search(r" \(([^()]*\bby \w+)\)\.$", headline):
        return f"{headline[: how.start()]}.", f"{how[1].capitalize()}. {rest}".strip()
    return headline, rest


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


def _ranked_events(result: Any, model: Any) -> list[tuple[str, float, str]]:
    """Events whose shares read the same stand as one row, if there are many."""
    devices = model.devices if isinstance(model, System) else {}
    alike: dict[tuple[str, bool], list[tuple[str, float]]] = {}
    for event, share in (shares_of(result) or {}).items():
        if share > 0:
            error = result.importance[event].get("fussell_vesely_error")
            text = f"{100 * share:.3g}" if error is None else f"{earned(100 * share, 100 * error)} ± {100 * error:.1g}"
            is_jam = event not in devices and event.removesuffix(PROPAGATED) in devices
            alike.setdefault((text, is_jam), []).append((event.removesuffix(PROPAGATED) if is_jam else event, share))
    rows = []
    for (text, is_jam), events in alike.items():
        if len(events) > _MOST_ALIKE:
            events = [(f"{events[0][0]} and {len(events) - 1:,} more, each", events[0][1])]
        rows += [(f"{name}: jamming" if is_jam else name, share, text) for name, share in events]
    return rows


def _shares(changes: Sequence[Any]) -> str:
    """From the least to the most that any of some like changes removes."""
    return " to ".join(dict.fromkeys(f"{rounded(100 * c.share):g}" for c in (changes[-1], changes[0])))


def _ranking(result: Result, model: Any) -> list[dict[str, Any]]:
    if hasattr(result, "changes"):
        ranked = [(row.description, row.changes[0].share, _shares(row.changes)) for row in change_rows(result)]
    elif masks := getattr(result, "masks", None):
        ranked = [(str(mask), float(mask.probability[-1]), f"{100 * mask.probability[-1]:.3g}") for mask in masks]
        ranked.sort(key=lambda row: -row[1])
    else:
        ranked = _ranked_events(result, model)
    ranked = ranked[:_MOST_RANKED]
    top = max((share for _, share, _ in ranked), default=0.0)
    if not top > 0:
        return []
    return [
        {"name": printable(name), "share": f"{text} %", "bar": max(100 * share / top, 0)}
        for name, share, text in ranked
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
    elif (doubt := getattr(result, "downtime_error", None)) is not None:
        span = span_in_words(float(doubt[-1]) * HOURS_IN[getattr(result, "time_unit", "h")], 2)
        sure = " at 95 % confidence" if method == "simulate" else ""
        said.append(f"The result is not exact: the downtime is known to within {span} a year{sure}.")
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
    result: Result,
    path: FilePath,
    *,
    model: Any = None,
    curve: Result | None = None,
    devices: Result | None = None,
    overwrite: bool = False,
) -> None:
    """Write one HTML page with the verdict, the ranking, the curve, the topology, the assumptions and the method.

    Parameters
    ----------
    result
        Any result. With importance, the page ranks the weak points and colours the topology.
    path
        The file to write.
    model
        The model that was analysed, for its picture and its laws. The devices of a system can be explored.
    curve
        The same analysis at many times, if `result` has too few for a curve.
    devices
        A result with every device's own figures, such as that of `availability`, if `result` has none.
    overwrite
        Whether to replace a file that exists.
    """
    if not isinstance(result, Result):
        raise InputError(f"write_report takes a result first, but was given {quoted(result)}. Analyse the model.")
    curves = [
        _inline(chart_curves(result, curve, None, width)) for width in _CURVE_WIDTHS if has_curve(curve or result)
    ]
    explored = explorer(model, result, devices or result) if isinstance(model, System) else None
    scripts = _scripts() if explored else []
    page = template("page.html").render(
        name=printable(getattr(model, "name", "") or getattr(result, "name", "") or "Reliability report"),
        verdict=_verdict(result),
        is_assumed=any("assumed defaults" in note for note in result.notes),
        whole="downtime" if getattr(result, "downtime", None) is not None else "risk",
        ranked=next((kind for kind in ("changes", "masks") if getattr(result, kind, None)), "events"),
        ranking=_ranking(result, model),
        curves=curves,
        explorer=explored,
        scripts=scripts,
        script_hashes=_allowed(scripts),
        topology=None if explored else _topology(model, result),
        pictured="Fault tree" if hasattr(model, "gates") else "States" if hasattr(model, "state") else "Topology",
        tables=[table for table in shown_tables(result, _MOST_ROWS) if not (explored and table["key"] == "devices")],
        assumptions=[printable(note) for note in (*condition(model), *result.notes)],
        inputs=_shown(inputs_table(model), _MOST_ROWS),
        method=_method(result),
        open_rows=_OPEN_ROWS,
        version=__version__,
    )
    write_file(path, page, overwrite=overwrite)

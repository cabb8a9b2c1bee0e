"""Models and results in Jupyter. Pictures are PNG, so that a stored notebook shows them anywhere."""

from __future__ import annotations

import base64
from typing import Any

from iotbdd.core.errors import IotbddError
from iotbdd.core.results import Result
from iotbdd.report.canvas import encode
from iotbdd.report.page import shown_tables, template
from iotbdd.report.plots import chart, picture
from iotbdd.report.terminal import printable

_MOST_ROWS = 12
_DOTS_PER_INCH = 100


def mime_bundle(shown: Any) -> dict[str, Any]:
    is_result = isinstance(shown, Result)
    bundle = {"text/plain": printable(shown.summary()) if is_result else repr(shown)}
    try:
        ax = chart(shown) if is_result else picture(shown)
    except IotbddError:
        ax = None  # a model that cannot be explored still has its text
    if ax is not None:
        bundle["image/png"] = base64.b64encode(encode(ax.figure, "png", _DOTS_PER_INCH)).decode()
    if is_result:
        cell = template("parts.html").module.cell  # type: ignore[attr-defined]
        notes = map(printable, shown.notes)
        bundle["text/html"] = str(
            cell(bundle["text/plain"], bundle.get("image/png"), shown_tables(shown, _MOST_ROWS), notes)
        )
    return bundle

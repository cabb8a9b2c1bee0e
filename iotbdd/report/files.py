"""Tables as CSV files, and the names of the files that a report may take."""

from __future__ import annotations

import io
import os
import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

from iotbdd.core.errors import InputError
from iotbdd.formats.text import FilePath, check_writable, write_file
from iotbdd.report.terminal import printable

if TYPE_CHECKING:
    from iotbdd.core.results import Result, Table


def picture_format(path: FilePath) -> str:
    kind = Path(path).suffix.lower()[1:]
    if kind not in ("png", "svg"):
        raise InputError("a plot is PNG or SVG. End the name in .png or .svg.", file=os.fspath(path))
    return kind


def _inert(text: str) -> str:
    """A spreadsheet runs a cell that starts like a formula, unless an apostrophe comes first."""
    text = printable(text)
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text


def _cell(value: Any) -> Any:
    if isinstance(value, list | tuple):
        value = ", ".join(map(str, value))
    return _inert(value) if isinstance(value, str) else value


def _csv_text(table: Table) -> str:
    import csv

    stream = io.StringIO()
    # Quoted text stays one cell in a spreadsheet that splits at semicolons too.
    writer = csv.writer(stream, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
    writer.writerows(map(_cell, row) for row in (table.columns, *table.rows))
    text = stream.getvalue()
    return text if text.isascii() else "\ufeff" + text  # without the mark, Excel garbles UTF-8


def csv_companions(path: FilePath) -> list[str]:
    """The existing files that `write_csv` could write beside this one."""
    main = Path(path)
    pattern = re.compile(rf"{re.escape(main.stem)}\.[a-z_]+{re.escape(main.suffix)}")
    try:
        return [str(main.parent / name) for name in os.listdir(main.parent) if main.suffix and pattern.fullmatch(name)]
    except OSError:
        return []


def write_csv(result: Result, path: FilePath, *, overwrite: bool = False) -> list[Path]:
    """Write every table of a result, with all its rows and digits, and return the files.

    The main table goes to `path`, and each other one beside it: ``out.csv``, ``out.importance.csv``.

    Parameters
    ----------
    result
        Any `Result`.
    path
        The file to write.
    overwrite
        Whether to replace a file that exists.

    Returns
    -------
    list of pathlib.Path
        The files that were written.
    """
    check_writable(path, overwrite)
    main, tables = Path(path), result._tables()
    targets = [main, *(main.with_name(f"{main.stem}.{table.key}{main.suffix}") for table in tables[1:])]
    if main.exists() and not main.is_file():  # a pipe has nothing beside it
        targets = [main]
    for target in targets:
        check_writable(target, overwrite)
    for target, table in zip(targets, tables, strict=False):
        write_file(target, _csv_text(table), overwrite=overwrite)
    return targets

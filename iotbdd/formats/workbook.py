"""Excel workbooks, as rows of text."""

from __future__ import annotations

import os
import warnings
import zipfile
from collections.abc import Callable
from functools import cache, partial
from typing import Any

from iotbdd.core.errors import InputError, LimitError
from iotbdd.formats.table import MOST_ROWS, Row
from iotbdd.formats.text import LARGEST_FILE, FilePath, opened

_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def is_workbook(path: FilePath) -> bool:
    if not os.path.isfile(path):  # a look at a pipe would take its start away
        return False
    with opened(path) as stream:
        return stream.read(4) in (_ZIP, _OLD_EXCEL)


def _text(cell: Any) -> str:
    if isinstance(cell.value, int | float) and "%" in cell.number_format:
        return f"{100 * cell.value:.15g}%"
    return "" if cell.value is None else str(cell.value).strip()


def _rows(values: Any, formulas: Callable[[], Any]) -> list[Row]:
    """A formula with no saved value stays as typed, so that it is never taken for an empty cell."""
    from openpyxl.cell.read_only import EMPTY_CELL

    values.reset_dimensions()  # the size that a sheet declares is often wrong
    rows, unsaved = {}, {}
    for line, saved in enumerate(values.rows, 1):
        if line > MOST_ROWS:
            raise LimitError(f"the sheet is over the limit of {MOST_ROWS:,} rows. Split it.")
        if cells := {at: cell for at, cell in enumerate(saved) if cell is not EMPTY_CELL}:
            rows[line] = {at: text for at, cell in cells.items() if (text := _text(cell))}
            if blank := [at for at, cell in cells.items() if cell.value is None and cell.data_type != "str"]:
                unsaved[line] = blank
    if unsaved:  # only then is the sheet worth reading twice
        (sheet := formulas()[values.title]).reset_dimensions()
        for line, typed in enumerate(sheet.values, 1):
            if line in unsaved:
                rows[line] |= {at: str(typed[at]) for at in unsaved[line] if typed[at] is not None}
    return [Row(line, [texts.get(at, "") for at in range(max(texts) + 1)]) for line, texts in rows.items() if texts]


def read_workbook(path: FilePath) -> dict[str, list[Row]]:
    """The rows that hold anything, by the title of their sheet."""
    import openpyxl

    with opened(path) as stream, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # of styles and extensions, which are not read
        try:
            if sum(part.file_size for part in zipfile.ZipFile(stream).infolist()) > LARGEST_FILE:
                raise LimitError(f"unpacked, it is over the limit of {LARGEST_FILE // 2**20} MiB. Save it as CSV.")
            book = cache(partial(openpyxl.load_workbook, stream, read_only=True))
            return {sheet.title: _rows(sheet, book) for sheet in book(data_only=True).worksheets}
        except (LimitError, MemoryError):
            raise
        except Exception as error:  # openpyxl has no error of its own for a damaged file
            message = "this is no .xlsx workbook, or it is damaged or has a password. Save it again as .xlsx or CSV."
            raise InputError(message) from error

"""Excel workbooks, as rows of text."""

from __future__ import annotations

import os
import warnings
import zipfile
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


def _text(cell: Any, typed: Any) -> str:
    """A formula with no saved value stays as typed, so that it is never taken for an empty cell."""
    if cell.value is None:
        return "" if typed is None or cell.data_type == "str" else str(typed)
    if isinstance(cell.value, int | float) and "%" in cell.number_format:
        return f"{100 * cell.value:.15g}%"
    return str(cell.value).strip()


def _rows(values: Any, formulas: Any) -> list[Row]:
    values.reset_dimensions()  # the size that a sheet declares is often wrong
    formulas.reset_dimensions()
    rows = []
    for line, (saved, typed) in enumerate(zip(values.rows, formulas.values, strict=True), 1):
        if line > MOST_ROWS:
            raise LimitError(f"the sheet is over the limit of {MOST_ROWS:,} rows. Split it.")
        cells = list(map(_text, saved, typed))
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            rows.append(Row(line, cells))
    return rows


def read_workbook(path: FilePath) -> dict[str, list[Row]]:
    """The rows that hold anything, by the title of their sheet."""
    import openpyxl

    with opened(path) as stream, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # of styles and extensions, which are not read
        try:
            if sum(part.file_size for part in zipfile.ZipFile(stream).infolist()) > LARGEST_FILE:
                raise LimitError(f"unpacked, it is over the limit of {LARGEST_FILE // 2**20} MiB. Save it as CSV.")
            values, formulas = (openpyxl.load_workbook(stream, read_only=True, data_only=on) for on in (True, False))
            return {sheet.title: _rows(sheet, formulas[sheet.title]) for sheet in values.worksheets}
        except (LimitError, MemoryError):
            raise
        except Exception as error:  # openpyxl has no error of its own for a damaged file
            message = "this is no .xlsx workbook, or it is damaged or has a password. Save it again as .xlsx or CSV."
            raise InputError(message) from error

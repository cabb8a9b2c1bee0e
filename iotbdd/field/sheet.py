"""A table with a header, from CSV, a workbook or a DataFrame."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from iotbdd.core.errors import InputError, IotbddError, quoted
from iotbdd.core.names import composed
from iotbdd.field.survey import listed
from iotbdd.formats.table import Row, find_delimiter, parse_table
from iotbdd.formats.text import FilePath, in_file, opened, read_text
from iotbdd.formats.workbook import is_workbook, read_workbook

_TOTAL = re.compile(r"(?i)(grand |sub)?totals?:?|sum:?")
_NO_VALUE = {"-", "–", "—", "n/a", "#n/a", "na", "nan", "nat", "null", "none", "\\n"}
_SNIFFED = 2**12  # bytes, enough for a title and a header
_JSON = re.compile(rb'[{\[]\s*["{\[]|\A\W*[{\[]')


def header_key(header: str) -> str:
    """``MTTF (years)`` is ``mttf_years``, and ``lastChanged`` is ``last_changed``."""
    parted = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", "_", composed(header))
    return re.sub(r"[\W_]+", "_", parted.replace("%", " percent").lower()).strip("_")


@dataclass
class Sheet:
    """The rows below the header. `notes` tell of every row that was passed over."""

    file: str | None
    header: Row
    rows: list[Row]
    notes: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.keys = [header_key(cell) for cell in self.header.cells]

    def find(self, *names: str) -> int | None:
        """The column with the first of these names that the header has."""
        for name in names:
            if self.keys.count(name) > 1:
                raise self.error(f"two columns are called {quoted(name)}. Rename one.", self.header.line)
            if name in self.keys:
                return self.keys.index(name)
        return None

    def cells(self, column: int | None) -> list[str]:
        if column is None:
            return [""] * len(self.rows)
        return [cells[column] if column < len(cells) else "" for _, cells in self.rows]

    def values(self, column: int | None) -> list[str]:
        """As `cells`, with nothing for a dash or another sign that there is no value."""
        return ["" if cell.lower() in _NO_VALUE else cell for cell in self.cells(column)]

    def error(self, message: str, line: int | None, column: int | None = None) -> InputError:
        return InputError(
            message, file=self.file, line=line, path=() if column is None else (self.header.cells[column],)
        )

    @contextmanager
    def placing(self, line: int, column: int | None = None) -> Iterator[None]:
        try:
            yield
        except IotbddError as error:
            raise self.error(error.message, line, column) from None


IsHeader = Callable[[Collection[str]], bool]


def is_table(path: FilePath) -> bool:
    """Whether a file is a workbook or delimited text, and not JSON."""
    if not os.path.isfile(path) or os.fspath(path).lower().endswith((".json", ".jsonl", ".ndjson")):
        return False
    if is_workbook(path) or os.fspath(path).lower().endswith((".csv", ".tsv", ".xlsx", ".xls")):
        return True
    with opened(path) as stream:
        start = stream.read(_SNIFFED).replace(b"\0", b"")
    is_parted = any(start.count(mark) >= start.count(b"\n") // 2 > 0 for mark in (b",", b";", b"\t"))
    return is_parted and not start.startswith(b"\x1f\x8b") and not _JSON.search(start)


def _below_header(file: str | None, rows: list[Row], is_header: IsHeader) -> Sheet | None:
    start = next((at for at, row in enumerate(rows) if is_header(list(map(header_key, row.cells)))), None)
    if start is None:
        return None
    sheet = Sheet(file, rows[start], [])
    passed = [f"line {row.line} (above the header)" for row in rows[:start]]
    for row in rows[start + 1 :]:
        if row.cells == sheet.header.cells:
            passed.append(f"line {row.line} (the header again)")
        elif row.cells == ["```"]:
            passed.append(f"line {row.line} (a Markdown fence)")
        elif _TOTAL.fullmatch(next(filter(None, row.cells), "")):
            passed.append(f"line {row.line} (a total)")
        elif len(row.cells) > len(sheet.keys):
            message = f"{quoted(row.cells[-1])} is under no header. Name its column, or quote a cell with a delimiter."
            raise sheet.error(message, row.line)
        else:
            sheet.rows.append(row)
    if not sheet.rows:
        raise sheet.error("there is no row below the header. Add some.", sheet.header.line)
    if passed:
        sheet.notes.append(f"Passed over in {os.path.basename(file or 'the table')}: {listed(passed)}.")
    return sheet


def _frame_rows(frame: Any) -> list[Row]:
    """Lines count as in the frame's CSV file, where the header is line 1."""
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index()
    texts = frame.astype(object).where(frame.notna(), "").itertuples(index=False, name=None)
    rows = [Row(line, [str(cell).strip() for cell in cells]) for line, cells in enumerate(texts, 2)]
    return [Row(1, list(map(str, frame.columns))), *(row for row in rows if any(row.cells))]


def read_sheet(source: Any, is_header: IsHeader, wanted: str, encoding: str | None = None) -> Sheet:
    """`is_header` is given the keys of a row, and `wanted` says in a sentence which columns it needs."""
    file = None if hasattr(source, "itertuples") else os.fspath(source)
    tables: Mapping[str, list[Row]]
    if file is None:
        tables = {"": _frame_rows(source)}
    elif is_workbook(file):
        tables = read_workbook(file)
    else:
        with in_file(file):
            text = read_text(file, encoding)
            delimiter = find_delimiter(text, lambda cells: is_header(list(map(header_key, cells))))
            tables = {"": parse_table(text, delimiter)}
    found = {title: sheet for title, rows in tables.items() if (sheet := _below_header(file, rows, is_header))}
    if not found:
        raise InputError(f"no header was found. {wanted}", file=file)
    if len(found) > 1:
        raise InputError(f"several sheets fit: {listed(map(quoted, found))}. Save the one to read alone.", file=file)
    ((title, sheet),) = found.items()
    if others := [quoted(other) for other, rows in tables.items() if rows and other != title]:
        sheet.notes.append(f"Read the sheet {quoted(title)}, and passed over {listed(others)}.")
    return sheet

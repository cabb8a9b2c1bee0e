"""A table with a header, from CSV, a workbook or a DataFrame."""

from __future__ import annotations

import os
import re
from array import array
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from itertools import compress, count, zip_longest
from typing import Any

from iotbdd.core.errors import InputError, IotbddError, quoted
from iotbdd.core.names import composed
from iotbdd.field.survey import listed
from iotbdd.formats.table import Row, find_delimiter, is_comment, typed_rows
from iotbdd.formats.text import FilePath, in_file, opened, read_text
from iotbdd.formats.workbook import is_workbook, read_workbook

_TOTAL = re.compile(r"(?:grand |sub)?totals?:?|sum:?", re.IGNORECASE)
_MARKDOWN = re.compile("```|:?---+:?")
_JOINT = "\0"  # which no file that is read as text holds
_NO_VALUE = re.compile(r"\0(?i:[-–—]|#?n/a|na[nt]?|null|none|\\n)(?![^\0])")
_BLOCK_CELLS = 2**14  # few enough to stay in the processor's cache
_MOST_TITLE_ROWS = 1000  # a long table with no header is refused at once
_SNIFFED = 2**12  # bytes, enough for a title and a header
_JSON = re.compile(rb'[{\[]\s*["{\[]|\A\W*[{\[]')


def header_key(header: str) -> str:
    """``MTTF (years)`` is ``mttf_years``, and ``lastChanged`` is ``last_changed``."""
    parted = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", "_", composed(header))
    return re.sub(r"[\W_]+", "_", parted.replace("%", " percent").lower()).strip("_")


class Sheet:
    """The rows below the header, kept by column. `notes` tell of every row that was passed over."""

    def __init__(self, file: str | None, header: Row) -> None:
        self.file, self.header = file, header
        self.keys = [header_key(cell) for cell in header.cells]
        self.lines = array("q")
        self.notes: list[str] = []
        # The cells of a block are joined into one text, which takes a fifth of their room.
        self._columns: list[list[str]] = [[] for _ in header.cells]

    def _add(self, lines: Sequence[int], columns: Sequence[Sequence[str]]) -> None:
        self.lines.extend(lines)
        for at, blocks in enumerate(self._columns if lines else ()):
            blocks.append(_JOINT.join(columns[at]) if at < len(columns) else _JOINT * (len(lines) - 1))

    def find(self, *names: str) -> int | None:
        """The column with the first of these names that the header has."""
        for name in names:
            if self.keys.count(name) > 1:
                raise self.error(f"two columns are called {quoted(name)}. Rename one.", self.header.line)
            if name in self.keys:
                return self.keys.index(name)
        return None

    def _joined(self, column: int | None) -> str:
        return _JOINT * (len(self.lines) - 1) if column is None else _JOINT.join(self._columns[column])

    def cells(self, column: int | None) -> list[str]:
        return self._joined(column).split(_JOINT)

    def names(self, column: int | None) -> list[str]:
        """As `cells`, in the form in which names are compared."""
        return composed(self._joined(column)).split(_JOINT)

    def values(self, column: int | None) -> list[str]:
        """As `cells`, with nothing for a dash or another sign that there is no value."""
        return _NO_VALUE.sub(_JOINT, _JOINT + self._joined(column)).split(_JOINT)[1:]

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
_Rows = Iterable[tuple[int, Sequence[str]]]  # each with its line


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


def _trimmed(typed: Iterable[str]) -> list[str]:
    cells = [cell.strip() for cell in typed]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _blocks(rows: _Rows) -> Iterator[tuple[list[int], list[Sequence[str]]]]:
    """Some lines, and their rows."""
    lines, block, widest = list[int](), list[Sequence[str]](), 0
    for line, cells in rows:
        if len(cells) > widest or len(lines) * widest > _BLOCK_CELLS:
            yield lines, block
            lines, block, widest = [], [], len(cells)
        lines.append(line)
        block.append(cells)
    yield lines, block


def _why_passed(sheet: Sheet, line: int, typed: Sequence[str]) -> str | None:
    """None for a row of data, and "" for one that holds too little to mention."""
    if not (cells := _trimmed(typed)):
        return ""
    if is_comment([cell.strip() for cell in typed]):
        return "a comment" if len(cells) > 1 else ""
    if cells == sheet.header.cells:
        return "the header again"
    if all(_MARKDOWN.fullmatch(cell) for cell in cells if cell):
        return "a Markdown fence or rule"
    if _TOTAL.fullmatch(next(filter(None, cells))):
        return "a total"
    if len(cells) > len(sheet.keys):
        message = f"{quoted(cells[-1])} is under no header. Name its column, or quote a cell with a delimiter."
        raise sheet.error(message, line)
    return None


def _read_body(sheet: Sheet, rows: _Rows) -> Iterator[str]:
    """Yields the rows that are passed over. A column is checked far faster than its rows, so only some get a look."""
    heads = "|".join(map(re.escape, sheet.header.cells))
    is_odd = re.compile(f"|#.*|{heads}|{_MARKDOWN.pattern}|{_TOTAL.pattern}", re.IGNORECASE | re.DOTALL).fullmatch
    for lines, block in _blocks(rows):
        columns = [list(map(str.strip, cells)) for cells in zip_longest(*block, fillvalue="")]
        if (first := next(filter(any, columns), None)) is None:
            continue
        odd = set(compress(count(), map(is_odd, first)))
        odd.update(*(compress(count(), cells) for cells in columns[len(sheet.keys) :]))
        reasons = {at: why for at in sorted(odd) if (why := _why_passed(sheet, lines[at], block[at])) is not None}
        yield from (f"line {lines[at]} ({why})" for at, why in reasons.items() if why)
        if reasons:
            is_kept = [at not in reasons for at in range(len(lines))]
            lines, columns = list(compress(lines, is_kept)), [list(compress(cells, is_kept)) for cells in columns]
        sheet._add(lines, columns)


def _below_header(file: str | None, table: _Rows, is_header: IsHeader) -> Sheet | None:
    rows, passed = iter(table), []
    for line, typed in rows:
        if (cells := _trimmed(typed)) and not is_comment([cell.strip() for cell in typed]):
            if is_header([header_key(cell) for cell in cells if cell]):
                break
            passed.append(f"line {line} (above the header)")
            if len(passed) > _MOST_TITLE_ROWS:
                return None
    else:
        return None
    sheet = Sheet(file, Row(line, cells))
    passed += _read_body(sheet, rows)
    if not sheet.lines:
        raise sheet.error("there is no row below the header. Add some.", line)
    if passed:
        sheet.notes.append(f"Passed over in {os.path.basename(file or 'the table')}: {listed(passed)}.")
    return sheet


def _frame_rows(frame: Any) -> _Rows:
    """Lines count as in the frame's CSV file, where the header is line 1."""
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index()
    yield 1, list(map(str, frame.columns))
    step = _BLOCK_CELLS // max(len(frame.columns), 1) + 1
    for start in range(0, len(frame), step):
        texts = (cells.astype(str).where(cells.notna(), "") for _, cells in frame.iloc[start : start + step].items())
        columns = ([cell.replace(_JOINT, "\ufffd") for cell in cells.tolist()] for cells in texts)
        yield from enumerate(zip(*columns, strict=True), start + 2)


def read_sheet(source: Any, is_header: IsHeader, wanted: str, encoding: str | None = None) -> Sheet:
    """`is_header` is given the keys of a row, and `wanted` says in a sentence which columns it needs."""
    file = None if hasattr(source, "itertuples") else os.fspath(source)
    tables: Mapping[str, _Rows]
    if file is None:
        tables = {"": _frame_rows(source)}
    elif is_workbook(file):
        tables = read_workbook(file)
    else:
        with in_file(file):
            text = read_text(file, encoding)
            delimiter = find_delimiter(text, lambda cells: is_header(list(map(header_key, cells))))
            tables = {"": typed_rows(text, delimiter)}
    with in_file(file) if file else nullcontext():
        found = {title: sheet for title, rows in tables.items() if (sheet := _below_header(file, rows, is_header))}
    if not found:
        raise InputError(f"no header was found. {wanted}", file=file)
    if len(found) > 1:
        raise InputError(f"several sheets fit: {listed(map(quoted, found))}. Save the one to read alone.", file=file)
    ((title, sheet),) = found.items()
    if others := [quoted(other) for other, rows in tables.items() if rows and other != title]:
        sheet.notes.append(f"Read the sheet {quoted(title)}, and passed over {listed(others)}.")
    return sheet

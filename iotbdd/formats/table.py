"""Tables as spreadsheets save them: any delimiter, with titles, comments, and empty rows and columns."""

from __future__ import annotations

import bisect
import csv
import io
import itertools
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

from iotbdd.core.errors import InputError, LimitError

MOST_ROWS = 2_000_000

# A comma comes last, since it may be a decimal comma in a table that has another delimiter.
_DELIMITERS = "\t;|,"
_DECLARED = re.compile(r'\s*"?sep=([\t;|, ])"?[^\w\n]*\n', re.IGNORECASE)
_SAMPLE = 200
_PIECE = 2**20  # characters


class Row(NamedTuple):
    line: int
    cells: list[str]


def _pieces(text: str, delimiter: str, strict: bool) -> Iterator[Iterable[str]]:
    """The lines, a piece at a time, since a stream of the whole text would take four bytes a character."""
    start = 0
    while start < len(text):
        end = text.find("\n", start + _PIECE) + 1 or len(text)
        piece, start = text[start:end], end
        if strict and delimiter != " " and '" ' in piece:  # the strict reader refuses a space after a closing quote
            piece = re.sub(rf'" +(?={re.escape(delimiter)}|$)', '"', piece, flags=re.MULTILINE)
        yield io.StringIO(piece)


def _typed(text: str, delimiter: str, strict: bool = True) -> Iterator[tuple[int, list[str]]]:
    lines = itertools.chain.from_iterable(_pieces(text, delimiter, strict))
    reader, line = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict), 1
    try:
        for cells in reader:
            yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"this row cannot be read: {error}. Check its quotes.", line=line) from None


def is_comment(cells: Sequence[str]) -> bool:
    return cells[0].startswith("#") and (cells[0][1:2] == " " or len(cells) == 1)


def _filled(rows: Iterable[tuple[int, list[str]]]) -> Iterator[Row]:
    for line, typed in rows:
        cells = [cell.strip() for cell in typed]
        if any(cells) and not is_comment(cells):
            yield Row(line, cells)


def _first_rows(text: str, delimiter: str) -> Iterator[Row]:
    return itertools.islice(_filled(_typed(text[:100_000], delimiter, False)), _SAMPLE)


def _delimiter(text: str) -> str:
    split = {
        delimiter: sum(len(row.cells) > 1 for row in _first_rows(text, delimiter)) for delimiter in _DELIMITERS + " "
    }
    return next(delimiter for delimiter, rows in split.items() if rows >= 0.5 * max(split.values()))


def find_delimiter(text: str, is_header: Callable[[list[str]], bool]) -> str | None:
    """The one that gives a known header. Counting would be misled by cells that hold lists, such as ``G1;G2``."""
    for delimiter in _DELIMITERS:
        if any(is_header(row.cells) for row in _first_rows(text, delimiter)):
            return delimiter
    return None


def typed_rows(text: str, delimiter: str | None = None) -> Iterator[tuple[int, list[str]]]:
    """The line and the cells of every row, as they were typed."""
    if text.count("\n") > MOST_ROWS:
        raise LimitError(f"the table is over the limit of {MOST_ROWS:,} rows. Split it.")
    if declared := _DECLARED.match(text):
        text = "\n" * declared[0].count("\n") + text[declared.end() :]
    return _typed(text, declared[1] if declared else delimiter or _delimiter(text))


def parse_table(text: str) -> list[Row]:
    """The rows and columns that hold anything. Cells are trimmed, and a row ends at its last full one."""
    rows = list(_filled(typed_rows(text)))
    used = sorted({at for row in rows for at, cell in enumerate(row.cells) if cell})
    for row in rows:
        row.cells[:] = [row.cells[at] for at in used[: bisect.bisect_left(used, len(row.cells))]]
        while not row.cells[-1]:
            row.cells.pop()
    return rows

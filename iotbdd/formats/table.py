"""Tables as spreadsheets save them: any delimiter, with titles, comments, and empty rows and columns."""

from __future__ import annotations

import bisect
import csv
import io
import itertools
import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

from iotbdd.core.errors import InputError, LimitError

MOST_ROWS = 2_000_000

# A comma comes last, since it may be a decimal comma in a table that has another delimiter.
_DELIMITERS = "\t;|,"
_DECLARED = re.compile(r'\s*"?sep=([\t;|, ])"?[^\w\n]*\n', re.IGNORECASE)
_SAMPLE = 200


class Row(NamedTuple):
    line: int
    cells: list[str]


def _rows(text: str, delimiter: str, strict: bool = True) -> Iterator[Row]:
    if strict:  # a space after a closing quote is harmless, though the strict reader would refuse it
        text = re.sub(rf'" +(?={re.escape(delimiter)}|$)', '"', text, flags=re.MULTILINE) if delimiter != " " else text
    reader, line = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=strict), 1
    try:
        for typed in reader:
            cells = [cell.strip() for cell in typed]
            if any(cells) and not (cells[0].startswith("#") and (cells[0][1:2] == " " or len(cells) == 1)):
                yield Row(line, cells)
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"this row cannot be read: {error}. Check its quotes.", line=line) from None


def _delimiter(text: str) -> str:
    sample = text[:100_000]
    split = {
        delimiter: sum(len(row.cells) > 1 for row in itertools.islice(_rows(sample, delimiter, False), _SAMPLE))
        for delimiter in _DELIMITERS + " "
    }
    return next(delimiter for delimiter, rows in split.items() if rows >= 0.5 * max(split.values()))


def find_delimiter(text: str, is_header: Callable[[list[str]], bool]) -> str | None:
    """The one that gives a known header. Counting would be misled by cells that hold lists, such as ``G1;G2``."""
    for delimiter in _DELIMITERS:
        if any(is_header(row.cells) for row in itertools.islice(_rows(text[:100_000], delimiter, False), _SAMPLE)):
            return delimiter
    return None


def parse_table(text: str, delimiter: str | None = None) -> list[Row]:
    """The rows and columns that hold anything. Cells are trimmed, and a row ends at its last full one."""
    if text.count("\n") > MOST_ROWS:
        raise LimitError(f"the table is over the limit of {MOST_ROWS:,} rows. Split it.")
    if declared := _DECLARED.match(text):
        text = "\n" * declared[0].count("\n") + text[declared.end() :]
    rows = list(_rows(text, declared[1] if declared else delimiter or _delimiter(text)))
    used = sorted({at for row in rows for at, cell in enumerate(row.cells) if cell})
    for row in rows:
        row.cells[:] = [row.cells[at] for at in used[: bisect.bisect_left(used, len(row.cells))]]
        while not row.cells[-1]:
            row.cells.pop()
    return rows

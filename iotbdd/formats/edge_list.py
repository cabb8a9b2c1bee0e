"""A CSV file with a link in each row."""

from __future__ import annotations

import re
from collections import Counter

from iotbdd.core.errors import InputError, quoted, warn
from iotbdd.core.fields import fold_key
from iotbdd.formats.table import Row, parse_table
from iotbdd.network.attributes import LAW_ATTRIBUTES, Entry

_STEM = r"(?:(?:node|device|vertex|end|endpoint|site|station|host|id|name)_?)?"
_ENDS = [
    re.compile(rf"{_STEM}(?:{words})(?:_?(?:node|device|id|name))?")
    for words in ("source|src|from|start|origin|tail", "target|tgt|dst|dest|destination|to|end|head")
]
_NUMBERED_ENDS = re.compile(rf"{_STEM}1,{_STEM}2|{_STEM}a,{_STEM}b|u,v|i,j")
_IN_PERCENT = re.compile(r"[_,]*[(\[]?%[)\]]?$")
_MOST_TITLE_ROWS = 50


def _end_columns(row: Row, uses: Counter[str], numbers_only: bool) -> tuple[int, int] | None:
    """Where the ends are, if this row is a header. A header's words are not nodes of other rows."""
    keys = [fold_key(cell) for cell in row.cells]
    places = [next((at for at, key in enumerate(keys) if end.fullmatch(key)), None) for end in _ENDS]
    source, target = places
    has_law = any(_IN_PERCENT.sub("", key) in LAW_ATTRIBUTES for key in keys[2:])
    if source is not None and target is not None:
        return (source, target) if has_law or uses[row.cells[source]] == uses[row.cells[target]] == 1 else None
    if len(keys) > 1 and keys[1] in LAW_ATTRIBUTES and (source, target) != (None, None):
        raise InputError("a link needs two ends, but this header has one. Start it with source,target.", line=row.line)
    if len(keys) < 2 or not (has_law or uses[row.cells[0]] == uses[row.cells[1]] == 1):
        return None
    is_numbered = _NUMBERED_ENDS.fullmatch(",".join(keys[:2])) and (numbers_only or min(map(len, keys[:2])) > 2)
    return (0, 1) if has_law or (is_numbered and not keys[0].isdigit()) else None


def _header(rows: list[Row]) -> tuple[int, tuple[int, int]] | None:
    uses = Counter(cell for cells in {tuple(row.cells) for row in rows} for cell in cells)
    numbered = [all(cell.isdigit() for cell in row.cells[:2]) for row in rows]
    for at, row in enumerate(rows[:_MOST_TITLE_ROWS]):
        if columns := _end_columns(row, uses, all(numbered[at + 1 :])):
            return at, columns
    at = next((at for at, row in enumerate(rows) if len(row.cells) > 1), len(rows))
    if at + 2 < len(rows) and uses[rows[at].cells[0]] == uses[rows[at].cells[1]] == 1:
        ends = f"{quoted(rows[at].cells[0])} and {quoted(rows[at].cells[1])}"
        if all(numbered[at + 1 :]) and not any(cell.isdigit() for cell in rows[at].cells):
            return at, (0, 1)
        warn(f"{ends} are read as the ends of a link. If their row is a header, change it to source,target.")
    return None


def parse_edge_list(text: str) -> list[Entry]:
    rows = parse_table(text)
    if found := _header(rows):
        at, ends = found
        heads, rows = rows[at].cells, [row for row in rows[at + 1 :] if row.cells != rows[at].cells]
    else:
        first = next((at for at, row in enumerate(rows) if len(row.cells) > 1), 0)
        heads, ends, rows = [], (0, 1), rows[first:]
        if any(len(row.cells) > 2 for row in rows):
            warn("only the first two columns are read, since there is no header. Add one: source,target,reliability.")
    if not rows:
        raise InputError("no link is listed. Write a row for each, under the header source,target.")
    keys = [_IN_PERCENT.sub("", fold_key(head)) for head in heads]
    for key in LAW_ATTRIBUTES:
        if keys.count(key) > 1:
            raise InputError(f"two columns are headed {key}. Remove one.", line=rows[0].line - 1)
    return [_entry(row, heads, keys, ends) for row in rows]


def _entry(row: Row, heads: list[str], keys: list[str], ends: tuple[int, int]) -> Entry:
    cells = row.cells
    if len(cells) <= max(ends) or not (cells[ends[0]] and cells[ends[1]]):
        raise InputError(f"a link needs two ends, but this row has {quoted(' '.join(cells))}. Mend it.", line=row.line)
    if heads and (
        len(cells) > len(heads) or any(cell and not head for cell, head in zip(cells[2:], heads[2:], strict=False))
    ):
        raise InputError(
            "this row has a cell with no header above it. Add the header, or if a number has a decimal comma, "
            "write it with a point.",
            line=row.line,
        )
    attributes = {}
    for at, (head, key, cell) in enumerate(zip(heads, keys, cells, strict=False)):
        if key == "type" and cell.lower() in ("directed", "undirected"):
            attributes["one_way"] = str(cell.lower() == "directed")
        elif at not in ends and cell:
            attributes[key] = f"{cell.removesuffix('%')}%" if "%" in head else cell
    return Entry((cells[ends[0]], cells[ends[1]]), attributes, row.line)

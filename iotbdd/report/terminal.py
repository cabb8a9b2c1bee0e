"""Results and progress on a terminal."""

from __future__ import annotations

import itertools
import math
import os
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING, Any

from iotbdd.core.options import option
from iotbdd.report.columns import aligned, width_of

if TYPE_CHECKING:
    from iotbdd.core.progress import Advance
    from iotbdd.core.results import Result, Table

MOST_ROWS = 25
_MOST_LISTED = 40
_QUIET_SECONDS = 0.5


def printable(text: str) -> str:
    """The text with its control characters spelt out, so that a name cannot steer the terminal."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def cell_text(value: Any) -> str:
    if isinstance(value, float):
        if not math.isfinite(value):
            return "n/a" if math.isnan(value) else str(value)
        return f"{value:.0f}" if 1e6 <= abs(value) < 1e9 else f"{value:.6g}"
    if isinstance(value, list | tuple):
        more = f", and {len(value) - _MOST_LISTED:,} more" if len(value) > _MOST_LISTED else ""
        return (", ".join(map(cell_text, value[:_MOST_LISTED])) or "none") + more
    return "" if value is None else str(value)


def row_texts(table: Table, most: int) -> list[list[str]]:
    """The first rows as people read them. Two digits say all that an error has to, and a value shows what it earns."""
    from iotbdd.core.results import earned

    place_of = {column: place for place, column in enumerate(table.columns)}

    def text(column: str, value: Any, row: Sequence[Any]) -> str:
        if not isinstance(value, float):
            return cell_text(value)
        if column.endswith("error"):
            return f"{value:.2g}"
        error = row[place_of[f"{column}_error"]] if f"{column}_error" in place_of else None
        return cell_text(value) if error is None else earned(value, error)

    return [
        [printable(text(column, value, row)) for column, value in zip(table.columns, row, strict=True)]
        for row in table.rows[:most]
    ]


def numeric_columns(table: Table) -> list[bool]:
    rows = table.rows[:MOST_ROWS]
    return [any(isinstance(row[index], int | float) for row in rows) for index in range(len(table.columns))]


def print_result(result: Result) -> None:
    """Laid out here, since importing a library of tables would take longer than a small analysis."""
    lines = [_bold(printable(result.summary()))]
    for table in result._tables():
        if not table.rows:
            continue
        header, *rows = aligned(
            [list(map(printable, table.columns)), *row_texts(table, MOST_ROWS)], numeric_columns(table)
        )
        rule = ("─" if _can_print("─") else "-") * max(map(width_of, [*header, *itertools.chain(*rows)]))
        lines += ["", _bold(printable(table.title)), *map(_bold, header), rule, *itertools.chain(*rows)]
        if len(table.rows) > MOST_ROWS:
            lines.append(f"… and {len(table.rows) - MOST_ROWS:,} more rows; {option('json')} gives them all.")
    if result.notes:
        lines += ["", *(f"Note: {printable(note)}" for note in result.notes)]
    print("\n".join(line.rstrip() for line in lines))


def _bold(text: str) -> str:
    is_styled = sys.stdout.isatty() and os.name == "posix" and os.environ.get("TERM") != "dumb"
    return f"\x1b[1m{text}\x1b[0m" if is_styled else text


def _can_print(text: str) -> bool:
    return bool(text.encode(sys.stdout.encoding or "utf-8", errors="ignore"))


class ProgressBar:
    """Shows the outermost piece of work on standard error, once it has taken a while."""

    def __init__(self) -> None:
        self._busy = False

    @contextmanager
    def __call__(self, label: str, total: float | None) -> Iterator[Advance]:
        if self._busy:
            yield lambda amount: None
            return
        start, done = time.monotonic(), 0.0
        bar: Any = None

        def advance(amount: float) -> None:
            nonlocal bar, done
            done += amount
            if bar is None and time.monotonic() - start > _QUIET_SECONDS:
                bar = cleanup.enter_context(_rich_bar())
                bar.console.show_cursor(True)  # Ctrl-C ends the process at once, with no chance to restore it
                bar.add_task(label, total=total)
            if bar is not None:
                bar.update(bar.task_ids[0], completed=done)

        self._busy = True
        with ExitStack() as cleanup:
            cleanup.callback(setattr, self, "_busy", False)
            yield advance


def _rich_bar() -> Any:
    from rich.console import Console
    from rich.progress import Progress

    return Progress(console=Console(file=sys.stderr), transient=True, redirect_stdout=False)

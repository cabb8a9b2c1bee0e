"""What the results of all questions about a network have in common."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

from iotbdd.core.results import rows_of

ROUNDING = 1e-12  # allowed for in an exact result, as a share of it
MOST_NAMED = 4


def named(terminals: Sequence[str]) -> str:
    if len(terminals) > MOST_NAMED:
        return f"all {len(terminals):,} terminals"
    return f"{', '.join(terminals[:-1])} and {terminals[-1]}"


def pair_records(pairs: Sequence[tuple[str, str]], **values: Any) -> Iterator[dict[str, Any]]:
    for (source, target), *row in rows_of(pairs, *values.values()):
        yield {"source": source, "target": target} | dict(zip(values, row, strict=True))

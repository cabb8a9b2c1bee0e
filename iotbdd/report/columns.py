"""Lays rows of text out in columns for a terminal."""

from __future__ import annotations

import itertools
import unicodedata

_WIDTH = 160  # fixed and generous: a number is never cut or folded to fit a narrow window
_NARROWEST = 20  # to which a column of text is folded
_GAP = "  "


def width_of(text: str) -> int:
    """In cells of a terminal: two for a wide East Asian sign, and none for an accent."""
    if text.isascii():
        return len(text)
    return sum(1 + (unicodedata.east_asian_width(sign) in "WF") for sign in text if not unicodedata.combining(sign))


def aligned(rows: list[list[str]], is_number: list[bool]) -> list[list[str]]:
    """The lines of each row. Numbers stand to the right, and the widest texts are folded until the table fits."""
    widths = [max(map(width_of, column)) for column in zip(*rows, strict=True)]
    texts = [index for index, number in enumerate(is_number) if not number]
    for index in texts:
        widths[index] = min(widths[index], _WIDTH)
    while texts and sum(widths) + len(_GAP) * (len(widths) - 1) > _WIDTH:
        widest = max(texts, key=widths.__getitem__)
        if widths[widest] <= _NARROWEST:
            break
        widths[widest] -= 1

    def line(cells: tuple[str, ...]) -> str:
        pads = (" " * (width - width_of(cell)) for cell, width in zip(cells, widths, strict=True))
        return _GAP.join(p + cell if right else cell + p for cell, p, right in zip(cells, pads, is_number, strict=True))

    return [list(map(line, itertools.zip_longest(*map(_folded, row, widths), fillvalue=""))) for row in rows]


def _folded(text: str, width: int) -> list[str]:
    if width_of(text) <= width:
        return [text]
    import textwrap

    # textwrap counts signs, so a text with wide ones gets half as many.
    return textwrap.wrap(text, width if width_of(text) <= len(text) else width // 2, break_on_hyphens=False) or [""]

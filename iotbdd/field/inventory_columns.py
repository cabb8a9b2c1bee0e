"""The columns of an inventory, each read into one value a row."""

from __future__ import annotations

import re
from collections.abc import Collection
from typing import Any

from iotbdd.competing.parts import Position, as_position
from iotbdd.core import quantities
from iotbdd.core.errors import InputError, quoted
from iotbdd.core.laws import as_law
from iotbdd.field.sheet import Sheet
from iotbdd.field.survey import listed

NAME = ("name", "device", "device_name", "device_id")
WANTED = "An inventory has the column 'name', and others such as 'type', 'via' and 'mttf (years)'."

_LAWS = {"mttf": "mttf", "mtbf": "mttf", "afr": "afr", "mttr": "mttr"}
_LAW_HEADER = re.compile(r"(mttf|mtbf|afr|mttr)(?:_in)?(?:_(.+))?")


def is_header(keys: Collection[str]) -> bool:
    return len(keys) > 1 and any(name in keys for name in NAME)


class Columns:
    """Remembers which columns were used, since the others are the user's own."""

    def __init__(self, sheet: Sheet) -> None:
        self.sheet = sheet
        self._used: set[int | None] = set()

    def take(self, *names: str) -> int | None:
        self._used.add(column := self.sheet.find(*names))
        return column

    def laws(self) -> dict[str, list[Any]]:
        """The spelling of each row's "failure" and "repair", or None."""
        sheet = self.sheet
        found: dict[str, list[Any]] = {key: [None] * len(sheet.lines) for key in ("failure", "repair")}
        for column, key in enumerate(sheet.keys):
            if not (match := _LAW_HEADER.fullmatch(key)):
                continue
            self._used.add(column)
            kind, unit = _LAWS[match[1]], match[2] or ""
            laws, known = found["repair" if kind == "mttr" else "failure"], dict[str, Any]()
            for at, text in enumerate(sheet.values(column)):
                if text and laws[at]:
                    raise sheet.error("another column gives this law too. Keep one.", sheet.lines[at], column)
                if text and text not in known:
                    known[text] = self._law(kind, text, unit, sheet.lines[at], column)
                laws[at] = known.get(text, laws[at])
        return found

    def _law(self, kind: str, text: str, unit: str, line: int, column: int) -> dict[str, str]:
        if kind != "afr" and not (unit or quantities.has_unit(text)):
            message = f"{quoted(text)} has no unit. Write one in the cell, or in the header: '{kind} (days)'."
            raise self.sheet.error(message, line, column)
        if kind == "afr":
            text += "%" if "percent" in unit and "%" not in text else ""
        elif not quantities.has_unit(text):
            text += f" {unit}"
        with self.sheet.placing(line, column):
            as_law({kind: text})
        return {kind: text}

    def positions(self) -> list[Position | None]:
        sheet = self.sheet
        pair = self.take("lat", "latitude"), self.take("lon", "lng", "long", "longitude")
        on_earth = pair != (None, None)
        if not on_earth:
            pair = self.take("x", "x_m", "x_metres", "x_meters"), self.take("y", "y_m", "y_metres", "y_meters")
        found: list[Position | None] = []
        number = quantities.parse_number
        for line, one, other in zip(sheet.lines, *map(sheet.values, pair), strict=True):
            if bool(one) != bool(other):
                raise sheet.error("half of the position is missing. Give lat and lon, or x and y.", line)
            try:
                if not one:
                    found.append(None)
                elif on_earth:  # no angle reaches 1,000, so a comma in one marks decimals
                    lat, lon = number(one.replace(",", ".")), number(other.replace(",", "."))
                    found.append(as_position({"lat": lat, "lon": lon}))
                else:
                    found.append((number(one), number(other)))
            except InputError as error:
                raise sheet.error(f"position: {error.message}", line) from None
        return found

    def info(self) -> list[dict[str, str]]:
        """The columns that nothing has taken. One with no header goes by its number."""
        found: list[dict[str, str]] = [{} for _ in self.sheet.lines]
        headers, keys = self.sheet.header.cells, []
        for column, header in enumerate(headers):
            if column not in self._used:
                key = header if header and headers.count(header) == 1 else f"{header} column {column + 1}".strip()
                keys += [key] if any(self.sheet.cells(column)) else []
                for info, text in zip(found, self.sheet.cells(column), strict=True):
                    if text:
                        info[key] = text
        if keys:
            self.sheet.notes.append(
                f"These columns are kept under 'info', and change no result: {listed(map(quoted, keys))}."
            )
        return found

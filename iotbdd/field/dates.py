"""Dates as people and spreadsheets write them, in hours since 1970. One with no time zone is in UTC."""

from __future__ import annotations

import operator
import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from itertools import repeat, takewhile

import numpy as np

from iotbdd.core.arrays import Floats
from iotbdd.core.errors import InputError, quoted
from iotbdd.field.codes import Codes, coded
from iotbdd.field.sheet import Sheet

_MONTHS = "january february march april may june july august september october november december"
_MONTH = {name[:length]: at for at, name in enumerate(_MONTHS.split(), 1) for length in (3, 4, len(name))}
_DATE = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
    r"(\d{1,4}|[a-z]+)(?:st|nd|rd|th)?[-/., ]+(\d{1,2}|[a-z]+)(?:st|nd|rd|th)?[-/., ]+(\d{1,4})\.?"
    r"(?:[t, ]+(\d{1,2}):(\d\d)(?::(\d\d(?:[.,]\d+)?))? ?([ap]m)? ?(?:z|utc|gmt)? ?([+-]\d\d(?::?\d\d)?)?)?",
    re.ASCII,
)
_NUMBER = re.compile(r"\d+([.,]\d+)?", re.ASCII)
_CLOCK = re.compile(r"(\d\d?:\d\d.*)?", re.ASCII)
_COMPACT = re.compile(r"\d{8}")  # 20250331
_EXCEL_1970 = 25_569  # Excel counts days
_EXCEL_DAYS = (20_000, 80_000)  # 1954 to 2119; a number outside is more likely a duration or a year
_SECONDS = (3e8, 5e9)  # 1979 to 2128
_LIKELY = (-20 * 8766, 181 * 8766)  # hours; beyond lie slips such as 0225, and stand-ins such as 9999-12-31
_FIRST_SHORT_YEAR = 69  # as POSIX has it, 69 is 1969 and 68 is 2068


def _hours(moment: datetime) -> float:
    return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp() / 3600


def in_words(hours: float) -> str:
    return datetime.fromtimestamp(round(hours * 3600), UTC).strftime("%Y-%m-%d %H:%M").removesuffix(" 00:00")


def _of_number(number: float) -> float:
    if _EXCEL_DAYS[0] < number < _EXCEL_DAYS[1]:
        return (number - _EXCEL_1970) * 24
    for per_second in (1, 1000):
        if _SECONDS[0] < number / per_second < _SECONDS[1]:
            return number / per_second / 3600
    raise ValueError


def _of_parts(match: re.Match[str], year: str, month: str, day: str) -> float:
    hour, minute, second, half, zone = match.groups()[3:]
    if len(year) not in (2, 4) or (half and int(hour) > 12):
        raise ValueError
    full_year = int(year) + (0 if len(year) == 4 else 1900 if int(year) >= _FIRST_SHORT_YEAR else 2000)
    clock = int(hour) % 12 + 12 * (half == "pm") if half else int(hour or 0)
    date = f"{full_year:04}-{_MONTH.get(month) or int(month):02}-{int(day):02}"
    moment = datetime.fromisoformat(f"{date}T{clock:02}:{minute or '00'}{zone or ''}")
    return _hours(moment) + float((second or "0").replace(",", ".")) / 3600


def _readings(text: str) -> tuple[float | None, float | None]:
    """With the day first, and with the month first. They are the same where the order is plain."""
    try:
        if _NUMBER.fullmatch(text) and not _COMPACT.fullmatch(text):
            hours = _of_number(float(text.replace(",", ".")))
        else:
            hours = _hours(datetime.fromisoformat(text))
        return hours, hours
    except (ValueError, OverflowError):
        pass
    found: list[float | None] = [None, None]
    if match := _DATE.fullmatch(" ".join(text.lower().split())):
        one, two, three = match.groups()[:3]
        orders = [(three, two, one), (three, one, two)]
        if one.isalpha() or two.isalpha():
            orders = [orders[one.isalpha()]] * 2
        if len(one) == 4 and one.isdigit():
            orders = [(one, two, three)] * 2
        for at, order in enumerate(orders):
            try:
                found[at] = _of_parts(match, *order)
            except (ValueError, OverflowError):
                continue
    return found[0], found[1]


def _no_date(text: str) -> str:
    return f"{quoted(text)} is not a date. Write one such as 2025-03-31 or 2025-03-31 14:30+01:00."


def _two_ways(text: str) -> str:
    return f"{quoted(text)} reads two ways, with the day or the month first. Write the year first, as in 2025-03-31."


def parse_date(value: object, what: str) -> float:
    text = str(value).strip()
    readings = {hours for hours in _readings(text) if hours is not None}
    if len(readings) != 1:
        raise InputError(f"{what}: {_two_ways(text) if readings else _no_date(text)}")
    return round(readings.pop() * 3600, 3) / 3600


def _all_at_once(texts: list[str]) -> Floats | None:
    """The quick way, for dates that are all numbers, or all ISO 8601 with a time zone or all without."""
    with suppress(ValueError, TypeError, IndexError, OverflowError):
        if set(map(operator.itemgetter(4), texts)) == {"-"}:
            epoch = datetime(1970, 1, 1, tzinfo=UTC if datetime.fromisoformat(texts[0]).tzinfo else None)
            spans = map(operator.sub, map(datetime.fromisoformat, texts), repeat(epoch))
            return np.fromiter(map(timedelta.total_seconds, spans), np.float64) / 3600
        if all(map(_NUMBER.fullmatch, texts)):
            return np.array([_of_number(float(text.replace(",", "."))) for text in texts])
    return None


def _days_and_clocks(texts: list[str]) -> tuple[list[str], Codes, Floats | float]:
    """The distinct days, each text's place among them, and its hours into the day. Few days recur in a long log."""
    clocks, clock_of = coded(text.partition(" ")[2] for text in texts)
    hours = [_readings(f"1970-01-01 {clock}".strip())[0] for clock in takewhile(_CLOCK.fullmatch, clocks)]
    if len(hours) == len(clocks) and None not in hours:
        days, day_of = coded(text.partition(" ")[0].removesuffix(",") for text in texts)
        if not any(":" in day for day in days):
            return days, day_of, np.array(hours)[clock_of]
    return *coded(texts), 0.0


class _Order:
    """What the dates of one sheet show of whether the day comes first."""

    def __init__(self, sheet: Sheet) -> None:
        self.sheet = sheet
        self.proof: dict[int, str] = {}  # by the order that it proves
        self.doubt: InputError | None = None
        self.has_short_year = False

    def both_ways(self, texts: list[str], lines: Codes, column: int | None) -> Floats:
        """The hours with the day first, and with the month first."""
        days, day_of, clocks = _days_and_clocks(texts)
        firsts, found = np.unique(day_of, return_index=True)[1].tolist(), []
        for day, at in zip(days, firsts, strict=True):
            found.append(readings := _readings(day))
            if readings[0] != readings[1] or readings[0] is None:
                self._weigh(readings, texts[at], int(lines[at]), column)
        both: Floats = np.array(found, dtype=np.float64).T[:, day_of] + clocks
        return both

    def _weigh(self, readings: tuple[float | None, float | None], text: str, line: int, column: int | None) -> None:
        orders = [order for order, hours in enumerate(readings) if hours is not None]
        if not orders:
            raise self.sheet.error(_no_date(text), line, column)
        if len(orders) == 2:
            self.doubt = self.doubt or self.sheet.error(_two_ways(text), line, column)
        else:
            self.proof.setdefault(orders[0], f"{quoted(text)} in line {line}")
        if len(self.proof) == 2:
            message = f"the day is first in {self.proof[0]}, but the month in {self.proof[1]}. Write all dates one way."
            raise self.sheet.error(message, line, column)
        self.has_short_year |= not re.search(r"\d{4}", text)


def read_dates(sheet: Sheet, columns: Sequence[int | None]) -> Floats:
    """A row for each column, with NaN for an empty cell. A sheet's dates settle together whether the day is first."""
    order, found = _Order(sheet), np.full((len(columns), 2, len(sheet.lines)), np.nan)
    for column, both in zip(columns, found, strict=True):
        texts = sheet.values(column)
        is_full = np.fromiter(map(bool, texts), bool)
        if texts := list(filter(None, texts)):
            hours = _all_at_once(texts)
            both[:, is_full] = (
                order.both_ways(texts, np.array(sheet.lines)[is_full], column) if hours is None else hours
            )
        del texts
    if order.doubt and not order.proof:
        raise order.doubt
    if order.has_short_year:
        sheet.notes.append("Where a date has a year of two digits, the year is taken to come last.")
    # To the millisecond, so that one moment is one number, however it was spelt.
    dates: Floats = (found[:, next(iter(order.proof), 0)] * 3600).round(3) / 3600
    for at, row in np.argwhere((dates < _LIKELY[0]) | (dates > _LIKELY[1]))[:1]:
        message = f"{quoted(sheet.cells(columns[at])[row])} is not from 1950 to 2150. Correct it, or empty the cell."
        raise sheet.error(message, sheet.lines[row], columns[at])
    return dates

"""Dates as people and spreadsheets write them, in hours since 1970. One with no time zone is in UTC."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from datetime import UTC, datetime

from iotbdd.core.errors import InputError, quoted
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
_COMPACT = re.compile(r"\d{8}")  # 20250331
_EXCEL_1970 = 25_569  # Excel counts days
_EXCEL_DAYS = (20_000, 80_000)  # 1954 to 2119; a number outside is more likely a duration or a year
_SECONDS = (3e8, 5e9)  # 1979 to 2128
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
    return readings.pop()


def read_dates(sheet: Sheet, columns: Sequence[int | None]) -> list[list[float]]:
    """Each column, with NaN for an empty cell. The dates of a sheet settle together whether the day comes first."""
    texts = [sheet.values(column) for column in columns]
    both: tuple[dict[str, float], dict[str, float]] = ({"": math.nan}, {"": math.nan})
    proof: dict[int, str] = {}  # by the order that it proves
    doubt, has_short_year = None, False
    for column, cells in zip(columns, texts, strict=True):
        for row, text in zip(sheet.rows, cells, strict=True):
            if text in both[0] or text in both[1]:
                continue
            readings = _readings(text)
            orders = [order for order, hours in enumerate(readings) if hours is not None]
            if not orders:
                raise sheet.error(_no_date(text), row.line, column)
            for order in orders:
                both[order][text] = readings[order] or 0.0
            if len(orders) == 1:
                proof.setdefault(orders[0], f"{quoted(text)} in line {row.line}")
                if len(proof) == 2:
                    message = f"the day is first in {proof[0]}, but the month in {proof[1]}. Write all dates one way."
                    raise sheet.error(message, row.line, column)
            elif readings[0] != readings[1]:
                doubt = doubt or sheet.error(_two_ways(text), row.line, column)
            has_short_year |= readings[0] != readings[1] and not re.search(r"\d{4}", text)
    if doubt and not proof:
        raise doubt
    if has_short_year:
        sheet.notes.append("Where a date has a year of two digits, the year is taken to come last.")
    known = both[next(iter(proof), 0)]
    return [[known[text] for text in cells] for cells in texts]

"""Numbers, times and sizes as people type them."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable
from numbers import Complex, Number, Real
from typing import TYPE_CHECKING, Any, SupportsFloat, TypeGuard

from iotbdd.core.errors import InputError, check_choice, quoted, suggestion

if TYPE_CHECKING:
    from decimal import Decimal

    from iotbdd.core.arrays import Floats

Times = float | str | Iterable[float | str]

MOST_TIMES = 100_000
LONGEST_NAME = 1_000

HOURS_IN = {"ms": 1 / 3_600_000, "s": 1 / 3600, "min": 1 / 60, "h": 1.0, "d": 24.0, "w": 168.0, "y": 8760.0}
_UNIT_WORDS = {
    "sec": "s", "second": "s", "minute": "min", "hr": "h", "hour": "h", "day": "d", "week": "w", "yr": "y", "year": "y",
}  # fmt: skip
_MONTH = HOURS_IN["y"] / 12
_METRES_IN = {"m": 1.0, "km": 1000.0, "ft": 0.3048, "mi": 1609.344}
_BYTES_IN = {"": 1, "k": 2**10, "m": 2**20, "g": 2**30, "t": 2**40}

_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,6})?", re.ASCII)
# Most runs need none of the rest, so they are compiled only when they are used.
_AMBIGUOUS = r"[+-]?[1-9]\d{0,2},\d{3}"
_DECIMAL_COMMA = r"[+-]?\d*,\d+([eE][+-]?\d+)?"
_GROUPED = r"[+-]?[1-9]\d{0,2}([ '’_,.])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?"
_WITH_UNIT = r"(.*[\d.])\s*([A-Za-z]+)"
_PER_UNIT = r"(.*?)(?:/|\bper )\s*([A-Za-z]+)"


def _plain_spelling(text: str) -> str:
    spelt = text.replace("\u2212", "-").replace("\u00a0", " ").replace("\u202f", " ").strip()
    if _PLAIN.fullmatch(spelt):
        return spelt
    if re.fullmatch(_AMBIGUOUS, spelt):
        raise InputError(
            f"{quoted(text)} is ambiguous: the comma may group thousands or mark decimals. "
            f"Write {spelt.replace(',', '')} or {spelt.replace(',', '.')}."
        )
    if re.fullmatch(_DECIMAL_COMMA, spelt):
        spelt = spelt.replace(",", ".")
    elif grouped := re.fullmatch(_GROUPED, spelt):
        spelt = spelt.replace(grouped[1], "").replace(",", ".")
    if not _PLAIN.fullmatch(spelt):
        raise InputError(f"{quoted(text)} is not a finite number. Write one such as 0.25 or 1e-4.")
    return spelt


def parse_decimal(text: str) -> Decimal:
    """The exact value of a typed number, so that ``1 - value`` loses no digits."""
    from decimal import Decimal

    text = text.strip()
    if len(text) > 400:
        raise InputError(f"{quoted(text)} is too long for a number. Write one such as 0.25 or 1e-4.")
    if text.endswith("%"):
        return Decimal(_plain_spelling(text[:-1])).scaleb(-2)
    return Decimal(_plain_spelling(text))


def _is_real(value: object) -> TypeGuard[SupportsFloat]:
    """A Decimal counts, which is a Number but not a Complex."""
    is_decimal = isinstance(value, Number) and not isinstance(value, Complex)
    return is_decimal or (isinstance(value, Real) and not isinstance(value, bool))


def parse_number(value: object) -> float:
    """A finite float, from a number or from text such as ``1e-4``, ``0,9``, ``90 %`` or ``10 000``."""
    if isinstance(value, str):
        number = float(value) if _PLAIN.fullmatch(value) else float(parse_decimal(value))
        if number == 0 and parse_decimal(value) != 0:
            raise InputError(f"{quoted(value)} is too small to compute with. Write 0, or 1e-300 or more.")
    elif isinstance(value, float) or _is_real(value):
        number = math.inf if isinstance(value, int) and value.bit_length() > 1023 else float(value)
    else:
        raise InputError(f"expected a number such as 0.25 or 1e-4, but found {quoted(value)}.")
    if not math.isfinite(number):
        raise InputError(f"{quoted(value)} is not a finite number. Write one such as 0.25 or 1e-4.")
    return number


def non_negative(value: object, what: str) -> float:
    number = parse_number(value)
    if number < 0:
        raise InputError(f"{what} is {number:g}, but it must be 0 or more.")
    return number + 0.0  # no negative zero


def positive(value: object, what: str) -> float:
    number = parse_number(value)
    if number <= 0:
        raise InputError(f"{what} is {number:g}, but it must be above 0.")
    return number


def probability(value: object, what: str) -> float:
    number = parse_number(value)
    if not 0 <= number <= 1:
        raise InputError(f"{what} is {number:.15g}, but a probability lies between 0 and 1 (or 0% and 100%).")
    return number + 0.0


def whole_number(value: object, what: str, least: int | None = 0) -> int:
    number = parse_number(value)
    if not number.is_integer() or abs(number) > 2**53 or (least is not None and number < least):
        floor = "" if least is None else f", {least} or more"
        raise InputError(f"{what} is {number:g}, but it must be a whole number{floor}.")
    return int(number)


def check_name(name: object, what: str) -> str:
    if not isinstance(name, str) or not name.strip():
        raise InputError(f"the name of {what} must be text that is not empty, but it is {quoted(name)}.")
    if len(name) > LONGEST_NAME:
        raise InputError(f"the name {quoted(name)} is over the limit of {LONGEST_NAME:,} characters. Shorten it.")
    return name


def parse_time_unit(text: str) -> str:
    word = str(text).strip().lower()
    unit = word if word in HOURS_IN else _UNIT_WORDS.get(word.removesuffix("s"), word.removesuffix("s"))
    if unit not in HOURS_IN:
        raise InputError(f"unknown time unit {quoted(text)}. {suggestion('', HOURS_IN)}")
    return unit


def hours_in(unit: str) -> float:
    """The length of a model's time unit, or of a month, which is a twelfth of a year."""
    return _MONTH if unit.strip().lower() in ("mo", "month", "months") else HOURS_IN[parse_time_unit(unit)]


def parse_rate(value: object, time_unit: str = "h") -> float:
    """A rate per the model's unit, from a number or from text such as ``0.05/y`` or ``2 per month``."""
    if isinstance(value, str) and len(value) < 400 and (match := re.fullmatch(_PER_UNIT, value.strip())):
        return non_negative(non_negative(match[1], "rate") / hours_in(match[2]) * HOURS_IN[time_unit], "rate")
    return non_negative(value, "rate")


def parse_range(value: float | str) -> float:
    """How far a gateway reaches, in metres."""
    return positive(parse_distance(value, "range"), "the range")


def parse_distance(value: object, what: str) -> float:
    """Metres, from a number of them or from text such as ``2km``."""
    if isinstance(value, str) and (match := re.fullmatch(_WITH_UNIT, value.strip())):
        return parse_number(match[1]) * _METRES_IN[check_choice(match[2].lower(), _METRES_IN, f"unit of {what}")]
    return parse_number(value)


def has_unit(value: object) -> bool:
    return isinstance(value, str) and value.rstrip()[-1:].isalpha()


def parse_time(value: object, time_unit: str = "h", what: str = "a time") -> float:
    """A time in the model's unit, from a number or from text such as ``90d`` or ``5 years``."""
    if isinstance(value, str) and len(value) < 400 and (match := re.fullmatch(_WITH_UNIT, value.strip())):
        hours = non_negative(match[1], what) * hours_in(match[2])
        return non_negative(hours / HOURS_IN[time_unit], what)
    if isinstance(value, str) and "%" in value:
        raise InputError(f"{what} cannot be a percentage, {quoted(value)}. Write one such as 1000 or 90d.")
    return non_negative(value, what)


def split_times(text: str) -> list[str]:
    """Split ``1000,90d`` at its commas, refusing ``1,000`` and ``0,5``, where a comma may belong to one number."""
    parts = text.split(",")
    for index in range(1, len(parts)):
        before, after = parts[index - 1].strip(), parts[index]
        leading_zero = re.match(r"0\d", after)
        grouped = re.fullmatch(r"[1-9]\d?", before) and re.match(r"\d{3}(?![\d.eE])", after)
        with_unit = re.fullmatch(r"\d+", before) and re.fullmatch(r"\d\s*[A-Za-z]+", after)
        halves = len(parts) == 2 and before == "0" and re.fullmatch(r"\d", after)
        if before[-1:].isdigit() and (leading_zero or (grouped and len(parts) == 2) or with_unit or halves):
            raise InputError(
                f"the time {quoted(text)} is ambiguous: the comma may separate times or belong to one number. "
                f"Write one number without a comma, or put a space after it for two times: '{before}, {after}'."
            )
    return parts


def as_times(times: Times | None, time_unit: str = "h") -> Floats:
    """The read-only array of the times asked for, in the model's unit. The default is one year."""
    import itertools

    import numpy as np

    given: Any = "1y" if times is None else times
    if isinstance(given, np.ndarray):
        given = given.tolist()
    if isinstance(given, str):
        given = split_times(given)
    values = list(itertools.islice(given, MOST_TIMES + 1)) if isinstance(given, Iterable) else [given]
    if not 1 <= len(values) <= MOST_TIMES:
        raise InputError(f"give between 1 and {MOST_TIMES:,} times.")
    array = np.array([parse_time(value, time_unit) for value in values])
    array.flags.writeable = False
    return array


def parse_size(value: object) -> int:
    """Bytes, from a number or from text such as ``500M`` or ``4GiB``. Units are powers of 1,024."""
    scale = 1
    if isinstance(value, str) and (match := re.fullmatch(_WITH_UNIT, value.strip())):
        prefix = match[2].lower().removesuffix("b").removesuffix("i")
        if prefix not in _BYTES_IN:
            raise InputError(f"unknown unit in the size {quoted(value)}. Write one such as 500M or 4G.")
        value, scale = match[1], _BYTES_IN[prefix]
    return int(min(positive(value, "a size") * scale, 2.0**62))


def rounded(value: float, digits: int = 2) -> float:
    """To so many significant digits."""
    return float(f"{value:.{digits}g}")


def span_in_words(hours: float, digits: int = 3) -> str:
    """In hours, or in minutes or seconds if it is short."""
    unit = "h" if hours >= 1 or not hours else "min" if hours >= HOURS_IN["min"] else "s"
    return f"{rounded(hours / HOURS_IN[unit], digits):,.9g} {unit}"

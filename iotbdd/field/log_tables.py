"""Tables of lifetimes, of outages and of status, read into units."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from iotbdd.competing.evidence import EVERYONE
from iotbdd.core.errors import InputError, quoted, suggestion
from iotbdd.core.names import composed, warn_of_lookalikes
from iotbdd.core.options import option
from iotbdd.field.dates import in_words, read_dates
from iotbdd.field.sheet import Sheet, header_key
from iotbdd.field.spells import Unit, merged
from iotbdd.field.survey import counted, keyword, listed, role_of_type

WANTED = (
    "A log has the columns 'device', 'installed' and 'failed'; or 'device', 'down' and 'up'; or 'time' and 'status'."
)

_DEVICE = ("device", "entity_id", "name", "device_name", "device_id")
_GROUP = ("type", "model", "role", "group")
_TIME = ("time", "last_changed", "timestamp", "datetime", "date")
_STATUS = ("status", "state")
_DATES: dict[str, list[tuple[str, ...]]] = {
    "lifetimes": [("installed",), ("failed",), ("restored",)],
    "outages": [("down", "failed"), ("up", "restored")],
    "status": [_TIME],
}
_DOWN = {"down", "offline", "unavailable"}
_UP = {"up", "online", "available", "ok"}
_MAYBE_DOWN = {"off", "0", "false", "no", "failed", "dead", "error", "disconnected", "unreachable"}


@dataclass(frozen=True)
class Reading:
    """How to read a log. `roles` are those of an imported system's devices, if the log is its history."""

    by: str | None
    since: float | None
    until: float | None
    roles: Mapping[str, str]


class _Entry(NamedTuple):
    sheet: Sheet
    line: int
    times: tuple[float, ...]
    status: str


_Entries = dict[tuple[str, str], list[_Entry]]  # by device and group


def _kind(keys: Collection[str]) -> str | None:
    if "installed" in keys and "failed" in keys:
        return "lifetimes"
    if ("down" in keys and "up" in keys) or ("failed" in keys and "restored" in keys):
        return "outages"
    return "status" if any(key in keys for key in _TIME) and any(key in keys for key in _STATUS) else None


def is_header(keys: Collection[str]) -> bool:
    return _kind(keys) is not None


def _filled(sheet: Sheet, column: int | None) -> list[str]:
    cells = sheet.cells(column)
    if column is not None and "" in cells:
        raise sheet.error("the cell is empty. Fill it, or remove the row.", sheet.rows[cells.index("")].line, column)
    return list(map(composed, cells))


def _groups(sheet: Sheet, devices: list[str], reading: Reading) -> list[str]:
    if reading.by is not None:
        key = header_key(reading.by)
        if (column := sheet.find(*(_DEVICE if key == "device" else [key]))) is None:
            message = f"there is no column {quoted(reading.by)} to group by. {suggestion(key, sheet.keys)}"
            raise sheet.error(message, sheet.header.line)
        return _filled(sheet, column)
    column = sheet.find(*_GROUP)
    if reading.roles and devices[0]:
        others = devices if column is None else map(role_of_type, sheet.cells(column))
        return [reading.roles.get(device, other or device) for device, other in zip(devices, others, strict=True)]
    if column is not None:
        spellings: dict[str, str] = {}
        cells = _filled(sheet, column)
        first = {cell: spellings.setdefault(role_of_type(cell), cell) for cell in dict.fromkeys(cells)}
        return [first[cell] for cell in cells]
    return [EVERYONE] * len(devices)


def _entries(sheets: Sequence[Sheet], kind: str, reading: Reading) -> _Entries:
    entries: _Entries = defaultdict(list)
    for sheet in sheets:
        columns = _DATES[kind]
        found = [sheet.find(*names) for names in columns]
        dates, devices = read_dates(sheet, found), _filled(sheet, sheet.find(*_DEVICE))
        groups = _groups(sheet, devices, reading)
        words = sheet.cells(sheet.find(*_STATUS))
        for row, device, group, word, times in zip(
            sheet.rows, devices, groups, words, zip(*dates, strict=True), strict=True
        ):
            if math.isnan(times[0]):
                raise sheet.error("the date is missing. Give it, or remove the row.", row.line, found[0])
            for at in range(1, len(times)):
                if times[at] < times[at - 1] or (math.isnan(times[at - 1]) and not math.isnan(times[at])):
                    message = f"this needs a date under {quoted(columns[at - 1][0])} that is not after it. Correct one."
                    raise sheet.error(message, row.line, found[at])
            if not device and kind == "lifetimes":
                device = f"{sheet.file}, line {row.line}"
            entries[device, group].append(_Entry(sheet, row.line, times, word))
    return entries


def _or_never(time: float) -> float:
    return math.inf if math.isnan(time) else time


def _lifetimes(entries: _Entries, end: float, notes: list[str]) -> list[Unit]:
    """A device that is installed again is a new unit, and the old one is watched no longer."""
    units = []
    for (_, group), rows in entries.items():
        is_repaired = "restored" in rows[0].sheet.keys
        starts = sorted({row.times[0] for row in rows})
        for start, following in pairwise([*starts, math.inf]):
            own = [row.times for row in rows if row.times[0] == start]
            outages = [(down, _or_never(up)) for _, down, up in own if not math.isnan(down)]
            if any(down > following for down, _ in outages):
                row = next(row for row in rows if row.times[0] == following)
                message = "this device is installed again before it failed. Give each unit a name of its own."
                raise row.sheet.error(message, row.line)
            units.append(Unit(group, start, min(end, following), outages, is_repaired))
    if repeats := sum(len(rows) - len({repr(row.times) for row in rows}) for rows in entries.values() if rows[1:]):
        notes.append(f"Counted once: {counted(repeats, 'row')} with the same device and dates as another.")
    return units


def _outages(entries: _Entries, end: float, reading: Reading, notes: list[str]) -> list[Unit]:
    start = reading.since
    if start is None:
        start = math.nextafter(min(row.times[0] for rows in entries.values() for row in rows), math.inf)
        notes.append(
            f"Observation is taken to begin with the first outage, on {in_words(start)}, which is not counted as a "
            f"failure. Give the true start with {option('since')}."
        )
    units = [
        Unit(group, start, end, [(row.times[0], _or_never(row.times[1])) for row in rows])
        for (_, group), rows in entries.items()
    ]
    named = {device for device, _ in entries}
    if named & reading.roles.keys():
        groups = {role_of_type(group): group for _, group in entries}
        spared = [role for name, role in reading.roles.items() if name not in named and role in groups]
        units += [Unit(groups[role], start, end) for role in spared]
        if spared:
            notes.append(f"Taken to have worked throughout: {counted(len(spared), 'device')} with no outage listed.")
    else:
        notes.append("A list of outages leaves out the devices that never failed, so the rates may be too high.")
    return units


def _status(entries: _Entries, reading: Reading, notes: list[str]) -> list[Unit]:
    units, other_words = [], dict[str, None]()
    for (_, group), rows in entries.items():
        rows.sort(key=lambda row: row.times)
        if len(rows) > 1 and rows[0].sheet is rows[-1].sheet and rows[0].line > rows[-1].line:
            rows.sort(key=lambda row: (row.times, -row.line))  # the newest is first, also among rows of one moment
        outages, down = [], None
        for row in rows:
            word, time = keyword(row.status), row.times[0]
            if word not in _DOWN and word not in _UP and "entity_id" not in row.sheet.keys:
                if not word or word in _MAYBE_DOWN:
                    message = f"the status {quoted(row.status)} may or may not be an outage. Write 'up' or 'down'."
                    raise row.sheet.error(message, row.line)
                other_words[word] = None
            if word in _DOWN and down is None:
                down = -math.inf if row is rows[0] else time
            elif word not in _DOWN and down is not None:
                outages.append((down, time))
                down = None
        outages += [] if down is None else [(down, math.inf)]
        end = rows[-1].times[0] if reading.until is None else reading.until
        units.append(Unit(group, max(rows[0].times[0], reading.since or -math.inf), end, outages))
    if other_words:
        notes.append(f"These statuses count as up: {listed(map(quoted, other_words))}.")
    return units


def read_units(sheets: Sequence[Sheet], reading: Reading) -> tuple[str, list[Unit], list[str]]:
    """The kind of the logs, their units, and notes on how they were read."""
    kind = _kind(sheets[0].keys) or ""
    for sheet in sheets:
        if _kind(sheet.keys) != kind:
            raise sheet.error(f"this is not a log of {kind}, as the first is. Fit each kind on its own.", None)
    entries = _entries(sheets, kind, reading)
    notes = [note for sheet in sheets for note in sheet.notes]
    if kind != "lifetimes":  # there, a device's rows stand alone
        warn_of_lookalikes((device for device, _ in entries), sheets[0].file or "the table")
    if kind == "status":
        return kind, _status(entries, reading, notes), notes
    end = reading.until
    if end is None:
        end = max(time for rows in entries.values() for row in rows for time in row.times if not math.isnan(time))
        notes.append(f"Observation is taken to end on {in_words(end)}. Give the true end with {option('until')}.")
    if kind == "lifetimes" and reading.since is not None:
        raise InputError(f"a lifetime is watched from its installation on. Leave out {option('since')}.")
    units = _lifetimes(entries, end, notes) if kind == "lifetimes" else _outages(entries, end, reading, notes)
    if overlaps := sum(len(unit.outages) - len(merged(unit.outages)) for unit in units):
        notes.append(f"Outages of one device that overlap count as one, which makes {overlaps:,} fewer.")
    if still := sum(unit.is_repaired and any(math.isinf(up) for _, up in unit.outages) for unit in units):
        notes.append(f"Taken to be still under repair at the end: {counted(still, 'device')} with no date of return.")
    return kind, units, notes

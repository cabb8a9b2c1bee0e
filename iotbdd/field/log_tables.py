"""Tables of lifetimes, of outages and of status, read into units."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, repeat

import numpy as np

from iotbdd.competing.evidence import EVERYONE
from iotbdd.core.arrays import Flags, Floats
from iotbdd.core.errors import InputError, quoted, suggestion
from iotbdd.core.names import warn_of_lookalikes
from iotbdd.core.options import option
from iotbdd.field.codes import Codes, coded, run_starts
from iotbdd.field.dates import in_words, read_dates
from iotbdd.field.sheet import Sheet, header_key
from iotbdd.field.spells import Units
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


@dataclass(frozen=True)
class _Rows:
    """The rows of all sheets, one after another. `key` numbers the devices, and one in two groups is two."""

    sheets: Sequence[Sheet]
    sheet: Codes
    times: Floats  # for each column of dates
    devices: list[str]
    groups: list[str]
    key: Codes
    group: Codes

    def error(self, message: str, row: int) -> InputError:
        own = self.sheet[row]
        return self.sheets[own].error(message, self.sheets[own].lines[row - int(np.searchsorted(self.sheet, own))])

    def has(self, column: str) -> Flags:
        return np.array([column in sheet.keys for sheet in self.sheets])[self.sheet]


def _kind(keys: Collection[str]) -> str | None:
    if "installed" in keys and "failed" in keys:
        return "lifetimes"
    if ("down" in keys and "up" in keys) or ("failed" in keys and "restored" in keys):
        return "outages"
    return "status" if any(key in keys for key in _TIME) and any(key in keys for key in _STATUS) else None


def is_header(keys: Collection[str]) -> bool:
    return _kind(keys) is not None


def _filled(sheet: Sheet, column: int | None) -> list[str]:
    cells = sheet.names(column)
    if column is not None and "" in cells:
        raise sheet.error("the cell is empty. Fill it, or remove the row.", sheet.lines[cells.index("")], column)
    return cells


def _groups(sheet: Sheet, reading: Reading) -> Iterable[str]:
    if reading.by is not None:
        key = header_key(reading.by)
        if (column := sheet.find(*(_DEVICE if key == "device" else [key]))) is None:
            message = f"there is no column {quoted(reading.by)} to group by. {suggestion(key, sheet.keys)}"
            raise sheet.error(message, sheet.header.line)
        return _filled(sheet, column)
    column = sheet.find(*_GROUP)
    if reading.roles and (named := sheet.find(*_DEVICE)) is not None:
        devices = _filled(sheet, named)
        others = devices if column is None else map(role_of_type, sheet.cells(column))
        return (reading.roles.get(device, other or device) for device, other in zip(devices, others, strict=True))
    return repeat(EVERYONE, len(sheet.lines)) if column is None else _filled(sheet, column)


def _dates(sheet: Sheet, kind: str) -> Floats:
    columns = [sheet.find(*names) for names in _DATES[kind]]
    times = read_dates(sheet, columns)
    for row in np.flatnonzero(np.isnan(times[0]))[:1]:
        raise sheet.error("the date is missing. Give it, or remove the row.", sheet.lines[row], columns[0])
    for row, at in np.argwhere((~np.isnan(times[1:]) & ~(times[1:] >= times[:-1])).T)[:1]:
        message = f"this needs a date under {quoted(_DATES[kind][at][0])} that is not after it. Correct one."
        raise sheet.error(message, sheet.lines[row], columns[at + 1])
    return times


def _rows(sheets: Sequence[Sheet], kind: str, reading: Reading) -> _Rows:
    times = np.hstack([_dates(sheet, kind) for sheet in sheets])
    groups, group = coded(chain.from_iterable(_groups(sheet, reading) for sheet in sheets))
    if reading.by is None and not reading.roles:  # "Sensors" and "sensor" are one group, with its first spelling
        spellings: dict[str, str] = {}
        groups, same = coded(spellings.setdefault(role_of_type(name), name) for name in groups)
        group = same[group]
    devices, device = coded(chain.from_iterable(_filled(sheet, sheet.find(*_DEVICE)) for sheet in sheets))
    if kind == "lifetimes":
        if "" in devices:  # each row with no name stands alone
            device = np.where(device == devices.index(""), len(devices) + np.arange(len(device)), device)
        devices = []  # there may be millions, and no name is needed again
    key = np.unique(device * len(groups) + group, return_inverse=True)[1]
    sheet = np.repeat(np.arange(len(sheets)), [len(sheet.lines) for sheet in sheets])
    return _Rows(sheets, sheet, times, devices, groups, key, group)


def _or_never(times: Floats) -> Floats:
    return np.where(np.isnan(times), np.inf, times)


def _lifetimes(rows: _Rows, end: float, notes: list[str]) -> Units:
    """A device that is installed again is a new unit, and the old one is watched no longer."""
    times = _or_never(rows.times)
    is_each_alone = rows.key.max() + 1 == len(rows.key)
    order = np.arange(len(rows.key)) if is_each_alone else np.lexsort((*times[::-1], rows.key))
    key, (start, down, up) = rows.key[order], times[:, order]
    is_new, has_failed = run_starts(key, start), np.isfinite(down)
    first, owner = order[is_new], is_new.cumsum() - 1
    following = np.where(np.roll(run_starts(key[is_new]), -1), np.inf, np.roll(start[is_new], -1))
    for unit in owner[has_failed & (down > following[owner])][:1]:
        message = "this device is installed again before it failed. Give each unit a name of its own."
        raise rows.error(message, first[unit + 1])
    is_first_of_kind = run_starts(key, start, down, up)
    has_failed &= is_first_of_kind
    if repeats := int((~is_first_of_kind).sum()):
        notes.append(f"Counted once: {counted(repeats, 'row')} with the same device and dates as another.")
    watched = rows.group[first], start[is_new], np.minimum(following, end), rows.has("restored")[first]
    return Units(rows.groups, *watched, owner[has_failed], down[has_failed], up[has_failed])


def _outages(rows: _Rows, end: float, reading: Reading, notes: list[str]) -> Units:
    start = reading.since
    if start is None:
        start = math.nextafter(rows.times[0].min(), math.inf)
        notes.append(
            f"Observation is taken to begin with the first outage, on {in_words(start)}, which is not counted as a "
            f"failure. Give the true start with {option('since')}."
        )
    group, named = np.empty(rows.key.max() + 1, dtype=np.int64), set(rows.devices)
    group[rows.key] = rows.group
    if named & reading.roles.keys():
        places = {role_of_type(name): place for place, name in enumerate(rows.groups)}
        if spared := [places[role] for name, role in reading.roles.items() if name not in named and role in places]:
            group = np.append(group, spared)
            notes.append(f"Taken to have worked throughout: {counted(len(spared), 'device')} with no outage listed.")
    else:
        notes.append("A list of outages leaves out the devices that never failed, so the rates may be too high.")
    watched = np.full(len(group), start), np.full(len(group), end), np.ones(len(group), dtype=bool)
    return Units(rows.groups, group, *watched, rows.key, rows.times[0], _or_never(rows.times[1]))


def _are_down(rows: _Rows, notes: list[str]) -> Flags:
    texts, text_of = coded(chain.from_iterable(sheet.cells(sheet.find(*_STATUS)) for sheet in rows.sheets))
    words, is_reading = list(map(keyword, texts)), rows.has("entity_id")  # Home Assistant's other states are readings
    is_unclear = np.array([not word or word in _MAYBE_DOWN for word in words])
    for row in np.flatnonzero(is_unclear[text_of] & ~is_reading)[:1]:
        message = f"the status {quoted(texts[text_of[row]])} may or may not be an outage. Write 'up' or 'down'."
        raise rows.error(message, row)
    if others := {words[at]: None for at in np.unique(text_of[~is_reading]) if words[at] not in _DOWN | _UP}:
        notes.append(f"These statuses count as up: {listed(map(quoted, others))}.")
    return np.array([word in _DOWN for word in words])[text_of]


def _status(rows: _Rows, reading: Reading, notes: list[str]) -> Units:
    order = np.lexsort((rows.times[0], rows.key))
    key, time = rows.key[order], rows.times[0, order]
    is_first = run_starts(key)
    is_last = np.roll(is_first, -1)
    first, last = order[is_first], order[is_last]
    if (is_newest_first := (first > last) & (rows.sheet[first] == rows.sheet[last])).any():
        order = order[np.lexsort((np.where(is_newest_first[key], -order, order), time, key))]  # also within one moment
    is_down = _are_down(rows, notes)[order]
    changes = run_starts(key, is_down)
    begins, ends = is_down & changes, is_down & np.roll(changes, -1)
    down, up = np.where(is_first, -np.inf, time)[begins], np.where(is_last, np.inf, np.roll(time, -1))[ends]
    start = np.maximum(time[is_first], reading.since or -math.inf)
    end = time[is_last] if reading.until is None else np.full(len(start), reading.until)
    return Units(rows.groups, rows.group[first], start, end, np.ones(len(start), dtype=bool), key[begins], down, up)


def read_units(sheets: Sequence[Sheet], reading: Reading) -> tuple[str, Units, list[str]]:
    """The kind of the logs, their units with merged outages, and notes on how they were read."""
    kind = _kind(sheets[0].keys) or ""
    for sheet in sheets:
        if _kind(sheet.keys) != kind:
            raise sheet.error(f"this is not a log of {kind}, as the first is. Fit each kind on its own.", None)
    rows = _rows(sheets, kind, reading)
    notes = [note for sheet in sheets for note in sheet.notes]
    warn_of_lookalikes(rows.devices, sheets[0].file or "the table")
    if kind == "status":
        return kind, _status(rows, reading, notes).merged(), notes
    end = reading.until
    if end is None:
        end = float(np.nanmax(rows.times))
        notes.append(f"Observation is taken to end on {in_words(end)}. Give the true end with {option('until')}.")
    if kind == "lifetimes" and reading.since is not None:
        raise InputError(f"a lifetime is watched from its installation on. Leave out {option('since')}.")
    listed_units = _lifetimes(rows, end, notes) if kind == "lifetimes" else _outages(rows, end, reading, notes)
    units = listed_units.merged()
    if overlaps := len(listed_units.down) - len(units.down):
        notes.append(f"Outages of one device that overlap count as one, which makes {overlaps:,} fewer.")
    if still := int(units.is_repaired[units.owner[np.isinf(units.up)]].sum()):
        notes.append(f"Taken to be still under repair at the end: {counted(still, 'device')} with no date of return.")
    return kind, units, notes

"""The survey of an inventory: a table with one device a row."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Mapping
from functools import cache

from iotbdd.competing.checks import check_devices, reached
from iotbdd.competing.parts import Device
from iotbdd.core.errors import InputError, quoted, suggestion
from iotbdd.core.names import composed, warn_of_lookalikes
from iotbdd.core.options import option
from iotbdd.field.dates import in_words, read_dates
from iotbdd.field.inventory_columns import NAME, WANTED, Columns, is_header
from iotbdd.field.reach import within
from iotbdd.field.sheet import Sheet, read_sheet
from iotbdd.field.survey import GATEWAY, INVENTORY, ROLES, SENSOR, Found, Survey, listed, role_of_type
from iotbdd.formats.text import FilePath

_SUPPLY = "supply"  # with no column of types, the role of a device that others depend on


def survey_inventory(path: FilePath, metres: float | None, today: float, encoding: str | None) -> Survey:
    """`metres` is the range of a gateway, and `today` the date up to which ages count."""
    sheet = read_sheet(path, is_header, WANTED, encoding)
    columns, survey = Columns(sheet), Survey(INVENTORY, range=metres, notes=sheet.notes)
    lines = _names(sheet, columns.take(*NAME))
    warn_of_lookalikes(lines, sheet.file or "")
    vias, needs = (_lists(sheet, columns.take(key), lines) for key in ("via", "depends_on"))
    roles = _roles(sheet, columns.take("type", "role"), lines, vias, needs)
    ages = _ages(sheet, columns.take("installed"), today)
    laws, positions = columns.laws(), columns.positions()
    for at, (name, info) in enumerate(zip(lines, columns.info(), strict=True)):
        own = laws["failure"][at], laws["repair"][at]
        survey.devices[name] = Found(name, roles[at], vias[at], needs[at], *own, ages[at], positions[at], info)
    try:
        check_devices(_wiring(survey.devices))
    except InputError as error:
        raise sheet.error(error.message, lines.get(str(error.path[1])) if error.path[1:] else None) from None
    if any(ages):
        survey.assumptions.append(f"Ages are those of {in_words(today)}.")
    _connect(survey, sheet, lines, metres)
    return survey


def _wiring(devices: Mapping[str, Found]) -> dict[str, Device]:
    """Devices with only their connections. Most share those with many others."""
    wired = cache(lambda via, needs: Device(via, depends_on=needs))
    return {name: wired(found.via, found.depends_on) for name, found in devices.items()}


def _names(sheet: Sheet, column: int | None) -> dict[str, int]:
    lines: dict[str, int] = {}
    for line, name in zip(sheet.lines, sheet.names(column), strict=True):
        if not name:
            raise sheet.error("the device has no name. Give it one, or remove the row.", line, column)
        if name in lines:
            raise sheet.error(f"{quoted(name)} is also in line {lines[name]}. Rename or remove one.", line, column)
        lines[name] = line
    return lines


def _lists(sheet: Sheet, column: int | None, known: Collection[str]) -> list[tuple[str, ...]]:
    found: dict[str, tuple[str, ...]] = {}
    for line, typed in zip(sheet.lines, cells := sheet.values(column), strict=True):
        if typed in found:
            continue
        text = composed(typed)
        parts = [text] if text in known else [part.strip() for part in re.split(r"[;|\n]", text)]
        found[typed] = tuple(dict.fromkeys(filter(None, parts)))
        for name in found[typed]:
            if name not in known:
                hint = "Part names with ';'." if "," in name else suggestion(name, known)
                raise sheet.error(f"there is no device {quoted(name)}. {hint}", line, column)
    return [found[typed] for typed in cells]


def _roles(
    sheet: Sheet, column: int | None, names: Collection[str], vias: list[tuple[str, ...]], needs: list[tuple[str, ...]]
) -> list[str]:
    if column is None:
        sheet.notes.append(
            "With no column 'type', a device that is named in 'via' is a gateway, one in 'depends_on' a supply, "
            "and any other a sensor."
        )
        roles = {name: role for role, lists in ((_SUPPLY, needs), (GATEWAY, vias)) for one in lists for name in one}
        return [roles.get(name, SENSOR) for name in names]
    types = sheet.values(column)
    if "" in types:
        message = "the type is missing. Write gateway, router, sensor or a word of your own."
        raise sheet.error(message, sheet.lines[types.index("")], column)
    return list(map(role_of_type, types))


def _ages(sheet: Sheet, column: int | None, today: float) -> list[float | None]:
    (dates,) = read_dates(sheet, [column]).tolist()
    for line, date in zip(sheet.lines, dates, strict=True):
        if date > today:
            message = f"this is after {in_words(today)}. Correct it, or give a later {option('until')}."
            raise sheet.error(message, line, column)
    return [None if math.isnan(date) else today - date for date in dates]


def _connect(survey: Survey, sheet: Sheet, lines: dict[str, int], metres: float | None) -> None:
    """A device with no `via` would be connected for ever, so it must be meant to be."""
    devices = survey.devices
    relied_on = {name for found in devices.values() for name in (*found.via, *found.depends_on)}
    gateways = {name: found for name, found in devices.items() if found.role == GATEWAY}
    loose = [
        name
        for name, found in devices.items()
        if not found.via and found.role != GATEWAY and (found.role in ROLES or name not in relied_on)
    ]
    if metres is None:
        if gateways and (lost := [name for name in loose if devices[name].role in ROLES]):
            fix = f"Name its gateways, or give positions and {option('range', '2km')}."
            raise sheet.error(f"{quoted(lost[0])} has no 'via'. {fix}", lines[lost[0]])
        if loose:
            survey.assumptions.append(f"These have no 'via', and need no gateway: {listed(map(quoted, loose))}.")
        return
    if not loose:
        survey.notes.append(f"Every device has its 'via', so {option('range')} joined none.")
        return
    if not gateways:
        raise sheet.error("no device has the type 'gateway', so none can be in range. Give some that type.", None)
    for name in (*gateways, *loose):
        if devices[name].position is None:
            message = f"{quoted(name)} has no position, which {option('range')} needs. Give lat and lon, or x and y."
            raise sheet.error(message, lines[name])
    senders, receivers = ({name: devices[name].position or () for name in names} for names in (loose, gateways))
    near = within(senders, receivers, metres)
    survey.assumptions.append(f"Where 'via' is missing, every gateway within {metres:,g} m serves. Nothing blocks it.")
    devices.update({name: devices[name]._replace(via=tuple(via)) for name, via in near.items()})
    far = {name for name, via in near.items() if not via}
    in_range = {name: found for name, found in devices.items() if name not in far}
    connected = in_range if relied_on.isdisjoint(near) else reached(_wiring(in_range))
    for name, found in list(devices.items()):
        if name not in connected:
            why = f"no gateway is within {metres:,g} m" if name in far else "it needs a device that is out of range"
            survey.leave_out(name, devices.pop(name), why)
        elif connected is not in_range and not all(way in connected for way in found.via):
            devices[name] = found._replace(via=tuple(way for way in found.via if way in connected))

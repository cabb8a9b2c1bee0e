"""From a log to laws of failure and repair."""

from __future__ import annotations

import os
from collections import defaultdict
from collections.abc import Sequence
from datetime import date
from typing import Any

from iotbdd.core.errors import InputError, check_choice, quoted
from iotbdd.core.garbage import uncollected
from iotbdd.core.options import option, shown
from iotbdd.field.dates import parse_date
from iotbdd.field.fitted import Fit, Group
from iotbdd.field.likelihood import LAWS, estimate
from iotbdd.field.log_tables import WANTED, Reading, is_header, read_units
from iotbdd.field.recognise import read_uplinks
from iotbdd.field.sheet import is_table, read_sheet
from iotbdd.field.silences import TimedLog, uplink_units
from iotbdd.field.spells import Units
from iotbdd.field.survey import counted, listed
from iotbdd.formats.text import in_file


def fit(
    log: Any,
    *more: Any,
    law: str = "auto",
    by: str | None = None,
    since: str | date | None = None,
    until: str | date | None = None,
    encoding: str | None = None,
) -> Fit:
    """Fit laws of failure and repair to lifetimes, outages, a status log or LoRaWAN uplinks.

    Parameters
    ----------
    log, *more
        Logs of one kind: CSV files, workbooks or DataFrames, or else files or folders of uplinks.
    law
        "exponential", "weibull" or "lognormal". "auto" keeps a constant rate unless the data clearly ask for more.
    by
        "device", or the column to group by. The default is ``type``, ``model``, ``role`` or ``group``.
    since, until
        When observation began and ended. A bare date is 00:00 UTC. The defaults are the log's first and last dates.
    encoding
        That of the files, such as ``"cp1251"``, if they are not UTF-8 and have no byte-order mark.

    Returns
    -------
    Fit

    Examples
    --------
    >>> from importlib.resources import files
    >>> fitted = fit(files("iotbdd") / "examples/farm_outages.csv", since="2024-01-01", until="2026-01-01")
    >>> fitted.groups["all"].failures
    16
    """
    return fit_logs((log, *more), check_choice(law, LAWS, "law"), Reading(by, *period(since, until), {}), encoding)


def period(since: str | date | None, until: str | date | None) -> tuple[float | None, float | None]:
    start = None if since is None else parse_date(since, shown("since"))
    end = None if until is None else parse_date(until, shown("until"))
    if start is not None and end is not None and start >= end:
        raise InputError(f"{shown('since')} must come before {shown('until')}. Correct one.")
    return start, end


@uncollected()
def read_logs(
    logs: Sequence[Any], reading: Reading, encoding: str | None
) -> tuple[str, Units, list[str], dict[str, float]]:
    """The kind of the logs, their units, notes on how they were read, and each sensor's share of uplinks lost."""
    for log in logs:
        if not isinstance(log, str | os.PathLike) and not hasattr(log, "itertuples"):
            raise InputError(f"a log is a path or a DataFrame, but this is {quoted(log)}.")
    if any(hasattr(log, "itertuples") or is_table(log) for log in logs):
        return *read_units([read_sheet(log, is_header, WANTED, encoding) for log in logs], reading), {}
    with in_file(logs[0]):
        read_uplinks(logs, timed := TimedLog(), encoding)
        return "uplinks", *uplink_units(timed, reading), timed.shares_lost()


def fit_logs(logs: Sequence[Any], law: str, reading: Reading, encoding: str | None) -> Fit:
    kind, units, notes, lost = read_logs(logs, reading, encoding)
    groups, cases = {}, defaultdict[str, list[str]](list)
    for name, lives, repairs in units.durations():
        if not lives.total > 0:
            cases["Never seen working for any time, and left out"].append(name)
            continue
        failure = estimate(lives, law, "mttf")
        repair = estimate(repairs, law, "mttr") if len(repairs.ended) and repairs.total > 0 else None
        groups[name] = Group(lives, failure, repair)
        if not len(lives.ended):
            cases["With no failure, the law is the 95 % bound on the rate, and the true one may be far lower"].append(
                name
            )
        elif law in ("weibull", "lognormal") and not all(found.has_shape for found in (failure, repair) if found):
            cases["Where too few different durations show no shape, a rate is constant"].append(name)
        if len(repairs.ended) and not repair:
            cases["Every repair took no time, so none is fitted. Give times of day"].append(name)
        if failure.has_shape and kind != "lifetimes":
            cases["The shape takes a device for new when the log begins, and after each outage"].append(name)
    if not groups:
        file = os.fspath(logs[0]) if isinstance(logs[0], str | os.PathLike) else None
        raise InputError(
            f"no device is seen working for any time. Give a longer log, or check {option('until')}.", file=file
        )
    outside = int(((units.down < units.start[units.owner]) | (units.down > units.end[units.owner])).sum())
    if outside and (reading.since or reading.until):
        notes.append(f"Not counted as failures: {counted(outside, 'outage')} that began outside the time observed.")
    if late := int((units.start > units.end).sum()):
        notes.append(f"Passed over {counted(late, 'device')} first seen after the time observed.")
    notes += [f"{sentence}: {listed(map(quoted, names))}." for sentence, names in cases.items()]
    return Fit(log=kind, groups=groups, uplinks_lost=lost, notes=tuple(notes))

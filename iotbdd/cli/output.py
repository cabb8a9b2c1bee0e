"""The flags that choose how a result is shown. Drawing libraries load only if a flag needs them."""

from __future__ import annotations

import argparse
import math
import os
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import TYPE_CHECKING, Any, TypeVar

from iotbdd.cli.shared import limits_of
from iotbdd.core.errors import InputError, IotbddError, LimitError, quoted, warn
from iotbdd.formats.text import check_writable
from iotbdd.report.files import csv_companions, picture_format, write_csv
from iotbdd.report.terminal import print_result

if TYPE_CHECKING:
    from iotbdd.core.results import Result

CURVE_TOLERANCE = 0.02  # of a sampled curve, which is only drawn

_CURVE_POINTS = 25
_ENOUGH_POINTS = 8
_SHOWN_AS_ONE = 0.9999995  # with the six digits of a headline

_Shown = TypeVar("_Shown", bound="Result")


def add_json(parser: argparse._ActionsContainer) -> None:
    parser.add_argument("--json", action="store_true", help="print one JSON object instead of tables")


def add_output(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("output")
    add_json(group)
    group.add_argument("--report", metavar="FILE.html", help="write one page with the verdict, curve and weak points")
    group.add_argument("--plot", metavar="FILE.png", help="write the main picture, as .png or .svg")
    group.add_argument("--csv", metavar="FILE.csv", help="write the main table, and each other one as FILE.TABLE.csv")
    group.add_argument("--force", action="store_true", help="replace files that exist")


def assignments(given: Iterable[str] | None, flag: str, example: str) -> dict[str, str]:
    """The values of a repeated ``NAME=VALUE`` flag. A name may itself hold ``=``."""
    found: dict[str, str] = {}
    for text in given or ():
        name, _, value = text.rpartition("=")
        if not name or not value:
            raise InputError(f"{flag} takes NAME=VALUE, such as {example}, but was given {quoted(text)}.")
        if name in found:
            raise InputError(f"{flag} names {quoted(name)} twice. Keep one.")
        found[name] = value
    return found


def check_targets(targets: Iterable[str | None], sources: Iterable[str | None], force: bool) -> None:
    taken = {os.path.realpath(source) for source in sources if source}
    for target in targets:
        if target is not None:
            if os.path.realpath(target) in taken:
                raise InputError("this file is also an input, or another output. Choose another name.", file=target)
            taken.add(os.path.realpath(target))
            check_writable(target, force)


def check_outputs(options: argparse.Namespace) -> None:
    """Refuse, before the work, a file that could not be written after it."""
    if options.plot is not None:
        picture_format(options.plot)
    companions = csv_companions(options.csv) if options.csv and not options.force else []
    sources = [*getattr(options, "files", ()), getattr(options, "file", None)]
    check_targets([options.report, options.plot, options.csv, *companions], sources, options.force)


def ranked(analyse: Callable[..., Any]) -> Any:
    """The result with the importance that a report shows, or without it where only that is beyond a limit."""
    try:
        return analyse(importance=True)
    except LimitError as error:
        result = analyse()
        warn(f"the report has no ranking, because {error.message}")
        return result


def with_time_hint(result: _Shown, chance: float, options: argparse.Namespace) -> _Shown:
    """A failure that is certain at the default time says little, so a person is told how to choose another."""
    if options.time or options.json or chance < _SHOWN_AS_ONE:
        return result
    hint = "This is at the default time of one year. Choose another with --time, such as --time 1 or --time 0..30d/10."
    return replace(result, notes=(*result.notes, hint))


def print_outcome(result: Result, options: argparse.Namespace) -> None:
    if options.json:
        import json

        print(json.dumps(result.to_dict(), allow_nan=False))
    else:
        print_result(result)


def show(
    result: Result, model: object, options: argparse.Namespace, curve: Callable[[Any], Result] | None = None
) -> None:
    """Write the files that were asked for, and print. `curve` analyses the model again at an array of times."""
    if options.csv:
        write_csv(result, options.csv, overwrite=options.force)
    if options.report or options.plot:
        over_time = _over_time(result, curve)
        if options.plot:
            from iotbdd.report.plots import write_plot

            write_plot(result, options.plot, model=model, curve=over_time, overwrite=options.force)
        if options.report:
            from iotbdd.report.page import write_report

            devices = _by_device(result, model, options)
            write_report(result, options.report, model=model, curve=over_time, devices=devices, overwrite=options.force)
    print_outcome(result, options)


def _by_device(result: Any, model: object, options: argparse.Namespace) -> Result | None:
    """The figures of every device, which the page of a system shows, if the result lacks them."""
    from iotbdd.api import analyze, availability
    from iotbdd.competing.system import System

    if not isinstance(model, System) or getattr(result, "devices", None) is not None:
        return None
    common: dict[str, Any] = {"seed": options.seed, "limits": limits_of(options)}
    try:
        if model._repairs():
            # The time of a first outage is no time at which to ask for hours a year.
            has_time = getattr(result, "downtime", None) is not None and math.isfinite(result.times[-1])
            return availability(model, result.times[-1] if has_time else None, **common)
        return analyze(model, result.times[-1], devices=True, **common)
    except IotbddError as error:
        warn(f"the report has no figures for each device, because {error.message}")
        return None


def _over_time(result: Result, curve: Callable[[Any], Result] | None) -> Result | None:
    import numpy as np

    times = np.asarray(getattr(result, "times", None) if hasattr(result, "times") else (), dtype=float).ravel()
    if curve is None or not 0 < len(times) < _ENOUGH_POINTS or not times.max() > 0:
        return None
    try:
        return curve(times.max() * np.linspace(0, 1, _CURVE_POINTS))
    except IotbddError as error:
        warn(f"the curve shows only the times asked for, because {error.message}")
        return None

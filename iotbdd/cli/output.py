"""The flags that choose how a result is shown."""

from __future__ import annotations

import argparse
import json
from typing import TYPE_CHECKING

from iotbdd.report.terminal import print_result

if TYPE_CHECKING:
    from iotbdd.core.results import Result


def add_output(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("output")
    group.add_argument("--json", action="store_true", help="print one JSON object instead of tables")


def show(result: Result, model: object, options: argparse.Namespace) -> None:
    if options.json:
        print(json.dumps(result.to_dict(), allow_nan=False))
    else:
        print_result(result)


def check_outputs(options: argparse.Namespace) -> None:
    """Refuse, before the work, a file that could not be written after it."""

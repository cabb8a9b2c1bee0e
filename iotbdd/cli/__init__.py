"""The iotbdd command. Each subcommand is a module with ``add_options(parser)`` and ``run(options)``."""

from __future__ import annotations

import argparse
import gc
import importlib
import os
import signal
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from iotbdd.core.errors import IotbddError, IotbddWarning, LimitError
from iotbdd.core.options import as_command
from iotbdd.core.progress import reporter
from iotbdd.report.terminal import ProgressBar, printable

BAD_INPUT = 2
BEYOND_LIMIT = 3

_OBJECTS_BETWEEN_COLLECTIONS = 100_000  # more than the imports make

# name: (module, help). Only the module that is asked for is imported, which keeps --help quick.
COMMANDS = {
    "analyze": ("analyze", "how likely a system or a fault tree is to fail, and why"),
    "availability": ("availability", "the hours a year that a system with repair is down, and each of its devices"),
    "advise": ("advise", "single points of failure, and the changes that help a system most"),
    "import": ("importing", "turn an inventory, a map of a mesh or a LoRaWAN log into a system file"),
    "fit": ("fit", "laws of failure and repair from lifetimes, outages, a status log or uplinks"),
    "network": ("network", "connectivity, survivability, load and repair of a mesh"),
    "markov": ("markov", "safety measures of an automaton, a vote, a maintenance plan or an algorithm"),
    "convert": ("convert", "write a model in another format"),
    "schema": ("schema", "print the JSON Schema of a model file, for an editor"),
    "example": ("example", "write a starter model"),
}


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: Any) -> None:
        from iotbdd import __version__
        from iotbdd.bdd.backend import has_cudd

        print(f"iotbdd {__version__} ({'cudd' if has_cudd() else 'streaming'})")
        parser.exit()


def _formatter(prog: str) -> argparse.HelpFormatter:
    """For checking flags, which shows nothing. argparse's own would import shutil to ask for the terminal's width."""
    return argparse.HelpFormatter(prog, width=80)


def _parser(arguments: Sequence[str]) -> argparse.ArgumentParser:
    # No abbreviations: a flag added later must not break a script that abbreviates an older one.
    settings: dict[str, Any] = {"allow_abbrev": False, "formatter_class": _formatter}
    parser = argparse.ArgumentParser(
        prog="iotbdd",
        description="How likely an IoT system is to fail, and which device to fix first.",
        epilog="Start with: iotbdd example && iotbdd analyze smart_home.yaml --time 1000 --importance",
        **settings,
    )
    parser.add_argument("--version", action=_Version, nargs=0, help="show the version and the BDD backend")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    asked = [name for name in arguments[:1] if name in COMMANDS]
    for name in asked or COMMANDS:
        module_name, purpose = COMMANDS[name]
        command = commands.add_parser(name, help=purpose, description=purpose, **settings)
        if asked:
            module = importlib.import_module(f"iotbdd.cli.{module_name}")
            module.add_options(command)
            command.set_defaults(run=module.run)
        command.formatter_class = argparse.HelpFormatter
    parser.formatter_class = argparse.HelpFormatter
    return parser


def _say(kind: str, message: object) -> None:
    print(f"iotbdd: {kind}: " + "\n".join(map(printable, str(message).split("\n"))), file=sys.stderr)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    arguments = list(sys.argv[1:] if arguments is None else arguments) or ["--help"]
    token = reporter.set(ProgressBar() if sys.stderr.isatty() else None)
    try:
        with warnings.catch_warnings(), as_command():
            warnings.simplefilter("default", IotbddWarning)
            warnings.showwarning = lambda message, *_, **__: _say("warning", message)
            options = _parser(arguments).parse_args(arguments)
            options.run(options)
    except IotbddError as error:
        _say("error", error)
        return BEYOND_LIMIT if isinstance(error, LimitError) else BAD_INPUT
    except MemoryError:
        _say("error", "the machine ran out of memory. Set a --memory-limit below what it has.")
        return BEYOND_LIMIT
    finally:
        reporter.reset(token)
    return 0


def run() -> None:
    """The installed command."""
    # CUDD holds the GIL, so a Python handler would wait for it. Files are written whole or not at all.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    # Our matrices are small; idle BLAS threads would only spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Imports make many objects and no garbage. With the usual 700, the search for cycles takes a tenth of a small run.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        try:
            status = main()
        finally:
            sys.stdout.flush()
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or the flush at exit fails again
        status = 0 if isinstance(error, BrokenPipeError) else BAD_INPUT
        if status:
            _say("error", error)
    gc.freeze()  # or Python searches all the modules for cycles once more, on its way out
    sys.exit(status)

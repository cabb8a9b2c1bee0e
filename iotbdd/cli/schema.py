"""iotbdd schema: print the JSON Schema of a model file."""

from __future__ import annotations

import argparse
from importlib import resources


def add_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("kind", nargs="?", default="system", choices=("system", "network", "markov"))
    parser.add_argument("--json", action="store_true", help="changes nothing: the schema is JSON")


def run(options: argparse.Namespace) -> None:
    print((resources.files("iotbdd") / "schemas" / f"{options.kind}.json").read_text("utf-8"), end="")

"""iotbdd example: write a starter model."""

from __future__ import annotations

import argparse
import json
from importlib import resources

from iotbdd.cli import output
from iotbdd.core.errors import check_choice
from iotbdd.formats.text import write_file
from iotbdd.report.terminal import printable

_DEFAULT = "smart_home"


def add_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", nargs="?", default=_DEFAULT, help=f"which example (default: {_DEFAULT})")
    parser.add_argument("-o", "--output", metavar="FILE", help="the file to write (default: the example's own name)")
    parser.add_argument("--list", action="store_true", help="list the examples")
    parser.add_argument("--force", action="store_true", help="replace the file if it exists")
    output.add_json(parser)


def _purpose(text: str) -> str:
    first = text.partition("\n")[0] if not text.startswith("<?xml") else text.split("\n")[1]
    is_comment = first.startswith(("#", "//", "<!--"))
    return first.removesuffix("-->").lstrip("#/<!- ").strip() if is_comment else "An export to try 'iotbdd import' on."


def run(options: argparse.Namespace) -> None:
    files = {file.name: file for file in (resources.files("iotbdd") / "examples").iterdir() if file.is_file()}
    if options.list:
        purposes = {name: _purpose(files[name].read_text("utf-8")) for name in sorted(files)}
        lines = (f"{name:26} {purpose}" for name, purpose in purposes.items())
        print(json.dumps({"examples": purposes}) if options.json else "\n".join(lines))
        return
    by_stem = {name.partition(".")[0]: name for name in sorted(files)}
    name = options.name if options.name in files else by_stem[check_choice(options.name, by_stem, "example")]
    target = options.output or name
    write_file(target, files[name].read_bytes(), overwrite=options.force)
    print(json.dumps({"written": target}) if options.json else f"Wrote {printable(target)}.")

"""iotbdd convert: write a model in another format."""

from __future__ import annotations

import argparse
import json

from iotbdd.cli import output, shared
from iotbdd.report.terminal import printable


def add_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", metavar="FILE", help="the model")
    shared.add_encoding(parser)
    parser.add_argument("-o", "--output", required=True, help="the file to write: .yaml, .json, .xml or .dft")
    parser.add_argument("--top", metavar="GATE", help="the gate of a fault tree to take as its top")
    parser.add_argument("--force", action="store_true", help="replace the file if it exists")
    output.add_json(parser)


def run(options: argparse.Namespace) -> None:
    from iotbdd.formats.files import load, save

    output.check_targets([options.output], options.files, options.force)
    save(load(*options.files, top=options.top, encoding=options.encoding), options.output, overwrite=options.force)
    print(json.dumps({"written": options.output}) if options.json else f"Wrote {printable(options.output)}.")

"""iotbdd convert: write a model in another format."""

from __future__ import annotations

import argparse
import json

from iotbdd.report.terminal import printable


def add_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", metavar="FILE", help="the model")
    parser.add_argument("-o", "--output", required=True, help="the file to write: .yaml, .json, .xml or .dft")
    parser.add_argument("--top", metavar="GATE", help="the gate of a fault tree to take as its top")
    parser.add_argument("--force", action="store_true", help="replace the file if it exists")
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def run(options: argparse.Namespace) -> None:
    from iotbdd.formats.files import load, save

    save(load(*options.files, top=options.top), options.output, overwrite=options.force)
    print(json.dumps({"written": options.output}) if options.json else f"Wrote {printable(options.output)}.")

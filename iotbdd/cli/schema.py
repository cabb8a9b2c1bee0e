"""iotbdd schema: print the JSON Schema of a model file."""

from __future__ import annotations

import argparse
import json

from iotbdd.competing.keys import SYSTEM
from iotbdd.core.keys import json_schema
from iotbdd.markov.keys import MARKOV
from iotbdd.network.keys import NETWORK

_KINDS = {"system": (SYSTEM, "system"), "network": (NETWORK, "network"), "markov": (MARKOV, "Markov model")}


def add_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("kind", nargs="?", default="system", choices=tuple(_KINDS))
    parser.add_argument("--json", action="store_true", help="changes nothing: the schema is JSON")


def run(options: argparse.Namespace) -> None:
    record, title = _KINDS[options.kind]
    print(json.dumps(json_schema(record, f"iotbdd {title}"), indent=2))

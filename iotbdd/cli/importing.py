"""iotbdd import: an inventory or an export in, a system file out."""

from __future__ import annotations

import argparse
import os
import re
from typing import TYPE_CHECKING, Any

from iotbdd.cli.output import add_json, assignments, check_targets, print_outcome
from iotbdd.core.errors import InputError

if TYPE_CHECKING:
    from iotbdd.field.importer import Imported

_AS_TYPED = (
    "needs",
    "at_least",
    "least_lqi",
    "least_share",
    "name",
    "history",
    "since",
    "until",
    "range",
    "no_jamming",
    "rejoin",
    "keep_unlinked",
)
_FOR_EXPORTS = ("rates", "mttf", "rate", "mttr", *_AS_TYPED)
_MODEL_KEYS = re.compile(rb'(?i)"(works_if|devices)"\s*:\s*\{')


def add_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files",
        nargs="+",
        metavar="FILE",
        help="an inventory as CSV or .xlsx; an export of Zigbee2MQTT, ZHA or Z-Wave JS, or uplink logs of The Things "
        "Stack, ChirpStack or Helium, gzipped or not; a folder of them; or, with --radio, a system file",
    )
    parser.add_argument("-o", "--output", required=True, metavar="MODEL", help="the system file to write")
    parser.add_argument("--force", action="store_true", help="replace it if it exists")
    parser.add_argument("--name", help="the system's name (default: the file's)")
    parser.add_argument("--encoding", metavar="NAME", help="the exports' encoding, such as cp1251 (default: UTF-8)")
    add_json(parser)

    group = parser.add_argument_group(
        "failure rates", "WHO is gateway, router, sensor or a device's name; add .propagated for its jamming"
    )
    group.add_argument("--mttf", action="append", metavar="WHO=TIME", help="a mean life: sensor=8y")
    group.add_argument("--rate", action="append", metavar="WHO=RATE", help="failures per hour: router.propagated=0")
    group.add_argument("--rates", metavar="FILE", help="a YAML file of 'WHO: law' lines, such as 'iotbdd fit' writes")
    purpose = "a mean time to repair: 3d for all that have none, or gateway=4h"
    group.add_argument("--mttr", action="append", metavar="[WHO=]TIME", help=purpose)
    group.add_argument("--history", action="append", metavar="FILE", help="fit the laws to this log of failures")
    group.add_argument("--since", metavar="DATE", help="when that log began")
    group.add_argument("--until", metavar="DATE", help="when it ended, and the date up to which ages count")

    group = parser.add_argument_group("what must work")
    purpose = "devices that matter: names, roles, or patterns such as 'smoke*' (default: all but the gateways)"
    group.add_argument("--needs", action="extend", nargs="+", metavar="DEVICE", help=purpose)
    purpose = "how many of them: 5, 80%% or all (default: all of --needs, or else 90%%)"
    group.add_argument("--at-least", metavar="K", help=purpose)

    group = parser.add_argument_group("links and jamming")
    group.add_argument("--least-lqi", metavar="N", help="the least quality of a Zigbee link that counts (default: 1)")
    purpose = "the share of a device's uplinks that a LoRaWAN gateway must hear to count (default: 10%%)"
    group.add_argument("--least-share", metavar="P", help=purpose)
    purpose = "join each device of an inventory that has no 'via' to the gateways this near: 2km"
    group.add_argument("--range", metavar="DISTANCE", help=purpose)
    purpose = "let a Zigbee end device fall back on its parent's neighbours"
    group.add_argument("--rejoin", action="store_true", default=None, help=purpose)
    purpose = "keep sleeping Zigbee end devices, as children of the coordinator"
    group.add_argument("--keep-unlinked", action="store_true", default=None, help=purpose)
    group.add_argument("--no-jamming", action="store_true", default=None, help="leave jamming out")
    purpose = "limit each jammer to the links that it drowns, by the powers in the log"
    group.add_argument("--jamming", action="store_true", help=purpose)
    group.add_argument("--radio", metavar="FILE", help="the same, with the powers, positions or least SNR of this file")


def run(options: argparse.Namespace) -> None:
    from iotbdd.field.folders import files_in

    files = [file for path in options.files for file in files_in(path)]
    check_targets([options.output], [*files, options.rates, options.radio, *(options.history or ())], options.force)
    imported = (options.radio and _jammed_system_file(options)) or _from_export(options)
    imported.save(options.output, overwrite=options.force)
    print_outcome(imported, options)


def _from_export(options: argparse.Namespace) -> Imported:
    from iotbdd.field.importer import import_system

    flags: dict[str, Any] = {}
    for kind in ("mttf", "rate"):
        for who, value in assignments(getattr(options, kind), f"--{kind}", "sensor=8y or router=1e-6").items():
            if who in flags:
                raise InputError(f"--mttf and --rate both name {who!r}. Keep one.")
            flags[who] = {kind: value}
    given = {key: getattr(options, key) for key in _AS_TYPED}
    if options.mttr:
        usual = [text for text in options.mttr if "=" not in text]
        if len(usual) > 1:
            raise InputError("--mttr gives two times for all devices. Keep one.")
        named = assignments([text for text in options.mttr if "=" in text], "--mttr", "gateway=4h")
        given["mttr"] = named | ({"": usual[0]} if usual else {})
    return import_system(
        *options.files,
        rates=[options.rates or {}, flags],
        jamming=options.radio or options.jamming,
        encoding=options.encoding,
        **{key: value for key, value in given.items() if value is not None},
    )


def _jammed_system_file(options: argparse.Namespace) -> Imported | None:
    """The system of a model file with its jammers' victims worked out, or None if the file is no such model."""
    from iotbdd.competing.jamming import Radio, jam
    from iotbdd.field.importer import Imported, settings
    from iotbdd.formats.document import read_document
    from iotbdd.formats.system_file import read_system
    from iotbdd.formats.text import opened

    path = options.files[0]
    if len(options.files) > 1 or not os.path.isfile(path):
        return None
    if not path.lower().endswith((".yaml", ".yml")):
        with opened(path) as stream:  # a log must not be read whole just to learn that it is one
            start = stream.read(2**12).replace(b"\0", b"")
        if start.startswith(b"\x1f\x8b") or not _MODEL_KEYS.search(start):
            return None
    system = read_system(read_document(path))
    if unusable := [key for key in _FOR_EXPORTS if getattr(options, key) is not None]:
        raise InputError(f"--{unusable[0].replace('_', '-')} is for exports. Edit the system file instead.", file=path)
    with settings(options.radio) as root:
        radio = Radio(system)
        radio.update(root)
        system = jam(system, radio)
    return Imported(system=system, format="system", left_out={}, notes=system.assumptions)

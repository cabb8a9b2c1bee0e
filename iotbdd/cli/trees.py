"""The flags of `iotbdd analyze` for static fault trees, and for diagrams."""

from __future__ import annotations

import argparse
from typing import Any

from iotbdd.core.errors import InputError, quoted
from iotbdd.faulttree.options import BUILDERS, REORDERINGS


class _NoTruncation(argparse.Action):
    """SCRAM's users type this flag."""

    def __call__(self, *_: Any) -> None:
        raise InputError(
            "--limit-order is not needed, since no cut set is dropped. "
            "Use --cut-sets to count the sets of each order, and --most-likely N to list the likeliest."
        )


def add_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("static fault trees")
    group.add_argument("--cut-sets", action="store_true", help="count the minimal cut sets, and list the most likely")
    group.add_argument("--most-likely", metavar="N", help="how many cut sets to list (default: 10)")
    group.add_argument("--limit-order", action=_NoTruncation, nargs="?", help=argparse.SUPPRESS)
    group.add_argument("--samples", metavar="N", help="how many draws for --uncertainty (default: 10000)")
    group.add_argument(
        "--latent",
        action="append",
        metavar="EVENT=N",
        help="this event is found only by an inspection every N missions, each as long as --time; may be repeated",
    )
    diagrams = parser.add_argument_group("the diagrams of systems and static trees")
    diagrams.add_argument("--builder", choices=BUILDERS, help="what builds them (default: auto)")
    diagrams.add_argument(
        "--order", metavar="ORDER", help="their variables' order: auto, dfs, force, or events as A,B,C"
    )
    diagrams.add_argument("--reorder", choices=REORDERINGS, help="dynamic variable reordering (default: auto)")


def _intervals(given: list[str]) -> dict[str, str]:
    intervals: dict[str, str] = {}
    for text in given:
        event, _, missions = text.rpartition("=")
        if not event:
            raise InputError(f"--latent takes an event and a number, such as valve=100, but found {quoted(text)}.")
        if event in intervals:
            raise InputError(f"--latent names {quoted(event)} twice. Remove one.")
        intervals[event] = missions
    return intervals


def keywords(options: argparse.Namespace) -> dict[str, Any]:
    """The keywords of `analyze` for the flags that were given."""
    names = ("cut_sets", "most_likely", "uncertainty", "samples")
    given = {name: value for name in names if (value := getattr(options, name)) not in (None, False)}
    return given | ({"latent": _intervals(options.latent)} if options.latent else {})


def diagram_keywords(options: argparse.Namespace) -> dict[str, Any]:
    given = {name: value for name in ("builder", "order", "reorder") if (value := getattr(options, name)) is not None}
    if "," in given.get("order", ""):  # as a row of CSV, so that a name with a comma can be quoted
        import csv

        given["order"] = [name.strip() for name in next(csv.reader([options.order], skipinitialspace=True)) if name]
    return given

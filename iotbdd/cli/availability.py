"""iotbdd availability: systems, static fault trees and networks whose parts are repaired."""

from __future__ import annotations

import argparse
from functools import partial
from typing import Any

from iotbdd.cli import output, shared
from iotbdd.core.errors import InputError
from iotbdd.formats.text import in_file


def add_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="a system or a network (.yaml, .json), or a tree (.dft, .xml)")
    parser.add_argument("--top", metavar="GATE", help="the gate of a fault tree to analyse")
    shared.add_encoding(parser)
    shared.add_time(parser, default="the long run; for a network, 1y")
    systems = parser.add_argument_group("systems and static trees")
    systems.add_argument(
        "--mttr",
        action="append",
        metavar="[NAME=]TIME",
        help="the mean time to repair of the parts that have no repair, or of the part that is named; may be repeated",
    )
    systems.add_argument("--importance", action="store_true", help="rank every event by the downtime that it causes")
    systems.add_argument("--target", metavar="SHARE", help="also the chance that a year misses this, such as 99.9%%")
    systems.add_argument("--uncertainty", action="store_true", help="what a system's measured laws leave open")
    systems.add_argument(
        "--method", choices=("auto", "bdd", "bddr", "ftr", "sweep", "wide", "simulate"), help="(default: auto)"
    )
    systems.add_argument("--tolerance", metavar="R", help="the relative error to aim at (1e-9; 0.005 if sampled)")
    networks = parser.add_argument_group("networks")
    networks.add_argument("--terminals", nargs="+", action="extend", metavar="NODE", help="the nodes to pair up")
    networks.add_argument("--max-hops", metavar="N", help="count only paths of at most N links")
    networks.add_argument("--histories", metavar="N", help="how many (default: up to 1000000)")
    networks.add_argument("--bins", metavar="N", help="the parts of the time (default: 100)")
    shared.add_sampling(parser)
    shared.add_limits(parser)
    output.add_output(parser)


def _mttr(given: list[str]) -> dict[str, str]:
    bare = [text for text in given if "=" not in text]
    if len(bare) > 1:
        raise InputError("--mttr gives two times for all parts. Keep one, or name the part, as in --mttr G1=2d.")
    named = output.assignments((text for text in given if "=" in text), "--mttr", "G1=2d")
    return named | {"": bare[0]} if bare else named


def run(options: argparse.Namespace) -> None:
    from iotbdd.api import availability
    from iotbdd.competing.system import System
    from iotbdd.faulttree.tree import FaultTree
    from iotbdd.formats.files import load

    output.check_outputs(options)
    times: Any = shared.times_of(options)
    model = load(options.file, top=options.top, encoding=options.encoding)
    names: tuple[str, ...] = ("importance", "target", "uncertainty", "method", "tolerance")
    names += ("terminals", "max_hops", "histories", "bins")
    asked: dict[str, Any] = {name: value for name in names if (value := getattr(options, name)) not in (None, False)}
    if options.mttr:
        asked["mttr"] = _mttr(options.mttr)
    with shared.executor_of(options) as executor, in_file(options.file):
        if not isinstance(model, System | FaultTree):
            from iotbdd.network.model import Network

            if not isinstance(model, Network):
                raise InputError(
                    "this is not a system or a network, nor a static tree. "
                    "Run 'iotbdd analyze' or 'iotbdd markov' on it."
                )
            if times and len(times) > 1:
                raise InputError("a network takes one --time. Give only the last.")
            times = times and times[0]
        asked |= {"seed": options.seed, "executor": executor, "limits": shared.limits_of(options)}
        solve = partial(availability, model, times, **asked)
        ranks = options.report and isinstance(model, System | FaultTree) and not options.importance
        output.show(output.ranked(solve) if ranks else solve(), model, options)

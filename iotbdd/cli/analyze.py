"""iotbdd analyze: systems and fault trees."""

from __future__ import annotations

import argparse
from functools import partial
from typing import Any

from iotbdd.cli import output, shared, trees
from iotbdd.core.errors import InputError
from iotbdd.formats.text import in_file


def add_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", metavar="FILE", help="a system (.yaml, .json) or a tree (.xml, .dft)")
    shared.add_encoding(parser)
    shared.add_time(parser)
    parser.add_argument("--importance", action="store_true", help="rank every event, at the last time")
    parser.add_argument("--mttf", action="store_true", help="also the mean time to failure")
    parser.add_argument("--top", metavar="GATE", help="the gate of a fault tree to analyse")
    systems = parser.add_argument_group("systems")
    systems.add_argument("--method", default="auto", choices=("auto", "bdd", "bddr", "ftr", "sweep", "simulate"))
    systems.add_argument("--states", action="store_true", help="list the states of the gateways, at the last time")
    systems.add_argument("--devices", action="store_true", help="every device's own unreliability, at the last time")
    systems.add_argument("--tolerance", metavar="R", help="the relative error to aim at (1e-9; 0.002 if sampled)")
    trees.add_options(parser)
    dynamic = parser.add_argument_group("dynamic fault trees")
    dynamic.add_argument("--max-states", metavar="N", help="the most states that one dynamic module may have")
    shared.add_sampling(parser)
    shared.add_limits(parser)
    output.add_output(parser)


def _check_kind(model: object) -> None:
    from iotbdd.faulttree.tree import FaultTree

    if isinstance(model, FaultTree):  # before the other kinds are imported, which a small tree would feel
        return
    from iotbdd.competing.system import System
    from iotbdd.dynamic.tree import DynamicFaultTree

    if not isinstance(model, System | DynamicFaultTree):
        from iotbdd.network.model import Network

        command = "network" if isinstance(model, Network) else "markov"
        raise InputError(f"this is a {command} model, not a system or a fault tree. Run 'iotbdd {command}' on it.")


def run(options: argparse.Namespace) -> None:
    from iotbdd.api import analyze
    from iotbdd.formats.files import load

    output.check_outputs(options)
    times, limits = shared.times_of(options), shared.limits_of(options)
    model = load(*options.files, top=options.top, encoding=options.encoding)
    names = ("importance", "mttf", "states", "devices", "tolerance", "max_states")
    asked: dict[str, Any] = {name: value for name in names if (value := getattr(options, name))}
    with shared.executor_of(options) as executor, in_file(options.files[0]):
        _check_kind(model)
        common = {"method": options.method, "seed": options.seed, "executor": executor, "limits": limits}
        diagram = trees.diagram_keywords(options)
        analyse = partial(analyze, model, times, **common, **diagram, **asked, **trees.keywords(options))
        ranks = options.report and not options.importance and not getattr(model, "_repairs", dict)()
        result = output.ranked(analyse) if ranks else analyse()
        if result.method == "simulate":
            common |= {"method": "simulate", "tolerance": output.CURVE_TOLERANCE}
        else:
            common |= diagram
        common |= {"max_states": options.max_states} if options.max_states else {}
        output.show(result, model, options, curve=lambda at: analyze(model, at, **common))

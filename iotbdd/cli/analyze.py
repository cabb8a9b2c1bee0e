"""iotbdd analyze: systems and fault trees."""

from __future__ import annotations

import argparse
from functools import partial
from typing import Any

from iotbdd.cli import output, shared, trees
from iotbdd.core.errors import InputError, quoted
from iotbdd.formats.text import in_file


def add_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", metavar="FILE", help="a system (.yaml, .json) or a tree (.xml, .dft)")
    shared.add_encoding(parser)
    shared.add_time(parser)
    parser.add_argument("--importance", action="store_true", help="rank every event, at the last time")
    parser.add_argument("--mttf", action="store_true", help="also the mean time to failure")
    purpose = "what uncertain rates leave open: a system's measured laws, or a static tree's distributions"
    parser.add_argument("--uncertainty", action="store_true", help=purpose)
    tops = parser.add_mutually_exclusive_group()
    tops.add_argument("--top", metavar="GATE", help="the gate of a fault tree to analyse")
    tops.add_argument("--all-tops", action="store_true", help="analyse every gate that no other uses")
    systems = parser.add_argument_group("systems")
    systems.add_argument(
        "--method", default="auto", choices=("auto", "bdd", "bddr", "ftr", "sweep", "wide", "simulate")
    )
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


def _common(options: argparse.Namespace) -> dict[str, Any]:
    """The keywords of `analyze` that a curve needs too."""
    common = {"method": options.method, "seed": options.seed, "limits": shared.limits_of(options)}
    return common | ({"max_states": options.max_states} if options.max_states else {})


def _asked(options: argparse.Namespace) -> dict[str, Any]:
    names = ("importance", "mttf", "states", "devices", "tolerance")
    asked = {name: value for name in names if (value := getattr(options, name))}
    return asked | trees.diagram_keywords(options) | trees.keywords(options)


def _run_all_tops(options: argparse.Namespace) -> None:
    from iotbdd.api import analyze_tops

    if options.plot or options.report:
        raise InputError("--plot and --report show one top. Choose it with --top, in place of --all-tops.")
    times, keywords = shared.times_of(options), _common(options) | _asked(options)
    with shared.executor_of(options) as executor, in_file(options.files[0]):
        result = analyze_tops(*options.files, times=times, encoding=options.encoding, executor=executor, **keywords)
        if result.tops:
            output.show(result, None, options)
        count = len(result.tops) + len(result.refused)
        for top, error in result.refused.items():
            error.message = f"{len(result.refused):,} of {count:,} tops gave no result. {quoted(top)}: {error.message}"
            raise error


def run(options: argparse.Namespace) -> None:
    from iotbdd.api import analyze
    from iotbdd.faulttree.tree import ManyTopsError
    from iotbdd.formats.files import load

    output.check_outputs(options)
    if options.all_tops:
        _run_all_tops(options)
        return
    times, common = shared.times_of(options), _common(options)
    try:
        model = load(*options.files, top=options.top, encoding=options.encoding)
    except ManyTopsError as error:
        error.message += " Or analyse them all with --all-tops."
        raise
    with shared.executor_of(options) as executor, in_file(options.files[0]):
        _check_kind(model)
        common["executor"] = executor
        analyse = partial(analyze, model, times, **common, **_asked(options))
        ranks = options.report and not options.importance and not getattr(model, "_repairs", dict)()
        result = output.ranked(analyse) if ranks else analyse()
        if result.method == "simulate":
            common |= {"method": "simulate", "tolerance": output.CURVE_TOLERANCE}
        else:
            common |= trees.diagram_keywords(options)
        # A top that can recover brings its own curve, or has none: a few even steps would miss its teeth.
        curve = None if getattr(result, "_can_fall", False) else partial(analyze, model, **common)
        output.show(output.with_time_hint(result, result.unreliability[-1], options), model, options, curve)

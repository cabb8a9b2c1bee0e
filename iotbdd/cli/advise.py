"""iotbdd advise: single points of failure, and the changes that help a system most."""

from __future__ import annotations

import argparse

from iotbdd.cli import output, shared
from iotbdd.formats.text import in_file


def add_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="a system (.yaml, .json)")
    shared.add_encoding(parser)
    parser.add_argument("--time", metavar="T", help="the mission time: 1000, 90d, 5y (default: 1y)")
    parser.add_argument("--method", default="auto", choices=("auto", "bddr", "ftr", "sweep", "simulate"))
    parser.add_argument("--tolerance", metavar="R", help="the relative error to aim at (1e-9; 0.002 if sampled)")
    group = parser.add_argument_group("changes", "the kinds are better, second_gateway, spare_gateway and contain")
    group.add_argument("--better", metavar="FACTOR", help="how many times as long a better device lasts (default: 2)")
    group.add_argument("--contain", metavar="P", help="the share of escapes that containment stops (default: 90%%)")
    group.add_argument("--shortlist", metavar="N", help="how many changes to recompute (default: 16)")
    purpose = "what a kind of change costs, or that of one device: better=30, better:G1=120"
    group.add_argument("--cost", action="append", metavar="KIND[:DEVICE]=PRICE", help=purpose)
    group.add_argument("--budget", metavar="MONEY", help="also propose the set of changes to buy for this much")
    shared.add_sampling(parser)
    shared.add_limits(parser)
    output.add_output(parser)


def run(options: argparse.Namespace) -> None:
    from functools import partial

    from iotbdd.competing.advice.adviser import advise
    from iotbdd.competing.analysis import analyze_system
    from iotbdd.formats.files import load

    output.check_outputs(options)
    costs = output.assignments(options.cost, "--cost", "better=30")
    given = {key: getattr(options, key) for key in ("better", "contain", "shortlist", "budget", "tolerance")}
    system = load(options.file, encoding=options.encoding)
    with shared.executor_of(options) as executor, in_file(options.file):
        common = {"seed": options.seed, "executor": executor, "limits": shared.limits_of(options)}
        asked = {key: value for key, value in given.items() if value is not None}
        advice = advise(system, options.time, costs=costs, method=options.method, **asked, **common)
        tolerance = output.CURVE_TOLERANCE if advice.method == "simulate" else options.tolerance
        curve = partial(analyze_system, system, method=advice.method, tolerance=tolerance, **common)
        output.show(advice, system, options, curve if options.report else None)

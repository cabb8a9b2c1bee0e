"""iotbdd advise: single points of failure, and the changes that help a system most."""

from __future__ import annotations

import argparse

from iotbdd.cli import output, shared
from iotbdd.cli.availability import _mttr
from iotbdd.formats.text import in_file


def add_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="a system (.yaml, .json)")
    shared.add_encoding(parser)
    parser.add_argument("--time", metavar="T", help="the mission time, such as 90d (default: 1y, or the long run)")
    purpose = "with repair, whose downtime to save: the system's (default), or that of all devices together"
    parser.add_argument("--goal", default="system", choices=("system", "device-hours"), help=purpose)
    purpose = "the mean time to repair of the parts that have no repair, or of the part that is named; may be repeated"
    parser.add_argument("--mttr", action="append", metavar="[NAME=]TIME", help=purpose)
    parser.add_argument("--method", default="auto", choices=("auto", "bddr", "ftr", "sweep", "wide", "simulate"))
    parser.add_argument("--tolerance", metavar="R", help="the relative error to aim at (1e-9; 0.01 if sampled)")
    kinds = "better, faster_repair, crew, battery, replace, second_gateway, spare_gateway, new_gateway and contain"
    group = parser.add_argument_group("changes", f"the kinds are {kinds}")
    group.add_argument("--better", metavar="FACTOR", help="how many times as long a better device lasts (default: 2)")
    group.add_argument("--contain", metavar="P", help="the share of jams that containment stops (default: 90%%)")
    group.add_argument("--faster", metavar="FACTOR", help="how many times as fast a prepared repair is (default: 2)")
    group.add_argument("--battery", metavar="TIME", help="how long a battery holds (default: 4h)")
    group.add_argument("--breakdown", metavar="N", help="how many planned swaps cost as much as a failure (default: 5)")
    group.add_argument("--shortlist", metavar="N", help="recompute just the N best changes, and estimate none")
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
    from iotbdd.competing.repair.defaults import with_mttr
    from iotbdd.competing.system import System
    from iotbdd.formats.files import load
    from iotbdd.report.files import write_csv

    output.check_outputs(options)
    costs = output.assignments(options.cost, "--cost", "better=30")
    names = ("goal", "better", "contain", "faster", "battery", "breakdown", "shortlist", "budget", "tolerance")
    given, mttr = {key: getattr(options, key) for key in names}, options.mttr and _mttr(options.mttr)
    system = load(options.file, encoding=options.encoding)
    with shared.executor_of(options) as executor, in_file(options.file):
        common = {"seed": options.seed, "executor": executor, "limits": shared.limits_of(options)}
        asked = {key: value for key, value in given.items() if value is not None}
        system = with_mttr(system, mttr) if isinstance(system, System) else system
        advice = advise(system, options.time, costs=costs, method=options.method, **asked, **common)
        tolerance = output.CURVE_TOLERANCE if advice.method == "simulate" else options.tolerance
        curve = partial(analyze_system, system, method=advice.method, tolerance=tolerance, **common)
        if options.csv:
            write_csv(advice._for_programs(), options.csv, overwrite=options.force)
            options.csv = None
        output.show(advice, system, options, curve if options.report and advice.downtime is None else None)

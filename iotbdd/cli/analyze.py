"""iotbdd analyze: systems and fault trees."""

from __future__ import annotations

import argparse
from typing import Any

from iotbdd.cli import output, shared, trees
from iotbdd.formats.text import in_file


def add_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", metavar="FILE", help="a system (.yaml, .json) or a tree (.xml, .dft)")
    shared.add_time(parser)
    parser.add_argument("--importance", action="store_true", help="rank every event, at the last time")
    parser.add_argument("--mttf", action="store_true", help="also the mean time to failure")
    parser.add_argument("--top", metavar="GATE", help="the gate of a fault tree to analyse")
    systems = parser.add_argument_group("systems")
    systems.add_argument("--method", default="auto", choices=("auto", "bdd", "bddr", "ftr", "sweep", "simulate"))
    systems.add_argument("--states", action="store_true", help="list the states of the gateways, at the last time")
    systems.add_argument("--tolerance", metavar="R", help="the relative error to aim at (1e-9; 0.002 if sampled)")
    trees.add_options(parser)
    shared.add_sampling(parser)
    shared.add_limits(parser)
    output.add_output(parser)


def run(options: argparse.Namespace) -> None:
    from iotbdd.api import analyze
    from iotbdd.formats.files import load

    output.check_outputs(options)
    times, limits = shared.times_of(options), shared.limits_of(options)
    model = load(*options.files, top=options.top)
    asked: dict[str, Any] = {key: getattr(options, key) for key in ("importance", "mttf", "states", "tolerance")}
    keywords = {key: value for key, value in asked.items() if value} | trees.keywords(options)
    with shared.executor_of(options) as executor, in_file(options.files[0]):
        common = {"method": options.method, "seed": options.seed, "executor": executor, "limits": limits}
        result = analyze(model, times, **common, **keywords)
        output.show(result, model, options)

"""iotbdd network: connectivity, survivability, load and repair."""

from __future__ import annotations

import argparse
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

from iotbdd.cli import output, shared
from iotbdd.core.errors import InputError, warn
from iotbdd.core.quantities import probability
from iotbdd.formats.text import in_file

if TYPE_CHECKING:
    from iotbdd.network.model import Network

# The flags that only some questions take.
_FLAGS = {
    "connectivity": ("method", "importance", "cut_sets", "tolerance"),
    "survivability": ("method", "importance", "tolerance"),
    "load": ("level",),
    "repair": ("histories", "bins"),
}
_MOST_LINKS_RANKED_UNASKED = 250


def add_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", metavar="FILE", help="a network (.yaml, .json) or a graph (.graphml, .gml, .csv, .json)"
    )
    shared.add_encoding(parser)
    ends = parser.add_mutually_exclusive_group()
    ends.add_argument(
        "--terminals", nargs="+", action="extend", metavar="NODE", help="the nodes to join, or to pair up"
    )
    ends.add_argument("--all-terminals", action="store_true", help="every node is a terminal")
    parser.add_argument("--max-hops", metavar="N", help="count only paths of at most N links")
    parser.add_argument(
        "--direction", choices=("one-way", "two-way"), help="read every link so, whatever the file says"
    )
    shared.add_time(parser)
    chances = parser.add_argument_group("for elements that the file gives no probability or failure law")
    for kind, usual in (("link", ""), ("node", " (default: 1)")):
        either = chances.add_mutually_exclusive_group()
        either.add_argument(f"--{kind}", metavar="P", help=f"the probability that a {kind} works{usual}")
        either.add_argument(f"--{kind}-failure", metavar="Q", help="the probability that it has failed")
    others = parser.add_argument_group("other questions than whether all terminals are connected")
    question = others.add_mutually_exclusive_group()
    for name, purpose in (
        ("survivability", "every pair's connectivity, each node's mean and the network's"),
        ("load", "bounds on every pair's connectivity under periodic load"),
        ("repair", "every pair's availability under repair and load sharing, up to --time"),
    ):
        question.add_argument(f"--{name}", dest="question", action="store_const", const=name, help=purpose)
    others.add_argument("--level", metavar="P", help="with --load: how long this connectivity is guaranteed")
    others.add_argument("--histories", metavar="N", help="with --repair: how many (default: up to 1000000)")
    others.add_argument("--bins", metavar="N", help="with --repair: the parts of the time (default: 100)")
    how = parser.add_argument_group("connectivity and survivability")
    how.add_argument("--method", choices=("auto", "bdd", "trajectory", "simulate"), help="(default: auto)")
    how.add_argument("--importance", action="store_true", help="rank the links and the nodes, at the last time")
    how.add_argument("--cut-sets", action="store_true", help="count the minimal cut sets, and list the most likely")
    how.add_argument("--tolerance", metavar="R", help="the relative error at which sampling or trajectories stop")
    shared.add_sampling(parser)
    shared.add_limits(parser)
    output.add_output(parser)


def _adjusted(network: Network, options: argparse.Namespace) -> Network:
    from iotbdd.core.laws import Probability

    defaults = {}
    for kind, elements in (("link", network.links), ("node", network.nodes.values())):
        working, failed = getattr(options, kind), getattr(options, f"{kind}_failure")
        if working is not None:
            probability(working, f"--{kind}")
            defaults[kind] = Probability.of_working(working)
        elif failed is not None:
            defaults[kind] = Probability(probability(failed, f"--{kind}-failure"))
        if kind in defaults and elements and all(element.failure for element in elements):
            warn(f"the file gives every {kind} its own probability or law, so the one on the command line is not used.")
    if options.direction:
        network = replace(
            network, links=[replace(link, one_way=options.direction == "one-way") for link in network.links]
        )
    return network.with_defaults(**defaults)


def _keywords(question: str, options: argparse.Namespace) -> dict[str, Any]:
    every = dict.fromkeys(flag for flags in _FLAGS.values() for flag in flags)
    given = {flag: value for flag in every if (value := getattr(options, flag)) not in (None, False)}
    for flag in given:
        if flag not in _FLAGS[question]:
            homes = [f"--{home}" if home != "connectivity" else home for home in _FLAGS if flag in _FLAGS[home]]
            raise InputError(
                f"--{flag.replace('_', '-')} goes only with {' or '.join(homes)}. Change one of the flags."
            )
    return given | {"max_hops": options.max_hops, "limits": shared.limits_of(options)}


def run(options: argparse.Namespace) -> None:
    import iotbdd
    from iotbdd.formats.network_file import read_network

    output.check_outputs(options)
    question, times = options.question or "connectivity", shared.times_of(options)
    keywords = _keywords(question, options)
    if times and len(times) > 1 and question in ("survivability", "repair"):
        raise InputError(f"--{question} takes one time. Give only the last.")
    network = _adjusted(read_network(options.file, options.encoding), options)
    keywords["terminals"] = network.nodes if options.all_terminals else options.terminals
    if options.report and "importance" in _FLAGS[question] and len(network.links) <= _MOST_LINKS_RANKED_UNASKED:
        keywords["importance"] = True
    with shared.executor_of(options) as executor, in_file(options.file):
        sampling = {"seed": options.seed, "executor": executor}
        if question == "load":
            bound = partial(iotbdd.load_bounds, network, **keywords)
            output.show(bound(times=times), network, options, curve=lambda at: bound(times=at, level=None))
        elif question == "connectivity":
            if not (keywords["terminals"] or network.terminals):
                raise InputError(
                    "say what to find: --terminals A B, --all-terminals, --survivability, --load or --repair."
                )
            connect: Callable[..., Any] = partial(iotbdd.connectivity, network, **keywords, **sampling)
            result = connect(times)
            curve = partial(connect, importance=False, cut_sets=False) if result._timed else None
            output.show(result, network, options, curve=curve)
        else:
            engine = iotbdd.survivability if question == "survivability" else iotbdd.availability
            output.show(engine(network, times[0] if times else None, **keywords, **sampling), network, options)

"""iotbdd markov: the safety measures of an automaton, or the best choice of its parameters."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING, Any

from iotbdd.cli.output import add_output, assignments, check_outputs, check_targets, show, with_time_hint
from iotbdd.cli.shared import add_encoding, add_limits, add_time, limits_of, times_of
from iotbdd.core.errors import InputError, IotbddError
from iotbdd.core.limits import Budget, Limits
from iotbdd.core.names import composed
from iotbdd.core.quantities import split_times

if TYPE_CHECKING:
    from iotbdd.markov.automaton import Automaton

_FEW_STATES = 20_000


def add_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="an automaton, or a majority, maintenance or behaviour file")
    add_encoding(parser)
    add_time(parser, "1y, or an algorithm's fixed deadline")
    parser.add_argument(
        "--set", action="append", type=composed, metavar="NAME=VALUE", help="change a parameter or a builder's setting"
    )
    parser.add_argument("--no-mttf", action="store_true", help="leave out the mean time to an accident, to save time")
    parser.add_argument("--masks", action="store_true", help="list the minimal ways to an accident")
    parser.add_argument("--steady-state", action="store_true", help="give the long-run value of each measure")
    parser.add_argument("--fault-tree", metavar="FILE.xml", help="write the masks as a fault tree")
    parser.add_argument("--prism", metavar="FILE.tra", help="write the chain as PRISM's .tra, .sta and .lab files")
    parser.add_argument("--max-states", metavar="N", help="refuse a larger automaton (default: 5000000)")
    group = parser.add_argument_group("synthesis")
    group.add_argument("--synthesize", action="store_true", help="run the file's synthesis section")
    group.add_argument(
        "--vary", action="append", type=composed, metavar="NAME=VALUES", help="try 1,2,5 or 1..5, or search 100:5000"
    )
    group.add_argument(
        "--require", action="append", type=composed, metavar="CONDITION", help="such as 'accident <= 1e-3'"
    )
    objective = group.add_mutually_exclusive_group()
    objective.add_argument("--minimize", type=composed, metavar="EXPRESSION", help="such as peak_frequency")
    objective.add_argument("--maximize", type=composed, metavar="EXPRESSION", help="such as period")
    add_limits(parser)
    add_output(parser)


def run(options: argparse.Namespace) -> None:
    from iotbdd.formats.files import load
    from iotbdd.formats.prism import prism_paths
    from iotbdd.markov.automaton import Automaton

    check_outputs(options)
    exports = [options.fault_tree, *(prism_paths(options.prism) if options.prism else ())]
    check_targets(exports, [options.file, options.report, options.plot, options.csv], options.force)
    model = load(options.file, encoding=options.encoding)
    if not isinstance(model, Automaton):
        message = (
            f"this file holds a {type(model).__name__}, not an automaton. Use 'iotbdd analyze' or 'iotbdd network'."
        )
        raise InputError(message, file=options.file)
    if values := assignments(options.set, "--set", "inspection=50"):
        model = model.with_parameters(values)
    if options.synthesize or options.vary or options.require or options.minimize or options.maximize:
        _synthesize(model, options)
    else:
        _analyze(model, options)


def _masks_are_cheap(model: Automaton) -> bool:
    """A report ranks the masks, but must not fail or wait for them."""
    from iotbdd.markov.masks import find_masks
    from iotbdd.markov.solution import Solution

    try:
        solution = Solution(model, 0, _FEW_STATES, Budget(Limits(seconds=5)))
        solution.refuse_fixed_deadline("masks")
        find_masks(solution.full_space, solution.times, solution.budget)
    except IotbddError:
        return False
    return True


def _analyze(model: Automaton, options: argparse.Namespace) -> None:
    from iotbdd.formats.files import save
    from iotbdd.formats.prism import export_prism
    from iotbdd.markov.analysis import analyze_markov

    caps: dict[str, Any] = {"max_states": options.max_states, "limits": limits_of(options)}
    masks = bool(options.masks or options.fault_tree or (options.report and _masks_are_cheap(model)))
    asked = {"mttf": not options.no_mttf, "masks": masks, "steady_state": options.steady_state}
    result = analyze_markov(model, times_of(options), **asked, **caps)
    if model._running is None:  # an algorithm's default time is its deadline
        result = with_time_hint(result, result.accident[-1], options)
    if options.prism:
        export_prism(model, options.prism, overwrite=options.force, **caps)
    if options.fault_tree:
        save(result.fault_tree, options.fault_tree, overwrite=options.force)
    show(result, model, options, lambda times: analyze_markov(model, times, mttf=False, masks=masks, **caps))


def _options_of(name: str, text: str) -> Any:
    if ":" in text:
        return dict(zip(("from", "to"), text.split(":", 1), strict=True))
    try:
        values = [value.strip() for value in split_times(text)]
    except InputError:
        raise InputError(
            f"--vary {name}={text} is ambiguous: a comma may separate values or belong to one number. "
            "Put a space after each comma that separates, and the whole in quotes."
        ) from None
    return values if len(values) > 1 else text


def _synthesize(model: Automaton, options: argparse.Namespace) -> None:
    from iotbdd.markov.synthesis import synthesize

    for flag in ("masks", "steady_state", "fault_tree", "prism"):
        if getattr(options, flag):
            raise InputError(f"--{flag.replace('_', '-')} describes one model. Run it after the synthesis, with --set.")
    vary = assignments(options.vary, "--vary", "cold_spares=0..5")
    times: Any = times_of(options)
    result = synthesize(
        model,
        times,
        vary={name: _options_of(name, text) for name, text in vary.items()} or None,
        require=options.require,
        minimize=options.minimize,
        maximize=options.maximize,
        max_states=options.max_states,
        limits=limits_of(options),
    )
    show(result, result.model or model, options)

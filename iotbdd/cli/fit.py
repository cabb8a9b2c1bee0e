"""iotbdd fit: a log of failures in, laws of failure and repair out."""

from __future__ import annotations

import argparse

from iotbdd.cli.output import add_output, check_outputs, check_targets, show


def add_options(parser: argparse.ArgumentParser) -> None:
    purpose = "lifetimes, outages or a status log, as CSV or .xlsx; or LoRaWAN uplinks"
    parser.add_argument("files", nargs="+", metavar="FILE", help=purpose)
    parser.add_argument("-o", "--output", metavar="RATES", help="write the laws, for 'iotbdd import --rates'")
    purpose = "auto, exponential, weibull or lognormal (default: auto, a constant rate unless the data ask for more)"
    parser.add_argument("--law", default="auto", help=purpose)
    parser.add_argument("--by", metavar="COLUMN", help="device, or a column (default: type, model, role or group)")
    parser.add_argument("--since", metavar="DATE", help="when observation began (default: the log's first date)")
    parser.add_argument("--until", metavar="DATE", help="when observation ended (default: the log's last date)")
    parser.add_argument("--encoding", metavar="NAME", help="the logs' encoding, such as cp1251 (default: UTF-8)")
    add_output(parser)


def run(options: argparse.Namespace) -> None:
    from iotbdd.field.fitting import fit
    from iotbdd.field.folders import files_in

    check_outputs(options)
    others = [file for path in options.files for file in files_in(path)]
    check_targets([options.output], [*others, options.plot, options.report, options.csv], options.force)
    result = fit(*options.files, **{key: getattr(options, key) for key in ("law", "by", "since", "until", "encoding")})
    if options.output:
        result.save(options.output, overwrite=options.force)
    show(result, None, options)

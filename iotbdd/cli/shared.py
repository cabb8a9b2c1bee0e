"""The flags that several subcommands share."""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from iotbdd.core.errors import InputError, quoted
from iotbdd.core.limits import Limits
from iotbdd.core.quantities import MOST_TIMES, has_unit, parse_time, split_times, whole_number

if TYPE_CHECKING:
    from concurrent.futures import Executor

_MOST_JOBS = 256


def add_encoding(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--encoding", metavar="NAME", help="the file's encoding, if it is not Unicode: cp1251, gbk")


def add_time(parser: argparse.ArgumentParser, default: str = "1y") -> None:
    purpose = "times, in the model's unit or with one of their own: 1000,90d,5y; 0..1y/12 is 12 equal steps"
    parser.add_argument("--time", action="append", metavar="T[,T…]", help=f"{purpose} (default: {default})")
    # As SCRAM and Storm spell it.
    parser.add_argument("--mission-time", "--timebound", dest="time", action="append", help=argparse.SUPPRESS)


def _spread(text: str) -> list[str]:
    """The times of a range such as ``0..1y/12``, with both ends. Any other text is one time."""
    if ".." not in text:
        return [text]
    span, _, count = text.partition("/")
    first, _, last = (part.strip() for part in span.partition(".."))
    if not (first and last and count) or last.startswith("."):
        raise InputError(f"a range of times is FIRST..LAST/STEPS, such as 0..1y/12, but found {quoted(text)}.")
    steps = whole_number(count, "the number of steps", least=1)
    if steps >= MOST_TIMES:
        raise InputError(f"the range {quoted(text)} has over {MOST_TIMES:,} times. Take fewer steps.")
    start, end = parse_time(first), parse_time(last)
    if start and has_unit(first) != has_unit(last):  # the model's unit is not known yet
        raise InputError(f"only one end of the range {quoted(text)} has a unit. Give one to both, or to neither.")
    if end <= start:
        raise InputError(f"the range {quoted(text)} does not rise. Put the earlier time first.")
    unit = "h" if has_unit(last) else ""
    return [first, *(f"{start + (end - start) * step / steps!r}{unit}" for step in range(1, steps)), last]


def times_of(options: argparse.Namespace) -> list[str] | None:
    return options.time and [time for given in options.time for part in split_times(given) for time in _spread(part)]


def add_limits(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("limits")
    group.add_argument("--time-limit", metavar="SECONDS", help="stop after this long: 30, 5min")
    group.add_argument("--memory-limit", metavar="SIZE", help="stay within this much memory: 500M, 8G (default: 4G)")


def limits_of(options: argparse.Namespace) -> Limits:
    return Limits(options.time_limit, options.memory_limit)


def add_sampling(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("sampling")
    group.add_argument("--seed", type=int, metavar="N", help="the seed (default: 0)")
    workers = group.add_mutually_exclusive_group()
    workers.add_argument("--jobs", type=int, metavar="N", help="use N threads (default: up to 4, where they pay)")
    workers.add_argument("--scheduler", metavar="ADDRESS", help="share the work on a Dask cluster")


@contextmanager
def executor_of(options: argparse.Namespace) -> Iterator[Executor | None]:
    if options.scheduler:
        try:
            from distributed import Client
        except ImportError:
            raise InputError("--scheduler needs Dask. Install it with: pip install distributed") from None
        try:
            client = Client(options.scheduler, timeout=10)
        except (OSError, ValueError) as error:
            raise InputError(f"no Dask scheduler answers at {options.scheduler}: {error}. Check the address.") from None
        with client:
            yield client.get_executor(pure=False)
    elif options.jobs is not None:
        from concurrent.futures import ThreadPoolExecutor

        with ThreadPoolExecutor(min(whole_number(options.jobs, "--jobs", least=1), _MOST_JOBS)) as pool:
            yield pool
    else:
        yield None

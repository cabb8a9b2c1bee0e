"""The flags that several subcommands share."""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from iotbdd.core.errors import InputError
from iotbdd.core.limits import Limits
from iotbdd.core.quantities import split_times, whole_number

if TYPE_CHECKING:
    from concurrent.futures import Executor

_MOST_JOBS = 256


def add_encoding(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--encoding", metavar="NAME", help="the file's encoding, if it is not Unicode: cp1251, gbk")


def add_time(parser: argparse.ArgumentParser, default: str = "1y") -> None:
    purpose = f"times, in the model's unit or with one of their own: 1000,90d,5y (default: {default})"
    parser.add_argument("--time", action="append", metavar="T[,T…]", help=purpose)


def times_of(options: argparse.Namespace) -> list[str] | None:
    return options.time and [time for given in options.time for time in split_times(given)]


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
    workers.add_argument("--jobs", type=int, default=1, metavar="N", help="share the work among N threads")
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
    elif whole_number(options.jobs, "--jobs", least=1) > 1:
        from concurrent.futures import ThreadPoolExecutor

        with ThreadPoolExecutor(min(options.jobs, _MOST_JOBS)) as pool:
            yield pool
    else:
        yield None

"""Runs one measurement in a fresh process, so that its time can be limited and its memory is its own."""

import multiprocessing
import resource
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any


@dataclass(frozen=True)
class Run:
    value: Any
    cpu: float
    wall: float
    peak_mib: float


def peak_mib() -> float:
    # On Linux ru_maxrss survives exec, so it would report the parent's peak.
    if sys.platform == "linux":
        status = Path("/proc/self/status").read_text()
        return int(status.split("VmHWM:")[1].split()[0]) / 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def _child(pipe: Connection, function: Callable[..., Any], arguments: tuple[Any, ...]) -> None:
    pipe.send("started")
    cpu, wall = time.process_time(), time.perf_counter()
    value = function(*arguments)
    pipe.send(Run(value, time.process_time() - cpu, time.perf_counter() - wall, peak_mib()))


def isolated(function: Callable[..., Any], *arguments: Any, seconds: float = 60) -> Run | None:
    """The function's value and cost, without the imports of its module. None if it ran out of time."""
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe(duplex=False)
    process = context.Process(target=_child, args=(theirs, function, arguments))
    process.start()
    theirs.close()
    try:
        ours.recv()
        return ours.recv() if ours.poll(seconds) else None
    except EOFError:
        raise RuntimeError(f"{function.__name__} failed in its own process; its error is above") from None
    finally:
        process.kill()
        process.join()

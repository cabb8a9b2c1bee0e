"""Times a whole command, alone, and tells a time-out, a lack of memory and any other crash apart.

Run as a script, this file is the command's parent. A small parent is needed since a peak of memory is inherited.
"""

import json
import os
import resource
import signal
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

MEMORY = 8 * 2**30
IOTBDD = Path(sys.executable).with_name("iotbdd")
PEERS = Path(__file__).with_name("peers.py")


@dataclass(frozen=True)
class Command:
    """`answer` is the last line of the output, read as JSON. Without one, `failure` says why."""

    answer: Any
    failure: str | None
    wall: float
    cpu: float
    peak_mib: int


def _failure(status: int, errors: str, timed_out: bool, seconds: float, memory: int) -> str | None:
    if timed_out:
        return f"time-out at {seconds:g} s"
    if not status:
        return None
    if any(sign in errors for sign in ("bad_alloc", "MemoryError", "Cannot allocate memory")):
        return f"out of memory at {memory / 2**30:g} GiB"
    print(errors[-300:])
    return f"crash, {signal.Signals(-status).name}" if status < 0 else f"error, exit status {status}"


def run(*arguments: Any, seconds: float, memory: int = MEMORY) -> Command:
    """Bytecode is cached, as in a user's install."""
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
    line = [sys.executable, "-P", __file__, *map(str, (seconds, memory, *arguments))]
    done = subprocess.run(line, capture_output=True, text=True, errors="replace", check=True, env=environment)
    *output, last = filter(None, done.stdout.splitlines())
    status, timed_out, *cost = json.loads(last)
    failure = _failure(status, done.stderr, timed_out, seconds, memory)
    return Command(None if failure else json.loads(output[-1]), failure, *cost)


def median(runs: list[Command]) -> Command:
    """By wall time. One failure counts for all."""
    return next((each for each in runs if each.failure), sorted(runs, key=lambda each: each.wall)[(len(runs) - 1) // 2])


def our_command(*arguments: Any, seconds: float, times: int = 3) -> Command:
    return median([run(IOTBDD, *arguments, "--json", seconds=seconds) for _ in range(times)])


def peer_command(name: str, *arguments: Any, seconds: float, times: int = 1) -> Command:
    """A function of peers.py, in a Python that imports only that peer."""
    line = sys.executable, "-P", PEERS, name, json.dumps(arguments, default=str)
    return median([run(*line, seconds=seconds) for _ in range(times)])


def _parent(seconds: float, memory: int, arguments: list[str]) -> None:
    resource.setrlimit(resource.RLIMIT_AS, (memory, memory))
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    start = time.perf_counter()
    child = subprocess.Popen(arguments)
    signal.signal(signal.SIGALRM, lambda *_: child.kill())
    signal.setitimer(signal.ITIMER_REAL, seconds)
    child.wait()
    wall, used = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN)
    peak = round(used.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10))
    print(f"\n{json.dumps([child.returncode, wall >= seconds, wall, used.ru_utime + used.ru_stime, peak])}")


if __name__ == "__main__":
    _parent(float(sys.argv[1]), int(sys.argv[2]), sys.argv[3:])

"""The builders of diagrams, by name, and which of them this machine has."""

from __future__ import annotations

import ctypes
import functools
import importlib
import math
import os

from iotbdd.bdd.program import Builder, Program
from iotbdd.core.errors import LimitError, check_choice, warn
from iotbdd.core.options import option

# CUDD by its C symbols; dd's Python interface; and our own two kernels.
CUDD, DD, RECURSIVE, STREAMING = "cudd", "dd", "recursive", "streaming"

_GET_CUDD = "DD_FETCH=1 DD_CUDD=1 pip install --force-reinstall --no-cache-dir --no-binary dd dd (on Windows, use WSL)"


@functools.cache
def cudd_path() -> str | None:
    """The file of `dd.cudd`. Importing dd costs more than most analyses, so look without doing that.

    With the environment variable IOTBDD_BACKEND=autoref there is none, as on a machine without CUDD.
    """
    from importlib.machinery import PathFinder
    from importlib.util import find_spec

    if check_choice(os.environ.get("IOTBDD_BACKEND") or "cudd", ("cudd", "autoref"), "IOTBDD_BACKEND") == "autoref":
        return None
    package = find_spec("dd")
    found = package and PathFinder.find_spec("dd.cudd", list(package.submodule_search_locations or ()))
    return found.origin if found else None


@functools.cache
def _has_c_symbols() -> bool:
    """Whether CUDD's C functions can be found, and give a known diagram."""
    from iotbdd.bdd import _cudd

    try:
        library = ctypes.CDLL(cudd_path())
        _cudd.bind([ctypes.cast(library[f"Cudd_{name}"], ctypes.c_void_p).value or 0 for name in _cudd.SYMBOLS])
    except (OSError, AttributeError, TypeError):
        return False
    trial = _cudd.CuddBuilder(Program(range(3), [(2, (2, 5, 6))], [9]), False, 2**30, math.inf)
    trial.run(math.inf, lambda: None)
    *arrays, roots, _ = trial.export()
    # Fewer than two of x, not y, z. A test holds these numbers to what dd's own walk gives.
    expected = [[3, 3, 2, 1, 1, 0], [0, 1, 1, 2, 0, 3], [0, 1, 0, 1, 2, 4]]
    return [array.tolist() for array in arrays] == expected and roots == [5]


def has_cudd() -> bool:
    return cudd_path() is not None and _has_c_symbols()


def table_builder(wanted: str, must_sift: bool) -> str:
    """Of the builders that keep one table of nodes, the one that serves a user's choice of builder."""
    if wanted == CUDD and not has_cudd():
        raise LimitError(f"dd has no CUDD here. Leave out {option('builder', CUDD)}, or to get CUDD, run: {_GET_CUDD}.")
    if wanted in (CUDD, DD):
        return wanted
    if wanted == "auto" and has_cudd():
        return CUDD
    return DD if must_sift else RECURSIVE


@functools.cache
def _dd_module() -> str:
    if cudd_path():
        return "dd.cudd"
    warn(f"dd has no CUDD here, so it runs in pure Python, which is much slower. To get CUDD, run: {_GET_CUDD}.")
    return "dd.autoref"


def new_builder(name: str, program: Program, sifts: bool, memory: int, node_limit: float = math.inf) -> Builder:
    if name == CUDD:
        from iotbdd.bdd._cudd import CuddBuilder

        return CuddBuilder(program, sifts, memory, node_limit)
    if name == DD:
        from iotbdd.bdd.through_dd import DdBuilder

        return DdBuilder(importlib.import_module(_dd_module()), program, sifts, memory, node_limit)
    if name == RECURSIVE:
        from iotbdd.bdd._recursive import RecursiveBuilder

        return RecursiveBuilder(program, memory, node_limit)
    from iotbdd.bdd.streaming import StreamBuilder

    return StreamBuilder(program, memory, node_limit)

"""Chooses what builds the diagrams: CUDD where dd has it, and otherwise dd's pure Python."""

from __future__ import annotations

import ctypes
import functools
import importlib
import math
import os
from collections.abc import Callable
from typing import TYPE_CHECKING

from iotbdd.core.errors import check_choice, warn

if TYPE_CHECKING:
    from iotbdd.bdd.program import Builder, Program

BuilderType = Callable[["Program", bool, int, float], "Builder"]


def _cudd_path() -> str | None:
    """The file of `dd.cudd`. Importing dd costs more than most analyses, so look without doing that."""
    from importlib.machinery import PathFinder
    from importlib.util import find_spec

    package = find_spec("dd")
    found = package and PathFinder.find_spec("dd.cudd", list(package.submodule_search_locations or ()))
    return found.origin if found else None


@functools.cache
def backend_name() -> str:
    """``"cudd"`` or ``"autoref"``. The environment variable IOTBDD_BACKEND can force the second."""
    wanted = check_choice(os.environ.get("IOTBDD_BACKEND") or "cudd", ("cudd", "autoref"), "IOTBDD_BACKEND")
    return "cudd" if wanted == "cudd" and _cudd_path() else "autoref"


def portable_builder(name: str) -> BuilderType:
    from iotbdd.bdd.portable import PortableBuilder

    return functools.partial(PortableBuilder, importlib.import_module(f"dd.{name}"))


def direct_builder() -> BuilderType | None:
    """The builder that calls CUDD's C functions, if they can be found and give a known diagram."""
    from iotbdd.bdd import _cudd
    from iotbdd.bdd.program import Program

    try:
        library = ctypes.CDLL(_cudd_path())
        _cudd.bind([ctypes.cast(library[f"Cudd_{name}"], ctypes.c_void_p).value or 0 for name in _cudd.SYMBOLS])
    except (OSError, AttributeError, TypeError):
        return None
    trial = _cudd.Builder(Program(range(3), [(2, (2, 5, 6))], [9]), False, 2**30, math.inf)
    trial.run(math.inf, lambda: None)
    *arrays, roots, _ = trial.export()
    # Fewer than two of x, not y, z. A test holds these numbers to what dd's own walk gives.
    expected = [[3, 3, 2, 1, 1, 0], [0, 1, 1, 2, 0, 3], [0, 1, 0, 1, 2, 4]]
    return _cudd.Builder if [array.tolist() for array in arrays] == expected and roots == [5] else None


@functools.cache
def _builder_type() -> BuilderType:
    if backend_name() == "cudd":
        return direct_builder() or portable_builder("cudd")
    cause = "IOTBDD_BACKEND asks for it. Unset that to use CUDD"
    if not _cudd_path():
        cause = (
            "dd was installed without CUDD. To get CUDD, run: "
            "DD_FETCH=1 DD_CUDD=1 pip install --force-reinstall --no-cache-dir --no-binary dd dd (on Windows, use WSL)"
        )
    warn(f"using dd.autoref, which gives the same results but is much slower on large models, because {cause}.")
    return portable_builder("autoref")


def new_builder(program: Program, reorder: bool, memory: int, node_limit: float = math.inf) -> Builder:
    return _builder_type()(program, reorder, memory, node_limit)

"""The functions that take any kind of model."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from typing import Any

from iotbdd.competing.system import System
from iotbdd.core.errors import InputError, quoted, suggestion
from iotbdd.core.quantities import Times


def _engine_for(model: Any) -> Callable[..., Any]:
    if isinstance(model, System):
        from iotbdd.competing.analysis import analyze_system

        return analyze_system
    from iotbdd.faulttree.tree import FaultTree

    if isinstance(model, FaultTree):
        from iotbdd.faulttree.analysis import analyze_tree

        return analyze_tree
    from iotbdd.markov.dynamic import DynamicFaultTree, analyze_dynamic

    if isinstance(model, DynamicFaultTree):
        return analyze_dynamic
    raise InputError(f"expected a model, but found {quoted(model)}. Read a file with iotbdd.load first.")


def _call(engine: Callable[..., Any], model: Any, *arguments: Any, **options: Any) -> Any:
    taken = [name for name, p in inspect.signature(engine).parameters.items() if p.kind is p.KEYWORD_ONLY]
    for name in ("seed", "executor"):  # an exact engine has no use for them
        if name not in taken:
            options.pop(name, None)
    if "method" not in taken and options.get("method") == "auto":
        del options["method"]
    for name in options:
        if name not in taken:
            raise InputError(f"a {type(model).__name__} has no option {quoted(name)}. {suggestion(name, taken)}")
    return engine(model, *arguments, **options)


def analyze(model: Any, times: Times | None = None, **options: Any) -> Any:
    """How likely a model is to have failed, at each time."""
    return _call(_engine_for(model), model, times, **options)

"""The functions that take any kind of model."""

from __future__ import annotations

import importlib
import inspect
from collections.abc import Callable
from typing import Any

from iotbdd.core.errors import InputError, quoted, suggestion
from iotbdd.core.limits import Limits
from iotbdd.core.quantities import Times

# By the package that defines a model, so that no other kind's engine is loaded. The first match counts.
_ENGINES = (
    ("iotbdd.competing.system", "iotbdd.competing.analysis", "analyze_system"),
    ("iotbdd.faulttree.tree", "iotbdd.faulttree.analysis", "analyze_tree"),
    ("iotbdd.markov.dynamic", "iotbdd.markov.dynamic", "analyze_dynamic"),
    ("iotbdd.markov", "iotbdd.markov.analysis", "analyze_markov"),
    ("iotbdd.network.model", "iotbdd.network.connectivity", "connectivity"),
)
_COMPILERS = (
    ("iotbdd.competing.system", "iotbdd.competing.analysis", "compile_system"),
    ("iotbdd.faulttree.tree", "iotbdd.faulttree.analysis", "compile_tree"),
    ("iotbdd.network.model", "iotbdd.network.compiled", "compile_network"),
)
_MODELS = ("System", "FaultTree", "DynamicFaultTree", "Network", "Automaton")


def _find(engines: tuple[tuple[str, str, str], ...], model: Any) -> Callable[..., Any] | None:
    for home, module, function in engines:
        if any(kind.__module__.startswith(home) and kind.__name__ in _MODELS for kind in type(model).__mro__):
            engine: Callable[..., Any] = getattr(importlib.import_module(module), function)
            return engine
    return None


def _call(engine: Callable[..., Any], model: Any, **options: Any) -> Any:
    taken = list(inspect.signature(engine).parameters)[1:]
    for name in ("seed", "executor"):  # an exact engine has no use for them
        if name not in taken:
            options.pop(name, None)
    if "method" not in taken and options.get("method") == "auto":
        del options["method"]
    for name in options:
        if name not in taken:
            hint = suggestion(name, taken)
            raise InputError(f"a {type(model).__name__} has no option {quoted(name)}. {hint}")
    return engine(model, **options)


def analyze(model: Any, times: Times | None = None, **options: Any) -> Any:
    """How likely a model is to have failed, at each time.

    Parameters
    ----------
    model
        A `System`, `FaultTree`, `DynamicFaultTree`, `Network` or Markov model.
    times
        In the model's time unit, or text with a unit such as ``"90d"``. The default is one year.
    method : str
        For a system: "auto", "bddr", "ftr", "sweep", "bdd" or "simulate". "auto" picks the cheapest exact one, and
        samples only if none fits.
    importance, mttf, states, cut_sets : bool
        What to add to the result. `states` is for systems.
    tolerance : float
        For a system, the relative error to aim at: 1e-9 by default, or 0.002 if it is sampled.
    seed : int
    executor : concurrent.futures.Executor
        Shares out the sampling. The result depends on the seed alone.
    limits : Limits
    **options
        Each kind of model has further options, which its guide lists.

    Returns
    -------
    Result
        A `SystemAnalysis` for a system, and a `TreeAnalysis` for a fault tree.

    Raises
    ------
    InputError
        If an argument is wrong.
    LimitError
        If the model is beyond the method or the limits.

    Examples
    --------
    >>> from iotbdd import families
    >>> analyze(families.homes(1), times=[1000, 10_000]).unreliability
    array([0.25445561, 0.99592289])
    """
    engine = _find(_ENGINES, model)
    if engine is None:
        raise InputError(f"expected a model, but found {quoted(model)}. Read a file with iotbdd.load first.")
    return _call(engine, model, times=times, **options)


def compile(model: Any, *, method: str = "auto", limits: Limits | None = None, **options: Any) -> Any:
    """Build the diagrams of a system, a fault tree or a network once, to analyse it for many times and laws.

    The result has ``analyze(times, laws=..., ...)``. It can be pickled, and shared between threads.

    Examples
    --------
    >>> from iotbdd import families
    >>> compiled = compile(families.homes(1))
    >>> compiled.analyze(1000, laws={"S3.propagated": {"rate": 0}}).unreliability.round(4)
    array([0.2162])
    """
    engine = _find(_COMPILERS, model)
    if engine is None:
        raise InputError(f"only a System, a FaultTree or a Network can be compiled, not a {type(model).__name__}.")
    return _call(engine, model, method=method, limits=limits, **options)

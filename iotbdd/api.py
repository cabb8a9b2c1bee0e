"""The functions that take any kind of model. Each kind's engine is imported only when it is needed."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol, Unpack, overload

from iotbdd.core.errors import InputError, quoted, suggestion
from iotbdd.core.limits import Limits
from iotbdd.core.options import shown
from iotbdd.core.quantities import Times, as_times
from iotbdd.faulttree.tree import FaultTree
from iotbdd.keywords import (
    Building,
    ForAutomaton,
    ForDowntime,
    ForDynamicTree,
    ForNetwork,
    ForRepairedNetwork,
    ForRepairedTree,
    ForSystem,
    ForTree,
    Joining,
)

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from iotbdd.competing.analysis import CompiledSystem
    from iotbdd.competing.repair.results import SystemAvailability
    from iotbdd.competing.results import SystemAnalysis
    from iotbdd.competing.system import System
    from iotbdd.core.unreliability import Analysis
    from iotbdd.dynamic.tree import DynamicFaultTree
    from iotbdd.faulttree.analysis import CompiledTree
    from iotbdd.faulttree.results import TreeAnalysis
    from iotbdd.faulttree.tops import Tops
    from iotbdd.formats.text import FilePath
    from iotbdd.markov.analysis import MarkovAnalysis
    from iotbdd.markov.automaton import Automaton
    from iotbdd.network.connectivity.compiled import CompiledNetwork
    from iotbdd.network.connectivity.results import Connectivity
    from iotbdd.network.model import Network
    from iotbdd.network.repair.results import Availability


class _Dag(Protocol):
    """A networkx DiGraph. Its own type would match anything for a user who has no stubs for networkx."""

    @property
    def out_edges(self) -> Any: ...


class _Entry(NamedTuple):
    """A function of an engine, the keywords that a user may give, and those of them that it has no use for."""

    function: Callable[..., Any]
    keywords: type
    unused: tuple[str, ...] = ()
    kind: str = ""  # of the model, where its class does not tell why an option is lacking

    def __call__(self, model: object, *arguments: Any, **options: Any) -> Any:
        taken = list(self.keywords.__annotations__)
        given = {}
        for name, value in options.items():
            is_automatic = name in Building.__annotations__ and isinstance(value, str) and value == "auto"
            if name in taken and name not in self.unused:
                given[name] = value
            elif not is_automatic and name not in ("seed", "executor"):
                hint = suggestion(name, [other for other in taken if other not in self.unused])
                hint = hint if shown(name) == name else "Leave it out."  # the command has no flag for some keywords
                raise InputError(f"a {self.kind or type(model).__name__} has no option {quoted(shown(name))}. {hint}")
        return self.function(model, *arguments, **given)


_SAMPLING = ("seed", "executor")
_CHOOSING = ("method", *_SAMPLING)


def _entries(model: object) -> tuple[_Entry, _Entry | None] | None:
    """How to analyse a model of this class, and how to compile it."""
    if isinstance(model, FaultTree):
        from iotbdd.faulttree.analysis import analyze_tree, compile_tree

        compiling = _Entry(compile_tree, Building, _SAMPLING)
        if not model._repairs():
            return _Entry(analyze_tree, ForTree), compiling
        from iotbdd.repaired_trees import analyze_repaired

        return _Entry(analyze_repaired, ForRepairedTree, kind="tree with repair"), compiling
    from iotbdd.competing.system import System

    if isinstance(model, System):
        from iotbdd.competing.analysis import analyze_system, compile_system

        return _Entry(analyze_system, ForSystem), _Entry(compile_system, Building, _SAMPLING)
    from iotbdd.dynamic.tree import DynamicFaultTree

    if isinstance(model, DynamicFaultTree):
        from iotbdd.dynamic.analysis import analyze_dynamic

        return _Entry(analyze_dynamic, ForDynamicTree, _CHOOSING), None
    from iotbdd.network.model import Network

    if isinstance(model, Network):
        from iotbdd.network.connectivity.analysis import connectivity
        from iotbdd.network.connectivity.compiled import compile_network

        return _Entry(connectivity, ForNetwork), _Entry(compile_network, Joining, _CHOOSING)
    from iotbdd.markov.automaton import Automaton

    if isinstance(model, Automaton):
        from iotbdd.markov.analysis import analyze_markov

        return _Entry(analyze_markov, ForAutomaton, _CHOOSING), None
    return None


def _as_model(given: Any) -> object:
    """A networkx DAG stands for its fault tree."""
    networkx = sys.modules.get("networkx")  # whoever holds a graph has imported it
    if networkx is None or not isinstance(given, networkx.Graph):
        return given
    if not given.is_directed():
        raise InputError("a fault tree is a directed graph. For a mesh, pass Network.from_networkx(graph).")
    return FaultTree.from_networkx(given)


@overload
def analyze(model: System, times: Times | None = None, **options: Unpack[ForSystem]) -> SystemAnalysis: ...
@overload
def analyze(model: FaultTree, times: Times | None = None, **options: Unpack[ForTree]) -> TreeAnalysis: ...
@overload
def analyze(model: DynamicFaultTree, times: Times | None = None, **options: Unpack[ForDynamicTree]) -> Analysis: ...
@overload
def analyze(model: Network, times: Times | None = None, **options: Unpack[ForNetwork]) -> Connectivity: ...
@overload
def analyze(model: Automaton, times: Times | None = None, **options: Unpack[ForAutomaton]) -> MarkovAnalysis: ...
@overload
def analyze(model: _Dag, times: Times | None = None, **options: Unpack[ForTree]) -> TreeAnalysis: ...
def analyze(model: Any, times: Times | None = None, **options: Any) -> Any:
    """How likely a model is to have failed, at each time.

    For a system or a Galileo tree with repair, that is the chance of a first outage. For a tree whose top can recover,
    as with Open-PSA's tests, it is the unavailability, with its mean and its peak. An option that does not apply to
    the kind of model is an error.

    Parameters
    ----------
    model
        A `System`, `FaultTree`, `DynamicFaultTree`, `Network` or Markov model. A networkx DAG is taken as a fault tree,
        as by `FaultTree.from_networkx`.
    times
        In the model's time unit, or text with a unit such as ``"90d"``. The default is one year.
    **options
        Any of the following.
    method : str
        For a system: "auto", "bddr", "ftr", "sweep", "bdd", "wide" or "simulate". For a network: "auto", "bdd",
        "trajectory" or "simulate". "auto" picks the cheapest exact one, then proved bounds, and samples last.
    importance : bool
        Rank the events, at the last time. Not for a Markov model.
    mttf : bool
        Add the mean time to failure of a system or a tree. A Markov model has it unless this is False.
    cut_sets : bool
        Find the minimal cut sets of a system, a static tree or a network.
    most_likely : int
        How many cut sets of a system or a static tree to list: 10 by default. It implies `cut_sets`.
    tolerance : float
        For a system, a network or a tree with repair, the relative error to aim at: 1e-9, or 0.002 if it is sampled.
    states : bool
        List the states of a system's gateways, at the last time.
    devices : bool
        List every device of a system with its own unreliability, at the last time.
    builder : str
        What builds the diagrams of a system or a static tree: "dd" is dd.cudd's own Python interface, "cudd" its C
        symbols, "streaming" our kernel, and "auto" whichever is quickest.
    order : str or list of str
        The order of their variables: "auto", "dfs" (depth first), "force", or events from the top level down.
    reorder : str
        Dynamic reordering of the variables: "on", "off", or "auto" for only when fixed orders prove costly.
    uncertainty : bool
        Draw a static tree's uncertain rates. For a system, carry the intervals of its measured laws through to the
        unreliability at the last time, and name the law most worth measuring better.
    samples : int
        How many draws for a tree: 10,000 by default. It implies `uncertainty`.
    latent : mapping
        For each event of a static tree that goes unnoticed, the missions between its inspections. A mission lasts
        the last time.
    terminals : list
        The nodes of a network that must be connected.
    max_hops : int
        The most links by which they may be joined.
    max_states : int
        The most states of a Markov model, or of one module of a dynamic tree: 5,000,000 by default.
    masks : bool
        Find a Markov model's minimal ways to an accident, and their fault tree.
    steady_state : bool
        Find a Markov model's long-run values.
    seed : int
        For whatever is sampled: 0 by default.
    executor : concurrent.futures.Executor
        Shares out the sampling. The result depends on the seed alone.
    limits : Limits
        Caps on time and memory. Past one, a static tree's unreliability alone is given as proved bounds.

    Returns
    -------
    Result
        A `SystemAnalysis`, a `TreeAnalysis`, an `Analysis` for a dynamic tree, a `Connectivity` or a `MarkovAnalysis`.
        A Galileo tree with repair gives a `SystemAnalysis`.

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
    model = _as_model(model)
    if (entries := _entries(model)) is None:
        raise InputError(f"expected a model, but found {quoted(model)}. Read a file with iotbdd.load first.")
    return entries[0](model, times, **options)


def analyze_tops(
    path: FilePath, *more: FilePath, times: Times | None = None, encoding: str | None = None, **options: Any
) -> Tops:
    """Analyse every top of a fault tree's files, which are read only once.

    A top that is refused, or passes a limit, does not cost the others their results.

    Parameters
    ----------
    path, more, encoding
        Open-PSA files, or one Galileo file, as for `load`.
    times, options
        As for `analyze`. Limits apply to each top by itself.

    Returns
    -------
    Tops
    """
    from iotbdd.faulttree.tops import analyze_each
    from iotbdd.formats.files import load_tops

    as_times(times)  # a wrong time is one error, not one for each top
    return analyze_each(load_tops([path, *more], encoding), lambda tree: analyze(tree, times, **options))


@overload
def compile(model: System, **options: Unpack[Building]) -> CompiledSystem: ...
@overload
def compile(model: FaultTree, **options: Unpack[Building]) -> CompiledTree: ...
@overload
def compile(model: Network, **options: Unpack[Joining]) -> CompiledNetwork: ...
@overload
def compile(model: _Dag, **options: Unpack[Building]) -> CompiledTree: ...
def compile(model: Any, *, method: str = "auto", limits: Limits | None = None, **options: Any) -> Any:
    """Build the diagrams of a system, a fault tree or a network once, to analyse it for many times and laws.

    Parameters
    ----------
    model
        A `System`, a `FaultTree` or its networkx DAG, or a `Network`.
    method, limits
        As for `analyze`.
    **options
        Any of the following.
    builder, order, reorder
        For a system or a tree, as for `analyze`.
    terminals, max_hops
        For a network, as for `analyze`.
    seed, executor
        These change nothing here. Give them to the result's `analyze`.

    Returns
    -------
    CompiledSystem, CompiledTree or CompiledNetwork
        It has ``analyze(times, laws=...)`` and its diagram. It can be pickled, and shared between threads.

    Examples
    --------
    >>> from iotbdd import families
    >>> compiled = compile(families.homes(1))
    >>> compiled.analyze(1000, laws={"S3.propagated": {"rate": 0}}).unreliability.round(4)
    array([0.2162])
    """
    model = _as_model(model)
    entries = _entries(model)
    if entries is None or entries[1] is None:
        raise InputError(f"only a System, a FaultTree or a Network can be compiled, not a {type(model).__name__}.")
    return entries[1](model, method=method, limits=limits, **options)


@overload
def availability(
    network: System | FaultTree, time: Times | None = None, **options: Unpack[ForDowntime]
) -> SystemAvailability: ...
@overload
def availability(
    network: Network, time: float | str | None = None, **options: Unpack[ForRepairedNetwork]
) -> Availability: ...
def availability(
    network: Any,
    time: Any = None,
    *,
    terminals: Iterable[object] | None = None,
    max_hops: int | None = None,
    bins: int = 100,
    histories: int | None = None,
    seed: int | None = None,
    executor: Executor | None = None,
    limits: Limits | None = None,
    **options: Any,
) -> Any:
    """How much of the time a system, a static tree's top or a network is down, when its parts are repaired.

    Everything starts as new, and is as new after each repair. A part with no repair law stays down.

    Parameters
    ----------
    network
        A `System`, or a `Network`, which is simulated with its load sharing. A `FaultTree` is taken as a system with a
        device for each event, whose repair is Galileo's ``repair=`` or that of Open-PSA's ``GLM``.
    time
        For a system, one time or several; the default is the long run. For a network, how long each history runs; the
        default is one year.
    terminals, max_hops
        For a network: the nodes to pair up, all by default, and the most links by which two may be joined.
    bins
        For a network: how many equal parts the time is cut into.
    histories
        For a network. It is rounded up to a multiple of 50. The default is a million, or fewer where each is long.
    seed, executor, limits
        As for `analyze`.
    **options
        For a system, any of the following.
    times
        Another name for `time`.
    mttr : time or mapping
        The mean time to repair of every part that has no repair; or a time for each part that is named, in place of
        its own, where the name ``""`` stands for all others that have none.
    method : str
        As for `analyze`. "auto" is exact if it can be, then gives bounds, and else samples histories, as "simulate"
        does.
    importance : bool
        Rank the events by the downtime that they cause, at the last time.
    target : float or str
        An availability such as ``"99.9%"``. The result then has the chance that one year falls short of it.
    uncertainty : bool
        Carry the intervals of the measured laws through to the downtime at the last time, and name the law most worth
        measuring better.
    tolerance : float
        The relative error to aim at.

    Returns
    -------
    SystemAvailability or Availability
        The second is for a network.

    Examples
    --------
    >>> from iotbdd import families
    >>> availability(families.homes(1), mttr="3d").downtime.round(1)
    array([102.7])
    """
    from iotbdd.competing.system import System

    options |= {"seed": seed, "executor": executor, "limits": limits}
    joining = {"terminals": terminals, "max_hops": max_hops, "histories": histories, "bins": bins}
    if isinstance(network, FaultTree):
        from iotbdd.repaired_trees import system_of

        network = system_of(network, long_run=time is None and options.get("times") is None)
    if isinstance(network, System):
        from iotbdd.competing.repair.analysis import system_availability

        if time is not None and options.get("times") is not None:
            raise InputError("time and times are one option. Give only one of them.")
        times = options.pop("times", None)
        given = {name: value for name, value in joining.items() if value is not None and (name, value) != ("bins", 100)}
        return _Entry(system_availability, ForDowntime)(network, times if time is None else time, **options, **given)
    from iotbdd.network.model import Network
    from iotbdd.network.repair.analysis import network_availability

    if not isinstance(network, Network):
        raise InputError(f"expected a System, a FaultTree or a Network, but found {quoted(network)}. Use iotbdd.load.")
    return _Entry(network_availability, ForRepairedNetwork, ("method",))(network, time, **options, **joining)

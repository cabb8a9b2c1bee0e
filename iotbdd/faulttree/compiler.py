"""Circuits in, diagrams out: which orders and builders are tried, for one whole diagram or for each module."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Collection, Hashable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from iotbdd.bdd.backend import CUDD, DD, STREAMING, has_cudd, table_builder
from iotbdd.bdd.modular import ModularDiagram
from iotbdd.bdd.program import Program
from iotbdd.core.limits import Budget
from iotbdd.faulttree.circuit import REWRITES, Circuit
from iotbdd.faulttree.modules import Gates, Module, split, whole
from iotbdd.faulttree.options import AUTOMATIC, DiagramFacts, DiagramOptions
from iotbdd.faulttree.ordering import HEURISTICS, expected_size, force
from iotbdd.faulttree.portfolio import Built, Portfolio, Strategy

if TYPE_CHECKING:
    from iotbdd.bdd.diagram import Diagram

SHORTCUTS = (*REWRITES, "modules")

_MANY_EVENTS = 1_000  # from which a chain of gates can be long enough to slow streaming down
_SMALL_MODULE = 12  # leaves; no order can do much harm
_MODULES_PER_BATCH = 500  # enough to make a manager's cost small, and few enough for any stack
_BYTES_PER_NODE = 40  # three indices, and two probabilities for each of several times
_MOST_SHARED_NODES = 10_000_000  # that are kept for other tops, which is about 120 MB

LazyProgram = Callable[[], Program]

_shared: ContextVar[dict[Hashable, Built] | None] = ContextVar("shared modules", default=None)


@contextmanager
def sharing_modules() -> Iterator[None]:
    """Within it, a hard module that several trees have in common is built once."""
    token = _shared.set({})
    try:
        yield
    finally:
        _shared.reset(token)


def _renumbered(module: Module, leaf_slots: Sequence[int], first_gate: int) -> tuple[Gates, int]:
    """The module's gates and top, for a program in which its leaves and gates have other slots."""
    slots = [0, *leaf_slots, *range(first_gate, first_gate + len(module.gates))]
    gates = [(k, tuple([2 * slots[h >> 1] | h & 1 for h in inputs])) for k, inputs in module.gates]
    return gates, 2 * slots[module.top >> 1] | module.top & 1


def _over(module: Module, slots: dict[str | int, int]) -> Module:
    return Module(list(slots), *_renumbered(module, [slots[leaf] for leaf in module.leaves], len(slots) + 1))


def _as_listed(module: Module) -> Sequence[int]:
    return range(len(module.leaves))


def _program(module: Module, heuristic: Callable[[Module], Sequence[int]]) -> LazyProgram:
    """The module under an order, which is worked out when it is first needed."""
    return cache(lambda: Program(heuristic(module), module.gates, [module.top]))


def _first_strategy(program: LazyProgram, order: str | tuple[str, ...], options: DiagramOptions) -> Strategy:
    # It keeps a small share in later rounds, since only a table of nodes shares them between gates.
    sifts = options.reorder == "on"
    return Strategy(program, order, table_builder(options.builder, sifts), 1 / 8, sifts=sifts, sifts_at_end=sifts)


def _later_strategies(
    module: Module, programs: dict[str | tuple[str, ...], LazyProgram], options: DiagramOptions
) -> list[Strategy]:
    """What else is tried once the first strategy has proved costly. `programs` has the orders, the best bet first."""
    if options.reorder == "on":
        return []
    table = table_builder(options.builder, must_sift=False)
    large = options.builder if options.builder in (CUDD, DD) else STREAMING
    orders = list(programs)
    if len(orders) > 1:  # the measure tells the first two apart well, and the others badly
        orders[:2] = sorted(orders[:2], key=lambda order: expected_size(module, programs[order]().order))
    best, *others = orders
    strategies = []
    if (
        len(module.leaves) > _MANY_EVENTS and "lightest_first" in programs
    ):  # streaming copies its operands at each gate of a chain
        strategies.append(Strategy(programs["lightest_first"], "lightest_first", table, 1 / 4))
    strategies.append(Strategy(programs[best], best, large))
    # The best bet seldom loses by much, so the others begin only once it has taken some hundredths of a second.
    # The runner-up and FORCE are the least like it, so they are the likeliest to do well where it does not.
    for order in others:
        share = 1 / 4 if order in (others[0], "force") else 1 / 8
        strategies.append(Strategy(programs[order], order, large, share, least_work=500_000))
    if options.reorder == "auto" and table in (CUDD, DD) and has_cudd():  # sifting in pure Python cannot be stopped
        strategies.append(Strategy(programs[best], best, table, 1 / 4, least_work=2_000_000, sifts=True))
    return strategies


def _under_each_heuristic(module: Module) -> dict[str | tuple[str, ...], LazyProgram]:
    return {name: _program(module, heuristic) for name, heuristic in HEURISTICS.items()}


def compile_circuit(
    circuit: Circuit,
    options: DiagramOptions = AUTOMATIC,
    *,
    node_limit: float = math.inf,
    work_limit: float | None = None,
    budget: Budget | None = None,
    counters: Counter[str] | None = None,
) -> tuple[Diagram, DiagramFacts]:
    """One diagram over plain events. The automatic order is depth first, unless that proves costly.

    Raises LimitError past `node_limit` live nodes, past `work_limit` (see `Builder.work`), or past the budget.
    """
    from iotbdd.bdd.diagram import Diagram  # late, since the analysis of a tree by modules needs none

    plain, order = whole(circuit), "dfs" if options.order == "auto" else options.order
    listed: Sequence[str | int] = () if isinstance(order, str) else order
    if order == "force":
        listed = [plain.leaves[index] for index in force(plain)]
    slots = {name: slot for slot, name in enumerate(dict.fromkeys([*listed, *plain.leaves]), 1)}

    def later() -> list[Strategy]:
        simpler = _over(whole(circuit.simplified()), slots)
        programs = _under_each_heuristic(simpler) if options.order == "auto" else {order: _program(simpler, _as_listed)}
        return _later_strategies(simpler, programs, options)

    first = _first_strategy(_program(_over(plain, slots) if listed else plain, _as_listed), order, options)
    built = Portfolio(budget or Budget(), node_limit, work_limit, counters).build(first, later)
    var, low, high, roots, final_order = built.arrays
    names = list(map(str, slots))
    return Diagram(tuple([names[index] for index in final_order]), var, low, high, roots[0]), built.facts


def modules_of(circuit: Circuit, shortcuts: Collection[str] = SHORTCUTS) -> list[Module]:
    simpler = circuit.simplified(shortcuts)
    return split(simpler) if "modules" in shortcuts else [whole(simpler)]


def is_easy(module: Module) -> bool:
    return len(module.leaves) <= _SMALL_MODULE or len(module.gates) == 1


def _batches(modules: list[Module], options: DiagramOptions) -> Iterator[list[Module]]:
    """Each hard module alone, and easy neighbours together, which saves a manager for each."""
    most = 1 if options.reorder == "on" else _MODULES_PER_BATCH  # sifting would mix their levels
    batch: list[Module] = []
    for module in modules:
        if batch and not (is_easy(module) and len(batch) < most and is_easy(batch[0])):
            yield batch
            batch = []
        batch.append(module)
    yield batch


def _build(batch: list[Module], options: DiagramOptions, budget: Budget, compact: bool) -> Built:
    if not is_easy(batch[0]):
        module, programs = batch[0], _under_each_heuristic(batch[0])
        usual = next(iter(programs))
        first = _first_strategy(programs[usual], usual, options)
        return Portfolio(budget).build(first, lambda: _later_strategies(module, programs, options), compact=compact)
    count, first_slot = sum(len(module.leaves) for module in batch), 1
    gates: Gates = []
    outputs = []
    for module in batch:
        more, top = _renumbered(module, range(first_slot, first_slot + len(module.leaves)), count + 1 + len(gates))
        gates += more
        outputs.append(top)
        first_slot += len(module.leaves)
    program = Program(range(count), gates, outputs)
    return Portfolio(budget).build(_first_strategy(lambda: program, "dfs", options), list)


def _build_once(batch: list[Module], options: DiagramOptions, budget: Budget, compact: bool) -> Built:
    shared, module = _shared.get(), batch[0]
    if shared is None or is_easy(module):
        return _build(batch, options, budget, compact)
    key = (len(module.leaves), tuple(module.gates), module.top, options, compact)  # a diagram knows no names
    built = shared.get(key) or _build(batch, options, budget, compact)
    if sum(len(each.arrays[0]) for each in (built, *shared.values())) <= _MOST_SHARED_NODES:
        shared[key] = built
    return built


def compile_modules(
    modules: list[Module], events: Sequence[str], options: DiagramOptions, budget: Budget, compact: bool = False
) -> tuple[ModularDiagram, DiagramFacts]:
    """One diagram per module, each in an order of its own, over `events`, which must include all of theirs."""
    rows = {event: row for row, event in enumerate(events)}
    starts = np.cumsum([0, *(len(module.leaves) for module in modules)], dtype=np.int32)
    parts = [np.array([[starts[-1]] * 2, [0, 1], [0, 1]], dtype=np.int32)]
    source: list[int] = []
    roots: list[int] = []
    reports: list[DiagramFacts] = []
    shift = 0
    for batch in _batches(modules, options):
        built = _build_once(batch, options, budget, compact)
        reports.append(built.facts.copy())
        var, low, high, outputs, order = built.arrays
        part = np.stack([var[2:], low[2:], high[2:]])
        part[0] += len(source)
        np.add(part[1:], shift, out=part[1:], where=part[1:] > 1)
        parts.append(part)
        roots += [root + shift if root > 1 else root for root in outputs]
        leaves = [leaf for module in batch for leaf in module.leaves]
        source += [rows[leaf] if isinstance(leaf := leaves[index], str) else ~leaf for index in order]
        shift += part.shape[1]
        budget.check_memory(_BYTES_PER_NODE * shift, "the diagram")
    var, low, high = np.concatenate(parts, axis=1)
    sources, root_nodes = np.array([*source, 0], np.int32), np.array(roots, np.int32)
    facts = max(reports, key=lambda report: report["nodes"])
    facts["nodes"] = len(var)
    return ModularDiagram(tuple(events), var, low, high, sources, root_nodes, starts), facts

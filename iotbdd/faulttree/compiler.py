"""Circuits in, diagrams out."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Sequence
from functools import cache

import numpy as np

from iotbdd.bdd.backend import backend_name
from iotbdd.bdd.diagram import Diagram
from iotbdd.bdd.modular import ModularDiagram
from iotbdd.bdd.program import Exported, Program
from iotbdd.core.errors import check_choice
from iotbdd.core.limits import Budget
from iotbdd.faulttree.circuit import Circuit
from iotbdd.faulttree.modules import Gates, Module, split, whole
from iotbdd.faulttree.ordering import HEURISTICS, lightest_first
from iotbdd.faulttree.race import Entrant, race
from iotbdd.faulttree.simplify import REWRITES, simplify

REORDERINGS = ("auto", "on", "off")
SHORTCUTS = (*REWRITES, "modules")

_MANY_EVENTS = 1_000
_MOST_SIFTED_IN_PYTHON = 100  # events; dd.autoref cannot be stopped while it sifts
_SMALL_MODULE = 12  # leaves; no order can do much harm


def _renumbered(module: Module, leaf_slots: Sequence[int], first_gate: int) -> tuple[Gates, int]:
    """The module's gates and top, for a program in which its leaves and gates have other slots."""
    slots = [0, *leaf_slots, *range(first_gate, first_gate + len(module.gates))]
    gates = [(k, tuple([2 * slots[h >> 1] | h & 1 for h in inputs])) for k, inputs in module.gates]
    return gates, 2 * slots[module.top >> 1] | module.top & 1


def _over(module: Module, slots: dict[str | int, int]) -> Module:
    return Module(list(slots), *_renumbered(module, [slots[leaf] for leaf in module.leaves], len(slots) + 1))


def _program(module: Module, heuristic: Callable[[Module], Sequence[int]]) -> Callable[[], Program]:
    """The module under an order, which is worked out when it is first needed."""
    return cache(lambda: Program(heuristic(module), module.gates, [module.top]))


def _rivals(module: Module, favourite: Callable[[], Program], sifting: bool, skip: int = 1) -> list[Entrant]:
    """Who joins the race once CUDD's first try has proved costly. The favourite replaces `skip` of the heuristics."""
    events, others = len(module.leaves), [_program(module, heuristic) for heuristic in HEURISTICS[skip:]]
    # Streaming copies its operands, which is quadratic in a long chain of gates.
    entrants = [Entrant(_program(module, lightest_first), "dd", 1 / 4)] if events > _MANY_EVENTS else []
    entrants.append(Entrant(favourite, "streaming"))
    # The last order is the least like the first, so it is the likeliest to do well where that one does not.
    entrants += [Entrant(program, "streaming", 1 / 2, 200_000) for program in others[-1:]]
    entrants += [Entrant(program, "streaming", 1 / 8, 100_000) for program in others[:-1]]
    if sifting and (backend_name() == "cudd" or events <= _MOST_SIFTED_IN_PYTHON):
        entrants.append(Entrant(favourite, "sifting", 1 / 4, 2_000_000))
    return entrants


def _opener(program: Callable[[], Program], reorder: str) -> Entrant:
    # CUDD stays in the race, with a small share, since it alone shares nodes between gates.
    return Entrant(program, "sifting" if reorder == "on" else "dd", 1 / 8)


def compile_circuit(
    circuit: Circuit,
    *,
    order: Sequence[str] | None = None,
    reorder: str = "auto",
    node_limit: int | None = None,
    work_limit: float | None = None,
    budget: Budget | None = None,
    counters: Counter[str] | None = None,
) -> Diagram:
    """One diagram over plain events.

    Parameters
    ----------
    order
        The order to start from; depth first by default. Events that it leaves out come last.
    reorder
        ``"off"`` keeps that order, ``"on"`` sifts the variables as the diagram grows, and ``"auto"`` turns to other
        orders, and then to sifting, only if the first proves costly.
    counters
        Gains ``"bdds"`` and ``"nodes_created"``.

    Raises
    ------
    LimitError
        Past `node_limit` live nodes, past `work_limit` (see `Builder.work`), or past the budget.
    """
    check_choice(reorder, REORDERINGS, "setting of reorder")
    plain = whole(circuit)
    slots = {name: slot for slot, name in enumerate(dict.fromkeys([*(order or ()), *plain.leaves]), 1)}

    first = _over(plain, slots) if order else plain

    def rivals() -> list[Entrant]:
        if reorder == "on":
            return []
        simpler = _over(whole(simplify(circuit)), slots)
        as_given = _program(simpler, lambda _: range(len(slots)))
        if reorder == "off":
            return [Entrant(as_given, "streaming")]
        if order:
            return _rivals(simpler, as_given, sifting=True, skip=0)
        return _rivals(simpler, _program(simpler, HEURISTICS[0]), sifting=True)

    opener = _opener(lambda: Program(range(len(slots)), first.gates, [first.top]), reorder)
    var, low, high, roots, final = race(
        opener, rivals, budget or Budget(), node_limit=node_limit or math.inf, work_limit=work_limit, counters=counters
    )
    names = list(map(str, slots))
    return Diagram(tuple([names[index] for index in final]), var, low, high, roots[0])


def plan(circuit: Circuit, shortcuts: Collection[str] = SHORTCUTS) -> list[Module]:
    simpler = simplify(circuit, shortcuts)
    return split(simpler) if "modules" in shortcuts else [whole(simpler)]


def is_easy(module: Module) -> bool:
    return len(module.leaves) <= _SMALL_MODULE or len(module.gates) == 1


def _batches(modules: list[Module]) -> Iterator[list[Module]]:
    """Each hard module alone, and easy neighbours together, which saves a manager for each."""
    batch: list[Module] = []
    for module in modules:
        if batch and not (is_easy(module) and len(batch) < 500 and is_easy(batch[0])):
            yield batch
            batch = []
        batch.append(module)
    yield batch


def _build(batch: list[Module], reorder: str, budget: Budget, compact: bool) -> Exported:
    if not is_easy(batch[0]):
        favourite = _program(batch[0], HEURISTICS[0])
        rivals = [] if reorder == "on" else _rivals(batch[0], favourite, sifting=reorder == "auto")
        return race(_opener(favourite, reorder), lambda: rivals, budget, compact=compact)
    count, first = sum(len(module.leaves) for module in batch), 1
    gates: Gates = []
    outputs = []
    for module in batch:
        more, top = _renumbered(module, range(first, first + len(module.leaves)), count + 1 + len(gates))
        gates += more
        outputs.append(top)
        first += len(module.leaves)
    return race(Entrant(lambda: Program(range(count), gates, outputs), "dd"), list, budget)


def compile_modules(
    modules: list[Module], events: Sequence[str], reorder: str, budget: Budget, compact: bool = False
) -> ModularDiagram:
    """One diagram per module, over `events`, which must include every event of the modules."""
    check_choice(reorder, REORDERINGS, "setting of reorder")
    rows = {event: row for row, event in enumerate(events)}
    starts = np.cumsum([0, *(len(module.leaves) for module in modules)], dtype=np.int32)
    parts = [np.array([[starts[-1]] * 2, [0, 1], [0, 1]], dtype=np.int32)]
    source: list[int] = []
    roots: list[int] = []
    shift = 0
    for batch in _batches(modules):
        var, low, high, outputs, order = _build(batch, reorder, budget, compact)
        part = np.stack([var[2:], low[2:], high[2:]])
        part[0] += len(source)
        np.add(part[1:], shift, out=part[1:], where=part[1:] > 1)
        parts.append(part)
        roots += [root + shift if root > 1 else root for root in outputs]
        leaves = [leaf for module in batch for leaf in module.leaves]
        source += [rows[leaf] if isinstance(leaf := leaves[index], str) else ~leaf for index in order]
        shift += part.shape[1]
        budget.check_memory(40 * shift, "the diagram")
    var, low, high = np.concatenate(parts, axis=1)
    return ModularDiagram(
        tuple(events), var, low, high, np.array([*source, 0], np.int32), np.array(roots, np.int32), starts
    )

"""The sweep, on ever finer grids until the extrapolated result meets its aim."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from iotbdd.competing.engine import AIMED_ERROR, LOOSE_AIM, SECOND, Outcome, Request, timed
from iotbdd.competing.parts import PROPAGATED
from iotbdd.competing.structure import add_votes
from iotbdd.competing.sweep.grid import Grid, Series, series_for
from iotbdd.competing.sweep.importance import BIRNBAUM, FORCED, GAIN, REMOVED, Variations
from iotbdd.competing.sweep.order import WIDEST, best_program
from iotbdd.competing.sweep.passes import Layers, Passes
from iotbdd.competing.sweep.tables import Levels, StepLaws, tables_for
from iotbdd.competing.sweep.totals import Measures, Totals
from iotbdd.competing.system import System
from iotbdd.competing.wiring import Wiring
from iotbdd.core import effort
from iotbdd.core.arrays import Floats
from iotbdd.core.errors import LimitError, quoted
from iotbdd.core.importance import importance_from
from iotbdd.core.laws import ALWAYS, NEVER, probabilities
from iotbdd.core.progress import progress
from iotbdd.faulttree.circuit import Circuit
from iotbdd.faulttree.compiler import compile_circuit

_LEAST_GRIDS = 3  # two can agree by chance
_BYTES_PER_NODE = 150  # in the builder, and then in the cuts
_BYTES_PER_TABLE_ROW = 200  # the three outcomes, and the arrays that they are made from
_IMPORTANCE_COST = 4  # passes: forward, forward again from checkpoints, and a backward one that costs two
_SETUP = 1e-3 * SECOND  # of one grid
_IMPORTANCE_SLACK = 100  # times the tolerance, which the measures may err by


def _check_spread(wiring: Wiring) -> None:
    for loop in wiring.loops:
        for name in loop if len(loop) > 1 else ():
            if not set(loop).isdisjoint(wiring.system.devices[name].depends_on):
                raise LimitError(f"sweep cannot take {quoted(name)}, which depends on a relay of its own loop.")
    why = "since the time of that escape would matter to other devices."
    for name in wiring.selective:
        if name in wiring.gateways:
            raise LimitError(f"sweep cannot take the victims of {quoted(name)}, which is a relay, {why}")
    for victim, attackers in wiring.attackers_of.items():
        if not isinstance(victim, str) or victim in wiring.gateways:
            what = f"the gateway {quoted(victim)}" if isinstance(victim, str) else f"a link of {quoted(victim[0])}"
            raise LimitError(f"sweep cannot take {what} among the victims of {quoted(attackers[0])}, {why}")


class Sweep:
    """If it `is_hurried`, has no tolerance and has five digits, it takes no long grid that its price left out."""

    def __init__(self, wiring: Wiring, request: Request, *, is_hurried: bool = False) -> None:
        self.is_hurried = is_hurried
        _check_spread(wiring)
        if request.diagram.reorder == "on":
            raise LimitError("sweep cannot reorder, since its steps follow the order of the variables.")
        with timed(request.counters, "building"):
            found = best_program(wiring, request.diagram.order, request.budget)
            if found is None:
                raise LimitError(
                    f"sweep would keep more than {WIDEST} of the gateways open at once: they overlap widely."
                )
            self.program, nodes = found
            most_nodes = request.budget.memory // _BYTES_PER_NODE
            self._check_size(nodes, most_nodes, races=bool(wiring.propagating))
            variables = tuple(name for step in self.program.steps for name in step.variables)
            diagram, self.facts = compile_circuit(
                _votes_circuit(wiring),
                replace(request.diagram, order=variables, reorder="off"),
                node_limit=most_nodes,
                budget=request.budget,
                counters=request.counters,
            )
            self.facts["of"] = "works_if"
            if isinstance(request.diagram.order, str):
                self.facts["order"] = request.diagram.order
            self.layers = Layers(self.program, diagram, request.budget)

    def _check_size(self, guessed_nodes: Floats, most_nodes: int, races: bool) -> None:
        """Refuse before compiling. The guess at the nodes can be far too high, so only its root is trusted."""
        fewest_levels = _LEAST_GRIDS + 2.0 if races else 2.0
        least_work = float(np.sum(fewest_levels**self.program.widths * np.sqrt(guessed_nodes)))
        least_nodes = np.minimum(guessed_nodes, 1e4 * np.sqrt(guessed_nodes)).sum() / 4
        if least_work > effort.SWEEP * SECOND or least_nodes > most_nodes:
            raise self._too_wide()

    def _too_wide(self) -> LimitError:
        width = int(self.program.widths.max())
        return LimitError(
            f"sweep cannot fit this system: it would keep {width} gateways open at once, beside works_if."
        )

    def _work(self, grid: Grid, laws: StepLaws, importance: bool) -> float:
        return self.layers.work(len(Levels(grid, laws.has_start or importance))) * (
            _IMPORTANCE_COST if importance else 1
        )

    def _affordable(self, series: Series, laws: StepLaws, importance: bool, request: Request) -> list[Grid]:
        grids, total = [], 0.0
        for grid in series.grids:
            total += self._work(grid, laws, importance)
            levels = len(Levels(grid, laws.has_start or importance))
            needed = self.layers.memory(levels, importance) + _BYTES_PER_TABLE_ROW * levels * len(laws.keys)
            if (
                total > effort.SWEEP * SECOND * (_IMPORTANCE_COST if importance else 1)
                or needed > request.budget.memory
            ):
                break
            grids.append(grid)
        return grids

    def cost(self, system: System, times: Floats, request: Request) -> float:
        laws = StepLaws(self.program, system)
        series = series_for(laws.race, float(times.max()), request.tolerance or AIMED_ERROR)
        needed = series.grids[: series.expected]
        if len(self._affordable(series, laws, request.importance, request)) < min(len(needed), _LEAST_GRIDS):
            return math.inf
        plain = sum(self._work(grid, laws, False) + _SETUP for grid in needed)
        ranking = sum(self._work(grid, laws, True) for grid in needed) if request.importance else 0.0
        return plain * len(times) + ranking

    def evaluate(self, system: System, times: Floats, request: Request) -> Outcome:
        laws, rows, has_stopped = StepLaws(self.program, system), [], False
        variations = Variations(self.program, system, laws) if request.importance else None
        with progress("Times", len(times), shown=len(times) > 1) as advance:
            for index, time in enumerate(times.tolist(), 1):
                row, measures, stopped = self._at(time, laws, variations if index == len(times) else None, request)
                rows.append(row)
                has_stopped |= stopped
                advance(1)
        escaped, local, reliability, error = np.array(rows).T
        outcome = Outcome(escaped, local, reliability, error, diagram=self.facts)
        outcome = replace(outcome, is_enough=has_stopped and outcome.meets(LOOSE_AIM))
        if variations is None:
            return outcome
        return self._with_importance(system, times[-1:], outcome, variations, measures, request)

    def _at(
        self, time: float, laws: StepLaws, variations: Variations | None, request: Request
    ) -> tuple[Floats, Measures, bool]:
        """The two parts, the reliability and the error; the variations' measures; and whether it hurried to stop."""
        tolerance, both_ways = request.tolerance or AIMED_ERROR, variations is not None
        with timed(request.counters, "integrals"):
            series = series_for(laws.race, time, tolerance)
        grids = self._affordable(series, laws, both_ways, request)
        if len(grids) < min(len(series.grids), _LEAST_GRIDS):
            raise self._too_wide()
        works = [self._work(grid, laws, both_ways) for grid in grids]
        patience = effort.SHORT_WAIT * SECOND * (_IMPORTANCE_COST if both_ways else 1)
        patience = patience if self.is_hurried and not request.tolerance else math.inf
        is_one_grid = len(series.grids) == 1
        totals, measures = Totals(len(self.program.steps), is_one_grid), Measures(is_one_grid)
        with progress("Sweep", sum(works[: series.expected])) as advance:
            for count, (grid, work) in enumerate(zip(grids, works, strict=True), 1):
                levels = Levels(grid, laws.has_start or both_ways)
                with timed(request.counters, "integrals"):
                    tables = tables_for(laws.keys, levels)
                with timed(request.counters, "sweeps"):
                    passes = Passes(self.layers, tables, laws.table_of, request.budget)
                    totals.add(grid, passes.forward(lambda share, work=work: advance(share * work), keep=both_ways))  # type: ignore[misc]
                    if variations is not None:
                        measures.add(grid, variations.measures(levels, tables, passes.slopes(), passes.escaped))
                request.counters["nodes_visited"] += int(passes.sizes.sum())
                is_settled = not both_ways or measures.meets(_IMPORTANCE_SLACK * tolerance)
                if count >= _LEAST_GRIDS and totals.meets(tolerance) and (is_settled or count > series.expected + 1):
                    break
                is_overdue = count >= max(series.expected, _LEAST_GRIDS) and sum(works[: count + 1]) > patience
                if is_overdue and totals.meets(LOOSE_AIM):
                    return totals.row, measures, True
        return totals.row, measures, False

    def _with_importance(
        self,
        system: System,
        time: Floats,
        plain: Outcome,
        variations: Variations,
        measures: Measures,
        request: Request,
    ) -> Outcome:
        events, whole = system.events, float(plain.unreliability[-1])
        column_of = {event: column for column, event in enumerate(events)}
        table = np.zeros((4, len(events)))
        table[[FORCED, REMOVED]] = whole  # an event that is in no step changes nothing
        forced_error = np.full(len(events), plain.error[-1])
        varied = [column_of[event] for event in variations.events]
        table[:, varied], forced_error[varied] = measures.limit.value, measures.forced_error()
        for event in variations.in_two_steps:
            runs = (system.with_laws({event: law}) for law in (ALWAYS, NEVER))
            outcomes = [self.evaluate(run, time, replace(request, importance=False)) for run in runs]
            forced, removed = (outcome.unreliability[0] for outcome in outcomes)
            forced_error[column_of[event]] = outcomes[0].error[0]
            table[:, column_of[event]] = forced, removed, forced - removed, whole - removed
        chance = probabilities(list(events.values()), time)[0][:, 0]
        forced, removed = table[[FORCED, REMOVED]].clip(0, 1)
        found = importance_from(
            list(events), chance, whole, forced, removed, birnbaum=table[BIRNBAUM], gain=table[GAIN]
        )
        return replace(plain, importance=found, forced_error=forced_error)


def _votes_circuit(wiring: Wiring) -> Circuit:
    circuit = Circuit()

    def lost(name: str) -> int:
        if name in wiring.gateways or not (name in wiring.attackers_of or name in wiring.causes_of):
            return circuit.event(name)
        attacks = [attacker + PROPAGATED for attacker in wiring.attackers_of.get(name, ())]
        return circuit.any_of(map(circuit.event, [name, *attacks, *wiring.causes_of.get(name, ())]))

    add_votes(circuit, wiring.system, lost)
    return circuit

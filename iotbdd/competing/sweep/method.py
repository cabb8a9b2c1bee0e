"""The sweep, on ever finer grids until the extrapolated result meets its aim."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from iotbdd.competing.engine import AIMED_ERROR, SECOND, Outcome, Request, timed
from iotbdd.competing.extrapolation import Extrapolation
from iotbdd.competing.structure import add_votes
from iotbdd.competing.sweep.grid import Grid, Series, series_for
from iotbdd.competing.sweep.importance import BIRNBAUM, FORCED, GAIN, REMOVED, Variations
from iotbdd.competing.sweep.order import WIDEST, best_program
from iotbdd.competing.sweep.passes import Layers, Passes
from iotbdd.competing.sweep.tables import Levels, StepLaws, tables_for
from iotbdd.competing.system import PROPAGATED, System
from iotbdd.competing.wiring import Wiring
from iotbdd.core.errors import LimitError, quoted
from iotbdd.core.laws import ALWAYS, NEVER, Floats, probabilities
from iotbdd.core.progress import progress
from iotbdd.core.results import Importance, importance_from
from iotbdd.faulttree.circuit import Circuit
from iotbdd.faulttree.compiler import compile_circuit

_MOST_WORK = 120 * SECOND  # for one time
_LEAST_GRIDS = 3
_BYTES_PER_NODE = 150


def _check_spread(wiring: Wiring) -> None:
    why = "since the time of that escape would matter to other devices."
    for name in wiring.selective:
        if name in wiring.gateways:
            raise LimitError(f"sweep cannot take the victims of {quoted(name)}, which is a relay, {why}")
    for victim, attackers in wiring.attackers_of.items():
        if not isinstance(victim, str) or victim in wiring.gateways:
            what = f"the gateway {quoted(victim)}" if isinstance(victim, str) else f"a link of {quoted(victim[0])}"
            raise LimitError(f"sweep cannot take {what} among the victims of {quoted(attackers[0])}, {why}")


class Sweep:
    name = "sweep"

    def __init__(self, wiring: Wiring, request: Request) -> None:
        _check_spread(wiring)
        with timed(request.counters, "building"):
            found = best_program(wiring, request.budget)
            if found is None:
                raise LimitError(
                    f"sweep would keep more than {WIDEST} of the gateways open at once: they overlap widely."
                )
            self.program, nodes = found
            most_nodes = request.budget.memory // _BYTES_PER_NODE
            least_work = float(np.sum((5.0 if wiring.propagating else 2.0) ** self.program.widths * np.sqrt(nodes)))
            if least_work > _MOST_WORK or np.minimum(nodes, 1e4 * np.sqrt(nodes)).sum() > 4 * most_nodes:
                raise self._too_wide()
            order = [name for step in self.program.steps for name in step.variables]
            options = {"node_limit": most_nodes, "budget": request.budget, "counters": request.counters}
            diagram = compile_circuit(_votes_circuit(wiring), order=order, reorder="off", **options)  # type: ignore[arg-type]
            self.layers = Layers(self.program, diagram, request.budget)

    def _too_wide(self) -> LimitError:
        width = int(self.program.widths.max())
        return LimitError(
            f"sweep cannot fit this system: it would keep {width} gateways open at once, beside works_if."
        )

    def _work(self, grid: Grid, laws: StepLaws, importance: bool) -> float:
        return self.layers.work(len(Levels(grid, laws.has_start or importance))) * (4 if importance else 1)

    def _affordable(self, series: Series, laws: StepLaws, importance: bool, request: Request) -> list[Grid]:
        grids, total = [], 0.0
        for grid in series.grids:
            total += self._work(grid, laws, importance)
            levels = len(Levels(grid, laws.has_start or importance))
            needed = self.layers.memory(levels, importance) + 200 * levels * len(laws.keys)
            if total > _MOST_WORK * (4 if importance else 1) or needed > request.budget.memory:
                break
            grids.append(grid)
        return grids

    def cost(self, system: System, times: Floats, request: Request) -> float:
        laws = StepLaws(self.program, system)
        series = series_for(laws.race, float(times.max()), request.tolerance or AIMED_ERROR)
        needed = series.grids[: series.expected]
        if len(self._affordable(series, laws, request.importance, request)) < min(len(needed), _LEAST_GRIDS):
            return math.inf
        plain = sum(self._work(grid, laws, False) + 1e-3 * SECOND for grid in needed)
        return plain * len(times) + sum(self._work(grid, laws, True) for grid in needed) * request.importance

    def evaluate(self, system: System, times: Floats, request: Request) -> Outcome:
        laws, rows = StepLaws(self.program, system), []
        variations = Variations(self.program, system, laws) if request.importance else None
        with progress("Times", len(times), shown=len(times) > 1) as advance:
            for index, time in enumerate(times.tolist(), 1):
                row, measures = self._at(time, laws, variations if index == len(times) else None, request)
                rows.append(row)
                advance(1)
        outcome = Outcome(*np.array(rows).T)
        if variations is None:
            return outcome
        whole = float(outcome.unreliability[-1])
        return replace(outcome, importance=self._importance(system, times[-1:], whole, variations, measures, request))

    def _at(
        self, time: float, laws: StepLaws, variations: Variations | None, request: Request
    ) -> tuple[Floats, Floats]:
        """The escaped part, the local part, the reliability and the error; and the variations' measures."""
        tolerance, both_ways = request.tolerance or AIMED_ERROR, variations is not None
        with timed(request.counters, "integrals"):
            series = series_for(laws.race, time, tolerance)
        grids = self._affordable(series, laws, both_ways, request)
        if len(grids) < min(len(series.grids), _LEAST_GRIDS):
            raise self._too_wide()
        works = [self._work(grid, laws, both_ways) for grid in grids]
        totals, measures = _Totals(len(self.program.steps), is_one_grid=len(series.grids) == 1), Extrapolation()
        with progress("Sweep", sum(works[: series.expected])) as advance:
            for count, (grid, work) in enumerate(zip(grids, works, strict=True), 1):
                levels = Levels(grid, laws.has_start or both_ways)
                with timed(request.counters, "integrals"):
                    tables = tables_for(laws.keys, levels)
                with timed(request.counters, "sweeps"):
                    passes = Passes(self.layers, tables, laws.table_of, request.budget)
                    totals.add(grid, passes.forward(lambda share, work=work: advance(share * work), keep=both_ways))  # type: ignore[misc]
                    if variations is not None:
                        measures.add(
                            grid.division, variations.measures(levels, tables, passes.slopes(), passes.escaped)
                        )
                request.counters["nodes_visited"] += int(passes.sizes.sum())
                is_settled = not both_ways or (measures.error[:2] <= 100 * tolerance * measures.value[:2]).all()
                if count >= _LEAST_GRIDS and totals.meets(tolerance) and (is_settled or count > series.expected + 1):
                    break
        return totals.row, measures.value

    def _importance(
        self, system: System, time: Floats, whole: float, variations: Variations, measures: Floats, request: Request
    ) -> Importance:
        events = system.events
        column_of = {event: column for column, event in enumerate(events)}
        table = np.zeros((4, len(events)))
        table[[FORCED, REMOVED]] = whole  # an event that is in no step changes nothing
        table[:, [column_of[event] for event in variations.events]] = measures
        for event in variations.in_two_steps:
            runs = (system.with_laws({event: law}) for law in (ALWAYS, NEVER))
            forced, removed = (
                self.evaluate(run, time, replace(request, importance=False)).unreliability[0] for run in runs
            )
            table[:, column_of[event]] = forced, removed, forced - removed, whole - removed
        chance = probabilities(list(events.values()), time)[0][:, 0]
        forced, removed = table[[FORCED, REMOVED]].clip(0, 1)
        return importance_from(list(events), chance, whole, forced, removed, birnbaum=table[BIRNBAUM], gain=table[GAIN])


class _Totals:
    """Extrapolates −log R, which adds up over a system's parts, and the share of U that escaped."""

    def __init__(self, steps: int, is_one_grid: bool) -> None:
        self.limit = Extrapolation()
        self.rounding = 2e-14 + 2e-16 * steps
        self.is_one_grid = is_one_grid
        self.row = np.zeros(4)

    def add(self, grid: Grid, sums: Floats) -> None:
        escaped, local, works = sums.tolist()
        failed = escaped + local
        hazard = -math.log1p(-failed) if failed < 0.5 else -math.log(max(works, 1e-320))
        self.limit.add(grid.division, np.array([hazard, escaped / (failed or 1), local / (failed or 1)]))
        hazard, *shares = np.maximum(self.limit.value, 0).tolist()
        failed, works = -math.expm1(-hazard), math.exp(-hazard) if works else 0.0
        error = 0.0
        if not self.is_one_grid:
            error = math.exp(-max(hazard - self.limit.error[0], 0)) * self.limit.error[0]
            # A miss in one escape's chance counts only where all else works, which is works / calm at most.
            is_small = grid.absolute_miss < 1e-3 * grid.least_calm
            missed = grid.absolute_miss * (min(works / grid.least_calm, 1) if is_small else 1)
            error += min(missed, 4 * grid.relative_miss * failed) if grid.relative_miss < 1e-3 else missed
        escaped, local = (failed * share / (sum(shares) or 1) for share in shares)
        self.row = np.array([escaped, local, works, min(error + self.rounding * failed, 1.0)])

    def meets(self, tolerance: float) -> bool:
        escaped, local, _, error = self.row
        is_split = self.limit.error[1] <= 10 * tolerance * self.limit.value[1] + 1e-15
        return bool(error <= max(tolerance, 2 * self.rounding) * (escaped + local) and is_split)


def _votes_circuit(wiring: Wiring) -> Circuit:
    circuit = Circuit()

    def lost(name: str) -> int:
        if name in wiring.gateways or not (name in wiring.attackers_of or name in wiring.causes_of):
            return circuit.event(name)
        attacks = [attacker + PROPAGATED for attacker in wiring.attackers_of.get(name, ())]
        return circuit.any_of(map(circuit.event, [name, *attacks, *wiring.causes_of.get(name, ())]))

    add_votes(circuit, wiring.system, lost)
    return circuit

"""Masks, the minimal ways to an accident, with their accident functions and the fault tree that they form."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from iotbdd.core.arrays import Flags, Floats, Ints
from iotbdd.core.laws import Probability
from iotbdd.core.limits import Budget
from iotbdd.core.quantities import rounded
from iotbdd.faulttree.tree import FaultTree, Gate
from iotbdd.markov.minimisation import Minimiser
from iotbdd.markov.program import Program
from iotbdd.markov.solvers import transient
from iotbdd.markov.space import StateSpace


@dataclass(frozen=True, eq=False)
class Mask:
    """One minimal way to an accident, on the chain in which accidents do not absorb.

    Attributes
    ----------
    conditions
        All of these hold, each on one variable.
    states
        The states that match, one row each, with the variables in the model's order.
    route
        The fewest events that lead from the start to such a state. The shorter, the smaller the margin of safety.
    probability
        The accident function: the probability of those states, at each time.
    """

    conditions: tuple[str, ...]
    states: Ints
    route: tuple[str, ...]
    probability: Floats

    def __post_init__(self) -> None:
        self.states.flags.writeable = self.probability.flags.writeable = False

    def __str__(self) -> str:
        return " and ".join(self.conditions) or "true"


def _condition_text(name: str, domain: Ints, allowed: Flags) -> str:
    edges = np.flatnonzero(np.diff(allowed, prepend=False, append=False)).reshape(-1, 2).tolist()
    if len(edges) > 1 and np.count_nonzero(~allowed) == 1:
        return f"{name} != {domain[~allowed][0]}"
    runs = []
    for start, end in edges:
        low, high = domain[start], domain[end - 1]
        if low == high:
            runs.append(f"{name} == {low}")
        elif start == 0:
            runs.append(f"{name} <= {high}")
        else:
            runs.append(f"{name} >= {low}" if end == len(domain) else f"{low} <= {name} <= {high}")
    return runs[0] if len(runs) == 1 else f"({' or '.join(runs)})"


def find_masks(space: StateSpace, times: Floats, budget: Budget) -> tuple[tuple[Mask, ...], FaultTree, Floats]:
    """The masks, the likeliest first; their fault tree at the last time; and the probability that any holds."""
    model = space.model
    names, domains = list(model.state), [np.unique(column) for column in space.states.T]
    minimiser = Minimiser(Program(names, model._constants), domains, budget)
    holds: dict[str, Flags] = {}
    matches: dict[tuple[str, ...], Flags] = {}
    for cube in minimiser.primes(model._accident):
        budget.check_memory(18.0 * len(space.states) * (len(holds) + len(matches)), "the masks' accident functions")
        texts, match = [], np.ones(len(space.states), bool)
        for column, bits in sorted(cube.items()):
            allowed = minimiser.allowed(column, bits)
            texts.append(text := _condition_text(names[column], domains[column], allowed))
            if text not in holds:
                holds[text] = allowed[np.searchsorted(domains[column], space.states[:, column])]
            match &= holds[text]
        if match.any():
            matches[tuple(texts)] = match
    used = list(dict.fromkeys(text for texts in matches for text in texts))
    rows = [space.accident, *matches.values(), *(holds[text] for text in used)]
    values, _ = transient(space.chain, times, np.array(rows), budget)
    masks = [
        Mask(texts, space.states[match], space.route(match), chances)
        for (texts, match), chances in zip(matches.items(), values[1:], strict=False)
    ]
    masks.sort(key=lambda mask: (-rounded(mask.probability[-1], 9), len(mask.route), mask.conditions))
    gates = {f"mask_{number}": Gate("and", mask.conditions) for number, mask in enumerate(masks, 1)}
    laws = {text: Probability(chance) for text, chance in zip(used, values[1 + len(masks) :, -1].tolist(), strict=True)}
    top = {"accident": Gate("or", tuple(gates))}
    return tuple(masks), FaultTree(top | gates, laws, "accident", name=model.name, time_unit=model.time_unit), values[0]

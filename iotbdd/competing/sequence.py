"""The probability that independent events happen in a given order."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence

import numpy as np

from iotbdd.competing import _integrals
from iotbdd.core.arrays import Floats
from iotbdd.core.errors import InputError, LimitError, warn
from iotbdd.core.laws import Exponential, Law, LawLike, as_law
from iotbdd.core.quadrature import (
    capped_hazards,
    chebyshev_rule,
    is_blurred,
    other_edges,
    panel_nodes,
    rises,
    tame_panels,
)
from iotbdd.core.quantities import Times, as_times

_LONGEST_SEQUENCE = 100
_AGREEMENT = 1e-10  # between two grids, relative
_MOST_GRIDS = 6  # each has twice the panels of the last


def sequence_probability(laws: Iterable[LawLike], times: Times | None = None) -> Floats:
    """P(X1 → … → Xn): the probability that the events all happen by each time, strictly in this order.

    Exponential laws have a closed form, and the others are integrated to about 1e-12, relative. Two events that are
    both failed from the start are in no order. Times with a unit are converted to hours.

    Parameters
    ----------
    laws
        The law of each event, the first event first.
    times
        As for `analyze`.

    Returns
    -------
    numpy.ndarray
        A probability for each time.

    Examples
    --------
    >>> sequence_probability([{"rate": 5e-5}, {"rate": 1e-4}], 1000).round(4)
    array([0.0023])
    """
    chain, at = [as_law(law) for law in laws], as_times(times)
    if not 1 <= len(chain) <= _LONGEST_SEQUENCE:
        raise InputError(f"give the laws of 1 to {_LONGEST_SEQUENCE} events.")
    rates = np.array([law.rate for law in chain if isinstance(law, Exponential)])
    if len(rates) == len(chain):
        return np.array([_integrals.exponential_sequence(rates, time) for time in at])
    check_orderable([f"event {place}" for place, law in enumerate(chain, 1) if is_blurred(law)])
    start = float(chain[0].cdf(0.0))
    return _on_panels(chain, at, lambda hazards: _integrated(np.ones(hazards.shape[1:]), hazards, start))


def check_orderable(blurred: Sequence[str]) -> None:
    if len(blurred) > 1:
        raise LimitError(
            f"the laws of {blurred[0]} and {blurred[1]} are too sharp for floating point to tell which comes first. "
            "Give one of them a less extreme shape or sigma."
        )


def silenced_integrals(failure: Law, propagated: Law, times: Floats) -> tuple[Floats, Floats]:
    """P(it propagates by each time, before it fails locally), and P(it does so, but not before)."""
    start = float(propagated.cdf(0.0))

    def both(hazards: Floats) -> Floats:
        before = _integrated(np.exp(-hazards[0]), hazards[1:], start * float(failure.sf(0.0)))
        after = _integrated(-np.expm1(-hazards[0]), hazards[1:], start * float(failure.cdf(0.0)))
        return np.array([before, after])

    before, after = _on_panels([failure, propagated], times, both)
    return before, after


def _on_panels(laws: Sequence[Law], times: Floats, integrals: Callable[[Floats], Floats]) -> Floats:
    """The integrals at the times. `integrals` takes H for each law, panel and node, and gives them at each edge."""

    def on(edges: Floats) -> Floats:
        nodes = panel_nodes(edges, chebyshev_rule(21 + 2 * len(laws))[0])
        hazards = capped_hazards(laws, nodes.ravel()).reshape(len(laws), *nodes.shape)
        return integrals(hazards)[..., np.searchsorted(edges, times)]

    edges = tame_panels(laws, times, negligible=1e-16, step=min(2.0, 6 / len(laws)))
    values = on(edges)
    if all(law._is_charted for law in laws):
        return values
    for _ in range(_MOST_GRIDS):
        edges = other_edges(edges, laws, times)
        coarser, values = values, on(edges)
        # Just after a law begins, the rounding of the time alone spoils a value, so the largest sets a floor.
        gap = float((np.abs(values - coarser) / (values + 1e-3 * values.max() + 1e-300)).max())
        if gap <= _AGREEMENT:
            return values
    warn(
        f"two grids differ by {gap:.1g} of an integral over a law that is not smooth, so trust no more digits than "
        "that. List the times at which the law bends or jumps in its attribute 'kinks'."
    )
    return values


def _integrated(inner: Floats, hazards: Floats, start: float) -> Floats:
    """The nested integral of `inner` against the laws, at each edge."""
    _, derivative, integral = chebyshev_rule(inner.shape[1])
    _integrals.nested_integrals(inner, rises(hazards), derivative, integral, start)
    return np.append(start if len(hazards) == 1 else 0.0, inner[:, -1])

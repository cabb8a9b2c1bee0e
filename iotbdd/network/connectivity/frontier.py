"""The frontier search, as a stream of layers that a caller either evaluates and drops, or keeps."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from iotbdd.core.errors import LimitError
from iotbdd.core.limits import Budget
from iotbdd.core.narrow import GROWTH
from iotbdd.core.options import option
from iotbdd.core.progress import progress
from iotbdd.network.connectivity._frontier import Search
from iotbdd.network.connectivity.order import widths
from iotbdd.network.mesh import Ends

# The first states of every layer. The last two occur only when the search chooses the pair as it goes:
# the first of the pair is cut off before a second was chosen, and a third was chosen.
JOINED, CUT, CUT_EARLY, VOID = range(4)
SINKS = 4

WIDEST = 16
BYTES_PER_STATE = 100
DOING = "the exact search"
_LEAST_GROWTH = 2.3  # below `GROWTH`, so that a search is given up only when it is sure to be too long


class TooWide(LimitError):
    """The frontier does not fit the kernel's slots, which says nothing yet about the size of the diagram."""


class Layer(NamedTuple):
    """Each state's low and high child, among the `below` states of the next layer.

    High means that the "link" or the "node" has failed, or for a "choice" that the node is one of the pair.
    A "sure" link cannot fail.
    """

    kind: str
    number: int
    children: NDArray[np.int32]
    below: int


def layers(
    ends: Sequence[Ends],
    order: Sequence[int],
    terminals: Collection[int],
    can_fail: Callable[[str, int], bool],
    budget: Budget,
    *,
    any_pair: bool = False,
    most_states: float = np.inf,
) -> Iterator[Layer]:
    """Decide the links in this order, and each node when it is first met.

    The terminals, which must not fail, are all to be joined. With `any_pair` they may fail, and two are chosen.
    The search gives up as soon as it is clear that it will pass `most_states`.
    """
    wide = widths(ends, order)
    if max(wide, default=0) > WIDEST:
        raise TooWide(
            f"the mesh is too dense to solve exactly: the best order found keeps {max(wide)} nodes open at once, "
            f"over the limit of {WIDEST}. Use {option('method', 'simulate')}."
        )
    last = {node: step for step, link in enumerate(order) for node in ends[link]}
    ranks = {node: rank for rank, node in enumerate(sorted(last, key=last.__getitem__))}
    still_to_come = np.cumsum(_LEAST_GROWTH ** np.array(wide[::-1]))[::-1] / _LEAST_GROWTH ** np.array(wide)
    search, free, unseen, states = Search(any_pair), list(range(WIDEST)), len(terminals), 0
    slots: dict[int, int] = {}

    def decide(kind: str, number: int, step: Callable[..., NDArray[np.int32]], *arguments: int) -> Layer:
        nonlocal states
        states += search.count
        budget.check_time(DOING)
        budget.check_memory(search.count * BYTES_PER_STATE, DOING)
        return Layer(kind, number, step(*arguments), search.count)

    with progress("Searching", sum(GROWTH**width for width in wide)) as advance:
        for step, link in enumerate(order):
            if states + search.count * min(still_to_come[step], 1000 if search.count > 10_000 else 0) > most_states:
                raise LimitError(f"{DOING} would take too long.")
            entering = 0
            for node in ends[link]:
                if node not in slots:
                    slot = slots[node] = free.pop()
                    search.enter(slot, ranks[node])
                    if can_fail("node", node):
                        yield decide("node", node, search.node, slot)
                    if node in terminals and any_pair:
                        yield decide("choice", node, search.choice, slot)
                    elif node in terminals:
                        entering, unseen = entering | 1 << slot, unseen - 1
            (a, b), fails = ends[link], can_fail("link", link)
            leaving = (last[a] == step, last[b] == step and a != b)
            arguments = (slots[a], slots[b], *leaving, entering, any_pair or not unseen, fails)
            yield decide("link" if fails else "sure", link, search.link, *arguments)
            free += [slots.pop(node) for node, leaves in zip((a, b), leaving, strict=True) if leaves]
            advance(GROWTH ** wide[step])


def kept(stream: Iterable[Layer], bytes_per_state: int, budget: Budget) -> list[Layer]:
    found, states = [], 0
    for layer in stream:
        found.append(layer)
        states += layer.below
        budget.check_memory(states * bytes_per_state + layer.below * BYTES_PER_STATE, "keeping the diagram")
    return found


def at_start(columns: int) -> NDArray[np.float64]:
    """All of the mass, on the one state of the first layer."""
    mass = np.zeros((SINKS + 1, columns))
    mass[SINKS] = 1
    return mass

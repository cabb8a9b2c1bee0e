"""Orders of a graph's nodes that keep few of them half-done, which is what a sweep or a frontier search pays for."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np

from iotbdd.core._narrow import beam_order
from iotbdd.core.arrays import flat_lists
from iotbdd.core.walks import Node

GROWTH = 3.5  # about how many times more states each further node on a frontier brings
FEW_NODES = 5  # any order of so few will do

_FIRST_BEAM, _WIDEST_BEAM = 4, 1024
_FORESIGHTS = (6.0, 40.0)  # links; the first suits irregular graphs, and the second grids
_MOST_WORK = 3e8  # neighbours looked at in one search: about a second


def narrow_orders(
    nodes: Sequence[Node], neighbours: Callable[[Node], Iterable[Node]], is_worth: Callable[[int], bool]
) -> Iterator[list[Node]]:
    """Orders of a connected graph, from searches with ever wider beams. They end at once if it is far too wide.

    The first beam is always tried, and a wider one if `is_worth` its width.
    """
    number_of = {node: number for number, node in enumerate(nodes)}
    starts, others = flat_lists(sorted({number_of[other] for other in neighbours(node)}) for node in nodes)
    beam, finish = _FIRST_BEAM, len(nodes) - 1
    while beam == _FIRST_BEAM or (beam <= _WIDEST_BEAM and is_worth(beam)):
        # A search ends in a far corner, which is a good place to start the next. So is any place, to begin with.
        for foresight, anywhere in itertools.product(_FORESIGHTS, (True, False)):
            firsts = np.arange(len(nodes), dtype=np.int32) if anywhere else np.array([finish], dtype=np.int32)
            found = beam_order(starts, others, firsts, beam, GROWTH, foresight, _MOST_WORK)
            if found is None:
                return
            finish = found[-1]
            yield [nodes[number] for number in found]
        beam *= 4

"""What a backend is asked to build, and what it gives back."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

from iotbdd.core.arrays import Ints

WORK_PER_SECOND = 3e7  # see Builder.work

# The arrays var, low and high, the node of each output, and the order in which the variables ended.
# The nodes of each output come before those of the next.
Exported = tuple[Ints, Ints, Ints, list[int], list[int]]


class Program(NamedTuple):
    """Gates ``(k, inputs)``, each true when k or more of its inputs are, and each after its inputs.

    An input or an output is a literal: twice a slot, plus 1 to negate it. Slot 0 is false. Then come the variables,
    and then the gates. `order` lists the variables, numbered from 0, from the top level down.
    """

    order: Sequence[int]
    gates: Sequence[tuple[int, Sequence[int]]]
    outputs: Sequence[int]


class Builder(Protocol):
    """Builds one program in a manager of its own, in as many instalments as the caller likes.

    One that can reorder also has ``sift(poll)``, which reorders the finished diagram once more.
    """

    @property
    def work(self) -> float:
        """The effort so far, in steps of the streaming kernel or their like. It does not depend on the machine."""

    @property
    def nodes_held(self) -> int:
        """The nodes made, less those that garbage collection took back."""

    @property
    def memory(self) -> int: ...

    def run(self, work_limit: float, poll: Callable[[], None]) -> bool:
        """Go on until done (True) or until `work` passes the limit (False). `poll` is called often, and may raise.

        Raises MemoryError past the builder's limit on memory or nodes.
        """

    def export(self) -> Exported: ...

"""How a user wants diagrams to be built, and the report of how one was."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from typing import NotRequired, TypedDict

from iotbdd.core.errors import InputError, check_choice, quoted
from iotbdd.core.names import known_name
from iotbdd.core.options import option

BUILDERS = ("auto", "dd", "cudd", "streaming")
ORDERS = ("auto", "dfs", "force")
REORDERINGS = ("auto", "on", "off")

Order = str | Iterable[str]


class DiagramFacts(TypedDict):
    """What ran. Of several modules' diagrams, the largest gives the first three, and `nodes` counts them all."""

    builder: str
    order: str | list[str]  # the one that it started from
    reorder: str
    nodes: int
    of: NotRequired[str]  # for a system: "fault tree", or "works_if" alone


@dataclass(frozen=True)
class DiagramOptions:
    """An order is one of ORDERS, or names from the top level down. Events that it leaves out come last."""

    builder: str = "auto"
    order: str | tuple[str, ...] = "auto"
    reorder: str = "auto"

    @classmethod
    def checked(cls, builder: str, order: Order, reorder: str, events: Collection[str]) -> DiagramOptions:
        check_choice(builder, BUILDERS, "builder")
        check_choice(reorder, REORDERINGS, "setting of reorder")
        if builder == "streaming" and reorder == "on":
            raise InputError(f"only dd and CUDD can reorder. Use {option('builder', 'cudd')}, or leave out one option.")
        if isinstance(order, str) and order not in events:
            return cls(builder, check_choice(order, ORDERS, "order"), reorder)
        if not isinstance(order, Iterable) or isinstance(order, set | frozenset):
            raise InputError(f"an order is one of {', '.join(ORDERS)}, or a list of events, but it is {quoted(order)}.")
        if isinstance(order, str):
            return cls(builder, order if order in ORDERS else (order,), reorder)
        names: dict[str, None] = {}
        for given in order:
            if (name := known_name(events, given, "event in the order,")) in names:
                raise InputError(f"the order lists {quoted(name)} twice. Remove one.")
            names[name] = None
        return cls(builder, tuple(names), reorder)

    @property
    def sets_order(self) -> bool:
        """Whether the user has a say in the order, so that no method may bring its own."""
        return self.order != "auto" or self.reorder == "on"

    def among(self, variables: Collection[str]) -> DiagramOptions:
        """Without the listed events that a diagram has no variable for."""
        if isinstance(self.order, str):
            return self
        return replace(self, order=tuple(name for name in self.order if name in variables))


AUTOMATIC = DiagramOptions()

"""What a network is made of."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass, field

from iotbdd.core.errors import InputError, KeyPath
from iotbdd.core.laws import LawLike
from iotbdd.network.periodic import PeriodicLoad


@dataclass(frozen=True, kw_only=True)
class Node:
    """A device. Without a `failure` law or a `load`, it never fails.

    Parameters
    ----------
    failure, repair
        The laws of its time to fail and of its time under repair.
    load
        For `load_bounds`.
    label
        Another name for it as a terminal, if no other node has the same.
    """

    failure: LawLike = None
    repair: LawLike = None
    load: PeriodicLoad | None = None
    label: str = ""


@dataclass(frozen=True)
class Link:
    """A link between two nodes. Parallel links fail independently.

    Parameters
    ----------
    source, target
        The names of the nodes at its ends.
    failure, repair, load
        As for a `Node`, but a link with no law is an error in an analysis.
    name
        ``A-B`` by default, then ``A-B#2`` for a parallel link.
    one_way
        Whether it carries only from `source` to `target`.
    """

    source: str
    target: str
    failure: LawLike = None
    _: KW_ONLY
    repair: LawLike = None
    load: PeriodicLoad | None = None
    name: str = ""
    one_way: bool = False
    _place: tuple[str | None, int | None, KeyPath] = field(default=(None, None, ()), repr=False, compare=False)

    def _error(self, message: str) -> InputError:
        file, line, path = self._place
        return InputError(message, file=file, line=line, path=path)

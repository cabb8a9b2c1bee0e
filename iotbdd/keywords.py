"""The keywords that `analyze`, `compile` and `availability` take for each kind of model. They tell what they mean."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, TypedDict

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from iotbdd.core.limits import Limits
    from iotbdd.core.quantities import Times


class Common(TypedDict, total=False):
    """Every kind takes these. An exact engine has no use for the seed and the executor."""

    method: str
    seed: int | None
    executor: Executor | None
    limits: Limits | None


class Building(Common, total=False):
    builder: str
    order: str | Iterable[str]
    reorder: str


class _Static(Building, total=False):
    importance: bool
    mttf: bool
    cut_sets: bool
    most_likely: int | None
    uncertainty: bool


class ForSystem(_Static, total=False):
    states: bool
    devices: bool
    tolerance: float | str | None


class ForTree(_Static, total=False):
    samples: int | None
    latent: Mapping[str, int] | None


class ForRepairedTree(Common, total=False):
    mttf: bool
    tolerance: float | str | None


class ForDynamicTree(Common, total=False):
    importance: bool
    mttf: bool
    max_states: int | None


class Joining(Common, total=False):
    terminals: Iterable[object] | None
    max_hops: int | None


class ForNetwork(Joining, total=False):
    importance: bool
    cut_sets: bool
    tolerance: float | None


class ForAutomaton(Common, total=False):
    mttf: bool
    masks: bool
    steady_state: bool
    max_states: int | None


class ForDowntime(Common, total=False):
    """Of `availability`, for a system or a static tree."""

    times: Times | None
    mttr: float | str | Mapping[str, float | str] | None
    importance: bool
    target: float | str | None
    uncertainty: bool
    tolerance: float | str | None


class ForRepairedNetwork(Joining, total=False):
    bins: int
    histories: int | None

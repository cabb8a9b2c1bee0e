"""Parameter studies: one compilation, a grid of laws and times in, arrays out."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import Executor
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from iotbdd import api
from iotbdd.competing.parts import REPAIR
from iotbdd.competing.system import System
from iotbdd.core.arrays import Floats
from iotbdd.core.errors import InputError, LimitError, quoted
from iotbdd.core.laws import Exponential, Law, LawLike, as_law
from iotbdd.core.limits import Budget, Limits
from iotbdd.core.names import known_name
from iotbdd.core.progress import progress
from iotbdd.core.quantities import Times, as_times, positive
from iotbdd.faulttree.tree import FaultTree
from iotbdd.sampling.batches import map_in_order
from iotbdd.study_results import DowntimeStudy, Events, Study

_MOST_POINTS = 1_000_000
_TASKS = 64  # enough to keep a cluster busy


def _points(compiled: Any, times: Floats, options: dict[str, Any], points: Sequence[dict[str, Law]]) -> list[Any]:
    results = [compiled.analyze(times, laws=laws, **options) for laws in points]
    return [(result.exact, result.notes, result.unreliability, result.error) for result in results]


def _downtimes(
    system: System, times: Times | None, method: str, options: dict[str, Any], points: Sequence[dict[str, Law]]
) -> list[Any]:
    from iotbdd.competing.repair.analysis import system_availability

    found = [system_availability(system.with_laws(laws), times, method=method, **options) for laws in points]
    return [(each.exact, each.notes, *(getattr(each, key) for key in DowntimeStudy._KEYS)) for each in found]


def _law(value: float | LawLike, event: str, model: System | FaultTree) -> Law:
    if not isinstance(value, Real):
        return as_law(value, model.time_unit)
    is_repair = event.endswith(REPAIR) and event not in model.events
    return Exponential(1 / positive(value, "a mean time to repair") if is_repair else float(value))


def study(
    model: Any,
    grid: Mapping[Events, Iterable[float | LawLike]],
    times: Times | None = None,
    *,
    method: str = "auto",
    seed: int | None = None,
    executor: Executor | None = None,
    limits: Limits | None = None,
) -> Any:
    """Analyse a system or a fault tree for every combination of some events' laws.

    Parameters
    ----------
    model
        A `System` or a `FaultTree`.
    grid
        For each axis, an event or a tuple of events, and the laws that they take in turn. A number is a rate.
        A name such as ``G1.repair`` sets that event's repair, and a number is then its mean time.
    times, method, seed
        As for `analyze`.
    executor
        Shares out the points. The result does not depend on it.
    limits
        For the compilation, and for each point.

    Returns
    -------
    Study or DowntimeStudy
        The second is for a system with repair, and is by default of the long run.

    Examples
    --------
    >>> from iotbdd import families
    >>> study(families.homes(1), {("G1", "G2"): [1e-5, 1e-4]}, times=[1000]).unreliability.round(4)
    array([[0.2178],
           [0.2545]])
    """
    if not isinstance(model, System | FaultTree):
        raise InputError(f"a study takes a System or a FaultTree, not a {type(model).__name__}.")
    axes = {key: tuple(v.tolist() if isinstance(v, np.ndarray) else v) for key, v in grid.items()}
    known, seen = model._law_names() if isinstance(model, System) else model.events, set()
    members = [
        [known_name(known, event, "event") for event in ((key,) if isinstance(key, str) else key)] for key in axes
    ]
    for event in itertools.chain(*members):
        if event in seen:
            raise InputError(f"the event {quoted(event)} is on two axes. Keep it on one.")
        seen.add(event)
    shape = tuple(map(len, axes.values()))
    if not all(shape):
        raise InputError("an axis has no values. Give each at least one.")
    if math.prod(shape) > _MOST_POINTS:
        raise LimitError(f"the grid is over the limit of {_MOST_POINTS:,} points. Use fewer values.")
    laws = [
        [_law(value, events[0], model) for value in values]
        for events, values in zip(members, axes.values(), strict=True)
    ]
    points = (
        {e: law for events, law in zip(members, point, strict=True) for e in events}
        for point in itertools.product(*laws)
    )
    size, at = math.ceil(math.prod(shape) / _TASKS), as_times(times, model.time_unit)
    options = {"seed": seed, "limits": limits}
    if isinstance(model, System) and (model._repairs() or not seen <= model.events.keys()):
        kind: type[Study | DowntimeStudy] = DowntimeStudy
        at = np.array([math.inf]) if times is None else at
        work = partial(_downtimes, model, None if times is None else at, method, options)
    else:
        kind, work = Study, partial(_points, api.compile(model, method=method, limits=limits), at, options)
    tasks = iter(lambda: list(itertools.islice(points, size)), [])
    rows: list[Any] = []
    seconds = Budget(limits).seconds * math.prod(shape)  # the time limit is for each point
    budget = Budget(Limits(seconds)) if seconds < math.inf else None
    with progress("Study", math.prod(shape)) as advance:
        for done in map_in_order(work, tasks, executor, budget):
            rows += done
            advance(len(done))
    exact, notes, *columns = zip(*rows, strict=True)
    arrays: dict[str, Any] = {
        key: np.reshape(each, (*shape, len(at))) for key, each in zip(kind._KEYS, columns, strict=True)
    }
    said = tuple(dict.fromkeys(itertools.chain(*notes)))
    return kind(axes=axes, times=at, exact=all(exact), time_unit=model.time_unit, notes=said, **arrays)

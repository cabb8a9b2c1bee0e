"""Families of systems that grow with one number, for studies of your own.

Gateways are named G1, G2, … and sensors S1, S2, …. The default laws are those of the published smart home.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from iotbdd.competing.parts import Device
from iotbdd.competing.system import System
from iotbdd.core import quantities
from iotbdd.core.errors import InputError
from iotbdd.core.laws import Exponential, LawLike, as_law

__all__ = ["grid", "homes", "line", "plane", "ring"]

_JITTER = 0.25  # of the spacing, by which a gateway of a plane may stand off its place
_GATEWAY, _FAILURE, _PROPAGATED = Exponential(1e-4), Exponential(2e-4), Exponential(5e-5)


def _devices(
    gateways: int, vias: Iterable[Iterable[int]], gateway: LawLike, failure: LawLike, propagated: LawLike
) -> dict[str, Device]:
    laws = [None if law is None else as_law(law) for law in (failure, propagated)]
    devices = dict.fromkeys((f"G{number + 1}" for number in range(gateways)), Device(failure=gateway))
    sensors = (Device([f"G{number + 1}" for number in via], laws[0], laws[1]) for via in vias)
    return devices | {f"S{number}": sensor for number, sensor in enumerate(sensors, 1)}


def homes(
    count: int,
    *,
    shared: bool = False,
    gateway: LawLike = _GATEWAY,
    failure: LawLike = _FAILURE,
    propagated: LawLike = _PROPAGATED,
) -> System:
    """Smart homes that must all work. Each needs 2 of its 3 sensors: one on each of two gateways, and one on both.

    Each home has its own two gateways, unless they are `shared` by all.

    Parameters
    ----------
    count
        How many homes.
    shared
        Whether all homes use the same two gateways.
    gateway, failure, propagated
        As for `line`.

    Returns
    -------
    System

    Examples
    --------
    >>> homes(6).gateways[-1], homes(6, shared=True).gateways
    ('G12', ('G1', 'G2'))
    """
    count = quantities.whole_number(count, "count", least=1)
    firsts = [0 if shared else 2 * home for home in range(count)]
    vias = [via for first in firsts for via in ([first], [first + 1], [first, first + 1])]
    votes = [{"at_least": 2, "of": [f"S{3 * home + sensor}" for sensor in (1, 2, 3)]} for home in range(count)]
    devices = _devices(firsts[-1] + 2, vias, gateway, failure, propagated)
    return System(devices, {"all": votes}, name=f"{count} smart home{'s' if count > 1 else ''}")


def _lattice(
    name: str,
    gateways: int,
    neighbours: Callable[[int], list[int]],
    own: int,
    zone: int | None,
    needed: float,
    laws: tuple[LawLike, LawLike, LawLike],
) -> System:
    own, needed = quantities.whole_number(own, "own"), quantities.probability(needed, "needed")
    zone = gateways if zone is None else quantities.whole_number(zone, "zone", least=1)
    vias: list[list[int]] = []
    votes: list[Any] = []
    for first in range(0, gateways, zone):
        start = len(vias)
        for number in range(first, min(first + zone, gateways)):
            vias += [[number]] * own + [[number, other] for other in neighbours(number)]
        if sensors := [f"S{index + 1}" for index in range(start, len(vias))]:
            votes.append({"at_least": max(1, math.ceil(needed * len(sensors) - 1e-9)), "of": sensors})
    if not votes:
        raise InputError("this system would have no sensor. Raise 'own'.")
    return System(_devices(gateways, vias, *laws), {"all": votes}, name=name)


def line(
    gateways: int,
    *,
    own: int = 1,
    shared: int = 1,
    zone: int | None = None,
    needed: float = 0.5,
    gateway: LawLike = _GATEWAY,
    failure: LawLike = _FAILURE,
    propagated: LawLike = _PROPAGATED,
) -> System:
    """Gateways in a row.

    Parameters
    ----------
    gateways
        How many.
    own, shared
        How many sensors each gateway has to itself, and how many it shares with the next.
    zone, needed
        The sensors of each `zone` gateways vote, and this share of them must work. By default all are one zone.
    gateway, failure, propagated
        The law of a gateway's failure, and those of a sensor's two.

    Returns
    -------
    System
    """
    count, shared = quantities.whole_number(gateways, "gateways", least=1), quantities.whole_number(shared, "shared")

    def neighbours(number: int) -> list[int]:
        return [number + 1] * shared if number + 1 < count else []

    return _lattice(f"Line of {count}", count, neighbours, own, zone, needed, (gateway, failure, propagated))


def ring(
    gateways: int,
    *,
    own: int = 1,
    shared: int = 1,
    zone: int | None = None,
    needed: float = 0.5,
    gateway: LawLike = _GATEWAY,
    failure: LawLike = _FAILURE,
    propagated: LawLike = _PROPAGATED,
) -> System:
    """A `line` whose last gateway shares sensors with the first.

    Parameters
    ----------
    gateways
        How many.
    own, shared, zone, needed, gateway, failure, propagated
        As for `line`.

    Returns
    -------
    System
    """
    count, shared = quantities.whole_number(gateways, "gateways", least=1), quantities.whole_number(shared, "shared")

    def neighbours(number: int) -> list[int]:
        return [(number + 1) % count] * shared

    return _lattice(f"Ring of {count}", count, neighbours, own, zone, needed, (gateway, failure, propagated))


def grid(
    rows: int,
    columns: int,
    *,
    own: int = 1,
    shared: int = 1,
    zone: int | None = None,
    needed: float = 0.5,
    gateway: LawLike = _GATEWAY,
    failure: LawLike = _FAILURE,
    propagated: LawLike = _PROPAGATED,
) -> System:
    """As `line`, with sensors shared with the gateway below and with the one to the right. Numbers run down columns.

    Parameters
    ----------
    rows, columns
        How many gateways stand in each direction.
    own, shared, zone, needed, gateway, failure, propagated
        As for `line`.

    Returns
    -------
    System
    """
    rows, columns = quantities.whole_number(rows, "rows", least=1), quantities.whole_number(columns, "columns", least=1)
    count, shared = rows * columns, quantities.whole_number(shared, "shared")

    def neighbours(number: int) -> list[int]:
        below = [number + 1] if (number + 1) % rows else []
        beside = [number + rows] if number + rows < count else []
        return (below + beside) * shared

    return _lattice(f"Grid of {rows} × {columns}", count, neighbours, own, zone, needed, (gateway, failure, propagated))


def plane(
    gateways: int,
    sensors: int,
    *,
    reach: float = 0.95,
    needed: float = 0.5,
    seed: int = 0,
    gateway: LawLike = _GATEWAY,
    failure: LawLike = _FAILURE,
    propagated: LawLike = _PROPAGATED,
) -> System:
    """Gateways near the points of a square lattice, and sensors scattered among them. All sensors share one vote.

    Parameters
    ----------
    gateways, sensors
        How many of each.
    reach
        How far a gateway hears, in spacings of the lattice. A sensor that none hears uses the nearest.
    needed
        The share of the sensors that must work.
    seed
        Chooses the positions.
    gateway, failure, propagated
        As for `line`.

    Returns
    -------
    System

    Examples
    --------
    >>> len(plane(9, 100).devices)
    109
    """
    count = quantities.whole_number(gateways, "gateways", least=1)
    sensors = quantities.whole_number(sensors, "sensors", least=1)
    reach, needed = quantities.positive(reach, "reach"), quantities.probability(needed, "needed")
    random = np.random.default_rng(quantities.whole_number(seed, "seed"))
    lattice = np.column_stack(np.divmod(np.arange(count), math.isqrt(count)))
    masts = lattice + random.uniform(-_JITTER, _JITTER, (count, 2))
    vias = []
    for place in lattice[random.integers(count, size=sensors)] + random.uniform(-0.5, 0.5, (sensors, 2)):
        distances = np.hypot(*(masts - place).T)
        vias.append(np.flatnonzero(distances <= max(reach, distances.min())).tolist())
    names = [f"S{number + 1}" for number in range(sensors)]
    vote = {"at_least": max(1, math.ceil(needed * sensors - 1e-9)), "of": names}
    return System(_devices(count, vias, gateway, failure, propagated), vote, name=f"Plane of {count}")

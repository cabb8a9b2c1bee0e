"""Which gateways lie within some distance of each device."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from iotbdd.competing.parts import Position
from iotbdd.core.arrays import Floats
from iotbdd.core.errors import LimitError
from iotbdd.core.options import option

_EARTH = 6_371_008.8  # its mean radius, in metres
_MOST_LINKS = 5_000_000  # a system file with more would be too large to read back


def _points(positions: Mapping[str, Position]) -> Floats:
    degrees = [(each["lat"], each["lon"]) for each in positions.values() if isinstance(each, Mapping)]
    if not degrees:
        return np.array(list(positions.values()), dtype=np.float64)
    lat, lon = np.radians(degrees).T
    return _EARTH * np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])


def within(devices: Mapping[str, Position], gateways: Mapping[str, Position], metres: float) -> dict[str, list[str]]:
    """Positions are all in degrees, where distance runs along the ground, or all in metres."""
    from scipy.spatial import KDTree

    if not devices or not gateways:
        return {name: [] for name in devices}
    if isinstance(next(iter(gateways.values())), Mapping):
        metres = 2 * _EARTH * np.sin(min(metres / (2 * _EARTH), np.pi / 2))  # the chord
    tree, points, names = KDTree(_points(gateways)), _points(devices), list(gateways)
    if tree.query_ball_point(points, metres, return_length=True).sum() > _MOST_LINKS:
        raise LimitError(f"this range gives over {_MOST_LINKS:,} links. Lower {option('range')}.")
    near = tree.query_ball_point(points, metres, return_sorted=True)
    return {name: [names[at] for at in found] for name, found in zip(devices, near, strict=True)}

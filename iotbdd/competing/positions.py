"""Positions as points, among which distances are straight lines."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

import numpy as np

from iotbdd.competing.parts import Position
from iotbdd.core.arrays import Floats

_EARTH = 6_371_008.8  # its mean radius, in metres
METRES_A_DEGREE = _EARTH * np.pi / 180  # along a meridian


def points_of(positions: Iterable[Position]) -> Floats:
    """Positions are all in degrees, or all in metres."""
    positions = list(positions)
    degrees = [(each["lat"], each["lon"]) for each in positions if isinstance(each, Mapping)]
    if not degrees:
        return np.array(positions, dtype=np.float64)
    lat, lon = np.radians(degrees).T
    return _EARTH * np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])


def straight(metres: float, points: Floats) -> float:
    """The length of the line between two of these points that lie so far apart along the ground."""
    return metres if points.shape[1] == 2 else float(2 * _EARTH * np.sin(min(metres / (2 * _EARTH), np.pi / 2)))

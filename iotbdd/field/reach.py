"""Which gateways lie within some distance of each device."""

from __future__ import annotations

from collections.abc import Mapping

from iotbdd.competing.parts import Position
from iotbdd.competing.positions import points_of, straight
from iotbdd.core.errors import LimitError
from iotbdd.core.options import option

_MOST_LINKS = 5_000_000  # a system file with more would be too large to read back


def within(devices: Mapping[str, Position], gateways: Mapping[str, Position], metres: float) -> dict[str, list[str]]:
    """Positions are all in degrees, where distance runs along the ground, or all in metres."""
    from scipy.spatial import KDTree

    if not devices or not gateways:
        return {name: [] for name in devices}
    tree, points, names = KDTree(points_of(gateways.values())), points_of(devices.values()), list(gateways)
    metres = straight(metres, points)
    if tree.query_ball_point(points, metres, return_length=True).sum() > _MOST_LINKS:
        raise LimitError(f"this range gives over {_MOST_LINKS:,} links. Lower {option('range')}.")
    near = tree.query_ball_point(points, metres, return_sorted=True)
    return {name: [names[at] for at in found] for name, found in zip(devices, near, strict=True)}

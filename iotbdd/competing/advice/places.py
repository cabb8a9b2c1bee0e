"""What positions show: the gateways in reach of a device, and where a new one would help most."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np

from iotbdd.competing.positions import points_of, straight
from iotbdd.competing.system import System

_MOST_SITES = 500  # the neediest devices; a good site has one of them near it
_PLACES = 3


class Ground:
    """The devices that have a position. `reach` is the system's range, or else the median length of its links."""

    def __init__(self, system: System) -> None:
        placed = {name: each.position for name, each in system.devices.items() if each.position is not None}
        in_degrees = {name: position for name, position in placed.items() if isinstance(position, Mapping)}
        known = in_degrees or placed  # degrees and metres cannot be compared
        self.row_of = {name: row for row, name in enumerate(known)}
        self.points, self.reach = points_of(known.values()), 0.0
        if known and system.range:
            self.reach = straight(system.range, self.points)
        elif links := [(name, way) for name in known for way in system.devices[name].via if way in known]:
            one, other = (self._of(list(ends)) for ends in zip(*links, strict=True))
            self.reach = float(np.median(np.linalg.norm(one - other, axis=1)))

    def _of(self, names: list[str]) -> np.ndarray:
        return self.points[[self.row_of[name] for name in names]]

    def nearest(self, names: list[str], gateways: list[str]) -> dict[str, list[str]]:
        """For each device that has a position, up to two of the gateways in reach, the nearer first."""
        names, gateways = ([name for name in some if name in self.row_of] for some in (names, gateways))
        if not (self.reach and names and gateways):
            return {}
        from scipy.spatial import KDTree

        _, found = KDTree(self._of(gateways)).query(self._of(names), 2, distance_upper_bound=self.reach * (1 + 1e-12))
        return {n: [gateways[at] for at in near if at < len(gateways)] for n, near in zip(names, found, strict=True)}

    def best_sites(self, needs: Mapping[str, float]) -> Iterator[tuple[str, tuple[str, ...]]]:
        """Devices beside which a gateway would reach the most need, each with all that it would reach.

        Each site is chosen for the need that the earlier ones leave.
        """
        names = sorted((name for name in needs if name in self.row_of), key=lambda name: -needs[name])
        if not (self.reach and names):
            return
        from scipy.spatial import KDTree

        points, left = self._of(names), np.array([needs[name] for name in names])
        reached = KDTree(points).query_ball_point(points[:_MOST_SITES], self.reach)
        for _ in range(_PLACES):
            site = int(np.argmax([left[rows].sum() for rows in reached]))
            if not left[reached[site]].sum() > 0:
                return
            left[reached[site]] = 0.0
            yield names[site], tuple(names[row] for row in reached[site])

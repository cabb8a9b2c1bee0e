"""The importance of links and nodes, from what the engines give for every element."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from iotbdd.core.arrays import Floats
from iotbdd.core.importance import Importance, SampledErrors, importance_from
from iotbdd.network.mesh import Mesh


def sampled_importance(
    mesh: Mesh,
    events: Sequence[int],
    failed: Floats,
    unreliability: float,
    unreliability_error: float,
    birnbaum: Floats,
    error: Floats,
) -> Importance:
    gain = np.minimum(failed * birnbaum, unreliability)[events]
    removed, birnbaum, names = unreliability - gain, birnbaum[events], [mesh.names[event] for event in events]
    errors = SampledErrors(error[events], (failed * error)[events], unreliability_error)
    forced = np.minimum(removed + birnbaum, 1)
    return importance_from(
        names, failed[events], unreliability, forced, removed, birnbaum=birnbaum, gain=gain, errors=errors
    )


def exact_importance(
    mesh: Mesh, events: Sequence[int], failed: Floats, unreliability: float, forced_removed_birnbaum: Floats
) -> Importance:
    forced, removed, birnbaum = forced_removed_birnbaum[:, events]
    names, gain = [mesh.names[event] for event in events], failed[events] * birnbaum
    return importance_from(names, failed[events], unreliability, forced, removed, birnbaum=birnbaum, gain=gain)

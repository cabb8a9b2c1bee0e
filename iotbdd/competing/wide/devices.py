"""Every device's own chance of being out, from one pass back over a sweep in which only an escape fails."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from iotbdd.competing.engine import Request
from iotbdd.competing.wide.chances import Chances
from iotbdd.competing.wide.method import bounds_from, check_wiring, flows_of, refined, work_for
from iotbdd.competing.wide.nodes import Nodes
from iotbdd.competing.wide.passes import DOWN, FREE
from iotbdd.competing.wiring import Wiring
from iotbdd.core.arrays import Floats


def bounded_devices(wiring: Wiring, time: float, request: Request) -> tuple[Floats, Floats]:
    """The chances, in the order of the devices, and their proved errors."""
    check_wiring(wiring)
    nodes = Nodes(wiring, wiring.system, asked="devices")
    chances = Chances(nodes, time, request.budget)
    run = refined(chances, replace(request, may_sample=False), work_for(request), has_fallback=True)
    flows, doubt = flows_of(chances, run, bounds_from(chances, run, request.budget), request.budget)
    works = {}
    for number, node in enumerate(nodes.list):
        for name, kind in zip(node.members, node.kinds, strict=True):
            works[name] = flows[number, FREE] - flows[number, DOWN] * chances.down[kind]
    return 1 - np.array([works[name] for name in wiring.system.devices]), np.full(len(wiring.system.devices), doubt)

"""The availability of a large mesh of relays under one vote, which no diagram can hold."""

from __future__ import annotations

import math

import numpy as np

from iotbdd.competing.devices.counting import too_many_lost
from iotbdd.competing.devices.table import DeviceTable
from iotbdd.competing.engine import rounding
from iotbdd.competing.parts import PROPAGATED
from iotbdd.competing.repair.clocks import Clocks
from iotbdd.competing.repair.lookback import Moment, View
from iotbdd.core.limits import Budget

_LARGE_LOOP = 12  # relays, from which the diagrams take seconds
_MOST_GATEWAYS = 300  # past which the search leaves too much out
_MOST_FATAL = 500  # each step convolves so many counts
_NUDGE = 1e-8  # of an outage's length; the slope that follows errs by its square


def suits_search(clocks: Clocks) -> bool:
    wiring, votes = clocks.wiring, clocks.system._votes
    has_mesh = max(map(len, wiring.loops), default=0) >= _LARGE_LOOP and len(wiring.gateways) <= _MOST_GATEWAYS
    is_one_vote = len(votes) == 1 and len(votes[0].inputs) == len(wiring.watched)
    return has_mesh and is_one_vote and len(votes[0].inputs) - votes[0].needed < _MOST_FATAL and not wiring.attackers_of


def by_search(clocks: Clocks, budget: Budget, time: float, horizon: float) -> Moment:
    """At most, every jam that is not contained escapes. That overstates by no more than those that are cut off now."""
    view, devices, (vote,) = View(clocks, time, horizon), clocks.system.devices, clocks.system._votes
    outages = {event: view.outage(event) for event in clocks.cycle_of}
    shortest = min((each.down / each.rate for each in outages.values() if each.down and each.rate), default=1.0)
    down = {event: complex(each.down, _NUDGE * shortest * each.rate) for event, each in outages.items()}
    escaped, escapes = 0j, {}
    for name in clocks.wiring.propagating:
        jam, spread = down[name + PROPAGATED], devices[name].spread
        escapes[name] = whole = jam * (1 - spread.contained) if spread.victims is None else 0j
        escaped += (1 - escaped) * whole
        own = down.get(name, 0j)
        down[name] = own + (1 - own) * (jam - whole) / (1 - whole)
    table = DeviceTable(clocks.wiring, {event: chance.real for event, chance in down.items()}, budget)
    fatal = len(vote.inputs) - vote.needed + 1
    lost, dropped = too_many_lost(table.reach, list(clocks.wiring.watched), fatal, down, budget)
    upper = escaped + (1 - escaped) * lost
    weights = np.array([escapes.get(name, 0j) for name in table.names])
    # A relay's jam cuts others off too, but then the system is down unless that relay is itself cut off.
    doubt = complex(weights @ (table.cut + table.cut_error))
    rate, gap = upper.imag / (_NUDGE * shortest), doubt.real + dropped
    rate_error = doubt.imag / (_NUDGE * shortest) + gap * view.hazard() + dropped * math.sqrt(len(outages)) / shortest
    error = gap / 2 + view.inherited(upper.real) + rounding(len(outages)) * upper.real
    return Moment(upper.real + (dropped - doubt.real) / 2, error, rate, rate_error + rate * (view.rate_doubt() + 1e-12))

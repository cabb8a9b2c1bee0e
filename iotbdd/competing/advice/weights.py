"""What every event adds to a goal, from one pass over the system."""

from __future__ import annotations

from collections.abc import Collection, Hashable, Mapping
from dataclasses import replace
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from iotbdd.competing.analysis import CompiledSystem
from iotbdd.competing.devices.counting import too_many_lost
from iotbdd.competing.devices.table import DeviceTable
from iotbdd.competing.engine import SECOND, Request
from iotbdd.competing.lowering import lowered
from iotbdd.competing.parts import PROPAGATED
from iotbdd.competing.sampling.importance import sampled_importance
from iotbdd.competing.sampling.layout import Layout
from iotbdd.competing.sampling.sampler import fitted_sampler
from iotbdd.competing.sampling.scenario import Scenario
from iotbdd.competing.system import System
from iotbdd.core.unreliability import Analysis
from iotbdd.core.walks import users_of

ROUGH = 0.01  # the aim of a sampled figure, of which advice shows two digits

_PATIENCE = 3.0  # seconds for an exact method, unless a tolerance asks for more
_SAMPLING = 0.5  # seconds for the importance at the rough aim, which give the large weights to a tenth
_PAIRED = 1.0  # seconds for a sampled difference
_OVERHEAD, _PER_DEVICE = 0.02, 1e-4  # seconds to set up an exact method
_NUDGE = 1e-30  # an imaginary step, which comes out times the slope


class Weight(NamedTuple):
    """What goes if the event never happens, the error of that, and what it would add if it happened at once."""

    gain: float
    error: float
    birnbaum: float


class Weighing(NamedTuple):
    """`seconds` is the work of one more analysis like this, and `own` the part of a slope that is the device itself."""

    weights: Mapping[str, Weight]
    analysis: Analysis | None = None
    seconds: float = 0.0
    own: Mapping[str, float] = MappingProxyType({})


def twins(system: System) -> dict[str, str]:
    """For each device, the first that it could swap places with, and so has the same weights and the same gains."""
    votes = users_of((index, vote.inputs) for index, vote in enumerate(system._votes))
    causes = users_of((name, cause.members) for name, cause in system.common_causes.items())
    unique = set(system.gateways)
    for name, device in system.devices.items():
        for victim in device.spread.victims or ():
            unique |= {name, victim if isinstance(victim, str) else victim[0]}
    firsts: dict[Hashable, str] = {}
    found = {}
    for name, each in system.devices.items():
        laws = each.failure, each.propagated, each.spread, each.repair, each.links, each.age, each.replace_every
        place = frozenset(each.via), each.depends_on, tuple(votes.get(name, ())), tuple(causes.get(name, ()))
        found[name] = firsts.setdefault(name if name in unique else (laws, place, each.crew), name)
    return found


def by_engines(system: System, time: float, method: str, request: Request) -> Weighing:
    """For a system with no repair, from its importance."""
    compiled, flat, times = CompiledSystem(system, method=method), lowered(system), np.array([time])
    hurried = request if request.tolerance else replace(request, patience=_PATIENCE)
    first = compiled._engines.candidates(flat, times, hurried)[0].method
    options = {"seed": request.seed, "executor": request.executor, "limits": request.budget.left}
    found: Analysis
    if first == "simulate":
        aim = request.tolerance or ROUGH
        found = CompiledSystem(system, method=first).analyze(times, tolerance=aim, **options)  # type: ignore[arg-type]
        work, wiring = _SAMPLING * SECOND * float(np.clip((ROUGH / aim) ** 2, 0.2, 100)), compiled._engines.wiring
        sampler = fitted_sampler(Scenario(Layout(wiring), wiring.system, time), work, request)
        whole, error = float(found.unreliability[0]), float(found.error[0])
        found = replace(found, importance=sampled_importance(wiring.system, sampler, whole, error, work, request))
    else:
        found = compiled.analyze(times, importance=True, tolerance=request.tolerance, **options)  # type: ignore[arg-type]
    seconds = _PAIRED
    if found.method != "simulate":
        cost = compiled._engines._cost(found.method, flat, times, request)
        seconds = cost / SECOND + _OVERHEAD + _PER_DEVICE * len(flat.devices)
    importance, whole = found.importance, float(found.unreliability[0])
    assert importance is not None
    with np.errstate(invalid="ignore"):
        gains = np.nan_to_num(importance.fussell_vesely * whole)
        shares = importance.fussell_vesely_error
        errors = np.full(len(gains), found.error[0]) if shares is None else np.nan_to_num(shares * whole, nan=np.inf)
    weights = map(Weight, gains.tolist(), errors.tolist(), importance.birnbaum.tolist())
    return Weighing(dict(zip(importance.events, weights, strict=True)), found, seconds)


def of_mesh(table: DeviceTable, whole: float) -> Weighing:
    """For the downtime of a mesh under one vote: one search for each device that has no twin before it."""
    system, (vote,) = table.wiring.system, table.wiring.system._votes
    fatal, watched, twin_of = len(vote.inputs) - vote.needed + 1, list(table.wiring.watched), twins(system)
    slopes: dict[str, float] = {}
    for name in (*system.devices, *system.common_causes):
        if (first := twin_of.get(name, name)) == name:
            nudged = {**table.down, name: complex(table.down.get(name, 0.0), _NUDGE)}
            slopes[name] = too_many_lost(table.reach, watched, fatal, nudged, table.budget)[0].imag / _NUDGE
        slopes[name] = slopes[first]
    return _with_jams(table, slopes, 1 - whole, {})


def of_devices(table: DeviceTable, counted: Collection[str]) -> Weighing:
    """For the number of devices that are out."""
    reach, is_counted = table.reach, np.array([name in counted for name in table.names])
    slopes = dict(zip(table.names, (is_counted * (1 - table.cut)).tolist(), strict=True))
    below = table._slopes(np.bincount(table.nodes, is_counted * (1 - table.failed), len(reach.nodes)).tolist())
    slopes |= {name: slopes.get(name, 0.0) + slope for name, slope in zip(reach.parts, below, strict=True)}
    has_bounds = all(isinstance(victim, str) for victim in table.wiring.attackers_of)  # a jammed link has none
    out = table.bounds()[1] if has_bounds else table.local
    up = dict(zip(table.names, (is_counted * (1 - out)).tolist(), strict=True))
    own = {name: up[name] / (1 - table.down.get(name, 0.0) or 1.0) for name in table.wiring.gateways}
    return _with_jams(table, slopes, sum(up.values()), up)._replace(own=own)


def _with_jams(table: DeviceTable, slopes: Mapping[str, float], left: float, up: Mapping[str, float]) -> Weighing:
    """From the slopes of a goal with jamming left aside. `left` is what an escape to the whole system would add.

    The errors are estimates, of the first order in the chances of jams.
    """
    wiring, devices = table.wiring, table.wiring.system.devices
    jams = {name: table.down[name + PROPAGATED] for name in wiring.propagating}
    escapes = {name: jam * (1 - devices[name].spread.contained) for name, jam in jams.items()}
    calm = float(np.prod([1 - escape for name, escape in escapes.items() if devices[name].spread.victims is None]))
    attacks = [sum(escapes[name] for name in attackers) for attackers in wiring.attackers_of.values()]
    doubt = min(2 * max(jams.values(), default=0.0) + max(attacks, default=0.0) + 1e-9, 1.0)
    # A relay whose jam takes only itself down raises what its neighbours are worth.
    relays = [jams[n] / (table.down.get(n) or jams[n]) for n in jams if n in wiring.gateways and escapes[n] < jams[n]]
    doubt += max(relays, default=0.0)
    weights, cut = {}, dict(zip(table.names, table.cut.tolist(), strict=True))
    for name, slope in slopes.items():
        if name in table.down:
            chance = table.down[name]
            # While it is down, the jams of the devices that it cuts off harm nobody.
            behind = slope * left * max(escapes.values(), default=0.0) if up else 1 - calm
            isolating = behind if name in wiring.gateways or name in wiring.gateway_causes else 0.0
            weights[name] = Weight(chance * calm * slope, chance * (doubt * slope + isolating), calm * slope)
    for name, jam in jams.items():
        spread, own = devices[name].spread, calm * slopes[name] * (1 - table.down.get(name, 0.0))
        struck = dict.fromkeys(victim if isinstance(victim, str) else victim[0] for victim in spread.victims or ())
        hit = left if spread.victims is None else own + sum(up.get(other, 0.0) for other in struck if other != name)
        harm = (1 - spread.contained) * hit + spread.contained * own
        weights[name + PROPAGATED] = Weight(jam * harm, jam * harm * (doubt + cut[name]), harm)
    return Weighing(weights)

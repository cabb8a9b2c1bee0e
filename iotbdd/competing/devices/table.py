"""Every device's chance of being out of service at one moment, and its causes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from iotbdd.competing.choice import Engines
from iotbdd.competing.device_results import MOST_NAMED, Devices, Part
from iotbdd.competing.devices.reach import Reach
from iotbdd.competing.engine import Request
from iotbdd.competing.parts import PROPAGATED, Device
from iotbdd.competing.system import System, Vote
from iotbdd.competing.wiring import Wiring, with_harmless_contained
from iotbdd.core.arrays import Floats
from iotbdd.core.choice import Attempt
from iotbdd.core.laws import NEVER
from iotbdd.core.limits import Budget
from iotbdd.core.results import worst_first
from iotbdd.core.walks import users_of
from iotbdd.sampling.batches import AIMED_HALF_WIDTH

_ROUNDING = 1e-13
_ROUNDING_OF_A_PROBE = 1e-11  # of a pass backwards over thousands of devices
_PATIENCE = 5.0  # seconds for exact values, where proved bounds come at once
_MASK = "\0"  # no model's name can hold it


def _either(one: Floats, other: Floats) -> Floats:
    return one + (1 - one) * other


class DeviceTable:
    """For a lowered system, given the probability that each event is down. Arrays cover links too."""

    def __init__(self, wiring: Wiring, down: Mapping[str, float], budget: Budget) -> None:
        self.wiring, self.down, self.budget, self.reach = wiring, down, budget, Reach(wiring)
        self.names = list(wiring.system.devices)
        self.nodes = np.array([self.reach.node_of[name] for name in self.names])
        self.failed = np.array([down.get(name, 0.0) for name in self.names])
        found, self._slopes = self.reach.solve([down.get(name, 0.0) for name in self.reach.parts], budget)
        self.cut, self.cut_error = np.array(found)[:, self.nodes]
        self.local = _either(self.failed, self.cut)

    @cached_property
    def own(self) -> Floats:
        own, row_of = self.failed.copy(), {name: row for row, name in enumerate(self.names)}
        for name, cause in self.wiring.system.common_causes.items():
            rows = [row_of[member] for member in cause.members]
            own[rows] += (1 - own[rows]) * self.down[name]
        return own

    def bounds(self) -> tuple[Floats, Floats]:
        """On each device's chance of being out, if no victim relays. In the upper one, every jam escapes."""
        wiring, devices = self.wiring, self.wiring.system.devices
        row_of = {name: row for row, name in enumerate(self.names)}
        jams, contained = np.zeros((2, len(self.names)))
        for name in wiring.propagating:
            jams[row_of[name]], contained[row_of[name]] = self.down[name + PROPAGATED], devices[name].spread.contained
        is_whole = np.array([device.spread.victims is None for device in devices.values()])
        escapes = jams * (1 - contained)
        whole = np.where(is_whole, escapes, 0.0).clip(0, 1 - 1e-16)
        # Given that nothing takes the whole system down, a jam only takes its own device, and its victims.
        own = _either(self.failed, (jams - whole).clip(0) / (1 - whole))
        cut, error = self.cut, self.cut_error
        if any(own[row_of[name]] > self.failed[row_of[name]] for name in wiring.gateways):
            down = [own[row_of[name]] if name in row_of else self.down[name] for name in self.reach.parts]
            cut, error = np.array(self.reach.solve(list(map(float, down)), self.budget)[0])[:, self.nodes]
        calm, doubt = np.full(len(self.names), np.log1p(-whole).sum()), np.full(len(self.names), whole @ (cut + error))
        for victim, attackers in wiring.attackers_of.items():
            for row in (row_of[name] for name in attackers if name != victim):
                calm[row_of[str(victim)]] += np.log1p(-min(escapes[row], 1 - 1e-16))
                # A relay's jam may be what cuts its victim off, and is then counted already.
                doubt[row_of[str(victim)]] += escapes[row] * (1.0 if self.names[row] in wiring.gateways else cut[row])
        upper = _either(-np.expm1(calm), _either(own, cut))
        return np.maximum(upper - doubt - error, self.local - self.cut_error), np.minimum(upper + error, 1.0)

    def devices(self, shown: Sequence[str], out: Floats, error: Floats, year: float | None) -> Devices:
        own, cut_off = self.own, (self.local - self.own).clip(0)
        if not self.wiring.causes_of:
            cut_off = (1 - self.failed) * self.cut  # the same, with all its digits
        jamming = (out - self.local).clip(0) if self.wiring.propagating else np.zeros(len(out))
        return devices_of(self.names, shown, np.array([out, error + _ROUNDING * out, own, cut_off, jamming]), year)

    def parts(self, shown: Mapping[str, Device]) -> tuple[Part, ...]:
        reach, system = self.reach, self.wiring.system
        is_shown = np.array([name in shown for name in self.names])
        weights = np.bincount(self.nodes, is_shown * (1 - self.failed), len(reach.nodes))
        slopes, served = self._slopes(weights.tolist()), system._served()
        members = users_of((name, [reach.node_of[name]]) for name in shown)
        cut_of = dict(zip(self.names, self.cut.tolist(), strict=True))
        parts = []
        for place, (name, nodes) in enumerate(zip(reach.parts, reach.stranded(self.budget), strict=True)):
            if name in system.common_causes:
                kind = "common cause"
            elif name not in shown:
                kind = "link"
            else:
                kind = "supply" if name not in served else "relay" if shown[name].via else "gateway"
            stranded = [device for node in nodes for device in members.get(node, ())]
            cost = self.down.get(name, 0.0) * (max(slopes[place], 0.0) + (1 - cut_of[name] if name in shown else 0.0))
            parts.append(Part(name, kind, len(stranded), tuple(stranded[:MOST_NAMED]), cost))
        return tuple(parts[row] for row in worst_first(np.array([part.cost for part in parts])))


def devices_of(names: Sequence[object], shown: Sequence[str], columns: Floats, year: float | None) -> Devices:
    row_of = {name: row for row, name in enumerate(names)}
    out, error, own, cut_off, jamming = columns[:, [row_of[name] for name in shown]]
    return Devices(tuple(shown), out.clip(0, 1), error, own, cut_off, jamming, year)


def probed(system: System, time: float, request: Request) -> tuple[Floats, Floats]:
    """Each device's chance of being out, with its error, from one run with importance.

    Each device gets a mask that stands in for it in works_if, and never fails. Forcing the mask asks for the device.
    """
    wiring, devices = Wiring(system), system.devices
    twins: dict[object, str] = {}
    twin_of = []
    for name, device in devices.items():
        is_special = name in wiring.gateways or name in wiring.attackers_of or name in wiring.selective
        laws = id(device.failure), id(device.propagated), device.spread.contained, device.spread.after_local_failure
        alike = (device.via, device.depends_on, laws, *wiring.causes_of.get(name, ()))
        twin_of.append(twins.setdefault(name if is_special else alike, name))
    mask, chosen = Device(failure=NEVER), set(twins.values())
    # Each gateway goes beside its first user, so that the order of works_if, which is mostly good, stays so.
    in_order = (name for user in (*wiring.watched, *devices) for name in (*devices[user].via, user))
    watched = [name for name in dict.fromkeys(in_order) if name in chosen]
    votes = [*(Vote(1, (name, _MASK + name)) for name in watched), Vote(len(watched), tuple(range(len(watched))))]
    masked = system._with(devices={**devices, **{_MASK + name: mask for name in watched}}, _votes=tuple(votes))
    _, outcome = Engines(masked, "auto").evaluate(masked, np.array([time]), replace(request, importance=True))
    importance, escaped = outcome.importance, float(outcome.unreliability[0])
    assert importance is not None
    row_of = {event: row for row, event in enumerate(importance.events)}
    rows = [row_of[_MASK + name] for name in twin_of]
    out = escaped + importance.birnbaum[rows]
    if importance.birnbaum_error is not None:
        return out, outcome.error[0] + importance.birnbaum_error[rows]
    # The error of the whole is not enough, since with victims alone the masked system never fails.
    error = 0.0 if outcome.forced_error is None else outcome.forced_error[rows] + outcome.error[0]
    return out, error + _ROUNDING_OF_A_PROBE * out


def _exact(wiring: Wiring, time: float, request: Request) -> tuple[Floats, Floats]:
    patience = request.patience if request.tolerance else _PATIENCE
    return probed(wiring.system, time, replace(request, patience=patience, may_sample=False))


def _bounded(wiring: Wiring, time: float, request: Request) -> tuple[Floats, Floats]:
    from iotbdd.competing.wide.devices import bounded_devices

    return bounded_devices(Wiring(with_harmless_contained(wiring.system)), time, request)


def _sampled(wiring: Wiring, time: float, request: Request) -> tuple[Floats, Floats]:
    return probed(wiring.system, time, request)


def unrepaired_devices(table: DeviceTable, system: System, time: float, request: Request) -> tuple[Floats, Floats]:
    """Each device's chance of having been lost by a time, with its error, in a system with no repair."""
    wiring = table.wiring
    if not wiring.propagating:
        return table.local, table.cut_error
    is_silenced = any(not system.devices[name].spread.after_local_failure for name in wiring.propagating)
    if is_silenced or any(not isinstance(victim, str) or victim in wiring.gateways for victim in wiring.attackers_of):
        for method in (_exact, _bounded):
            with Attempt(request.budget, has_fallback=True):
                out, error = method(wiring, time, request)
                if (error <= (request.tolerance or AIMED_HALF_WIDTH) * out + _ROUNDING).all():
                    return out, error
        return _sampled(wiring, time, request)
    low, high = table.bounds()
    out, error = (low + high) / 2, (high - low) / 2
    for method in (_exact, _bounded, _sampled) if request.tolerance else (_exact, _bounded):
        with Attempt(request.budget, has_fallback=True):
            out, error = method(wiring, time, request)
            break
    low, high = np.maximum(low, out - error), np.minimum(high, out + error)
    is_met = low <= high  # a sampled interval can miss
    return np.where(is_met, (low + high) / 2, out), np.where(is_met, (high - low) / 2, error)

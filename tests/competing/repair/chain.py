"""Small random systems with repair, and their plain Markov chain, written from the semantics alone."""

import random

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import expm_multiply, spsolve

from iotbdd import CommonCause, Device, Spread, System, Via
from tests.competing.reference import holds

UP, DOWN, WAITING, ESCAPED = range(4)


def random_system(seed, kind, scale=1.0, repaired=True):
    """`kind` is "flat" (exact), "deep" (bounds), or "hard" (histories). At most seven clocks."""
    rng, room = random.Random(f"{kind}{seed}"), [7]

    def laws(chance=1.0, rarer=1.0):
        if room[0] == 0 or rng.random() > chance:
            return None, None
        room[0] -= 1
        return {"rate": scale * rarer * rng.uniform(0.02, 0.3)}, {"rate": rng.uniform(0.4, 2)} if repaired else None

    gateways, sensors, devices = ["G1", "G2"] + ([] if kind == "flat" else ["R"]), ["S1", "S2"], {}
    for name in [*sensors, *gateways]:
        via, needs, others = [], [], [other for other in gateways if other != name]
        if name in sensors or name == "R":
            via = rng.sample(others, rng.randint(1, 2))
        if kind != "flat" and name != "G1" and rng.random() < 0.25:
            needs = ["G1"]
        propagated, clearing = laws(0.7 if name in sensors else 0.15 * (kind != "flat"), 0.5)
        failure, repair = laws(0.75)
        spread = Spread()
        if propagated:
            targets = [*sensors, *gateways, (name, via[0]) if via else "S1"] if kind == "hard" else sensors
            victims = rng.sample(targets, rng.randint(0, 2)) if rng.random() < 0.5 else None
            spread = Spread(victims, rng.choice([0, 0, 0.3]), kind != "hard" or rng.random() < 0.6, clearing)
        if via and kind != "flat" and (link := laws(0.2))[0]:
            via[0] = Via(via[0], *link)
        devices[name] = Device(
            via, failure, propagated, spread, repair=repair, depends_on=needs, crew=rng.random() < 0.8
        )
    if kind != "flat" and rng.random() < 0.4:  # a loop of two relays
        devices["R"] = devices["R"]._with(via=tuple(dict.fromkeys([*devices["R"].via, "G1", "G2"])))
        devices["G2"] = devices["G2"]._with(via=("R", "G1"))
    members = sensors if kind == "flat" else rng.sample([*sensors, *gateways], 2)
    causes = {"storm": CommonCause(members, *storm)} if (storm := laws(0.3))[0] else {}
    works_if = rng.choice(["S1", {"any": sensors}, {"all": sensors}, {"at_least": 2, "of": [*sensors, "G2"]}])
    crews = 1 if kind == "hard" and repaired and rng.random() < 0.4 else None
    if not any(device.failure for device in devices.values()):
        return random_system(seed + 1000, kind, scale, repaired)
    return System(devices, works_if, common_causes=causes, crews=crews)


class Chain:
    """A state has each event's phase, and the queue of jobs, the first of which are in hand."""

    def __init__(self, system):
        self.system, self.events, self.repairs = system, list(system.events), system._repairs()
        self.states, moves = [((UP,) * len(self.events), ())], []
        number = {self.states[0]: 0}
        for state in self.states:
            for rate, after in self.moves(state):
                if after not in number:
                    number[after] = len(self.states)
                    self.states.append(after)
                moves.append((rate, number[state], number[after]))
        rates, sources, targets = zip(*moves, strict=True)
        self.rates = sparse.csr_array((rates, (sources, targets)), shape=(len(number),) * 2)
        serving = [self.serving(phases) for phases, _ in self.states]
        self.down = np.array([each is None or not holds(system.works_if, each) for each in serving], dtype=float)
        self.out = {name: np.array([name not in (each or ()) for each in serving], float) for name in system.devices}
        self.going_down = (1 - self.down) * (self.rates @ self.down)

    def look(self, phases):
        """The connected devices, the available ones, and whether the whole system is held down."""
        phase, devices = dict(zip(self.events, phases, strict=True)), self.system.devices
        escaped = [devices[name].spread.victims for name in devices if phase.get(f"{name}.propagated") == ESCAPED]
        hit = {victim for victims in escaped for victim in victims or ()}
        hit |= {m for name, cause in self.system.common_causes.items() if phase[name] for m in cause.members}
        hit |= {name for name in devices if phase.get(name) or phase.get(f"{name}.propagated")}
        available = set()
        for _ in range(len(devices) + 1):
            connected = set()
            for name, device in devices.items():
                ways = [
                    g in available and (name, g) not in hit and not phase.get(f"{name}.via.{g}") for g in device.via
                ]
                if (any(ways) or not ways) and available >= set(device.depends_on):
                    connected.add(name)
            available = connected - hit
        return connected, available, None in escaped

    def serving(self, phases):
        _, available, is_held_down = self.look(phases)
        return None if is_held_down else available

    def moves(self, state):
        phases, queue = state
        for place, event in enumerate(self.events):
            device = self.system.devices.get(name := event.removesuffix(".propagated"))
            is_job, rate = self.system.crews and device and device.crew, self.system.events[event].rate
            joined = (*queue, event) if is_job else queue
            if phases[place] != UP:
                if event in self.repairs and (not is_job or event in queue[: self.system.crews]):
                    yield self.repairs[event].rate, self.after(phases, place, UP, tuple(e for e in queue if e != event))
            elif name == event:
                yield rate, self.after(phases, place, DOWN, joined)
            elif device.spread.after_local_failure or not device.failure or phases[self.events.index(name)] == UP:
                yield rate * (1 - device.spread.contained), self.after(phases, place, WAITING, joined)
                if device.spread.contained:
                    yield rate * device.spread.contained, self.after(phases, place, DOWN, joined)

    def after(self, phases, place, phase, queue):
        phases = (*phases[:place], phase, *phases[place + 1 :])
        connected = {f"{name}.propagated" for name in self.look(phases)[0]} if WAITING in phases else ()
        pairs = zip(self.events, phases, strict=True)
        return tuple(ESCAPED if each == WAITING and event in connected else each for event, each in pairs), queue

    def generator(self, is_absorbing=False):
        rates = sparse.diags_array(1 - self.down) @ self.rates if is_absorbing else self.rates
        return (rates - sparse.diags_array(rates.sum(axis=1))).T.tocsc()

    def at(self, time):
        """The probabilities of the states, and their means up to then. A time of None is the long run."""
        size, moves = len(self.states), self.generator()
        if time is None:
            rest = np.append(1.0, spsolve(moves[1:, 1:], -moves[1:, [0]].toarray().ravel()))
            return rest / rest.sum(), rest / rest.sum()
        both = sparse.block_array([[moves, None], [sparse.eye_array(size), sparse.csc_array((size, size))]])
        found = expm_multiply(both.tocsc() * time, np.eye(1, 2 * size)[0])
        return found[:size], found[size:] / time

    def first_outage(self, time):
        return expm_multiply(self.generator(is_absorbing=True) * time, np.eye(1, len(self.states))[0]) @ self.down

    def mean_life(self):
        up = np.flatnonzero(self.down == 0)
        return np.sum(spsolve(-self.generator()[up][:, up], np.eye(1, len(up))[0]))

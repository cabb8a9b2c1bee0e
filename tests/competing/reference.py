"""The semantics, integrated state by state. It shares nothing with the engines but the laws' H."""

import itertools
from functools import cache

import numpy as np
from scipy import sparse
from scipy.integrate import solve_ivp

from iotbdd import Exponential, Lognormal, Probability, Weibull

ESCAPED = "escaped"


def hazard(law, t):
    if isinstance(law, Exponential):
        return law.rate
    if isinstance(law, Weibull):
        return law.shape / law.scale * (t / law.scale) ** (law.shape - 1)
    if isinstance(law, Lognormal):
        z = np.log(t / law.median) / law.sigma
        return np.exp(law.cumulative_hazard(t) - z * z / 2) / (t * law.sigma * np.sqrt(2 * np.pi))
    assert isinstance(law, Probability)
    return 0.0


def holds(condition, available):
    if isinstance(condition, str):
        return condition in available
    inputs = condition.get("all") or condition.get("any") or condition["of"]
    needed = len(inputs) if "all" in condition else condition.get("at_least", 1)
    return sum(holds(item, available) for item in inputs) >= needed


class Semantics:
    """A state is the set of the events that happened, and the set of the victims."""

    def __init__(self, system):
        self.system, self.laws = system, system.events
        self.available = cache(self._available)

    def connected(self, name, available, victims):
        via = self.system.devices[name].via
        return not via or any(g in available and (name, g) not in victims for g in via)

    def _available(self, happened, victims):
        down = {event.removesuffix(".propagated") for event in happened} | victims
        for name, cause in self.system.common_causes.items():
            down |= set(cause.members) if name in happened else set()
        up, available = [name for name in self.system.devices if name not in down], set()
        while fresh := {n for n in up if n not in available and self.connected(n, available, victims)}:
            available |= fresh
        return available

    def effects(self, event, happened, victims):
        """(chance, victims or ESCAPED) for an event that happens in this state."""
        name = event.removesuffix(".propagated")
        if name == event:
            return [(1.0, frozenset())]
        spread = self.system.devices[name].spread
        silenced = name in happened and not spread.after_local_failure
        if silenced or not self.connected(name, self.available(happened, victims), victims):
            return [(1.0, frozenset())]
        hit = ESCAPED if spread.victims is None else frozenset(spread.victims)
        return [pair for pair in [(spread.contained, frozenset()), (1 - spread.contained, hit)] if pair[0]]

    def start(self):
        atoms = {event: float(law.cdf(0.0)) for event, law in self.laws.items() if law.cdf(0.0) > 0}
        for flags in itertools.product((False, True), repeat=len(atoms)):
            happened = frozenset(itertools.compress(atoms, flags))
            chance = np.prod([p if event in happened else 1 - p for event, p in atoms.items()])
            for picks in itertools.product(*(self.effects(event, happened, frozenset()) for event in happened)):
                hits = [hit for _, hit in picks]
                state = ESCAPED if ESCAPED in hits else (happened, frozenset().union(*hits))
                yield state, chance * np.prod([share for share, _ in picks])


def integrate(system, time):
    """The unreliability and its escaped part."""
    rules, number, start = Semantics(system), {ESCAPED: 0}, {}
    for state, chance in rules.start():
        if chance:
            index = number.setdefault(state, len(number))
            start[index] = start.get(index, 0) + chance
    ageing = [event for event, law in rules.laws.items() if not isinstance(law, Probability)]
    moves, states = {event: [] for event in ageing}, list(number)
    for source, state in enumerate(states):
        for event in ageing if state != ESCAPED else ():
            for share, hit in rules.effects(event, *state) if event not in state[0] else ():
                target = ESCAPED if hit == ESCAPED else (state[0] | {event}, state[1] | hit)
                if target not in number:
                    number[target] = len(states)
                    states.append(target)
                moves[event] += [(share, number[target], source), (-share, source, source)]
    size, mass = len(states), np.zeros(len(states))
    mass[list(start)] = list(start.values())
    flows = {}
    for event, entries in moves.items():
        if entries:
            values, rows, columns = zip(*entries, strict=True)
            flows[event] = sparse.csr_array((values, (rows, columns)), shape=(size, size))

    def slope(u, mass):  # t = time × u^8 smooths the hazards that are infinite at 0
        t = max(time * u**8, 1e-200)
        return sum(hazard(rules.laws[e], t) * 8 * time * u**7 * (flow @ mass) for e, flow in flows.items())

    if flows and time:
        mass = solve_ivp(slope, (0, 1), mass, method="DOP853", rtol=1e-12, atol=1e-16, max_step=0.05).y[:, -1]
    works_if = system.works_if
    fails = [state == ESCAPED or not holds(works_if, rules.available(*state)) for state in states]
    return mass[fails].sum(), mass[0]

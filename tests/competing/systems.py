"""Random small systems."""

import random

from iotbdd import CommonCause, Device, Exponential, Lognormal, Probability, Spread, System, Weibull

TIME = 1000.0


def random_law(rng, kinds="eewlp"):
    life = TIME * 10 ** rng.uniform(-0.3, 1.0)
    return {
        "e": Exponential(1 / life),
        "w": Weibull(life, rng.choice([0.6, 0.8, 1.5, 2, 3.5])),
        "l": Lognormal(life, rng.choice([0.6, 1.0])),
        "p": Probability(rng.choice([0.05, 0.3])),
    }[rng.choice(kinds)]


def random_condition(rng, names, depth=2):
    if depth == 0 or (depth < 2 and rng.random() < 0.6):
        return rng.choice(names)
    inputs = [random_condition(rng, names, depth - 1) for _ in range(rng.randint(2, 4))]
    return {"at_least": rng.randint(1, len(inputs)), "of": inputs}


def random_system(seed, *, timed_victims=True, most_events=9, gateways=3, sensors=3, kinds="eewlp"):
    """Relays, loops, common causes and all of `spread`, in a shuffled order.

    Without `timed_victims`, only sensors have or are victims, which the sweep can take.
    """
    rng = random.Random(seed)
    relays = [f"G{n}" for n in range(rng.randint(1, gateways))]
    leaves = [f"S{n}" for n in range(rng.randint(1, sensors))]
    via = {}
    for index, name in enumerate(relays):
        via[name] = [rng.choice(relays[:index])] if index and rng.random() < 0.6 else []
        via[name] += [other for other in relays if via[name] and other != name and rng.random() < 0.5]
    via |= {name: rng.sample(relays, rng.randint(rng.random() < 0.9, len(relays))) for name in leaves}
    names = relays + leaves
    slots = [(name, "failure") for name in names] + [
        (name, "propagated") for name in names if via[name] or name in leaves
    ]
    laws = {slot: random_law(rng, kinds) for slot in rng.sample(slots, min(len(slots), most_events))}
    targets = names + [(name, gateway) for name in names for gateway in via[name]] if timed_victims else leaves
    devices = {}
    for name in rng.sample(names, len(names)):
        spread = Spread()
        if (name, "propagated") in laws and rng.random() < 0.6:
            has_victims = (timed_victims or name in leaves) and rng.random() < 0.5
            victims = rng.sample(targets, min(len(targets), rng.randint(0, 2))) if has_victims else None
            spread = Spread(victims, rng.choice([0, 0, 0.4, 1]), rng.random() < 0.6)
        devices[name] = Device(via[name], laws.get((name, "failure")), laws.get((name, "propagated")), spread)
    causes = {"power": CommonCause(rng.sample(names, 2), random_law(rng, kinds))} if rng.random() < 0.3 else {}
    return System(devices, random_condition(rng, leaves + leaves + relays), common_causes=causes)

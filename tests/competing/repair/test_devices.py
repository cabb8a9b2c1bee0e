"""Every device's own result, and what each part costs, against brute force."""

import itertools
import math
import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

import iotbdd
from iotbdd import CommonCause, Device, System, Via
from tests.competing.repair.chain import Chain


def random_mesh(seed):
    rng, relays = random.Random(seed), [f"R{n}" for n in range(7)]

    def law():
        return {"rate": rng.choice([0.01, 0.4])}

    devices = {"hub": Device(failure=law()), "mains": Device(failure=law())}
    for place, name in enumerate(relays):
        via = {rng.choice(["hub", *relays[:place]]), *rng.sample(relays, rng.randint(0, 3))} - {name}
        needs = ["mains"] if rng.random() < 0.3 else []
        devices[name] = Device(sorted(via), law() if place < 5 else None, depends_on=needs)
    devices["S"] = Device([Via("R6", law()), "R2"], law())
    devices["T"] = Device(rng.sample(relays, 2), depends_on=rng.sample(relays, 1))
    return System(devices, "S", common_causes={"storm": CommonCause(rng.sample([*relays, "S"], 2), law())})


@given(st.integers(0, 10**6))
def test_a_mesh_against_brute_force(seed):
    system = random_mesh(seed)
    chain = object.__new__(Chain)
    chain.system, chain.events = system, list(system.events)
    chances = {event: float(law.cdf(1)) for event, law in system.events.items()}
    out, saved = dict.fromkeys(system.devices, 0.0), dict.fromkeys(chances, 0.0)
    lost = {
        state: system.devices.keys() - chain.look(state)[1] for state in itertools.product((0, 1), repeat=len(chances))
    }
    for state, names in lost.items():
        weight = math.prod(p if is_down else 1 - p for is_down, p in zip(state, chances.values(), strict=True))
        for name in names:
            out[name] += weight
        for place, event in enumerate(chances):
            saved[event] += weight * (len(names) - len(lost[(*state[:place], 0, *state[place + 1 :])]))
    result = iotbdd.analyze(system, 1, devices=True, method="bdd")
    assert result.devices.out == pytest.approx(list(out.values()), rel=1e-9, abs=0)
    assert result.devices.own + result.devices.cut_off == pytest.approx(result.devices.out, rel=1e-12, abs=0)
    for part in result.parts:
        assert part.cost == pytest.approx(saved.get(part.name, 0), rel=1e-7, abs=1e-13)
        if part.name in chances:
            assert set(part.stranded) == lost[tuple(int(event == part.name) for event in chances)] - {part.name}


def test_the_causes_of_a_device():
    devices = {
        "G": Device(failure={"mttf": 90}),
        "S": Device("G", {"mttf": 40}),
        "J": Device(propagated={"mttf": 190}),
    }
    for method, margin in (("auto", 1e-9), ("simulate", 0.005)):
        result = iotbdd.availability(System(devices, "S"), mttr=10, method=method, tolerance=0.01)
        entry = result.devices["S"]
        assert [entry[key] for key in ("own", "cut_off", "jamming")] == pytest.approx([0.2, 0.08, 0.036], abs=margin)
        assert result.devices.ranked() == ["S", "G", "J"]
        assert result.parts == (("G", "gateway", 1, ("S",), pytest.approx(0.18)),)

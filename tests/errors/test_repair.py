"""How often the intervals of sampled histories hold."""

import pytest

import iotbdd
from tests.competing.repair.chain import Chain, random_system
from tests.competing.repair.test_agreement import compared
from tests.errors.tally import check, trials


@pytest.mark.parametrize("time", [None, 200.0])
@pytest.mark.parametrize("rare", [False, True])
def test_the_intervals_of_histories(rare, time):
    held = {"unavailability": [], "outages": [], "a device": [], "first outage": []}
    is_useful = []
    for seed in trials(2):
        chain = Chain(system := random_system(seed, "hard", scale=1e-4 if rare else 0.2))
        result = iotbdd.availability(system, time, method="simulate", tolerance=0.1, seed=seed)
        value, error, truth = compared(result, chain, time)
        for name, row in (("unavailability", 0), ("outages", 2), ("a device", 3)):
            held[name].append(abs(value[row] - truth[row]) <= error[row] + 1e-20)
        is_useful.append((error[:3] <= 0.6 * truth[:3]).all() or not truth[0])
        if time:
            first = iotbdd.analyze(system, time, tolerance=0.1, seed=seed)
            held["first outage"].append(abs(first.unreliability[0] - chain.first_outage(time)) <= first.error[0])
    assert sum(is_useful) >= 0.9 * len(is_useful)
    for name, outcomes in held.items():
        if outcomes:
            check(f"histories, {'rare' if rare else 'common'}, at {time}: {name}", outcomes, 0.95)

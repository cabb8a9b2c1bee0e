"""How often the intervals hold when histories are followed by groups of sensors."""

import random

import numpy as np
import pytest

import iotbdd
from tests.competing.wide.test_bounds import site
from tests.errors.tally import check, trials


def mixed(seed):
    """Sensors of many ages, a supply, and a cause, so that most sensors are drawn."""
    system, rng = site(6, 80, scale=2, needed=0.75), random.Random(seed)
    system = system.with_laws({f"S{n}": {"rate": rng.uniform(1e-6, 3e-5)} for n in range(1, 70)})
    devices = system.devices | {"mains": iotbdd.Device(failure={"rate": 1e-5})}
    devices["G1"] = devices["G1"]._with(depends_on=("mains",))
    return system.replace(devices=devices, common_causes={"storm": iotbdd.CommonCause(["G2", "S3"], {"rate": 1e-5})})


@pytest.mark.parametrize("system", [site(), site(scale=0.2), mixed(0)], ids=["plain", "rare", "mixed"])
def test_the_interval_covers_bddr(system):
    exact = iotbdd.analyze(system, 8760, method="bddr").unreliability[0]
    runs = [iotbdd.analyze(system, 8760, method="simulate", seed=seed, tolerance=0.03) for seed in trials(10)]
    misses = np.array([(run.unreliability[0] - exact) / run.error[0] for run in runs])
    check("sensors in groups", [np.abs(misses) <= 1], 0.95)
    assert abs(misses.mean()) < 1.8 / np.sqrt(len(runs))  # 3.5 deviations of the mean

import math
from importlib.resources import files

import pytest

STATION = files("iotbdd") / "examples" / "pump_station.xml"


@pytest.fixture
def guard(tmp_path):
    path = tmp_path / "guard.dft"
    path.write_text("toplevel top;\ntop and seen a b;\nseen lambda=1e-4;\na lambda=1e-5;\nb lambda=2e-5;\n")
    return path


def test_latent_failures_and_cut_sets(command, guard):
    flags = ("analyze", guard, "--time", 10, "--latent", "a=100", "--latent", "b=100", "--cut-sets")
    data = command(*flags, "--json").data
    expected = {"mean": 6.68769e-8, "worst": 1.96928e-7, "first_order_mean": 6.767e-8, "first_order_worst": 2e-7}
    assert data["latent"] == pytest.approx(expected | {"missions": 100}, rel=3e-6, abs=0)
    chance = pytest.approx(math.prod(-math.expm1(-10 * rate) for rate in (1e-4, 1e-5, 2e-5)), rel=1e-13, abs=0)
    only = {"events": ["a", "b", "seen"], "probability": chance}
    assert data["cut_sets"] == {"count": 1, "by_order": {"3": 1}, "most_likely": [only]}
    assert "first-order approximation" in command(*flags).out


def test_uncertainty_from_a_file(command):
    data = command("analyze", STATION, "--samples", 500, "--most-likely", 2, "--reorder", "on", "--json").data
    spread = data["uncertainty"]
    assert (data["exact"], spread["exact"], spread["samples"]) == (True, False, 500)
    assert spread["quantiles"]["0.05"] < data["unreliability"][0] < spread["quantiles"]["0.95"]
    assert len(data["cut_sets"]["most_likely"]) == 2


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--latent", "a"], "such as valve=100"),
        (["--latent", "a=1.5"], "whole number"),
        (["--latent", "a=2", "--latent", "a=3"], "twice"),
        (["--latent", "sen=2"], "Did you mean 'seen'"),
        (["--uncertainty"], "no rate in the tree is uncertain"),
        (["--most-likely", "ten"], "not a finite number"),
    ],
)
def test_a_faulty_flag_is_explained(command, guard, flags, message):
    outcome = command("analyze", guard, *flags)
    assert outcome.status == 2 and message in outcome.err

"""Large systems, the choice of a method, and sampling."""

import math
import random
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
from scipy import stats

import iotbdd
from iotbdd import Device, Exponential, LimitError, Limits, Spread, System, Weibull, families
from iotbdd.competing.engine import Request
from iotbdd.competing.sweep import passes
from iotbdd.competing.sweep.method import Sweep
from iotbdd.competing.wiring import Wiring
from iotbdd.core.results import Table
from iotbdd.report.terminal import row_texts

RARE = {"gateway": Exponential(1e-5), "failure": Exponential(1e-5), "propagated": Exponential(1e-7)}


def shuffled(system, seed):
    rng = random.Random(seed)

    def mixed(items):
        return rng.sample(list(items), len(items))

    def condition(spelt):
        if isinstance(spelt, str):
            return spelt
        return {
            key: value if key == "at_least" else [condition(i) for i in mixed(value)] for key, value in spelt.items()
        }

    return System({name: system.devices[name] for name in mixed(system.devices)}, condition(system.works_if))


def city(gateways=40, sensors=150, **laws):
    rng, names = random.Random(0), [f"G{n}" for n in range(gateways)]
    devices = dict.fromkeys(names, Device(failure=laws.get("gateway", Exponential(4e-4))))
    devices |= {f"S{n}": Device(rng.sample(names, 3), Exponential(1e-4), Exponential(1e-6)) for n in range(sensors)}
    return System(devices, {"at_least": sensors * 4 // 5, "of": list(devices)[gateways:]})


@pytest.mark.parametrize(
    ("system", "width"),
    [
        (families.line(300, own=3, zone=4, **RARE), 2),
        (families.ring(80, **RARE), 3),
        (families.grid(3, 30, zone=1, **RARE), 4),
    ],
)
def test_the_order_of_the_file_does_not_matter(system, width):
    expected = iotbdd.analyze(system, 5000)
    assert expected.method == "sweep" and expected.exact
    for seed in range(2):
        mixed = shuffled(system, seed)
        assert Sweep(Wiring(mixed), Request()).program.widths.max() <= width + 1
        assert iotbdd.analyze(mixed, 5000).unreliability == pytest.approx(expected.unreliability, rel=1e-9, abs=0)


def test_independent_parts_multiply():
    one, many = (iotbdd.analyze(families.homes(count, **RARE), 1000, importance=True) for count in (1, 700))
    survival = math.log1p(-one.unreliability[0])
    assert many.unreliability[0] == pytest.approx(-math.expm1(700 * survival), rel=1e-9, abs=0)
    expected = one.importance["G1"]["birnbaum"] * math.exp(699 * survival)
    assert many.importance["G1399"]["birnbaum"] == pytest.approx(expected, rel=1e-8, abs=0)


def test_importance_is_the_same_from_checkpoints(monkeypatch):
    system = families.grid(2, 4)
    expected = iotbdd.analyze(system, 1000, method="bddr", importance=True).importance
    monkeypatch.setattr(passes, "_SEGMENT", 50)
    found = iotbdd.analyze(system, 1000, method="sweep", importance=True).importance
    assert found.birnbaum == pytest.approx(expected.birnbaum, rel=1e-7, abs=0)


def test_a_chain_of_relays_100_000_deep():
    graph = nx.path_graph(100_000, nx.DiGraph).reverse()
    nx.set_node_attributes(graph, Exponential(1e-9), "failure")
    result = iotbdd.analyze(System.from_networkx(graph, "99999"), 1000)
    assert result.exact and result.unreliability[0] == pytest.approx(-math.expm1(-0.1), rel=1e-9, abs=0)


def test_a_chain_of_relays_that_all_jam():
    def chain(length):
        laws = Exponential(1e-6), Exponential(1e-7)
        devices = {f"R{n}": Device([f"R{n - 1}"][:n], *laws) for n in range(length)}
        return shuffled(System(devices, f"R{length - 1}"), 0)

    result = iotbdd.analyze(chain(400), 1000)
    assert result.method == "sweep" and result.exact
    assert result.unreliability[0] == pytest.approx(-math.expm1(-400 * 1.1e-3), rel=1e-9, abs=0)


def test_a_refusal_does_not_outlast_its_limits():
    compiled = iotbdd.compile(families.ring(12))
    with pytest.raises(LimitError, match="memory"):
        compiled.analyze(1000, states=True, limits=Limits(memory="100K"))
    assert len(compiled.analyze(1000, states=True).states) == 2**12


def test_works_if_20_000_deep():
    condition = "A"
    for depth in range(20_000):
        condition = {("all", "any")[depth % 2]: ["B", condition]}
    system = System({"A": Device(failure=Exponential(1)), "B": Device(failure=Exponential(1e-3))}, condition)
    assert iotbdd.analyze(system, 1000).unreliability[0] == pytest.approx(-math.expm1(-1), rel=1e-12, abs=0)


def test_a_method_that_cannot_fit_names_one_that_can():
    for method in ("bddr", "ftr"):
        with pytest.raises(LimitError, match=r"60 gateways.*method='sweep'"):
            iotbdd.analyze(families.line(60), method=method)
    with pytest.raises(LimitError, match="method='simulate'"):
        iotbdd.analyze(city(), method="sweep")
    devices = {"G": Device(), "S": Device("G", None, Exponential(1e-3), Spread(["G"]))}
    with pytest.raises(LimitError, match=r"gateway 'G' among the victims of 'S'.*method='bddr'"):
        iotbdd.analyze(System(devices, "S"), method="sweep")
    with pytest.raises(LimitError, match=r"20 gateways.*memory limit"):
        iotbdd.analyze(families.ring(20), method="bddr", limits=Limits(memory="50M"))
    with pytest.raises(LimitError, match="time limit"):
        iotbdd.analyze(families.ring(12), method="ftr", limits=Limits(seconds=1e-6))


def test_auto_samples_wide_overlaps_and_says_so():
    result = iotbdd.analyze(city(), 1000, tolerance=0.02)
    assert result.method == "simulate" and not result.exact
    assert "estimate" in result.summary()


def test_a_sweep_that_stops_short_gives_bounds():
    system = families.ring(5, gateway=Weibull(1100, 8), propagated=Weibull(9000, 0.6))
    loose, truth = iotbdd.analyze(system, 1000, method="sweep", tolerance=1e-3), iotbdd.analyze(system, 1000)
    assert not loose.exact and loose.lower <= truth.unreliability <= loose.upper


@pytest.mark.parametrize(
    "system",
    [
        families.ring(6, gateway=Exponential(5e-4)),
        families.ring(12, own=0, needed=0.8, gateway=Weibull(1e6, 1.2), failure=Exponential(1e-8), propagated=None),
    ],
)
def test_the_interval_covers_the_truth_95_times_in_100(system):
    truth = iotbdd.analyze(system, 1000).unreliability[0]
    compiled = iotbdd.compile(system, method="simulate")
    results = [compiled.analyze(1000, seed=seed, tolerance=0.05) for seed in range(150)]
    ratios = np.array([abs(result.unreliability[0] - truth) / result.error[0] for result in results])
    assert stats.binomtest(int((ratios <= 1).sum()), len(ratios), 0.95, alternative="less").pvalue > 0.01
    assert np.median(ratios) > 0.15  # nor is it far too wide: the median of |z| / 1.96 is 0.34


@pytest.mark.parametrize(
    "system",
    [
        families.ring(150, own=0, needed=1, gateway=Exponential(2e-11), failure=None, propagated=None),
        families.line(30, own=0, needed=0.9, gateway=Exponential(1e-7), failure=Exponential(1e-10), propagated=None),
        families.ring(10, gateway=Exponential(3e-6), failure=Exponential(1e-6), propagated=Exponential(1e-18)),
    ],
)
def test_rare_failures_that_need_several_gateways(system):
    truth, sampled = (
        iotbdd.analyze(system, 1000, method=m, tolerance=t) for m, t in [("sweep", None), ("simulate", 0.004)]
    )
    assert truth.unreliability[0] < 1e-10
    assert sampled.unreliability == pytest.approx(truth.unreliability, rel=0.01, abs=0)
    assert sampled.error <= 0.01 * sampled.unreliability


def test_a_rare_single_point_among_common_failures_is_found():
    devices = {"hub": Device(failure=Exponential(1e-15))}
    devices |= {f"G{n}": Device("hub", Exponential(1e-4)) for n in range(16)}
    system = System(devices | {"S": Device(list(devices)[1:])}, "S")
    result = iotbdd.analyze(system, 1000, method="simulate", importance=True, tolerance=0.005)
    assert result.unreliability[0] == pytest.approx(1e-12 + (-math.expm1(-0.1)) ** 16, rel=0.01, abs=0)
    assert result.importance.ranked()[0] == "hub"
    assert result.importance["hub"]["birnbaum"] == pytest.approx(1, rel=0.05)


def test_importance_never_costs_the_headline_its_exactness():
    system = families.ring(14, own=0)
    jammer = replace(system.devices["S1"], spread=Spread(["G7"]))
    system = system.replace(devices={**system.devices, "S1": jammer})
    compiled, limits = iotbdd.compile(system), Limits(seconds=12)
    plain, ranked = (compiled.analyze(1000, importance=asked, limits=limits) for asked in (False, True))
    assert plain.exact and ranked.exact and ranked.unreliability == plain.unreliability
    assert ranked.importance.fussell_vesely_error is not None and "importance is sampled" in ranked.notes[0]


def test_a_table_shows_only_the_digits_that_a_sampled_measure_earns():
    rows = [(0.0548123, 0.0042), (1234.5678, 31.0), (0.00021, 0.005), (2.0, math.inf)]
    shown = row_texts(Table("t", "", ("raw", "raw_error"), rows), 4)
    assert [value for value, _ in shown] == ["0.055", "1230", "0", "2"]

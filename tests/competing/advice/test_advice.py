import math
import pickle
from importlib.resources import files

import pytest
import scipy.stats
from hypothesis import given
from hypothesis import strategies as st

from iotbdd import CommonCause, Device, InputError, Spread, System, advise, analyze, load
from iotbdd.competing.advice.weak_points import single_points

HOME = files("iotbdd") / "examples/smart_home.yaml"


def rate(value):
    return {"rate": value}


def by_name(advice):
    return {(change.kind, change.device): change for change in advice.changes}


def works(system, down):
    up = set()
    for _ in system.devices:
        for name, device in system.devices.items():
            if name not in down and (not device.via or any(g in up and (name, g) not in down for g in device.via)):
                up.add(name)

    def holds(condition):
        if isinstance(condition, str):
            return condition in up
        inputs = condition.get("all") or condition.get("any") or condition["of"]
        return sum(map(holds, inputs)) >= condition.get("at_least", len(inputs) if "all" in condition else 1)

    return holds(system.works_if)


@st.composite
def systems(draw):
    names = [f"d{index}" for index in range(draw(st.integers(2, 9)))]
    some = st.lists(st.sampled_from(names), min_size=1, max_size=3)
    via = {name: [] for name in names}
    for index, name in enumerate(names[1:], 1):
        if draw(st.integers(0, 5)):
            via[name] = [draw(st.sampled_from(names[:index])), *sorted(set(draw(some)[1:]) - {name})]
    targets = st.lists(st.sampled_from([*names, *((name, g) for name in names for g in via[name])]), max_size=3)
    devices = {name: Device(via[name], rate(1), rate(1), Spread(draw(st.none() | targets))) for name in names}
    votes = [{"at_least": draw(st.integers(1, len(of))), "of": of} for of in (draw(some), draw(some), draw(some))]
    condition = {"at_least": draw(st.integers(1, 3)), "of": votes}
    return System(devices, condition, common_causes={"power": CommonCause(draw(some), rate(1))})


@given(systems())
def test_single_points_against_brute_force(system):
    expected = {name for name in system.devices if not works(system, {name})}
    for name, device in system.devices.items():
        if device.spread.victims is None or not works(system, {name, *device.spread.victims}):
            expected.add(name + ".propagated")
    if not works(system, set(system.common_causes["power"].members)):
        expected.add("power")
    assert set(single_points(system)) == expected


def test_single_points_of_a_deep_chain():
    chain = {str(index): Device([str(index - 1)] if index else [], rate(1)) for index in range(5000)}
    assert single_points(System(chain, {"at_least": 10, "of": list(chain)})) == list(chain)[:10]


@pytest.mark.parametrize("scale", [1, 1e-100])
def test_each_kind_of_change_against_its_closed_form(scale):
    devices = {
        "G": Device(failure=rate(0.3 * scale)),
        "H": Device(failure=rate(0.1 * scale)),
        "S": Device("G", rate(0.2 * scale)),
        "J": Device("R", propagated=rate(0.05 * scale)),
        "R": Device(),
        "T": Device("H"),
    }
    changes = by_name(advise(System(devices, "S"), 1, better=4, contain=0.8, shortlist=99))
    g, s, j, better = (-math.expm1(-value * scale) for value in (0.3, 0.2, 0.05, 0.075))

    def either(*chances):
        return pytest.approx(-math.expm1(sum(math.log1p(-chance) for chance in chances)), rel=1e-8, abs=0)

    assert changes["better", "G"].unreliability == either(better, s, j)
    assert changes["spare_gateway", "G"].unreliability == either(g * g, s, j)
    assert changes["contain", "J"].unreliability == either(g, s, 0.2 * j)
    assert (changes["second_gateway", "S"].gateway, changes["second_gateway", "S"].unreliability) == ("R", either(s, j))
    assert ("better", "H") not in changes


def test_any_law_can_be_made_to_last_longer():
    (change,) = advise(System({"G": Device(failure=scipy.stats.gamma(2))}, "G"), 1).changes
    assert change.unreliability == pytest.approx(scipy.stats.gamma(2, scale=2).cdf(1), rel=1e-9, abs=0)


def test_a_second_gateway_for_a_jammer_is_said_to_harm():
    devices = {"G": Device(failure=rate(2)), "H": Device(), "J": Device("G", propagated=rate(1)), "S": Device("H")}
    advice = advise(System(devices, "S"), 1)
    change = by_name(advice)["second_gateway", "J"]
    assert change.removed == pytest.approx((1 - math.exp(-3)) / 3 - (1 - math.exp(-1)), rel=1e-7, abs=0)
    assert change.effect == "worse"
    assert any("keeps a jammer connected for longer" in note for note in advice.notes)
    assert advice.changes[0].kind == "contain"


def test_a_spare_shares_its_gateways_common_cause_and_jammer():
    jammer = Device(propagated=rate(0.2), spread=Spread([("S", "G")]))
    devices = {"G": Device(failure=rate(1)), "S": Device("G"), "J": jammer}
    system = System(devices, "S", common_causes={"power": CommonCause(["G"], rate(0.1))})
    expected = 1 - math.exp(-0.3) * (1 - math.expm1(-1) ** 2)
    assert by_name(advise(system, 1))["spare_gateway", "G"].unreliability == pytest.approx(expected, rel=1e-7, abs=0)


def test_sampled_differences_hold_the_exact_ones():
    exact = by_name(advise(load(HOME), 1000))
    sampled = advise(load(HOME), 1000, method="simulate", shortlist=4)
    assert not sampled.exact and len(sampled.changes) == 4
    for key, change in by_name(sampled).items():
        assert not change.exact and abs(change.removed - exact[key].removed) <= 2 * change.error < 0.02


def test_the_plan_fits_the_budget_and_is_recomputed_whole():
    advice = advise(load(HOME), 1000, costs={"better": 10, "contain": 25, "contain:S3": 5}, budget=40)
    assert advice.plan.cost == sum(change.cost for change in advice.plan.changes) <= 40
    assert ("contain", "S3") in {(change.kind, change.device) for change in advice.plan.changes}
    assert advice.plan.unreliability == pytest.approx(
        analyze(advice.plan.system, 1000).unreliability[0], rel=1e-9, abs=0
    )
    assert pickle.loads(pickle.dumps(advice)).to_dict() == advice.to_dict()


def test_a_bargain_does_not_crowd_out_the_large_change():
    system = System({"big": Device(failure=rate(0.1)), "small": Device(failure=rate(0.01))}, {"all": ["big", "small"]})
    plan = advise(system, 1, costs={"better:big": 100, "better:small": 1}, budget=100).plan
    assert [change.device for change in plan.changes] == ["big"]
    assert advise(system, 1, costs={"better": 100}, budget=99).plan.changes == ()


def test_screening_finds_the_weak_device_among_many():
    devices = {f"S{index}": Device(failure=rate(1e-3 if index == 123 else 1e-5)) for index in range(300)}
    advice = advise(System(devices, {"all": list(devices)}), 1, shortlist=3)
    assert (len(advice.changes), advice.changes[0].device, advice.single_points[0]) == (3, "S123", "S123")


def test_at_time_zero_nothing_helps():
    assert "No change" in advise(load(HOME), 0).summary()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"budget": 5}, "needs costs"),
        ({"costs": {"beter": 1}}, "Did you mean 'better'"),
        ({"costs": {"better:G9": 1}}, "unknown device in a cost"),
        ({"better": 0.5}, "above 1"),
        ({"time": [1, 2]}, "one mission time"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(InputError, match=message):
        advise(load(HOME), **options)


def test_the_command(command):
    data = command("advise", HOME, "--time", 1000, "--cost", "contain=1", "--budget", 3, "--json").data
    assert data["unreliability"] == pytest.approx([0.2544556109], rel=1e-8, abs=0)
    assert set(data["single_points"]) == {"S1.propagated", "S2.propagated", "S3.propagated"}
    assert [change["kind"] for change in data["plan"]["changes"]] == ["contain"] * 3

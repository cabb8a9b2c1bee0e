"""Each kind of advice is applied by hand, and its gain found by a closed form or by another analysis."""

import math

import numpy as np
import pytest
import scipy.integrate
import scipy.optimize

from iotbdd import CommonCause, Device, InputError, Spread, System, Via, advise, analyze, availability, load, save

YEAR = 8760.0


def part(life, repair, via=(), **more):
    return Device(via, {"mttf": life}, repair={"mttr": repair}, **more)


def up(life, repair):
    return life / (life + repair)


def hours(*ups):
    return pytest.approx(YEAR * (1 - math.prod(ups)), rel=1e-7, abs=0)


def by_name(advice):
    return {(change.kind, change.device): change for change in advice.changes}


SITE = System({"mains": part(2000, 3), "G": part(5e4, 48, depends_on="mains"), "S": part(4e4, 100, "G")}, "S")
MAINS, G, S = up(2000, 3), up(5e4, 48), up(4e4, 100)


def test_each_kind_saves_the_hours_of_its_closed_form():
    advice = advise(SITE, faster=4, better=3, battery="6h")
    changes = by_name(advice)
    assert advice.downtime[0] == hours(MAINS, G, S)
    assert changes["faster_repair", "S"].downtime == hours(MAINS, G, up(4e4, 25))
    assert changes["faster_repair", "S"].time == pytest.approx(25)
    assert changes["better", "G"].downtime == hours(MAINS, up(15e4, 48), S)
    assert changes["spare_gateway", "G"].downtime == hours(MAINS, 1 - (1 - G) ** 2, S)
    assert changes["battery", "mains"].downtime == hours(1 - (1 - MAINS) * math.exp(-2), G, S)
    assert [kind for kind, name in changes if name == "mains"] == ["battery"]
    assert all(c.removed == pytest.approx(advice.downtime[0] - c.downtime) for c in advice.changes)
    assert [c.removed for c in advice.changes] == sorted((c.removed for c in advice.changes), reverse=True)


@pytest.mark.parametrize(
    ("cut", "mean", "beyond"),
    [
        ({"fixed": 10}, 10, 6),
        ({"fixed": 3}, 3, 0),
        ({"weibull": {"scale": 5, "shape": 2}}, 2.5 * math.sqrt(math.pi), 2.5 * math.sqrt(math.pi) * math.erfc(0.8)),
    ],
)
def test_a_battery_leaves_what_cuts_last_beyond_it(cut, mean, beyond):
    system = System({"S": part(4e4, 100)}, "S", common_causes={"power cut": CommonCause(["S"], {"mttf": 500}, cut)})
    assert by_name(advise(system))["battery", "power cut"].downtime == hours(1 - beyond / (500 + mean), S)


def test_the_interval_is_the_cheapest_and_saves_what_it_promises():
    def in_use(age):
        return scipy.integrate.quad(lambda t: math.exp(-((t / 4e4) ** 3)), 0, age)[0]

    def fails(age):
        return -math.expm1(-((age / 4e4) ** 3))

    best = scipy.optimize.minimize_scalar(lambda age: (1 + 9 * fails(age)) / in_use(age), bounds=(1e3, 1e5)).x
    sensor = Device(failure={"weibull": {"scale": 4e4, "shape": 3}}, repair={"mttr": 100})
    change = by_name(advise(System({"S": sensor}, "S"), breakdown=10))["replace", "S"]
    assert change.time == pytest.approx(best, rel=0.03) and "every 21 months" in change.description
    assert change.downtime == hours(up(in_use(change.time) / fails(change.time), 100))
    assert all(change.kind != "replace" for change in advise(SITE).changes)


def test_a_further_crew_against_the_queue_of_two_machines():
    change = by_name(advise(System(dict.fromkeys("AB", part(100, 50)), {"any": ["A", "B"]}, crews=1), shortlist=1))
    (change,) = change.values()
    assert (change.kind, change.downtime) == ("crew", hours(8 / 9))
    assert abs(change.removed - YEAR * (1 / 5 - 1 / 9)) <= 2 * change.error < 0.1 * change.removed


def test_device_hours_add_up_every_device():
    jammer = part(4e4, 100, "G", propagated={"mttf": 1e5})
    system = System({"G": part(5e4, 48), "S": part(4e4, 100, "G"), "T": part(1e4, 9, "G"), "J": jammer}, "S")
    advice = advise(system, goal="device-hours")

    def total(model):
        return sum(availability(model).devices[name]["downtime"] for name in system.devices)

    assert abs(advice.downtime[0] - total(system)) <= advice.downtime_error[0] * 1.001
    for key, laws in {
        ("better", "T"): {"T": {"mttf": 2e4}},
        ("faster_repair", "G"): {"G.repair": {"mttr": 24}},
    }.items():
        change = by_name(advice)[key]
        assert abs(change.removed - (total(system) - total(system.with_laws(laws)))) <= change.error
        assert change.error < 0.02 * change.removed
    assert ("better", "T") not in by_name(advise(system))


def test_device_hours_behind_a_jammed_link_are_sampled():
    jammer = Device(propagated={"mttf": 100}, spread=Spread([("S", "G")]), repair={"mttr": 100})
    advice = advise(System({"G": Device(), "S": Device("G"), "J": jammer}, "S"), goal="device-hours", shortlist=1)
    assert abs(advice.downtime[0] - YEAR) <= 2 * advice.downtime_error[0]
    (change,) = advice.changes
    assert change.kind == "contain" and abs(change.removed - 0.45 * YEAR) <= 2 * change.error < 0.1 * YEAR


def test_with_a_time_the_downtime_is_the_mean_until_then():
    system = System({"S": part(100, 50)}, "S")
    change = by_name(advise(system, 200, shortlist=9))["better", "S"]
    assert change.downtime == pytest.approx(YEAR * 0.2 * (1 + math.expm1(-5) / 5), rel=1e-6)


def test_a_spare_shares_the_link_that_fades_and_the_plan_can_be_saved(tmp_path):
    system = System({"G": part(5e4, 48), "S": part(4e4, 100, Via("G", {"mttf": 300}, {"mttr": 2}))}, "S")
    advice = advise(system, costs={"spare_gateway": 1, "better:S.via.G": 1}, budget=2)
    assert by_name(advice)["spare_gateway", "G"].downtime == hours(1 - (1 - G) ** 2, up(300, 2), S)
    assert by_name(advice)["better", "S.via.G"].downtime == hours(G, up(600, 2), S)
    save(advice.plan.system, tmp_path / "plan.yaml")
    assert advice.plan.downtime == hours(1 - (1 - G) ** 2, up(600, 2), S)
    assert availability(load(tmp_path / "plan.yaml")).downtime[0] == pytest.approx(advice.plan.downtime)


def test_a_new_gateway_goes_where_most_devices_lack_a_second():
    places = {"west": [(-900, 0), (-950, 50), (-880, -40)], "east": [(900, 0)]}
    devices = {"G": Device(failure={"rate": 0.1}, role="gateway", position=(0, 0))}
    devices |= {f"{side}{n}": Device("G", position=at) for side in places for n, at in enumerate(places[side])}
    system = System(devices, {"at_least": 3, "of": list(devices)[1:]}, range=1000)
    advice = advise(system, 1)
    (change,) = (change for change in advice.changes if change.kind == "new_gateway")
    near = [name for name, d in devices.items() if d.via and math.dist(d.position, change.position) <= 1000]
    assert near == ["west0", "west1", "west2"]
    built = devices | {"N": devices["G"]} | {name: Device(["G", "N"]) for name in near}
    assert change.unreliability == pytest.approx(analyze(System(built, system.works_if), 1).unreliability[0], rel=1e-9)
    assert change.unreliability == pytest.approx(np.expm1(-0.1) ** 2, rel=1e-9)


def test_the_command_gives_downtime(command, tmp_path):
    save(System({"G": Device(failure={"mttf": 5e4}), "S": Device("G", {"mttf": 4e4})}, "S"), tmp_path / "m.yaml")
    data = command("advise", tmp_path / "m.yaml", "--mttr", 100, "--mttr", "G=48", "--json").data
    assert (data["times"], data["downtime"]) == ([None], [hours(G, S)])
    assert "unreliability" not in data and "unreliability" not in data["changes"][0]
    assert data["changes"][0]["downtime"] == hours(G, up(4e4, 50))
    out = command("advise", tmp_path / "m.yaml", "--mttr", 100, "--csv", tmp_path / "o.csv").out
    assert out.startswith("The system is down about 39 h a year. Add a spare beside G: that saves 17 h a year.")
    assert (tmp_path / "o.csv").read_text().startswith('"change","downtime","removed","error"')
    assert "--mttr 3d" in command("advise", tmp_path / "m.yaml", "--goal", "device-hours").err


@pytest.mark.parametrize(
    ("options", "message"),
    [({"faster": 1}, "above 1"), ({"battery": 0}, "battery"), ({"goal": "devices"}, "goal"), ({"time": 0}, "time 0")],
)
def test_bad_options(options, message):
    with pytest.raises(InputError, match=message):
        advise(SITE, **options)

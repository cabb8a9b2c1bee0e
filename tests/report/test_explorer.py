"""The devices on the page of a system: what its script says, against the engines, and how it is used."""

import itertools
import random
from importlib.resources import files

import pytest

from iotbdd import CommonCause, Device, InputError, Probability, System, Via, analyze, availability, save, write_report
from iotbdd.report.explorer import script_data
from iotbdd.report.layouts import lay_out
from iotbdd.report.wires import Wires
from tests.competing.systems import random_condition

HALF = Probability(0.5)
UPKEEP = {"failure": {"mttf": "2y"}, "repair": {"mttr": "1d"}}
FARM = System(
    {
        "mains": Device(**UPKEEP),
        "barn": Device(depends_on="mains", **UPKEEP),
        "mast": Device(**UPKEEP),
        "relay": Device("barn", **UPKEEP),
        "well": Device("relay", **UPKEEP, info={"place": "North field"}),
        "tank": Device(["barn", Via("mast", **UPKEEP)], **UPKEEP),
        "gate": Device("mast", **UPKEEP),
    },
    {"at_least": 2, "of": ["well", "tank", "gate"]},
    common_causes={"storm": CommonCause(["barn", "mast"], **UPKEEP)},
    name="St. Gallen",
)

ASK = """([data, downs]) => downs.map(([nodes, links]) => {
    const reach = new Reach(data), off = new Set([...nodes, ...links.map(link => reach.link(...link))]);
    const up = reach.inService(off), all = [...up.keys()];
    return {up: [...up], works: reach.works(up), ways: all.map(node => reach.wayHome(node, off, up)),
        strands: all.map(node => reach.without(node, off).stranded)};
})"""


def tangled_system(seed):
    """Loops of relays, links, supplies that are relays too, common causes, and nested votes."""
    rng, names = random.Random(seed), [f"d{number}" for number in range(8)]
    while True:
        devices = {}
        for place, name in enumerate(names):
            others = [other for other in names if other != name]
            via = rng.sample(others, rng.choice([0, 1, 1, 2, 3])) if place else []
            needs = rng.sample([other for other in others if other not in via], rng.choice([0, 0, 1, 2]) * bool(place))
            devices[name] = Device(
                [Via(way, HALF) if rng.random() < 0.3 else way for way in via], HALF, depends_on=needs
            )
        causes = {name: CommonCause(rng.sample(names, 2), HALF) for name in ("fire", "flood")}
        try:
            return System(devices, random_condition(rng, names), common_causes=causes)
        except InputError:  # some device has no way home
            continue


def test_the_script_agrees_with_the_engines(browser):
    page, verdicts = browser.new_page(), set()
    page.add_script_tag(content=(files("iotbdd.report") / "templates" / "reach.js").read_text())
    for seed in range(40):
        system, rng = tangled_system(seed), random.Random(seed)
        names = [*system.devices, *system.common_causes]
        downs = [rng.sample(list(system.events), count) for count in (0, 1, 2, 3)]
        asked = [
            [
                [names.index(event) for event in down if event in names],
                [[names.index(end) for end in event.split(".via.")] for event in down if event not in names],
            ]
            for down in downs
        ]
        answers = page.evaluate(ASK, [script_data(system, Wires(system), names), asked])
        for down, answer in zip(downs, answers, strict=True):
            certain = system.with_laws({event: Probability(float(event in down)) for event in system.events})
            result = analyze(certain, 1, devices=True)
            assert answer["up"][:8] == pytest.approx(1 - result.devices.out), (seed, down)
            assert answer["works"] == (result.unreliability[0] < 0.5), (seed, down)
            verdicts.add(answer["works"])
            for node, way in enumerate(answer["ways"]):
                assert way[:1] == [node] * answer["up"][node] and not (way and Wires(system).ways[names[way[-1]]])
                for one, other in itertools.pairwise(names[step] for step in way):
                    assert other in system.devices[one].via and f"{one}.via.{other}" not in down
                    assert len(answer["ways"][names.index(other)]) == len(answer["ways"][names.index(one)]) - 1
        strands = {part.name: set(part.stranded) for part in result.parts}
        for name, stranded in zip(names, answers[0]["strands"], strict=True):
            assert {names[node] for node in stranded} == strands.get(name, set()), (seed, name)
    assert verdicts == {True, False}


@pytest.fixture(scope="module")
def farm(tmp_path_factory):
    path, result = tmp_path_factory.mktemp("page") / "farm.html", availability(FARM)
    write_report(result, path, model=FARM)
    return path, result


def mark(page, name):
    return page.locator("#marks rect").filter(has_text=name)


def listed(page):
    return page.locator("#listed .name").all_inner_texts()


def test_a_click_shows_the_way_home_the_stranded_and_the_hours(visit, farm):
    page = visit(farm[0])
    assert page.inner_text("#verdict strong").startswith("St. Gallen is down")
    assert "Exact, by" in page.inner_text("#verdict") and "by" not in page.inner_text("#verdict strong")
    assert page.locator("#map path.supply, #map path.cause").count() == 2
    mark(page, "relay").click()
    assert (page.inner_text("#way"), page.inner_text("#stranded")) == ("relay → barn", "well")
    assert float(page.inner_text("#chosen dd")) == pytest.approx(farm[1].devices["relay"]["downtime"], rel=0.005)
    assert mark(page, "well").get_attribute("data-state") == "doomed" and "still works" in page.inner_text("#fate")
    mark(page, "storm").click()
    assert len(page.locator("#stranded .name").all()) == 6 and "goes down" in page.inner_text("#fate")


def test_several_can_be_switched_off(visit, farm):
    page = visit(farm[0], 360)
    page.get_by_label("Switch off mains").check()
    assert page.inner_text("#status") == "With 1 off, 3 devices stranded: the system still works."
    mark(page, "tank").click()
    assert page.inner_text("#way") == "tank → mast"
    page.get_by_label("link off").check()
    assert page.inner_text("#status") == "With 2 off, 4 devices stranded: the system is down."
    page.check("#only-out")
    assert sorted(listed(page)) == ["barn", "mains", "relay", "tank", "well"]
    page.click("#reset")
    assert page.inner_text("#status") == "" and listed(page) == []


def test_the_table_sorts_and_searches(visit, farm):
    page = visit(farm[0])
    assert listed(page) == [*farm[1].devices.ranked(), "storm"]
    page.click("th button:text-is('name')")
    assert listed(page) == sorted([*FARM.devices, "storm"])
    page.click("th button:text-is('devices it strands')")
    assert listed(page)[:3] == ["storm", "mains", "barn"]
    page.fill("#search", "field NORTH")
    assert listed(page) == ["well"] and page.inner_text("#count") == "1 of 8 match."


def test_the_keyboard_does_it_all(visit, farm):
    page = visit(farm[0])
    page.focus("#picture")
    for key in ("ArrowLeft", "ArrowLeft", "Space"):  # from the worst device to its relay
        page.keyboard.press(key)
    assert page.inner_text("#chosen h3").startswith("relay") and "1 device stranded" in page.inner_text("#status")
    page.keyboard.press("Escape")
    page.focus("#listed .name")
    for key in ("Enter", "Tab", "Space"):
        page.keyboard.press(key)
    assert page.inner_text("#chosen h3").startswith("well") and "With 2 off" in page.inner_text("#status")


def test_without_scripts_every_device_is_listed_and_drawn(browser, farm):
    page = browser.new_page(java_script_enabled=False)
    page.goto(farm[0].as_uri())
    assert page.locator("#device-table tbody tr:visible").count() == page.locator("#marks rect:visible").count() == 8
    assert not page.locator("button:visible, input:visible").count()


def test_the_page_of_advice_has_its_rows_and_each_device_s_hours(command, visit, farm, tmp_path):
    save(FARM, tmp_path / "farm.yaml")
    advice = command("advise", tmp_path / "farm.yaml", "--report", tmp_path / "advice.html", "--json").data
    page = visit(tmp_path / "advice.html")
    assert page.inner_text("#ranking .number").endswith(f"{100 * advice['changes'][0]['share']:.2g} %")
    assert page.inner_text("#listed td:nth-child(4)") == f"{farm[1].devices['well']['downtime']:.3g}"


def test_positions_make_a_plan_to_scale():
    at = {"G": (60, 179.99), "north": (60.01, 179.99), "east": (60, -179.99), "twin": (60, -179.99)}
    positions = {name: {"lat": lat, "lon": lon} for name, (lat, lon) in at.items()}
    devices = {name: Device("G") for name in (*at, "lost")} | {"G": Device(depends_on="mains"), "mains": Device()}
    layout = lay_out(Wires(System(devices, "north")), positions, {}, [positions["north"]])
    spots, (ruler, words) = layout.spots, layout.ruler
    assert (layout.proposed[0].x, layout.proposed[0].y) == (spots["north"].x, spots["north"].y)
    assert (layout.kind, words) == ("plan", "200 m")
    assert 200 * (spots["G"].y - spots["north"].y) / ruler == pytest.approx(1112, rel=0.001)
    assert 200 * (spots["east"].x - spots["G"].x) / ruler == pytest.approx(1112, rel=0.001)
    assert (
        spots["twin"].x != spots["east"].x
        and abs(spots["mains"].x - spots["G"].x) < 20 < spots["lost"].y - spots["G"].y
    )


@pytest.mark.parametrize("seed", range(30))
def test_no_mark_covers_another(seed):
    chain = {
        f"r{step}": Device(f"r{step - 1}" if step else ()) for step in range(20 * (seed % 2))
    }  # too deep for a tree
    system = tangled_system(seed)
    wires = Wires(system.replace(devices={**system.devices, **chain}))
    spots = lay_out(wires, {}, {}).spots
    assert set(spots) == set(wires.kinds)
    for a, b in itertools.combinations(spots.values(), 2):
        assert 2 * abs(a.x - b.x) >= a.width + b.width or 2 * abs(a.y - b.y) >= a.height + b.height

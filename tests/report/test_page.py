"""The report, in a real browser."""

from importlib.resources import files

import numpy as np
import pytest

from iotbdd import Analysis, Device, System, analyze, import_system, write_report
from iotbdd.core.importance import importance_from
from tests.field.samples import AWKWARD_NAMES, ZIGBEE_MAP, saved, star

DESKTOP, PHONE = 1280, 360

SMALLEST_LETTERS = """() => Math.min(...[...document.querySelectorAll('svg text')]
    .filter(text => text.getBoundingClientRect().width)
    .map(text => [parseFloat(getComputedStyle(text).fontSize), text.getScreenCTM()])
    .map(([size, matrix]) => size * Math.hypot(matrix.a, matrix.b)))"""


def check_readable(visit, path, sheets=4):
    for width in (DESKTOP, PHONE):
        page = visit(path, width)
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert page.evaluate(SMALLEST_LETTERS) >= 8
        assert page.locator("#curve svg:visible").count() == 1
    page.set_viewport_size({"width": 680, "height": 1000})  # A4, within its margins
    page.emulate_media(media="print")
    assert page.evaluate("document.documentElement.scrollWidth") <= 680
    assert 1 <= page.pdf(format="A4").count(b"/Type /Page\n") <= sheets


def test_the_page_of_an_import(command, visit, tmp_path):
    import_system(ZIGBEE_MAP).save(tmp_path / "home.yaml")
    data = command("analyze", tmp_path / "home.yaml", "--report", tmp_path / "home.html", "--json").data
    page = visit(tmp_path / "home.html")
    assert f"{data['unreliability'][0]:.6g}" in page.inner_text("#verdict")
    assert page.inner_text("#ranking li").startswith("Coordinator")
    assert "Garage door" in page.text_content("#topology") and page.is_visible(".caution")
    assert "(20 y)" in page.inner_text("#assumptions") and data["method"] in page.inner_text("#method")
    check_readable(visit, tmp_path / "home.html")


def test_ten_thousand_devices(visit, tmp_path):
    devices = {f"G{index}": Device(failure={"rate": 1e-6}) for index in range(500)}
    devices |= {f"S{index}": Device(f"G{index % 500}", {"mttf": 1e5 + index}) for index in range(9500)}
    shares = np.where(np.array(list(devices)) == "S7777", 0.4, 1e-3)
    importance = importance_from(list(devices), shares, 0.5, np.ones(10_000), 0.5 * (1 - shares))
    times = np.linspace(0, 1, 9)
    result = Analysis(
        method="simulate", exact=False, times=times, unreliability=times / 2, error=times / 50, importance=importance
    )
    write_report(result, tmp_path / "big.html", model=System(devices, {"all": list(devices)}))
    assert (tmp_path / "big.html").stat().st_size < 2_500_000
    page = visit(tmp_path / "big.html")
    assert page.locator("#marks rect").count() == 10_000 and page.inner_text("#listed td") == "S7777"
    assert page.locator("#listed tr").count() == 200
    page.evaluate("document.getElementById('table-frame').scrollTop = 1e6")
    page.locator("#listed tr").nth(399).wait_for()
    page.fill("#search", "s9499")
    page.click("#listed .name")
    assert page.inner_text("#way") == "S9499 → G499"
    assert "± 0.02 at 95 %" in page.inner_text("#method")
    check_readable(visit, tmp_path / "big.html", sheets=10)


def test_names_stay_text(visit, tmp_path):
    names = [*AWKWARD_NAMES, "</svg><img src=x>", "{{ 7 * 7 }}", "</script><!--", "w" * 300]
    system = import_system(saved(tmp_path, star(names)), name="</title><i>").system
    write_report(analyze(system, [1, 9], importance=True), tmp_path / "names.html", model=system)
    page = visit(tmp_path / "names.html", PHONE)
    assert (page.locator("script").count(), page.locator("img, h1 i").count(), page.title()) == (3, 0, "</title><i>")
    assert page.evaluate("document.documentElement.scrollWidth") <= PHONE
    for name in ("<script>alert(1)</script>", "=1+1", 'a"b', "$\\frac$", "温度", "{{ 7 * 7 }}"):
        assert name in page.text_content("#topology") and name in page.text_content("#figures")
        page.fill("#search", name)
        page.press("#search", "Enter")
        assert page.inner_text("#way").startswith(f"{name} → ")
    page.locator("#way .name").last.click()
    assert "</svg><img src=x>" in page.inner_text("#stranded") and not page.locator("img").count()
    assert page.evaluate("document.documentElement.scrollWidth") <= PHONE


@pytest.mark.parametrize(
    ("arguments", "sections"),
    [
        (["advise", "smart_home.yaml"], ["ranking", "curve", "topology", "devices"]),
        (["analyze", "pump_station.xml"], ["ranking", "curve", "topology"]),
        (["network", "lora_mesh.yaml", "--terminals", "1", "7"], ["ranking", "topology"]),
        (["markov", "guarded_pump.yaml", "--masks"], ["ranking", "curve", "topology"]),
    ],
)
def test_every_kind_of_model_has_a_page(command, visit, tmp_path, arguments, sections):
    model = files("iotbdd") / "examples" / arguments[1]
    assert command(arguments[0], model, *arguments[2:], "--report", tmp_path / "page.html").status == 0
    page = visit(tmp_path / "page.html", PHONE)
    found = page.eval_on_selector_all("section", "sections => sections.map(section => section.id)")
    assert found == [*sections, "figures", "assumptions", "method"]
    assert page.locator("#assumptions td").count() and page.evaluate("document.documentElement.scrollWidth") <= PHONE

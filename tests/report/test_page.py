"""The report, in a real browser."""

import shutil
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


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    if not (chromium := shutil.which("chromium")):
        pytest.skip("chromium is not on the PATH")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=chromium)


@pytest.fixture
def visit(browser):
    page, requests = browser.new_page(), []
    page.set_default_timeout(10_000)
    page.on("request", lambda request: requests.append(request.url))

    def go(path, width=DESKTOP):
        page.set_viewport_size({"width": width, "height": 800})
        page.goto(path.as_uri())
        return page

    yield go
    page.close()
    assert all(url.startswith(("file:", "data:")) for url in requests)


def check_readable(visit, path):
    for width in (DESKTOP, PHONE):
        page = visit(path, width)
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert page.evaluate(SMALLEST_LETTERS) >= 8
        assert page.locator("#curve svg:visible").count() == 1
    page.set_viewport_size({"width": 680, "height": 1000})  # A4, within its margins
    page.emulate_media(media="print")
    assert page.evaluate("document.documentElement.scrollWidth") <= 680
    assert 1 <= page.pdf(format="A4").count(b"/Type /Page\n") <= 4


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
    assert (tmp_path / "big.html").stat().st_size < 500_000
    page = visit(tmp_path / "big.html")
    assert "S7777" in page.text_content("#topology") and "of 10,000 devices" in page.text_content("#topology")
    assert "± 0.02 at 95 %" in page.inner_text("#method")
    check_readable(visit, tmp_path / "big.html")


def test_names_stay_text(visit, tmp_path):
    names = [*AWKWARD_NAMES, "</svg><img src=x>", "{{ 7 * 7 }}", "w" * 300]
    system = import_system(saved(tmp_path, star(names)), name="</title><i>").system
    write_report(analyze(system, [1, 9], importance=True), tmp_path / "names.html", model=system)
    page = visit(tmp_path / "names.html", PHONE)
    assert (page.locator("script, img, i").count(), page.title()) == (0, "</title><i>")
    assert page.evaluate("document.documentElement.scrollWidth") <= PHONE
    for name in ("<script>alert(1)</script>", "=1+1", 'a"b', "$\\frac$", "温度", "{{ 7 * 7 }}"):
        assert name in page.text_content("#topology") and name in page.text_content("#figures")


@pytest.mark.parametrize(
    ("arguments", "sections"),
    [
        (["advise", "smart_home.yaml"], ["ranking", "curve"]),
        (["analyze", "pump_station.xml"], ["ranking", "curve"]),
        (["network", "lora_mesh.yaml", "--terminals", "1", "7"], ["ranking"]),
        (["markov", "guarded_pump.yaml", "--masks"], ["ranking", "curve"]),
    ],
)
def test_every_kind_of_model_has_a_page(command, visit, tmp_path, arguments, sections):
    model = files("iotbdd") / "examples" / arguments[1]
    assert command(arguments[0], model, *arguments[2:], "--report", tmp_path / "page.html").status == 0
    page = visit(tmp_path / "page.html", PHONE)
    found = page.eval_on_selector_all("section", "sections => sections.map(section => section.id)")
    assert found == [*sections, "topology", "figures", "assumptions", "method"]
    assert page.locator("#assumptions td").count() and page.evaluate("document.documentElement.scrollWidth") <= PHONE

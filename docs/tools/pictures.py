"""Draws the pictures of the manual into docs/images. The screenshot needs Chromium."""

import shlex
import shutil
import tempfile
from contextlib import chdir
from pathlib import Path

from matplotlib.axes import Axes

import iotbdd
from iotbdd.cli import main
from iotbdd.report.canvas import BLUE, LINE, MUTED, RED, Sheet, encode

IMAGES = Path(__file__).parents[1] / "images"
HOURS = 1000


def timeline(home: iotbdd.System) -> Axes:
    """The same two events in either order."""
    left, right, early, late = 40.0, 440.0, 150.0, 310.0
    sheet = Sheet(None, right + 10, 190, "Blue: it works. Red: it jams. Dotted: it is dead, or cut off.")

    def bar(y: float, start: float, end: float, colour: str) -> None:
        style = {"linewidth": 1.5, "linestyle": ":"} if colour == LINE else {"linewidth": 7, "solid_capstyle": "butt"}
        sheet.ax.plot([start, end], [y, y], color=colour, **style)

    stories = [
        ("An escape: the system is down", ("S1.propagated", "G1"), early, late),
        ("An isolation: only G1 and S1 are lost", ("G1", "S1.propagated"), late, early),
    ]
    for top, (title, order, jams, dies) in zip((0, 100), stories, strict=True):
        chance = iotbdd.sequence_probability([home.events[event] for event in order], HOURS)[0]
        sheet.text(0, top + 4, title, 10, ha="left", weight="bold")
        sheet.text(right, top + 4, f"probability {chance:.5f} within {HOURS:,} h", ha="right", color=MUTED)
        gateway, sensor = top + 38, top + 58
        sheet.text(0, gateway, "G1", ha="left")
        bar(gateway, left, dies, BLUE)
        bar(gateway, dies, right, LINE)
        sheet.text(dies, gateway - 13, "G1 dies")
        sheet.text(0, sensor, "S1", ha="left")
        bar(sensor, left, early, BLUE)
        bar(sensor, early, jams, LINE)
        bar(sensor, jams, right, RED)
        sheet.text(jams, sensor + 14, "S1 jams, " + ("while connected" if jams < dies else "but is cut off already"))
    sheet.text(right, 186, "time →", ha="right", color=MUTED)
    return sheet.ax


def drawings() -> dict[str, bytes]:
    home = iotbdd.load(Path(iotbdd.__file__).with_name("examples") / "smart_home.yaml")
    compiled = iotbdd.compile(home, method="bddr")
    drawn = {
        "home": iotbdd.draw(home),
        "home-tree": iotbdd.draw(iotbdd.fault_tree(home)),
        "home-diagram": iotbdd.draw(compiled.diagram()),
        "home-reduced": iotbdd.draw(compiled.diagram(failed=["G1"])),
        "home-timeline": timeline(home),
    }
    return {f"{name}.svg": encode(ax.figure, "svg") for name, ax in drawn.items()}


def screenshot(path: Path) -> None:
    """The page of the operator's tutorial, with one device chosen."""
    from playwright.sync_api import sync_playwright

    tutorial = (IMAGES.parent / "tutorials" / "operator.md").read_text("utf-8")
    with tempfile.TemporaryDirectory() as folder, chdir(folder), sync_playwright() as driver:
        for line in tutorial.splitlines():
            if line.startswith("$ iotbdd "):
                assert main(shlex.split(line)[2:]) == 0, line
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1160, "height": 900}, device_scale_factor=1.25)
        page.goto(Path("house.html").resolve().as_uri())
        page.locator("#marks rect").filter(has_text="Landing light").click()
        bottom = page.evaluate("document.getElementById('listed').rows[3].getBoundingClientRect().bottom + scrollY")
        page.screenshot(path=path, full_page=True, clip={"x": 0, "y": 0, "width": 1160, "height": bottom})


if __name__ == "__main__":
    for name, content in drawings().items():
        (IMAGES / name).write_bytes(content)
    screenshot(IMAGES / "report.png")

"""Runs every example of the README and the manual."""

import re
import runpy
import shlex
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)
FILE_NAME = re.compile(r"(?:#|//|<!--) ([\w-]+\.\w+)(?: -->)?\n")
# Errors near the last digit differ between processors.
NOISE = re.compile(r"\b\d(\.\d+)?e-1[1-9]\b")


def squeezed(line):
    return " ".join(NOISE.sub("~", line).split())


@pytest.mark.filterwarnings("ignore::iotbdd.IotbddWarning")
@pytest.mark.parametrize("page", [page for page in PAGES if "```" in page.read_text()], ids=lambda page: page.name)
def test_examples_run_and_print_what_is_shown(page, command, tmp_path, monkeypatch, capsys):
    if page.parent.name != "tutorials":  # their readers have only an installed wheel
        shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "manual"}
    for language, body in BLOCK.findall(page.read_text()):
        if language == "python":
            exec(compile(body, str(page), "exec"), namespace)
            capsys.readouterr()
        elif language == "console":
            for session in re.split(r"^\$ ", body.replace("\\\n", " "), flags=re.MULTILINE)[1:]:
                typed, *shown = session.splitlines()
                if typed.startswith("iotbdd "):
                    run = command(*shlex.split(typed, comments=True)[1:])
                    assert run.status == 0 or any("iotbdd: error" in line for line in shown), (typed, run.err)
                    printed = squeezed(run.out + run.err)
                    for piece in (piece for line in shown if line.strip("─ ") for piece in re.split(r"…|\.\.\.", line)):
                        assert squeezed(piece) in printed, typed
        elif named := FILE_NAME.match(body):
            Path(named[1]).write_text(body)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!https?:)([^)#]+)", BLOCK.sub("", page.read_text()))
    assert [link for link in links if not (page.parent / link).exists()] == []


def test_the_pictures_say_what_the_product_draws_today():
    """`make pictures` draws them again. Only their words are compared, since the rest varies with matplotlib."""
    words = re.compile(rb"<text[^>]*>([^<]+)")
    for name, drawn in runpy.run_path(str(ROOT / "docs" / "tools" / "pictures.py"))["drawings"]().items():
        assert words.findall((ROOT / "docs" / "images" / name).read_bytes()) == words.findall(drawn) != []

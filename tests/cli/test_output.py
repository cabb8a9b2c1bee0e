import csv
import os
import subprocess
import sys
from importlib.resources import files

import pytest
from lxml import etree

from iotbdd import Device, System, save
from tests.field.samples import AWKWARD_NAMES

HOME = files("iotbdd") / "examples/smart_home.yaml"


def rows(path):
    with open(path, encoding="utf-8-sig", newline="") as stream:
        return list(csv.reader(stream))


def test_csv_has_every_table_with_all_its_digits(command, tmp_path):
    data = command("analyze", HOME, "--time", "500,1000", "--importance", "--csv", tmp_path / "out.csv", "--json").data
    assert [float(row[1]) for row in rows(tmp_path / "out.csv")[1:]] == data["unreliability"]
    birnbaum = {row[0]: float(row[1]) for row in rows(tmp_path / "out.importance.csv")[1:]}
    assert birnbaum == {event: measures["birnbaum"] for event, measures in data["importance"].items()}


def test_names_stay_text_in_the_spreadsheet_the_plot_and_the_terminal(command, tmp_path):
    names = [*AWKWARD_NAMES, "@SUM(A1)", " -2", "[bold]x"]
    save(System(dict.fromkeys(names, Device(failure={"rate": 1e-5})), {"all": names}), tmp_path / "m.json")
    out = command("analyze", tmp_path / "m.json", "--importance", "--csv", tmp_path / "o.csv").out
    assert "\x1b" not in out and "[bold]x" in out and "x\\x1b[2J\\ny" in out
    cells = [row[0] for row in rows(tmp_path / "o.importance.csv")[1:]]
    assert len(cells) == len(names) and {"'=1+1", "'@SUM(A1)", "' -2", 'a"b', "温度"} <= set(cells)
    few = ["$\\frac$", "<script>"]  # the advice names no device of a large group
    save(System(dict.fromkeys(few, Device(failure={"rate": 1e-5})), {"all": few}), tmp_path / "few.json")
    command("advise", tmp_path / "few.json", "--plot", tmp_path / "o.svg")
    words = "".join(etree.parse(tmp_path / "o.svg").getroot().itertext())
    assert "$\\frac$" in words and "<script>" in words


def test_a_plot_has_a_curve_though_one_time_was_asked_for(command, tmp_path):
    assert command("analyze", HOME, "--plot", tmp_path / "u.png").status == 0
    assert (tmp_path / "u.png").read_bytes().startswith(b"\x89PNG")
    command("analyze", HOME, "--plot", tmp_path / "u.svg")
    assert max(path.get("d").count("L") for path in etree.parse(tmp_path / "u.svg").iter("{*}path")) > 15


@pytest.mark.parametrize(
    ("flag", "name", "existing"),
    [
        ("--csv", "a.csv", "a.csv"),
        ("--csv", "a.csv", "a.importance.csv"),
        ("--plot", "a.svg", "a.svg"),
        ("--report", "a", "a"),
    ],
)
def test_files_are_replaced_only_by_force(command, tmp_path, flag, name, existing):
    (tmp_path / existing).write_text("mine")
    refused = command("analyze", HOME, "--importance", flag, tmp_path / name)
    assert (refused.status, refused.out, (tmp_path / existing).read_text()) == (2, "", "mine")
    assert command("analyze", HOME, "--importance", flag, tmp_path / name, "--force").status == 0
    assert (tmp_path / existing).read_text() != "mine"


def test_bad_targets(command, tmp_path):
    (model := tmp_path / "m.yaml").write_text(HOME.read_text())
    assert "also an input" in command("analyze", model, "--report", model, "--force").err
    assert ".png or .svg" in command("analyze", model, "--plot", tmp_path / "u.pdf").err


def test_a_closed_pipe_is_no_failure():
    reader, writer = os.pipe()
    os.close(reader)
    run = subprocess.run([sys.executable, "-m", "iotbdd", "analyze", str(HOME)], stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (run.returncode, run.stderr) == (0, b"")


def test_drawing_libraries_load_only_when_needed():
    code = "import sys, iotbdd.cli as c; c.main(sys.argv[1:]); print({'matplotlib', 'jinja2'} & set(sys.modules))"
    out = subprocess.run([sys.executable, "-c", code, "analyze", str(HOME)], capture_output=True, text=True, check=True)
    assert out.stdout.endswith("set()\n")

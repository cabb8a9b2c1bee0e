import os
import pty
import select
import signal
import subprocess
import sys

import pytest

import iotbdd
from iotbdd import families

COMMAND = [sys.executable, "-m", "iotbdd"]


@pytest.fixture
def home(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert command("example").status == 0
    return "smart_home.yaml"


def test_the_contracts_keys(command, home):
    flags = ("--states", "--importance", "--mttf", "--cut-sets", "--json")
    data = command("analyze", home, "--time", "0,1000", *flags).data
    assert (data["method"], data["exact"], data["times"]) == ("bddr", True, [0, 1000])
    assert data["unreliability"] == pytest.approx([0, 0.2544556108819427], rel=1e-12, abs=0)
    assert data["escaped"][1] == pytest.approx(0.13490863653283527) and 0 < data["error"][1] < 1e-10
    assert [state["failed"] for state in data["states"]] == [[], ["G1"], ["G2"], ["G1", "G2"]]
    assert set(data["importance"]["S1.propagated"]) == {"birnbaum", "fussell_vesely", "criticality", "raw", "rrw"}
    assert round(data["mttf"]) == 2339 and data["cut_sets"]["count"] == 11


def test_the_table(command, home):
    run = command("analyze", home, "--time", "1000", "--importance")
    assert run.out.startswith("Smart home fails within 1,000 h with probability 0.254456") and not run.err
    assert "fussell_vesely" in run.out
    assert "8,760 h" in command("analyze", home).out


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["smart_hom.yaml"], "Did you mean 'smart_home.yaml'"),
        (["."], "cannot read it"),
        (["smart_home.yaml", "--time", "1,000"], "'1,000' is ambiguous"),
        (["smart_home.yaml", "--time=-5"], "0 or more"),
        (["smart_home.yaml", "--top", "G1"], "--top"),
        (["smart_home.yaml", "--seed=-1"], "seed"),
        (["smart_home.yaml", "--jobs", "0"], "--jobs"),
        (["smart_home.yaml", "--tolerance", "2"], "tolerance"),
        (["smart_home.yaml", "--method", "sweep", "--states"], "--method bddr"),
        (["smart_home.yaml", "--uncertainty"], "no law of this system has an interval"),
        (["smart_home.yaml", "smart_home.yaml"], "one file"),
    ],
)
def test_bad_input(command, home, arguments, words):
    run = command("analyze", *arguments)
    assert run.status == 2 and words in run.err and not run.out


def test_a_model_beyond_its_method(command, tmp_path):
    iotbdd.save(families.line(50), tmp_path / "line.json")
    run = command("analyze", tmp_path / "line.json", "--method", "ftr")
    assert run.status == 3 and "50 gateways" in run.err and "--method sweep" in run.err


def test_every_example_is_written_whole_and_nothing_is_overwritten(command, home):
    examples = command("example", "--list", "--json").data["examples"]
    assert all(examples.values()) and len(examples) > 10
    assert command("example").status == 2
    for name, purpose in examples.items():
        assert command("example", name, "--force").status == 0
        assert "import" in purpose or iotbdd.load(name) is not None
    assert "iotbdd import" in command("analyze", "lorawan_log.ndjson").err
    assert "iotbdd import" in command("analyze", "zigbee_map.json").err
    assert "iotbdd network" in command("analyze", "lora_mesh.yaml").err
    assert "iotbdd markov" in command("analyze", "majority.yaml").err


def test_conversion_keeps_the_answer(command, home):
    for name in ("home.json", "home.dft"):
        assert command("convert", home, "-o", name).status == 0
        value = command("analyze", name, "--time", "1000", "--json").data["unreliability"][0]
        assert value == pytest.approx(0.2544556108819427, rel=1e-9, abs=0)
    assert command("convert", home, "-o", "home.xml").status == 2


def test_help_loads_no_heavy_library():
    script = "import sys, iotbdd.cli\ntry: iotbdd.cli.main(['--help'])\nfinally: print(*sys.modules, file=sys.stderr)"
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert "analyze" in run.stdout
    assert not {"numpy", "scipy", "networkx", "matplotlib", "dd", "rich"} & set(run.stderr.split())


@pytest.mark.parametrize("flags", [[], ["--json"]])
def test_a_closed_pipe_is_no_error(home, flags):
    reader, writer = os.pipe()
    os.close(reader)
    run = subprocess.run([*COMMAND, "analyze", home, *flags], stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (run.returncode, run.stderr) == (0, b"")


def test_long_work_shows_progress_and_ctrl_c_ends_it(tmp_path):
    iotbdd.save(families.ring(19), tmp_path / "ring.yaml")
    terminal, theirs = pty.openpty()
    arguments = [*COMMAND, "analyze", tmp_path / "ring.yaml", "--method", "ftr"]
    with subprocess.Popen(arguments, stderr=theirs, env=os.environ | {"TERM": "xterm"}) as process:
        try:
            shown = b""
            while b"%" not in shown and select.select([terminal], [], [], 60)[0]:
                shown += os.read(terminal, 4096)
            process.send_signal(signal.SIGINT)
            assert process.wait(30) == -signal.SIGINT
        finally:
            process.kill()
            os.close(terminal)
            os.close(theirs)
    assert b"%" in shown and b"Traceback" not in shown

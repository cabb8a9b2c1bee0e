import pytest

LORA, LOADED, TRIANGLE = (f"examples/{name}.yaml" for name in ("lora_mesh", "periodic_load", "repaired_triangle"))


def close(value, rel=1e-9):
    return pytest.approx(value, rel=rel, abs=0)


@pytest.fixture
def line(tmp_path):
    (tmp_path / "line.csv").write_text("source,target\nhub,relay\nsensor,relay\n")
    return tmp_path / "line.csv"


def test_connectivity(command):
    data = command("network", LORA, "--json", "--importance", "--cut-sets").data
    assert (data["method"], data["exact"], data["terminals"]) == ("bdd", True, ["1", "7"])
    assert data["reliability"] == close(0.959646123)
    assert data["cut_sets"]["count"] == 12
    assert data["importance"]["5-7"]["birnbaum"] == close(0.265759, 1e-5)
    assert command("network", LORA, "--json", "--all-terminals").data["reliability"] == close(0.933210396)
    assert command("network", LORA, "--json", "--max-hops", 3).data["reliability"] == close(0.86751)


def test_defaults_and_direction(command, line):
    def answer(*flags):
        return command("network", line, "--terminals", "hub", "sensor", "--json", *flags).data

    assert answer("--link", "90%", "--node", 0.5)["reliability"] == close(0.81 / 8)
    assert answer("--link-failure", 1e-40, "--node-failure", 1e-40)["unreliability"] == close(5e-40)
    assert answer("--link", "0.99999999999999999999")["unreliability"] == close(2e-20)
    assert answer("--link", 1, "--direction", "one-way")["reliability"] == 0


def test_a_curve_over_time(command):
    data = command("network", TRIANGLE, "--all-terminals", "--time", "0, 90d", "--json").data
    assert data["times"] == close([0, 90 / 365])
    assert data["over_time"]["unreliability"] == [0, data["unreliability"]]


def test_the_other_questions(command):
    mesh = command("network", LORA, "--survivability", "--json").data
    assert (mesh["mean"], mesh["nodes"]["1"], len(mesh["pairs"])) == (close(0.973201041), close(0.9726158055), 21)
    loaded = command("network", LOADED, "--load", "--terminals", 1, 3, "--time", 12, "--level", 0.9, "--json")
    assert loaded.data["pairs"][0]["lower"] == close([0.7890552690])
    assert loaded.data["guaranteed"] == close(5.0217, 1e-4)
    assert "The average is used" in loaded.err
    repaired = command("network", TRIANGLE, "--repair", "--histories", 20_000, "--bins", 4, "--json").data
    assert (len(repaired["states"]), len(repaired["transitions"]), len(repaired["times"])) == (8, 24, 4)
    assert repaired["connectivity"]["full"]["mean"] == close(0.99887, 1e-3)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ([LORA, "--method", "trajectory", "--cut-sets"], "7 paths, in a tree of 22 branches"),
        ([LORA, "--survivability", "--importance"], "The weakest node is 6"),
        ([LOADED, "--load", "--level", 0.9], "guaranteed for 5.0217 h"),
        ([TRIANGLE, "--repair", "--histories", 5000], "24 transitions"),
    ],
)
def test_each_question_is_shown_to_people(command, flags, words):
    assert words in command("network", *flags).out


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--link", 0.9], "say what to find"),
        (["--link", 0.9, "--terminals", "hub", "sensr"], "'sensr' is not a node. Did you mean 'sensor'?"),
        (["--link", 0.9, "--terminals", "hub", "hub"], "two different terminals"),
        (["--link", 90, "--all-terminals"], "--link is 90"),
        (["--all-terminals"], "line 2: the link 'hub-relay' has no probability"),
        (["--link", 0.9, "--all-terminals", "--max-hops", 0], "1 or more"),
        (["--link", 0.9, "--all-terminals", "--level", 0.9], "--level goes only with --load"),
        (["--link", 0.9, "--survivability", "--time", "1, 2"], "one time"),
        (["--link", 0.9, "--survivability", "--method", "trajectory"], "auto, bdd, simulate"),
    ],
)
def test_refusals(command, line, flags, words):
    outcome = command("network", line, *flags)
    assert outcome.status == 2
    assert words in outcome.err

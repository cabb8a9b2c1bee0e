import pytest

from iotbdd import Automaton, InputError, LimitError, export_prism
from iotbdd.markov.analysis import analyze_markov
from tests.markov.helper import close, example


def test_the_three_files(tmp_path):
    events = [{"rate": "up / 4", "set": {"up": "up - 1"}}, {"when": "up == 1", "rate": 0.5, "set": {"up": 0}}]
    model = Automaton({"up": 2, "other": -1}, events, "up == 0")
    export_prism(model, tmp_path / "pair.tra")
    assert (tmp_path / "pair.tra").read_text() == "3 3\n0 0 1.0\n1 0 0.75\n2 1 0.5\n"
    assert (tmp_path / "pair.sta").read_text() == "(up,other)\n0:(0,-1)\n1:(1,-1)\n2:(2,-1)\n"
    labels = '0="init" 1="deadlock" 2="accident" 3="pre_accident"\n0: 1 2\n1: 3\n2: 0\n'
    assert (tmp_path / "pair.lab").read_text() == labels
    (tmp_path / "pair.tra").unlink()
    with pytest.raises(InputError, match="exists"):
        export_prism(model, tmp_path / "pair")
    assert not (tmp_path / "pair.tra").exists()


def test_what_the_format_cannot_say_is_refused(tmp_path):
    toss = [{"probability": 0.5, "set": {"x": side}} for side in (1, 2)]
    with pytest.raises(LimitError, match="first state random"):
        export_prism(
            Automaton({"x": 0}, [{"instant": True, "when": "x == 0", "outcomes": toss}], "x == 2"), tmp_path / "a"
        )
    with pytest.raises(InputError, match="fixed deadline"):
        export_prism(example("behaviour"), tmp_path / "a")


@pytest.mark.parametrize("name", ["guarded_pump", "majority", "maintenance"])
def test_storm_finds_the_same_probabilities(tmp_path, name):
    stormpy = pytest.importorskip("stormpy")
    transitions, labels = tmp_path / "chain.tra", tmp_path / "chain.lab"
    export_prism(example(name), transitions)
    # Storm's dialect has other headers, and names its labels in place of numbering them.
    transitions.write_text("ctmc\n" + transitions.read_text().split("\n", 1)[1])
    head, *lines = labels.read_text().splitlines()
    names = dict(pair.replace('"', "").split("=") for pair in head.split())
    rows = [" ".join([state[:-1], *map(names.get, numbers)]) for state, *numbers in map(str.split, lines)]
    labels.write_text("\n".join(["#DECLARATION", " ".join(names.values()), "#END", *rows, ""]))
    chain = stormpy.build_model_from_explicit(str(transitions), str(labels))
    result = analyze_markov(example(name), 1000)
    for formula, ours in (
        ('F<=1000 "accident"', result.accident),
        ('F[1000,1000] "pre_accident"', result.pre_accident),
    ):
        found = stormpy.model_checking(chain, stormpy.parse_properties(f"P=? [{formula}]")[0])
        assert found.get_value(chain.initial_states[0]) == close(ours[0], 1e-5)

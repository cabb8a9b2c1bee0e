import json
import random
import re

import pytest
import yaml

import iotbdd
from iotbdd.core.keys import json_schema
from iotbdd.formats.document import parse_document
from iotbdd.formats.markov_file import read_markov, write_markov
from iotbdd.markov.analysis import analyze_markov
from iotbdd.markov.keys import MARKOV
from tests.markov.helper import EXAMPLES, NAMES, close, example

SCHEMA = json_schema(MARKOV, "")
PAIR = """\
state: {up: 2}
events:
  - name: loss
    rate: RATE
    set: {up: max(up - 1, min(0, up))}
accident: up == 0
"""


def read(text):
    return read_markov(parse_document(text, "model.yaml"))


@pytest.mark.parametrize("as_json", [False, True])
@pytest.mark.parametrize("name", NAMES)
def test_a_written_model_reads_back(name, as_json):
    model = example(name)
    copy = read(write_markov(model, as_json))
    assert copy == model
    assert analyze_markov(copy, 20).to_dict() == analyze_markov(model, 20).to_dict()


def test_a_model_from_python_reads_back_equal():
    model = iotbdd.Majority(modules=5, failure_rate=1e-4, reconfigure=True, parameters={"x": 0.5})
    assert read(write_markov(model)) == model != model.with_parameters({"x": 1})


@pytest.mark.parametrize("text", [PAIR.replace("RATE", "0,5"), PAIR.replace("RATE", "50 %").replace("state", "STATE")])
def test_commas_percentages_and_case(text):
    assert analyze_markov(read(text)).mttf == close(4)


@pytest.mark.parametrize(
    ("text", "said"),
    [(PAIR.replace("RATE", "lam"), "line 4: .*'loss', unknown name"),
     (PAIR.replace("RATE", "up - 3"), r"line 4: .*\(up=2\)"),
     (PAIR.replace("accident", "acident"), "line 6: .*Did you mean 'accident'"),
     ("state: {a: 1}", "line 1: .*'events' is missing"),
     ("majority:\n  modules: 3\n  failure_rate: -1", "line 3: .*0 or more"),
     ("majority: {}\nevents: []", "line 2: .*no place"), ("version: 2\nmajority: {}", "line 1: .*Upgrade")],
)  # fmt: skip
def test_faults_have_a_file_and_a_line(text, said):
    with pytest.raises(iotbdd.InputError, match=f"model.yaml, {said}"):
        analyze_markov(read(text))


@pytest.mark.parametrize("name", NAMES)
def test_the_schema_takes_the_examples_and_refuses_a_stray_key(name):
    validator = pytest.importorskip("jsonschema").Draft202012Validator(SCHEMA)
    validator.check_schema(SCHEMA)
    data = yaml.safe_load((EXAMPLES / f"{name}.yaml").read_text())
    validator.validate(data)
    validator.validate(json.loads(write_markov(example(name), as_json=True)))
    assert not validator.is_valid(data | {"stray": 1})


@pytest.mark.filterwarnings("error::RuntimeWarning", "ignore::iotbdd.IotbddWarning")
@pytest.mark.parametrize("name", NAMES)
def test_damaged_files_are_analysed_or_refused(name):
    rng, analysed = random.Random(name), 0
    text = re.sub("#.*", "", (EXAMPLES / f"{name}.yaml").read_text()).replace("systems: 12", "systems: 8")
    spots = list(re.finditer(r"(?<=: )(\{[^{}]*\}|[^,{}\n]+)|\w+", text))
    junk = [
        "0",
        "1",
        "-1",
        "1e300",
        "1e-300",
        "[]",
        "{}",
        "",
        "null",
        "[1, 2]",
        "{a: 1}",
        "1/0",
        "true",
        "x",
        "2.5",
        "(",
    ]
    for _ in range(120):
        spot = rng.choice(spots)
        try:
            model = read(text[: spot.start()] + rng.choice(junk) + text[spot.end() :])
            result = analyze_markov(model, 3, max_states=1500)
        except iotbdd.IotbddError:
            continue
        analysed += 1
        assert result.sound + result.safe + result.pre_accident + result.accident == close([1])
    assert analysed

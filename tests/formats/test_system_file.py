import json
import random
import subprocess
import sys
from pathlib import Path

import jsonschema
import networkx as nx
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import iotbdd
from iotbdd import Device, InputError, IotbddError, IotbddWarning, System, families
from iotbdd.formats.document import parse_document
from iotbdd.formats.system_file import read_system, system_data, write_system
from tests.competing.systems import random_system

EXAMPLES = Path(iotbdd.__file__).parent / "examples"
HOME = """\
devices:
  Küche:
    failure: {rate: 0.0001}
  S1:
    via: [Küche]
    failure: {rate: 0.0002}
    propagated: {rate: 5e-5}
    spread: {contained: 0.25}
works_if:
  at_least: 1
  of: [S1]
"""


def read(text):
    return read_system(parse_document(text, "home.yaml"))


@given(st.integers(0, 10**6), st.booleans())
def test_a_system_comes_back_from_its_file(seed, as_json):
    system = random_system(seed, most_events=14)
    assert read(write_system(system, as_json=as_json)) == system
    assert System.from_networkx(system.to_networkx(), system.works_if, common_causes=system.common_causes) == system


@pytest.mark.parametrize("as_json", [False, True])
def test_names_stay_as_typed(as_json):
    names = ["NO", "007", "7", "0x00124b00", "1e3", "null", "~", "<<", "a: b", " x", "=1+1", 'a"b', "two\nlines", "😀"]
    system = System({name: Device(names[:index][-1:]) for index, name in enumerate(names)}, {"all": names})
    assert read(write_system(system, as_json=as_json)) == system
    assert list(read("devices: {NO: {}, 007: {via: NO}, 7: {via: [007]}}\nworks_if: 7").devices) == names[:3]


@pytest.mark.parametrize(
    "data",
    [
        HOME.encode("utf-8-sig"),
        HOME.encode("utf-16"),
        HOME.encode("utf-16-be"),
        HOME.replace("\n", "\r\n").encode(),
        HOME.replace("\n", "\r").encode(),
        HOME.replace("  ", "\t").encode(),
        HOME.replace("    via", "\t\tvia").encode(),
        HOME.replace(": ", ":\u00a0").encode(),
        f"```yaml\n{HOME}```\n".encode(),
        HOME.replace("0.", "0,").encode(),
        HOME.replace("0.25", "25 %").replace("failure", "Failure").replace("works_if", "Works If").encode(),
        ("%YAML 1.2\n---\n" + HOME + "\n\n---\n").encode(),
        HOME.replace("    failure: {rate: 0.0002}", "    <<: {failure: {rate: 0.0002}}").encode(),
    ],
)
def test_files_as_people_save_them(data, tmp_path):
    (tmp_path / "home.yaml").write_bytes(data)
    assert iotbdd.load(tmp_path / "home.yaml") == read(HOME)


def test_a_code_page_is_read_with_a_warning(tmp_path):
    (tmp_path / "home.yaml").write_bytes(HOME.encode("cp1252"))
    with pytest.warns(IotbddWarning, match="Windows-1252.*Küche"):
        assert iotbdd.load(tmp_path / "home.yaml") == read(HOME)


@pytest.mark.parametrize(
    ("old", "new", "line", "words"),
    [
        ("propagated", "propogated", 7, "Did you mean 'propagated'"),
        ("  S1:", "  Küche:", 4, "'Küche' is given twice, first on line 2"),
        ("    via:", "    Failure: {rate: 1}\n    via:", 7, "given twice"),
        ("[Küche]", "[Kueche]", 5, "no device 'Kueche'. Did you mean 'Küche'"),
        ("[Küche]", "[S1]", 5, "through itself"),
        ("    failure: {rate: 0.0001}", "    via: S1", 3, "never connected"),
        ("0.0002", "-0.0002", 6, "0 or more"),
        ("0.0002", ".nan", 6, "not a finite number"),
        ("{rate: 0.0002}", "{mttf: 5,000}", 6, "ambiguous"),
        ("{rate: 0.0002}", "0.0002", 6, "such as {rate: 1e-4}"),
        ("0.25", "1.5", 8, "contained is 1.5"),
        ("contained: 0.25", "victims: [S9]", 8, "no device 'S9'"),
        ("contained: 0.25", "victims: [{device: Küche, via: S1}]", 8, "no link"),
        ("    propagated: {rate: 5e-5}\n", "", 7, "Add 'propagated'"),
        ("at_least: 1", "at_least: 2", 10, "lists only 1"),
        ("    spread: {contained: 0.25}", "    spread:\n\tcontained: 0.25", 9, "tabs and spaces are mixed"),
        ("[S1]", "[S1", 12, "not valid YAML"),
        ("devices:", "version: 2\ndevices:", 1, "Upgrade"),
    ],
)
def test_an_error_names_the_file_the_line_and_the_fix(old, new, line, words):
    with pytest.raises(InputError) as caught:
        read(HOME.replace(old, new))
    assert str(caught.value).startswith(f"home.yaml, line {line}:")
    assert words in str(caught.value)


def test_an_error_in_json_has_its_line():
    text = json.dumps(system_data(read(HOME)), indent=1).replace('"contained"', '"contaned"')
    with pytest.raises(InputError) as caught:
        read(text)
    assert '"contaned"' in text.splitlines()[caught.value.line - 1]


def test_no_damage_to_a_file_gives_another_exception():
    rng, text = random.Random(0), (EXAMPLES / "workshop.yaml").read_text()
    scraps = [*"[]{}:,-&*#\"'\t\n\0\x07", "<<: ", "*sensor", "!!binary ", "? ", "1e999", "null", "[]", "{}", "---\n"]
    refused = 0
    for _ in range(1500):
        damaged = text if rng.random() < 0.7 else write_system(read(text), as_json=True)
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(damaged))
            damaged = damaged[:at] + rng.choice(scraps) + damaged[at + rng.choice([0, 1, 5, 20]) :]
        try:
            read(damaged)
        except IotbddError as error:
            refused += 1
            assert error.file == "home.yaml"
    assert 1000 < refused < 1500


ALIASES = "a0: &a0 [x, x]\n" + "".join(f"a{n}: &a{n} [*a{n - 1}, *a{n - 1}]\n" for n in range(1, 60))


@pytest.mark.skipif(sys.platform != "linux", reason="needs caps on a process")
@pytest.mark.parametrize(
    ("text", "words"),
    [
        (ALIASES, "aliases expand beyond the limit"),
        ("[" * 1_000_000, "nested beyond the limit"),
        (f'{{"devices": {{"{"x" * 10**6}": {{}}}}, "works_if": "x"}}', "over the limit of 1,000 characters"),
        (None, "over the limit of 256 MiB"),
    ],
    ids=["aliases", "nesting", "name", "size"],
)
def test_a_file_past_a_limit_is_refused_under_caps_on_memory_and_time(text, words, tmp_path):
    with open(tmp_path / "large.yaml", "w") as file:
        file.write(text) if text else file.truncate(2**32)
    capped = ["sh", "-c", 'ulimit -v 1000000; ulimit -t 20; exec "$@"', "sh", sys.executable, "-m", "iotbdd"]
    run = subprocess.run([*capped, "analyze", tmp_path / "large.yaml"], capture_output=True, text=True)
    assert run.returncode in (2, 3) and words in run.stderr and len(run.stderr) < 600


def test_saving_never_damages_a_file(tmp_path):
    path = tmp_path / "home.yaml"
    iotbdd.save(families.homes(1), path)
    with pytest.raises(InputError, match="exists"):
        iotbdd.save(families.homes(2), path)
    with pytest.raises(InputError, match="cannot hold the law"):
        iotbdd.save(families.homes(2, gateway=stats.gamma(2)), path, overwrite=True)
    assert iotbdd.load(path) == families.homes(1) and list(tmp_path.iterdir()) == [path]


def test_an_undirected_graph_does_not_say_who_connects_whom():
    with pytest.raises(InputError, match="directed"):
        System.from_networkx(nx.path_graph(3), "0")


def test_a_graph_whose_laws_are_misnamed_gets_a_warning():
    graph = nx.DiGraph([("S", "G")])
    nx.set_node_attributes(graph, 1e-4, "failure_rate")
    with pytest.warns(IotbddWarning, match="nothing can fail"):
        System.from_networkx(graph, "S")


def test_the_schema_agrees_with_the_reader(command):
    schema = command("schema", "system", "--json").data
    for name in ("smart_home.yaml", "workshop.yaml"):
        jsonschema.validate(yaml.safe_load((EXAMPLES / name).read_text()), schema)
    for seed in range(10):
        jsonschema.validate(system_data(random_system(seed)), schema)
    for old, new in [("propagated", "propogated"), ("0.0002", "-0.0002"), ("0.25", "1.5"), ("at_least", "atleast")]:
        with pytest.raises(jsonschema.ValidationError):
            jsonschema.validate(yaml.safe_load(HOME.replace(old, new)), schema)

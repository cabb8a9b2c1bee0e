"""What every reader does with the spelling of names, and with encodings."""

import json
import math
import warnings

import pytest

import iotbdd
from iotbdd import InputError, IotbddWarning, cli
from iotbdd.core.errors import suggestion
from tests.formats.openpsa_models import define, model, op, refs

ONE, TWO = "caf\u00e9", "cafe\u0301"
HALF = {"failure": {"probability": 0.5}}
SYSTEM = {"devices": {"AAA": HALF, "s": {"via": ["BBB"]} | HALF}, "works_if": "s"}
LINKS = [{"source": "x", "target": "AAA", "reliability": 0.5}, {"source": "BBB", "target": "y", "reliability": 0.5}]
EDGES = [("x", "AAA"), ("BBB", "y")]
NODES = ["x", "AAA", "BBB", "y"]
# Each fails with probability 0.75 if AAA and BBB are one name.
FILES = {
    "system.json": json.dumps(SYSTEM),
    "system.yaml": "devices: {AAA: {failure: &f {probability: 0.5}}, s: {via: [BBB], failure: *f}}\nworks_if: s",
    "tree.dft": 'toplevel t; t or "BBB" b; AAA prob=0.5; b prob=0.5;',
    "tree.xml": model(
        define("gate", "t", op("or", refs(["BBB", "b"]))), *(define("basic-event", name, 0.5) for name in ("AAA", "b"))
    ),
    "net.yaml": "links: [[x, AAA], [BBB, y]]\ndefaults: {link: {reliability: 0.5}}",
    "net.json": json.dumps({"directed": False, "links": LINKS}),
    "net.csv": "source,target,reliability\nx,AAA,0.5\nBBB,y,0.5\n",
    "net.gml": "graph ["
    + "".join(f'node [ id {place} label "{name}" ]' for place, name in enumerate(NODES))
    + "edge [ source 0 target 1 reliability 0.5 ] edge [ source 2 target 3 reliability 0.5 ] ]",
    "net.graphml": '<graphml><key id="reliability" for="edge"><default>0.5</default></key><graph>'
    + "".join(f'<node id="{name}"/>' for name in NODES)
    + "".join(f'<edge source="{a}" target="{b}"/>' for a, b in EDGES)
    + "</graph></graphml>",
}
MARKOV = """parameters: {AAA: 1}
state: {up: 1}
events: [{name: loss, when: up == 1, rate: 2 * BBB, set: {up: 0}}]
accident: up == 0"""
TWINS = {
    "system.yaml": "devices: {AAA: {}, BBB: {}}\nworks_if: AAA",
    "tree.dft": 'toplevel t; t or "AAA" "BBB"; "AAA" prob=0.5; "BBB" prob=0.5;',
    "tree.xml": model(define("gate", "AAA", refs(["BBB"])), define("basic-event", "BBB", 0.5)),
    "markov.yaml": "state: {up: 1}\naccident: up == 0\nevents: [{name: AAA, rate: 1, set: {up: 0}}, "
    "{name: BBB, rate: 1, set: {up: 0}}]",
} | {name: text for name, text in FILES.items() if name.startswith("net")}


@pytest.fixture
def write(tmp_path):
    def written(name, text, first, second, encoding="utf-8"):
        (path := tmp_path / name).write_text(text.replace("AAA", first).replace("BBB", second), encoding=encoding)
        return path

    return written


def unreliability(loaded):
    ends = {"terminals": ["x", "y"]} if isinstance(loaded, iotbdd.Network) else {}
    return iotbdd.analyze(loaded, **ends).unreliability[0]


def run(capsys, *arguments):
    assert cli.main([*map(str, arguments), "--json"]) == 0
    return json.loads(capsys.readouterr().out)


@pytest.mark.filterwarnings("ignore:.*named by their labels")
@pytest.mark.parametrize("name", FILES)
@pytest.mark.parametrize("forms", [(ONE, TWO), (TWO, ONE)])
def test_normal_forms_are_one_name(write, name, forms):
    assert unreliability(iotbdd.load(write(name, FILES[name], *forms))) == pytest.approx(0.75)


@pytest.mark.parametrize(("name", "escaped"), [("system.json", "cafe\\u0301"), ("tree.xml", "cafe&#769;")])
def test_a_normal_form_behind_an_escape(write, name, escaped):
    assert unreliability(iotbdd.load(write(name, FILES[name], ONE, escaped))) == pytest.approx(0.75)


@pytest.mark.parametrize("name", ["system.yaml", "tree.dft", "tree.xml"])
def test_a_name_defined_in_both_forms_is_defined_twice(write, name):
    with pytest.raises(InputError, match=r"line \d: .*twice"):
        iotbdd.load(write(name, TWINS[name], ONE, TWO))


def test_a_markov_name_in_an_expression_and_a_flag(write, capsys):
    path = write("m.yaml", MARKOV, ONE, TWO)
    found = run(capsys, "markov", path, "--time", 1, "--set", f"{TWO}=0.5")
    assert found["accident"][0] == pytest.approx(-math.expm1(-1))


@pytest.mark.parametrize(("saved", "typed"), [(ONE, TWO), (TWO, ONE)])
def test_a_name_beside_a_model_finds_the_spelling_of_its_file(write, capsys, saved, typed):
    network = iotbdd.load(write("net.csv", FILES["net.csv"], saved, saved))
    assert list(iotbdd.connectivity(network, terminals=["x", typed]).terminals) == ["x", saved]
    assert unreliability(network.with_laws({typed: {"probability": 0.5}})) == pytest.approx(0.875)
    outer = "graph: net.csv\nnodes: {AAA: {reliability: 0.5}}\nload_sharing: {table: [{down: [x-AAA], factor: 2}]}"
    assert unreliability(iotbdd.load(write("outer.yaml", outer, typed, typed))) == pytest.approx(0.875)
    for name, text in {"t.dft": "toplevel t; t or AAA; AAA or b; b prob=0.5;", "t.xml": TWINS["tree.xml"]}.items():
        assert iotbdd.load(write(name, text, saved, "b"), top=typed).top == saved
    system = write("s.yaml", "devices: {AAA: {failure: {rate: 1e-4}}}\nworks_if: AAA", saved, saved)
    assert run(capsys, "advise", system, "--cost", f"better:{typed}=7") == run(
        capsys, "advise", system, "--cost", f"better:{saved}=7"
    )


@pytest.mark.parametrize("name", TWINS)
@pytest.mark.parametrize("twin", ["PUMP 1", "Pump1", "Pump 1.", "\uff30ump 1"])
def test_lookalikes_get_a_warning(write, name, twin):
    with pytest.warns(IotbddWarning, match=f"{name}: .*'Pump 1' and '{twin}'"):
        iotbdd.load(write(name, TWINS[name], "Pump 1", twin))
    with warnings.catch_warnings(action="error"):
        iotbdd.load(write(name, TWINS[name], "Pump 1", "Pump 2"))


@pytest.mark.parametrize("name", TWINS)
def test_a_named_encoding(write, name):
    path = write(name, TWINS[name], "Щит", "щит", "cp1251")
    with pytest.warns(IotbddWarning, match="'Щит' and 'щит'"):
        iotbdd.load(path, encoding="cp1251")
    for encoding, words in (("utf-8", r"line \d: the text is not utf-8"), ("hex", "unknown encoding 'hex'")):
        with pytest.raises(InputError, match=f"{name}.*{words}"):
            iotbdd.load(path, encoding=encoding)


@pytest.mark.parametrize(
    ("text", "command"),
    [
        (FILES["system.yaml"], ["analyze", "--importance"]),
        (FILES["system.yaml"], ["advise"]),
        (FILES["net.yaml"], ["network", "--all-terminals"]),
        (MARKOV, ["markov", "--set", "насос=1e-5"]),
    ],
)
def test_every_command_takes_an_encoding(write, capsys, text, command):
    old, new = write("a.yaml", text, "насос", "насос", "koi8-r"), write("b.yaml", text, "насос", "насос")
    expected = run(capsys, *command, new)
    assert run(capsys, *command, old, "--encoding", "koi8-r") == expected
    run(capsys, "convert", old, "--encoding", "koi8-r", "-o", new, "--force")
    assert "насос" in new.read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("wrong", "right", "is_slip"),
    [
        *((*pair.split(), True) for pair in ("spraed spread", "sprad spread", "Works-If works_if", "kuche Küche")),
        *((*pair.split(), False) for pair in ("repair spread", "mttr mttf", "unreliability reliability", "nor or")),
        *((*pair.split(), False) for pair in ("sensor12 sensor13", "pump_a pump_b", "minimize maximize", "rdep fdep")),
    ],
)
def test_only_a_slip_of_typing_is_suggested(wrong, right, is_slip):
    assert suggestion(wrong, [right]) == (f"Did you mean '{right}'?" if is_slip else f"Use one of: {right}.")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('{"devices": {"a": {},\n // spare\n "b": {}}, "works_if": "a"}', "line 2: JSON has no comments"),
        ('/* plant */ {"devices": {"a": {}}, "works_if": "a"}', "line 1: JSON has no comments"),
        ('{"toplevel": "0", "parameters": {}, "nodes": [{"data": {"id": "0", "type": "be"}}]}', "Storm's JSON"),
    ],
)
def test_json_that_is_refused_names_the_cause(write, text, words):
    with pytest.raises(InputError, match=words):
        iotbdd.load(write("a.json", text, "", ""))

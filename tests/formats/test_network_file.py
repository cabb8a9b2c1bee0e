import json
import math
import pickle
import random
import warnings
from pathlib import Path

import jsonschema
import networkx as nx
import pytest
import yaml

import iotbdd
from iotbdd import InputError, IotbddError, IotbddWarning, Network, Probability, Weibull, connectivity
from iotbdd.core.keys import json_schema
from iotbdd.formats.network_file import read_network, write_network
from iotbdd.network.keys import NETWORK

EXAMPLES = [Path("examples", f"{name}.yaml") for name in ("lora_mesh", "periodic_load", "repaired_triangle")]
SCHEMA = json_schema(NETWORK, "")

# Two parallel links from a to b, then one to c.
RELIABILITY = (1 - 0.1 * 0.2) * 0.5
SAME_NETWORK = {
    "plain.csv": "source,target,reliability\na,b,0.9\nb,a,0.8\nb,c,0.5\n",
    "sheet.csv": "\ufeffSurvey, March;;;\r\n;;;\r\n;From;To;Reliability\r\n;a;b;0,9\r\n;;;\r\n;b;a;0,8\r\n;b;c;0,5\r\n",
    "percent.csv": "Links of the mesh\n\nNode A, Node B, Reliability (%)\na, b, 90\nb, a, 80 %\nb, c, 50\n",
    "moved.csv": 'sep=|\nid|"TARGET" |Source|note|unreliability\n1|b|a|"x|y"|10%\n2|a|b||0.2\n# spare\n3|c|b||5e-1\n',
    "tabs.tsv": "Quelle\tZiel\treliability\na\tb\t0,9\nb\ta\t0,8\nQuelle\tZiel\treliability\nb\tc\t0,5\n",
    "spaces.txt": "u  v  reliability\na  b  0.9\nb  a  0.8\nb  c  0.5\n",
    "graph.gml": """Creator "x" graph [ # no multigraph key
        node [ id 0 label "a" graphics [ x 1 ] ] node [ id 1 label "b" ] node [ id 2 label "&#99;" ]
        edge [ source 0 target 1 reliability 0.9 ] edge [ source 1 target 0 reliability 0.8 ]
        edge [ source 1 target 2 Reliability "50%" ] ]""",
    "graph.graphml": """<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
        <key id="r" for="edge" attr.name="reliability"><default>0.5</default></key><graph edgedefault="undirected">
        <node id="a"/><node id="group"><graph><node id="b"/><node id="c"/><edge source="b" target="c"/></graph></node>
        <edge source="a" target="b"><data key="r">0.9</data></edge>
        <edge source="b" target="a"><data key="r"> 0.8 </data></edge></graph></graphml>""",
    "node_link.json": """{"directed": false, "nodes": [{"name": "a"}, {"name": "b"}, {"name": "c"}], "edges": [
        {"source": 0, "target": 1, "reliability": 0.9, "key": 0}, {"source": 1, "target": 0, "reliability": 0.8},
        {"source": 1, "target": 2, "reliability": 0.5}]}""",
    "netjson.json": """{"type": "NetworkGraph", "nodes": [{"id": "a"}, {"id": "b"}, {"id": "c"}], "links": [
        {"source": "a", "target": "b", "cost": 1, "properties": {"reliability": 0.9}},
        {"source": "a", "target": "b", "reliability": 0.8}, {"source": "b", "target": "c", "reliability": 0.5}]}""",
    "network.yaml": """Defaults: {link: {reliability: 50%}}
links:
  - {source: a, target: b, failure: {probability: 0.1}}
  - {Source: b, Target: a, unreliability: 0.2}
  - [b, c]
""",
}


@pytest.fixture
def read(tmp_path):
    def written(name, text):
        (tmp_path / name).write_text(text, newline="")
        return read_network(tmp_path / name)

    return written


@pytest.mark.parametrize("name", SAME_NETWORK)
def test_every_format_gives_the_same_answer(read, name):
    for suffix in (name, "no_suffix"):
        result = connectivity(read(suffix, SAME_NETWORK[name]), terminals=["a", "c"])
        assert result.reliability[0] == pytest.approx(RELIABILITY, rel=1e-14, abs=0)


@pytest.mark.parametrize(
    ("text", "links"),
    [
        ("1,2\n2,3\n", ["1-2", "2-3"]),
        (",1,,2\n,2,,3,\n", ["1-2", "2-3"]),
        ("a,b\nc,d\n", ["a-b", "c-d"]),
        ("von,nach\n1,2\n2,3\n", ["1-2", "2-3"]),
        ("u,v\n1,2\n", ["1-2"]),
        ("node1,node2\nnode2,node3\n", ["node1-node2", "node2-node3"]),
        ("source,x\nx,target\nsource,target\n", ["source-x", "x-target", "source-target"]),
        ("source,target\n007,NO\n7,NO\n", ["007-NO", "7-NO"]),
        ("source,target\nx;1,y\ny,z\n", ["x;1-y", "y-z"]),
    ],
)
def test_a_header_is_told_from_a_link(read, text, links):
    assert [link.name for link in read("links.csv", text).links] == links


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("a.csv", "source,target,reliability\na,b,0.9\n\nb,c,1.2\n", "line 4: reliability: .*between 0 and 1"),
        ("a.csv", "source,target,reliability\na,b,0.9\nb,c,\n", "line 3: the link 'b-c' has no probability"),
        ("a.csv", "source,target,reliability\na,b,0,9\n", "line 2: .*decimal comma"),
        ("a.csv", "source;target;mttf\na;b;1,000\n", "line 2: .*ambiguous"),
        ("a.csv", "source,target,reliability,mttf\na,b,0.9,5\n", "line 2: .*Keep one"),
        ("a.csv", "source,target\na,b\nc\n", "line 3: a link needs two ends"),
        ("a.csv", 'source,target\n"a,b\nc,d\n', "line 2: .*quotes"),
        ("a.csv", "source,reliability\na,0.9\n", "line 1: .*header has one"),
        ("a.csv", "source,target\n", "no link is listed"),
        ("a.gml", "graph [\n node [ id 1 ]\n node [ id 1 ]\n]", "line 3: .*listed twice"),
        ("a.gml", "graph [\n edge [ source 1 ]\n]", "line 2: this edge has no target"),
        ("a.gml", "graph [\n node [ id 1", "line 2: .*missing ']'"),
        ("a.graphml", "<graphml><graph>\n<hyperedge/></graph></graphml>", "line 2: .*hyperedge"),
        ("a.json", '{"directed": false,\n"links": [\n{"source": 1, "target": 2, "reliability": -1}]}', "line 3"),
        ("a.json", '{"nodes": [{"ieeeAddr": "0x1"}], "links": []}', "iotbdd import"),
        ("a.yaml", "links:\n  - {source: a, target: b, reliabilty: 1}", "line 2: .*Did you mean 'reliability'"),
        ("a.yaml", "links: [[a, b], [b]]", "links > 2: a link is"),
        ("a.yaml", "links: [[a, b]]", "links > 1: the link 'a-b' has no probability"),
        ("a.yaml", "links: [[hub, b]]\nnodes: {hbu: {reliability: 1}}", "line 2: .*Did you mean 'hub'"),
        ("a.yaml", "links: [[hub, b]]\nterminals: [hbu, b]", "line 2: .*Did you mean 'hub'"),
        ("a.yaml", "links: [{source: a, target: b, name: a}]", "is named 'a'"),
        ("a.yaml", "links: [[a, b]]\nload_sharing:\n  table: [{down: [ab], factor: 2}]", "line 3: .*'a-b'"),
        ("a.yaml", "graph: ../elsewhere.csv", "this file's folder"),
        ("a.yaml", "graph: a.yaml", "not a graph"),
        ("a.yaml", "devices: {}", "iotbdd analyze"),
    ],
)
def test_a_fault_is_named_with_its_place(read, name, text, words):
    with pytest.raises(InputError, match=f"{name}.*{words}"):
        connectivity(read(name, text))


@pytest.mark.parametrize(
    ("name", "text", "words", "links"),
    [
        ("a.csv", "1,2,0.9\n2,3,0.9\n", "no header", 2),
        ("a.csv", "from,to,reliabilty\n1,2,0.9\n", "If it means reliability", 1),
        ("a.csv", "von,nach\nx,y\ny,z\n", "If their row is a header", 3),
        ("a.csv", "1,2\n2,1\n2,3\n3,2\n", "both directions", 4),
        ("a.gml", "graph [ node [ id 1 ] edge [ source 1 target 2 ] ]", "not listed", 1),
        (
            "a.json",
            '{"type": "NetworkGraph", "links": [{"source": 1, "target": 2}, {"source": 2, "target": 1}]}',
            "once",
            1,
        ),
    ],
)
def test_a_doubtful_reading_is_told(read, name, text, words, links):
    with pytest.warns(IotbddWarning, match=words):
        assert len(read(name, text).links) == links


def test_a_terminal_is_found_by_its_label_or_another_spelling_of_an_accent(read):
    labels = {1: "Hub", 2: "Ku\u0308che", 3: "Twin", 4: "Twin"}
    nodes = " ".join(f'node [ id {node} label "{label}" ]' for node, label in labels.items())
    network = read("a.gml", f"graph [ {nodes} edge [ source 1 target 2 reliability 1 ] ]")
    result = connectivity(network, terminals=["Hub", "Küche"])
    assert (result.terminals, result.notes[0]) == (("1", "2"), "Node 1 is Hub.")
    with pytest.raises(InputError, match="2 nodes have the label 'Twin'"):
        connectivity(network, terminals=["Hub", "Twin"])


def test_a_network_file_adds_laws_to_a_graph(read):
    read("mesh.csv", "from,to,mttf\na,b,2\nb,c,\n")
    text = "graph: mesh.csv\ntime_unit: d\ndefaults: {link: {reliability: 0.5}}\nnodes: {b: {failure: {mttf: 24h}}}"
    result = connectivity(read("mesh.yaml", text), 1)
    assert result.reliability[0] == pytest.approx(0.5 * 2.718281828459045**-1.5, rel=1e-14, abs=0)


def test_an_element_may_change_a_part_of_the_default_load(read):
    text = """defaults: {link: {load: {period: 1d, times: [0, 12], mean: [1, 2], deviation: [0, 0], k: 0.1}}}
links: [[a, b], {source: b, target: c, load: {k: 0.2, p0: 90%}}]"""
    assert [(link.load.period, link.load.k, link.load.p0) for link in read("a.yaml", text).links] == [
        (24, 0.1, 1),
        (24, 0.2, 0.9),
    ]


def test_what_networkx_writes_reads_as_the_graph_itself(tmp_path):
    graph = nx.MultiDiGraph([("a", "b"), ("a", "b"), ("b", "c"), ("c", "a")])
    nx.set_edge_attributes(graph, 0.9, "reliability")
    graph.nodes["b"]["failure_rate"] = 1e-5
    nx.write_graphml(graph, tmp_path / "g.graphml")
    nx.write_gml(graph, tmp_path / "g.gml")
    (tmp_path / "g.json").write_text(json.dumps(nx.node_link_data(graph, edges="links")))
    network = Network.from_networkx(graph)
    assert Network.from_networkx(network.to_networkx()) == network
    truth = connectivity(network, terminals=["a", "c"]).reliability
    assert truth == pytest.approx(0.99 * 0.9 * 2.718281828459045**-0.0876, rel=1e-14, abs=0)
    for path in tmp_path.iterdir():
        assert connectivity(iotbdd.load(path), terminals=["a", "c"]).reliability == pytest.approx(
            truth, rel=1e-14, abs=0
        )


@pytest.mark.filterwarnings("ignore::iotbdd.IotbddWarning")
@pytest.mark.parametrize("path", EXAMPLES)
def test_the_examples_fit_the_schema_and_survive_a_round_trip(read, path):
    network = read_network(path)
    jsonschema.validate(yaml.safe_load(path.read_text()), SCHEMA)
    jsonschema.validate(json.loads(write_network(network, as_json=True)), SCHEMA)
    assert read("again.yaml", write_network(network)) == read("again.json", write_network(network, True)) == network
    assert pickle.loads(pickle.dumps(network)) == network
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(yaml.safe_load(path.read_text().replace("link:", "lnik:")), SCHEMA)


def test_odd_names_and_tiny_chances_survive_a_round_trip(read):
    links = [
        ("NO", "007", Probability(1e-40)),
        ("NO", "007", Probability.of_working(1e-40)),
        ("a: b", "~", Weibull(2, 3)),
    ]
    assert read("odd.yaml", write_network(Network(links))) == Network(links)


def test_damaged_files_give_our_errors_only(read):
    rng = random.Random(0)
    samples = SAME_NETWORK | {path.name: path.read_text() for path in EXAMPLES}
    pieces = [*',;"[]{}<>#\n\t:-0', "", "", "1e999", "null", "[]", "{}", "graph", "source", "\0", "é"]
    outcomes = set()
    for _ in range(500):
        name, text = rng.choice(list(samples.items()))
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(text))
            text = text[:at] + rng.choice(pieces) + text[at + rng.choice([0, 1, 1, 4, 20]) :]
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", IotbddWarning)
                outcomes.add(type(read(name, text)))
        except IotbddError as error:
            assert error.file
            outcomes.add(type(error))
    assert outcomes >= {Network, InputError}


def written_by_networkx(graph, path):
    if path.suffix == ".json":
        path.write_text(json.dumps(nx.node_link_data(graph, edges="links")))
    else:
        {".gml": nx.write_gml, ".graphml": nx.write_graphml}[path.suffix](graph, path)
    return path


@pytest.mark.parametrize("nodes", [(1, 2, 3), (2, 0, 1), (1, 2, "hub")])
def test_gml_from_networkx_is_named_by_its_labels(tmp_path, nodes):
    a, b, c = nodes
    graph = nx.Graph([(a, b, {"reliability": 0.9, "one_way": False}), (b, c, {"reliability": 0.5})])
    with pytest.warns(IotbddWarning, match="named by their labels"):
        network = iotbdd.load(written_by_networkx(graph, tmp_path / "g.gml"))
    assert network == Network.from_networkx(graph)
    assert connectivity(network, terminals=[a, b]).reliability[0] == pytest.approx(0.9)


def test_a_terminal_that_is_an_id_and_a_label_gets_a_warning(read):
    text = 'graph [ node [ id 1 label "2" ] node [ id 2 label "3" ] edge [ source 1 target 2 reliability 0.9 ] ]'
    with pytest.warns(IotbddWarning, match="'2' is taken as a node's id, but .* label of the node '1'"):
        assert connectivity(read("g.gml", text), terminals=[1, 2]).reliability[0] == pytest.approx(0.9)


@pytest.mark.parametrize("suffix", ["gml", "json"])
def test_nested_laws_are_read(tmp_path, suffix):
    graph = nx.Graph([("a", "b", {"failure": {"weibull": {"scale": 2, "shape": 3}}, "repair": {"rate": 1e-5}})])
    graph.nodes["a"].update(failure={"probability": 0.25}, graphics={"x": 1})
    network = iotbdd.load(written_by_networkx(graph, tmp_path / f"g.{suffix}"))
    assert (network.links[0].failure, network.links[0].repair) == (Weibull(2, 3), iotbdd.Exponential(1e-5))
    assert next(iter(network.nodes.values())).failure == Probability(0.25)


@pytest.mark.parametrize("suffix", ["gml", "graphml", "json"])
def test_a_graph_keeps_its_time_unit(read, tmp_path, suffix):
    law = {"mttf": 10} if suffix == "graphml" else {"failure": {"weibull": {"scale": 10, "shape": 1}}}
    graph = nx.Graph([("a", "b", law)], time_unit="y")
    graph.nodes["a"]["failure_rate"] = 0.2
    graph.nodes["b"]["reliability"] = 0.5
    alone = iotbdd.load(written_by_networkx(graph, tmp_path / f"g.{suffix}"))
    assert alone.time_unit == "y"
    for network in (alone, *(read("n.yaml", f"graph: g.{suffix}\n{unit}") for unit in ("", "time_unit: d"))):
        assert connectivity(network, "1y").reliability[0] == pytest.approx(0.5 * math.exp(-0.3), rel=1e-12, abs=0)


@pytest.mark.parametrize(("head", "cell"), [("pdr", "1"), ("Packet loss", "3"), ("quality", "0.93"), ("ok (%)", "97")])
def test_an_unread_probability_gets_a_warning(read, head, cell):
    with pytest.warns(IotbddWarning, match="looks like a probability"):
        read("a.csv", f"source,target,{head}\na,b,{cell}\n")


def test_other_columns_get_no_warning(read):
    with warnings.catch_warnings(action="error"):
        network = read("a.csv", "source,target,distance,lqi,weight,path loss\na,b,0.5,200,0.5,80\nb,c,0.2,1,7,90\n")
    assert len(network.links) == 2

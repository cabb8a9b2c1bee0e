import base64
import itertools
from importlib.resources import files

import networkx as nx
import numpy as np
import pytest
from lxml import html
from matplotlib.figure import Figure

import iotbdd
from iotbdd import Device, FaultTree, Gate, InputError, System, analyze, draw, load, plot
from iotbdd.faulttree.circuit import Circuit
from iotbdd.faulttree.compiler import compile_circuit
from iotbdd.report import outlines
from iotbdd.report.canvas import encode

EXAMPLES = files("iotbdd") / "examples"
HOME = load(EXAMPLES / "smart_home.yaml")


def words(ax):
    return [text.get_text() for text in ax.texts if text.get_text()]


def vote_diagram(count):
    circuit = Circuit()
    circuit.top = circuit.at_least(count // 2 + 1, [circuit.event(f"e{index}") for index in range(count)])
    return compile_circuit(circuit)[0]


@pytest.mark.parametrize(
    ("model", "expected"),
    [
        (HOME, {"G1", "G2", "S1", "S2", "S3"}),
        (HOME.replace(common_causes={"storm": iotbdd.CommonCause(["G1", "S2"], {"rate": 1})}), {"storm", "G1"}),
        (load(EXAMPLES / "pump_station.xml"), {"controller", "2 of 3", "AND"}),
        (load(EXAMPLES / "cold_store.dft"), {"surge", "FDEP", "PAND"}),
        (load(EXAMPLES / "lora_mesh.yaml"), set("1234567")),
        (load(EXAMPLES / "guarded_pump.yaml"), {"start", "pump=0\nguard=0"}),
        (vote_diagram(3), {"e0", "e1", "e2", "0", "1"}),
    ],
)
def test_each_kind_of_model_is_drawn_with_no_label_over_another(model, expected):
    ax = draw(model)
    assert expected <= set(words(ax))
    boxes = [text.get_window_extent().padded(-1) for text in ax.texts if text.get_text()]
    assert not any(one.overlaps(other) for one, other in itertools.combinations(boxes, 2))
    assert base64.b64decode(model._repr_mimebundle_()["image/png"]).startswith(b"\x89PNG")


def test_the_more_important_device_is_darker():
    system = System(
        {"weak": Device(failure={"rate": 0.1}), "sound": Device(failure={"rate": 0.001})}, {"all": ["weak", "sound"]}
    )
    weak, sound = (
        sum(box.get_facecolor()[:3]) for box in draw(system, analyze(system, 1, importance=True)).patches[-2:]
    )
    assert weak < sound


@pytest.mark.parametrize("parent", [lambda index: index - 1, lambda index: 0, lambda index: index // 3])
def test_a_huge_system_keeps_its_weakest_device_and_counts_every_other(parent):
    system = System({f"d{index}": Device([f"d{parent(index)}"] if index else []) for index in range(5000)}, "d0")
    boxes = outlines.of_system(system, {"d4321": 0.5}).boxes
    assert len(boxes) < 70 and "d4321" in {box.text for box in boxes}
    assert sum(int(box.text.split()[0].replace(",", "")) if box.shape == "group" else 1 for box in boxes) == 5000


def test_huge_trees_diagrams_and_networks_say_that_they_are_cut():
    gates = {f"g{index}": Gate("or", [f"g{index + 1}", "e"]) for index in range(5000)}
    assert "Of 5,000 gates" in " ".join(words(draw(FaultTree(gates, {"e": {"rate": 1}, "g5000": {"rate": 1}}))))
    assert draw(vote_diagram(41)).get_title() == f"{21 * 21 + 2} nodes over 41 variables"
    assert "400 nodes and 400 links" in " ".join(words(draw(iotbdd.Network.from_networkx(nx.cycle_graph(400)))))


def test_the_curve_holds_the_result_in_order_of_time():
    result, ax = analyze(HOME, [3000, 0, 1000]), Figure().add_subplot()
    assert plot(result, ax) is ax
    assert ax.lines[0].get_xydata().tolist() == sorted(np.column_stack([result.times, result.unreliability]).tolist())


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("rate", "times"), [(0, [0, 1]), (1e-300, [0, 1, 2]), (1e300, [0, 1]), (1, [0]), (1, [0, 1e300])]
)
def test_extremes_can_be_plotted(rate, times):
    ax = plot(analyze(System({"G": Device(failure={"rate": rate})}, "G"), times))
    assert encode(ax.figure, "svg") == encode(ax.figure, "svg")
    assert rate == 0 or times == [0] or ax.lines[0].get_ydata().max() > ax.get_ylim()[1] / 2


def test_a_result_in_a_notebook():
    bundle = analyze(HOME.replace(name="<i>"), [500, 1000], importance=True)._repr_mimebundle_()
    cell = html.fromstring(bundle["text/html"])
    assert (len(cell.findall(".//table")), len(cell.findall(".//img")), cell.find(".//i")) == (2, 1, None)
    assert "0.254456" in bundle["text/plain"] and "image/png" in bundle


def test_the_wrong_argument_names_the_right_function():
    with pytest.raises(InputError, match="use draw"):
        plot(HOME)
    with pytest.raises(InputError, match="with plot"):
        draw(analyze(HOME))

import random
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import iotbdd
from iotbdd import CommonCause, Device, FaultTree, Gate, InputError, IotbddWarning, Spread, System
from iotbdd.formats.galileo_writer import write_galileo
from iotbdd.formats.openpsa_writer import write_openpsa
from tests.dynamic.storm import storm
from tests.formats.openpsa_models import needs_scram, scram

EXAMPLES = Path(iotbdd.__file__).parent / "examples"
NAMES = ["pump", "pump 1", "pump_1", "1st", 'a "b"; c', "x//y", "<&>", "a.b", "-", "é--ß", "温度", "a\nb"]
LAWS = [{"rate": 1e-4}, {"rate": 3e-4}, {"probability": 0.25}, {"weibull": {"scale": 9000, "shape": 1.5}}]


def random_static(seed, kinds, laws=LAWS):
    rng = random.Random(seed)
    events = {name: rng.choice(laws) for name in rng.sample(NAMES, 5)}
    gates = {"true": Gate("and", ()), "false": Gate("or", ())}
    for index in range(6):
        kind = rng.choice(kinds)
        inputs = rng.choices([*events, *gates], k=1 if kind == "not" else rng.randint(1, 4))
        gates[f"gate {index}"] = Gate(kind, inputs, rng.randint(1, len(inputs)) if kind == "atleast" else 0)
    return FaultTree(gates, events, "gate 5", name=rng.choice(NAMES))


def random_system(seed):
    rng = random.Random(seed)
    names = [f"d{index}" for index in range(rng.randint(2, 5))]
    via = {name: rng.sample(names[:index], min(index, rng.randint(0, 2))) for index, name in enumerate(names)}
    for name in names[:-1]:
        via[name] += [names[-1]] * (bool(via[name]) and rng.random() < 0.4)  # a loop, perhaps
    links = [(name, gateway) for name in names for gateway in via[name]]
    devices = {}
    for name in names:
        victims = rng.sample([*names, *links], 2) if rng.random() < 0.5 else None
        spread = Spread(victims, rng.choice([0, 0, 0.3, 1]), rng.random() < 0.5)
        failure = rng.choice([None, *LAWS[:3]])
        devices[name] = (
            Device(via[name], failure, LAWS[0], spread) if rng.random() < 0.7 else Device(via[name], failure)
        )
    causes = {"power": CommonCause(rng.sample(names, 2), LAWS[0])} if rng.random() < 0.4 else {}
    return System(devices, {"at_least": rng.randint(1, 2), "of": rng.choices(names, k=3)}, common_causes=causes)


def answer(model):
    return iotbdd.analyze(model, 5000).unreliability[0]


def saved(model, folder, suffix):
    iotbdd.save(model, path := folder / f"copy{suffix}", overwrite=True)
    return path


@given(st.integers(0, 10**6))
def test_trees_read_back_the_same(tmp_path, seed):
    for suffix, kinds in ((".xml", ["and", "or", "atleast", "not", "xor"]), (".dft", ["and", "or", "atleast"])):
        tree = random_static(seed, kinds)
        assert answer(iotbdd.load(saved(tree, tmp_path, suffix))) == pytest.approx(answer(tree), rel=1e-12, abs=0)


@needs_scram
@pytest.mark.parametrize("seed", range(20))
def test_scram_agrees_on_written_trees(tmp_path, seed):
    tree = random_static(seed, ["and", "or", "atleast", "not", "xor"])
    assert scram(saved(tree, tmp_path, ".xml"), 5000) == pytest.approx(answer(tree), rel=1e-5, abs=0)


@pytest.mark.parametrize("seed", range(10))
def test_storm_agrees_on_written_trees(tmp_path, seed):
    tree = random_static(seed, ["or", "atleast"], LAWS[:3])
    if answer(tree):
        assert storm(saved(tree, tmp_path, ".dft"), 5000) == pytest.approx([answer(tree)] * 2, rel=1e-5, abs=0)
    else:
        assert answer(iotbdd.load(saved(tree, tmp_path, ".dft"))) == 0


@pytest.mark.filterwarnings("error")
@given(st.integers(0, 10**6))
def test_a_system_and_its_dynamic_tree_agree(tmp_path, seed):
    system = random_system(seed)
    assert answer(iotbdd.load(saved(system, tmp_path, ".dft"))) == pytest.approx(answer(system), rel=1e-7, abs=0)


@pytest.mark.parametrize("seed", range(12))
def test_storm_agrees_on_written_systems(tmp_path, seed):
    system = random_system(seed)
    assert storm(saved(system, tmp_path, ".dft"), 5000) == pytest.approx([answer(system)] * 2, rel=1e-5, abs=0)


def test_a_dynamic_tree_reads_back_the_same(tmp_path):
    tree = iotbdd.load(EXAMPLES / "cold_store.dft")
    (path := tmp_path / "copy.dft").write_text(write_galileo(tree))
    assert answer(iotbdd.load(path)) == pytest.approx(answer(tree), rel=1e-12, abs=0)


def test_shared_deviates_stay_shared(tmp_path):
    copy = iotbdd.load(saved(iotbdd.load(EXAMPLES / "pump_station.xml"), tmp_path, ".xml"))
    drawn = copy.uncertainty.sample(np.random.default_rng(0), 10, 5000.0)
    assert len(set(drawn["duty-pump"][0])) == 10
    assert np.array_equal(drawn["duty-pump"], drawn["assist-pump"])


def test_time_units(tmp_path):
    tree = FaultTree({"top": Gate("or", ["a", "b"])}, {"a": LAWS[0], "b": LAWS[3]}, time_unit="d")
    expected = iotbdd.analyze(tree, "2y").unreliability
    for suffix in (".xml", ".dft"):
        assert iotbdd.analyze(iotbdd.load(saved(tree, tmp_path, suffix)), "2y").unreliability == pytest.approx(
            expected, rel=1e-12, abs=0
        )


def test_what_a_format_cannot_say():
    def single(law, kind="or", **options):
        return FaultTree({"top": Gate(kind, ["a"])}, {"a": law}, **options)

    with pytest.raises(InputError, match="no 'not' gate, but 'top'"):
        write_galileo(single(LAWS[0], "not"))
    with pytest.raises(InputError, match="Distribution law of 'a'"):
        write_galileo(single(stats.gamma(2.5)))
    with pytest.raises(InputError, match="Lognormal law of 'a'"):
        write_openpsa(single({"lognormal": {"median": 5, "sigma": 1}}))
    with pytest.raises(InputError, match="'S' can happen at time 0"):
        write_galileo(System({"G": Device(failure=LAWS[2]), "S": Device("G", propagated=LAWS[2])}, "S"))
    for write in (write_galileo, write_openpsa):
        with pytest.warns(IotbddWarning, match="only the point values"):
            write(single(LAWS[0], uncertainty={"a": stats.uniform(0, 1e-3)}))


@pytest.mark.filterwarnings("ignore::iotbdd.IotbddWarning")
@pytest.mark.parametrize(
    "names",
    [  # a few at a time, since Storm visits every set of failed events
        ["a(1)", "a[1]", "a+1+", "a_1_", "c++"],
        ["a.b", "a:b", ".", "1", "0"],
        ["e", "lambda", "toplevel", "param", "dorm"],
        ["\u00e9", "e\u0301", "\u2126", "\u03a9", "温度"],
        ["x*", "a|b", "a\\", "p=1", "x//y"],
    ],
)
def test_storm_reads_every_name_and_keeps_them_apart(tmp_path, names):
    rates = {name: 0.11 * place for place, name in enumerate(names, 1)}
    tree = FaultTree({"(top)": Gate("or", list(rates))}, {name: {"rate": rate} for name, rate in rates.items()})
    iotbdd.save(tree, path := tmp_path / "a.dft")
    truth = -np.expm1(-sum(rates.values()))
    assert iotbdd.analyze(iotbdd.load(path), 1).unreliability[0] == pytest.approx(truth, rel=1e-12, abs=0)
    assert storm(path, 1)[0] == pytest.approx(truth, rel=1e-6, abs=0)


def erlang_tree(phases):
    return FaultTree({"t": Gate("or", ["a"])}, {"a": iotbdd.Erlang(24e-3, phases)}, time_unit="d")


@pytest.mark.parametrize("suffix", ["xml", "dft"])
@pytest.mark.parametrize("phases", [1, 2, 7, 300])
def test_an_erlang_law_keeps_its_digits(tmp_path, suffix, phases):
    iotbdd.save(erlang_tree(phases), path := tmp_path / f"a.{suffix}")
    work = phases * np.array([0, 1e-6, 0.3, 0.999, 1, 1.2, 50])
    found = iotbdd.analyze(iotbdd.load(path), 1000 * work).unreliability
    assert found == pytest.approx(stats.gamma.cdf(work, phases), rel=1e-11, abs=0)


@needs_scram
@pytest.mark.parametrize("time", [10, 2900, 8760, 100_000])
def test_scram_reads_an_erlang_law(tmp_path, time):
    iotbdd.save(erlang_tree(3), path := tmp_path / "a.xml")
    assert scram(path, time) == pytest.approx(stats.gamma.cdf(time / 1000, 3), rel=1e-5, abs=0)

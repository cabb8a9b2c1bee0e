import json
import pathlib
import pickle

import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from iotbdd import Exponential, Weibull, import_system, load
from tests.field.samples import AWKWARD_NAMES, LORAWAN_LOG, ZIGBEE_MAP, saved, star


@pytest.fixture
def model(tmp_path):
    return tmp_path / "model.yaml"


def test_the_contract(command, model):
    data = command("import", ZIGBEE_MAP, "-o", model, "--json").data
    assert (data["format"], data["devices"], data["left_out"]) == ("zigbee2mqtt", 16, ["Letterbox"])
    assert load(model).works_if["at_least"] == 14


def test_each_default_is_written_once_and_every_result_names_them(command, model):
    command("import", ZIGBEE_MAP, "-o", model)
    assert model.read_text().count("&sensor {mttf: 20y}") == 1
    model.write_text(model.read_text().replace("&sensor {mttf: 20y}", "&sensor {mttf: 1000}"))
    assert load(model).events["Front door"] == load(model).events["Thermostat"] == Exponential(1e-3)
    assert "assumed defaults" in command("analyze", model).out


def test_rates_from_a_file_and_from_flags(command, model, tmp_path):
    rates = saved(
        tmp_path, "Coordinator: {fit: 500}\nsensors: {rate: 1}\nrouter: {weibull: {scale: 1y, shape: 2}}", "r"
    )
    flags = ["--mttf", "sensor=100", "--mttf", "Thermostat.propagated=50", "--rate", "router.propagated=0"]
    notes = command("import", ZIGBEE_MAP, "-o", model, "--rates", rates, *flags, "--json").data["notes"]
    events = load(model).events
    assert (events["Coordinator"], events["Hall plug"]) == (Exponential(5e-7), Weibull(8760, 2))
    assert (events["Thermostat"], events["Thermostat.propagated"]) == (Exponential(0.01), Exponential(0.02))
    assert "Hall plug.propagated" not in events
    assert "These failure rates are assumed defaults, not measurements: sensor.propagated." in notes


@pytest.mark.parametrize(
    ("flags", "condition"),
    [
        (["--needs", "smoke*"], {"all": ["Smoke hall", "Smoke landing"]}),
        (["--needs", "smoke*", "--at-least", "1"], {"any": ["Smoke hall", "Smoke landing"]}),
        (["--needs", "leak*", "Thermostat", "--at-least", "34%"], {"at_least": 2}),
        (["--needs", "routers", "--at-least", "50%"], {"at_least": 3}),
    ],
)
def test_what_must_work(command, model, flags, condition):
    command("import", ZIGBEE_MAP, "-o", model, *flags)
    assert condition.items() <= load(model).works_if.items()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--needs", "Termostat"], "Did you mean 'Thermostat'"),
        (["--needs", "Letterbox"], "was left out"),
        (["--at-least", "16"], "Give 1 to 15"),
        (["--mttf", "senser=1y"], "Did you mean 'sensor'"),
        (["--mttf", "sensor=1,000"], "ambiguous"),
        (["--rate", "sensor"], "NAME=VALUE"),
        (["--jamming"], "holds no powers"),
    ],
)
def test_bad_flags(command, model, flags, message):
    outcome = command("import", ZIGBEE_MAP, "-o", model, *flags)
    assert (outcome.status, message in outcome.err, model.exists()) == (2, True, False)


def test_nothing_is_overwritten(command, model, tmp_path, monkeypatch):
    model.write_text("mine")
    assert "--force" in command("import", ZIGBEE_MAP, "-o", model).err
    export = saved(tmp_path, star(["a"]))
    assert "also an input" in command("import", export, "-o", export, "--force").err

    def full_disk(path, data):
        path.write_text("half")
        raise OSError(28, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(pathlib.Path, "write_bytes", full_disk)
        assert command("import", ZIGBEE_MAP, "-o", model, "--force").status == 2
    assert model.read_text() == "mine"
    assert command("import", ZIGBEE_MAP, "-o", model, "--force").status == 0


@pytest.mark.parametrize("name", ["model.yaml", "model.json"])
def test_the_file_holds_the_imported_system(tmp_path, name):
    imported = pickle.loads(pickle.dumps(import_system(LORAWAN_LOG, jamming=True)))
    imported.save(tmp_path / name)
    assert load(tmp_path / name) == imported.system
    assert imported.system.devices["water-tank"].spread.victims


@given(st.lists(st.sampled_from([*AWKWARD_NAMES, "\x01" * 400, "~", "1e3"]) | st.text(max_size=8), min_size=1))
def test_any_names_survive_the_file(tmp_path, names):
    imported = import_system(saved(tmp_path, star(names)))
    imported.save(tmp_path / "model.yaml", overwrite=True)
    assert len(imported.system.devices) == len(names) + 1
    assert load(tmp_path / "model.yaml") == imported.system
    assert set(yaml.safe_load((tmp_path / "model.yaml").read_text())["devices"]) == set(imported.system.devices)


def test_jamming_for_a_system_of_ones_own(command, model, tmp_path):
    devices = "{G: {}, J: {via: G, propagated: {rate: 1}}, S: {via: G}}"
    own = saved(tmp_path, f"devices: {devices}\nworks_if: S", "own.yaml")
    heard = "devices:\n  J: {received: {G: -60}}\n  S: {received: {G: -70}}\n"
    radio = saved(tmp_path, "least_snr: 3\nnoise: -100\n" + heard, "radio.yaml")
    assert command("import", own, "--radio", radio, "-o", model, "--json").data["format"] == "system"
    assert load(model).devices["J"].spread.victims == (("S", "G"),)
    radio.write_text(radio.read_text().replace("S:", "Z:"))
    assert "radio.yaml, line 5" in command("import", own, "--radio", radio, "-o", model, "--force").err


def test_a_folder_in_a_named_encoding(command, model, tmp_path):
    export = saved(tmp_path, json.dumps(star(["Дверь"]), ensure_ascii=False, indent=1).encode("cp1251"))
    assert "line 10: this is not ascii" in command("import", tmp_path, "-o", model, "--encoding", "ascii").err
    assert "not a text encoding" in command("import", tmp_path, "-o", model, "--encoding", "zip").err
    assert "also an input" in command("import", tmp_path, "-o", export, "--force").err
    command("import", tmp_path, "-o", model, "--encoding", "cp1251")
    assert (list(load(model).devices), load(model).name) == (["hub", "Дверь"], tmp_path.name)

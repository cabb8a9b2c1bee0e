import base64
import contextlib
import gzip
import json
import random
import tracemalloc
import warnings

import pytest

from iotbdd import InputError, IotbddError, IotbddWarning, LimitError, import_system, load
from iotbdd.field import messages
from iotbdd.field.uplinks import frame_counter
from tests.field.samples import (
    LORAWAN_LOG,
    ZIGBEE_MAP,
    chirpstack_3,
    chirpstack_4,
    lines,
    saved,
    things_stack,
    wiring,
)


def site(uplink=things_stack):
    """The mast hears 2 of the 20 uplinks of the café, and the hill only 1, though with two antennas."""
    extra = {0: [("mast", -110, 0)], 1: [("mast", -110, 0)], 2: [("hill", -120, -9)] * 2}
    return [uplink("café", [("barn", -80, 9), *extra.get(index, [])]) for index in range(20)]


WIRING = {"barn": set(), "mast": set(), "café": {"barn", "mast"}}


@pytest.mark.parametrize(
    ("uplink", "format"),
    [(things_stack, "things-stack"), (chirpstack_3, "chirpstack-v3"), (chirpstack_4, "chirpstack-v4")],
)
def test_a_gateway_counts_from_a_tenth_of_the_uplinks(tmp_path, uplink, format):
    path = saved(tmp_path, lines(site(uplink)))
    imported = import_system(path)
    assert (imported.format, wiring(imported), list(imported.left_out)) == (format, WIRING, ["hill"])
    assert wiring(import_system(path, least_share="5%"))["café"] == {"barn", "mast", "hill"}


@pytest.mark.parametrize("block", [7, 2**15])
@pytest.mark.parametrize(
    "form",
    [
        json.dumps,
        lambda log: json.dumps(log, indent=2),
        lambda log: json.dumps({"result": log}),
        lambda log: "".join(json.dumps(one, indent="\t") for one in log),
        lambda log: lines({"result": one} for one in log).replace("\n", "\r\n\r\n"),
        lambda log: lines(log).replace("\n", "\r"),
        lambda log: "".join(f"v3/app/devices/x/up {json.dumps(one)}\n" for one in log),
        lambda log: lines(log).replace("end_device_ids", "endDeviceIds").replace("gateway_id", "gatewayId"),
        lambda log: lines(log).replace("rx_metadata", "RX_METADATA"),
        lambda log: lines(log).encode("utf-8-sig"),
        lambda log: lines(log).encode("utf-16"),
        lambda log: gzip.compress(lines(log[:9]).encode()) + gzip.compress(lines(log[9:]).encode()),
    ],
)
def test_logs_as_people_save_them(tmp_path, monkeypatch, form, block):
    monkeypatch.setattr(messages, "_BLOCK", block)
    imported = import_system(saved(tmp_path, form(site())))
    assert (wiring(imported), imported.notes[0], imported.damaged_lines) == (WIRING, "Read 20 uplinks.", 0)


def test_a_code_page(tmp_path):
    with pytest.warns(IotbddWarning, match="Windows-1252"):
        assert wiring(import_system(saved(tmp_path, lines(site()).encode("cp1252")))) == WIRING


def test_rotated_logs_add_up(tmp_path):
    log = site()
    assert wiring(import_system(saved(tmp_path, lines(log[:3]), "a"), saved(tmp_path, lines(log[3:]), "b"))) == WIRING


@pytest.mark.parametrize("block", [7, 2**15])
def test_damaged_lines_are_counted_and_placed(tmp_path, monkeypatch, block):
    monkeypatch.setattr(messages, "_BLOCK", block)
    rows = lines(site()).splitlines()
    rows[4:4] = ['{"end_device_ids":', "Connection lost", rows[0][:30], '{"end_device_ids": 7}']
    with pytest.warns(IotbddWarning, match=r"5 damaged lines: line 5, line 6, line 7, line 8, line 25\."):
        imported = import_system(saved(tmp_path, "\n".join([*rows, rows[0][:-9]])))
    assert (wiring(imported), imported.notes[0], imported.damaged_lines) == (WIRING, "Read 20 uplinks.", 5)


@pytest.mark.parametrize("indent", [None, 2])
def test_damage_in_a_list_costs_one_uplink(tmp_path, indent):
    text = json.dumps([*site()[:9], things_stack("broken", [("barn", 1, 1)]), *site()[9:]], indent=indent)
    with pytest.warns(IotbddWarning, match="1 damaged line"):
        assert import_system(saved(tmp_path, text.replace('"broken"', "broken"))).notes[0] == "Read 20 uplinks."


def test_an_unfinished_gzip_file_gives_what_it_has(tmp_path):
    with pytest.warns(IotbddWarning, match="unfinished gzip"):
        assert wiring(import_system(saved(tmp_path, gzip.compress(lines(site()).encode())[:-8]))) == WIRING


def test_identifiers_in_hex_and_base64_are_one_device_with_its_latest_name(tmp_path):
    def uplink(spell, name):
        return {"devEUI": spell("00000000000000ab"), "deviceName": name, "rxInfo": [{"gatewayID": spell("0f" * 8)}]}

    log = [uplink(str.upper, "old"), uplink(lambda text: base64.b64encode(bytes.fromhex(text)).decode(), "new")]
    assert wiring(import_system(saved(tmp_path, log))) == {"0f" * 8: set(), "new": {"0f" * 8}}


def test_roaming_joins_and_simulations(tmp_path):
    roamed = things_stack("a", [("packetbroker", -90, 1)] * 3)
    roamed["uplink_message"]["rx_metadata"][0]["packet_broker"] = {"forwarder_gateway_id": "real"}
    log = [
        roamed,
        things_stack("a", [("real", -90, 1)], application="other"),
        things_stack("fake", [("test", 42, 4.2)]) | {"simulated": True},
        {"end_device_ids": {"device_id": "quiet"}, "join_accept": {}},
    ]
    imported = import_system(saved(tmp_path, log))
    expected = {"real": set(), "packetbroker": set(), "a (app/a)": {"real", "packetbroker"}, "a (other/a)": {"real"}}
    assert (wiring(imported), list(imported.left_out)) == (expected, ["fake", "quiet"])


def test_jamming_from_the_logged_powers(tmp_path):
    # At an SNR of 0, omitted as the servers do, half of the RSSI is noise: the faint signal is at −113 dBm.
    def victims(loud):
        log = [things_stack("faint", [("g", -110, None)]), things_stack("loud", [("g", loud, 30)])]
        return import_system(saved(tmp_path, log), jamming=True).system.devices["loud"].spread.victims

    assert (victims(-92.9), victims(-93.1)) == ((("faint", "g"),), ())


def test_memory_does_not_follow_the_length(tmp_path):
    def peak(repeats):
        path = saved(tmp_path, json.dumps(site() * repeats))
        tracemalloc.start()
        try:
            import_system(path)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(200) < 1.5 * peak(40)


def test_a_message_without_end_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(messages, "LARGEST_MESSAGE", 2**17)
    with pytest.raises(LimitError, match="line 1: one JSON object is over the limit"):
        import_system(saved(tmp_path, '{"a": "' + "x" * 2**19))


@pytest.mark.parametrize(
    "content", ["", "a,b\n1,2\n", '{"nodes": [{"id": 1}], "links": []}', b"\0\xff" * 99, '{"a":' * 9999]
)
def test_an_unknown_format_gets_the_known_ones(tmp_path, content):
    with pytest.raises(InputError, match=r"(?s)Zigbee2MQTT.*zha/devices.*Things Stack.*ChirpStack"):
        import_system(saved(tmp_path, content))


@pytest.mark.parametrize("sample", [ZIGBEE_MAP, LORAWAN_LOG])
def test_mutated_exports_give_a_loadable_model_or_a_clear_error(tmp_path, sample):
    chance, original, loaded = random.Random(0), sample.read_bytes()[:5000], 0
    values = [b"null", b"[]", b"{}", b"[[1]]", b"true", b"1e999", b"NaN", b'"\\ud800"', b'"\\u0000"', b'""', b"9" * 400]
    for _ in range(60):
        data = bytearray(original)
        for _ in range(chance.randint(1, 3)):
            at = chance.randrange(len(data))
            start = data.find(b":", at) + 1
            if chance.random() < 0.8 and start:
                with contextlib.suppress(ValueError):
                    rest = data[start:].decode("latin-1")
                    end = json.JSONDecoder().raw_decode(rest, len(rest) - len(rest.lstrip()))[1]
                    data[start : start + end] = chance.choice(values)
            else:
                data[at : at + chance.randrange(9)] = chance.randbytes(2)
        with warnings.catch_warnings(action="ignore"):
            try:
                imported = import_system(saved(tmp_path, bytes(data)), jamming=sample is LORAWAN_LOG)
            except IotbddError:
                continue
        imported.save(tmp_path / "model.yaml", overwrite=True)
        assert load(tmp_path / "model.yaml") == imported.system
        loaded += 1
    assert loaded > 20


@pytest.mark.parametrize(
    ("message", "key"),
    [
        ({"devEUI": "ab", "fCnt": 1}, "rxInfo"),
        (chirpstack_4("a", []), "rxInfo"),
        (things_stack("a", []), "rx_metadata"),
        ({"devEUI": "ab", "rxInfo": [{"rssi": -90}]}, "gatewayId"),
    ],
)
def test_a_log_with_no_receptions_names_the_missing_key(tmp_path, message, key):
    with pytest.raises(InputError, match=rf"export\.json: .*{key}' is missing"):
        import_system(saved(tmp_path, lines([message] * 3)))


@pytest.mark.parametrize("comment", ["// {}", "# {}", "/* old:\n{} */"])
def test_an_uplink_in_a_comment_is_not_read(tmp_path, comment):
    text = comment.format(json.dumps(things_stack("gone", [("barn", -80, 9)]))) + "\n" + lines(site())
    with pytest.warns(IotbddWarning, match=r"no comments: .*export\.json, line 1"):
        assert wiring(import_system(saved(tmp_path, text))) == WIRING


def test_a_folder_of_logs(tmp_path):
    with pytest.raises(InputError, match="the folder holds no export"):
        import_system(tmp_path)
    (tmp_path / "old").mkdir()
    saved(tmp_path, gzip.compress(lines(site()[:3]).encode()), "old/log.gz")
    for name, content in {"log": lines(site()[3:]), "notes.txt": "hello", "model.yaml": "", ".hidden": ""}.items():
        saved(tmp_path, content, name)
    with pytest.warns(IotbddWarning, match=r"passed over .*notes\.txt") as caught:
        imported = import_system(tmp_path)
    assert (wiring(imported), imported.damaged_lines, len(caught)) == (WIRING, 0, 1)


def test_an_identifier_in_two_normal_forms_is_one(tmp_path):
    log = [things_stack(name, [(f"{name} roof", -80, 9)], name) for name in ("caf\xe9", "cafe\u0301")]
    assert wiring(import_system(saved(tmp_path, lines(log)))) == {"caf\xe9 roof": set(), "caf\xe9": {"caf\xe9 roof"}}


@pytest.mark.parametrize(("typed", "counter"), [(7, 7), (7.0, 7), ("7", 7), (7.5, None), ("x", None), (True, None)])
def test_a_frame_counter_may_be_text_or_have_a_point(typed, counter):
    assert frame_counter({"fCnt": typed}) == counter

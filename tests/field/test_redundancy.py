"""A log's gateways and relays are spares for each other only if they were there together."""

import random
from datetime import UTC, datetime

import pytest

from iotbdd import InputError, import_system
from tests.field.samples import chirpstack_3, chirpstack_4, lines, saved, things_stack, wiring


def iso(hour):
    return datetime.fromtimestamp(1.7e9 + 3600 * hour, UTC).strftime("%Y-%m-%dT%H:%M:%S.123456789Z")


def uplink(device, *gateways, server=things_stack):
    return server(device, [(gateway, -90, 5) for gateway in gateways])


def receptions(message):
    return message["rxInfo"] if "rxInfo" in message else message["uplink_message"]["rx_metadata"]


def with_each(message, **keys):
    for heard in receptions(message):
        heard.update(keys)
    return message


CLOCKS = [
    (things_stack, lambda message, hour: message | {"received_at": iso(hour)}),
    (things_stack, lambda message, hour: with_each(message, time=iso(hour))),
    (chirpstack_4, lambda message, hour: message | {"time": iso(hour)}),
    (chirpstack_4, lambda message, hour: {"payload": message | {"time": iso(hour)}}),
    (chirpstack_3, lambda message, hour: message | {"_timestamp": 1_700_000_000_000 + 3_600_000 * hour}),
    (chirpstack_3, lambda message, hour: with_each(message, time=iso(hour))),
]


def history(device, hours_by_gateway, clock=CLOCKS[0]):
    server, stamp = clock
    heard = {hour: [one for one, hours in hours_by_gateway.items() if hour in hours] for hour in range(100)}
    return [stamp(uplink(device, *gateways, server=server), hour) for hour, gateways in heard.items() if gateways]


def imported(folder, log, **options):
    return import_system(saved(folder, lines(log)), **options)


def said(result):
    return " ".join(result.system.assumptions)


HISTORIES = [
    ({"a": range(50), "b": range(50, 100)}, "b"),
    ({"a": range(30), "b": range(35, 60), "c": range(60, 100)}, "c"),
    ({"a": range(55), "b": range(45, 100)}, "b"),
    ({"a": range(95), "b": range(88, 100)}, "b"),
    ({"a": range(96), "b": range(96, 100)}, "b"),
    ({"a": range(5), "b": range(5, 6)}, "b"),
    ({name: range(5 * index, 5 * index + 5) for index, name in enumerate("abcdefghijklmnopqrst")}, "t"),
    ({"a": range(50), "b": range(50, 100), "c": range(100)}, "bc"),
    ({"a": range(50), "b": range(50, 100), "c": range(52, 100)}, "bc"),
    ({"a": range(50), "b": range(50), "c": range(50, 100)}, "c"),
    ({"a": range(0, 100, 2), "b": range(1, 100, 2)}, "ab"),
    ({"a": range(99), "b": range(85, 100)}, "ab"),
    ({"a": range(100), "b": [*range(15), *range(85, 100)]}, "ab"),
    ({"a": range(99), "b": range(99), "c": [99]}, "ab"),
]


@pytest.mark.parametrize(("hours", "kept"), HISTORIES)
def test_only_gateways_that_were_there_together_are_spares(tmp_path, hours, kept):
    expected = {gateway: set() for gateway in kept} | {"tank": set(kept)}
    for clock in CLOCKS:
        log = history("tank", hours, clock)
        assert wiring(imported(tmp_path, log)) == expected
        random.Random(0).shuffle(log)
        assert wiring(imported(tmp_path, log)) == expected
    untimed = imported(tmp_path, history("tank", hours, (chirpstack_4, lambda message, _: message)))
    assert wiring(untimed) == expected


def test_the_choices_are_stated(tmp_path):
    swap = imported(tmp_path, [uplink("tank", "a")] * 9 + [uplink("tank", "b")] * 9)
    assert swap.left_out == {"a": "this gateway was replaced by 'b'"}
    assert "Replaced: 'a' by 'b'." in said(swap) and "the order of the log" in said(swap)
    outage = imported(tmp_path, history("tank", {"a": range(100), "b": range(60)}))
    assert wiring(outage)["tank"] == {"a", "b"} and "work again: 'tank' via 'b'." in said(outage)


@pytest.mark.parametrize(
    "hours", [{"a": range(30, 60), "b": [*range(30), *range(60, 100)]}, {"a": range(50), "b": [0, *range(50, 100)]}]
)
def test_a_stand_in_or_an_early_trial_is_no_spare(tmp_path, hours):
    assert wiring(imported(tmp_path, history("tank", hours))) == {"b": set(), "tank": {"b"}}


def test_lossy_gateways_stay_spares_and_lossy_successors_do_not(tmp_path):
    for seed in range(30):
        chance = random.Random(seed)
        a, b = ({hour for hour in range(100) if chance.random() < 0.4} for _ in "ab")
        assert wiring(imported(tmp_path, history("tank", {"a": a, "b": b})))["tank"] == {"a", "b"}
        swap = {"a": a & set(range(53)), "b": b & set(range(47, 100))}
        assert wiring(imported(tmp_path, history("tank", swap)))["tank"] == {"b"}


def test_a_swap_holds_for_every_device(tmp_path):
    log = history("tank", {"a": range(50), "b": range(50, 100)}) + history("quiet", {"a": range(20)})
    log += history("far", {"a": range(50), "c": range(100)}) + history("slow", {"a": range(50), "b": [90]})
    expected = {"b": set(), "c": set(), "tank": {"b"}, "quiet": {"b"}, "far": {"c"}, "slow": {"b"}}
    assert wiring(imported(tmp_path, log)) == expected


def test_a_device_that_moved_keeps_its_last_gateway(tmp_path):
    log = history("cart", {"a": range(50), "b": range(50, 100)}) + history("tank", {"a": range(100), "b": range(100)})
    result = imported(tmp_path, log)
    assert wiring(result) == {"a": set(), "b": set(), "cart": {"b"}, "tank": {"a", "b"}}
    assert "'cart' from 'a' to 'b'" in said(result)


def with_eui(message, eui):
    for heard in receptions(message):
        heard["gateway_ids"]["eui"] = eui
    return message


@pytest.mark.parametrize(
    "other",
    [
        with_eui(uplink("tank", "old"), "aa000000000000b1"),
        uplink("tank", "eui-aa000000000000b1"),
        with_each(uplink("tank", "packetbroker"), packet_broker={"forwarder_gateway_eui": "AA000000000000B1"}),
        uplink("tank", "ROOF"),
    ],
)
def test_one_eui_is_one_gateway_with_its_latest_name(tmp_path, other):
    log = [uplink("tank", "roof"), *[other, with_eui(uplink("tank", "roof"), "AA000000000000B1")] * 9]
    assert wiring(imported(tmp_path, log)) == {"roof": set(), "tank": {"roof"}}


@pytest.mark.parametrize(("eui", "gateways"), [("AA000000000000B1", {"b"}), ("0" * 16, {"a", "b"})])
def test_a_placeholder_eui_joins_nothing(tmp_path, eui, gateways):
    result = imported(tmp_path, [with_eui(uplink("tank", "a", "b"), eui)])
    assert (wiring(result)["tank"], "'a' is 'b'" in said(result)) == (gateways, len(gateways) == 1)


def relayed(device, relay):
    return with_each(uplink(device, "relay"), relay={"device_id": relay})


def test_relays_of_the_things_stack(tmp_path):
    log = [relayed("well", "p1"), relayed("tank", "p2"), relayed("p2", "p1"), uplink("p1", "barn")]
    result = imported(tmp_path, [*log, relayed("lost", "mute"), relayed("x", "y"), relayed("y", "x")], jamming=True)
    assert wiring(result) == {"barn": set(), "p1": {"barn"}, "p2": {"p1"}, "well": {"p1"}, "tank": {"p2"}}
    assert set(result.left_out) == {"lost", "mute", "x", "y"}
    assert "rates of a sensor: 'p1', 'p2'." in said(result)
    with pytest.raises(InputError, match="no way from its relay 'mute'"):
        imported(tmp_path, [relayed("lost", "mute")])


def test_a_relay_of_chirpstack_is_heard_by_the_listed_gateways(tmp_path):
    passed = uplink("well", "a", "b", server=chirpstack_4) | {"relayRxInfo": {"devEui": "eui-pole", "rssi": -99}}
    assert wiring(imported(tmp_path, [passed])) == {
        "a": set(),
        "b": set(),
        "eui-pole": {"a", "b"},
        "well": {"eui-pole"},
    }
    assert wiring(imported(tmp_path, [passed, uplink("pole", "a", "b", server=chirpstack_4)]))["well"] == {"pole"}


def test_a_mesh_relay_is_a_gateway_behind_its_border_gateways(tmp_path):
    log = [with_each(uplink("well", "a", "b", server=chirpstack_4), metadata={"relay_id": "0102", "hop_count": "2"})]
    result = imported(tmp_path, log, jamming=True)
    assert wiring(result) == {"a": set(), "b": set(), "0102": {"a", "b"}, "well": {"0102"}}
    assert "3 gateways, 1 sensor" in result.summary() and "never fail: '0102'." in said(result)

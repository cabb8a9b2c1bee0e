"""iotbdd availability, and repair in the other commands."""

from pathlib import Path

import jsonschema
import pytest
import yaml

import iotbdd

EXAMPLES = Path(iotbdd.__file__).parent / "examples"
SITE = """crews: 9
devices:
  mains: {failure: {mttf: 0.5y}, repair: {mttr: 3h}, crew: false}
  G1: {depends_on: [mains], failure: {mttf: 8y}, repair: {fixed: 2d}}
  G2: {failure: {mttf: 8y}, repair: {lognormal: {median: 2d, sigma: 0.8}}}
  S1:
    via: [G1, {device: G2, failure: {mttf: 300h}, repair: {mttr: 20h}}]
    failure: {weibull: {scale: 5y, shape: 6}}
    repair: {mttr: 7d}
    replace_every: 4y
    propagated: {mttf: 100y}
    spread: {repair: {mttr: 8h}}
common_causes:
  storm: {members: [G1, G2], failure: {mttf: 10y}, repair: {mttr: 4d}}
works_if: S1
"""


@pytest.fixture
def site(tmp_path):
    (path := tmp_path / "site.yaml").write_text(SITE)
    return path


def test_the_headline_gives_no_error_finer_than_a_second(site):
    result = iotbdd.availability(iotbdd.load(site)._with(crews=None))
    assert not result.exact and 0 < result.downtime_error[0] < 0.1 / 3600 and result.downtime[0] > 1
    assert "Within 1 s (bounds" in result.summary()


def test_the_keys_and_the_headline(command):
    data = command(
        "availability", EXAMPLES / "smart_home.yaml", "--mttr", "72", "--mttr", "G1=1d", "--mttr", "G2=24", "--json"
    ).data
    assert (data["times"], data["exact"]) == ([None], True)
    assert data["unavailability"] == pytest.approx([0.011447029142743047], rel=1e-10)  # from its chain of 472 states
    assert abs(data["outages"][0] - 1.5089559657850933) <= data["outages_error"][0]
    assert data["devices"]["S3"]["downtime"] == pytest.approx(8760 * 0.02476747022789095, rel=1e-10)
    said = " ".join(command("availability", EXAMPLES / "smart_home.yaml", "--mttr", "3d").out.split())
    assert "is down 103 h a year (98.83 % available), in 1.5 outages of 67 h each" in said


def test_every_key_survives_a_round_trip_and_fits_the_schema(command, site):
    system = iotbdd.load(site)
    iotbdd.save(system, copy := site.with_suffix(".json"))
    assert iotbdd.load(copy) == system
    settings = {"common_causes": system.common_causes, "crews": 9}
    assert iotbdd.System.from_networkx(system.to_networkx(), "S1", **settings) == system
    jsonschema.validate(yaml.safe_load(SITE), command("schema", "--json").data)


def test_times_with_units_in_python_follow_the_system():
    link = iotbdd.Via("G", {"mttf": "9d"}, {"fixed": "24h"})
    devices = {"G": iotbdd.Device(), "S": iotbdd.Device(link, {"rate": 0}, repair={"mttr": "48h"}, replace_every="1w")}
    system = iotbdd.System(devices, "S", time_unit="d")
    assert (system.devices["S"].repair.rate, system.devices["S"].replace_every) == (0.5, 7)
    assert iotbdd.availability(system).downtime[0] == pytest.approx(36.5)


def test_pages_and_tables_are_written(command, site):
    outputs = [
        "--report",
        site.with_suffix(".html"),
        "--csv",
        site.with_suffix(".csv"),
        "--plot",
        site.with_suffix(".svg"),
    ]
    assert command("availability", site, "--target", "99.9%", "--tolerance", "0.05", *outputs).status == 0
    assert "S1.via.G2" in site.with_suffix(".parts.csv").read_text()
    assert "A year misses 99.9 %" in site.with_suffix(".html").read_text()


def test_a_network_gets_hours_a_year(command):
    triangle, flags = EXAMPLES / "repaired_triangle.yaml", ["--time", "1", "--histories", "5000"]
    assert " h a year" in " ".join(command("availability", triangle, *flags).out.split())
    assert (
        command("availability", triangle, *flags, "--json").data
        == command("network", triangle, "--repair", *flags, "--json").data
    )


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("mttr: 3h", "mttr: 0", "line 3"),
        ("fixed: 2d", "fixed: -2", "line 4"),
        ("mttr: 3h", "probability: 0.5", "line 3: devices > mains > repair: a repair takes some time"),
        ("crews: 9", "crews: 0", "line 1"),
        ("[mains]", "[main]", "line 4: devices > G1 > depends_on > 1: there is no device 'main'"),
        ("crew: false", "depends_on: G1", "in a circle"),
        ("crew: false", "via: G1", "line 4: devices > G1 > depends_on: it depends on a device that can only be"),
        ("replace_every: 4y", "replace_every: 0", "line 10"),
        (", repair: {fixed: 2d}", "", "'G1' can fail and is never repaired, so in the long run"),
    ],
)
def test_a_bad_model_is_refused_with_its_place(command, site, old, new, said):
    site.write_text(SITE.replace(old, new))
    outcome = command("availability", site)
    assert outcome.status == 2 and "site.yaml" in outcome.err and said in outcome.err


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (["availability", "--mttr", "G3=1d"], "unknown part to repair, 'G3'"),
        (["availability", "--mttr", "0"], "mean time to repair"),
        (["availability", "--target", "99.9"], "target"),
        (["availability", "--bins", "3"], "no option '--bins'"),
        (["analyze", "--method", "bddr"], "first outage"),
        (["analyze", "--importance"], "ask for the availability"),
        (["convert", "-o", "out.dft"], "no place for a repair"),
    ],
)
def test_nothing_ignores_a_repair_or_a_flag(command, site, monkeypatch, arguments, said):
    monkeypatch.chdir(site.parent)
    outcome = command(arguments[0], site, *arguments[1:])
    assert outcome.status in (2, 3) and said in outcome.err

"""Fits against closed forms, scipy and lifelines, their intervals' coverage, and each kind of log."""

import itertools
import json
import math
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import iotbdd
from iotbdd.field.likelihood import Durations, estimate
from iotbdd.field.spells import Unit, Units


@pytest.fixture
def fitted(tmp_path):
    def run(text, **options):
        (tmp_path / "log.csv").write_text(text)
        return iotbdd.fit(tmp_path / "log.csv", **options)

    return run


def censored(lives, rng, longest):
    ends = rng.uniform(0, longest, len(lives))
    return Durations(lives[lives <= ends], ends[lives > ends])


def test_a_lognormal_with_no_censoring_has_its_closed_form():
    logs = np.random.default_rng(1).normal(3, 0.7, 50)
    found = estimate(Durations(np.exp(logs), np.empty(0)), "lognormal", "mttf")
    assert (found.law.median, found.law.sigma) == pytest.approx((np.exp(logs.mean()), logs.std()))
    assert found.intervals["median"] == pytest.approx(
        np.exp(stats.norm.interval(0.95, logs.mean(), logs.std() / 50**0.5))
    )
    assert found.log_likelihood == pytest.approx(
        stats.lognorm.logpdf(np.exp(logs), logs.std(), 0, found.law.median).sum()
    )


@pytest.mark.parametrize(("law", "family"), [("weibull", stats.weibull_min), ("lognormal", stats.lognorm)])
def test_censored_fits_agree_with_scipy(law, family):
    rng = np.random.default_rng(2)
    data = censored(10 * rng.weibull(2, 80), rng, 20)
    theirs = stats.CensoredData(data.ended, right=data.running)
    form, _, size = family.fit(theirs, floc=0)
    assert list(estimate(data, law, "mttf").spelling[law].values()) == pytest.approx([size, form], rel=1e-3)
    assert data.kaplan_meier(np.arange(15.0)) == pytest.approx(stats.ecdf(theirs).sf.evaluate(np.arange(15.0)))


@pytest.mark.parametrize("law", ["weibull", "lognormal"])
def test_censored_fits_and_their_errors_agree_with_lifelines(law):
    lifelines = pytest.importorskip("lifelines")
    rng = np.random.default_rng(6)
    data = censored(10 * rng.weibull(2, 150), rng, 9)
    fitter = lifelines.WeibullFitter() if law == "weibull" else lifelines.LogNormalFitter()
    theirs = fitter.fit(np.concatenate([data.ended, data.running]), np.arange(150) < len(data.ended))
    values, covariance = np.array(theirs.params_), np.array(theirs.variance_matrix_)
    errors = np.sqrt(covariance.diagonal())
    correlation, log_errors = covariance[0, 1] / errors.prod(), errors / values
    if law == "lognormal":  # their first parameter is the logarithm of the median
        values[0], log_errors[0] = np.exp(values[0]), errors[0]
    ours = estimate(data, law, "mttf")
    assert list(ours.spelling[law].values()) == pytest.approx(values, rel=1e-3)
    ends = values[:, None] * np.exp(np.outer(log_errors, [-1.96, 1.96]))
    assert np.array(list(ours.intervals.values())) == pytest.approx(ends, rel=1e-3)
    assert (ours.correlation, ours.log_likelihood) == pytest.approx((correlation, theirs.log_likelihood_), rel=1e-3)


@given(st.lists(st.lists(st.tuples(st.integers(0, 30), st.integers(1, 9)), max_size=5), min_size=1, max_size=4))
def test_spells_are_those_seen_hour_by_hour(outages):
    units = [Unit("all", 4.5, 24.5, [(down, down + hours) for down, hours in own]) for own in outages]
    expected = {(is_down, has_ended): [] for is_down in (False, True) for has_ended in (True, False)}
    for unit in units:
        states = [any(down < time < up for down, up in unit.outages) for time in np.arange(4.75, 24.5, 0.5)]
        runs = [(state, len(list(halves)) / 2) for state, halves in itertools.groupby(states)]
        for at, (state, hours) in enumerate(runs, 1):
            expected[state, at < len(runs)].append(hours)
    ((_, lives, repairs),) = Units.of(units).merged().durations()
    found = [lives.ended, lives.running, repairs.ended, repairs.running]
    assert [hours.tolist() for hours in found] == list(expected.values())


def test_rows_keep_their_lines_however_the_table_is_cut_into_blocks(fitted, monkeypatch):
    monkeypatch.setattr("iotbdd.field.sheet._BLOCK_CELLS", 4)
    monkeypatch.setattr("iotbdd.formats.table._PIECE", 5)
    rows = [f'"unit\n{at}" ,13.01.2025 06:00,14.01.2025 18:00\n' for at in range(9)]
    text = "device,installed,failed\n" + "".join(rows[:4]) + "\n# 3,a,b\nSum,4\n" + "".join(rows[4:])
    result = fitted(text)
    assert (result.groups["all"].failures, result.groups["all"].exposure) == (9, 9 * 36)
    assert "line 11 (a comment), line 12 (a total)" in result.notes[0]
    with pytest.raises(iotbdd.InputError, match="line 23: installed"):
        fitted(text + "last,soon\n")


@pytest.mark.parametrize(
    ("law", "truth", "draw"),
    [
        ("exponential", {"mttf": 10}, lambda rng: rng.exponential(10, 60)),
        ("weibull", {"scale": 10, "shape": 2.5}, lambda rng: 10 * rng.weibull(2.5, 60)),
        ("lognormal", {"median": 10, "sigma": 0.8}, lambda rng: rng.lognormal(math.log(10), 0.8, 60)),
    ],
)
def test_intervals_hold_the_truth_about_95_times_in_100(law, truth, draw):
    rng = np.random.default_rng(3)
    intervals = [estimate(censored(draw(rng), rng, 25), law, "mttf").intervals for _ in range(400)]
    for key, value in truth.items():
        assert 0.915 < np.mean([found[key][0] < value < found[key][1] for found in intervals]) < 0.985


def test_auto_takes_a_shape_only_where_there_is_one():
    rng = np.random.default_rng(4)
    assert sum(estimate(censored(rng.exponential(10, 60), rng, 25), "auto", "mttf").has_shape for _ in range(100)) < 6
    assert "weibull" in estimate(censored(10 * rng.weibull(3, 60), rng, 25), "auto", "mttf").spelling


@pytest.mark.parametrize(
    "dates",
    [
        ("2025-01-01", "2025-01-21"),
        ("01.01.2025", "21.01.2025"),
        ("1/1/2025 12:00 AM", "1/21/2025"),
        ("1 Jan 2025", '"January 21, 2025"'),
        ("45658.00", "45678"),
        ("2025-01-01T01:00+01:00", "1737417600"),
    ],
)
def test_lifetimes_in_any_spelling(fitted, dates):
    text = "device,type,installed,failed\nA,soil,{0},{1}\nB,soil,{0},\nC,mast,{0},\nTotal,3\n".format(*dates)
    result = fitted(text, until="2025-01-31")
    soil, mast = result.groups.values()
    assert (soil.failures, soil.exposure, soil.failure.rate, soil.repair) == (1, 1200, pytest.approx(1 / 1200), None)
    assert soil.intervals["failure"]["mttf"] == pytest.approx(2400 / stats.chi2.ppf([0.975, 0.025], [4, 2]))
    assert mast.failure.sf(720) == pytest.approx(0.05)
    assert "line 5 (a total)" in result.notes[0]


def test_a_restored_unit_starts_a_new_life(fitted):
    text = "device,installed,failed,restored\nA,2025-01-01,2025-01-11,2025-01-13\nA,2025-01-01,2025-01-20,2025-01-24\n"
    group = fitted(text, until="2025-01-31").groups["all"]
    assert (group.failures, group.exposure, 1 / group.repair.rate) == (2, 24 * 24, pytest.approx(72))


def test_outages_out_of_order_overlapping_and_unfinished(fitted):
    text = "device,down,up\nA,2025-01-29,\nA,2025-01-12,2025-01-14\nA,2025-01-11,2025-01-13\n"
    group = fitted(text, since="2025-01-01", until="2025-01-31").groups["all"]
    assert (group.failures, group.exposure, 1 / group.repair.rate) == (2, 25 * 24, pytest.approx(5 * 24))
    group = fitted(text, until="2025-01-31").groups["all"]
    assert (group.failures, group.exposure) == (1, pytest.approx(15 * 24))


def test_a_status_holds_until_the_next(fitted):
    states = ["unavailable", "off", "21.5", "unavailable", "unavailable", "on", "on"]
    rows = [f"light.a,{state},2025-01-01T0{hour}:00:00Z\n" for hour, state in enumerate(states)]
    group = fitted("entity_id,state,last_changed\n" + "".join(reversed(rows)), by="device").groups["light.a"]
    assert (group.failures, group.exposure, 1 / group.repair.rate) == (1, 3, pytest.approx(1.5))


def test_a_data_frame_gives_the_same(fitted, tmp_path):
    pandas = pytest.importorskip("pandas")
    result = fitted("device,installed,failed\nA,2025-01-01,2025-01-21\nB,2025-01-01,\n")
    frame = pandas.read_csv(tmp_path / "log.csv", parse_dates=["installed", "failed"], index_col="device")
    assert iotbdd.fit(frame).to_dict() == result.to_dict()


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("device,installed,failed\nA,01/02/2024,03/04/2025\n", "line 2: installed: .* day or the month"),
        ("device,installed,failed\nA,13/02/2024,03/14/2025\n", "day is first in .* but the month"),
        ("device,down,up\nA,2025-01-02,2025-01-01\n", "line 2: up: .*'down' that is not after it"),
        ("device,down,up\nA,2025-02-30,\n", "line 2: down: '2025-02-30' is not a date"),
        ("device,down,up\nA,,2025-01-01\n", "line 2: down: the date is missing"),
        ("time,status\n2025-01-01,up\n2025-01-02,off\n", "line 3: the status 'off'"),
        ("device,installed,failed\nA,2025-01-01,9999-12-31\n", "line 2: failed: '9999-12-31' is not from 1950"),
        ("device,installed,failed\nA,2025-01-01,2025-03-01\nA,2025-02-01,\n", "line 3: this device is installed again"),
        ("device,down,up\nA,13.1.2025 10:30,\nA,13.1.2025 25:30,\n", "line 3: down: '13.1.2025 25:30' is not"),
        ("a,b\n1,2\n", "no header was found"),
    ],
)
def test_a_bad_log_is_refused_with_its_place(fitted, text, words):
    with pytest.raises(iotbdd.InputError, match=words):
        fitted(text)


def test_uplinks_show_the_outages_and_not_the_chance_misses(tmp_path):
    rng, lines = np.random.default_rng(5), []
    for hour in range(2000):
        heard = ["steady"] + ["patchy"] * (rng.random() < 0.5) + ["broken"] * (not 500 <= hour < 530)
        for device in ["one"] + ["two"] * (not 900 <= hour < 960):
            time = (
                datetime(2025, 1, 1, tzinfo=UTC) + timedelta(hours=hour, minutes=10 * (device == "two"))
            ).isoformat()
            receptions = [{"gatewayId": name} for name in heard if device == "one" or name != "patchy"]
            lines.append(json.dumps({"time": time, "deviceInfo": {"devEui": device}, "rxInfo": receptions}))
    (tmp_path / "log.ndjson").write_text("\n".join(rng.permutation(lines)))
    groups = iotbdd.fit(tmp_path / "log.ndjson", by="device").groups
    assert {name: group.failures for name, group in groups.items()} == {
        "steady": 0,
        "patchy": 0,
        "broken": 1,
        "one": 0,
        "two": 1,
    }
    assert [1 / groups[name].repair.rate for name in ("broken", "two")] == pytest.approx([30, 60], rel=0.01)


def test_the_command_draws_the_fit_and_replaces_nothing(fitted, command, tmp_path):
    fitted("device,installed,failed\nA,2025-01-01,2025-01-21\n")
    arguments = "fit", tmp_path / "log.csv", "-o", tmp_path / "rates.yaml"
    assert command(*arguments, "--plot", tmp_path / "fit.svg").status == 0
    assert "Kaplan-Meier" in (tmp_path / "fit.svg").read_text()
    assert "exists" in command(*arguments).err


def test_the_frame_counter_shows_lost_uplinks_across_a_restart(tmp_path):
    uplinks = [
        {"time": 1e9 + at, "fCnt": count, "deviceInfo": {"devEui": "one"}, "rxInfo": [{"gatewayId": "g"}]}
        for at, count in enumerate([5, 6, 9, 9, 10, 0, 1, 2, 4, 5])
    ]
    (tmp_path / "log.json").write_text(json.dumps(uplinks[::-1]))
    assert iotbdd.fit(tmp_path / "log.json").uplinks_lost == {"one": 0.3}
    assert iotbdd.import_system(tmp_path / "log.json").to_dict()["uplinks_lost"] == {"one": 0.3}
    (tmp_path / "log.json").write_text(json.dumps(uplinks[::2] + uplinks[1::2]))
    assert iotbdd.fit(tmp_path / "log.json").uplinks_lost == {"one": 0.3}
    assert iotbdd.import_system(tmp_path / "log.json").uplinks_lost == {}

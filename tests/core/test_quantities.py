import pytest

from iotbdd import InputError, Limits
from iotbdd.core.quantities import as_times, parse_number, parse_size


@pytest.mark.parametrize(
    ("text", "value"),
    [("1e-4", 1e-4), ("0,0001", 1e-4), ("0,900", 0.9), ("1,5E-3", 1.5e-3), ("90 %", 0.9), ("99,5%", 0.995), (" 5 ", 5),
     ("10\u00a0000", 1e4), ("1,000,000", 1e6), ("1.234,5", 1234.5), ("1,234.5", 1234.5), ("\u22122", -2), (".5", 0.5)],
)  # fmt: skip
def test_numbers_as_people_type_them(text, value):
    assert parse_number(text) == value


@pytest.mark.parametrize("value", ["1,000", "nan", ".inf", "1e999", "1e-999", "", "0x10", True, None, [1], 10**400])
def test_what_is_no_clear_number(value):
    with pytest.raises(InputError):
        parse_number(value)


@pytest.mark.parametrize(
    ("given", "unit", "times"),
    [(None, "d", [365]), ("0,90d", "h", [0, 2160]), ("5 Years", "y", [5]), ("100,200", "h", [100, 200]),
     ("1, 500", "h", [1, 500]), ("10,100,1000", "h", [10, 100, 1000]), ([1, "30min"], "s", [1, 1800])],
)  # fmt: skip
def test_times(given, unit, times):
    assert as_times(given, unit).tolist() == times


@pytest.mark.parametrize("given", ["1,000", "8,760", "10,000,000", "0,5", "1,5y"])
def test_a_comma_that_may_belong_to_a_number(given):
    with pytest.raises(InputError, match="ambiguous"):
        as_times(given)


@pytest.mark.parametrize("given", ["-1", "3 fortnights", [], "1e308y", float("nan"), range(200_000)])
def test_bad_times(given):
    with pytest.raises(InputError):
        as_times(given)


def test_limits():
    assert parse_size("1.5GiB") == 3 * 2**29
    assert Limits("2min", "500M") == Limits(120, 500 * 2**20)
    with pytest.raises(InputError, match="time limit"):
        Limits(0)

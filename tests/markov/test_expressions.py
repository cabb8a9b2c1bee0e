import math
import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from iotbdd.core.errors import InputError
from iotbdd.markov.expressions import parse
from iotbdd.markov.program import Program, constant_value
from tests.markov.helper import close


def value(text, **state):
    program = Program(state, {})
    return program.run([program.add(parse(text, state))], [list(state.values())])[0, 0]


def joined(parts, forms):
    return st.builds(str.format, st.sampled_from(forms), parts, parts, parts)


ARITHMETIC = st.recursive(
    st.sampled_from(["x", "y", "2", "0.5"]),
    lambda parts: joined(parts, ["{} + {}", "{} - {}", "{} * {}", "-{}", "({})", "min({}, {}, {})", "max({}, {})"]),
    max_leaves=6,
)
LOGIC = st.recursive(
    joined(ARITHMETIC, ["{} < {}", "{} >= {}", "{} == {}", "{} != {}", "{} <= {} < {}", "({} > {}) == {}"]),
    lambda parts: joined(parts, ["{} and {}", "{} or {}", "not {}", "({})"]),
    max_leaves=4,
)


@given(ARITHMETIC | LOGIC, st.integers(-3, 3), st.integers(-3, 3))
def test_generated_expressions_mean_what_they_mean_in_python(text, x, y):
    assert value(text, x=x, y=y) == eval(text, {"x": x, "y": y})


@pytest.mark.parametrize(
    ("text", "expected"),
    [("2 ** 3 ** 2", 512), ("-2 ^ 2", -4), ("2 ** -1 * 4", 2), ("8 / 4 / 2", 1), ("0,25", 0.25), ("90 %", 0.9),
     ("x * 50%", 1.5), ("TRUE AND Not false", 1), ("MIN(0,5)", 0), ("x ≥ 3", 1), ("lambda * 2", 8),
     ("x == 0 and 1 / 0 > 1", 0), ("x == 3 or 1 / 0 > 1", 1), ("1 - 0.999999999999", 1e-12)],
)  # fmt: skip
def test_spellings(text, expected):
    assert value(text, x=3, **{"lambda": 4}) == close(expected, 1e-15)


@pytest.mark.parametrize("text", ["1 / x > 2", "min(1 / x, 1)", "not 1 / x", "x == 0 and 1 / x", "(1 / x) ** 0"])
def test_a_division_by_zero_stays_undefined(text):
    assert math.isnan(value(text, x=0))


def test_times_carry_units_where_a_unit_is_given():
    assert constant_value(parse("2 * 1.5d + min(30min, 1h)", time_unit="h"), {}) == 72.5


@pytest.mark.parametrize(
    ("text", "said"),
    [("x = 1", "Write '=='"), ("x && x", "Write 'and'"), ("x * 0,5", "with a point"), ("1,000", "ambiguous"),
     ("exp(x)", "only functions"), ("(x", "never closed"), ("x)", "closes nothing"), ("min(x)", "two values"),
     ("", "missing"), ("xx", "Did you mean 'x'"), ("x.__class__", "unknown name"), ("x % 2", "operator is due"),
     ("x negative 1", "operator is due"), ("1e999", "finite"), ([1], "a list")],
)  # fmt: skip
def test_faults_say_the_fix(text, said):
    with pytest.raises(InputError, match=said):
        parse(text, ["x"])


def test_depth_needs_no_recursion():
    assert value("(" * 100_000 + "x" + " + 1)" * 100_000, x=1) == 100_001


def test_random_text_is_evaluated_or_refused():
    pieces = [*"xx10(),+-*/<%.'[é²٣ \n", "2.5", "1e308", "**", "==", "and", "or", "not", "min(", "max", "5h"]
    rng, evaluated = random.Random(0), 0
    for _ in range(6000):
        try:
            value(rng.choice(["", " "]).join(rng.choices(pieces, k=rng.randint(1, 6))), x=2)
            evaluated += 1
        except InputError:
            pass
    assert 100 < evaluated < 6000

import itertools
import math
import pickle
import random
import re
import warnings

import numpy as np
import pytest

import iotbdd
from iotbdd import InputError, IotbddError, IotbddWarning, LimitError
from iotbdd.formats.openpsa import read_openpsa
from tests.formats.openpsa_models import TIME, define, group, model, needs_scram, one_event, op, refs, scram

CHANCES = {"a": 0.1, "b": 0.25, "c": 0.6}
EVENTS = [define("basic-event", name, chance) for name, chance in CHANCES.items()]


@pytest.fixture
def saved(tmp_path):
    def save(text, name="model.xml"):
        (path := tmp_path / name).parent.mkdir(exist_ok=True)
        path.write_text(text, encoding="utf-8")
        return path

    return save


def answer(*paths, time=8760, top=None):
    return iotbdd.analyze(read_openpsa(paths, top), time).unreliability[0]


FORMULAS = [
    (op("and", refs("abc")), lambda a, b, c: a and b and c),
    (op("nand", refs("abc")), lambda a, b, c: not (a and b and c)),
    (op("nor", refs("ab")), lambda a, b, c: not (a or b)),
    (op("xor", refs("abc")), lambda a, b, c: a ^ b ^ c),
    (op("iff", refs("ab")), lambda a, b, c: a == b),
    (op("imply", refs("ab")), lambda a, b, c: b or not a),
    (f'<atleast min="2">{refs("abc")}</atleast>', lambda a, b, c: a + b + c >= 2),
    (f'<cardinality min="1" max="2">{refs("abc")}</cardinality>', lambda a, b, c: 1 <= a + b + c <= 2),
    (f'<cardinality min="0" max="1">{refs("abc")}</cardinality>', lambda a, b, c: a + b + c <= 1),
    (op("or", op("and", refs("a"), op("not", refs("b"))), refs("c")), lambda a, b, c: (a and not b) or c),
    (op("and", refs("a"), '<constant value="true"/>'), lambda a, b, c: a),
    ('<event name="b" type="basic-event"/>', lambda a, b, c: b),
]


@pytest.mark.parametrize(("formula", "truth"), FORMULAS)
def test_gates_match_their_truth_tables(saved, formula, truth):
    expected = sum(
        math.prod(p if down else 1 - p for p, down in zip(CHANCES.values(), state, strict=True))
        for state in itertools.product([False, True], repeat=3)
        if truth(*state)
    )
    assert answer(saved(model(define("gate", "top", formula), *EVENTS))) == pytest.approx(expected, rel=1e-12, abs=0)


@pytest.mark.parametrize(
    ("value", "expected"), [('<constant value="true"/>', 0.1), ('<constant value="false"/>', 0), ("", 0)]
)
def test_house_events(saved, value, expected):
    text = model(define("gate", "top", op("and", refs("ah"))), define("house-event", "h", value), *EVENTS)
    assert answer(saved(text)) == expected


def test_a_private_name_hides_a_public_one(saved):
    inner = define("gate", "g", refs("a")) + define("basic-event", "a", 0.5)
    text = model(
        define("gate", "top", op("and", refs(["a", "box.g"]))),
        define("component", "box", inner, ' role="private"'),
        *EVENTS,
    )
    assert answer(saved(text)) == pytest.approx(0.05, rel=1e-12, abs=0)
    assert answer(saved(text), top="box.g") == 0.5


def test_several_tops_need_a_choice(saved):
    path = saved(model(define("gate", "one", refs("a")), define("gate", "two", refs("b")), *EVENTS))
    with pytest.raises(InputError, match=r"top=.*one, two"):
        answer(path)
    assert answer(path, top="two") == 0.25


def full_test(available, time=TIME):
    return op("periodic-test", 4e-4, 2e-3, 0.02, 500, 120, 0.05, 30, f'<bool value="{available}"/>', 0.8, 0.1, time)


EXPRESSIONS = [
    op("exponential", 1e-4, TIME),
    op("exponential", 1e-4, 100),
    op("GLM", 0.01, 1e-3, 2e-3, TIME),
    op("Weibull", 9000, 1.5, 0, TIME),
    op("Weibull", 9000, 0.7, 200, TIME),
    op("periodic-test", 1e-4, 720, 120, TIME),
    op("periodic-test", 4e-4, 0.02, 500, 120, TIME),
    full_test("true"),
    full_test("false"),
    op("sub", 1, op("exp", op("neg", op("mul", 1e-5, TIME)))),
    op("div", op("add", 1, 2, op("abs", -3)), 4, op("pow", 2, op("sqrt", 9))),
    *(
        op("div", op("add", 9, op(tag, 0.3)), 20, "<pi/>")
        for tag in ("sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh", "log", "log10")
    ),
    op("mean", 0.1, 0.2, 0.6),
    op("div", op("mod", 17, 5), op("max", op("ceil", 6.5), op("min", 3, op("floor", 4.5)))),
    op("ite", op("and", op("lt", TIME, 1000), op("not", op("eq", 1, 2))), 0.1, 0.2),
    op(
        "switch",
        op("case", op("geq", TIME, 8000), 0.3),
        op("case", op("or", op("gt", TIME, 200), op("df", 1, 1)), 0.2),
        0.1,
    ),
    op("uniform-deviate", 0.1, 0.3),
    op("normal-deviate", 0.2, 0.01),
    op("lognormal-deviate", 1e-3, 3, 0.95),
    op("lognormal-deviate", -7, 0.5),
    op("gamma-deviate", 4, 0.001),
    op("beta-deviate", 2, 50),
    op("histogram", 0.0, op("bin", 0.1, 3), op("bin", 0.4, 1)),
]


@needs_scram
@pytest.mark.parametrize("expression", EXPRESSIONS)
def test_expressions_agree_with_scram(saved, expression):
    path = saved(one_event(expression))
    for time in (100, 120, 620, 630, 840, 8760) if "periodic" in expression else (100, 8760):
        assert answer(path, time=time) == pytest.approx(scram(path, time), rel=1e-5, abs=0), time


@needs_scram
@pytest.mark.parametrize("expression", EXPRESSIONS)
def test_written_expressions_read_back_here_and_in_scram(saved, expression):
    iotbdd.save(read_openpsa(path := saved(one_event(expression))), copy := path.with_name("copy.xml"))
    assert answer(copy) == pytest.approx(answer(path), rel=1e-14, abs=0)
    assert scram(copy) == pytest.approx(answer(path), rel=1e-5, abs=0)


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        (op("sub", 1, op("exp", op("mul", -1e-200, TIME))), 1e-198),
        (op("GLM", 0, 1e-200, 1, TIME), 1e-200),
        (op("GLM", 0.25, 0, 0, TIME), 0.25),
        (op("periodic-test", 1e-200, 30, 0, TIME), 1e-199),
        (op("periodic-test", 1e-200, 1e300, 30, 0, TIME), 1e-199),
        (op("exponential", 1e300, TIME), 1),
    ],
)
def test_extremes_keep_their_digits(saved, expression, expected):
    assert answer(saved(one_event(expression)), time=100) == pytest.approx(expected, rel=1e-12, abs=0)


def test_mttf_needs_a_lifetime(saved):
    shifted = read_openpsa(saved(one_event(op("Weibull", 100, 2, 50, TIME))))
    assert iotbdd.analyze(shifted, mttf=True).mttf == pytest.approx(50 + 100 * math.gamma(1.5), rel=1e-8, abs=0)
    for repaired in (op("periodic-test", 1e-4, 720, 0, TIME), op("GLM", 0, 1e-3, 0.1, TIME)):
        with pytest.raises(InputError, match="'a' is repaired"):
            iotbdd.analyze(read_openpsa(saved(one_event(repaired))), mttf=True)


def test_an_expression_that_leaves_its_range_is_refused_at_that_time(saved):
    path = saved(one_event(op("mul", 1e-3, TIME)))
    assert answer(path, time=500) == pytest.approx(0.5, rel=1e-12, abs=0)
    with pytest.raises(InputError, match=r"line 3: .*'a' gives 2 at 2000 h"):
        answer(path, time=2000)


@pytest.mark.parametrize("deviate", [text for text in EXPRESSIONS if "deviate" in text or "histogram" in text])
def test_a_parameter_is_drawn_once_around_its_mean(saved, deviate):
    shared = '<parameter name="p"/>'
    events = (
        define("basic-event", "a", shared),
        define("basic-event", "b", op("exponential", op("div", shared, 50), TIME)),
    )
    tree = read_openpsa(
        saved(model(define("gate", "top", op("or", refs("ab"))), *events, define("parameter", "p", deviate)))
    )
    drawn = pickle.loads(pickle.dumps(tree)).uncertainty.sample(np.random.default_rng(1), 40_000, 50.0)
    first = drawn["a"][0]
    assert abs(first.mean() - tree.events["a"].failed) < 4 * first.std() / 200
    np.testing.assert_allclose(drawn["b"][0], -np.expm1(-first), rtol=1e-12)


def test_the_error_factor_is_a_quantile_over_the_median(saved):
    tree = read_openpsa(saved(one_event(op("lognormal-deviate", 1e-3, 3, 0.95))))
    median, high = np.quantile(tree.uncertainty.sample(np.random.default_rng(1), 200_000, 1.0)["a"][0], [0.5, 0.95])
    assert high / median == pytest.approx(3, rel=0.02, abs=0)


GROUPS = [
    group("beta-factor", {4: 0.2}),
    group("MGL", {2: 0.2, 3: 0.4, 4: 0.5}),
    group("MGL", {2: 0.2, 3: 0.4}),
    group("alpha-factor", {1: 0.7, 2: 0.15, 3: 0.1, 4: 0.05}),
    group("alpha-factor", {1: 0.8, 2: 0.2}, total=op("exponential", 1e-5, TIME)),
    group("phi-factor", {1: 0.6, 2: 0.2, 3: 0.1, 4: 0.1}),
]
VOTE = define("gate", "top", f'<atleast min="3">{refs("abcd")}</atleast>')


@needs_scram
@pytest.mark.parametrize("common", GROUPS)
def test_common_causes_agree_with_scram(saved, common):
    path = saved(model(VOTE, common))
    assert answer(path) == pytest.approx(scram(path), rel=1e-5, abs=0)


@pytest.mark.parametrize("common", GROUPS[:4])
def test_a_members_causes_add_up_to_its_probability(saved, common):
    tree = read_openpsa(saved(model(VOTE, common)))
    assert sum(tree.events[cause].failed for cause in tree.gates["a"].inputs) == pytest.approx(0.1, rel=1e-12, abs=0)


def including(href, pointer=None):
    attribute = "" if pointer is None else f' xpointer="{pointer}"'
    tree = model(define("gate", "top", op("and", refs("ab"))))
    return tree.replace("</opsa-mef>", f'<xi:include href="{href}"{attribute}/></opsa-mef>')


DATA = op("opsa-mef", op("model-data", *EVENTS))


@pytest.mark.parametrize(
    "pointer",
    [None, "xpointer(/opsa-mef/*)", "element(/1/1)", "xpointer(//define-basic-event)", "xpointer(/*/model-data[1]/*)"],
)
def test_includes(saved, pointer):
    saved(DATA, "parts/the data.xml")
    assert answer(saved(including("parts/the%20data.xml", pointer))) == 0.025


def test_several_files(saved):
    assert answer(saved(model(define("gate", "top", refs("b")))), saved(DATA, "data.xml")) == 0.25


def test_includes_stay_in_the_folder(saved, tmp_path):
    outside = saved(DATA, "outside.xml")
    saved(DATA, "inner/data.xml")
    (tmp_path / "inner" / "link.xml").symlink_to(outside)
    for href in ("../outside.xml", outside, outside.as_uri(), "link.xml"):
        with pytest.raises(InputError, match=r"line 3: .*not a local file"):
            read_openpsa(saved(including(href), "inner/model.xml"))


@pytest.mark.parametrize(
    ("href", "pointer", "message"),
    [
        ("model.xml", None, "cycle: 'model.xml' → 'model.xml'"),
        ("gone.xml", None, "no file 'gone.xml'"),
        ("data.xml", "xpointer(/opsa-mef/define-gate)", "selects nothing"),
        ("data.xml", "xpointer(id('a'))", "not supported"),
    ],
)
def test_bad_includes(saved, href, pointer, message):
    saved(DATA, "data.xml")
    with pytest.raises(InputError, match=f"line 3: .*{message}"):
        read_openpsa(saved(including(href, pointer)))


def test_includes_that_double_meet_a_limit(saved, monkeypatch):
    monkeypatch.setattr("iotbdd.formats.openpsa.includes.MOST_INCLUDES", 200)
    for level in range(30):
        saved(op("opsa-mef", f'<include href="{level + 1}.xml"/>' * 2), f"{level}.xml")
    saved("<opsa-mef/>", "30.xml")
    with pytest.raises(LimitError, match="includes are over the limit"):
        read_openpsa(saved(including("0.xml")))


def parameter(name, other):
    return define("parameter", name, f'<parameter name="{other}"/>')


TOP = define("gate", "top", refs("a"))


@pytest.mark.parametrize(
    ("text", "line", "message"),
    [
        (model(TOP, "<define-gate>\n"), 4, "broken XML"),
        (
            model(define("gate", "top", refs(["pumpp"])), define("basic-event", "pump", 0.1)),
            2,
            "'pumpp' is not defined. Did you mean 'pump'",
        ),
        (model(TOP, EVENTS[0], EVENTS[0]), 4, "'a' is defined twice, first in .*line 3"),
        (model(TOP, define("gate", "a", refs("b")), define("gate", "b", refs("a"))), 3, "'a' → 'b' → 'a'"),
        (one_event('<parameter name="p"/>', parameter("p", "q"), parameter("q", "p")), 5, "'p' → 'q' → 'p'"),
        (one_event('<parameter name="p"/>'), 3, "'p' is not defined"),
        (one_event(""), 3, "'a': it has no probability"),
        (one_event(1.5), 3, "'a': .* gives 1.5"),
        (one_event('<float value="1,000"/>'), 3, "ambiguous"),
        (one_event(op("div", 0, 0)), 3, "'a': .* gives nan"),
        (one_event(op("exponential", -1, TIME)), 3, "<exponential> takes a rate"),
        (one_event(op("exponential", 1)), 3, "<exponential> takes a rate"),
        (one_event(op("exponential", 1, '<system-mission-time unit="years"/>')), 3, "'years'"),
        (one_event('<extern-function name="f"/>'), 3, "<extern-function> 'f' is not a supported"),
        (one_event(0.1, define("alignment", "phases", "")), 4, "<define-alignment> 'phases' is not supported"),
        (one_event(0.1, define("substitution", "swap", "")), 4, "'swap' is not supported"),
        (one_event(0.1, define("extern-library", "lib", "")), 4, "'lib' is not supported"),
        (one_event(0.1, define("gat", "g", "")), 4, "Did you mean 'define-gate'"),
        (model(define("gate", "top", refs("a", "gate")), *EVENTS), 2, "defined as a basic-event"),
        (model(define("gate", "top", op("not", refs("ab"))), *EVENTS), 2, "<not> takes 1"),
        (model(define("gate", "top", refs("ab")), *EVENTS), 2, "exactly one formula"),
        (model(define("gate", "top", refs("a"), ' rolle="private"'), *EVENTS), 2, "Did you mean 'role'"),
        (model(define("gate", "top", f'<atleast min="4">{refs("abc")}</atleast>'), *EVENTS), 2, "min is 4"),
        (model(VOTE, group("MGL", {2: 0.2, 4: 0.1})), 3, "no factor of level 3"),
        (model(VOTE, group("beta-factor", {2: 0.2})), 3, "takes level 4"),
        (model(VOTE, group("phi-factor", {1: 0.2, 2: 0.2})), 3, "add up to 0.4"),
        (model(VOTE, group("alpha-factor", {1: 1.2})), 3, "between 0 and 1"),
    ],
)
def test_bad_input_names_the_place(saved, text, line, message):
    with pytest.raises(InputError, match=rf"model\.xml, line {line}: .*{message}"):
        read_openpsa(saved(text))


def test_what_is_left_out_is_named(saved):
    with pytest.warns(IotbddWarning, match="line 4: <define-event-tree> 'Loss' is left out"):
        assert answer(saved(one_event(0.1, define("event-tree", "Loss", "")))) == 0.1
    with pytest.warns(IotbddWarning, match="fit, is only a label"):
        read_openpsa(saved(one_event(0.1, define("parameter", "p", 500, ' unit="fit"'))))


def test_depth_does_not_recurse(saved):
    deep = 5000
    chain = [parameter(f"p{level}", f"p{level + 1}") for level in range(deep)]
    event = define("basic-event", "a", "<abs>" * deep + '<parameter name="p0"/>' + "</abs>" * deep)
    top = define("gate", "top", "<not>" * deep + refs("a") + "</not>" * deep)
    assert answer(saved(model(top, event, *chain, define("parameter", f"p{deep}", 0.25)))) == 0.25


def test_files_as_people_save_them(tmp_path):
    text = '\r\n<?xml version="1.0" encoding="UTF-8"?>\r\n' + model(
        TOP, define("basic-event", "a", '<FLOAT Value="12,5 %"/>')
    )
    for encoding in ("utf-8-sig", "utf-16"):
        (path := tmp_path / "model.xml").write_bytes(text.encode(encoding))
        assert answer(path) == 0.125


def test_fuzzed_files_give_an_answer_or_our_error(saved):
    rng = random.Random(0)
    seeds = [*map(one_event, EXPRESSIONS), *(model(VOTE, common) for common in GROUPS)]
    seeds += [model(define("gate", "top", formula), *EVENTS) for formula, _ in FORMULAS]
    tags = re.findall(r"<([\w-]+)", "".join(seeds))
    values = ["", "0", "-1", "1e308", "1e-320", "nan", "a", "top", "1", "true", "1e9"]
    answered = 0
    for _ in range(300):
        text = rng.choice(seeds)
        for _ in range(rng.randint(1, 2)):
            if rng.random() < 0.3:
                text = re.sub(
                    rf"(</?){rng.choice(re.findall(r'<([a-zA-Z-]+)', text))}(?=[ />])", rf"\1{rng.choice(tags)}", text
                )
            elif spots := list(re.finditer(r'"[^"]*"' if (quoted := rng.random() < 0.7) else r"<[^<>]*/>", text)):
                spot = rng.choice(spots)
                new = f'"{rng.choice(values)}"' if quoted else rng.choice(["", spot[0] * 2, TIME])
                text = text[: spot.start()] + new + text[spot.end() :]
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            warnings.simplefilter("ignore", IotbddWarning)
            try:
                tree = read_openpsa(saved(text))
                result = iotbdd.analyze(tree, [0, 8760], **({"samples": 5} if tree.uncertainty else {}))
            except IotbddError:
                continue
        assert np.all((result.unreliability >= 0) & (result.unreliability <= 1)), text
        answered += 1
    assert answered > 20


def loaded(tmp_path, text):
    (path := tmp_path / "model.xml").write_text(text)
    return iotbdd.analyze(iotbdd.load(path), 1000).unreliability[0]


@pytest.mark.parametrize("kind", ["consequence", "consequence-group", "initiating-event-group"])
def test_what_belongs_to_event_trees_is_named_and_left_out(tmp_path, kind):
    with pytest.warns(IotbddWarning, match=f"<define-{kind}> 'c' is left out"):
        assert loaded(tmp_path, one_event(0.1, define(kind, "c", refs("i", "initiating-event")))) == pytest.approx(0.1)


def test_a_test_of_an_event_is_refused_only_below_the_top(tmp_path):
    test = define("parameter", "p", op("ite", '<test-functional-event name="f" state="failure"/>', 0.1, 0.2))
    users = define("parameter", "q", refs("p", "parameter")), define("basic-event", "b", refs("q", "parameter"))
    with pytest.warns(IotbddWarning, match="left out, since it tests an event"):
        assert loaded(tmp_path, one_event(0.3, test, *users)) == pytest.approx(0.3)
    with pytest.warns(IotbddWarning), pytest.raises(InputError, match=r"line 4: parameter 'p': .*needs an event tree"):
        loaded(tmp_path, one_event(refs("q", "parameter"), test, *users))


def test_padded_attributes_and_the_short_mission_time(tmp_path):
    text = model(
        define("gate", " top ", '<event name=" a " type=" basic-event "/>'),
        define("basic-event", "a ", op("exponential", '<parameter name="p" unit=" hours-1"/>', "<mission-time/>")),
        define("parameter", "p", '<float value=" 1e-3 "/>', ' unit="hours-1 " role=" public "'),
    )
    assert loaded(tmp_path, text) == pytest.approx(-math.expm1(-1))


def test_a_histogram_says_how_it_is_read(tmp_path):
    with pytest.warns(IotbddWarning, match="line 3: .*<histogram> .*weight"):
        found = loaded(tmp_path, one_event(op("histogram", 0, op("bin", 0.5, 1), op("bin", 1, 3))))
    assert found == pytest.approx(0.625)

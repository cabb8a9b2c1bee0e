import math
import random
import re
import warnings
from pathlib import Path

import pytest
from scipy import stats

import iotbdd
from iotbdd import FaultTree, InputError, IotbddError, IotbddWarning
from iotbdd.formats.galileo import read_galileo

EXAMPLE = Path(iotbdd.__file__).parent / "examples" / "cold_store.dft"
F = -math.expm1(-1)
EVENTS = "A lambda=1; B lambda=1; C lambda=1;"


@pytest.fixture
def read(tmp_path):
    def read_text(text, top=None):
        (path := tmp_path / "tree.dft").write_text(text, encoding="utf-8")
        return read_galileo(path, top)

    return read_text


def at_one(tree):
    return iotbdd.analyze(tree, 1).unreliability[0]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("T 2of3 A B C;", 3 * F**2 - 2 * F**3),
        ("T vot2 A B C;", 3 * F**2 - 2 * F**3),
        ("T prob=0.25;", 0.25),
        ("T lambda=2 dorm=3 repair=0 cov=1;", -math.expm1(-2)),
        ("T lambda=2 phases=3;", stats.gamma.cdf(2, 3)),
        ("T lambda=2 phases=3 interval=2;", stats.gamma.cdf(2, 3)),
        ("T lambda=1e-100 phases=2;", 5e-201),
        ("T rate=4 shape=2;", -math.expm1(-1 / 16)),
        ("T mean=0.5 stddev=2;", stats.norm.cdf(-0.25)),
        ("T and A B D; D fdep C A B;", F + (1 - F) * F**2),
        ("T and A B; D pdep=0.3 C A B;", 0.3 * F + (1 - 0.3 * F) * F**2),
        ("T and A B; D fdep C T;", F + (1 - F) * F**2),
        ("T and A B; D fdep A B; E fdep B A;", -math.expm1(-2)),
        ("T and A B C; D fdep A B; E fdep B C; G fdep C A;", -math.expm1(-3)),
        ("T and A B; D fdep T A;", F**2),
        ("T or A; unused pand B C;", F),
    ],
)
def test_static_trees(read, text, expected):
    tree = read(f"toplevel T; {text} {EVENTS}")
    assert isinstance(tree, FaultTree)
    assert at_one(tree) == pytest.approx(expected, rel=1e-12, abs=0)


@pytest.mark.parametrize(
    ("kind", "expected"),
    [
        *((kind, F**2 / 2) for kind in ("pand-incl", "pand<=", "PAND<=")),
        *((kind, -math.expm1(-2) / 2) for kind in ("por-incl", "por<=")),
        ("spare", F**2),
    ],
)
def test_storms_spellings(read, kind, expected):
    for inputs in ("A B", '"A" "B"'):
        assert at_one(read(f"toplevel T; T {kind} {inputs}; {EVENTS}")) == pytest.approx(expected, rel=1e-9, abs=0)


def test_another_top(read):
    assert at_one(read(f"toplevel T; T or G C; G and A B; {EVENTS}", "G")) == pytest.approx(F**2, rel=1e-12, abs=0)


def test_files_as_people_type_them(read):
    text = """Plant two, as built
        TopLevel "a; b//c"; /* over
        two lines */ "a; b//c"\tAND “left pump” right;; // the rest
        "left pump" Prob = 50 %; right LAMBDA=0,5/* h */;"""
    assert at_one(read(text)) == pytest.approx(-0.5 * math.expm1(-0.5), rel=1e-12, abs=0)


@pytest.mark.parametrize(("kind", "expected"), [("csp", 1 - 2 / math.e), ("hsp", F**2)])
def test_the_kind_of_a_spare_gate_overrules_dorm(read, kind, expected):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert at_one(read(f"toplevel T; T {kind} A B; {EVENTS}")) == pytest.approx(expected, rel=1e-12, abs=0)
    with pytest.warns(IotbddWarning, match=f"line 2: 'S' has dorm=0.5, but as a spare of a {kind}"):
        tree = read(f"toplevel T; T {kind} A G; G or S;\nS lambda=1 dorm=0.5; {EVENTS}")
    assert at_one(tree) == pytest.approx(expected, rel=1e-12, abs=0)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("T prob=0.5 repair=0.1;", "'T': an event with a constant prob takes no repair"),
        ("T lambda=1 cov=0.9;", "'T': cov=0.9 is not supported"),
        ("T lamda=1;", "Did you mean 'lambda'"),
        ("T lambda=1 prob=0.5;", "one law"),
        ("T lambda=1 lambda=2;", "twice"),
        ("T lambda=-1;", "0 or more"),
        ("T lambda=1,000;", "ambiguous"),
        ("T lambda=1/2;", "not a finite number"),
        ("T prob=2;", "between 0 and 1"),
        ("T or A Bee;", "'Bee' is not a gate or an event"),
        ("T or A T;", "cycle"),
        ("T 2of4 A B C;", "has 3 inputs"),
        ("T 4of3 A B C;", "4 of its 3"),
        ("T nand A B;", "not a supported kind of gate. Use one of"),
        ("T pand-ex A B;", "exclusive priority gate"),
        ("T por< A B;", "exclusive priority gate"),
        ("T insp4 A B;", "inspection gate"),
        ("X lambda=1 phases=2 interval=1; T 2insp0.5 X;", "inspection gate"),
        ("T rdep=2 A B;", "rate dependency"),
        ("T rdep A B;", "rate dependency"),
        ("T lambda=1 interval=often;", "not a finite number"),
        ("T or A B X lambda=1;", "missing ';'"),
        ("T or A B", "no closing ';'"),
        ('T or "A;', "not closed"),
        ("T or A; /* open", "not closed"),
        ("A prob=0.1;", "defined twice, first in line 1"),
        ("param x;", "parameters are not supported"),
        ("T and X Y; X csp A S; Y hsp B S; S lambda=1;", "both a csp and an hsp"),
    ],
)
def test_bad_input_names_the_place(read, text, message):
    with pytest.raises(InputError, match=rf"tree\.dft, line 2: .*{message}"):
        read(f"toplevel T; {EVENTS}\n{text}")


@pytest.mark.parametrize(
    ("text", "message"), [(EVENTS, "names no top"), (f"toplevel X; {EVENTS}", "'X' is not defined")]
)
def test_a_missing_top(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_fuzzed_files_give_an_answer_or_our_error(read):
    rng, answered = random.Random(0), 0
    tokens = re.findall(r'"[^"]*"|[\w.-]+|[^\w\s]', re.sub("//.*", "", EXAMPLE.read_text()))
    names = [token for token in tokens if token.startswith('"')]
    kinds = ["and", "or", "pand", "por", "wsp", "csp", "hsp", "seq", "mutex", "fdep", "vot2"]
    for _ in range(300):
        changed = list(tokens)
        for place in rng.sample(range(len(tokens)), rng.randint(1, 3)):
            alike = names if tokens[place] in names else kinds if tokens[place] in kinds else [tokens[place]]
            alike = ["0", "1", "1e300", "1e-300", "1e308"] if tokens[place][0].isdigit() else alike
            changed[place] = rng.choice(alike if rng.random() < 0.85 else [*tokens, "", "prob", "/*", '"'])
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            warnings.simplefilter("ignore", IotbddWarning)
            try:
                value = at_one(read(" ".join(changed)))
            except IotbddError:
                continue
        assert 0 <= value <= 1 + 1e-15, changed
        answered += 1
    assert answered > 60

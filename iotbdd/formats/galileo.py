"""Fault trees in the Galileo format, static or dynamic."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

from iotbdd.core import quantities
from iotbdd.core.errors import InputError, IotbddError, quoted, suggestion, warn
from iotbdd.core.laws import Erlang, Exponential, Law, Lognormal, Probability, Weibull
from iotbdd.core.names import Spellings, spelt_as_in, warn_of_lookalikes
from iotbdd.core.walks import inputs_first
from iotbdd.dynamic.structure import simplest
from iotbdd.dynamic.tree import WITHOUT_OUTPUT, DynamicFaultTree
from iotbdd.faulttree.repaired import Repaired
from iotbdd.faulttree.tree import FaultTree, Gate
from iotbdd.formats.text import FilePath, in_file, read_text

_TOKEN = re.compile(
    r"""(?P<comment>//[^\n]*|/\*.*?\*/) | ["“](?P<name>[^"“”\n]*)["”] | (?P<end>;)
    | (?P<inclusive>(?i:pand|por)<=)
    | (?P<word>(?:[^\s;"“”=/]|/(?![/*]))++) (?:[ \t]*+=[ \t]*+(?P<value>(?:[^\s;"“”=/]|/(?![/*]))*+(?:[ \t]%)?))?
    | (?P<stray>\S)""",
    re.DOTALL | re.VERBOSE,
)
_VOTE = re.compile(r"(\d{1,9})of(\d{1,9})|vot(\d{1,9})", re.ASCII)
_KINDS = {kind: kind for kind in ("and", "or", "pand", "por", "seq", "mutex", "fdep")} | {
    "wsp": "spare", "csp": "spare", "hsp": "spare",
}  # fmt: skip
_SYNONYMS = {"spare": "wsp"} | {kind + end: kind for kind in ("pand", "por") for end in ("-inc", "-incl", "<=")}
_REFUSED_KINDS = {
    r"\d*insp([\d.].*)?": "is an inspection gate, which is not supported. Describe inspections as a Markov model",
    r"rdep[\d.]*": "is a rate dependency, which is not supported. Describe the faster wear as a Markov model",
    r"p(and|or)(-ex|-excl|<)": "is an exclusive priority gate, which is not supported. If no inputs can fail at the "
    "same moment, pand or por is the same",
}
_LAWS = (("lambda",), ("lambda", "phases"), ("prob",), ("rate", "shape"), ("mean", "stddev"))
_LAW_KEYS = tuple(dict.fromkeys(key for keys in _LAWS for key in keys))
# What changes the answer unless it has this value, and what to do about it.
_NEUTRAL = {
    "cov": (1, "Model the uncovered share as an event of its own under the top"),
    "res": (0, "Lower the rate by the restored share"),
    "repl": (1, "List each copy as an event of its own"),
}


class _Token(NamedTuple):
    text: str
    value: str | None  # of key=value
    is_quoted: bool
    line: int

    @property
    def keyword(self) -> str:
        return "" if self.is_quoted else self.text.lower()


def read_galileo(path: FilePath, top: str | None = None, encoding: str | None = None) -> FaultTree | DynamicFaultTree:
    """The file's tree: a static one, unless its top depends on a dynamic gate. `top` overrides ``toplevel``."""
    reader = _read(path, encoding)
    with in_file(path):
        return reader.tree(top and spelt_as_in(reader.lines, top))


def read_galileo_tops(
    path: FilePath, encoding: str | None = None
) -> dict[str, Callable[[], FaultTree | DynamicFaultTree]]:
    """For ``toplevel``, and each gate with an output that no other uses, what makes its tree."""
    reader = _read(path, encoding)
    used = {child for gate in reader.gates.values() for child in gate.inputs}
    tops = [name for name, gate in reader.gates.items() if name not in used and gate.kind not in WITHOUT_OUTPUT]
    if reader.top is None and not tops:
        raise InputError("""the file has no top. Add a line such as: toplevel "System";""", file=reader.file)
    return {top: partial(reader.tree, top) for top in ([reader.top.text] if reader.top else []) + tops}


def _read(path: FilePath, encoding: str | None) -> _Reader:
    with in_file(path):
        reader = _Reader(os.fspath(path))
        for statement in _statements(read_text(path, encoding)):
            try:
                reader.add(statement)
            except InputError as error:
                raise InputError(
                    f"{quoted(statement[0].text)}: {error.message}", line=error.line or statement[0].line
                ) from None
        warn_of_lookalikes(reader.lines, reader.file)
        return reader


def _statements(text: str) -> Iterator[list[_Token]]:
    tokens: list[_Token] = []
    line, counted, first, spell = 1, 0, True, Spellings()
    for match in _TOKEN.finditer(text):
        line, counted = line + text.count("\n", counted, match.start()), match.start()
        if match["stray"]:
            what = {"/": "a comment is not closed. Add */", "=": "this = follows no key. Write one such as lambda=1e-4"}
            raise InputError(
                f"{what.get(match['stray'], 'a quoted name is not closed on its line. Add its quote')}.", line=line
            )
        if match["end"] and tokens:
            yield _without_title(tokens) if first else tokens
            tokens, first = [], False
        elif not match["end"] and not match["comment"]:
            word = match["word"] or match["inclusive"]
            tokens.append(_Token(spell(word or match["name"]), match["value"], not word, line))
    if tokens:
        raise InputError(
            f"{quoted(tokens[0].text)} has no closing ';', so the file may be cut short. Add one.", line=tokens[0].line
        )


def _without_title(tokens: list[_Token]) -> list[_Token]:
    title = tokens[:-2]
    if title and tokens[-2].keyword == "toplevel" and title[-1].line < tokens[-2].line:
        is_prose = not any(token.is_quoted or token.value is not None or token.keyword == "toplevel" for token in title)
        if is_prose and not (title[1:] and (title[1].keyword in _KINDS or _VOTE.fullmatch(title[1].keyword))):
            return tokens[-2:]
    return tokens


class _Reader:
    def __init__(self, file: str) -> None:
        self.file = file
        self.top: _Token | None = None
        self.gates: dict[str, Gate] = {}
        self.laws: dict[str, Law] = {}
        self.dormancy: dict[str, float] = {}
        self.chances: dict[str, float] = {}
        self.lines: dict[str, int] = {}
        self.spelt: dict[str, str] = {}  # each gate's kind, as the file has it but for synonyms

    def add(self, statement: list[_Token]) -> None:
        head, *rest = statement
        if head.keyword == "toplevel":
            if len(rest) != 1 or rest[0].value is not None or self.top:
                raise InputError("""it names one gate, once. Write it as: toplevel "System";""")
            self.top = rest[0]
            return
        if head.keyword == "param":
            raise InputError("parameters are not supported. Write each one's value in its place.")
        if head.value is not None or not rest:
            raise InputError("""expected a gate or an event, such as: "A" or "B" "C"; or "B" lambda=1e-4;""")
        name = quantities.check_name(head.text, "a gate or an event")
        if name in self.lines:
            raise InputError(f"it is defined twice, first in line {self.lines[name]}. Remove or rename one.")
        self.lines[name] = head.line
        if rest[0].value is None or rest[0].keyword in ("pdep", "rdep", "insp"):
            self.gates[name] = self._gate(name, rest[0], rest[1:])
        else:
            self.laws[name] = self._law(name, rest)

    def _gate(self, name: str, kind: _Token, inputs: list[_Token]) -> Gate:
        word = self.spelt[name] = _SYNONYMS.get(kind.keyword, kind.keyword)
        vote = _VOTE.fullmatch(word)
        if not (vote or word in _KINDS or (word == "pdep" and kind.value is not None)):
            for spelling, cause in _REFUSED_KINDS.items():
                if re.fullmatch(spelling, word):
                    raise InputError(f"{quoted(kind.text)} {cause}.")
            hint = suggestion(word, (*_KINDS, "2of3", "pdep=0.5"))
            raise InputError(f"{quoted(kind.text)} is not a supported kind of gate. {hint}")
        if not inputs:
            raise InputError("the gate has no inputs. List them after its kind.")
        if run_on := next((token for token in inputs if token.value is not None), None):
            raise InputError(
                f"a gate's inputs are names, but {quoted(run_on.text + '=')} follows. Add the missing ';'.",
                line=run_on.line,
            )
        names = tuple(token.text for token in inputs)
        if word == "pdep":
            self.chances[name] = quantities.probability(kind.value, "pdep")
            return Gate("fdep", names)
        return Gate("atleast", names, int(vote[1] or vote[3])) if vote else Gate(_KINDS[word], names)

    def _law(self, name: str, settings: list[_Token]) -> Law:
        given: dict[str, str] = {}
        for setting in settings:
            key = setting.keyword
            if setting.value is None:
                raise InputError(
                    f"expected key=value, but found {quoted(setting.text)}. Remove it, or add the missing ';'."
                )
            if key not in (*_LAW_KEYS, "dorm", "repair", "interval", *_NEUTRAL):
                raise InputError(
                    f"unknown key {quoted(setting.text)}. {suggestion(key, (*_LAW_KEYS, 'dorm', 'repair'))}"
                )
            if key in given:
                raise InputError(f"{key} is given twice. Keep one.")
            given[key] = setting.value
            if key in _NEUTRAL and quantities.parse_number(setting.value) != _NEUTRAL[key][0]:
                raise InputError(
                    f"{key}={setting.value} is not supported, and would change the answer. {_NEUTRAL[key][1]}."
                )
        if "interval" in given:  # only an inspection gate looks at it, and those are refused
            quantities.non_negative(given["interval"], "interval")
        if "dorm" in given:
            self.dormancy[name] = quantities.non_negative(given["dorm"], "dorm")
        life = self._life(given)
        if not (repair := quantities.non_negative(given.get("repair", 0), "repair")):
            return life
        if isinstance(life, Probability) and life.failed:
            raise InputError("an event with a constant prob takes no repair. Give it a lambda, or remove the repair.")
        return life if life._is_constant else Repaired(life, Exponential(repair))

    @staticmethod
    def _life(given: dict[str, str]) -> Law:
        keys = tuple(key for key in _LAW_KEYS if key in given)
        if keys not in _LAWS:
            raise InputError(
                "an event has one law. Give lambda (and phases), prob, rate and shape, or mean and stddev."
            )
        if "prob" in keys:
            return Probability(quantities.probability(given["prob"], "prob"))
        if "shape" in keys:
            return Weibull(quantities.positive(given["rate"], "rate"), quantities.positive(given["shape"], "shape"))
        if "mean" in keys:
            if abs(mean := quantities.parse_number(given["mean"])) > 700:
                raise InputError(f"mean is {mean:g}, but it is that of the lifetime's logarithm. Give log(median).")
            return Lognormal(math.exp(mean), quantities.positive(given["stddev"], "stddev"))
        rate = quantities.non_negative(given["lambda"], "lambda")
        phases = quantities.whole_number(given.get("phases", 1), "phases", least=1)
        return Erlang(rate, phases) if phases > 1 and rate else Exponential(rate)

    def tree(self, top: str | None) -> FaultTree | DynamicFaultTree:
        if top is None:
            if self.top is None:
                raise InputError("""the file names no top. Add a line such as: toplevel "System";""")
            top = self.top.text
            if top not in self.lines:
                raise InputError(
                    f"the top {quoted(top)} is not defined. {suggestion(top, self.lines)}", line=self.top.line
                )
        try:
            self._check_votes()
            self._apply_spare_kinds()
            tree = DynamicFaultTree(self.gates, self.laws, top, dormancy=self.dormancy, chances=self.chances, name=top)
            return simplest(tree)
        except IotbddError as error:
            error.line = self.lines.get(str(error.path[1])) if len(error.path) > 1 else None
            raise

    def _check_votes(self) -> None:
        for name, gate in self.gates.items():
            if gate.kind == "atleast" and (stated := self.spelt[name].partition("of")[2]):
                real = sum(
                    child not in self.gates or self.gates[child].kind not in WITHOUT_OUTPUT for child in gate.inputs
                )
                if int(stated) not in (real, len(gate.inputs)):
                    message = f"it is {self.spelt[name]}, but has {real} inputs. Correct the one or the other."
                    raise InputError(message, path=("gates", name))

    def _in_use_with(self, name: str) -> tuple[str, ...]:
        gate = self.gates.get(name)
        return () if gate is None or gate.kind in WITHOUT_OUTPUT else gate.inputs[: 1 if gate.kind == "spare" else None]

    def _apply_spare_kinds(self) -> None:
        """The spares of a csp are cold and those of an hsp hot, whatever their events say."""
        ruled: set[str] = set()
        for word, factor in (("csp", 0.0), ("hsp", 1.0), ("wsp", None)):
            spares = [
                child for name, spelt in self.spelt.items() if spelt == word for child in self.gates[name].inputs[1:]
            ]
            for name in inputs_first(spares, self._in_use_with):
                if name not in self.laws:
                    continue
                stated = self.dormancy.get(name, 1.0 if factor is None else factor)
                place = f"{self.file}, line {self.lines[name]}: {quoted(name)} has dorm={stated:g}"
                if factor is None:
                    if stated > 1:
                        warn(f"{place}, so it fails sooner as a spare than in use.")
                    continue
                if name in ruled:
                    raise InputError(
                        "it is a spare of both a csp and an hsp. Make them wsp, and give it a dorm.",
                        path=("events", name),
                    )
                if stated != factor and not self.laws[name]._is_constant:
                    warn(f"{place}, but as a spare of a {word} it takes dorm={factor:g}. Write wsp to keep its own.")
                ruled.add(name)
                self.dormancy[name] = factor

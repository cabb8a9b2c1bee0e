"""The expressions of an automaton. They are parsed here, without recursion, and never given to Python."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import Any

from iotbdd.core.errors import InputError, LimitError, quoted, suggestion
from iotbdd.core.fields import Field
from iotbdd.core.quantities import check_name, parse_number, parse_time

LONGEST_EXPRESSION = 1_000_000

COMPARISONS = ("==", "!=", "<", "<=", ">", ">=")
_BINDING = {"or": 1, "and": 2, "not": 3, "+": 5, "-": 5, "*": 6, "/": 6, "negative": 7, "**": 8} | dict.fromkeys(
    COMPARISONS, 4
)
_FUNCTIONS = ("min", "max")
_TRUTH = {"true": 1.0, "false": 0.0}
_WORDS = ("and", "or", "not", *_FUNCTIONS, *_TRUTH)
_SPELLINGS = {"^": "**", "−": "-", "×": "*", "≤": "<=", "≥": ">=", "≠": "!="}
_MEANT = {"=": "==", "&": "and", "|": "or", "!": "not"}

_NAME = re.compile(r"[^\W\d]\w*")
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?(?: ?%(?!\s*[\w(]))?)"
    r"|(?P<name>[^\W\d]\w*(?:\.\w+)*)|(?P<sign>[=!<>]=|\*\*|\S)"
)
_TIME = re.compile(r"(?<![\w.])[0-9]+\.?[0-9]*(?:[eE][+-]?[0-9]+)? ?(?:ms|s|min|h|d|w|y)\b")
_PLAIN_NUMBER = re.compile(r"-?[0-9]+\.?[0-9]*([eE][+-]?[0-9]+)?")
_LONE_NUMBER = re.compile(r"[+\-−]?[\d.,][\d.,'’_ \u00a0\u202f]*([eE][+-]?\d+)?\s?%?")

# ("number", value, 0), ("name", name, 0), or an operator with the positions of its operands
Node = tuple[str, Any, Any]
Formula = float | str


@dataclass(frozen=True)
class Expression:
    """The nodes of a parsed text. Operands come before their operator, and the last node is the whole."""

    text: str
    nodes: tuple[Node, ...]

    @property
    def written(self) -> Formula:
        return as_written(Field(self.text))

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys(name for kind, name, _ in self.nodes if kind == "name"))


def check_identifier(name: str, what: str) -> str:
    if not _NAME.fullmatch(check_name(name, what)) or name.lower() in _WORDS:
        raise InputError(
            f"{quoted(name)} cannot name {what}. Use letters, digits and _, starting with a letter, "
            f"and none of: {', '.join(_WORDS)}."
        )
    return name


def _tokens(text: str) -> Iterator[tuple[str, str]]:
    for match in _TOKEN.finditer(text):
        kind, token = str(match.lastgroup), match[0]
        if kind == "name" and token.lower() in _WORDS:
            kind, token = "sign", token.lower()
        yield kind, _SPELLINGS.get(token, token)


class _Parser:
    """Dijkstra's shunting yard, with the precedence of Python."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.nodes: list[Node] = []
        self.operands: list[int] = []
        self.pending: list[str] = []
        self.brackets: list[tuple[str, int]] = []  # the function, if any, and the operands before it
        self.chained: dict[int, int] = {}  # a comparison outside brackets, and its right side

    def fail(self, problem: str) -> InputError:
        return InputError(f"cannot read {quoted(self.text)}: {problem}")

    def push(self, kind: str, first: Any, second: Any = 0) -> None:
        self.operands.append(len(self.nodes))
        self.nodes.append((kind, first, second))

    def apply(self, operator: str) -> None:
        right = self.operands.pop()
        left = right if operator in ("not", "negative") else self.operands.pop()
        if operator in COMPARISONS and left in self.chained:
            self.push(operator, self.chained[left], right)
            self.push("and", left, self.operands.pop())
        else:
            self.push(operator, left, right)
        if operator in COMPARISONS:
            self.chained[self.operands[-1]] = right

    def apply_down_to(self, binding: int) -> None:
        while self.pending and self.pending[-1] != "(" and _BINDING[self.pending[-1]] >= binding:
            self.apply(self.pending.pop())

    def before_operand(self, kind: str, token: str, tokens: Iterator[tuple[str, str]]) -> bool:
        """Take a token where a value is due, and say whether one still is."""
        if kind == "name":
            self.push("name", token)
        elif kind == "number" or token in _TRUTH:
            self.push("number", parse_number(token) if kind == "number" else _TRUTH[token])
        elif token == "(" or token in _FUNCTIONS:
            if token != "(" and next(tokens, None) != ("sign", "("):
                raise self.fail(f"write {token}(a, b).")
            self.pending.append("(")
            self.brackets.append((token, len(self.operands)))
        elif token in ("-", "not"):
            self.pending.append("negative" if token == "-" else token)
        elif token != "+":
            hint = f" Write {_MEANT[token]!r}." if token in _MEANT else ""
            raise self.fail(f"a number or a name is missing before {quoted(token)}.{hint}")
        return kind == "sign" and token not in _TRUTH

    def after_operand(self, token: str) -> bool:
        if token in _BINDING and token not in ("not", "negative"):
            self.apply_down_to(_BINDING[token] + (token == "**"))
            self.pending.append(token)
            return True
        if token == ",":
            if not self.brackets or self.brackets[-1][0] == "(":
                raise self.fail("a comma stands outside min() and max(). In a formula, write decimals with a point.")
            self.apply_down_to(0)
            return True
        if token == ")":
            self.close_bracket()
            return False
        if token == "(":
            raise self.fail("the only functions are min and max. To multiply, write '*'.")
        hint = f"Write {_MEANT[token]!r}." if token in _MEANT else "Use + - * / **, a comparison, 'and' or 'or'."
        raise self.fail(f"an operator is due, but {quoted(token)} follows. {hint}")

    def close_bracket(self) -> None:
        if not self.brackets:
            raise self.fail("a ')' closes nothing. Remove it.")
        self.apply_down_to(0)
        self.pending.pop()
        function, before = self.brackets.pop()
        if function != "(" and len(self.operands) < before + 2:
            raise self.fail(f"{function} needs two values or more.")
        while len(self.operands) > before + 1:
            self.apply(function)
        self.chained.pop(self.operands[-1], None)

    def parse(self) -> tuple[Node, ...]:
        operand_due, tokens = True, _tokens(self.text)
        for kind, token in tokens:
            operand_due = self.before_operand(kind, token, tokens) if operand_due else self.after_operand(token)
        if operand_due:
            raise self.fail("a number or a name is missing at the end.")
        if self.brackets:
            raise self.fail("a '(' is never closed. Add the ')'.")
        self.apply_down_to(0)
        return tuple(self.nodes)


def parse(source: object, known: Collection[str] | None = None, time_unit: str | None = None) -> Expression:
    """An expression, from its text or from a number. Any name outside `known` is an error.

    Given a time unit, a number may carry a unit of its own: ``mttf > 5y``.

    Examples
    --------
    >>> parse("min(up, 2) * lam").names
    ['up', 'lam']
    """
    if isinstance(source, bool):
        source = str(source).lower()
    if not isinstance(source, str) or _LONE_NUMBER.fullmatch(source.strip()):
        number = parse_number(source)
        return Expression(repr(number).removesuffix(".0"), (("number", number, 0),))
    if len(source) > LONGEST_EXPRESSION:
        raise LimitError(f"the expression is over the limit of {LONGEST_EXPRESSION:,} characters. Shorten it.")
    text = _TIME.sub(lambda time: repr(parse_time(time[0], time_unit)), source) if time_unit else source
    expression = Expression(source.strip(), _Parser(text).parse())
    for name in expression.names:
        if known is not None and name not in known:
            fix = suggestion(name, known) if known else "Write a number, or define the name under 'parameters' first."
            raise InputError(f"unknown name {quoted(name)} in {quoted(source)}. {fix}")
    return expression


def as_written(field: Field) -> Formula:
    """A value as a file should hold it: a plain number as a number, and a formula or a time as its text."""
    if not isinstance(field.value, str | bool):
        field.number()
    text = str(field.value).strip()
    if text.lower() in _TRUTH:
        return text.lower() == "true"
    if _PLAIN_NUMBER.fullmatch(text):
        number = field.checked(parse_number, text)
        return int(number) if number.is_integer() and abs(number) < 1e15 else number
    return text


def read_expression(field: Field, known: Collection[str] | None = None, time_unit: str | None = None) -> Expression:
    return field.checked(parse, field.value, known, time_unit)

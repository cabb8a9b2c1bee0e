"""Reads expressions and parameters into one graph, and gives each event the simplest law that is exact."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from iotbdd.core import quantities
from iotbdd.core.errors import InputError, LimitError, quoted, suggestion, warn
from iotbdd.core.laws import Exponential, Law, Probability, Weibull
from iotbdd.formats.openpsa.definitions import Definition, Names, only_child
from iotbdd.formats.openpsa.gates import truth
from iotbdd.formats.openpsa.operations import OPERATIONS
from iotbdd.formats.openpsa.programs import NUMBER, TIME, Deviates, Formula, Step, apply
from iotbdd.formats.xml import Element

MOST_STEPS = 2_000_000

_NUMBERS = ("float", "int", "bool", "constant")
_PAIRS = {"switch": "case", "histogram": "bin"}
_OTHER_UNITS = ("years", "years-1", "fit")
_EVENT_TESTS = ("test-initiating-event", "test-functional-event")


class NeedsEventTreeError(InputError):
    """An expression has a value only on a path of an event tree. That is a fault only if the top depends on it."""


class _Node(NamedTuple):
    tag: str
    arguments: tuple[int, ...]
    value: float  # with deviates at their mean; NaN if timed
    rest: float  # 1 − value
    timed: bool = False
    random: bool = False
    rising: bool = True  # known never to be negative or to fall, with no repair in it


def number(element: Element, owner: Definition) -> float:
    if element.children:
        raise owner.error(f"<{element.tag}> holds other elements. Close it with />.", element)
    if element.tag in ("bool", "constant"):
        return float(truth(element, owner))
    try:
        return quantities.parse_number(element.require("value"))
    except InputError as error:
        raise owner.error(error.message, element) from None


class Expressions:
    """All the expressions of a model. A node is known by its index, and its arguments come before it."""

    def __init__(self, parameters: Names) -> None:
        self._parameters = parameters
        self._nodes = [_Node(TIME, (), math.nan, math.nan, timed=True)]
        self._read: dict[str, int] = {}
        self._copied = 0
        self._has_histogram = False
        for parameter in parameters.defined.values():
            try:
                self.read(parameter.element, parameter)
            except NeedsEventTreeError:
                warn(str(parameter.error("it is left out, since it tests an event of an event tree.")))
            if (unit := parameter.element.get("unit")) in _OTHER_UNITS:
                warn(
                    str(
                        parameter.error(
                            f"its unit, {unit}, is only a label. No value is converted, and times are in hours."
                        )
                    )
                )

    def constant(self, value: float) -> int:
        self._nodes.append(_Node(NUMBER, (), value, 1 - value, rising=value >= 0))
        return len(self._nodes) - 1

    def value(self, index: int) -> float | None:
        """The point value, or None if it depends on time."""
        return None if self._nodes[index].timed else self._nodes[index].value

    def combine(self, tag: str, *arguments: int) -> int:
        given = [self._nodes[index] for index in arguments]
        random = OPERATIONS[tag].draw is not None or any(node.random for node in given)
        if any(node.timed for node in given):
            self._nodes.append(_Node(tag, arguments, math.nan, math.nan, True, random, _is_rising(tag, given)))
        else:
            with np.errstate(all="ignore"):
                value, rest = map(float, apply(tag, [(np.float64(node.value), node.rest) for node in given]))
            self._nodes.append(_Node(tag, arguments, value, rest, False, random, value >= 0))
        return len(self._nodes) - 1

    def read(self, element: Element, owner: Definition) -> int:
        """The node of an expression, or of a parameter's definition."""
        found: list[int] = []
        stack: list[tuple[Element, Definition, Iterator[Element], list[int]]] = [
            (element, owner, iter([element]), found)
        ]
        begun: dict[str, None] = {}
        while not found:
            parent, owner, unread, arguments = stack[-1]
            child = next(unread, None)
            if child is None:
                stack.pop()
                if parent is owner.element:
                    self._read[owner.name] = arguments[0]
                    del begun[owner.name]
                stack[-1][3].append(arguments[0] if parent is owner.element else self._closed(parent, arguments, owner))
            elif child.tag == "parameter" or child is owner.element:
                named = owner if child is owner.element else self._parameters.find(child, owner)
                _check_unit(child, named.element.get("unit"), owner)
                if named.name in self._read:
                    arguments.append(self._read[named.name])
                    continue
                if named.name in begun:
                    loop = [*list(begun)[list(begun).index(named.name) :], named.name]
                    shown = " → ".join(map(quoted, loop if len(loop) < 12 else [*loop[:5], "…", *loop[-5:]]))
                    raise child.error(f"the parameters form a cycle: {shown}. Give one of them a value.")
                begun[named.name] = None
                stack.append((named.element, named, iter([only_child(named.element, named, "expression")]), []))
            elif child.tag in _NUMBERS:
                arguments.append(self.constant(number(child, owner)))
            elif child.tag in (TIME, "mission-time"):
                _check_unit(child, "hours", owner)
                arguments.append(0)
            else:
                stack.append((child, owner, iter(_operands(child, owner)), []))
        return found[0]

    def _closed(self, element: Element, arguments: list[int], owner: Definition) -> int:
        operation, given = OPERATIONS[element.tag], [self._nodes[index] for index in arguments]
        values = [np.float64(0.0 if index == 0 else self._nodes[index].value) for index in arguments]
        known = all(index == 0 or not node.timed for index, node in zip(arguments, given, strict=True))
        if len(arguments) not in operation.counts or (known and not operation.valid(*values)):
            listed = ", ".join("the time" if node.timed else f"{node.value:g}" for node in given[:12]) or "none"
            raise owner.error(f"<{element.tag}> takes {operation.takes}, but it has: {listed}.", element)
        if element.tag == "histogram" and not self._has_histogram:
            self._has_histogram = True
            message = (
                "each bin of a <histogram> is read as an upper bound and a weight, as SCRAM reads it. The standard "
                "takes the second item as the bin's value, which gives another mean. Check which the file intends."
            )
            warn(str(owner.error(message, element)))
        return self.combine(element.tag, *arguments)

    def law(self, index: int, owner: Definition) -> Law:
        node = self._nodes[index]
        if not node.timed:
            if not (node.value >= 0 and node.rest >= 0):
                raise owner.error(f"its expression gives {node.value:.15g}, but a probability lies between 0 and 1.")
            return Probability._of_both(min(node.value, 1.0), node.rest)
        *others, last = node.arguments or (None,)
        values = [self._nodes[argument].value for argument in others if argument is not None]
        if last == 0 and all(map(math.isfinite, values)):
            if node.tag == "exponential":
                return Exponential(values[0])
            if node.tag == "weibull" and values[2] == 0:
                return Weibull(values[0], values[1])
        steps, _ = self._program([index], keep_deviates=False)
        self._copied += len(steps)
        if self._copied > MOST_STEPS:
            message = f"the expressions in time are over the limit of {MOST_STEPS:,} operations. Simplify them."
            raise LimitError(message, file=owner.element.file, line=owner.element.line)
        return Formula(steps, node.rising, owner.name, owner.element.file, owner.element.line)

    def deviates(self, events: Mapping[str, int]) -> Deviates | None:
        uncertain = {event: index for event, index in events.items() if self._nodes[index].random}
        steps, moved = self._program(uncertain.values(), keep_deviates=True)
        return Deviates(steps, {event: moved[index] for event, index in uncertain.items()}) if uncertain else None

    def _program(self, roots: Iterable[int], keep_deviates: bool) -> tuple[tuple[Step, ...], dict[int, int]]:
        """The steps that the roots need, with all that cannot vary folded into numbers; and where each node went."""
        varies: dict[int, bool] = {}
        waiting = list(roots)
        while waiting:
            if (index := waiting.pop()) not in varies:
                node = self._nodes[index]
                varies[index] = node.timed or (keep_deviates and node.random)
                waiting += node.arguments if varies[index] else ()
        moved = {index: place for place, index in enumerate(sorted(varies))}
        steps = []
        for index in moved:
            node = self._nodes[index]
            varying = varies[index]
            steps.append(
                Step(node.tag, tuple(moved[i] for i in node.arguments)) if varying else Step(NUMBER, (), node.value)
            )
        return tuple(steps), moved


def _is_rising(tag: str, given: Sequence[_Node]) -> bool:
    if not all(node.rising for node in given):
        return False
    if tag in ("weibull", "glm"):
        return not any(node.timed for node in given[:3]) and (tag == "weibull" or given[2].value == 0)
    if tag in ("div", "pow"):
        return not any(node.timed for node in given[1:])
    return tag in ("exponential", "add", "mul", "min", "max", "mean", "sqrt", "tanh")


def _operands(element: Element, owner: Definition) -> list[Element]:
    if element.tag in _EVENT_TESTS:
        error = owner.error(f"<{element.tag}> needs an event tree, and those are not analysed. Give a value.", element)
        raise NeedsEventTreeError(error.message, file=error.file, line=error.line)
    if element.tag not in OPERATIONS:
        hint = suggestion(element.tag, ("float", "parameter", TIME, *OPERATIONS))
        name = f" {quoted(element.get('name'))}" if element.get("name") else ""
        raise owner.error(f"<{element.tag[:80]}>{name} is not a supported expression. {hint}", element)
    if element.tag not in _PAIRS or not element.children:
        return element.children
    pairs = element.children[:-1] if element.tag == "switch" else element.children[1:]
    if any(pair.tag != _PAIRS[element.tag] or len(pair.children) != 2 for pair in pairs):
        raise owner.error(f"<{element.tag}> takes {OPERATIONS[element.tag].takes}.", element)
    flat = [child for pair in pairs for child in pair.children]
    return [*flat, element.children[-1]] if element.tag == "switch" else [element.children[0], *flat]


def _check_unit(reference: Element, unit: str | None, owner: Definition) -> None:
    if (asked := reference.get("unit")) and unit and asked.lower() != unit.lower():
        message = f"<{reference.tag}> asks for {quoted(asked)} of a value in {quoted(unit)}. Convert it with <mul>."
        raise owner.error(message, reference)

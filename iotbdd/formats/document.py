"""YAML and JSON model files.

Every scalar stays the text that was typed, as in YAML 1.2's failsafe schema: ``NO`` and ``007`` are names, and
``1e-4`` becomes a number where one is expected. Lines are looked up only when an error needs one.
"""

from __future__ import annotations

import json
import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import yaml

from iotbdd.core.errors import InputError, IotbddError, KeyPath, LimitError, quoted
from iotbdd.core.fields import Field, fold_key
from iotbdd.core.keys import FORMAT_VERSION
from iotbdd.core.names import Spellings, composed
from iotbdd.formats.text import FilePath, in_file, read_text

DEEPEST_NESTING = 900  # libyaml and the json module each give up near 1,000
MOST_ALIASED_VALUES = 5_000_000

_TOO_DEEP = f"values are nested beyond the limit of {DEEPEST_NESTING:,} levels. Flatten the model."
_Loader = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_Dumper = getattr(yaml, "CSafeDumper", yaml.SafeDumper)
_TABBED = re.compile(r"^ *\t[ \t]*|^ *-\t", re.MULTILINE)
_HARD_SPACE = re.compile(r"^[ \t\u00a0-]+|(?<=:)\u00a0+", re.MULTILINE)  # pasted from a page
_FENCE = re.compile(r"\A\s*```\w*$|^```\s*\Z", re.MULTILINE)
_COMMENT_MARKS = ("//", "/*")
_WHOLE = re.compile(r"[+-]?\d+")
_FRACTION = re.compile(r"\d[\d.,]*([eE][+-]?\d+)? ?[%a-z]*")
_OPENINGS = (yaml.MappingStartEvent, yaml.SequenceStartEvent)
_CLOSINGS = (yaml.MappingEndEvent, yaml.SequenceEndEvent)


@dataclass(frozen=True)
class Document:
    text: str
    source: str
    root: Field

    @property
    def keys(self) -> set[str]:
        """The top-level keys, which tell what kind of model this is."""
        return {fold_key(key) for key in self.root.value} if self.root.is_mapping else set()

    @contextmanager
    def locating(self) -> Iterator[Field]:
        """Yield the root, and give the file and the line to any of our errors that has a path."""
        with in_file(self.source):
            try:
                yield self.root
            except IotbddError as error:
                if error.file is None and error.line is None:
                    error.line = _line_of(self.text, error.path)
                raise


def read_document(path: FilePath, encoding: str | None = None) -> Document:
    return parse_document(read_text(path, encoding), os.fspath(path))


def may_be_decomposed(text: str) -> bool:
    """Whether a scalar may be in another Unicode normal form than the usual one, perhaps behind an escape."""
    return "\\u" in text or "\\U" in text or composed(text) != text


def parse_document(text: str, source: str = "<text>", spell: Callable[[str], str] | None = None) -> Document:
    """`spell` gives each scalar its Unicode normal form. By default, that is the one in which the file first has it."""
    spell = (spell or Spellings()) if may_be_decomposed(text) else None
    with in_file(source):
        if text.lstrip().startswith(("{", "[", *_COMMENT_MARKS)):
            try:
                data = json.loads(text, object_pairs_hook=_unique, parse_float=str, parse_int=str, parse_constant=str)
                return Document(text, source, Field(_respelt(data, spell) if spell else data))
            except json.JSONDecodeError as error:
                if text.startswith(_COMMENT_MARKS, error.pos):  # YAML would take it for a part of the next name
                    message = "JSON has no comments. Remove this one, or write YAML, whose comments start with #."
                    raise InputError(message, line=error.lineno) from None
            except (ValueError, RecursionError):
                pass
        # JSON is YAML, whose parser takes more and says where a fault lies.
        text = _FENCE.sub("", text) if "```" in text else text
        text = _HARD_SPACE.sub(lambda found: found[0].replace("\u00a0", " "), text) if "\u00a0" in text else text
        text, data = _without_tabs(text, spell) if _TABBED.search(text) else (text, _Nesting(spell).build(text))
        return Document(text, source, Field(data))


def _respelt(data: Any, spell: Callable[[str], str]) -> Any:
    if isinstance(data, dict):
        return _unique([(spell(key), _respelt(value, spell)) for key, value in data.items()])
    if isinstance(data, list):
        return [_respelt(value, spell) for value in data]
    return spell(data) if isinstance(data, str) else data


def _without_tabs(text: str, spell: Callable[[str], str] | None) -> tuple[str, Any]:
    """The text indented by spaces, and its data. Where tabs and spaces are mixed, only one reading may be possible."""
    is_mixed = re.search(r"^\t* +[^ #\n]", text, re.MULTILINE) is not None
    readings, first_error = [], None
    for width in (4, 2, 8) if is_mixed else (4,):
        spaced = _TABBED.sub(lambda indent, width=width: indent[0].expandtabs(width), text)  # type: ignore[misc]
        try:
            readings.append((spaced, _Nesting(spell).build(spaced)))
        except InputError as error:
            first_error = first_error or error
    if first_error and not readings:
        if is_mixed:
            first_error.message += " The file mixes tabs and spaces: indent with one kind."
        raise first_error
    if any(data != readings[0][1] for _, data in readings):
        line = text.count("\n", 0, next(_TABBED.finditer(text)).start()) + 1
        raise InputError("tabs and spaces are mixed, so the nesting is ambiguous. Indent with one kind.", line=line)
    return readings[0]


def check_version(field: Field | None) -> None:
    if field is not None and field.whole_number(1) > FORMAT_VERSION:
        raise field.error(f"this iotbdd reads files up to version {FORMAT_VERSION}. Upgrade iotbdd.")


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    mapping = dict(pairs)
    if len(mapping) != len(pairs):
        raise ValueError("a key is repeated")
    return mapping


def _line(event: Any) -> int:
    return int(event.start_mark.line) + 1


def _events(text: str) -> Iterator[Any]:
    try:
        yield from yaml.parse(text, Loader=_Loader)
    except yaml.MarkedYAMLError as error:
        if "nesting depth" in str(error.problem):  # libyaml reads ahead, and may meet its own limit first
            raise LimitError(_TOO_DEEP) from None
        begun = f" ({error.context}, from line {error.context_mark.line + 1})" if error.context_mark else ""
        raise InputError(
            f"this is not valid YAML or JSON: {error.problem}{begun}. Check the indentation, brackets and quotes.",
            line=error.problem_mark.line + 1 if error.problem_mark else None,
        ) from None
    except (yaml.YAMLError, UnicodeError):
        control = re.search("[\0-\x08\x0b-\x1f\x7f-\x84\x86-\x9f\ud800-\udfff\ufffe\uffff]", text)
        line = text.count("\n", 0, control.start()) + 1 if control else None
        raise InputError("the text holds a control character. Remove it.", line=line) from None


class _Open:
    """A mapping or a list that is still being read."""

    __slots__ = ("anchor", "count_before", "is_flow", "items", "key", "last", "lines", "merges")

    def __init__(self, event: Any, count_before: int) -> None:
        self.items: Any = {} if isinstance(event, yaml.MappingStartEvent) else []
        self.anchor: str | None = event.anchor
        self.is_flow: bool = event.flow_style
        self.count_before = count_before
        self.key: str | None = None
        self.last: Any = None
        self.merges = False
        self.lines: dict[str, int] = {}


class _Nesting:
    """Turns the parser's events into dicts, lists and text, without recursion."""

    def __init__(self, spell: Callable[[str], str] | None) -> None:
        self.spell = spell
        self.stack: list[_Open] = []
        self.anchors: dict[str, tuple[Any, int]] = {}
        self.count = 0
        self.aliased = 0

    def build(self, text: str) -> Any:
        roots: list[Any] = []
        for event in _events(text):
            if type(event) is yaml.ScalarEvent:
                value: Any = self.spell(event.value) if self.spell else event.value
                anchor, before = event.anchor, self.count
                self.count += 1
            elif isinstance(event, _OPENINGS):
                if len(self.stack) >= DEEPEST_NESTING:
                    raise LimitError(_TOO_DEEP, line=_line(event))
                self.stack.append(_Open(event, self.count))
                self.count += 1
                continue
            elif isinstance(event, _CLOSINGS):
                closed = self.stack.pop()
                value, anchor, before = self._merged(closed), closed.anchor, closed.count_before
            elif isinstance(event, yaml.AliasEvent):
                value, anchor, before = self._aliased(event), None, 0
            else:
                continue
            if anchor:
                self.anchors[anchor] = (value, self.count - before)
            if self.stack:
                self._add(self.stack[-1], value, event)
            elif value != "":
                if roots:
                    raise InputError("the file holds several YAML documents. Keep one.", line=_line(event))
                roots.append(value)
        return roots[0] if roots else None

    def _aliased(self, event: Any) -> Any:
        line = _line(event)
        if event.anchor not in self.anchors:
            raise InputError(f"the alias *{event.anchor} has no finished anchor above it. Define it first.", line=line)
        value, size = self.anchors[event.anchor]
        self.count += size
        self.aliased += size
        if self.aliased > MOST_ALIASED_VALUES:
            raise LimitError(
                f"aliases expand beyond the limit of {MOST_ALIASED_VALUES:,} values. Use fewer.", line=line
            )
        return value

    @staticmethod
    def _merged(closed: _Open) -> Any:
        if not closed.merges:
            return closed.items
        bases = closed.items.pop("<<")
        for base in bases if isinstance(bases, list) else [bases]:
            if not isinstance(base, dict):
                raise InputError("'<<' merges mappings only. Point it at one.", line=closed.lines["<<"])
            closed.items = base | closed.items
        return closed.items

    @staticmethod
    def _add(parent: _Open, value: Any, event: Any) -> None:
        items = parent.items
        if type(items) is list:
            items.append(value)
        elif parent.key is not None:
            if parent.key:
                items[parent.key] = value
            elif value != "":
                raise InputError("a key is empty, or follows a comma with no space.", line=_line(event))
            parent.key, parent.last = None, event
        elif not isinstance(value, str):
            raise InputError("a key must be plain text. Put it in quotes.", line=_line(event))
        elif parent.is_flow and _continues_number(parent.last, event):
            items[next(reversed(items))] += "," + value
            parent.key = ""
        else:
            line = _line(event)
            if value in items:
                message = f"{quoted(value)} is given twice, first on line {parent.lines[value]}. Rename or remove one."
                raise InputError(message, line=line)
            parent.key, parent.lines[value] = value, line
            parent.merges |= value == "<<" and not getattr(event, "style", None)


def _continues_number(before: Any, after: Any) -> bool:
    """Whether YAML cut ``{rate: 0,0001}`` in two at its decimal comma."""
    return bool(
        {type(before), type(after)} == {yaml.ScalarEvent}
        and not (before.style or after.style)
        and after.start_mark.index == before.end_mark.index + 1
        and _WHOLE.fullmatch(before.value)
        and _FRACTION.fullmatch(after.value)
    )


def _line_of(text: str, path: KeyPath) -> int | None:
    """The line of the deepest value that lies on the path."""
    line, deepest = None, -1
    stack: list[list[Any]] = []  # is a mapping, values seen, is on the path, the last key is on the path
    try:
        for event in _events(text):
            if isinstance(event, _CLOSINGS):
                stack.pop()
            elif isinstance(event, yaml.NodeEvent):
                depth, on_path, counts = len(stack), not stack, not stack
                if stack:
                    is_mapping, seen, parent_on_path, key_on_path = parent = stack[-1]
                    parent[1] += 1
                    if parent_on_path and depth <= len(path):
                        wanted = path[depth - 1]
                        if not is_mapping:
                            on_path = counts = wanted == seen
                        elif seen % 2:
                            on_path = key_on_path
                        else:
                            typed = getattr(event, "value", "")
                            if typed == wanted and depth == deepest:
                                deepest -= 1  # the very spelling beats an earlier one in another case
                            parent[3] = counts = wanted in (typed, fold_key(typed))
                if counts and depth > deepest:
                    line, deepest = _line(event), depth
                if isinstance(event, _OPENINGS):
                    if depth > DEEPEST_NESTING:
                        break
                    stack.append([isinstance(event, yaml.MappingStartEvent), 0, on_path, False])
    except InputError:
        pass  # some valid JSON is not YAML; the keys still name the place
    return line


def dump_document(data: dict[str, Any], *, as_json: bool = False) -> str:
    """The text of a model file. Names are quoted wherever another YAML reader would take them for something else."""
    try:
        if as_json:
            return json.dumps(data, ensure_ascii=False, indent=1) + "\n"
        return yaml.dump(data, Dumper=_Dumper, default_flow_style=None, sort_keys=False, allow_unicode=True, width=110)
    except RecursionError:
        raise LimitError("the model is nested too deeply to be written. Flatten it.") from None

"""Checked access to nested mappings and lists, so that every error knows the keys that lead to it."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Mapping
from typing import Any, TypeVar

from iotbdd.core import quantities
from iotbdd.core.errors import InputError, KeyPath, quoted, suggestion
from iotbdd.core.keys import Record

T = TypeVar("T")

_NOTHING = (None, "", "~", "null")
_TRUTH = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


def fold_key(key: str) -> str:
    """The spelling in which keys and headers are compared: ``Works If`` is ``works_if``."""
    return key.strip().lower().replace("-", "_").replace(" ", "_")


class Field:
    """One value of a document, or of the same data given in Python. Scalars from a file are text until asked for."""

    __slots__ = ("key", "parent", "value")

    def __init__(self, value: Any, parent: Field | None = None, key: str | int = "") -> None:
        self.value = value
        self.parent = parent
        self.key = key

    @property
    def path(self) -> KeyPath:
        keys = []
        field = self
        while field.parent is not None:
            keys.append(field.key)
            field = field.parent
        return tuple(reversed(keys))

    @property
    def is_empty(self) -> bool:
        return (self.value is None or isinstance(self.value, str)) and self.value in _NOTHING

    @property
    def is_mapping(self) -> bool:
        return isinstance(self.value, dict | Mapping)

    @property
    def is_list(self) -> bool:
        return isinstance(self.value, list | tuple)

    def error(self, message: str) -> InputError:
        return InputError(message, path=self.path)

    def checked(self, make: Callable[..., T], *arguments: Any, **keywords: Any) -> T:
        """Call `make`, and place any InputError that it raises at or below this field."""
        try:
            return make(*arguments, **keywords)
        except InputError as error:
            error.path = self.path + error.path
            raise

    def entries(self) -> Iterator[tuple[str, Field]]:
        """The items of a mapping whose keys are the user's own names."""
        if not self.is_mapping:
            if self.is_empty:
                return
            raise self.error(f"expected 'key: value' entries, but found {quoted(self.value)}.")
        for key, value in self.value.items():
            yield str(key), Field(value, self, str(key))

    def record(self, shape: Record) -> dict[str, Field]:
        """The fields of a mapping with fixed keys, in any case. An unknown, repeated or missing key is an error."""
        keys = shape.keys
        found: dict[str, Field] = {}
        for typed, field in self.entries():
            key = typed if typed in keys else fold_key(typed)
            if key not in keys:
                raise field.error(f"unknown key {quoted(typed)}. {suggestion(key, keys)}")
            if key in found:
                raise field.error(f"the key {quoted(key)} is given twice. Remove one.")
            found[key] = field
        for key in shape.required:
            if key not in found:
                raise self.error(f"the key {quoted(key)} is missing. Add it.")
        return found

    def elements(self) -> list[Field]:
        """The items of a list. One value alone is a list of one."""
        if self.is_list:
            return [Field(value, self, index) for index, value in enumerate(self.value)]
        return [] if self.value is None or self.value == "" else [self]

    def text(self) -> str:
        if isinstance(self.value, str):
            return self.value
        if isinstance(self.value, int | float):
            return str(self.value).lower()
        raise self.error(f"expected text, but found {'nothing' if self.value is None else quoted(self.value)}.")

    def choice(self, choices: Collection[str]) -> str:
        word = fold_key(self.text())
        if word not in choices:
            raise self.error(f"unknown choice {quoted(self.value)}. {suggestion(word, choices)}")
        return word

    def flag(self) -> bool:
        word = self.text().strip().lower()
        if word not in _TRUTH:
            raise self.error(f"expected true or false, but found {quoted(self.value)}.")
        return _TRUTH[word]

    def number(self) -> float:
        return self.checked(quantities.parse_number, self.value)

    def non_negative(self) -> float:
        return self.checked(quantities.non_negative, self.value, self._what)

    def positive(self) -> float:
        return self.checked(quantities.positive, self.value, self._what)

    def probability(self) -> float:
        return self.checked(quantities.probability, self.value, self._what)

    def whole_number(self, least: int | None = 0) -> int:
        return self.checked(quantities.whole_number, self.value, self._what, least)

    def time(self, time_unit: str = "h") -> float:
        return self.checked(quantities.parse_time, self.value, time_unit, self._what)

    def duration(self, time_unit: str = "h") -> float:
        """A time above 0."""
        return self.checked(quantities.positive, self.time(time_unit), self._what)

    @property
    def _what(self) -> str:
        return self.key if isinstance(self.key, str) and self.key else "the value"

"""The keys of a file, described once. A reader checks a mapping against its `Record`, and the JSON Schema follows.

A shape is a Record, or a piece of JSON Schema that may hold Records.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple


class Record(NamedTuple):
    """A mapping with fixed keys. With a `name` it is defined once in a schema, and `same_as` can refer to it."""

    keys: Mapping[str, Shape]
    required: tuple[str, ...] = ()
    name: str = ""
    rules: Mapping[str, Any] = {}  # further words of JSON Schema, whose meaning the reader checks with its own messages

    @classmethod
    def of_all(cls, **keys: Shape) -> Record:
        """Every key is required."""
        return cls(keys, tuple(keys))


Shape = Record | Mapping[str, Any]

FORMAT_VERSION = 1

TEXT = {"type": "string"}
NAME = {"type": ["string", "number", "boolean"]}
FLAG = {"type": "boolean"}
NOTHING = {"type": "null"}

_NUMERAL = {"type": ["number", "string"], "pattern": "^\\s*\\+?[0-9.,]"}  # as text, it may have a unit or a % sign
AMOUNT = _NUMERAL | {"minimum": 0}
POSITIVE = _NUMERAL | {"exclusiveMinimum": 0}
PROBABILITY = AMOUNT | {"maximum": 1}

HEAD: dict[str, Shape] = {
    "version": {"const": FORMAT_VERSION},
    "name": NAME,
    "time_unit": TEXT | {"examples": ["ms", "s", "min", "h", "d", "w", "y"], "default": "h"},
    "$schema": TEXT,
}


def told(shape: Shape, description: str) -> Shape:
    """With the words that an editor shows."""
    return {"allOf": [shape], "description": description}


def either(*shapes: Shape) -> Shape:
    return {"anyOf": list(shapes)}


def list_of(shape: Shape, least: int = 0) -> Shape:
    return {"type": "array", "items": shape, "minItems": least}


def one_or_more(shape: Shape) -> Shape:
    return either(shape, list_of(shape))


def by_name(shape: Shape, least: int = 0) -> Shape:
    """A mapping whose keys are the user's own names."""
    return {"type": "object", "additionalProperties": shape, "minProperties": least}


def same_as(name: str) -> Shape:
    """The Record of that name, from within itself."""
    return {"$ref": f"#/$defs/{name}"}


def one_of_keys(*groups: str) -> dict[str, Any]:
    """The rule that exactly one of these groups of keys, each parted by spaces, is given."""
    return {"oneOf": [{"required": group.split()} for group in groups]}


def json_schema(top: Record, title: str) -> dict[str, Any]:
    defined: dict[str, Any] = {}

    def written(shape: Any) -> Any:
        if isinstance(shape, Record):
            body = {"type": "object", "properties": written(shape.keys), "additionalProperties": False, **shape.rules}
            if shape.required:
                body["required"] = list(shape.required)
            if not shape.name:
                return body
            defined[shape.name] = body
            return same_as(shape.name)
        if isinstance(shape, list):
            return [written(item) for item in shape]
        if not isinstance(shape, Mapping):
            return shape
        result = {key: written(value) for key, value in shape.items()}
        return result.pop("allOf")[0] | result if "allOf" in result else result

    body = written(top)
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", "title": title, **body, "$defs": defined}

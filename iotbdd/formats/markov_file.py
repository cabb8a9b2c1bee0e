"""The automaton file and the builders' files, read and written."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING, Any

from iotbdd.core.errors import IotbddError
from iotbdd.core.fields import Field
from iotbdd.core.keys import FORMAT_VERSION
from iotbdd.core.names import composed, warn_of_lookalikes
from iotbdd.formats.document import Document, check_version, dump_document, may_be_decomposed, parse_document
from iotbdd.markov.keys import AUTOMATON, BUILDERS, MARKOV, SHARED

if TYPE_CHECKING:
    from iotbdd.markov.automaton import Automaton

MARKOV_KEYS = (*AUTOMATON.required, *BUILDERS)  # any one of which tells a Markov file


def read_markov(document: Document) -> Automaton:
    from iotbdd.markov.automaton import Automaton
    from iotbdd.markov.builders.behaviour import Behaviour
    from iotbdd.markov.builders.maintenance import Maintenance
    from iotbdd.markov.builders.majority import Majority

    if may_be_decomposed(document.text):  # names stand inside expressions too, where an accent must be one character
        document = parse_document(document.text, document.source, composed)
    _rejoin_calls(document.root.value)
    with document.locating() as root:
        top = root.record(MARKOV)
        check_version(top.get("version"))
        data = {key: field.value for key, field in top.items() if key not in ("version", "$schema")}
        builder = next((key for key in BUILDERS if key in top), None)
        if builder is None:
            root.record(AUTOMATON)
            model = Automaton._from_data(data)
            warn_of_lookalikes((event.name for event in model._events), document.source)
        else:
            for key in top:
                if key not in (builder, *SHARED):
                    raise top[key].error(f"{builder!r} writes the whole automaton, so {key!r} has no place. Keep one.")
            kind = {"majority": Majority, "maintenance": Maintenance}.get(builder, Behaviour)
            settings = data.pop(builder)
            model = kind._from_data(data | {kind._KEY: settings})
    for names in _name_spaces(top):
        warn_of_lookalikes(names, document.source)
    model._origin = partial(_place, document)
    return model


def _name_spaces(top: dict[str, Field]) -> Iterator[list[str]]:
    """The keys of each section, and of each part of a builder's section."""
    sections = list(top.values())
    sections += [part for key in BUILDERS if key in top for _, part in top[key].entries()]
    return (list(section.value) for section in sections if section.is_mapping)


def _place(document: Document, error: IotbddError) -> None:
    if not error.path:
        error.file = error.file or document.source
    with contextlib.suppress(IotbddError), document.locating():
        raise error


def _rejoin_calls(data: Any) -> None:
    """Undo YAML's cut of ``{x: min(x, 3)}`` at its comma, which leaves a key ``3)`` with no value."""
    waiting, seen = [data], set()
    while waiting:
        item = waiting.pop()
        if not isinstance(item, dict | list) or id(item) in seen:
            continue
        seen.add(id(item))
        if isinstance(item, dict):
            start, depth = "", 0
            for key, value in list(item.items()):
                if depth > 0 and value == "":
                    item[start] += f", {key}"
                    depth += key.count("(") - key.count(")")
                    del item[key]
                else:
                    start, depth = key, value.count("(") - value.count(")") if isinstance(value, str) else 0
        waiting.extend(item.values() if isinstance(item, dict) else item)


def write_markov(model: Automaton, as_json: bool = False) -> str:
    return dump_document({"version": FORMAT_VERSION} | model._data(), as_json=as_json)

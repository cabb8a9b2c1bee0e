"""A small XML reader that knows its lines. It expands no entity and fetches nothing."""

from __future__ import annotations

import re
from collections.abc import Iterator
from xml.parsers import expat

from iotbdd.core.errors import InputError, LimitError, quoted, suggestion
from iotbdd.formats._elements import Nester

MOST_ELEMENTS = 3_000_000

_ENTITY = r"(?s)<!--.*?(?:-->|\Z)|<!\[CDATA\[.*?(?:]]>|\Z)|&(?!(?:amp|lt|gt|quot|apos);)(\w[\w.:-]*);"


class Element:
    """One element. Its `tag` is in lower case and has no namespace prefix; `text` is its own text, as typed."""

    __slots__ = ("attributes", "children", "file", "line", "tag", "text")

    def __init__(self, tag: str, attributes: dict[str, str], file: str, line: int) -> None:
        self.tag = tag
        self.attributes = attributes
        self.file = file
        self.line = line
        self.children: list[Element] = []
        self.text = ""

    def get(self, key: str) -> str | None:
        """The attribute with this lower-case name, however the file capitalises it, without the spaces around it."""
        if key in self.attributes:
            return self.attributes[key].strip()
        return next((value.strip() for name, value in self.attributes.items() if name.lower() == key), None)

    def require(self, key: str) -> str:
        """The attribute, which must be there."""
        value = self.attributes.get(key, "").strip() or self.get(key)
        if not value:
            raise self.error(f'<{self.tag}> has no {key}. Add {key}="…".')
        return value

    def check_attributes(self, *known: str) -> None:
        """Refuse a misspelt attribute, which would otherwise leave a default in force."""
        for name in self.attributes:
            if name.lower() not in known and ":" not in name and name != "xmlns":
                raise self.error(f"<{self.tag}> has an unknown attribute {quoted(name)}. {suggestion(name, known)}")

    def walk(self) -> Iterator[Element]:
        """This element and all below it, in the file's order."""
        waiting = [self]
        while waiting:
            element = waiting.pop()
            yield element
            waiting += element.children[::-1]

    def error(self, message: str) -> InputError:
        return InputError(message, file=self.file, line=self.line)


def parse_xml(text: str, file: str, *, keep_text: bool = True) -> Element:
    """The root element of the text. Without `keep_text`, which is quicker, every `text` is empty."""
    body = text.lstrip()
    skipped = text.count("\n", 0, len(text) - len(body))
    if body.count("<") - body.count("</") > MOST_ELEMENTS:
        raise LimitError(f"the file is over the limit of {MOST_ELEMENTS:,} XML elements. Split the model.", file=file)
    parser = expat.ParserCreate("utf-8")
    document = Element("", {}, file, 0)
    stack = [document]
    nester = Nester(stack, parser, skipped)
    pieces: dict[Element, list[str]] = {}

    def refuse_entity(name: str, line: int) -> None:
        message = f"the entity {quoted(name)} is not expanded, since entities are unsafe. Write its text in place."
        raise InputError(message, file=file, line=line + skipped)

    def check_references(*_: object) -> None:
        # Once a file has a DTD, expat drops the entities that it does not know without a word.
        for found in re.finditer(_ENTITY, body):
            if found[1]:
                refuse_entity(found[1], body.count("\n", 0, found.start()) + 1)

    parser.buffer_text = parser.specified_attributes = True
    parser.StartElementHandler, parser.EndElementHandler = nester.start, nester.end
    parser.EntityDeclHandler = lambda name, *_: refuse_entity(name, parser.CurrentLineNumber)
    parser.EndDoctypeDeclHandler = check_references
    if keep_text:
        parser.CharacterDataHandler = lambda piece: pieces.setdefault(stack[-1], []).append(piece)
    try:
        parser.Parse(body.encode("utf-8", errors="replace"), True)
    except expat.ExpatError as error:
        inside = f", inside the <{stack[-1].tag[:80]}> of line {stack[-1].line}" if len(stack) > 1 else ""
        message = f"broken XML at column {error.offset + 1}{inside}: {expat.ErrorString(error.code)}. Mend the file."
        raise InputError(message, file=file, line=error.lineno + skipped) from None
    finally:
        # These handlers hold the parser, which would keep the whole document until the next collection.
        parser.StartElementHandler = parser.EndElementHandler = parser.EntityDeclHandler = None
    for element, parts in pieces.items():
        element.text = "".join(parts)
    return document.children[0]

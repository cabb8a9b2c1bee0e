"""XInclude, for local files in or below the model's folder."""

from __future__ import annotations

import os
import re
from urllib.parse import unquote

from iotbdd.core.errors import LimitError, quoted
from iotbdd.formats.text import LARGEST_FILE, FilePath, read_text
from iotbdd.formats.xml import MOST_ELEMENTS, Element, parse_xml

ROOTS = ("opsa-mef", "open-psa")
DEEPEST_INCLUDE = 40
MOST_INCLUDES = 2000

_STEP = r"""(//?)(\*|[\w:-]+)(?:\[\s*(?:(\d{1,9})|@([\w-]+)\s*=\s*(?:'([^']*)'|"([^"]*)"))\s*])?"""


def read_joined(path: FilePath, encoding: str | None = None) -> Element:
    """The file's root element, with each include replaced by what it names."""
    file = os.fspath(path)
    return _Joiner(os.path.realpath(os.path.dirname(file)), encoding).read(file, ())


class _Joiner:
    def __init__(self, folder: str, encoding: str | None) -> None:
        self.folder, self.encoding = folder, encoding
        self.files = self.characters = self.elements = 0

    def read(self, file: str, chain: tuple[str, ...]) -> Element:
        text = read_text(file, self.encoding)
        self.files += 1
        self.characters += len(text)
        self.elements += text.count("<") - text.count("</")
        too_large = self.characters > LARGEST_FILE or self.elements > MOST_ELEMENTS
        if chain and (too_large or self.files > MOST_INCLUDES or len(chain) > DEEPEST_INCLUDE):
            raise LimitError(
                f"the includes are over the limit of {DEEPEST_INCLUDE} levels, {MOST_INCLUDES:,} files, "
                f"{MOST_ELEMENTS:,} elements or {LARGEST_FILE // 2**20} MiB. Include each file once.",
                file=file,
            )
        root = parse_xml(text, file, keep_text=False)
        real = os.path.realpath(file)
        waiting = [root] if "include" in text.lower() else []
        while waiting:
            parent = waiting.pop()
            children, parent.children = parent.children, []
            for child in children:
                if child.tag == "include":
                    parent.children += self._included(child, (*chain, real))
                else:
                    parent.children.append(child)
                    waiting.append(child)
        return root

    def _included(self, include: Element, chain: tuple[str, ...]) -> list[Element]:
        include.check_attributes("href", "file", "xpointer", "parse", "encoding")
        href = include.get("file") or include.require("href")
        if (include.get("parse") or "xml") != "xml":
            raise include.error(f"{quoted(href)} can only be included as XML. Remove 'parse'.")
        file = os.path.join(os.path.dirname(include.file), unquote(href).replace("\\", "/"))
        remote = "\0" in file or re.match(r"[A-Za-z][\w+.-]+:|[/\\]{2}", href)
        if remote or not (real := os.path.realpath(file)).startswith(os.path.join(self.folder, "")):
            raise include.error(
                f"the include {quoted(href)} is not a local file in or below the model's folder. "
                "Copy it there, or name it as a further input file."
            )
        if not os.path.isfile(real):
            raise include.error(f"there is no file {quoted(href)} to include. Check the path.")
        if real in chain:
            loop = " → ".join(quoted(os.path.basename(link)) for link in (*chain[chain.index(real) :], real))
            raise include.error(f"the includes form a cycle: {loop}. Remove one.")
        root = self.read(file, chain)
        pointer = include.get("xpointer")
        chosen = [root] if pointer is None else _selected(root, pointer, include)
        return root.children if chosen == [root] and root.tag in ROOTS else chosen


def _selected(root: Element, pointer: str, include: Element) -> list[Element]:
    path = ""
    if match := re.fullmatch(r"element\(([/\d]+)\)", pointer):
        path = re.sub(r"\d+", r"*[\g<0>]", match[1])
    elif match := re.fullmatch(r"xpointer\((.*)\)", pointer):
        path = match[1].strip()
    if not path or len(path) > 2000 or re.sub(_STEP, "", path):
        raise include.error(
            f"the xpointer {quoted(pointer)} is not supported. Write a path such as xpointer(/opsa-mef/*), "
            "xpointer(//define-fault-tree[@name='Pumps']) or element(/1/2)."
        )
    document = Element("", {}, root.file, 0)
    document.children = [root]
    found = [document]
    for slashes, tag, position, key, single, double in re.findall(_STEP, path):
        parents, found = _with_descendants(found) if slashes == "//" else found, []
        for parent in parents:
            fitting = [child for child in parent.children if tag in ("*", child.tag) or tag.lower() == child.tag]
            if position:
                fitting = fitting[int(position) - 1 : int(position)]
            found += [child for child in fitting if not key or child.get(key.lower()) == (single or double)]
    if not found:
        raise include.error(f"the xpointer {quoted(pointer)} selects nothing in {quoted(root.file)}. Correct its path.")
    return found


def _with_descendants(elements: list[Element]) -> list[Element]:
    seen: dict[Element, None] = {}
    for element in elements:
        if element not in seen:
            seen.update(dict.fromkeys(element.walk()))
    return list(seen)

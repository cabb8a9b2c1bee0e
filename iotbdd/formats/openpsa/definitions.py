"""What a model defines, and which definition a name means in each scope."""

from __future__ import annotations

from typing import NamedTuple

from iotbdd.core.errors import InputError, quoted, suggestion, warn
from iotbdd.core.names import composed
from iotbdd.core.quantities import LONGEST_NAME
from iotbdd.formats.openpsa.includes import ROOTS
from iotbdd.formats.xml import Element

_KINDS = {f"define-{kind}": kind for kind in ("gate", "basic-event", "house-event", "parameter", "ccf-group")}
_CONTAINERS = ("define-fault-tree", "define-component", "model-data")
_COMMENTS = ("label", "attributes")
_EVENT_TREES = (
    "define-event-tree", "define-initiating-event", "define-initiating-event-group", "define-rule",
    "define-consequence", "define-consequence-group",
)  # fmt: skip
_REFUSED = {
    "define-alignment": "Remove it, and analyse each phase as its own model",
    "define-substitution": "Remove it, and put its effect in the gates",
    "define-extern-library": "No library is ever loaded; write the function as an expression",
    "define-extern-function": "No library is ever loaded; write the function as an expression",
}


class Definition(NamedTuple):
    kind: str
    name: str  # unique in the model: a private name carries its scope
    scope: str  # such as "Tree.component.", or empty
    element: Element

    def error(self, message: str, at: Element | None = None) -> InputError:
        return (at or self.element).error(f"{self.kind.replace('-', ' ')} {quoted(self.name)}: {message}")


def contents(element: Element) -> list[Element]:
    """The children that mean something."""
    return [child for child in element.children if child.tag not in _COMMENTS]


def only_child(element: Element, owner: Definition, what: str) -> Element:
    children = element.children if len(element.children) == 1 else contents(element)
    if len(children) != 1 or children[0].tag in _COMMENTS:
        raise owner.error(
            f"<{element.tag}> holds exactly one {what}. {'Keep' if children[1:] else 'Add'} one.", element
        )
    return children[0]


class Names:
    """One name space."""

    def __init__(self) -> None:
        self.defined: dict[str, Definition] = {}
        self.has_private = False
        # These two have their keys in one Unicode normal form.
        self._by_name: dict[str, Definition] = {}
        self._by_path: dict[str, Definition] = {}

    def add(self, kind: str, element: Element, scope: str, private: bool) -> Definition:
        name = element.require("name")
        if len(name) + len(scope) > LONGEST_NAME:
            raise element.error(
                f"{quoted(name)} is over the limit of {LONGEST_NAME:,} characters with its scope. Shorten it."
            )
        path = scope + name
        self.has_private |= private
        definition = Definition(kind, path if private else name, scope, element)
        by_name, by_path = (definition.name, path) if path.isascii() else (composed(definition.name), composed(path))
        if first := self._by_name.get(by_name) or self._by_path.get(by_path):
            place = f"{first.element.file}, line {first.element.line}"
            raise element.error(f"{quoted(name)} is defined twice, first in {place}. Remove or rename one.")
        self.defined[definition.name] = self._by_name[by_name] = self._by_path[by_path] = definition
        return definition

    def find(self, reference: Element, user: Definition) -> Definition:
        """The nearest definition: in the user's own scope, then public or by full path, then in outer scopes."""
        name, scope = composed(reference.require("name")), composed(user.scope)
        found = self._by_path.get(scope + name) or self._by_name.get(name) or self._by_path.get(name)
        while found is None and scope:
            scope = scope[: scope.rfind(".", 0, -1) + 1]
            found = self._by_path.get(scope + name)
        if found is None:
            hint = suggestion(name, self.defined)
            raise user.error(
                f"{quoted(name)} is not defined. {hint} Or define it, or name the file that does.", reference
            )
        return found


class Definitions:
    """Everything that the files define."""

    def __init__(self) -> None:
        self.events, self.parameters, self.groups = Names(), Names(), Names()
        self.members: dict[str, list[Definition]] = {}
        self.title = ""

    def add_file(self, root: Element) -> None:
        if root.tag not in ROOTS:
            raise root.error(f"the root element is {quoted(root.tag)}, but that of an Open-PSA file is <opsa-mef>.")
        self.title = self.title or root.get("name") or ""
        stack = [(iter(root.children), "", False)]
        while stack:
            unread, scope, private = stack[-1]
            for element in unread:
                if kind := _KINDS.get(element.tag):
                    self._add(
                        kind, element, scope, private if len(element.attributes) == 1 else _is_private(element, private)
                    )
                elif element.tag in _CONTAINERS:
                    inner = scope if element.tag == "model-data" else f"{scope}{element.require('name')}."
                    if len(inner) > LONGEST_NAME:
                        raise element.error(
                            f"the scope {quoted(inner)} is over the limit of {LONGEST_NAME:,} characters. Flatten it."
                        )
                    stack.append((iter(element.children), inner, _is_private(element, private)))
                    break
                elif element.tag not in _COMMENTS:
                    _report_unsupported(element)
            else:
                stack.pop()

    def _add(self, kind: str, element: Element, scope: str, private: bool) -> None:
        names = self.parameters if kind == "parameter" else self.groups if kind == "ccf-group" else self.events
        definition = names.add(kind, element, scope, private)
        if kind == "ccf-group":
            listed = [member for part in element.children if part.tag == "members" for member in part.children]
            if len(listed) < 2 or any(member.tag not in ("basic-event", "event") for member in listed):
                raise definition.error("its <members> must list two or more <basic-event> elements, and nothing else.")
            self.members[definition.name] = [self.events.add("member", member, scope, private) for member in listed]


def _is_private(element: Element, inherited: bool) -> bool:
    element.check_attributes("name", "role", "unit", "model")
    role = (element.get("role") or "").lower()
    if role not in ("", "public", "private"):
        raise element.error(f"{quoted(element.get('name'))} has an unknown role {quoted(role)}. Use public or private.")
    return role == "private" if role else inherited


def _report_unsupported(element: Element) -> None:
    what = f"<{element.tag[:80]}> {quoted(element.get('name') or '')}".removesuffix(" ''")
    if element.tag in _EVENT_TREES:
        warn(
            f"{element.file}, line {element.line}: {what} is left out. Only fault trees are analysed, not event trees."
        )
    elif element.tag in _REFUSED:
        raise element.error(f"{what} is not supported, and would change the answer. {_REFUSED[element.tag]}.")
    else:
        raise element.error(f"{what} does not belong here. {suggestion(element.tag, (*_KINDS, *_CONTAINERS))}")

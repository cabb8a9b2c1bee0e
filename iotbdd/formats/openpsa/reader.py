"""Joins the parts of an Open-PSA model into a FaultTree."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial

from iotbdd.core.errors import InputError, IotbddError, quoted, suggestion
from iotbdd.core.garbage import uncollected
from iotbdd.core.laws import Law, Probability
from iotbdd.core.names import composed, spelt_as_in, warn_of_lookalikes
from iotbdd.core.options import option
from iotbdd.faulttree.tree import FaultTree, Gate, ManyTopsError
from iotbdd.formats.openpsa.common_causes import subsets
from iotbdd.formats.openpsa.definitions import Definition, Definitions, contents, only_child
from iotbdd.formats.openpsa.expressions import Expressions, NeedsEventTreeError, number
from iotbdd.formats.openpsa.gates import GateReader
from iotbdd.formats.openpsa.includes import read_joined
from iotbdd.formats.text import FilePath, in_file


def read_openpsa(
    paths: FilePath | Iterable[FilePath], top: str | None = None, encoding: str | None = None
) -> FaultTree:
    """The fault tree of one or more Open-PSA files. `top` names its top gate, where the model has several."""
    files = [paths] if isinstance(paths, str | os.PathLike) else list(paths)
    if not files:
        raise InputError("name at least one Open-PSA file.")
    with uncollected():
        model = _read(files, encoding)
        with in_file(files[0]):
            return model.tree(top)


def read_openpsa_tops(files: Sequence[FilePath], encoding: str | None = None) -> dict[str, Callable[[], FaultTree]]:
    """For each gate that no other uses, what makes its tree. The files are read once."""
    with uncollected():
        model = _read(files, encoding)
    with in_file(files[0]):
        return {top: partial(model.tree, top) for top in model.tops()}


def _read(files: Sequence[FilePath], encoding: str | None) -> _Model:
    definitions = Definitions()
    for file in files:
        definitions.add_file(read_joined(file, encoding))
    for names in (definitions.events, definitions.parameters):
        warn_of_lookalikes(names.defined, ", ".join(os.fspath(file) for file in files))
    with in_file(files[0]):
        return _Model(definitions)


class _Model:
    def __init__(self, definitions: Definitions) -> None:
        self.definitions = definitions
        self.expressions = Expressions(definitions.parameters)
        self.laws: dict[str, Law] = {}
        self.nodes: dict[str, int] = {}  # the events that have an expression
        self.unread: dict[str, InputError] = {}  # the events that need an event tree
        self._constants: dict[str | None, Law] = {}  # by their text
        reader = GateReader(definitions.events)
        self.gates = reader.gates
        for definition in definitions.events.defined.values():
            if definition.kind == "gate":
                reader.add_gate(definition)
            elif definition.kind == "basic-event":
                try:
                    self._add_event(definition)
                except NeedsEventTreeError as error:
                    self.unread[definition.name] = error
            elif definition.kind == "house-event":
                reader.add_house_event(definition)
        self.owners = definitions.events.defined | reader.owners
        for group in definitions.groups.defined.values():
            self._add_group(group, [member.name for member in definitions.members[group.name]])

    def _add_event(self, event: Definition) -> None:
        if not contents(event.element):
            return  # an error only if the top depends on it
        expression = only_child(event.element, event, "expression")
        text = expression.get("value") if expression.tag == "float" and not expression.children else None
        if text in self._constants:  # like parts share a figure, and a law is slow to make
            self.laws[event.name] = self._constants[text]
        elif text and 0 <= (value := number(expression, event)) <= 1:
            self.laws[event.name] = self._constants[text] = Probability(value)
        else:
            node = self.nodes[event.name] = self.expressions.read(expression, event)
            self.laws[event.name] = self.expressions.law(node, event)

    def _add_group(self, group: Definition, members: list[str]) -> None:
        causes: dict[str, list[str]] = {member: [] for member in members}
        laws: dict[int, Law] = {}
        for subset, node in subsets(group, members, self.expressions).items():
            name = f"[{' '.join(subset)}]"
            if len(name) > 200 and len(subset) == len(members):
                name = f"[{group.name}]"
            if name in self.owners:
                raise group.error(f"its event {quoted(name)} has the name of another. Rename that one.")
            if node not in laws:
                laws[node] = self.expressions.law(node, group)
            self.laws[name], self.nodes[name], self.owners[name] = laws[node], node, group
            for member in subset:
                causes[member].append(name)
        self.gates |= {member: Gate("or", tuple(names)) for member, names in causes.items()}

    def tree(self, top: str | None) -> FaultTree:
        gates = self.gates
        if top is None:
            top, used = self._only_top(), self._inputs()
        else:
            top = self._named_top(top)
            used = _below(top, gates)
            gates = {name: gate for name, gate in gates.items() if name in used}
        if needed := used & self.unread.keys():
            raise self.unread[min(needed)]
        if bare := used - gates.keys() - self.laws.keys():
            raise self.owners[min(bare)].error('it has no probability. Add one, such as <float value="1e-3"/>.')
        laws = {name: law for name, law in self.laws.items() if name in used}
        deviates = self.expressions.deviates({name: node for name, node in self.nodes.items() if name in used})
        title = self.definitions.title or self.owners[top].scope.partition(".")[0]
        try:
            return FaultTree(gates, laws, top, name=title, uncertainty=deviates)
        except IotbddError as error:
            if len(error.path) > 1 and (owner := self.owners.get(str(error.path[1]))):
                error.file, error.line = owner.element.file, owner.element.line
            raise

    def _defined_gates(self) -> list[str]:
        return [name for name, definition in self.definitions.events.defined.items() if definition.kind == "gate"]

    def _inputs(self) -> set[str]:
        return {name for gate in self.gates.values() for name in gate.inputs}

    def tops(self) -> list[str]:
        defined, used = self._defined_gates(), self._inputs()
        if not defined:
            raise InputError(
                "the model defines no gate. Add a <define-gate>, or name the file that holds the tree too."
            )
        # With no top there is a cycle, which FaultTree names.
        return [name for name in defined if name not in used] or defined[:1]

    def _only_top(self) -> str:
        if len(tops := self.tops()) > 1:
            raise ManyTopsError(
                f"the model has {len(tops):,} top gates. Choose one with {option('top')}. {suggestion('', tops)}"
            )
        return tops[0]

    def _named_top(self, top: str) -> str:
        defined = self._defined_gates()
        if (top := spelt_as_in(defined, top)) in defined:
            return top
        ending = composed(f".{top}")
        scoped = [
            name
            for name in defined
            if composed(f".{self.owners[name].scope}{self.owners[name].element.require('name')}").endswith(ending)
        ]
        if len(scoped) != 1:
            hint = suggestion("", scoped) if scoped else suggestion(top, defined)
            raise InputError(f"{quoted(top)} does not name one gate that can be the top. {hint}")
        return scoped[0]


def _below(top: str, gates: Mapping[str, Gate]) -> set[str]:
    found, waiting = {top}, [top]
    while waiting:
        if gate := gates.get(waiting.pop()):
            waiting += [name for name in gate.inputs if name not in found]
            found.update(gate.inputs)
    return found

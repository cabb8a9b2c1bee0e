"""Boolean formulas, as the five kinds of gate that a FaultTree has."""

from __future__ import annotations

from iotbdd.core import quantities
from iotbdd.core.errors import InputError, quoted, suggestion
from iotbdd.faulttree.tree import Gate
from iotbdd.formats.openpsa.definitions import Definition, Names, contents, only_child
from iotbdd.formats.xml import Element

_REFERENCES = frozenset(("event", "gate", "basic-event", "house-event"))
_CONNECTIVES = ("and", "or", "not", "xor", "nand", "nor", "iff", "imply", "atleast", "cardinality")
_INPUTS = {"not": 1, "iff": 2, "imply": 2}
_NEGATED = {"nand": "and", "nor": "or", "iff": "xor"}
_TRUTH = {"true": True, "1": True, "false": False, "0": False}


def truth(element: Element, owner: Definition) -> bool:
    value = element.require("value")
    if value.lower() not in _TRUTH:
        raise owner.error(f"{quoted(value)} is not a truth value. Write true or false.", element)
    return _TRUTH[value.lower()]


class GateReader:
    """Collects gates. A nested formula becomes a gate named after its owner: ``pumps/1``, ``pumps/2``."""

    def __init__(self, names: Names) -> None:
        self.gates: dict[str, Gate] = {}
        self.owners: dict[str, Definition] = {}  # of the nested gates
        self._names = names
        self._count = 0

    def add_house_event(self, house: Definition) -> None:
        value = only_child(house.element, house, "<constant>") if contents(house.element) else None
        if value is not None and value.tag not in ("constant", "bool"):
            raise house.error('its value must be <constant value="true"/> or <constant value="false"/>.', value)
        self.gates[house.name] = Gate("and" if value is not None and truth(value, house) else "or", ())

    def add_gate(self, owner: Definition) -> None:
        self._count = 0
        public = {} if self._names.has_private else self._names.defined
        waiting = [(owner.name, only_child(owner.element, owner, "formula"))]
        while waiting:
            name, formula = waiting.pop()
            if formula.tag in _REFERENCES:
                self.gates[name] = Gate("or", (self._referred(formula, owner),))
                continue
            inputs = []
            for child in formula.children:
                # Most inputs are plain references to public names, which need no search of the scopes.
                found = public.get(child.attributes.get("name", ""))
                if found is not None and found.kind == child.tag != "member" and not child.children:
                    inputs.append(found.name)
                elif child.tag in _REFERENCES:
                    inputs.append(self._referred(child, owner))
                else:
                    inputs.append(self._nested_name(owner))
                    waiting.append((inputs[-1], child))
            self.gates[name] = self._gate(formula, tuple(inputs), owner)

    def _referred(self, reference: Element, owner: Definition) -> str:
        found = self._names.find(reference, owner)
        if found.kind != reference.tag:
            wanted = (reference.get("type") or "event").lower() if reference.tag == "event" else reference.tag
            kind = "basic-event" if found.kind == "member" else found.kind
            if wanted not in ("event", kind):
                message = f"{quoted(found.name)} is used as {quoted(wanted)} but defined as a {kind}. Write <{kind}>."
                raise owner.error(message, reference)
        if reference.children:
            raise owner.error(
                f"the reference to {quoted(found.name)} holds other elements. Close it with />.", reference
            )
        return found.name

    def _nested_name(self, owner: Definition) -> str:
        while True:
            self._count += 1
            name = f"{owner.name[:900]}/{self._count}"
            if name not in self._names.defined and name not in self.owners:
                self.owners[name] = owner
                return name

    def _nested(self, gate: Gate, owner: Definition) -> str:
        self.gates[name := self._nested_name(owner)] = gate
        return name

    def _gate(self, formula: Element, inputs: tuple[str, ...], owner: Definition) -> Gate:
        tag = formula.tag
        if tag == "constant" and not inputs:
            return Gate("and" if truth(formula, owner) else "or", ())
        if tag not in _CONNECTIVES:
            hint = suggestion(tag, (*_CONNECTIVES, *sorted(_REFERENCES)))
            raise owner.error(f"{quoted(tag)} is not a supported formula. {hint}", formula)
        if not inputs or len(inputs) != _INPUTS.get(tag, len(inputs)):
            raise owner.error(f"<{tag}> takes {_INPUTS.get(tag, '1 or more')} inputs, but has {len(inputs)}.", formula)
        if tag in _NEGATED:
            return Gate("not", (self._nested(Gate(_NEGATED[tag], inputs), owner),))
        if tag == "imply":
            return Gate("or", (self._nested(Gate("not", inputs[:1]), owner), inputs[1]))
        if tag not in ("atleast", "cardinality"):
            return Gate(tag, inputs)
        least = _count(formula, "min", 0, owner)
        if least > len(inputs):
            raise owner.error(f"min is {least}, but <{tag}> has only {len(inputs)} inputs. Lower it.", formula)
        enough = Gate("atleast", inputs, least) if least else Gate("and", ())
        if tag == "atleast" or (most := _count(formula, "max", least, owner)) >= len(inputs):
            return enough
        too_many = self._nested(Gate("atleast", inputs, most + 1), owner)
        return Gate("and", (self._nested(enough, owner), self._nested(Gate("not", (too_many,)), owner)))


def _count(formula: Element, key: str, least: int, owner: Definition) -> int:
    try:
        formula.check_attributes(*(("min",) if formula.tag == "atleast" else ("min", "max")))
        return quantities.whole_number(formula.require(key), key, least)
    except InputError as error:
        raise owner.error(error.message, formula) from None

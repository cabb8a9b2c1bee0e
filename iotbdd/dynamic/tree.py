"""The DynamicFaultTree model."""

from __future__ import annotations

import copy
from collections.abc import Callable, Mapping
from types import MappingProxyType
from typing import TYPE_CHECKING

from iotbdd.core import quantities
from iotbdd.core.errors import InputError, check_choice, quoted, suggestion, warn
from iotbdd.core.laws import Law, LawLike
from iotbdd.core.results import Displayed
from iotbdd.faulttree.tree import FaultTree, Gate

if TYPE_CHECKING:
    import networkx

STATIC = ("and", "or", "atleast")
RESTRICTIONS = ("seq", "mutex")
WITHOUT_OUTPUT = ("fdep", *RESTRICTIONS)
KINDS = (*STATIC, "pand", "por", "spare", *WITHOUT_OUTPUT)


class DynamicFaultTree(Displayed):
    """A fault tree in which the order of failures matters. It is checked once, and never changes.

    Parameters
    ----------
    gates
        Each `Gate`, by name. Its kind is ``and``, ``or``, ``atleast``, ``pand``, ``por``, ``spare`` (the primary,
        then the spares), ``fdep`` (the trigger, then the dependents), ``seq`` or ``mutex``. The last three have no
        output.
    events
        Each basic event's law.
    top
        By default, the one gate with an output that no other uses.
    dormancy
        The factor on an event's rate while it waits as a spare: 0 is cold, and the default, 1, is hot.
    chances
        The probability that an ``fdep`` acts, where that is not 1.
    name
        A title for its results.
    time_unit
        The unit of its rates and times: "ms", "s", "min", "h", "d", "w" or "y".

    Examples
    --------
    >>> laws = {"mains": {"rate": 1e-3}, "battery": {"rate": 1e-2}}
    >>> DynamicFaultTree({"dark": Gate("spare", ["mains", "battery"])}, laws, dormancy={"battery": 0}).top
    'dark'
    """

    def __init__(
        self,
        gates: Mapping[str, Gate],
        events: Mapping[str, LawLike],
        top: str | None = None,
        *,
        dormancy: Mapping[str, float] | None = None,
        chances: Mapping[str, float] | None = None,
        name: str = "",
        time_unit: str = "h",
    ) -> None:
        if not isinstance(gates, Mapping) or not all(isinstance(gate, Gate) for gate in gates.values()):
            raise InputError("gates is a mapping from each name to its Gate, such as Gate('pand', ['a', 'b']).")
        silent = {label: gate.kind for label, gate in gates.items() if gate.kind in WITHOUT_OUTPUT}
        self._gates = {}
        for label, gate in gates.items():
            try:
                self._gates[label] = _checked(label, gate, silent)
            except InputError as error:
                raise InputError(error.message, path=("gates", str(label))) from None
        top = _only_top(self._gates, silent) if top is None else top
        if top in silent:
            message = (
                f"the top {quoted(top)} is a {silent[top]}, which has no output. Make the top a gate over its inputs."
            )
            raise InputError(message, path=("gates", top))
        # Names, laws and cycles follow the rules of a static tree.
        outline = {
            label: gate if gate.kind in STATIC else Gate("or", gate.inputs) for label, gate in self._gates.items()
        }
        self._outline = FaultTree(outline, events, top, name=name, time_unit=time_unit)
        self._gates |= {label: gate for label, gate in self._outline.gates.items() if gate.kind == "atleast"}
        dependencies = {label: kind for label, kind in silent.items() if kind == "fdep"}
        self._dormancy = _numbers(dormancy, events, "events", "dormancy", quantities.non_negative)
        self._chances = _numbers(chances, dependencies, "gates", "chance", quantities.probability)

    @property
    def gates(self) -> Mapping[str, Gate]:
        return MappingProxyType(self._gates)

    @property
    def events(self) -> Mapping[str, Law]:
        return self._outline.events

    @property
    def dormancy(self) -> Mapping[str, float]:
        return MappingProxyType(self._dormancy)

    @property
    def chances(self) -> Mapping[str, float]:
        return MappingProxyType(self._chances)

    @property
    def top(self) -> str:
        return self._outline.top

    @property
    def name(self) -> str:
        return self._outline.name

    @property
    def time_unit(self) -> str:
        return self._outline.time_unit

    def __repr__(self) -> str:
        return f"<DynamicFaultTree {self.name or self.top!r}: {len(self._gates):,} gates, {len(self.events):,} events>"

    def with_laws(self, laws: Mapping[str, LawLike]) -> DynamicFaultTree:
        """A copy in which these events have other laws.

        Parameters
        ----------
        laws
            The new law of each, by its name.

        Returns
        -------
        DynamicFaultTree
        """
        changed = copy.copy(self)
        changed._outline = self._outline.with_laws(laws)
        return changed

    def to_networkx(self) -> networkx.MultiDiGraph[str]:
        """The graph, with an edge from each gate to each input. Gates have `kind`, and events have `law`.

        Returns
        -------
        networkx.MultiDiGraph
        """
        graph = self._outline.to_networkx()
        graph.add_nodes_from((label, {"kind": gate.kind}) for label, gate in self._gates.items())
        return graph


def _checked(label: str, gate: Gate, silent: Mapping[str, str]) -> Gate:
    check_choice(gate.kind, KINDS, "kind of gate")
    if not all(isinstance(child, str) for child in gate.inputs):
        raise InputError("a gate's inputs are names. Write each as text.")
    inputs = tuple(child for child in gate.inputs if child not in silent)
    for child in gate.inputs:
        if child in silent and (gate.kind in WITHOUT_OUTPUT or not inputs):
            raise InputError(
                f"its input {quoted(child)} is a {silent[child]}, which has no output. Name a gate or an event."
            )
        if silent.get(child) in RESTRICTIONS:
            warn(f"{quoted(child)} is a {silent[child]}, so it counts for nothing as an input of {quoted(label)}.")
    if gate.kind in STATIC:
        return Gate(gate.kind, inputs, gate.k)
    least = 2 if gate.kind == "fdep" else 1
    if len(inputs) < least or gate.k:
        raise InputError(f"a {gate.kind} takes {least} or more inputs, and no k. Correct it.")
    if gate.kind in ("spare", *RESTRICTIONS) and len(set(inputs)) < len(inputs):
        raise InputError(f"this {gate.kind} lists an input twice. List each once.")
    return Gate(gate.kind, inputs)


def _only_top(gates: Mapping[str, Gate], silent: Mapping[str, str]) -> str:
    used = {child for gate in gates.values() for child in gate.inputs[: 1 if gate.kind == "fdep" else None]}
    tops = [label for label in gates if label not in used and label not in silent]
    if len(tops) != 1:
        raise InputError(f"the tree has {len(tops)} tops. Name one as the top. {suggestion('', tops or gates)}")
    return tops[0]


def _numbers(
    given: Mapping[str, float] | None,
    known: Mapping[str, object],
    section: str,
    what: str,
    check: Callable[[object, str], float],
) -> dict[str, float]:
    numbers = {}
    for name, value in (given or {}).items():
        try:
            if name not in known:
                raise InputError(f"{quoted(name)} cannot have a {what}. {suggestion(str(name), known)}")
            numbers[name] = check(value, f"the {what}")
        except InputError as error:
            raise InputError(error.message, path=(section, str(name))) from None
    return numbers

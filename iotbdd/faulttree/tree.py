"""The FaultTree model: a directed acyclic graph of gates over events."""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

from iotbdd.core import quantities
from iotbdd.core.errors import InputError, check_choice, quoted, suggestion
from iotbdd.core.laws import Law, LawLike, as_law
from iotbdd.core.names import by_known_names, fresh
from iotbdd.core.options import option
from iotbdd.core.results import Displayed
from iotbdd.faulttree.circuit import Circuit
from iotbdd.faulttree.repaired import Repaired

if TYPE_CHECKING:
    import networkx

    from iotbdd.faulttree.rates import Sampler

KINDS = ("and", "or", "atleast", "not", "xor")

_MOST_NAMED = 12


class ManyTopsError(InputError):
    """A file has several tops, and none was chosen."""


@dataclass(frozen=True)
class Gate:
    """One gate of a fault tree.

    Parameters
    ----------
    kind
        ``"and"``, ``"or"``, ``"atleast"``, ``"not"`` or ``"xor"`` (an odd number of the inputs). An `and` of nothing
        is true, and an `or` of nothing is false.
    inputs
        The names of gates and events.
    k
        How many inputs fail an `atleast` gate. An input that is listed twice counts twice.
    """

    kind: str
    inputs: tuple[str, ...]
    k: int = 0

    def __post_init__(self) -> None:
        if type(self.inputs) is not tuple:
            if isinstance(self.inputs, str) or not isinstance(self.inputs, Iterable):
                raise InputError(f"a gate's inputs are a list of names, but {quoted(self.inputs)} is not a list.")
            object.__setattr__(self, "inputs", tuple(self.inputs))


def _check_gate(gate: Gate) -> Gate:
    if not isinstance(gate, Gate):
        raise InputError(f"expected a Gate, such as Gate('or', ['a', 'b']), but found {quoted(gate)}.")
    if gate.kind not in KINDS:
        check_choice(gate.kind, KINDS, "kind of gate")
    if gate.kind == "not" and len(gate.inputs) != 1:
        raise InputError(f"a 'not' gate has one input, but this has {len(gate.inputs)}. Negate an 'or' of them.")
    if gate.kind != "atleast":
        if gate.k != 0:
            raise InputError(f"an {gate.kind!r} gate takes no k. Leave it out, or use 'atleast'.")
        return gate
    k = quantities.whole_number(gate.k, "k", least=1)
    if k > len(gate.inputs):
        raise InputError(f"the gate asks for {k} of its {len(gate.inputs)} inputs. Lower k, or add inputs.")
    return Gate(gate.kind, gate.inputs, k)


def _listed(names: list[str], between: str) -> str:
    shown = [quoted(name) for name in names[:_MOST_NAMED]]
    if len(names) > _MOST_NAMED:
        shown[-2:] = [f"… ({len(names) - _MOST_NAMED + 1:,} more)", quoted(names[-1])]
    return between.join(shown)


class FaultTree(Displayed):
    """A static fault tree, checked once and never changed. Gates may share inputs.

    Parameters
    ----------
    gates
        Each gate, by name.
    events
        Each basic event's law: a `Law`, a frozen scipy distribution, or a mapping such as ``{"rate": 1e-4}``.
    top
        The gate to analyse. By default it is the one gate that no other uses.
    name
        A title for its results.
    time_unit
        The unit of its rates and times: "ms", "s", "min", "h", "d", "w" or "y".
    uncertainty
        For events whose rate is itself uncertain, a frozen scipy distribution of that rate, by event. For an event
        whose law is a constant probability, it is the distribution of that probability.

    Examples
    --------
    >>> tree = FaultTree(
    ...     {"dark": Gate("or", ["fuse", "lamps"]), "lamps": Gate("and", ["left", "right"])},
    ...     {"fuse": {"rate": 1e-6}, "left": {"mttf": 9000}, "right": {"mttf": 9000}},
    ... )
    >>> tree.top
    'dark'
    """

    def __init__(
        self,
        gates: Mapping[str, Gate],
        events: Mapping[str, LawLike],
        top: str | None = None,
        *,
        name: str = "",
        time_unit: str = "h",
        uncertainty: Sampler | Mapping[str, Any] | None = None,
    ) -> None:
        if not isinstance(gates, Mapping) or not isinstance(events, Mapping):
            raise InputError("gates and events are mappings, from each name to its Gate and to its law.")
        self._name, self._time_unit = str(name), quantities.parse_time_unit(time_unit)
        self._events = self._read_laws(events)
        self._gates: dict[str, Gate] = {}
        for label, gate in gates.items():
            try:
                self._gates[quantities.check_name(label, "a gate")] = _check_gate(gate)
                if label in events:
                    raise InputError(f"{quoted(label)} is both a gate and an event. Rename one of them.")
            except InputError as error:
                raise InputError(error.message, path=("gates", str(label))) from None
        self._sorted = self._inputs_first()
        self._top = self._find_top(top)
        self._uncertainty: Sampler | None
        if isinstance(uncertainty, Mapping):
            from iotbdd.faulttree.rates import UncertainRates

            self._uncertainty = UncertainRates(uncertainty, self._events) if uncertainty else None
        elif uncertainty is None or hasattr(uncertainty, "sample"):
            self._uncertainty = uncertainty
        else:
            raise InputError("uncertainty is a mapping from an event to the scipy distribution of its rate.")

    def _read_laws(self, events: Mapping[str, LawLike]) -> dict[str, Law]:
        laws = {}
        for event, law in events.items():
            try:
                laws[quantities.check_name(event, "an event")] = as_law(law, self._time_unit)
            except InputError as error:
                raise InputError(error.message, path=("events", str(event), *error.path)) from None
        return laws

    def _inputs_first(self) -> list[str]:
        """All the gates, each after its inputs."""
        gates, events = self._gates, self._events
        done: dict[str, None] = {}
        for start in gates:
            path = {} if start in done else {start: iter(gates[start].inputs)}
            stack = list(path)
            while stack:
                for child in path[stack[-1]]:
                    if not isinstance(child, str) or not (child in events or child in gates):
                        hint = suggestion(str(child), [*gates, *events])
                        raise InputError(
                            f"{quoted(child)} is not a gate or an event. {hint}", path=("gates", stack[-1])
                        )
                    if child in events or child in done:
                        continue
                    if child in path:
                        cycle = _listed([*stack[stack.index(child) :], child], " → ")
                        raise InputError(f"the gates form a cycle: {cycle}. Remove one input.", path=("gates", child))
                    path[child] = iter(gates[child].inputs)
                    stack.append(child)
                    break
                else:
                    del path[stack[-1]]
                    done[stack.pop()] = None
        return list(done)

    def _find_top(self, top: str | None) -> str:
        if top is not None:
            if not isinstance(top, str) or not (top in self._gates or top in self._events):
                raise InputError(f"the top {quoted(top)} is not a gate. {suggestion(str(top), self._gates)}")
            return top
        used = {child for gate in self._gates.values() for child in gate.inputs}
        tops = [gate for gate in self._gates if gate not in used]
        if not tops:
            raise InputError("the fault tree has no gates. Define at least one.")
        if len(tops) > 1:
            raise InputError(
                f"the fault tree has {len(tops)} tops: {_listed(tops, ', ')}. Choose one with {option('top')}."
            )
        return tops[0]

    @property
    def gates(self) -> Mapping[str, Gate]:
        return MappingProxyType(self._gates)

    @property
    def events(self) -> Mapping[str, Law]:
        return MappingProxyType(self._events)

    @property
    def top(self) -> str:
        return self._top

    @property
    def name(self) -> str:
        return self._name

    @property
    def time_unit(self) -> str:
        return self._time_unit

    @property
    def uncertainty(self) -> Sampler | None:
        return self._uncertainty

    def __repr__(self) -> str:
        return f"<FaultTree {self._name or self._top!r}: {len(self._gates):,} gates, {len(self._events):,} events>"

    def with_laws(self, laws: Mapping[str, LawLike]) -> FaultTree:
        """A copy in which these events have other laws, and are no longer uncertain. An event keeps its repair.

        Parameters
        ----------
        laws
            The new law of each, by its name.

        Returns
        -------
        FaultTree
        """
        if not isinstance(laws, Mapping):
            raise InputError("laws is a mapping from an event to its law, such as {'pump': {'rate': 1e-4}}.")
        laws = by_known_names(self._events, laws, "event")
        changed = copy.copy(self)
        changed._events = self._events | self._read_laws(laws)
        for event in laws:
            old, new = self._events[event], changed._events[event]
            if isinstance(old, Repaired) and not isinstance(new, Repaired) and not new._is_constant:
                changed._events[event] = Repaired(new, old.repair)
        if self._uncertainty is not None and laws:
            from iotbdd.faulttree.rates import Without

            changed._uncertainty = Without.of(self._uncertainty, laws)
        return changed

    def to_networkx(self) -> networkx.MultiDiGraph[str]:
        """The graph, with an edge from each gate to each input. Gates have `kind` (and `k`), and events have `law`.

        Returns
        -------
        networkx.MultiDiGraph
        """
        import networkx

        graph: networkx.MultiDiGraph[str] = networkx.MultiDiGraph(
            name=self._name, top=self._top, time_unit=self._time_unit
        )
        for label, gate in self._gates.items():
            graph.add_node(label, kind=gate.kind, **({"k": gate.k} if gate.k else {}))
        graph.add_nodes_from((event, {"law": law}) for event, law in self._events.items())
        graph.add_edges_from((label, child) for label, gate in self._gates.items() for child in gate.inputs)
        return graph

    @classmethod
    def from_networkx(cls, graph: networkx.DiGraph[Any], top: str | None = None) -> FaultTree:
        """The tree of a directed graph in the form that `to_networkx` gives. Nodes are named by `str`.

        Parameters
        ----------
        graph
            A DiGraph or a MultiDiGraph without cycles.
        top
            The gate to analyse. The default is the graph's attribute `top`, or else the one gate that no other uses.

        Returns
        -------
        FaultTree
        """
        if not hasattr(graph, "out_edges"):
            raise InputError("a fault tree needs a networkx DiGraph, with an edge from each gate to each input.")
        gates: dict[str, Gate] = {}
        events: dict[str, LawLike] = {}
        for node, data in graph.nodes(data=True):
            label, inputs = str(node), tuple(str(edge[1]) for edge in graph.out_edges(node))
            if label in gates or label in events:
                raise InputError(f"two nodes have the name {quoted(label)}. Rename one of them.")
            if "kind" in data and "law" not in data:
                gates[label] = Gate(data["kind"], inputs, data.get("k", 0))
            elif "law" in data and "kind" not in data and not inputs:
                events[label] = data["law"]
            else:
                raise InputError(
                    f"the node {quoted(label)} must be a gate, with the attribute 'kind' and edges to its inputs, "
                    "or an event, with the attribute 'law' and no edge that leaves it."
                )
        top = graph.graph.get("top") if top is None else top
        name, time_unit = graph.graph.get("name", ""), graph.graph.get("time_unit", "h")
        return cls(gates, events, None if top is None else str(top), name=name, time_unit=time_unit)

    def _events_under_top(self) -> list[str]:
        needed = {self._top}
        for label in reversed(self._sorted):
            if label in needed:
                needed.update(self._gates[label].inputs)
        return [event for event in self._events if event in needed]

    def _repairs(self) -> dict[str, Law]:
        """The repair of each event under the top that has one."""
        repairs: dict[str, Law] = {name: law.repair for name, law in self._events.items() if isinstance(law, Repaired)}
        return repairs and {event: repairs[event] for event in self._events_under_top() if event in repairs}

    def _refuse_repair(self, what: str, instead: str) -> None:
        for event in self._repairs():
            raise InputError(f"{what} has no place for a repair, such as that of {quoted(event)}. {instead}")

    def _circuit(self) -> Circuit:
        circuit = Circuit()
        handles = {event: circuit.event(event) for event in self._events}
        for label in self._sorted:
            gate = self._gates[label]
            inputs = [handles[child] for child in gate.inputs]
            if gate.kind == "or":
                handles[label] = circuit.any_of(inputs)
            elif gate.kind == "and":
                handles[label] = circuit.all_of(inputs)
            elif gate.kind == "atleast":
                handles[label] = circuit.at_least(gate.k, inputs)
            else:
                handles[label] = circuit.odd_of(inputs) if gate.kind == "xor" else circuit.negate(inputs[0])
        circuit.top = handles[self._top]
        return circuit


def inputs_of(gates: Mapping[str, Gate]) -> Callable[[str], Iterable[str]]:
    return lambda name: gates[name].inputs if name in gates else ()


def tree_of(
    circuit: Circuit,
    laws: Mapping[str, LawLike],
    names: Mapping[int, str] | None = None,
    *,
    name: str = "",
    time_unit: str = "h",
) -> FaultTree:
    """The FaultTree of what a circuit's top depends on. `names` suggests names for the gates, by handle."""
    wanted = {circuit.top: "top", **(names or {})}
    used = circuit.used()
    labels = {2 * node: circuit.names[node] for node in used if node in circuit.names}
    events = {event: laws[event] for event in labels.values()}
    gates: dict[str, Gate] = {}

    def add(handle: int, gate: Gate) -> str:
        label = fresh(wanted.get(handle) or f"gate{len(gates) + 1}", gates, events)
        gates[label], labels[handle] = gate, label
        return label

    def label_of(handle: int) -> str:
        return labels.get(handle) or add(handle, Gate("not", (labels[handle ^ 1],)))

    for node in used:
        k, inputs = circuit.nodes[node]
        if k:
            kind = "or" if k == 1 else "and" if k == len(inputs) else "atleast"
            add(2 * node, Gate(kind, tuple(map(label_of, inputs)), k if kind == "atleast" else 0))
    if circuit.top <= circuit.TRUE:
        top = add(circuit.top, Gate("and" if circuit.top else "or", ()))
    elif (top := label_of(circuit.top)) in events:
        top = add(circuit.top, Gate("or", (top,)))
    return FaultTree(gates, events, top, name=name, time_unit=time_unit)

"""The Network model."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from numbers import Real
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, TypeVar

from iotbdd.core.errors import InputError, KeyPath, quoted, suggestion, warn
from iotbdd.core.fields import Field
from iotbdd.core.laws import Law, LawLike, Probability, as_law, is_in_unit
from iotbdd.core.names import composed, spelt_as_in
from iotbdd.core.quantities import check_name, parse_time_unit
from iotbdd.core.results import Displayed
from iotbdd.network.attributes import Entry, elements_of
from iotbdd.network.elements import Link, Node
from iotbdd.network.periodic import PeriodicLoad

if TYPE_CHECKING:
    import networkx


@dataclass(frozen=True)
class LoadSharing:
    """How many times faster the working elements age while others are down.

    Parameters
    ----------
    table
        Rows of the elements that are down, exactly, and either one factor for every working link or a mapping from
        an element to its factor.
    detour
        The rule for states that are not in the table. A failed link's traffic takes the shortest working detour,
        whose links age this many times faster. Equal detours share the extra load, and extra loads add up.

    Examples
    --------
    >>> LoadSharing({("AB",): 2.1, ("AB", "BC"): {"AC": 3}}).detour
    1.0
    """

    table: Any = ()
    detour: float = 1.0

    def __post_init__(self) -> None:
        root = Field(None)
        rows: dict[frozenset[str], tuple[tuple[str, ...], float | dict[str, float]]] = {}
        for index, (down, given) in enumerate(self.table.items() if isinstance(self.table, Mapping) else self.table):
            row = Field(None, Field(None, root, "table"), index)
            names = (down,) if isinstance(down, str) else tuple(map(str, down))
            if frozenset(names) in rows:
                raise row.error("an earlier row has the same elements down. Remove one.")
            factor = Field(given, row, "factor")
            each = {name: value.non_negative() for name, value in factor.entries()} if factor.is_mapping else None
            rows[frozenset(names)] = (names, factor.non_negative() if each is None else each)
        object.__setattr__(self, "table", tuple(rows.values()))
        object.__setattr__(self, "detour", Field(self.detour, root, "detour").number())
        if self.detour < 1:
            raise InputError(
                f"it is {self.detour:g}, but traffic cannot slow ageing. Give 1 or more.", path=("detour",)
            )


Element = TypeVar("Element", Link, Node)
Frozen = TypeVar("Frozen")


def changed(old: Frozen, **changes: Any) -> Frozen:
    """As `dataclasses.replace`, but unchecked and much quicker, which counts where it is called for each link."""
    new = object.__new__(type(old))
    new.__dict__.update(old.__dict__, **changes)
    return new


@dataclass(frozen=True, repr=False)
class Network(Displayed):
    """Nodes and links that can fail. It is checked once, and never changes.

    Parameters
    ----------
    links
        Each a `Link`, or its arguments, such as ``("A", "B")``.
    nodes
        By name. A node that only a link names never fails.
    terminals
        The nodes that an analysis asks about unless it is told others. All of them, if none are given.
    load_sharing
        For `availability`.
    name
        A title for its results.
    time_unit
        The unit of its rates and times: "ms", "s", "min", "h", "d", "w" or "y".

    Examples
    --------
    >>> ring = Network([("A", "B"), ("B", "C"), ("C", "A")]).with_defaults(link=0.9)
    >>> [link.name for link in ring.links]
    ['A-B', 'B-C', 'C-A']
    """

    links: Sequence[Link]
    nodes: Mapping[str, Node] = field(default_factory=dict)
    _: KW_ONLY
    terminals: Sequence[str] = ()
    load_sharing: LoadSharing | None = None
    name: str = ""
    time_unit: str = "h"

    def __post_init__(self) -> None:
        object.__setattr__(self, "time_unit", parse_time_unit(self.time_unit))
        if hasattr(self.links, "edges"):
            raise InputError("this is a networkx graph. Use Network.from_networkx(graph).")
        if not isinstance(self.nodes, Mapping) or not all(isinstance(node, Node) for node in self.nodes.values()):
            raise InputError("nodes must map each name to a Node, such as {'A': Node(failure={'rate': 1e-4})}.")
        nodes = {
            check_name(str(name), "a node"): self._checked(node, ("nodes", str(name)))
            for name, node in self.nodes.items()
        }
        if len(nodes) < len(self.nodes):
            raise InputError("two nodes have the same name as text. Rename one.")
        links = [self._checked(_as_link(link), ("links", index)) for index, link in enumerate(self.links)]
        perfect = Node()
        for link in links:
            for end in (link.source, link.target):
                if end not in nodes:
                    nodes[check_name(end, "a node")] = perfect
        if len(nodes) < 2:
            raise InputError("a network needs at least two nodes. Add a link between two.")
        object.__setattr__(self, "nodes", MappingProxyType(nodes))
        object.__setattr__(self, "links", _named(links, nodes))
        terminals = Field(self.terminals, Field(None), "terminals")
        object.__setattr__(self, "terminals", terminals.checked(self._find, self.terminals) if self.terminals else ())
        if not isinstance(self.load_sharing, LoadSharing | None):
            raise InputError("load_sharing must be a LoadSharing, such as LoadSharing(detour=2).")
        if self.load_sharing:
            object.__setattr__(self, "load_sharing", self._checked_sharing(self.load_sharing))

    def __reduce__(self) -> tuple[Any, ...]:
        return _restore, ({key: getattr(self, key) for key in self.__dataclass_fields__} | {"nodes": dict(self.nodes)},)

    def __repr__(self) -> str:
        return f"<Network{self.name and f' {self.name!r}'}: {len(self.nodes):,} nodes, {len(self.links):,} links>"

    def _checked(self, element: Element, path: KeyPath) -> Element:
        if element.load is not None and not isinstance(element.load, PeriodicLoad):
            raise InputError(f"a load must be a PeriodicLoad, but it is {quoted(element.load)}.", path=path)
        for key in ("failure", "repair"):
            law = getattr(element, key)
            if law is not None and not (isinstance(law, Law) and is_in_unit(law, self.time_unit)):
                place = Field(None, Field(None, Field(None, Field(None), path[0]), path[1]), key)
                changes: dict[str, Any] = {key: place.checked(as_law, law, self.time_unit)}
                element = changed(element, **changes)
        return element

    @cached_property
    def _elements(self) -> dict[str, Link | Node]:
        """The links and then the nodes, in the order in which engines number them."""
        return {link.name: link for link in self.links} | dict(self.nodes)

    def _element(self, name: str, path: KeyPath = ()) -> str:
        """The name of a link or a node, as the network spells it."""
        if (found := spelt_as_in(self._elements, name)) not in self._elements:
            message = f"no link or node is named {quoted(name)}. {suggestion(str(name), self._elements)}"
            raise InputError(message, path=path)
        return found

    def _checked_sharing(self, sharing: LoadSharing) -> LoadSharing:
        rows = []
        for index, (down, factor) in enumerate(sharing.table):
            path = ("load_sharing", "table", index)
            names = [self._element(name, path) for name in down]
            if isinstance(factor, dict):
                factor = {self._element(name, path): each for name, each in factor.items()}
            rows.append((names, factor))
        return LoadSharing(rows, sharing.detour)

    def _find(self, terminals: Iterable[object] | None) -> tuple[str, ...]:
        """The names of the terminals, each given by its name or its label."""
        if terminals is None:
            return tuple(self.terminals or self.nodes)
        if isinstance(terminals, str) or not isinstance(terminals, Iterable):
            raise InputError(f"terminals must be a list of two or more nodes, but it is {quoted(terminals)}.")
        given = list(map(str, terminals))
        found = tuple(dict.fromkeys(name if name in self.nodes else self._labelled(name) for name in given))
        if terminals is not self.nodes:
            self._warn_of_shadowed_labels(set(given))
        if len(found) < 2:
            raise InputError("connectivity needs at least two different terminals. Name another.")
        return found

    def _warn_of_shadowed_labels(self, terminals: set[str]) -> None:
        for name, node in self.nodes.items():
            if node.label != name and node.label in terminals and node.label in self.nodes:
                warn(
                    f"the terminal {quoted(node.label)} is taken as a node's id, but it is also the label of the node "
                    f"{quoted(name)}. If you mean that one, give its id."
                )

    def _labelled(self, label: str) -> str:
        if (name := spelt_as_in(self.nodes, label)) in self.nodes:
            return name
        names = [name for name, node in self.nodes.items() if label and composed(node.label) == composed(label)]
        if len(names) > 1:
            raise InputError(f"{len(names)} nodes have the label {quoted(label)}. {suggestion('', names)}")
        if not names:
            known = [*self.nodes, *(node.label for node in self.nodes.values() if node.label)]
            raise InputError(f"the terminal {quoted(label)} is not a node. {suggestion(label, known)}")
        return names[0]

    def with_laws(self, laws: Mapping[str, LawLike]) -> Network:
        """A copy in which the named links and nodes have these failure laws.

        Parameters
        ----------
        laws
            The new law of each, by its name.

        Returns
        -------
        Network
        """
        laws = {self._element(name): law for name, law in laws.items()}
        links = list(self.links)
        for index, link in enumerate(links):
            if link.name in laws:
                links[index] = self._checked(changed(link, failure=laws[link.name]), ("links", index))
        nodes = {
            name: self._checked(changed(node, failure=laws[name]), ("nodes", name)) if name in laws else node
            for name, node in self.nodes.items()
        }
        copy = changed(self, links=tuple(links), nodes=MappingProxyType(nodes))
        copy.__dict__.pop("_elements", None)
        return copy

    def with_defaults(self, *, link: LawLike = None, node: LawLike = None) -> Network:
        """A copy in which the links and nodes that had no failure law have these.

        Each is a law, or a number, which is the probability of **working**.

        Parameters
        ----------
        link
            For the links.
        node
            For the nodes.

        Returns
        -------
        Network
        """
        laws: dict[str, Law] = {}
        for kind, given in ((Link, link), (Node, node)):
            if given is not None:
                is_number = isinstance(given, Real | str)
                law = Probability.of_working(given) if is_number else as_law(given, self.time_unit)
                laws |= {name: law for name, old in self._elements.items() if isinstance(old, kind) and not old.failure}
        return self.with_laws(laws) if laws else self

    @classmethod
    def from_networkx(cls, graph: networkx.Graph[Any], *, time_unit: str | None = None) -> Network:
        """The network of a networkx graph of any class. The edges of a directed graph are one-way.

        Nodes are named by ``str``. Nodes and edges may have the attributes of a graph file, such as ``reliability``,
        or ``failure``, ``repair`` and ``load`` as for a `Link`.

        Parameters
        ----------
        graph
            The nodes and the links.
        time_unit
            Of its rates and times. The default is the graph's attribute `time_unit`, or else hours.

        Returns
        -------
        Network

        Examples
        --------
        >>> import networkx
        >>> Network.from_networkx(networkx.petersen_graph())
        <Network 'Petersen Graph': 10 nodes, 15 links>
        """
        if not hasattr(graph, "is_directed"):
            raise InputError(f"expected a networkx graph, but found {quoted(graph)}.")
        unit = parse_time_unit(time_unit or graph.graph.get("time_unit", "h"))
        nodes = [Entry((str(node),), data, path=("nodes", str(node))) for node, data in graph.nodes(data=True)]
        edges = [Entry((str(a), str(b)), data, path=("edges", f"{a}-{b}")) for a, b, data in graph.edges(data=True)]
        elements = elements_of(nodes, edges, directed=graph.is_directed(), time_unit=unit)
        return Network(*elements, name=str(graph.name), time_unit=unit)

    def to_networkx(self) -> networkx.MultiGraph[str]:
        """A MultiGraph, or if any link is one-way a MultiDiGraph, whose edges have `name` and `one_way`.

        Returns
        -------
        networkx.MultiGraph
        """
        import networkx

        def laws(element: Link | Node) -> dict[str, Any]:
            return {key: value for key in ("failure", "repair", "load") if (value := getattr(element, key))}

        kind = networkx.MultiDiGraph if any(link.one_way for link in self.links) else networkx.MultiGraph
        graph: networkx.MultiGraph[str] = kind(name=self.name, time_unit=self.time_unit)
        for name, node in self.nodes.items():
            graph.add_node(name, **laws(node), **({"label": node.label} if node.label else {}))
        for link in self.links:
            graph.add_edge(link.source, link.target, name=link.name, one_way=link.one_way, **laws(link))
        return graph


def _restore(fields: dict[str, Any]) -> Network:
    return Network(**fields)


def _as_link(link: Any) -> Link:
    if not isinstance(link, Link):
        if not isinstance(link, tuple | list) or len(link) not in (2, 3):
            raise InputError(f"a link is a Link or a pair of nodes, such as ('A', 'B'), but found {quoted(link)}.")
        return Link(str(link[0]), str(link[1]), *link[2:])
    if type(link.source) is type(link.target) is str:
        return link
    return changed(link, source=str(link.source), target=str(link.target))


def _named(links: list[Link], nodes: Mapping[str, Node]) -> tuple[Link, ...]:
    taken = set(nodes)
    for index, link in enumerate(links):
        if link.name:
            if link.name in taken:
                error = link._error(f"another link or a node is named {quoted(link.name)}. Rename one.")
                error.path = error.path if error.line else ("links", index)
                raise error
            taken.add(link.name if isinstance(link.name, str) else check_name(link.name, "a link"))
    counts: dict[str, int] = {}
    for index, link in enumerate(links):
        if not link.name:
            name = plain = f"{link.source}-{link.target}"
            while name in taken:
                counts[plain] = counts.get(plain, 1) + 1
                name = f"{plain}#{counts[plain]}"
            taken.add(name)
            links[index] = changed(link, name=name)
    return tuple(links)

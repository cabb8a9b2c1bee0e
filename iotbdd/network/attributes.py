"""What the attributes of a graph's nodes and edges mean, for networkx and for every graph file alike."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from iotbdd.core.errors import InputError, KeyPath, quoted, warn
from iotbdd.core.fields import Field, fold_key
from iotbdd.core.laws import Exponential, Law, Probability, as_law
from iotbdd.core.quantities import check_name, parse_time_unit
from iotbdd.network.model import Link, Network, Node
from iotbdd.network.periodic import PeriodicLoad

_FAILURE_KEYS = ("reliability", "unreliability", "failure_rate", "mttf", "failure")
_REPAIR_KEYS = ("repair_rate", "mttr", "repair")
LAW_ATTRIBUTES = (*_FAILURE_KEYS, *_REPAIR_KEYS)
_KNOWN = frozenset((*LAW_ATTRIBUTES, "load", "label", "name", "one_way"))
_MOST_KEYS_COMPARED = 200


class Entry(NamedTuple):
    """A node, with one id, or an edge, with two, as a graph gives it."""

    ids: tuple[str, ...]
    attributes: Mapping[Any, Any]
    line: int | None = None
    path: KeyPath = ()


def _law(key: str, value: Field, time_unit: str) -> Law:
    if key == "reliability":
        value.probability()
        return Probability.of_working(value.value)
    if key == "unreliability":
        return Probability(value.probability())
    if key.endswith("_rate"):
        return Exponential(value.non_negative())
    if key.startswith("mtt"):
        return value.checked(Exponential, 1 / value.duration(time_unit))
    return value.checked(as_law, value.value, time_unit)


def laws_of(given: Mapping[str, Field], time_unit: str) -> dict[str, Any]:
    """The `failure` and `repair` laws that these attributes give."""
    laws = {}
    for role, keys in (("failure", _FAILURE_KEYS), ("repair", _REPAIR_KEYS)):
        found = [key for key in keys if key in given]
        if len(found) > 1:
            raise given[found[1]].error(f"both {found[0]} and {found[1]} are given. Keep one.")
        if found:
            laws[role] = _law(found[0], given[found[0]], time_unit)
    return laws


def _known(attributes: Mapping[Any, Any]) -> dict[str, Field]:
    given: dict[str, Field] = {}
    root = Field(None)
    for typed, value in attributes.items():
        key = fold_key(str(typed))
        if key in _KNOWN and value is not None and not (isinstance(value, str) and not value.strip()):
            if key in given and key in LAW_ATTRIBUTES:
                raise InputError(f"{key} is given twice. Remove one.")
            given[key] = Field(value, root, key)
    return given


def _warn_of_misspelling(entries: Sequence[Entry]) -> None:
    import difflib

    keys = {key: None for entry in entries for key in entry.attributes}
    for typed in list(keys)[:_MOST_KEYS_COMPARED]:
        key = fold_key(str(typed))[:100]
        if key not in _KNOWN:
            near = difflib.get_close_matches(key, LAW_ATTRIBUTES, n=1, cutoff=0.8)
            near += [known for known in LAW_ATTRIBUTES if known in key]
            if near or key in ("p", "prob", "probability", "availability", "mtbf"):
                meant = near[0] if near else "mttf" if key == "mtbf" else "reliability"
                warn(f"{quoted(typed)} is not read. If it means {meant}, give it that name.")


def build_network(
    nodes: Sequence[Entry],
    edges: Sequence[Entry],
    *,
    directed: bool = False,
    name: str = "",
    time_unit: str = "h",
    file: str | None = None,
) -> Network:
    """The network of a graph. Other attributes than ours are ignored, since graphs carry many."""
    _warn_of_misspelling([*nodes, *edges])
    built: dict[str, Node] = {}
    links: list[dict[str, Any]] = []
    for entry in (*nodes, *edges):
        try:
            ids = [check_name(name, "a node") for name in entry.ids]
            given = _known(entry.attributes)
            parts = laws_of(given, time_unit)
            if "load" in given and isinstance(given["load"].value, PeriodicLoad):
                parts["load"] = given["load"].value
            texts = {key: given[key].value for key in ("label", "name") if key in given}
            texts = {key: text for key, text in texts.items() if isinstance(text, str)}
            if len(ids) == 2:
                parts["one_way"] = given["one_way"].flag() if "one_way" in given else directed
                parts |= {"name": texts.get("name", ""), "_place": (file, entry.line, entry.path)}
                links.append(parts | {"source": ids[0], "target": ids[1]})
            elif ids[0] in built:
                raise InputError(f"the node {quoted(ids[0])} is listed twice. Rename or remove one.")
            else:
                built[ids[0]] = Node(label=next(iter(texts.values()), ""), **parts)
        except InputError as error:
            error.line, error.path = entry.line, entry.path + error.path
            raise
    ends = {link[end]: None for link in links for end in ("source", "target")}
    if built and (unlisted := [end for end in ends if end not in built]):
        warn(f"links name {len(unlisted):,} nodes that are not listed, such as {quoted(unlisted[0])}. They were added.")
    listed = {(link["source"], link["target"]) for link in links if not link["one_way"]}
    if len(listed) > 2 and all((target, source) in listed for source, target in listed):
        warn(
            "every link is listed in both directions, so each pair has two links that fail independently. "
            "If they are one link, list it once."
        )
    # In a graph, a name is often a street or a cable that many edges share.
    uses = Counter([*(ends | built), *(link["name"] for link in links)])
    made = [Link(**(link if uses[link["name"]] == 1 else link | {"name": ""})) for link in links]
    return Network(made, built, name=name, time_unit=time_unit)


def from_graph(graph: Any, time_unit: str | None) -> Network:
    if not hasattr(graph, "is_directed"):
        raise InputError(f"expected a networkx graph, but found {quoted(graph)}.")
    return build_network(
        [Entry((str(node),), data, path=("nodes", str(node))) for node, data in graph.nodes(data=True)],
        [Entry((str(a), str(b)), data, path=("edges", f"{a}-{b}")) for a, b, data in graph.edges(data=True)],
        directed=graph.is_directed(),
        name=str(graph.name),
        time_unit=parse_time_unit(time_unit or graph.graph.get("time_unit", "h")),
    )

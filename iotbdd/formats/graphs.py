"""Graph files: GraphML, GML, node-link JSON and NetJSON."""

from __future__ import annotations

import html
import re
from collections import Counter
from typing import Any, NamedTuple

from iotbdd.core.errors import InputError, quoted, warn
from iotbdd.core.fields import Field, fold_key
from iotbdd.core.names import composed
from iotbdd.formats.xml import Element, parse_xml
from iotbdd.network.attributes import LAW_ATTRIBUTES, Entry

_GML_TOKEN = re.compile(r'#[^\n]*|"[^"]*"?|[\[\]]|[^\s\[\]"]+')
_GML_KEY = re.compile(r"[^\W\d][\w.-]*")


class Graph(NamedTuple):
    nodes: list[Entry]
    edges: list[Entry]
    directed: bool = False
    name: str = ""
    time_unit: str = ""


def _described(nodes: list[Entry], edges: list[Entry], directed: bool, attributes: dict[str, Any]) -> Graph:
    """The graph, with what its own attributes say of it."""
    texts = {fold_key(key): value.strip() for key, value in attributes.items() if isinstance(value, str)}
    return Graph(nodes, edges, directed, texts.get("name") or texts.get("label", ""), texts.get("time_unit", ""))


def parse_graphml(text: str, file: str) -> Graph:
    root = parse_xml(text, file)
    graphs = [child for child in root.children if child.tag == "graph"]
    if root.tag != "graphml" or len(graphs) != 1:
        raise root.error("expected one <graph> inside <graphml>. Export a single graph as GraphML.")
    keys = {key.require("id"): key for key in root.children if key.tag == "key"}
    names = {id_: key.get("attr.name") or id_ for id_, key in keys.items()}
    defaults = {
        kind: {
            names[id_]: default.text.strip()
            for id_, key in keys.items()
            for default in key.children
            if default.tag == "default" and (key.get("for") or "all").lower() in (kind, "all")
        }
        for kind in ("graph", "node", "edge")
    }

    def attributes(element: Element) -> dict[str, Any]:
        found = dict(defaults[element.tag])
        for data in element.children:
            if data.tag == "data":
                found[names.get(key := data.require("key"), key)] = data.text.strip()
                for drawn in data.walk() if data.children else ():
                    if drawn.tag == "nodelabel":  # as yEd writes it
                        found.setdefault("label", drawn.text.strip())
        return found

    nodes, edges = [], []
    for graph in graphs:
        directed = (graph.get("edgedefault") or "").strip().lower() == "directed"
        for element in graph.children:
            inner = [child for child in element.children if child.tag == "graph"]
            graphs += inner
            if element.tag == "node" and not inner:
                nodes.append(Entry((element.require("id"),), attributes(element), element.line))
            elif element.tag == "edge":
                given = {"one_way": element.get("directed") or directed} | attributes(element)
                edges.append(Entry((element.require("source"), element.require("target")), given, element.line))
            elif element.tag == "hyperedge":
                raise element.error("a <hyperedge> is not read. Replace it with a node and a link to each end.")
    return _described(nodes, edges, False, attributes(graphs[0]))


class _Block(NamedTuple):
    key: str
    line: int
    values: dict[str, Any]
    blocks: list[_Block]
    is_law: bool = False


def _gml_blocks(text: str) -> list[_Block]:
    stack, key, line, seen = [_Block("", 1, {}, [])], None, 1, 0
    for match in _GML_TOKEN.finditer(text):
        token, line, seen = match[0], line + text.count("\n", seen, match.start()), match.start()
        if token[0] == "#":
            continue
        if key is None and token == "]" and len(stack) > 1:
            stack.pop()
        elif key is None:
            if not _GML_KEY.fullmatch(token):
                raise InputError(
                    f"expected a key, but found {quoted(token)}. Check the quotes and brackets.", line=line
                )
            key = token.lower()
        elif key in stack[-1].values and (stack[-1].is_law or key in ("id", "source", "target", *LAW_ATTRIBUTES)):
            raise InputError(f"{key} is given twice. Remove one.", line=line)
        elif token == "[":
            block = _Block(key, line, {}, [], stack[-1].is_law or key in LAW_ATTRIBUTES)
            if block.is_law:
                stack[-1].values[key] = block.values
            elif len(stack) < 3:  # deeper ones only say how to draw
                stack[-1].blocks.append(block)
            stack.append(block)
            key = None
        elif token == "]" or token.count('"') == 1:
            raise InputError(f"the value of {quoted(key)} is missing or has no closing quote. Mend it.", line=line)
        else:
            stack[-1].values[key], key = html.unescape(token.strip('"')[:4000]), None
    if key is not None or len(stack) > 1:
        raise InputError("the file ends before this is closed. Add the missing ']'.", line=stack[-1].line)
    return stack[0].blocks


def parse_gml(text: str, file: str) -> Graph:
    graphs = [block for block in _gml_blocks(text) if block.key == "graph"]
    if len(graphs) != 1:
        raise InputError("expected one 'graph [ … ]'. Export a single graph as GML.")
    entries: dict[str, list[Entry]] = {"node": [], "edge": []}
    for block in graphs[0].blocks:
        if block.key in entries:
            keys = ("id",) if block.key == "node" else ("source", "target")
            for key in keys:
                if key not in block.values:
                    raise InputError(f"this {block.key} has no {key}. Add it.", line=block.line)
            entries[block.key].append(Entry(tuple(block.values[key] for key in keys), block.values, block.line))
    directed = Field(graphs[0].values.get("directed", "0"), Field(None), "directed")
    nodes, edges = _named_by_labels(entries["node"], entries["edge"], file)
    return _described(nodes, edges, directed.whole_number() > 0, graphs[0].values)


def _named_by_labels(nodes: list[Entry], edges: list[Entry], file: str) -> tuple[list[Entry], list[Entry]]:
    """networkx numbers the nodes from 0, and writes their real names as labels.

    The labels replace the ids only where the two would be confused, since other programs' files look the same.
    """
    labels = {node.ids[0]: node.attributes.get("label", "") for node in nodes}
    is_from_networkx = (
        list(labels) == [str(place) for place in range(len(nodes))]
        and len(set(labels.values()) - {""}) == len(nodes)
        and all(end in labels for edge in edges for end in edge.ids)
    )
    is_confusing = any(label != id_ and label in labels for id_, label in labels.items())
    is_spelt_twice = len(set(map(composed, labels.values()))) < len(nodes)
    if not (is_from_networkx and (is_confusing or is_spelt_twice)):
        return nodes, edges
    warn(f"{file}: the nodes are named by their labels, as networkx writes them, and not by their ids.")
    return (
        [Entry((labels[node.ids[0]],), {**node.attributes, "label": None}, node.line) for node in nodes],
        [edge._replace(ids=tuple(labels[end] for end in edge.ids)) for edge in edges],
    )


def _fields(mapping: Field) -> dict[str, Field]:
    return {fold_key(key): field for key, field in mapping.entries()}


def _id(field: Field) -> str:
    if field.is_list:  # a tuple, such as a place in a grid
        return f"({', '.join(part.text() for part in field.elements())})"
    return field.text()


def _entry(item: Field, keys: tuple[str, ...], index: int | None = None) -> Entry:
    given = _fields(item)
    if "ieeeaddr" in given:
        raise item.error("this is a Zigbee map. Turn it into a system file with 'iotbdd import'.")
    attributes = {key: field.value for key, field in given.items()}
    if "properties" in given and given["properties"].is_mapping:
        attributes |= given["properties"].value
    if index is not None and "id" not in given:  # links then name nodes by their place in the list
        return Entry((str(index),), attributes, path=item.path)
    for key in keys:
        if key not in given:
            raise item.error(f"the key {quoted(key)} is missing. Add it.")
    return Entry(tuple(_id(given[key]) for key in keys), attributes, path=item.path)


def is_node_link(root: Field) -> bool:
    """Whether a document is a graph that a program exported, whose unknown keys are no mistakes."""
    top = _fields(root)
    if top.keys() & {"directed", "multigraph", "type"} or ("graph" in top and top["graph"].is_mapping):
        return True
    listed = "nodes" in top and top["nodes"].is_list and any(item.is_mapping for item in top["nodes"].elements())
    return listed and not top.keys() & {"defaults", "load_sharing", "terminals", "time_unit"}


def read_node_link(root: Field) -> Graph:
    top = _fields(root)
    if ("links" in top) == ("edges" in top):
        raise root.error("a graph lists its links under either 'links' or 'edges'. Give exactly one.")
    listed = top["nodes"].elements() if "nodes" in top else []
    nodes = [_entry(item, ("id",), index) for index, item in enumerate(listed)]
    edges = [_entry(item, ("source", "target")) for item in top["links" if "links" in top else "edges"].elements()]
    directed = "directed" in top and top["directed"].flag()
    if "type" in top and str(top["type"].value).lower() == "networkgraph" and not directed:
        edges = _without_echoes(edges)
    about = top["graph"] if "graph" in top and top["graph"].is_mapping else root
    unit = {"time_unit": top["time_unit"].value} if "time_unit" in top else {}
    return _described(nodes, edges, directed, unit | about.value)


def _without_echoes(edges: list[Entry]) -> list[Entry]:
    """Routing daemons report one radio link from both of its ends."""
    unanswered: Counter[tuple[str, ...]] = Counter()
    kept = []
    for edge in edges:
        if unanswered[edge.ids[::-1]]:
            unanswered[edge.ids[::-1]] -= 1
        else:
            unanswered[edge.ids] += 1
            kept.append(edge)
    if len(kept) < len(edges):
        warn(f"{len(edges) - len(kept):,} links are listed in both directions. Each counts once, as first listed.")
    return kept

"""The network file, read and written, and the way in to every graph format."""

from __future__ import annotations

import os
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

from iotbdd.core.errors import InputError, suggestion
from iotbdd.core.fields import Field, fold_key
from iotbdd.core.keys import FORMAT_VERSION
from iotbdd.core.laws import Law, Probability
from iotbdd.core.names import Spellings, warn_of_lookalikes
from iotbdd.core.quantities import HOURS_IN, parse_time_unit
from iotbdd.formats import graphs
from iotbdd.formats.document import check_version, dump_document, parse_document
from iotbdd.formats.edge_list import parse_edge_list
from iotbdd.formats.text import FilePath, in_file, read_text
from iotbdd.network.attributes import elements_of, laws_of
from iotbdd.network.elements import Link, Node
from iotbdd.network.keys import DEFAULTS, LAWS, LINK, LOAD, LOAD_SHARING, NETWORK, NODE, SHARING_ROW
from iotbdd.network.model import LoadSharing, Network, changed
from iotbdd.network.periodic import PeriodicLoad

_BY_SUFFIX = {".graphml": "graphml", ".xml": "graphml", ".gml": "gml", ".csv": "csv", ".tsv": "csv"}
_BY_SUFFIX |= dict.fromkeys((".yaml", ".yml", ".json"), "document")
_BY_CONTENT = {
    "graphml": r"\A\s*<",
    "gml": r"\bgraph\s*\[",
    "document": r"\A\s*\{|^(links|edges|nodes|graph)[ \t]*:",
    "csv": "",
}


def read_network(path: FilePath, encoding: str | None = None) -> Network:
    """The network of a network file, or of a graph in GraphML, GML, CSV, node-link JSON or NetJSON."""
    network = _read(file := os.fspath(path), encoding, "h", graph_only=False)
    warn_of_lookalikes(network.nodes, file)
    warn_of_lookalikes((node.label for node in network.nodes.values() if node.label), file)
    return network


def _read(file: str, encoding: str | None, time_unit: str, graph_only: bool) -> Network:
    """`time_unit` is that of a graph that states none."""
    text = read_text(file, encoding)
    kind = _BY_SUFFIX.get(Path(file).suffix.lower()) or next(
        kind for kind, sign in _BY_CONTENT.items() if re.search(sign, text[:100_000], re.MULTILINE | re.IGNORECASE)
    )

    def built(graph: graphs.Graph) -> Network:
        nodes, edges, directed, name, stated = graph
        unit = parse_time_unit(stated or time_unit)
        elements = elements_of(nodes, edges, directed=directed, time_unit=unit, file=file)
        return Network(*elements, name=name, time_unit=unit)

    with in_file(file):
        if kind == "graphml":
            return built(graphs.parse_graphml(text, file))
        if kind != "document":
            return built(graphs.parse_gml(text, file) if kind == "gml" else graphs.Graph([], parse_edge_list(text)))
        with parse_document(text, file).locating() as root:
            keys = set(map(fold_key, root.value)) if root.is_mapping else set()
            if {"toplevel", "nodes"} <= keys:
                raise InputError("this is a fault tree in Storm's JSON, which is not read. Give it in Galileo (.dft).")
            if {"devices", "works_if"} & keys:
                raise InputError("this is a system file, not a network. Use 'iotbdd analyze'.")
            if graphs.is_node_link(root):
                return built(graphs.read_node_link(root))
            if graph_only:
                raise InputError("this is not a graph. Name a GraphML, GML, CSV, node-link or NetJSON file.")
            return _Reader(root, file, encoding).network()


class _Reader:
    def __init__(self, root: Field, file: str, encoding: str | None) -> None:
        self.top = top = root.record(NETWORK)
        check_version(top.get("version"))
        if sum(key in top for key in ("links", "edges", "graph")) != 1:
            raise root.error("a network has either a list of 'links', or the name of a 'graph' file. Give exactly one.")
        self.file, self.encoding = file, encoding
        self.unit = top["time_unit"].checked(parse_time_unit, top["time_unit"].text()) if "time_unit" in top else "h"
        self.loads: dict[tuple[Any, ...], PeriodicLoad] = {}
        given = top["defaults"].record(DEFAULTS) if "defaults" in top else {}
        self.defaults = {kind: given[kind].record(LAWS) if kind in given else {} for kind in ("link", "node")}
        self.default_laws = {kind: laws_of(fields, self.unit) for kind, fields in self.defaults.items()}

    def network(self) -> Network:
        top, links, nodes = self.top, [], {}
        name = top["name"].text() if "name" in top else ""
        if "graph" in top:
            graph = _read(self._beside(top["graph"]), self.encoding, self.unit, graph_only=True)
            factor = HOURS_IN[graph.time_unit] / HOURS_IN[self.unit]
            links = [self._filled(_stretched(link, factor), "link") for link in graph.links]
            nodes, name = {key: _stretched(node, factor) for key, node in graph.nodes.items()}, name or graph.name
        else:
            links = [self._link(item) for item in top["links" if "links" in top else "edges"].elements()]
        ends = dict.fromkeys([*nodes, *(end for link in links for end in (link.source, link.target))])
        listed = {}
        if "nodes" in top:
            empty = ((item.text(), Field(None, item.parent, item.key)) for item in top["nodes"].elements())
            spell = Spellings(ends)
            for typed, entry in empty if top["nodes"].is_list else top["nodes"].entries():
                node = spell(typed)
                given, old = entry.record(NODE), nodes.get(node, Node())
                if node not in ends and given:
                    raise entry.error(f"no link reaches this node. {suggestion(node, ends)}")
                label = given["label"].text() if "label" in given else old.label
                listed[node] = changed(old, label=label, **self._laws(given, "node"))
        nodes = dict.fromkeys([*nodes, *listed, *ends], Node()) | nodes | listed
        return Network(
            links,
            {node: self._filled(element, "node") for node, element in nodes.items()},
            terminals=[item.text() for item in top["terminals"].elements()] if "terminals" in top else (),
            load_sharing=_load_sharing(top["load_sharing"]) if "load_sharing" in top else None,
            name=name,
            time_unit=self.unit,
        )

    def _beside(self, named: Field) -> str:
        folder = os.path.dirname(self.file)
        path = os.path.join(folder, named.text().replace("\\", "/"))
        if "\0" in path or not Path(os.path.realpath(path)).is_relative_to(os.path.realpath(folder)):
            raise named.error("the graph must lie in this file's folder, or below it. Move it there.")
        return path

    def _link(self, item: Field) -> Link:
        place = (self.file, None, item.path)
        if item.is_list and len(ends := item.elements()) == 2:
            return self._filled(Link(ends[0].text(), ends[1].text(), _place=place), "link")
        if not item.is_mapping:
            raise item.error("a link is [A, B], or {source: A, target: B, reliability: 0.9}. Write one of these.")
        given = item.record(LINK)
        name, one_way = given["name"].text() if "name" in given else "", "one_way" in given and given["one_way"].flag()
        laws = self._laws(given, "link")
        link = Link(given["source"].text(), given["target"].text(), name=name, one_way=one_way, _place=place, **laws)
        return self._filled(link, "link")

    def _laws(self, given: dict[str, Field], kind: str) -> dict[str, Any]:
        return laws_of(given, self.unit) | ({"load": self._load(given["load"], kind)} if "load" in given else {})

    def _filled(self, element: Any, kind: str) -> Any:
        """The element, with the defaults for what it lacks."""
        laws = {role: law for role, law in self.default_laws[kind].items() if getattr(element, role) is None}
        if element.load is None and "load" in self.defaults[kind]:
            laws["load"] = self._load(self.defaults[kind]["load"], kind)
        return changed(element, **laws) if laws else element

    def _load(self, spec: Field, kind: str) -> PeriodicLoad:
        """An element may give only the keys in which it differs from the default load."""
        default = self.defaults[kind].get("load")
        given = (default.record(LOAD) if default else {}) | spec.record(LOAD)
        spelling = tuple((key, id(field.value)) for key, field in given.items())
        if spelling not in self.loads:
            for key in LOAD.keys:
                if key not in given and key != "p0":
                    raise spec.error(f"the key '{key}' is missing. Add it.")
            values = {key: field.value for key, field in given.items()}
            values["period"] = given["period"].duration(self.unit)
            values["times"] = [time.time(self.unit) for time in given["times"].elements()]
            self.loads[spelling] = spec.checked(PeriodicLoad, **values)
        return self.loads[spelling]


def _stretched(element: Any, factor: float) -> Any:
    """The link or node, with its laws in a time unit that is `factor` times shorter."""

    def converted(law: Any) -> Law:
        if hasattr(law, "rate"):
            return replace(law, rate=law.rate / factor)
        return replace(
            law, **{key: getattr(law, key) * factor for key in ("scale", "median", "time") if hasattr(law, key)}
        )

    if factor == 1:
        return element
    laws = {"failure": element.failure, "repair": element.repair}
    return changed(element, **{role: converted(law) for role, law in laws.items() if law and not law._is_constant})


def _load_sharing(spec: Field) -> LoadSharing:
    given = spec.record(LOAD_SHARING)
    rows = [row.record(SHARING_ROW) for row in given["table"].elements()] if "table" in given else []
    table = [([item.text() for item in row["down"].elements()], row["factor"].value) for row in rows]
    return spec.checked(LoadSharing, table, given["detour"].value if "detour" in given else 1.0)


def _laws_data(element: Link | Node) -> dict[str, Any]:
    data = {role: law._spec() for role in ("failure", "repair", "load") if (law := getattr(element, role))}
    if isinstance(law := element.failure, Probability) and Probability.of_working(law._working) == law:
        del data["failure"]
        return {"reliability": law._working} | data
    return data


def write_network(network: Network, as_json: bool = False) -> str:
    top = {"name": network.name, "time_unit": network.time_unit, "terminals": list(network.terminals)}
    data: dict[str, Any] = {"version": FORMAT_VERSION} | {key: value for key, value in top.items() if value}
    data["nodes"] = {
        name: ({"label": node.label} if node.label else {}) | _laws_data(node) for name, node in network.nodes.items()
    }
    data["links"] = [
        {"source": link.source, "target": link.target}
        | ({} if link.name == f"{link.source}-{link.target}" else {"name": link.name})
        | ({"one_way": True} if link.one_way else {})
        | _laws_data(link)
        for link in network.links
    ]
    if sharing := network.load_sharing:
        table = [{"down": list(down), "factor": factor} for down, factor in sharing.table]
        data["load_sharing"] = {"table": table, "detour": sharing.detour}
    return dump_document(data, as_json=as_json)

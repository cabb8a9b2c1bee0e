"""What the attributes of a graph's nodes and edges mean, for networkx and for every graph file alike."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from iotbdd.core.errors import InputError, KeyPath, quoted, warn
from iotbdd.core.fields import Field, fold_key
from iotbdd.core.laws import Exponential, Law, Probability, as_law
from iotbdd.core.names import Spellings
from iotbdd.core.quantities import check_name
from iotbdd.network.elements import Link, Node
from iotbdd.network.periodic import PeriodicLoad

_FAILURE_KEYS = ("reliability", "unreliability", "failure_rate", "mttf", "failure")
_REPAIR_KEYS = ("repair_rate", "mttr", "repair")
LAW_ATTRIBUTES = (*_FAILURE_KEYS, *_REPAIR_KEYS)
_KNOWN = frozenset((*LAW_ATTRIBUTES, "load", "label", "name", "one_way"))
_MOST_KEYS_COMPARED = 200
_PROBABILITY_KEY = re.compile(
    r"^(p|q|per)$|(^|[\W_])(pdr|prr|psr|plr|prob|probability|availability|uptime|loss|success|delivery)($|[\W_])"
)
_FRACTION = re.compile(r"0?[.,]\d*[1-9]\d*|\d([.,]\d*)?e-\d+|\d{1,2}([.,]\d+)? ?%", re.IGNORECASE)
_ZERO_OR_ONE = re.compile(r"[01]([.,]0*)?|100([.,]0*)? ?%")
# Places and lengths are often below 1, and NetJSON's cost is never a probability.
_MEASURE_KEY = re.compile(r"^[xyzrgb]$|^(lat|lon|lng|pos)|cost|dist|length|width|height|size|delay|path_?loss|db")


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


def _holds_probabilities(entries: Sequence[Entry], key: Any) -> bool:
    has_fraction = False
    for entry in entries:
        value = entry.attributes.get(key)
        text = str(value).strip() if isinstance(value, str | int | float) else ""
        if _FRACTION.fullmatch(text):
            has_fraction = True
        elif text and not _ZERO_OR_ONE.fullmatch(text):
            return False
    return has_fraction


def _warn_of_unread(entries: Sequence[Entry]) -> None:
    import difflib

    keys = {key: None for entry in entries for key in entry.attributes}
    for typed in list(keys)[:_MOST_KEYS_COMPARED]:
        key = fold_key(str(typed))[:100]
        if key in _KNOWN:
            continue
        near = difflib.get_close_matches(key, LAW_ATTRIBUTES, n=1, cutoff=0.8)
        near += [known for known in LAW_ATTRIBUTES if known in key]
        if near or key == "mtbf":
            warn(f"{quoted(typed)} is not read. If it means {near[0] if near else 'mttf'}, give it that name.")
        elif key == "time_unit":
            warn(f"{quoted(typed)} is not read on a node or a link. Give it for the whole graph, or write times as 5y.")
        elif not _MEASURE_KEY.search(key) and (_PROBABILITY_KEY.search(key) or _holds_probabilities(entries, typed)):
            warn(
                f"{quoted(typed)} looks like a probability, but is not read. "
                "If it means reliability or unreliability, give it that name."
            )


def _is_true(value: Field) -> bool:
    """GML has no truth values, so networkx writes them as 0 and 1."""
    return value.text() == "1" if value.text() in ("0", "1") else value.flag()


def elements_of(
    nodes: Sequence[Entry], edges: Sequence[Entry], *, directed: bool, time_unit: str, file: str | None = None
) -> tuple[list[Link], dict[str, Node]]:
    """The links and the nodes of a graph. Other attributes than ours are ignored, since graphs carry many."""
    _warn_of_unread([*nodes, *edges])
    spell, bare = Spellings(), Node()
    seen: set[tuple[str, ...]] = set()
    built: dict[str, Node] = {}
    links: list[dict[str, Any]] = []
    for entry in (*nodes, *edges):
        try:
            ids = [spell(check_name(name, "a node")) for name in entry.ids]
            given = _known(entry.attributes)
            parts = laws_of(given, time_unit)
            if "load" in given and isinstance(given["load"].value, PeriodicLoad):
                parts["load"] = given["load"].value
            texts = {key: given[key].value for key in ("label", "name") if key in given}
            texts = {key: text for key, text in texts.items() if isinstance(text, str)}
            if len(ids) == 2:
                parts["one_way"] = _is_true(given["one_way"]) if "one_way" in given else directed
                parts |= {"name": spell(texts.get("name", "")), "_place": (file, entry.line, entry.path)}
                links.append(parts | {"source": ids[0], "target": ids[1]})
                continue
            node = Node(label=spell(next(iter(texts.values()), "")), **parts)
            old = built.get(ids[0], bare)
            # A program that tells normal forms apart lists the node once for each.
            if entry.ids in seen or (bare not in (old, node) and old != node):
                raise InputError(f"the node {quoted(ids[0])} is listed twice. Rename or remove one.")
            seen.add(entry.ids)
            built[ids[0]] = node if old == bare else old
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
    return made, built

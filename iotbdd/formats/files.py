"""Tells which kind of model a file holds, and hands it to that format's reader or writer."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from iotbdd.core.errors import InputError
from iotbdd.core.options import option
from iotbdd.formats.text import FilePath, in_file, read_text, write_file

_GRAPH_SUFFIXES = (".graphml", ".gml", ".csv", ".tsv")
_NETWORK_KEYS = {"links", "edges", "nodes", "graph"}
_LOG_SUFFIXES = (".ndjson", ".jsonl", ".gz")
_EXPORT_KEYS = {"payload", "result", "data"}
_DOCUMENT_SUFFIXES = (".yaml", ".yml", ".json")
_SUFFIXES = {".xml": "openpsa", ".opsa": "openpsa", ".dft": "galileo"} | dict.fromkeys(_DOCUMENT_SUFFIXES, "document")


def _format_of(path: FilePath, encoding: str | None) -> str:
    suffix = Path(path).suffix.lower()
    if suffix in _GRAPH_SUFFIXES:
        return "graph"
    if suffix in _SUFFIXES or suffix in _LOG_SUFFIXES or not Path(path).is_file():  # a pipe can be read only once
        return _SUFFIXES.get(suffix, "document")
    text = read_text(path, encoding).lstrip()
    if text.startswith("<"):
        return "graph" if "<graphml" in text[:2000] else "openpsa"
    return "galileo" if any(line.lower().startswith("toplevel") for line in text.splitlines()) else "document"


def load(path: FilePath, *more: FilePath, top: str | None = None, encoding: str | None = None) -> Any:
    """Read a model from a file.

    Parameters
    ----------
    path
        A system, network or Markov file in YAML or JSON; a fault tree in Open-PSA (``.xml``) or Galileo (``.dft``);
        or a graph in GraphML, GML or CSV.
    more
        The further files of an Open-PSA model that is split over several.
    top
        The gate of a fault tree to take as its top.
    encoding
        The encoding of every file that has no byte-order mark, such as ``"cp1251"``. UTF-8 and UTF-16 need none.

    Returns
    -------
    System, FaultTree, DynamicFaultTree, Network, or a Markov model.
    """
    kind = _format_of(path, encoding)
    if kind == "openpsa":
        from iotbdd.formats.openpsa import read_openpsa

        return read_openpsa([path, *more], top=top, encoding=encoding)
    with in_file(path):
        if more:
            raise InputError("only an Open-PSA model can be split over several files. Give one file.")
        if kind == "galileo":
            from iotbdd.formats.galileo import read_galileo

            return read_galileo(path, top=top, encoding=encoding)
        if top is not None:
            raise InputError(
                f"{option('top')} chooses a gate of an Open-PSA or Galileo fault tree. Leave it out for this file."
            )
        return _load_network(path, encoding) if kind == "graph" else _load_document(path, encoding)


def load_tops(paths: Sequence[FilePath], encoding: str | None = None) -> Mapping[str, Callable[[], Any]]:
    """For each top of a fault tree's files, what makes its tree. The files are read once."""
    kind = _format_of(paths[0], encoding)
    if kind == "openpsa":
        from iotbdd.formats.openpsa import read_openpsa_tops

        return read_openpsa_tops(paths, encoding)
    with in_file(paths[0]):
        if kind != "galileo" or len(paths) > 1:
            raise InputError("only Open-PSA files, or one Galileo file, have tops. Analyse this model by itself.")
        from iotbdd.formats.galileo import read_galileo_tops

        return read_galileo_tops(paths[0], encoding)


def _load_network(path: FilePath, encoding: str | None) -> Any:
    from iotbdd.formats.network_file import read_network

    return read_network(path, encoding)


def _load_document(path: FilePath, encoding: str | None) -> Any:
    from iotbdd.formats.document import read_document
    from iotbdd.formats.system_file import read_system

    document = None if Path(path).suffix.lower() in _LOG_SUFFIXES else read_document(path, encoding)
    if (
        document is None
        or not document.root.is_mapping
        or (document.keys & _EXPORT_KEYS and "devices" not in document.keys)
    ):
        raise InputError("this is not a model file. Convert an export with 'iotbdd import', or see 'iotbdd example'.")
    if not document.keys & {"devices", "works_if"}:
        from iotbdd.formats.markov_file import MARKOV_KEYS, read_markov

        if document.keys & _NETWORK_KEYS:
            return _load_network(path, encoding)
        if document.keys & set(MARKOV_KEYS):
            return read_markov(document)
    return read_system(document)


def save(model: Any, path: FilePath, *, overwrite: bool = False) -> None:
    """Write a model, in the format that the file's suffix names.

    ``.yaml`` and ``.json`` hold a system, a network or a Markov model; ``.xml`` a fault tree in Open-PSA; and ``.dft``
    a fault tree or a system in Galileo. What a format cannot say is refused. A failed write leaves no part of a file.

    Parameters
    ----------
    model
        What to write.
    path
        The file to write.
    overwrite
        Whether to replace a file that exists.
    """
    with in_file(path):
        write_file(path, _text_of(model, Path(path).suffix.lower()), overwrite=overwrite)


def _text_of(model: Any, suffix: str) -> str:
    from iotbdd.competing.system import System
    from iotbdd.dynamic.tree import DynamicFaultTree
    from iotbdd.faulttree.tree import FaultTree

    kind = _SUFFIXES.get(suffix)
    if isinstance(model, DynamicFaultTree) and kind != "galileo":
        raise InputError("only Galileo can hold a dynamic fault tree. End the name in .dft.")
    if kind == "galileo" and isinstance(model, System | FaultTree | DynamicFaultTree):
        from iotbdd.formats.galileo_writer import write_galileo

        return write_galileo(model)
    if isinstance(model, FaultTree):
        from iotbdd.formats.openpsa_writer import write_openpsa

        if kind != "openpsa":
            raise InputError("a fault tree is written as Open-PSA or Galileo. End the name in .xml or .dft.")
        return write_openpsa(model)
    if kind != "document":
        also = " (or .dft for Galileo)" if isinstance(model, System) else ""
        raise InputError(f"this format cannot hold a {type(model).__name__}. End the name in .yaml or .json{also}.")
    if isinstance(model, System):
        from iotbdd.formats.system_file import write_system

        return write_system(model, as_json=suffix == ".json")
    from iotbdd.formats.markov_file import write_markov
    from iotbdd.formats.network_file import write_network
    from iotbdd.network.model import Network

    if isinstance(model, Network):
        return write_network(model, as_json=suffix == ".json")
    return write_markov(model, as_json=suffix == ".json")

"""When two spellings are one name, and when they only look like one."""

from __future__ import annotations

from collections.abc import Collection, Container, Iterable, Mapping
from typing import TypeVar
from unicodedata import normalize

from iotbdd.core.errors import InputError, quoted, suggestion, warn

T = TypeVar("T")

_MOST_PAIRS_SHOWN = 5  # enough to see the pattern, in a warning that can still be read


def composed(name: str) -> str:
    """The form in which names are compared. An accent may be typed as one character and saved as two."""
    return normalize("NFC", name)


class Spellings:
    """Gives each name the Unicode normal form in which it was first seen."""

    def __init__(self, names: Iterable[str] = ()) -> None:
        self._first = {composed(name): name for name in names}

    def __call__(self, name: str) -> str:
        return self._first.setdefault(composed(name), name)


def spelt_as_in(known: Collection[str], name: str) -> str:
    """The name in the normal form that a model has it in, or unchanged if the model lacks it."""
    return name if name in known or not isinstance(name, str) else Spellings(known)(name)


def known_name(known: Collection[str], name: str, what: str) -> str:
    """The name as the model spells it, or an error that suggests one."""
    if (found := spelt_as_in(known, name)) not in known:
        raise InputError(f"unknown {what} {quoted(name)}. {suggestion(str(name), known)}")
    return found


def by_known_names(known: Collection[str], given: Mapping[str, T], what: str) -> dict[str, T]:
    return {known_name(known, name, what): value for name, value in given.items()}


def warn_of_lookalikes(names: Iterable[str], file: str) -> None:
    first: dict[str, str] = {}
    pairs = []
    for name in dict.fromkeys(names):
        plain = normalize("NFKC", name).casefold()  # which also makes full-width letters plain
        other = first.setdefault("".join(plain.split()).removesuffix("."), name)
        if other != name and composed(other) != composed(name):
            pairs.append((other, name))
    if pairs:
        shown = "; ".join(f"{quoted(one)} and {quoted(other)}" for one, other in pairs[:_MOST_PAIRS_SHOWN])
        more = f"; and {len(pairs) - _MOST_PAIRS_SHOWN:,} more pairs" if len(pairs) > _MOST_PAIRS_SHOWN else ""
        warn(
            f"{file}: these names differ only in case, width, spacing or a last full stop, and count as two: "
            f"{shown}{more}. If they are one, spell them alike."
        )


def fresh(stem: str, *taken: Container[str]) -> str:
    """The name, or a numbered form of it, that is not taken."""
    name = stem = stem[-900:]  # a name may have 1,000 characters, with its number
    copies = 1
    while any(name in names for names in taken):
        copies += 1
        name = f"{stem}_{copies}"
    return name

"""The package's exceptions, its warning, and the wording that they share."""

from __future__ import annotations

import warnings
from collections.abc import Iterable

KeyPath = tuple[str | int, ...]

_LONGEST_QUOTE = 80
_MOST_LISTED = 12
_MOST_COMPARED = 20_000


class IotbddError(Exception):
    """The base of every error that iotbdd raises on purpose.

    Attributes
    ----------
    message
        What is wrong, and how to fix it.
    file, line
        The place, where the model came from a file.
    path
        The keys that lead to the faulty value, such as ``("devices", "S1", "via")``.
    """

    def __init__(self, message: str, *, file: str | None = None, line: int | None = None, path: KeyPath = ()) -> None:
        super().__init__(message)
        self.message = message
        self.file = file
        self.line = line
        self.path = path

    def __str__(self) -> str:
        place = ", ".join(part for part in (self.file, self.line and f"line {self.line}") if part)
        keys = [str(key + 1) if isinstance(key, int) else _shortened(key) for key in self.path]
        if len(keys) > 8:
            keys[4:-3] = ["…"]
        return ": ".join(part for part in (place, " > ".join(keys), self.message) if part)


class InputError(IotbddError, ValueError):
    """A model, a file or an argument is wrong. The command exits with status 2."""


class LimitError(IotbddError):
    """A valid model is beyond a stated limit, or beyond the method asked for. The command exits with status 3."""


class IotbddWarning(UserWarning):
    """The result stands, but the user should know something about it."""


def warn(message: str) -> None:
    warnings.warn(message, IotbddWarning, stacklevel=3)


def _shortened(text: str) -> str:
    return text if len(text) <= _LONGEST_QUOTE else text[:_LONGEST_QUOTE] + "…"


def quoted(value: object) -> str:
    """A user's value, fit for a one-line message."""
    if isinstance(value, dict | list | tuple):
        return "a mapping" if isinstance(value, dict) else "a list"
    return repr(_shortened(value)) if isinstance(value, str) else _shortened(repr(value))


def suggestion(wrong: str, known: Iterable[str]) -> str:
    """The sentence that ends a message about an unknown name: the nearest right one, or the choices."""
    import difflib

    names = list(known)
    by_folded = {name.casefold(): name for name in names[:_MOST_COMPARED]}
    if near := difflib.get_close_matches(wrong.casefold()[:200], by_folded, n=1, cutoff=0.5):
        return f"Did you mean {quoted(by_folded[near[0]])}?"
    if not names:
        return "None is defined."
    listed = ", ".join(_shortened(name) for name in names[:_MOST_LISTED])
    return f"Use one of: {listed}{', …' if len(names) > _MOST_LISTED else '.'}"


def check_choice(value: str, choices: Iterable[str], what: str) -> str:
    known = list(choices)
    if value not in known:
        raise InputError(f"unknown {what} {quoted(value)}. {suggestion(str(value), known)}")
    return value

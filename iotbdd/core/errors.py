"""The package's exceptions, its warning, and the wording that they share."""

from __future__ import annotations

import re
import unicodedata
import warnings
from collections.abc import Iterable

KeyPath = tuple[str | int, ...]

_LONGEST_QUOTE = 80
_MOST_LISTED = 12
_MOST_COMPARED = 20_000
_SHORT_WORD = 4  # in words this short, one other letter makes another word: mttr and mttf, nand and pand
_SERIAL = r"\d+|(?<=[\W_])[^\W_]$"  # what tells pump 1 from pump 2, and pump A from pump B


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
    """A model, a file or an argument is wrong. The command exits with status 2.

    Parameters
    ----------
    message
        What is wrong, and how to mend it.
    file, line
        Where it is, as far as that is known.
    path
        The keys that lead to it within the model.
    """


class LimitError(IotbddError):
    """A valid model is beyond a stated limit, or beyond the method asked for. The command exits with status 3.

    Parameters
    ----------
    message
        What is wrong, and how to mend it.
    file, line
        Where it is, as far as that is known.
    path
        The keys that lead to it within the model.
    """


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


def _letters(text: str) -> str:
    """The text without its case, accents and separators."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFD", text.casefold()))


def _is_slip(typed: str, right: str) -> bool:
    """Whether one letter was swapped with the next, added, dropped or mistyped."""
    shortest = min(len(typed), len(right))
    same = next((at for at in range(shortest) if typed[at] != right[at]), shortest)
    one, other = typed[same:], right[same:]
    if one[:2] == other[1::-1] and one[2:] == other[2:]:
        return True
    is_long = max(len(typed), len(right)) > _SHORT_WORD
    if len(one) == len(other):
        return is_long and one[1:] == other[1:]
    return (is_long or same > 0) and (one[1:] == other or one == other[1:])


def _meant(wrong: str, names: list[str]) -> str | None:
    """The one name of which this is a slip of typing. A name that is merely similar may mean something else."""
    typed, serial = _letters(wrong), re.findall(_SERIAL, wrong.casefold())
    letters = {name: _letters(name) for name in names[:_MOST_COMPARED]} if typed else {}
    near = [name for name, right in letters.items() if right == typed] or [
        name
        for name, right in letters.items()
        if _is_slip(typed, right) and re.findall(_SERIAL, name.casefold()) == serial
    ]
    return near[0] if len(near) == 1 else None


def suggestion(wrong: str, known: Iterable[str]) -> str:
    """The sentence that ends a message about an unknown name: the one that was mistyped, or the choices."""
    names = list(known)
    if meant := _meant(wrong, names):
        return f"Did you mean {quoted(meant)}?"
    if not names:
        return "None is defined."
    listed = ", ".join(_shortened(name) for name in names[:_MOST_LISTED])
    return f"Use one of: {listed}{', …' if len(names) > _MOST_LISTED else '.'}"


def check_choice(value: str, choices: Iterable[str], what: str) -> str:
    known = list(choices)
    if value not in known:
        raise InputError(f"unknown {what} {quoted(value)}. {suggestion(str(value), known)}")
    return value

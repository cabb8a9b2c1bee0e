"""Names an option in a message as its reader would type it: a keyword in Python, and a flag on the command line."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

# The flags whose keyword is not simply the same name.
_KEYWORDS = {
    "time_limit": "limits=Limits(seconds=…)",
    "memory_limit": "limits=Limits(memory=…)",
    "force": "overwrite=True",
    "json": "to_dict()",
    "link": "with_defaults(link=…)",
    "load": "load_bounds",
    "radio": "jamming=",
    "cost": "costs=",
}
_SWITCHES = (
    "importance",
    "mttf",
    "states",
    "devices",
    "cut_sets",
    "uncertainty",
    "no_jamming",
    "rejoin",
    "keep_unlinked",
)

# Not a context variable, since the threads that an engine starts must see it too.
_is_command = False


@contextmanager
def as_command() -> Iterator[None]:
    global _is_command
    before, _is_command = _is_command, True
    try:
        yield
    finally:
        _is_command = before


def shown(name: str) -> str:
    """The bare flag or keyword."""
    return f"--{name.replace('_', '-')}" if _is_command else name


def option(name: str, value: str | None = None) -> str:
    """``option("method", "sweep")`` is ``--method sweep`` or ``method='sweep'``."""
    if _is_command:
        return shown(name) if value is None else f"{shown(name)} {value}"
    if name in _KEYWORDS:
        return _KEYWORDS[name]
    if value is not None:
        return f"{name}={value!r}"
    return f"{name}=True" if name in _SWITCHES else f"{name}="

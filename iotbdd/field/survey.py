"""What an export tells: which devices there are, and who hears whom."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, NamedTuple
from unicodedata import normalize

from iotbdd.competing.parts import PROPAGATED, Position
from iotbdd.core.fields import fold_key
from iotbdd.core.names import composed
from iotbdd.formats.text import decode

GATEWAY, ROUTER, SENSOR = ROLES = ("gateway", "router", "sensor")
INVENTORY = "inventory"
QUALITY_DIGITS = 3  # of a link's quality: as many as are worth reading in a file

_OTHER_WORDS = {"coordinator": GATEWAY, "end_device": SENSOR, "enddevice": SENSOR, "relay": ROUTER}
_LONGEST_PART = 400
_MOST_LISTED = 5  # every result repeats the assumptions, so each must stay short


class Found(NamedTuple):
    """A device of the export. `address` is the export's own identifier. An export knows only `via` and `heard`."""

    address: str
    role: str
    via: tuple[str, ...] = ()
    depends_on: tuple[str, ...] = ()
    failure: Mapping[str, str] | None = None
    repair: Mapping[str, str] | None = None
    age: float | None = None
    position: Position | None = None
    info: Mapping[str, str] | None = None
    heard: Mapping[str, float] | None = None


@dataclass
class Survey:
    """Devices by name; why others were left out; and the radio's measures, spelt as in a radio file."""

    format: str
    protocol: str = ""
    range: float | None = None
    devices: dict[str, Found] = field(default_factory=dict)
    left_out: dict[str, str] = field(default_factory=dict)
    absent: dict[str, Found] = field(default_factory=dict)  # the devices of `left_out`
    notes: list[str] = field(default_factory=list)
    assumptions: list[str] = field(default_factory=list)
    uplinks_lost: dict[str, float] = field(default_factory=dict)
    radio: dict[str, dict[str, Any]] = field(default_factory=dict)

    def leave_out(self, name: str, found: Found, why: str) -> None:
        self.absent[name], self.left_out[name] = found, why


def keyword(text: str) -> str:
    """A word of a cell, without its case, its width or a last full stop."""
    return fold_key(normalize("NFKC", text)).removesuffix(".")


@lru_cache(maxsize=2**10)  # a long column repeats a few
def role_of_type(word: str) -> str:
    """One of our roles, by any of its names; or the user's own word, in lower case."""
    folded = keyword(word)
    stem = folded.removesuffix("s")
    return stem if stem in ROLES else _OTHER_WORDS.get(stem, folded)


def role_among(word: str, roles: Collection[str]) -> str | None:
    """The role that a word names, in the singular or the plural."""
    role = role_of_type(word)
    return next((one for one in (role, role.removesuffix("s")) if one in roles), None)


def listed(items: Iterable[str]) -> str:
    every = list(items)
    rest = len(every) - _MOST_LISTED
    return ", ".join(every[:_MOST_LISTED]) + (f" and {rest:,} more" if rest > 0 else "")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def as_text(value: Any) -> str:
    """A name or an identifier. Anything but text or a whole number is none."""
    return value if type(value) is str else str(value) if type(value) is int else ""


def _clean(text: str) -> str:
    text = composed(text[:_LONGEST_PART]).strip("\0").replace("\0", "\ufffd")
    try:
        data = text.encode("utf-8", "surrogateescape")
    except UnicodeError:
        return text.encode("utf-8", "replace").decode()
    return text.strip() if data.decode(errors="replace") == text else decode(b"  " + data, "the export").strip()


def distinct_names(devices: Mapping[Any, tuple[str, str]]) -> dict[Any, str]:
    """From each device's (name, address), a name of its own. Those that share a name get their address too."""
    cleaned = {key: (_clean(name), _clean(address) or "unnamed") for key, (name, address) in devices.items()}
    uses = Counter(name or address for name, address in cleaned.values())
    names: dict[Any, str] = {}
    taken: Counter[str] = Counter()
    for key, (name, address) in cleaned.items():
        chosen = name or address
        if uses[chosen] > 1 or chosen.endswith(PROPAGATED) or chosen == "<<":  # the last is YAML's merge key
            chosen = f"{chosen} ({address})"
        stem = chosen
        while taken[chosen]:
            taken[stem] += 1
            chosen = f"{stem} #{taken[stem]}"
        taken[chosen] += 1
        names[key] = chosen
    return names

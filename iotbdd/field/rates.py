"""The laws that an export does not hold: defaults for each role, and the user's own."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

from iotbdd.competing.parts import PROPAGATED
from iotbdd.core.errors import quoted, suggestion
from iotbdd.core.fields import Field, fold_key
from iotbdd.core.laws import Exponential, Law, as_law
from iotbdd.core.names import composed
from iotbdd.field.survey import GATEWAY, ROLES, ROUTER, SENSOR

# Round placeholders, not field data. Every result that rests on one says so.
DEFAULT_MTTF = {
    GATEWAY: "15y",
    ROUTER: "25y",
    SENSOR: "20y",
    ROUTER + PROPAGATED: "1000y",
    SENSOR + PROPAGATED: "1000y",
}

_OTHER_WORDS = {"coordinator": GATEWAY, "end_device": SENSOR, "enddevice": SENSOR, "relay": ROUTER}


@dataclass(frozen=True)
class Rate:
    """A law, with the spelling in which it was given."""

    law: Law
    spelling: Any
    is_default: bool = False


def role_named(word: str) -> str | None:
    folded = fold_key(word).removesuffix("s")
    return folded if folded in ROLES else _OTHER_WORDS.get(folded)


class Rates:
    """Laws by a role's or a device's name, with ``.propagated`` after it for that failure."""

    def __init__(self, devices: Collection[str]) -> None:
        self._devices = devices
        self.of_roles = {key: Rate(as_law({"mttf": life}), {"mttf": life}, True) for key, life in DEFAULT_MTTF.items()}
        self.of_devices: dict[str, Rate] = {}

    def update(self, given: Field) -> None:
        for key, entry in given.entries():
            suffix = PROPAGATED if key.lower().endswith(PROPAGATED) else ""
            stem = composed(key[: len(key) - len(suffix)])
            # A device called "Router" is that device; only the role's own spelling is always the role.
            role = role_named(stem) if stem in ROLES or stem not in self._devices else None
            if role is None and stem not in self._devices:
                hint = suggestion(stem, [*ROLES, *self._devices])
                raise entry.error(f"{quoted(stem)} is neither a role nor an imported device. {hint}")
            law = entry.checked(as_law, entry.value)
            rate = Rate(law, entry.value if isinstance(entry.value, Mapping) else None)
            (self.of_devices if role is None else self.of_roles)[(role or stem) + suffix] = rate

    def find(self, name: str, role: str, suffix: str = "") -> tuple[str | None, Rate] | None:
        """A device's rate, after the role's key if it is the role's. None if it never fails in that way."""
        key = None if name + suffix in self.of_devices else role + suffix
        rate = self.of_devices[name + suffix] if key is None else self.of_roles.get(key)
        return None if rate is None or rate.law == Exponential(0.0) else (key, rate)

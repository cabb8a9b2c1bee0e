"""The laws of imported devices: defaults for each role, those of an inventory, and the user's own."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from iotbdd.competing.checks import check_repair
from iotbdd.competing.evidence import EVERYONE, Evidence, read_correlation, read_intervals
from iotbdd.competing.parts import PROPAGATED, REPAIR
from iotbdd.core.errors import quoted, suggestion
from iotbdd.core.fields import Field, fold_key
from iotbdd.core.keys import Record
from iotbdd.core.laws import LAW, Exponential, Law, as_law
from iotbdd.core.names import composed
from iotbdd.field.survey import GATEWAY, ROLES, ROUTER, SENSOR, Found, role_among

# Round placeholders, not field data. Every result that rests on one says so.
DEFAULT_MTTF = {
    GATEWAY: "15y",
    ROUTER: "25y",
    SENSOR: "20y",
    ROUTER + PROPAGATED: "1000y",
    SENSOR + PROPAGATED: "1000y",
}
SUFFIXES = {"failure": "", "propagated": PROPAGATED, "repair": REPAIR}

# Several laws under one name, and what `fit` adds: the numbers of ends seen, and for each law its intervals.
_COUNT = {"type": "integer", "minimum": 0}
_BY_LAW = Record({kind: {} for kind in SUFFIXES})
_ENTRY = Record(
    {
        **dict.fromkeys(SUFFIXES, LAW),
        "failures": _COUNT,
        "repairs": _COUNT,
        "intervals": _BY_LAW,
        "correlations": _BY_LAW,
    }
)


@dataclass(frozen=True)
class Rate:
    """A law, with the spelling in which it was given, and where it came from if that is known."""

    law: Law
    spelling: Any
    evidence: Evidence | None = None

    @property
    def is_default(self) -> bool:
        return self.evidence is not None and self.evidence.assumed

    @property
    def failures(self) -> int | None:
        return self.evidence.failures if self.evidence else None


def _placeholder(life: str) -> Rate:
    law = as_law({"mttf": life})
    return Rate(law, {"mttf": life}, Evidence(law, assumed=True))


def _rate(kind: str, given: Field, beside: Mapping[str, Field]) -> Rate:
    """`beside` has the other keys of the law's entry."""
    law = given.checked(as_law, given.value)
    if kind == "repair":
        given.checked(check_repair, law, ())
    count = beside.get("repairs", beside.get("failures")) if kind == "repair" else beside.get("failures")
    evidence = Evidence(law, failures=count.whole_number() if count else None)
    if "intervals" in beside and (ends := beside["intervals"].record(_BY_LAW).get(kind)):
        evidence = replace(evidence, intervals=read_intervals(ends, law, "h"))
    if "correlations" in beside and (value := beside["correlations"].record(_BY_LAW).get(kind)):
        evidence = replace(evidence, correlation=read_correlation(value))
    return Rate(law, given.value if given.is_mapping else None, evidence if evidence != Evidence(law) else None)


class Rates:
    """Laws by a role's or a device's name, with ``.propagated`` or ``.repair`` after it for those.

    A device takes the first that it has of: its own law, its role's, that of ``all``, its inventory's, and the default.
    """

    def __init__(self, devices: Mapping[str, Found]) -> None:
        self._devices = devices
        self.roles = list(dict.fromkeys([*ROLES, *(found.role for found in devices.values())]))
        self.of_roles = {key: _placeholder(life) for key, life in DEFAULT_MTTF.items()}
        self.of_devices: dict[str, Rate] = {}
        self.usual_repair: Rate | None = None
        self.unused: list[str] = []  # measured groups that are no part of this system
        self._of_alike: dict[object, dict[str, tuple[str | None, Rate]]] = {}

    def update(self, given: Field) -> None:
        for key, entry in given.entries():
            ends = (end for end in (PROPAGATED, REPAIR) if key.lower().endswith(end) and key not in self._devices)
            suffix = next(ends, "")
            stem = composed(key[: len(key) - len(suffix)])
            fields = {kind: entry for kind, end in SUFFIXES.items() if end == suffix}
            if not suffix and entry.is_mapping and any(fold_key(inner) in _ENTRY.keys for inner, _ in entry.entries()):
                fields = entry.record(_ENTRY)
            # A device called "Router" is that device; only the role's own spelling is always the role.
            is_role = stem in self.roles or stem not in self._devices
            role = role_among(stem, [*self.roles, EVERYONE]) if is_role else None
            if role is None and stem not in self._devices:
                if "failures" not in fields:
                    hint = suggestion(stem, [*self.roles, *self._devices])
                    raise entry.error(f"{quoted(stem)} is neither a role nor an imported device. {hint}")
                self.unused.append(stem)
                continue
            table = self.of_devices if role is None else self.of_roles
            for kind, end in SUFFIXES.items():
                if kind in fields:
                    table[(role or stem) + end] = _rate(kind, fields[kind], fields)

    def of(self, name: str) -> dict[str, tuple[str | None, Rate]]:
        """As `_find`, by kind, once every rate is in. Most devices have the same as many others."""
        found = self._devices[name]
        has_own = self.of_devices and any(name + suffix in self.of_devices for suffix in SUFFIXES.values())
        alike = name if has_own else (found.role, id(found.failure), id(found.repair))
        if alike not in self._of_alike:
            laws = {kind: own for kind, suffix in SUFFIXES.items() if (own := self._find(name, found.role, suffix))}
            self._of_alike[alike] = {} if list(laws) == ["repair"] else laws
        return self._of_alike[alike]

    def _in_row(self, name: str, suffix: str) -> Rate | None:
        """The law in the device's row of an inventory."""
        found = self._devices[name]
        spelling = {"": found.failure, REPAIR: found.repair}.get(suffix)
        return None if spelling is None else Rate(as_law(spelling), spelling)

    def _find(self, name: str, role: str, suffix: str = "") -> tuple[str | None, Rate] | None:
        """A device's rate, after the role's key if it is the role's. None if it never fails in that way."""
        key, rate = None, self.of_devices.get(name + suffix)
        if rate is None:
            key, rate = role + suffix, self.of_roles.get(role + suffix)
        if rate is None or rate.is_default:
            if EVERYONE + suffix in self.of_roles and (suffix != PROPAGATED or rate):
                key, rate = EVERYONE + suffix, self.of_roles[EVERYONE + suffix]
            elif own := self._in_row(name, suffix):
                key, rate = None, own
            elif suffix == REPAIR:
                key, rate = None, self.usual_repair
        return None if rate is None or rate.law == Exponential(0.0) else (key, rate)

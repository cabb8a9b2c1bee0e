"""The system file of an import, laid out for a person to edit: each role's law is written once."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping
from functools import lru_cache
from typing import Any

from iotbdd.competing.parts import DESCRIPTION
from iotbdd.competing.system import System
from iotbdd.core.garbage import uncollected
from iotbdd.core.keys import FORMAT_VERSION
from iotbdd.core.walks import users_of
from iotbdd.field.rates import SUFFIXES, Rate, Rates
from iotbdd.field.survey import INVENTORY, Survey, counted

_WIDTH = 110
_OWN_KEYS = ("age", *DESCRIPTION)
_BARE = re.compile(r"[^\W\d][\w ./()'-]*(?<! )")
_NUMBER = re.compile(r"\d[\d.]*(e-?\d+)?[a-z]*")
_RESERVED = {"y", "n", "yes", "no", "on", "off", "true", "false", "null"}


def _visible(text: str) -> str:
    return "".join(c if c.isprintable() else f"\\u{ord(c):04x}" if c <= "\uffff" else f"\\U{ord(c):08x}" for c in text)


@lru_cache(maxsize=2**14)
def _scalar(text: str) -> str:
    """Quoted wherever a YAML reader could take it for anything but this text."""
    if _BARE.fullmatch(text) and text.lower() not in _RESERVED:
        return text
    return '"' + _visible(text.replace("\\", "\\\\").replace('"', '\\"')) + '"'


@lru_cache(maxsize=2**10)
def _key(name: str) -> str:
    """YAML allows a plain key only up to 1,024 characters, which escapes can pass."""
    key = _scalar(name)
    return key if len(key.encode()) < 1000 else f"? {key}\n  "


def _flow(value: Any) -> str:
    if isinstance(value, str):
        return value if _NUMBER.fullmatch(value) else _scalar(value)
    if isinstance(value, float):  # with no point before its exponent, some readers take a number for text
        text = repr(value)
        return text if "." in text else text.replace("e", ".0e")
    if isinstance(value, (dict, Mapping)):  # the first is far quicker to test
        return "{" + ", ".join([f"{_key(key)}: {_flow(item)}" for key, item in value.items()]) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_flow, value)) + "]"
    return "null" if value is None else "true" if value is True else _flow(str(value))


def _law(rate: Rate) -> str:
    return _flow(rate.spelling or rate.law._spec())


def _listed(key: str, items: Iterable[str], indent: str) -> Iterator[str]:
    line, gap = f"{indent}{key}: [", ""
    if len(whole := line + ", ".join(items := list(items))) <= _WIDTH:
        yield whole + "]"
        return
    for item in items:
        if gap and len(line) + len(item) > _WIDTH:
            yield line + ","
            line, gap = indent + "  ", ""
        line, gap = line + gap + item, ", "
    yield line + "]"


def _anchor(key: str) -> str:
    """An anchor may hold few characters, and a user's own role any."""
    stem, dot, last = key.rpartition(".")
    is_plain = re.fullmatch("[a-z0-9]+", stem if dot else last) and (not dot or dot + last in SUFFIXES.values())
    return key.replace(".", "_") if is_plain else re.sub("[^a-z0-9_]", lambda c: f"-{ord(c[0]):x}-", key) + "-"


def _source(rate: Rate) -> str:
    if rate.failures is None:
        return "  # assumed" if rate.is_default else ""
    return f"  # measured, from {counted(rate.failures, 'failure')}"


def _devices(system: System, survey: Survey, rates: Rates, used: set[str]) -> Iterator[str]:
    law_lines: dict[int, list[str]] = {}
    by_role = users_of((name, [device.role]) for name, device in system.devices.items())
    for role in rates.roles:
        if members := by_role.get(role, []):
            yield f"\n  # {_visible(role)}s"
        for name in members:
            device, address = system.devices[name], survey.devices[name].address
            yield f"  {_key(name)}:" + ("" if address in name else f"  # {_visible(address[:100])}")
            if device.via:
                yield from _listed("via", map(_scalar, device.via), "    ")
            if device.depends_on:
                yield from _listed("depends_on", map(_scalar, device.depends_on), "    ")
            if id(laws := rates.of(name)) not in law_lines:
                spelt = {kind: f"*{_anchor(key)}" if key else _law(rate) for kind, (key, rate) in laws.items()}
                law_lines[id(laws)] = [f"    {kind}: {law}" for kind, law in spelt.items()]
                used.update(key for key, _ in laws.values() if key)
            yield from law_lines[id(laws)]
            for label in _OWN_KEYS:
                if value := getattr(device, label):
                    yield f"    {label}: {_flow(value)}"
            if device.spread.victims is not None:
                links = (f"{{device: {_scalar(one[0])}, via: {_scalar(one[1])}}}" for one in device.spread.victims)
                yield "    spread:"
                yield from _listed("victims", links, "      ")


@uncollected()
def write_import(system: System, survey: Survey, rates: Rates, needed: list[str], at_least: int) -> str:
    used: set[str] = set()
    devices = list(_devices(system, survey, rates, used))
    laws = [
        f"  {_scalar(key)}: &{_anchor(key)} {_law(rate)}{_source(rate)}"
        for key, rate in rates.of_roles.items()
        if key in used
    ]
    source = "an inventory" if survey.format == INVENTORY else f"a {survey.format} export"
    lines = [f"# Imported from {source}. Edit it freely.", f"version: {FORMAT_VERSION}"]
    lines += [f"name: {_scalar(system.name)}", f"time_unit: {system.time_unit}"]
    lines += [f"{key}: {_flow(value)}" for key in ("protocol", "range") if (value := getattr(system, key))]
    lines += ["\n# Every result repeats these. Delete one when it no longer holds.", "assumptions:"]
    lines += [f"  - {_scalar(assumption)}" for assumption in system.assumptions]
    if laws:
        lines += ["\n# Change a law here, and every device of that role follows.", "laws:", *laws]
    if system.evidence:
        lines += ["\n# Where the laws came from. An entry lapses when the law that it repeats is changed.", "evidence:"]
        for key, entry in system.evidence.items():
            law = (rates.of_roles.get(key) or rates.of_devices[key]).spelling or entry.law._spec()
            lines.append(f"  {_key(key)}: {_flow(entry._spec() | {'law': law})}")
    lines += ["\nworks_if:", f"  at_least: {at_least}", *_listed("of", map(_scalar, needed), "  ")]
    lines += ["\ndevices:" + devices[0], *devices[1:]]
    if survey.left_out:
        lines += ["\n# Left out:", *(f"#   {_visible(name)}: {_visible(why)}" for name, why in survey.left_out.items())]
    return "\n".join(lines) + "\n"

"""Repairs for the parts that a model gives none, and the refusal of a long run without them."""

from __future__ import annotations

from collections.abc import Mapping

from iotbdd.competing.parts import PROPAGATED, REPAIR
from iotbdd.competing.system import System
from iotbdd.core import quantities
from iotbdd.core.errors import InputError, quoted
from iotbdd.core.laws import Exponential, Law
from iotbdd.core.names import known_name
from iotbdd.core.options import option

# One time for every part that has no repair, or a time by name. The name "" stands for all others.
Mttr = float | str | Mapping[str, float | str]


def _lacking(system: System) -> list[str]:
    """The events that can happen after time 0, and are never repaired."""
    repairs = system._repairs()
    return [event for event, law in system.events.items() if event not in repairs and not law._is_constant]


def with_mttr(system: System, mttr: Mttr | None) -> System:
    """A part that is named takes its time in place of its own repair."""
    if mttr is None:
        return system

    def law_of(time: float | str) -> Law:
        mean = quantities.parse_time(time, system.time_unit, "the mean time to repair")
        return Exponential(1 / quantities.positive(mean, "the mean time to repair"))

    times = dict(mttr) if isinstance(mttr, Mapping) else {"": mttr}
    usual = law_of(times.pop("")) if "" in times else None
    names = [
        name.removesuffix(REPAIR) for name, place in system._law_names().items() if place[2] in ("repair", "spread")
    ]
    laws = {known_name(names, name, "part to repair,"): law_of(t) for name, t in times.items()}
    constant = {event for event, law in system.events.items() if law._is_constant}
    for name in constant.intersection(laws):  # its repair can only be that of its propagated failure
        if name + PROPAGATED not in system.events:
            raise InputError(f"{quoted(name)} has a constant probability, so it takes no repair. Leave it out.")
        laws.setdefault(name + PROPAGATED, laws.pop(name))
    system = system.with_laws({name + REPAIR: law for name, law in laws.items()})
    if usual is None or not (lacking := _lacking(system)):
        return system
    lacks = set(lacking)
    # A device's own repair serves its propagated failure too.
    lacking = [
        event for event in lacking if not (event.endswith(PROPAGATED) and event.removesuffix(PROPAGATED) in lacks)
    ]
    return system.with_laws(dict.fromkeys((event + REPAIR for event in lacking), usual))


def check_long_run(system: System) -> None:
    if lacking := _lacking(system):
        others = f" (nor are {len(lacking) - 1:,} more)" if len(lacking) > 1 else ""
        raise InputError(
            f"{quoted(lacking[0])} can fail and is never repaired{others}, so in the long run it is always down. "
            f"Give it a 'repair', in the model or with {option('mttr', '3d')}, or ask for a time with "
            f"{option('time', '1y')}."
        )

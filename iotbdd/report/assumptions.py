"""What a model takes for granted, in words and in one table."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from iotbdd.competing.system import System
from iotbdd.core.laws import Exponential, FirstOf, Fixed, Law, Lognormal, Probability, Weibull
from iotbdd.core.quantities import HOURS_IN
from iotbdd.core.results import Table
from iotbdd.faulttree.repaired import Repaired
from iotbdd.network.model import Network
from iotbdd.report.terminal import cell_text


def _duration(value: float, unit: str) -> str:
    years = value * HOURS_IN[unit] / HOURS_IN["y"]
    return f"{float(cell_text(value)):,.9g} {unit}" + (f" ({years:,.4g} y)" if unit != "y" and 1 <= years < 1e6 else "")


def _law_text(law: Law, unit: str) -> str:
    if isinstance(law, Exponential):
        return f"constant rate, mean life {_duration(1 / law.rate, unit)}" if law.rate else "never fails"
    if isinstance(law, Weibull):
        return f"Weibull, scale {_duration(law.scale, unit)}, shape {law.shape:g}"
    if isinstance(law, Lognormal):
        return f"lognormal, median {_duration(law.median, unit)}, sigma {law.sigma:g}"
    if isinstance(law, Repaired):
        return _law_text(law.failure, unit) + _repair_text(law.repair, unit)
    if isinstance(law, Fixed):
        return f"exactly {_duration(law.time, unit)}"
    if isinstance(law, Probability):
        return f"failed with probability {law.failed:.6g}"
    if isinstance(law, FirstOf):
        return "the first of " + " and ".join(f"({_law_text(mode, unit)})" for mode in law.modes)
    frozen = getattr(law, "frozen", None)
    return type(law).__name__ if frozen is None else f"{frozen.dist.name}, mean {_duration(float(frozen.mean()), unit)}"


def _repair_text(law: Law | None, unit: str) -> str:
    return "" if law is None else "; repair: " + _law_text(law, unit).replace("mean life", "mean")


def _laws_in_words(model: Any) -> Iterator[tuple[str, str]]:
    if not isinstance(model, Network):
        repairs = model._repairs() if isinstance(model, System) else {}
        for event, law in getattr(model, "events", {}).items():
            words = _law_text(law, model.time_unit)
            if isinstance(model, System) and event in model.devices and (age := model.devices[event].age):
                words += f"; age {_duration(age, model.time_unit)}"
            yield event, words + _repair_text(repairs.get(event), model.time_unit)
        return
    elements: list[tuple[Any, Any]] = [*model.nodes.items(), *((link.name, link) for link in model.links)]
    for name, element in elements:
        words = "never fails" if element.failure is None else _law_text(element.failure, model.time_unit)
        words += _repair_text(element.repair, model.time_unit)
        yield str(name), words if element.load is None else f"{words}; under load"


def inputs_table(model: Any) -> Table:
    """An automaton's parameters; or each distinct law, the commonest first."""
    if hasattr(model, "parameters"):
        return Table("inputs", "Parameters", ("name", "value"), list(model.parameters.items()))
    users: dict[str, list[str]] = {}
    for event, words in _laws_in_words(model):
        users.setdefault(words, []).append(event)
    rows = [(law, len(names), names[:2]) for law, names in sorted(users.items(), key=lambda item: -len(item[1]))]
    return Table("inputs", "Failure laws", ("law", "used by", "such as"), rows)


def condition(model: Any) -> list[str]:
    if not isinstance(model, System):
        return []
    vote = model._votes[-1]
    if len(model._votes) > 1:
        named = {item for inner in model._votes for item in inner.inputs if isinstance(item, str)}
        return [f"The system works while a nested condition on {len(named):,} devices holds; see works_if in its file."]
    count = len(vote.inputs)
    names = ", ".join(map(str, vote.inputs[:6])) + (f" and {count - 6:,} more" if count > 6 else "")
    if count == 1:
        return [f"The system works while {names} is up and connected."]
    needed = "all" if vote.needed == count else f"at least {vote.needed:,}"
    return [f"The system works while {needed} of these {count:,} are up and connected: {names}."]

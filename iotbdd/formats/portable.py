"""What the writers of fault trees do so that other tools accept their files."""

from __future__ import annotations

import re
from collections.abc import Mapping

from iotbdd.core.laws import Law
from iotbdd.core.names import composed, fresh
from iotbdd.faulttree.tree import Gate


def safe_names(names: list[str], unsafe: re.Pattern[str]) -> dict[str, str]:
    """A distinct name for each, with _ for whatever is unsafe. A name that is safe stays."""
    safe = {name: name for name in names if not unsafe.search(name) and composed(name) == name}
    taken = set(safe)
    for name in names:
        if name not in safe:
            safe[name] = fresh(unsafe.sub("_", composed(name)), taken)
            taken.add(safe[name])
    return safe


def without_repeats(gates: Mapping[str, Gate], events: Mapping[str, Law]) -> dict[str, Gate]:
    """The gates, with an input that is listed again behind a gate of its own, since other tools refuse repeats."""
    result = dict(gates)
    for name, gate in gates.items():
        if len(set(gate.inputs)) < len(gate.inputs) and gate.kind != "fdep":
            inputs: dict[str, None] = {}
            for place, child in enumerate(gate.inputs):
                if child in inputs and gate.kind not in ("and", "or"):
                    result[copy := fresh(f"{name}_{place + 1}", result, events)] = Gate("or", (child,))
                    inputs[copy] = None
                inputs[child] = None
            result[name] = Gate(gate.kind, tuple(inputs), gate.k)
    return result

"""Exact reliability of IoT systems.

The public API is what ``__all__`` lists. Each name is imported when it is first used, which keeps start-up quick.
"""

from __future__ import annotations

import importlib
from typing import Any

__version__ = "0.1.0"

_HOMES = {
    "api": "analyze compile",
    "bdd.cutsets": "CutSet CutSets",
    "bdd.diagram": "Diagram",
    "competing.advice.adviser": "advise",
    "competing.advice.results": "Advice",
    "competing.analysis": "CompiledSystem",
    "competing.jamming": "with_jamming",
    "competing.results": "States SystemAnalysis",
    "competing.sequence": "sequence_probability",
    "competing.structure": "fault_tree",
    "competing.system": "CommonCause Device Spread System",
    "core.errors": "InputError IotbddError IotbddWarning LimitError",
    "core.laws": "Erlang Exponential Law Lognormal Probability Weibull",
    "core.limits": "Limits",
    "core.results": "Analysis Importance Result",
    "faulttree.analysis": "CompiledTree",
    "faulttree.latent": "LatentRisk",
    "faulttree.result": "TreeAnalysis",
    "faulttree.tree": "FaultTree Gate",
    "faulttree.uncertainty": "Uncertainty",
    "formats.exports.importer": "Imported import_system",
    "formats.files": "load save",
    "formats.prism": "export_prism",
    "markov.analysis": "MarkovAnalysis",
    "markov.automaton": "Automaton",
    "markov.builders.behaviour": "Behaviour",
    "markov.builders.maintenance": "Maintenance",
    "markov.builders.majority": "Majority",
    "markov.dynamic.tree": "DynamicFaultTree",
    "markov.synthesis": "Synthesis synthesize",
    "network.compiled": "CompiledNetwork",
    "network.connectivity": "connectivity",
    "network.load": "LoadBounds load_bounds",
    "network.model": "Link LoadSharing Network Node",
    "network.periodic": "PeriodicLoad",
    "network.repair": "availability",
    "network.repair_result": "Availability",
    "network.results": "Connectivity Survivability",
    "network.survivability": "survivability",
    "report.files": "write_csv",
    "report.page": "write_report",
    "report.plots": "draw plot",
    "studies": "Study study",
}
_HOME_OF = {name: home for home, names in _HOMES.items() for name in names.split()}
__all__ = sorted([*_HOME_OF, "families"])


def __getattr__(name: str) -> Any:
    if name == "families":
        return importlib.import_module("iotbdd.families")
    if name not in _HOME_OF:
        raise AttributeError(f"module 'iotbdd' has no attribute {name!r}")
    globals()[name] = getattr(importlib.import_module(f"iotbdd.{_HOME_OF[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]

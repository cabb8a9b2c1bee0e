"""Dynamic fault trees. Each dynamic module becomes a Markov chain, and the static rest stays on the BDD."""

from iotbdd.markov.dynamic.analysis import analyze_dynamic
from iotbdd.markov.dynamic.tree import DynamicFaultTree

__all__ = ["DynamicFaultTree", "analyze_dynamic"]

"""How much a network's samplers may do, counted in arcs looked at and elements drawn."""

from iotbdd.core import effort

_WORK_PER_SECOND = 2e9 / 3

MOST_WORK = effort.SAMPLES * _WORK_PER_SECOND
BATCH_WORK = 1e7  # long enough to be worth sending to a worker, and short enough to stop soon
DOING = "the simulation"

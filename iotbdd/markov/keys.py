"""The keys of a Markov file. Wherever it has a number, it may have a formula."""

from iotbdd.core.keys import (
    FLAG,
    HEAD,
    NAME,
    TEXT,
    Record,
    Shape,
    by_name,
    either,
    list_of,
    one_of_keys,
    one_or_more,
    same_as,
    told,
)

_FORMULA = {"type": ["string", "number", "boolean"]}
_AMOUNT = {"type": ["string", "number"], "minimum": 0}
_COUNT = {"type": ["string", "integer"], "minimum": 0}
_PROBABILITY = _AMOUNT | {"maximum": 1}
_UPDATES = told(by_name(_FORMULA), "New values of variables, all computed from the old state.")

PHASES = Record({"mean": _AMOUNT, "phases": _COUNT}, ("mean", "phases"), "phases")
_DURATION = either(_AMOUNT, PHASES)

MAJORITY = Record(
    {
        "modules": told(_COUNT, "Modules in a core's vote."),
        "needed": told(_COUNT, "Sound modules that a core needs; a majority by default."),
        "failure_rate": told(_AMOUNT, "Of a module in the vote, and of a hot spare."),
        "diagnosis": told(_PROBABILITY, "That a module's failure is noticed."),
        "voter_rate": told(_AMOUNT, "Failure rate of a core's voter."),
        "hot_spares": told(_COUNT, "Spares that run."),
        "warm_spares": told(_COUNT, "Spares that fail at warm_rate."),
        "cold_spares": told(_COUNT, "Spares that do not fail."),
        "warm_rate": told(_AMOUNT, "Failure rate of a warm spare."),
        "switch_time": told(_AMOUNT, "Mean time to switch a hot spare in."),
        "switch_success": told(_PROBABILITY, "That the switch works; otherwise the spare is lost."),
        "warm_time": told(_AMOUNT, "Mean time to start a warm spare."),
        "warm_success": told(_PROBABILITY, "That a warm spare starts."),
        "cold_time": told(_AMOUNT, "Mean time to start a cold spare."),
        "cold_success": told(_PROBABILITY, "That a cold spare starts."),
        "repair_time": told(_AMOUNT, "Mean time to repair a module, which returns as a cold spare."),
        "repairs": told(_COUNT, "The most repairs; no limit by default."),
        "reconfigure": told(_FORMULA, "true if the vote shrinks when no spare is left."),
        "reconfigure_time": told(_AMOUNT, "Mean time to shrink the vote."),
        "reconfigure_success": told(_PROBABILITY, "That shrinking works; otherwise a module is lost."),
        "cores": told(_COUNT, "Cores under a second vote."),
        "cores_needed": told(_COUNT, "Cores that must work; a majority by default."),
        "reuse": told(_FORMULA, "true if a lost core's sound modules become hot spares."),
        "top_voter_rate": told(_AMOUNT, "Failure rate of the voter over the cores."),
    },
    required=("modules", "failure_rate"),
)
MAINTENANCE = Record(
    {
        "systems": told(_COUNT, "The size of the fleet."),
        "needed": told(_COUNT, "Fewer systems free of failures is an accident; 1 by default."),
        "failure_rate": told(_AMOUNT, "Of evident failures, per system."),
        "latent_rate": told(_AMOUNT, "Of failures that only a visit finds, per system."),
        "period": told(_DURATION, "Mean time between visits to one system."),
        "backlog": told(_COUNT, "The most visits that can be due; 5 by default."),
        "detection": told(_PROBABILITY, "That monitoring finds a latent failure."),
        "monitoring_time": told(_DURATION, "The first phase of a visit."),
        "repair_time": told(_DURATION, "The second phase, if a latent failure is found."),
        "switch_time": told(_DURATION, "From an evident failure until the crew starts on it."),
        "emergency_time": told(_DURATION, "The repair of an evident failure."),
    },
    required=("systems",),
)
STEP = Record(
    {
        "duration": told(_DURATION, "Of one try."),
        "success": told(_PROBABILITY, "Of one try."),
        "tries": told(_COUNT, "The most tries: 1 by default, or any number under a time limit."),
        "time_limit": told(_DURATION, "For all tries together; an Erlang time of 50 phases by default."),
        "fallback": told(same_as("step"), "Takes over when the tries or the time run out."),
    },
    required=("duration",),
    name="step",
)
BEHAVIOUR = Record(
    {
        "steps": told(by_name(STEP, least=1), "The steps, in order."),
        "deadline": told(_DURATION, "A fixed time, or an Erlang time if it has phases."),
    },
    required=("steps",),
    name="behaviour",
)

OUTCOME = Record({"probability": _PROBABILITY, "set": _UPDATES}, required=("probability",))
EVENT = Record(
    {
        "name": NAME,
        "when": told(_FORMULA, "The guard; true by default."),
        "rate": told(_AMOUNT, "Per time unit."),
        "instant": told(FLAG, "Fires at once, before any event with a rate."),
        "set": _UPDATES,
        "outcomes": list_of(OUTCOME, least=1),
    },
    rules=one_of_keys("set", "outcomes") | {"anyOf": [{"required": ["rate"]}, {"required": ["instant"]}]},
)

INTERVAL = Record({"from": _FORMULA, "to": _FORMULA}, required=("from", "to"))
GOALS = Record(
    {
        "vary": told(
            by_name(either(list_of(_FORMULA, least=1), INTERVAL, _FORMULA)),
            "For each parameter a list, a range such as 1..5, or an interval.",
        ),
        "variants": told(by_name(by_name(_FORMULA)), "Named sets of values."),
        "require": told(one_or_more(TEXT), "Conditions such as accident <= 1e-3."),
        "minimize": TEXT,
        "maximize": TEXT,
        "time": told(_AMOUNT, "When the measures are taken."),
    }
)

SHARED: dict[str, Shape] = {
    **HEAD,
    "parameters": told(by_name(_FORMULA), "Named numbers, times, or formulas of those above."),
    "synthesis": told(GOALS, "What a synthesis varies and aims at."),
}
_WRITTEN_OUT: dict[str, Shape] = {
    "state": told(by_name(_FORMULA, least=1), "Integer variables, with their values at time 0."),
    "events": list_of(EVENT),
    "accident": told(_FORMULA, "The condition that is an accident."),
    "failure": told(_FORMULA, "The condition that a state holds some failure."),
    "measures": told(by_name(_FORMULA), "Expressions whose mean over time is wanted."),
}
BUILDERS: dict[str, Shape] = {
    "majority": told(MAJORITY, "A vote with spares, repair and reconfiguration."),
    "maintenance": told(MAINTENANCE, "One crew that inspects and repairs a fleet."),
    "behaviour": told(BEHAVIOUR, "A task with retries, fallbacks and a deadline."),
    "behavior": BEHAVIOUR,
}
AUTOMATON = Record(SHARED | _WRITTEN_OUT, required=("state", "events", "accident"))
MARKOV = Record(
    SHARED | _WRITTEN_OUT | BUILDERS,
    rules={
        **one_of_keys(" ".join(AUTOMATON.required), *BUILDERS),
        "dependentSchemas": {key: {"propertyNames": {"not": {"enum": list(_WRITTEN_OUT)}}} for key in BUILDERS},
    },
)

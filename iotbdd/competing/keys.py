"""The keys of a system file."""

from iotbdd.core.keys import (
    FLAG,
    HEAD,
    NAME,
    NOTHING,
    PROBABILITY,
    TEXT,
    Record,
    by_name,
    either,
    list_of,
    one_of_keys,
    one_or_more,
    same_as,
    told,
)
from iotbdd.core.laws import LAW

_CONDITIONS = list_of(either(NAME, same_as("vote")), least=1)
VOTE = Record(
    {"all": _CONDITIONS, "any": _CONDITIONS, "at_least": {"type": "integer", "minimum": 1}, "of": _CONDITIONS},
    name="vote",
    rules=one_of_keys("all", "any", "at_least of") | {"dependentRequired": {"of": ["at_least"], "at_least": ["of"]}},
)
VICTIM_LINK = Record.of_all(device=NAME, via=NAME)
SPREAD = Record(
    {
        "victims": told(one_or_more(either(NAME, VICTIM_LINK)), "What an escape takes down, if not the whole system."),
        "contained": told(PROBABILITY, "The chance that a defence stops the escape."),
        "after_local_failure": told(
            FLAG, "Whether it can still propagate once it has failed locally. It can by default."
        ),
    }
)
DEVICE = Record(
    {
        "via": told(one_or_more(NAME), "The devices that connect it. Any one is enough."),
        "failure": told(LAW, "Takes only this device down."),
        "propagated": told(LAW, "Takes it down, and escapes if it is connected at that moment."),
        "spread": SPREAD,
    },
    name="device",
)
COMMON_CAUSE = Record.of_all(members=one_or_more(NAME), failure=LAW)
SYSTEM = Record(
    {
        **HEAD,
        "assumptions": told(one_or_more(TEXT), "Sentences that every result repeats."),
        "laws": told(by_name(LAW), "A home for the YAML anchors of laws that devices share."),
        "devices": by_name(either(DEVICE, NOTHING), least=1),
        "common_causes": told(by_name(COMMON_CAUSE), "Events that each take several devices down together."),
        "works_if": told(either(NAME, VOTE), "What must be available for the system to work."),
    },
    required=("devices", "works_if"),
)

"""The keys of a system file."""

from iotbdd.core.keys import (
    AMOUNT,
    FLAG,
    HEAD,
    NAME,
    NOTHING,
    POSITIVE,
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
_COUNT_OR_SHARE = either({"type": "integer", "minimum": 1}, {"type": "string", "pattern": "%\\s*$"})
VOTE = Record(
    {"all": _CONDITIONS, "any": _CONDITIONS, "at_least": _COUNT_OR_SHARE, "of": _CONDITIONS},
    name="vote",
    rules=one_of_keys("all", "any", "at_least of") | {"dependentRequired": {"of": ["at_least"], "at_least": ["of"]}},
)
VICTIM_LINK = Record.of_all(device=NAME, via=NAME)
LINK = Record({"device": NAME, "failure": LAW, "repair": LAW}, required=("device", "failure"), name="link")
SPREAD = Record(
    {
        "victims": told(one_or_more(either(NAME, VICTIM_LINK)), "What an escape takes down, if not the whole system."),
        "contained": told(PROBABILITY, "The chance that a defence stops the escape."),
        "after_local_failure": told(
            FLAG, "Whether it can still propagate once it has failed locally. It can by default."
        ),
        "repair": told(LAW, "The time until it is cleared. The default is the device's repair."),
    }
)
ON_EARTH = Record.of_all(
    lat={"type": "number", "minimum": -90, "maximum": 90}, lon={"type": "number", "minimum": -180, "maximum": 180}
)
_IN_METRES = {"type": "array", "items": {"type": "number"}, "minItems": 2, "maxItems": 2}
_MODES = either(LAW, list_of(LAW, least=1))
DEVICE = Record(
    {
        "via": told(one_or_more(either(NAME, LINK)), "The devices that connect it. Any one is enough."),
        "failure": told(_MODES, "Takes only this device down. Of a list, whichever comes first does."),
        "propagated": told(_MODES, "Takes it down, and escapes if it is connected at that moment."),
        "spread": SPREAD,
        "repair": told(LAW, "The time from its failure until it is as new. Without it, it stays down."),
        "depends_on": told(one_or_more(NAME), "Devices that must all be available for it to be connected."),
        "replace_every": told(POSITIVE, "The age at which it is swapped for a new one, such as 4y."),
        "crew": told(FLAG, "Whether its repair needs one of the crews. It does by default."),
        "age": told(AMOUNT, "How long it has worked already, such as 3y. After a repair it is new."),
        "role": told(NAME, "What kind of device it is. It changes no result."),
        "position": told(either(ON_EARTH, _IN_METRES), "Degrees as {lat, lon}, or metres as [x, y]."),
        "info": told({"type": "object"}, "Keys and values of your own."),
        "heard": told(by_name(PROBABILITY), "How well each gateway or neighbour hears it. It changes no result."),
    },
    name="device",
)
COMMON_CAUSE = Record({"members": one_or_more(NAME), "failure": LAW, "repair": LAW}, required=("members", "failure"))
PROTOCOLS = ("zigbee", "zwave", "lorawan")
_INTERVAL = {"type": "array", "items": either(POSITIVE, NOTHING), "minItems": 2, "maxItems": 2}
EVIDENCE = Record(
    {
        "law": told(_MODES, "The entry holds for a device only while that has this very law."),
        "assumed": told(FLAG, "Whether the law is a placeholder."),
        "failures": told({"type": "integer", "minimum": 0}, "How many failures it was measured from."),
        "intervals": told(by_name(_INTERVAL), "The 95 % interval of each parameter, as [low, high]."),
        "correlation": told({"type": "number", "minimum": -1, "maximum": 1}, "Of two parameters' logarithms."),
        "devices": told(one_or_more(NAME), "The devices that it holds for, if not all of its role."),
    },
    required=("law",),
)
SYSTEM = Record(
    {
        **HEAD,
        "assumptions": told(one_or_more(TEXT), "Sentences that every result repeats."),
        "protocol": told({"enum": list(PROTOCOLS)}, "The kind of radio. It changes no result."),
        "range": told(POSITIVE, "How far a gateway reaches, in metres or as 2km. It changes no result."),
        "evidence": told(by_name(EVIDENCE), "Where the law of a role or a device came from."),
        "laws": told(by_name(_MODES), "A home for the YAML anchors of laws that devices share."),
        "devices": by_name(either(DEVICE, NOTHING), least=1),
        "common_causes": told(by_name(COMMON_CAUSE), "Events that each take several devices down together."),
        "crews": told({"type": "integer", "minimum": 1}, "How many repairs can be under way at once."),
        "works_if": told(either(NAME, VOTE), "What must be available for the system to work."),
    },
    required=("devices", "works_if"),
)

"""The keys of a network file."""

from iotbdd.core.keys import (
    AMOUNT,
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
    told,
)
from iotbdd.core.laws import LAW

LOAD = Record(
    {
        "period": AMOUNT,
        "times": list_of(AMOUNT, least=1),
        "mean": list_of(AMOUNT, least=1),
        "deviation": list_of(AMOUNT, least=1),
        "k": told(AMOUNT, "The hazard of a unit of load, per time unit."),
        "p0": told(PROBABILITY, "The probability of working at time 0; 1 by default."),
    },
    name="load",
)
LAWS = Record(
    {
        "reliability": told(PROBABILITY, "The probability of working."),
        "unreliability": told(PROBABILITY, "The probability of having failed."),
        "failure": told(LAW, "The law of the time to failure."),
        "repair": told(LAW, "The law of the time under repair."),
        "load": told(LOAD, "A periodic random load. Keys that are left out come from the default load."),
    },
    name="laws",
)
NODE = Record({**LAWS.keys, "label": NAME})
LINK = Record(
    {"source": NAME, "target": NAME, "name": NAME, "one_way": FLAG, **LAWS.keys}, ("source", "target"), "link"
)
DEFAULTS = Record({"link": LAWS, "node": LAWS})
SHARING_ROW = Record.of_all(
    down=told(one_or_more(NAME), "Exactly the elements that are down."),
    factor=told(
        either(AMOUNT, by_name(AMOUNT)), "How many times faster every working link ages, or each named element."
    ),
)
LOAD_SHARING = Record(
    {
        "table": list_of(SHARING_ROW),
        "detour": told(
            AMOUNT | {"minimum": 1}, "How many times faster the links of a failed link's shortest detour age."
        ),
    }
)
_LINKS = list_of(either({"type": "array", "items": NAME, "minItems": 2, "maxItems": 2}, LINK))
NETWORK = Record(
    {
        "links": _LINKS,
        "edges": told(_LINKS, "Another word for links."),
        "graph": told(TEXT, "A graph file to take the links from, in this file's folder or below it."),
        "nodes": either(list_of(NAME), by_name(either(NODE, NOTHING))),
        "defaults": told(DEFAULTS, "For the elements that have none of their own."),
        "terminals": told(list_of(NAME, least=2), "The nodes to connect, unless others are asked for."),
        "load_sharing": LOAD_SHARING,
        **HEAD,
    },
    rules=one_of_keys("links", "edges", "graph"),
)

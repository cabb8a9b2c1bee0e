"""One crew that inspects and repairs a fleet of like systems."""

from __future__ import annotations

import math
from typing import Any

from iotbdd.core.fields import Field
from iotbdd.markov.builders.base import Built, Duration, Settings, Updates, attempt, erlang, event
from iotbdd.markov.keys import MAINTENANCE

_BACKLOG = 5
_IDLE, _MONITORING, _REPAIRING, _SWITCHING, _EMERGENCY = range(5)
_INSTANT = Duration(0)


class Maintenance(Built):
    """A fleet of `systems` that one crew serves from three queues: visits due, latent failures, and emergencies.

    The keywords are those of the file's ``maintenance`` section, with `parameters`, `synthesis`, `name` and
    `time_unit`. The accident is that fewer than `needed` systems are free of failures. The measure `availability` is
    the share of systems that are sound and not being visited.

    Parameters
    ----------
    parameters
        Named numbers, which the settings can use in formulas.
    synthesis
        What `synthesize` varies and aims at, if it is given nothing else.
    name
        A title for its results.
    time_unit
        The unit of its rates and times: "ms", "s", "min", "h", "d", "w" or "y".
    **settings
        The keys of the file's section, as keywords.

    Examples
    --------
    >>> from iotbdd.markov.analysis import analyze_markov
    >>> pump = Maintenance(systems=1, failure_rate=0.01, emergency_time={"mean": 25, "phases": 3})
    >>> round(analyze_markov(pump, steady_state=True).steady_state["availability"], 9)
    0.8
    """

    _KEY = "maintenance"

    def _build(self, field: Field) -> dict[str, Any]:
        settings = Settings(self, field, MAINTENANCE)
        systems, needed = settings.count("systems", least=1), settings.count("needed", 1, least=1)
        evident, latent = settings.rate("failure_rate"), settings.rate("latent_rate")
        if needed > systems:
            raise settings.error("needed", f"{needed} systems are needed of only {systems}. Lower 'needed'.")
        if evident and "emergency_time" not in settings.given:
            raise settings.error("failure_rate", "an evident failure needs a repair time. Add 'emergency_time'.")
        if systems > 1 and "period" in settings.given:
            self._notes += (
                "Each visit goes to a system chosen at random. A strict rota finds latent failures sooner.",
            )
        sound = f"({systems} - latent - broken)"
        failures = [
            event("a system breaks down", f"{sound} > 0", f"{sound} * {evident!r}", {"broken": "broken + 1"}),
            event("a system fails unseen", f"{sound} > 0", f"{sound} * {latent!r}", {"latent": "latent + 1"}),
        ]
        return {
            "state": {"due": 0, "latent": 0, "broken": 0, "crew": _IDLE, "phase": 0, "clock": 0},
            "events": failures + _emergencies(settings) + _visits(settings, systems),
            "accident": f"latent + broken > {systems - needed}",
            "failure": "latent + broken > 0",
            "measures": {
                # The system that is being monitored is any one of them; the one being repaired is a latent one.
                "availability": f"{sound} / {systems} * (1 - (crew == {_MONITORING}) / {systems})",
                "crew_busy": f"crew != {_IDLE}",
            },
        }


def _emergencies(settings: Settings) -> list[dict[str, Any]]:
    called = {"crew": _SWITCHING, "phase": 0}
    mended: Updates = {"broken": "broken - 1", "crew": f"(broken > 1) * {_EMERGENCY}"}
    switching, repairing = settings.duration("switch_time"), settings.duration("emergency_time")
    return [
        event("the crew is called out", f"broken > 0 and crew < {_SWITCHING}", _INSTANT, called),
        *erlang("the crew arrives", f"crew == {_SWITCHING}", switching, "phase", (1, {"crew": _EMERGENCY})),
        *erlang("an emergency repair ends", f"crew == {_EMERGENCY}", repairing, "phase", (1, mended)),
    ]


def _visits(settings: Settings, systems: int) -> list[dict[str, Any]]:
    """A visit stays in the queue until it ends, so one that an emergency cuts short is made again."""
    period = settings.duration("period", math.inf, positive=True)
    backlog = settings.count("backlog", _BACKLOG, least=1)
    monitoring, repairing = settings.duration("monitoring_time"), settings.duration("repair_time")
    ended: Updates = {"crew": _IDLE, "due": "due - 1"}
    verdict = attempt(f"{settings.probability('detection')!r} * (latent / {systems})", {"crew": _REPAIRING}, ended)
    between = Duration(period.mean / systems, period.phases)
    return [
        *erlang("a visit falls due", "true", between, "clock", (1, {"due": f"min(due + 1, {backlog})"})),
        event("a visit begins", f"due > 0 and crew == {_IDLE}", _INSTANT, {"crew": _MONITORING}),
        *erlang("monitoring ends", f"crew == {_MONITORING}", monitoring, "phase", *verdict),
        *erlang(
            "a planned repair ends", f"crew == {_REPAIRING}", repairing, "phase", (1, {**ended, "latent": "latent - 1"})
        ),
    ]

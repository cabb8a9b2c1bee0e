"""Tasks made of steps, with retries, time limits, fallbacks and a deadline."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

from iotbdd.core.errors import KeyPath, LimitError, quoted
from iotbdd.core.fields import Field
from iotbdd.core.quantities import check_name
from iotbdd.markov.builders.base import Built, Duration, Settings, Updates, attempt, erlang
from iotbdd.markov.expressions import parse
from iotbdd.markov.keys import BEHAVIOUR, STEP

MOST_FALLBACKS = 20

_LIMIT_PHASES = 50
_FIXED = 0  # the phases of a deadline that is no Erlang time
_FAILED = 0
_FRESH = {"tries": 0, "phase": 0, "timer": 0}


@dataclass(frozen=True)
class _Stage:
    """A step, or one of its fallbacks."""

    name: str
    duration: Duration
    success: float
    tries: float
    time_limit: Duration


class Behaviour(Built):
    """A task that succeeds when each of its `steps` has, before the `deadline`. Anything else is an accident.

    The keywords are those of the file's ``behaviour`` section, with `parameters`, `synthesis`, `name` and `time_unit`.
    The result has the measure `success`, and a `mean_duration`.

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
    >>> task = Behaviour(steps={"send": {"duration": 2, "success": 0.9, "tries": 2}}, time_unit="s")
    >>> result = analyze_markov(task, "1h")
    >>> result.accident.round(9), round(result.mean_duration, 9)
    (array([0.01]), 2.2)
    """

    _KEY = "behaviour"

    def _build(self, field: Field) -> dict[str, Any]:
        settings = Settings(self, field, BEHAVIOUR)
        steps = [self._read_step(name, entry) for name, entry in settings.given["steps"].entries()]
        if not steps:
            raise settings.error("steps", "there is no step. Write one such as send: {duration: 2, success: 0.9}.")
        deadline = settings.duration("deadline", math.inf, _FIXED, positive=True)
        # Stages are numbered from 1, each step followed by its fallbacks. The number after the last means success.
        done = 1 + sum(map(len, steps))
        events: list[dict[str, Any]] = []
        number, in_fallback = 1, []

        def go_to(stage: int) -> Updates:
            return _FRESH | {"stage": stage} | ({"clock": 0} if stage in (_FAILED, done) else {})

        for stages in steps:
            after = number + len(stages)
            if len(stages) > 1:
                in_fallback.append(f"{number} < stage < {after}")
            for stage in stages:
                events += _stage_events(
                    stage, number, go_to(after), go_to(number + 1 if number + 1 < after else _FAILED)
                )
                number += 1
        running = f"{_FAILED} < stage < {done}"
        self._running = parse(running)
        if deadline.phases != _FIXED:
            events += erlang("the deadline passes", running, deadline, "clock", (1, go_to(_FAILED)))
        elif deadline.mean < math.inf:
            self._deadline = deadline.mean
            self._notes += ("The accident probability jumps at the deadline; the frequency leaves that jump out.",)
        if any(stage.time_limit.mean < math.inf for stages in steps for stage in stages):
            self._notes += (
                f"A step's time limit is an Erlang time, of {_LIMIT_PHASES} phases unless it gives its own.",
            )
        return {
            "state": {"stage": 1, **_FRESH, "clock": 0},
            "events": events,
            "accident": f"stage == {_FAILED}",
            "failure": " or ".join(["tries > 0", *in_fallback]),
            "measures": {"success": f"stage == {done}"},
        }

    def _read_step(self, name: str, entry: Field) -> list[_Stage]:
        if "." in entry.checked(check_name, name, "a step"):
            raise entry.error(
                f"the name {quoted(name)} holds a point, which separates a step from its settings. Drop it."
            )
        stages: list[_Stage] = []
        path: KeyPath = ("steps", name)
        field: Field | None = entry
        while field is not None:
            if len(stages) > MOST_FALLBACKS:
                raise LimitError(f"a step has over {MOST_FALLBACKS} fallbacks. Use fewer.", path=entry.path)
            settings = Settings(self, field, STEP, path)
            duration, success = settings.duration("duration", positive=True), settings.probability("success")
            limit = settings.duration("time_limit", math.inf, _LIMIT_PHASES, positive=True)
            tries = settings.limit("tries", 1 if math.isinf(limit.mean) else math.inf, least=1)
            stages.append(
                _Stage(f"fallback {len(stages)} of {name}" if stages else name, duration, success, tries, limit)
            )
            field, path = settings.given.get("fallback"), (*path, "fallback")
        return stages


def _stage_events(stage: _Stage, number: int, succeeded: Updates, given_up: Updates) -> list[dict[str, Any]]:
    here = f"stage == {number}"
    won, (lost, _) = attempt(stage.success, succeeded, {})
    if math.isinf(stage.tries):
        outcomes = [won, (lost, {"tries": 1})]  # no count is needed, only the fact of a failure
    else:
        more = f"(tries < {stage.tries - 1})"
        outcomes = [won, (f"({lost}) * {more}", {"tries": "tries + 1"}), (f"({lost}) * (not {more})", given_up)]
    events = erlang(f"a try of {stage.name} ends", here, stage.duration, "phase", *outcomes)
    if stage.time_limit.mean < math.inf:
        events += erlang(f"{stage.name} runs out of time", here, stage.time_limit, "timer", (1, given_up))
    return events

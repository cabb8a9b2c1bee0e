"""Votes with spares, diagnosis, repair, reconfiguration and a second level."""

from __future__ import annotations

import math
from typing import Any

from iotbdd.core.fields import Field
from iotbdd.markov.builders.base import Built, Duration, Settings, Updates, attempt, event
from iotbdd.markov.keys import MAJORITY

MOST_CORES = 100

_INSTANT = Duration(0)


class Majority(Built):
    """A vote of `needed` among `modules`, or a vote among several such cores.

    The keywords are those of the file's ``majority`` section, with `parameters`, `synthesis`, `name` and `time_unit`.
    Only `modules` and `failure_rate` are required: what is left out is absent, ideal or instant.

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
    >>> round(analyze_markov(Majority(modules=5, failure_rate=1e-4, hot_spares=1, cold_spares=3)).mttf)
    14500
    """

    _KEY = "majority"

    def _build(self, field: Field) -> dict[str, Any]:
        return _Design(Settings(self, field, MAJORITY)).arguments()


class _Design:
    """A core has `sound` modules and `vacant` places. A failure that diagnosis misses leaves no vacancy."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.modules = settings.count("modules", least=1)
        self.needed = settings.count("needed", self.modules // 2 + 1, least=1)
        self.rate = settings.rate("failure_rate")
        self.spares = {kind: settings.count(f"{kind}_spares") for kind in ("hot", "warm", "cold")}
        self.reconfigure, self.reuse = settings.flag("reconfigure"), settings.flag("reuse")
        self.repair_time, self.repairs = settings.time("repair_time", math.inf), settings.limit("repairs")
        cores = settings.count("cores", 1, least=1)
        self.cores_needed = settings.count("cores_needed", cores // 2 + 1, least=1)
        self._check(cores)
        self.cores = [f"_{number}" for number in range(1, cores + 1)] if cores > 1 else [""]
        self.state: dict[str, int] = {}
        self.events: list[dict[str, Any]] = []
        self.vacancies = " + ".join(f"vacant{core}" for core in self.cores)
        self.lost: Updates = {}
        if self.repair_time.mean < math.inf:
            self.lost = {"broken": "min(broken + 1, repairs)" if self.repairs < math.inf else "broken + 1"}

    def _check(self, cores: int) -> None:
        error = self.settings.error
        if self.needed > self.modules:
            raise error("needed", f"{self.needed} modules are needed of only {self.modules}. Lower 'needed'.")
        if cores > MOST_CORES:
            raise error("cores", f"there are over {MOST_CORES} cores. Use fewer.")
        if self.cores_needed > cores:
            raise error(
                "cores_needed", f"{self.cores_needed} cores are needed of only {cores}. Lower it, or add 'cores'."
            )
        if 0 < self.repairs < math.inf and math.isinf(self.repair_time.mean):
            raise error("repairs", "repairs need a duration. Add 'repair_time'.")
        if self.spares["warm"] and "warm_rate" not in self.settings.given:
            raise error("warm_spares", "warm spares need their failure rate. Add 'warm_rate'.")

    def arguments(self) -> dict[str, Any]:
        # Instant events fire in this order: a vote shrinks, or a core is given up, only when no spare can step in.
        for core in self.cores:
            self._add_core(core)
        self._add_spares()
        self._add_repair()
        for core in self.cores:
            self._add_reconfiguration(core)
        accident = self._broken("") if len(self.cores) == 1 else self._add_second_level()
        if top_rate := self.settings.rate("top_voter_rate"):
            self.state["top_voter"] = 1
            self.events.append(event("the top voter fails", "top_voter == 1", repr(top_rate), {"top_voter": 0}))
            accident += " or top_voter == 0"
        return {"state": self.state, "events": self.events, "accident": accident}

    def _broken(self, core: str) -> str:
        needed = f"needed{core}" if self.reconfigure else self.needed
        return f"sound{core} < {needed}" + (f" or voter{core} == 0" if f"voter{core}" in self.state else "")

    def _add_core(self, core: str) -> None:
        settings, sound, vacant = self.settings, f"sound{core}", f"vacant{core}"
        place = f" in core {core[1:]}" if core else ""
        self.state |= {sound: self.modules, vacant: 0}
        missed = {sound: f"{sound} - 1"}
        found = attempt(settings.probability("diagnosis"), {**missed, vacant: f"{vacant} + 1", **self.lost}, missed)
        taken = {"hot": "hot - 1"}
        filled = {**taken, sound: f"{sound} + 1", vacant: f"{vacant} - 1"}
        switched = attempt(settings.probability("switch_success"), filled, {**taken, **self.lost})
        self.events += [
            event(f"a module fails{place}", f"{sound} > 0", f"{sound} * {self.rate!r}", *found),
            event(
                f"a spare is switched in{place}", f"{vacant} > 0 and hot > 0", settings.time("switch_time"), *switched
            ),
        ]
        if voter_rate := settings.rate("voter_rate"):
            voter = f"voter{core}"
            self.state[voter] = 1
            self.events.append(event(f"the voter fails{place}", f"{voter} == 1", repr(voter_rate), {voter: 0}))

    def _add_spares(self) -> None:
        settings = self.settings
        self.state |= self.spares
        for kind, rate in (("hot", self.rate), ("warm", settings.rate("warm_rate"))):
            fewer = {kind: f"{kind} - 1", **self.lost}
            self.events.append(event(f"a {kind} spare fails", f"{kind} > 0", f"{kind} * {rate!r}", fewer))
        wanted = f"hot < {self.spares['hot']} + {self.vacancies}"
        for kind, ready in (("warm", "warm > 0"), ("cold", "cold > 0 and warm == 0")):
            fewer = {kind: f"{kind} - 1"}
            started = attempt(
                settings.probability(f"{kind}_success"), {**fewer, "hot": "hot + 1"}, {**fewer, **self.lost}
            )
            self.events.append(
                event(f"a {kind} spare is started", f"{ready} and {wanted}", settings.time(f"{kind}_time"), *started)
            )

    def _add_repair(self) -> None:
        if self.lost:
            self.state["broken"] = 0
            mended = {"broken": "broken - 1", "cold": "cold + 1"}
            if self.repairs < math.inf:
                self.state["repairs"], mended["repairs"] = int(self.repairs), "repairs - 1"
            self.events.append(event("a module is repaired", "broken > 0", self.repair_time, mended))

    def _add_reconfiguration(self, core: str) -> None:
        time, success = self.settings.time("reconfigure_time"), self.settings.probability("reconfigure_success")
        if not self.reconfigure:
            return
        sound, vacant, needed = f"sound{core}", f"vacant{core}", f"needed{core}"
        self.state[needed] = self.needed
        # The vote loses two places: two vacant ones, or one vacant and one sound, which frees a module.
        shrunk = {
            needed: f"{needed} - 1",
            vacant: f"max({vacant} - 2, 0)",
            sound: f"{sound} - ({vacant} == 1)",
            "hot": f"hot + ({vacant} == 1)",
        }
        spoilt = {sound: f"{sound} - 1", vacant: f"{vacant} + 1", **self.lost}
        when = f"{vacant} > 0 and hot + warm + cold == 0 and {needed} > 2 and not ({self._broken(core)})"
        name = "the vote shrinks" + (f" in core {core[1:]}" if core else "")
        self.events.append(event(name, when, time, *attempt(success, shrunk, spoilt)))

    def _add_second_level(self) -> str:
        for core in self.cores:
            self.state[f"core{core}"] = 1
            dropped: dict[str, float | str] = {f"core{core}": 0, f"sound{core}": 0, f"vacant{core}": 0}
            dropped |= {name: 0 for name in (f"voter{core}", f"needed{core}") if name in self.state}
            if self.reuse:
                dropped["hot"] = f"hot + sound{core}"
            when = f"core{core} == 1 and ({self._broken(core)})"
            self.events.append(event(f"core {core[1:]} is lost", when, _INSTANT, dropped))
        return f"{' + '.join(f'core{core}' for core in self.cores)} < {self.cores_needed}"

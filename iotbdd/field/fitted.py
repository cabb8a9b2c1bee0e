"""The result of fitting laws to a log."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from iotbdd.competing.evidence import spelt
from iotbdd.core.laws import Law
from iotbdd.core.results import Curve, Result, Table
from iotbdd.field.likelihood import Durations, Estimate
from iotbdd.field.survey import counted
from iotbdd.formats.document import dump_document
from iotbdd.formats.text import FilePath, write_file

_CURVE_POINTS = 400  # enough for the steps to look upright
_MOST_DRAWN = 4  # groups; each takes two of a chart's eight colours


@dataclass(frozen=True, eq=False, repr=False)
class Group:
    """The laws of one group, in hours."""

    _lives: Durations
    _failure: Estimate
    _repair: Estimate | None

    def __repr__(self) -> str:
        return f"<Group of {counted(self.failures, 'failure')}: {self.failure}>"

    @property
    def failures(self) -> int:
        return len(self._lives.ended)

    @property
    def exposure(self) -> float:
        return self._lives.total

    @property
    def failure(self) -> Law:
        return self._failure.law

    @property
    def repair(self) -> Law | None:
        return self._repair.law if self._repair else None

    @property
    def intervals(self) -> dict[str, dict[str, tuple[float, float]]]:
        return {kind: found.intervals for kind, found in self._estimates()}

    def _estimates(self) -> Iterator[tuple[str, Estimate]]:
        yield "failure", self._failure
        if self._repair:
            yield "repair", self._repair

    def _entry(self) -> dict[str, Any]:
        entry: dict[str, Any] = {"failures": self.failures} | {
            kind: found.spelling for kind, found in self._estimates()
        }
        entry |= {"repairs": self._repair.count} if self._repair else {}
        entry |= {"intervals": {kind: spelt(found.intervals) for kind, found in self._estimates()}}
        shaped = {kind: found.correlation for kind, found in self._estimates() if found.has_shape}
        return entry | ({"correlations": shaped} if shaped else {})


@dataclass(frozen=True, kw_only=True, eq=False)
class Fit(Result):
    """Laws of failure and repair, as a log shows them.

    Attributes
    ----------
    log
        ``lifetimes``, ``outages``, ``status`` or ``uplinks``.
    groups
        By name. Each has `failures`, `exposure` (hours up), the laws `failure` and `repair` (or None) in hours, and
        `intervals`, which has the 95 % interval of each parameter of each law.
    uplinks_lost
        For a log of uplinks, the share of each sensor's that reached no gateway, by its frame counter.
    """

    log: str
    groups: Mapping[str, Group]
    uplinks_lost: Mapping[str, float]

    _title = "share still working"

    @property
    def rates(self) -> dict[str, Any]:
        """What `import_system` takes as its `rates`."""
        return {name: group._entry() for name, group in self.groups.items()}

    def save(self, path: FilePath, *, overwrite: bool = False) -> None:
        """Write `rates` as YAML, or as JSON if the name ends so.

        Parameters
        ----------
        path
            The file to write.
        overwrite
            Whether to replace a file that exists.
        """
        as_json = str(path).lower().endswith(".json")
        head = "" if as_json else f"# Fitted to a log of {self.log}. Times are in hours.\n"
        write_file(path, head + dump_document(self.rates, as_json=as_json), overwrite=overwrite)

    def summary(self) -> str:
        failures = counted(sum(group.failures for group in self.groups.values()), "failure")
        hours = sum(group.exposure for group in self.groups.values())
        return f"Fitted {counted(len(self.groups), 'group')} to a log of {self.log}: {failures} in {hours:,.0f} h up."

    def _tables(self) -> list[Table]:
        rows = []
        for name, group in self.groups.items():
            for kind, found in group._estimates():
                law = next(iter(found.spelling)) if found.has_shape else "exponential" if group.failures else "bound"
                for key, value in found.spelling.get(law, found.spelling).items():
                    rows.append((name, group.failures, kind, law, key, value, *found.intervals[key]))
        columns = ("group", "failures", "of", "law", "parameter", "value", "low", "high")
        lost = sorted(self.uplinks_lost.items(), key=lambda item: -item[1])
        return [
            Table("laws", "Laws in hours, with 95 % intervals", columns, rows),
            Table("uplinks_lost", "Uplinks that reached no gateway", ("sensor", "share"), lost),
        ]

    def _json(self) -> dict[str, Any]:
        groups = {
            name: {"repair": None, **group._entry(), "exposure": group.exposure, "intervals": group.intervals}
            for name, group in self.groups.items()
        }
        return {"log": self.log, "groups": groups, "uplinks_lost": self.uplinks_lost}

    @property
    def _legend(self) -> str:
        return f"{_MOST_DRAWN} of {len(self.groups):,} groups" if len(self.groups) > _MOST_DRAWN else ""

    def _curves(self) -> list[Curve]:
        curves = []
        for name, group in sorted(self.groups.items(), key=lambda item: -item[1].failures)[:_MOST_DRAWN]:
            lives = group._lives
            times = np.linspace(0, max(lives.ended.max(initial=0), lives.running.max(initial=0)), _CURVE_POINTS)
            curves.append(Curve(f"{name}, Kaplan-Meier", times, lives.kaplan_meier(times)))
            curves.append(Curve(f"{name}, {'fitted' if group.failures else 'bound'}", times, group.failure.sf(times)))
        return curves

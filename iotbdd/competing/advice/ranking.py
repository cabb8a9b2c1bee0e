"""Chooses the changes to list, and spends the work on recomputing those that need it most."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Mapping

from iotbdd.competing.advice.comparing import CLOSE, Comparison, Difference
from iotbdd.competing.advice.remedies import Remedy
from iotbdd.core.progress import progress
from iotbdd.core.quantities import rounded

ROWS = 16

_ALIKE = 0.6  # of the largest gain in a row, down to which a like change joins it
_OF_EACH_KIND = 2  # rows that are tried whatever their guesses, which compare poorly across kinds
_SECONDS = 1.5  # of work for recomputing
_FEWEST = 3  # recomputations of changes that have no estimate, however slow
_FEWEST_UNWEIGHED = 10  # the same where no change has one
_WORTH_A_WAIT = 0.02  # of the best guess, below which a change is not worth a slow recomputation
_NOTHING = 1e-6  # of the whole
_NOISE = 1e-3  # of the whole; a difference that hides in a smaller error is as good as none


def best_first(remedies: Iterable[Remedy], worth: Callable[[Remedy], float]) -> list[Remedy]:
    """Rounding keeps those that differ only by noise in their own order."""
    return sorted(remedies, key=lambda remedy: -rounded(worth(remedy), 7))


def in_rows(gains: Mapping[Remedy, float], label: Callable[[Remedy], Hashable]) -> list[list[Remedy]]:
    """Changes with one label and about the same gain share a row. The best row comes first."""
    rows: list[list[Remedy]] = []
    latest: dict[Hashable, list[Remedy]] = {}
    for remedy in best_first(gains, gains.__getitem__):
        row = latest.get(key := label(remedy))
        if row is None or abs(gains[row[0]] - gains[remedy]) > (1 - _ALIKE) * abs(gains[row[0]]):
            rows.append(row := [])
            latest[key] = row
        row.append(remedy)
    return rows


def _first_rows(rows: list[list[Remedy]], size: int) -> list[list[Remedy]]:
    """The first rows, with room among them for the best of each kind."""
    kinds, seen = {row[0].kind for row in rows}, Counter[str]()
    reserved, firsts = min(_OF_EACH_KIND, size // (len(kinds) or 1)), []
    for place, row in enumerate(rows):
        seen[row[0].kind] += 1
        if seen[row[0].kind] <= reserved:
            firsts.append(place)
    return [rows[place] for place in sorted(list(dict.fromkeys([*firsts, *range(min(size, len(rows)))]))[:size])]


def short_list(remedies: Iterable[Remedy], size: int, worth: Callable[[Remedy], float]) -> list[Remedy]:
    return [row[0] for row in _first_rows([[remedy] for remedy in best_first(remedies, worth)], size)]


class Ranking:
    """`guesses` has a rough gain for every offer, and `found` the gains that are known with an error."""

    def __init__(self, comparison: Comparison, offers: Mapping[Remedy, float]) -> None:
        self.comparison, self.guesses = comparison, dict(offers)
        self.found: dict[Remedy, Difference] = {}
        self._estimates: dict[Remedy, Difference] = {}
        known: dict[Remedy, Difference | None] = {}
        for remedy in offers:
            if (first := comparison.first_alike(remedy)) not in known:
                known[first] = comparison.estimate(first)
            if estimate := known[first]:
                self.guesses[remedy] = estimate.removed
                if estimate.error < math.inf:
                    self._estimates[remedy] = estimate

    def recompute(self, remedies: Iterable[Remedy]) -> None:
        remedies = list(remedies)
        with progress("Recomputing changes", len(remedies)) as advance:
            for remedy in remedies:
                self.found[remedy] = self.comparison.closest(remedy, self.found.get(remedy))
                advance(1)

    def fill_rows(self) -> None:
        """Every change of the best rows gets its estimate, and as many as the work allows are recomputed."""
        comparison, survey = self.comparison, self.comparison.survey
        rows = _first_rows(in_rows(self.guesses, lambda remedy: remedy.words), ROWS)
        # The first of every row go before the second of any.
        turns = sorted(((turn, remedy) for row in rows for turn, remedy in enumerate(row)), key=lambda item: item[0])
        listed = [remedy for _, remedy in turns]
        self.found |= {remedy: self._estimates[remedy] for remedy in listed if remedy in self._estimates}
        unknown = [remedy for remedy in listed if remedy not in self.found]
        count = int(_SECONDS / survey.seconds)
        if count >= ROWS:
            wanted = [*unknown[:ROWS], *listed]
        else:
            least = _WORTH_A_WAIT * max((guess for guess in self.guesses.values() if guess < math.inf), default=0.0)
            least = max(least, _NOTHING * comparison.base.value, comparison.base.error if survey.are_true else 0.0)
            wanted = [remedy for remedy in unknown if self.guesses[remedy] > least]
            count = max(count, _FEWEST if survey.are_true else _FEWEST_UNWEIGHED)
            if comparison.base.exact:
                wanted += [each for each in listed if each in self.found and self._is_vague(each, least)]
        firsts = set(list(dict.fromkeys(map(comparison.first_alike, wanted)))[:count])
        self.recompute(remedy for remedy in listed if comparison.first_alike(remedy) in firsts)

    def _is_vague(self, remedy: Remedy, least: float) -> bool:
        found = self.found[remedy]
        return found.removed + found.error > least and found.error > CLOSE * abs(found.removed)

    def that_matter(self) -> dict[Remedy, Difference]:
        """Without those that do nothing, best first."""
        whole = self.comparison.base.value

        def matters(found: Difference) -> bool:
            if abs(found.removed) > found.error:
                return abs(found.removed) > _NOTHING * whole
            return bool(found.removed) and found.recomputed and found.error > _NOISE * whole

        kept = {remedy: self.found[remedy] for remedy in self.guesses if remedy in self.found}
        return {r: kept[r] for r in best_first(kept, lambda remedy: kept[remedy].removed) if matters(kept[r])}

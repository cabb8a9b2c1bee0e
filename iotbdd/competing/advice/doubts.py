"""How much of a result rests on assumed rates, and whether the first advice survives if they are wrong."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from iotbdd.competing.advice.comparing import Comparison
from iotbdd.competing.advice.goals import SAMPLED
from iotbdd.competing.advice.remedies import CONTAIN, SECOND_GATEWAY, Remedy, stretched
from iotbdd.competing.parts import PROPAGATED
from iotbdd.competing.system import System
from iotbdd.core.laws import NEVER

FACTOR = 3

_RIVALS = 4  # the next rows, which are all that an owner would weigh against the first
_QUICK = 0.1  # seconds, up to which a rival is recomputed
_LOOSE = 0.03  # the aim of sampling, since only the order of the changes is asked for
_TIE = 0.9  # of the best gain, down to which the first advice still counts as the best


@dataclass(frozen=True)
class Assumed:
    """What rests on the rates that an import assumed.

    Attributes
    ----------
    share
        The share of the result that goes if the failures with assumed rates never happen.
    survives
        Whether the first advice stays first if those rates are 3 times off. None if there is no advice.
    rival, when
        If it does not: the change that then comes first, and which rates are off.
    """

    share: float
    survives: bool | None = None
    rival: str | None = None
    when: str | None = None


def _target(system: System, remedy: Remedy) -> str:
    """The event that a remedy guards against, above all."""
    if remedy.kind == SECOND_GATEWAY:
        return system.devices[remedy.device].via[0]
    return remedy.device + PROPAGATED if remedy.kind == CONTAIN else remedy.gateway or remedy.device


def _rivals(system: System, leaders: Sequence[Remedy], gains: Mapping[Remedy, float]) -> list[Remedy]:
    """The next rows, and the best changes that rest on other laws, which may hide far down or inside a row."""
    laws, first = system.events, leaders[0]
    by_law: dict[object, Remedy] = {}
    by_kind: dict[str, Remedy] = {}
    for remedy in gains:
        by_law.setdefault((remedy.kind, laws.get(_target(system, remedy))), remedy)
        by_kind.setdefault(remedy.kind, remedy)
    rivals = dict.fromkeys([*leaders[: _RIVALS + 1], *list(by_law.values())[: _RIVALS + 1], *by_kind.values()])
    # A gain that needs three failures at once grows with the cube of their rates.
    return [each for each in rivals if each != first and gains[each] * FACTOR**3 > gains[first]]


def _cases(system: System, assumed: Collection[str], first: Remedy) -> Iterator[tuple[str, dict[str, float]]]:
    """Factors on the rates. Devices that share a law are wrong together, and the worst cases come first."""
    laws, target = system.events, _target(system, first)
    own = {event for event in assumed if target in assumed and laws[event] == laws[target]}
    if own and len(own) < len(assumed):
        name, verb = target.removesuffix(PROPAGATED), "jam" if target.endswith(PROPAGATED) else "fail"
        alike = f"{name} and its like {verb}" if len(own) > 1 else f"{name} {verb}s"
        yield f"{alike} {FACTOR} times less often", dict.fromkeys(own, 1 / FACTOR)
        others = [event for event in assumed if event not in own]
        yield f"the other assumed rates are {FACTOR} times as high", dict.fromkeys(others, FACTOR)
    yield f"all of them are {FACTOR} times as high", dict.fromkeys(assumed, FACTOR)
    yield f"all of them are {FACTOR} times lower", dict.fromkeys(assumed, 1 / FACTOR)


def _gain(comparison: Comparison, remedy: Remedy, is_quick: bool) -> float:
    if is_quick and remedy.kind != CONTAIN:  # a contained relay can call for histories, which are slow
        return comparison.difference([remedy]).removed
    return (comparison.estimate(remedy) or comparison.difference([remedy])).removed


def doubts(comparison: Comparison, leaders: Sequence[Remedy], gains: Mapping[Remedy, float]) -> Assumed | None:
    """`leaders` has the first change of each row that helps, and `gains` is best first. None if no rate is assumed."""
    system, goal, whole = comparison.system, comparison.goal, comparison.base.value
    assumed = dict.fromkeys(system._assumed_events())
    if not assumed:
        return None
    if comparison.base.method == SAMPLED:
        goal = replace(goal, method=SAMPLED, request=replace(goal.request, tolerance=_LOOSE))
    laws, share = system.events, 1.0
    if len(assumed) < len(laws) and whole:
        share = min(max(1 - goal.read(system.with_laws(dict.fromkeys(assumed, NEVER))).value / whole, 0.0), 1.0)
    if not leaders:
        return Assumed(share)
    first, rivals = leaders[0], _rivals(system, leaders, gains)
    for when, factors in _cases(system, assumed, first) if rivals else ():
        other = system.with_laws({event: stretched(laws[event], 1 / factor) for event, factor in factors.items()})
        case = Comparison(other, goal)
        found = {remedy: _gain(case, remedy, comparison.survey.seconds <= _QUICK) for remedy in (first, *rivals)}
        if found[first] < _TIE * found[best := max(rivals, key=found.__getitem__)]:
            return Assumed(share, False, best.description, when)
    return Assumed(share, True)

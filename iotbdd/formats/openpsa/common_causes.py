"""Common-cause groups: an independent event for each subset of the members."""

from __future__ import annotations

import itertools
import math

from iotbdd.core import quantities
from iotbdd.core.errors import InputError, LimitError, quoted, suggestion
from iotbdd.formats.openpsa.definitions import Definition, contents, only_child
from iotbdd.formats.openpsa.expressions import Expressions

MOST_SUBSETS = 100_000

_MODELS = ("beta-factor", "mgl", "alpha-factor", "phi-factor")


def subsets(group: Definition, members: list[str], expressions: Expressions) -> dict[tuple[str, ...], int]:
    """The expression of the probability that each subset fails together."""
    model, size = group.element.require("model").lower(), len(members)
    if model not in _MODELS:
        raise group.error(f"unknown model {quoted(model)}. {suggestion(model, _MODELS)}")
    total, factors = _parts(group, {"beta-factor": size, "mgl": 2}.get(model, 1), size, expressions)
    levels = [1, size] if model == "beta-factor" else list(range(1, max(factors) + 1))
    if any(count > MOST_SUBSETS for count in itertools.accumulate(math.comb(size, level) for level in levels)):
        message = f"the group {quoted(group.name)} is over the limit of {MOST_SUBSETS:,} subsets. Drop its top levels."
        raise LimitError(message, file=group.element.file, line=group.element.line)
    values = [expressions.value(factor) for factor in factors.values()]
    if None not in values:
        whole = sum(value or 0.0 for value in values)
        if (model == "phi-factor" and abs(whole - 1) > 1e-4) or (model == "alpha-factor" and whole == 0):
            raise group.error(f"its factors add up to {whole:g}. Make them add up to 1.")
    found: dict[tuple[str, ...], int] = {}
    for level in levels:
        probability = expressions.combine("mul", _share(model, level, size, factors, expressions), total)
        found |= dict.fromkeys(itertools.combinations(members, level), probability)
    return found


def _share(model: str, level: int, size: int, factors: dict[int, int], expressions: Expressions) -> int:
    constant, combine = expressions.constant, expressions.combine
    if model == "phi-factor":
        return factors[level]
    if model == "beta-factor":
        return factors[size] if level == size else combine("sub", constant(1), factors[size])
    ways = constant(math.comb(size - 1, level - 1))
    if model == "mgl":
        stops = combine("sub", constant(1), factors.get(level + 1, constant(0)))
        return combine("div", combine("mul", stops, *(factors[lower] for lower in range(2, level + 1))), ways)
    weighted = {each: combine("mul", constant(each), factor) for each, factor in factors.items()}
    return combine("div", weighted[level], ways, combine("add", *weighted.values()))


def _parts(group: Definition, first: int, last: int, expressions: Expressions) -> tuple[int, dict[int, int]]:
    """The distribution, and the factor of each level."""
    parts = [part for part in contents(group.element) if part.tag != "members"]
    totals = [part for part in parts if part.tag == "distribution"]
    listed = [
        item
        for part in parts
        if part.tag != "distribution"
        for item in (part.children if part.tag == "factors" else [part])
    ]
    if len(totals) != 1 or not listed or any(item.tag != "factor" for item in listed):
        raise group.error("it must hold <members>, one <distribution>, and <factors> or one <factor>.")
    read = {}
    for part in (*totals, *listed):
        read[part] = expressions.read(only_child(part, group, "expression"), group)
        if (value := expressions.value(read[part])) is not None and not 0 <= value <= 1:
            raise group.error(f"its {part.tag} is {value:g}, but must lie between 0 and 1.", part)
    factors, level = {}, first - 1
    for factor in listed:
        try:
            factor.check_attributes("level")
            level = quantities.whole_number(factor.get("level") or level + 1, "the level")
        except InputError as error:
            raise group.error(error.message, factor) from None
        if level in factors or not first <= level <= last:
            allowed = f"level {first}" if first == last else f"levels {first} to {last}"
            raise group.error(f"a factor has level {level}, but this group takes {allowed}, once each.", factor)
        factors[level] = read[factor]
    if missing := [level for level in range(first, max(factors)) if level not in factors]:
        raise group.error(f"it has no factor of level {missing[0]}. Add one.")
    return read[totals[0]], factors

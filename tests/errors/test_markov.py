import mpmath
import numpy as np

import iotbdd
from iotbdd import DynamicFaultTree, Gate
from tests.errors.tally import check, trials

DIGITS = 120


def absorbed(rates, time):
    """The chance of being in the last state, from the first, and the mean time to get there."""
    size = 1 + max(target for _, target in rates)
    generator = mpmath.zeros(size)
    for (source, target), rate in rates.items():
        generator[source, target] += rate
        generator[source, source] -= rate
    mean = mpmath.lu_solve(-generator[: size - 1, : size - 1], mpmath.ones(size - 1, 1))[0]
    return mpmath.expm(generator * time)[0, size - 1], mean


@mpmath.workdps(DIGITS)
def test_stiff_chains_with_rare_accidents():
    held = []
    for seed in trials(20):
        rng = np.random.default_rng(seed)
        fail, mend, time = (10 ** rng.uniform([-9, -3, -2], [0, 3, 6])).tolist()
        count = int(rng.integers(2, 6))
        events = [
            {"name": "failure", "when": "up > 0", "rate": f"up * {fail!r}", "set": {"up": "up - 1"}},
            {"name": "repair", "when": f"up < {count}", "rate": mend, "set": {"up": "up + 1"}},
        ]
        result = iotbdd.analyze(iotbdd.Automaton({"up": count}, events, "up == 0"), time)
        rates = {(at, at + 1): (count - at) * fail for at in range(count)}
        chance, _ = absorbed(rates | {(at, at - 1): mend for at in range(1, count)}, time)
        held.append(abs(result.accident[0] - chance) <= result.error[0])
    check("error of a Markov model", held)


@mpmath.workdps(DIGITS)
def test_dynamic_trees():
    chances, means = [], []
    for seed in trials(15):
        a, b, c, time = (10 ** np.random.default_rng(seed).uniform([-8, -8, -8, -1], [0, 0, 0, 5])).tolist()
        laws, spare = {"a": {"rate": a}, "b": {"rate": b}}, Gate("spare", ["a", "b"])
        warm = {(0, 1): a, (0, 2): b / 4, (1, 3): b, (2, 3): a}
        alone = DynamicFaultTree({"top": spare}, laws, dormancy={"b": 0.25})
        gates = {"top": Gate("or", ["pair", "c"]), "pair": spare}
        joined = DynamicFaultTree(gates, laws | {"c": {"rate": c}}, dormancy={"b": 0.25})
        either = warm | {(at, 3): mpmath.mpf(c) + warm.get((at, 3), 0) for at in range(3)}
        for tree, rates in ((alone, warm), (joined, either)):
            result, (chance, mean) = iotbdd.analyze(tree, time, mttf=True), absorbed(rates, time)
            assert result.exact
            chances.append(abs(result.unreliability[0] - chance) <= result.error[0])
            means.append(abs(result.mttf - mean) <= result.mttf_error)
    check("error of a dynamic tree", chances)
    check("mttf of a spare gate", means)

import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import special, stats

import iotbdd
from iotbdd import FaultTree, Gate
from tests.errors.tally import check, trials

SIGMA = math.log(30) / special.ndtri(0.95)  # an error factor of 30
MEDIAN = 1e-9


def moment(power, median=MEDIAN):
    """E min(p, 1) ** power, for a lognormal p."""
    limit = -math.log(median) / SIGMA
    return median**power * math.exp((power * SIGMA) ** 2 / 2) * special.ndtr(limit - power * SIGMA) + special.ndtr(
        -limit
    )


def floats(tag, *values):
    return f"<{tag}>" + "".join(f'<float value="{value!r}"/>' for value in values) + f"</{tag}>"


def lognormal(median=MEDIAN):
    return floats("lognormal-deviate", math.log(median), float(SIGMA))


def loaded(folder, top, definitions):
    path = folder / "tree.xml"
    gate = f'<define-gate name="top">{top}</define-gate>'
    path.write_text(f'<opsa-mef><define-fault-tree name="t">{gate}{definitions}</define-fault-tree></opsa-mef>')
    return iotbdd.compile(iotbdd.load(path))


def cut_sets(folder, deviates, cuts):
    """An OR of ANDs. Each cut lists, for each of its events, the deviate that it shares."""
    parts = [f'<define-parameter name="p{at}">{text}</define-parameter>' for at, text in enumerate(deviates)]
    top = ""
    for row, cut in enumerate(cuts):
        names = [f"e{row}x{at}" for at in range(len(cut))]
        parts += [
            f'<define-basic-event name="{name}"><parameter name="p{used}"/></define-basic-event>'
            for name, used in zip(names, cut, strict=True)
        ]
        top += "<and>" + "".join(f'<basic-event name="{name}"/>' for name in names) + "</and>"
    return loaded(folder, f"<or>{top}</or>", "".join(parts))


def test_independent_draws_give_the_exact_mean():
    held = []
    for seed in trials(10):
        small, u = 10 ** np.random.default_rng(seed).uniform([-12, -1], [-2, 0])
        uncertain = {
            "a": stats.lognorm(SIGMA, scale=small),
            "b": stats.gamma(u, scale=small),
            "c": stats.triang(u, small, small),
            "d": stats.pareto(1.5, scale=small),
            "e": stats.gamma(1e4, loc=small, scale=small / 1e4),
        }
        means = [
            moment(1, small),
            -math.expm1(-u * math.log1p(10 * small)),
            small * (4 + u) / 3,
            3 * small - 2 * small**1.5,
            -math.expm1(-10 * small - 1e4 * math.log1p(small / 1e3)),
        ]
        laws = {event: {"rate" if event in "be" else "probability": small} for event in uncertain}
        tree = FaultTree({"top": Gate("and", list(laws))}, laws, uncertainty=uncertain)
        spread = iotbdd.analyze(tree, 10, samples=10).uncertainty
        assert spread.error < 1e-6 * spread.mean
        held.append(abs(spread.mean - math.prod(means)) <= spread.error)
    check("mean under independent draws", held)


def test_a_file_with_no_shared_parameter_gives_the_exact_mean(tmp_path):
    deviates = [
        lognormal(),
        floats("gamma-deviate", 0.1, 1e-4),
        floats("beta-deviate", 2, 998),
        floats("uniform-deviate", 0, 0.5),
    ]
    spread = cut_sets(tmp_path, deviates, [[0, 1, 2, 3]]).analyze(1, samples=10).uncertainty
    assert abs(spread.mean - moment(1) * 1e-5 * 0.002 * 0.25) <= spread.error < 1e-8 * spread.mean


def common_cause(folder):
    members = '<basic-event name="a"/><basic-event name="b"/>'
    factor = f"<factor>{floats('uniform-deviate', 0, 2e-7)}</factor>"
    group = f"<members>{members}</members><distribution>{lognormal()}</distribution>{factor}"
    return loaded(
        folder, f"<and>{members}</and>", f'<define-CCF-group name="g" model="beta-factor">{group}</define-CCF-group>'
    )


# Overlaps between the cut sets are below a thousandth of each mean.
SHARED = {
    "one parameter, three times": (lambda at: cut_sets(at, [lognormal()], [[0, 0, 0]]), moment(3)),
    "four parameters in one cut": (
        lambda at: cut_sets(at, [lognormal()] * 4, [[0, 0, 1, 1, 2, 2, 3, 3]]),
        moment(2) ** 4,
    ),
    "twenty rival cuts": (lambda at: cut_sets(at, [lognormal()] * 20, [[k, k] for k in range(20)]), 20 * moment(2)),
    "a cut that only the tails show": (
        lambda at: cut_sets(at, [lognormal(1e-15), lognormal(), lognormal()], [[0, 0], [1, 1, 2, 2]]),
        moment(2, 1e-15) + moment(2) ** 2,
    ),
    "a common-cause group": (common_cause, 1e-7 * moment(1) + moment(2)),
}


@pytest.mark.filterwarnings("ignore:some draws")
@pytest.mark.parametrize("case", SHARED)
def test_shared_parameters(case, tmp_path):
    compiled, mean = SHARED[case][0](tmp_path), SHARED[case][1]
    spreads = [compiled.analyze(1, uncertainty=True, seed=seed).uncertainty for seed in trials(10)]
    check(f"mean with {case}", [abs(spread.mean - mean) <= spread.error for spread in spreads], 0.95)
    assert np.median([spread.error for spread in spreads]) < 0.3 * mean
    with ThreadPoolExecutor(2) as pool:
        assert compiled.analyze(1, uncertainty=True, seed=0, executor=pool).uncertainty.mean == spreads[0].mean


def test_samples_alone_cannot_rule_out_a_rare_draw():
    assert iotbdd.Uncertainty(np.zeros(1000)).error == pytest.approx(0.003, rel=1e-12, abs=0)

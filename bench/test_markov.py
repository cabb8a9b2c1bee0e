"""Markov chains beside Storm: building the states, and the probability of an accident at one time."""

import importlib.util
import tempfile
import time
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse.csgraph  # noqa: F401  (loaded here, so that no run pays for it)

import iotbdd
from bench.harness import isolated

TIME = 200
SENSORS = 10
PEER_SECONDS = 90


def rates(sites, coupled):
    """Each site's rates of loss and of repair. Coupled, a site's crew is slowed by the losses of the next site."""
    for site in range(1, sites + 1):
        repair = f"0.05 / (1 + lost{site % sites + 1} / 20)" if coupled else "0.05"
        yield f"lost{site}", f"({SENSORS} - lost{site}) * {(site + 2) / 1000}", repair


def fleet(sites, coupled):
    events = []
    for lost, loss, repair in rates(sites, coupled):
        events.append({"when": f"{lost} < {SENSORS}", "rate": loss, "set": {lost: f"{lost} + 1"}})
        events.append({"when": f"{lost} > 0", "rate": repair, "set": {lost: f"{lost} - 1"}})
    names = [lost for lost, _, _ in rates(sites, coupled)]
    return iotbdd.Automaton(dict.fromkeys(names, 0), events, " or ".join(f"{lost} == {SENSORS}" for lost in names))


def prism_program(sites, coupled):
    names = [lost for lost, _, _ in rates(sites, coupled)]
    lines = ["ctmc", f"formula down = {' | '.join(f'{lost} = {SENSORS}' for lost in names)};", "module fleet"]
    lines += [f"{lost} : [0..{SENSORS}] init 0;" for lost in names]
    for lost, loss, repair in rates(sites, coupled):
        lines.append(f"<> {lost} < {SENSORS} -> {loss} : ({lost}' = {lost} + 1);")
        lines.append(f"<> {lost} > 0 -> {repair} : ({lost}' = {lost} - 1);")
    return "\n".join([*lines, "endmodule", 'label "accident" = down;'])


def ours(sites, coupled):
    """The whole analysis, which finds the mean time to an accident too. Storm is asked for the probability alone."""
    result = iotbdd.analyze(fleet(sites, coupled), TIME)
    return (
        sum(result.state_counts.values()) - result.state_counts["catastrophic"],
        float(result.accident[0]),
        result.mttf,
    )


ours(2, True)  # loads the modules, in each process, so that no timed run pays for them


def storm(sites, coupled):
    import stormpy

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "fleet.sm")
        path.write_text(prism_program(sites, coupled))
        start = time.process_time()
        program = stormpy.parse_prism_program(str(path))
    # Given the property, Storm does not explore beyond an accident either.
    properties = stormpy.parse_properties(f'P=? [F<={TIME} "accident"]', program)
    model = stormpy.build_model(program, properties)
    built = time.process_time()
    accident = stormpy.model_checking(model, properties[0]).get_value(model.initial_states[0])
    states = model.nr_states - model.labeling.get_states("accident").get_number_of_set_bits()
    return states, accident, built - start, time.process_time() - built


@pytest.fixture(scope="module")
def rows(publish):
    found = []
    yield found
    ours_columns = ["iotbdd, with the MTTF, s", "peak, MiB"]
    storm_columns = ["Storm build, s", "Storm transient, s", "Storm peak, MiB", "times faster"]
    publish("markov", ["model", "working states", *ours_columns, *storm_columns], found)


@pytest.mark.parametrize(("sites", "coupled"), [(3, False), (5, True), (6, False), (6, True)])
def test_fleet(benchmark, quick, rows, sites, coupled):
    if quick and sites > 3:
        pytest.skip("only the smallest size is quick")
    # First touches of fresh memory make a short run vary by half on a virtual machine, so ours is the median of five.
    runs = benchmark.pedantic(lambda: [isolated(ours, sites, coupled) for _ in range(1 if quick else 5)], rounds=1)
    run = sorted(runs, key=lambda run: run.cpu)[len(runs) // 2]
    states, accident, mttf = run.value
    assert states == SENSORS**sites
    assert TIME < mttf < np.inf
    peer = importlib.util.find_spec("stormpy") and isolated(storm, sites, coupled, seconds=PEER_SECONDS)
    beside = [None] * 4
    if peer:
        assert peer.value[:2] == (states, pytest.approx(accident, rel=1e-5, abs=0))
        beside = [*peer.value[2:], peer.peak_mib, sum(peer.value[2:]) / run.cpu]
    name = f"{sites} {'coupled' if coupled else 'independent'} sites"
    rows.append([name, states, run.cpu, run.peak_mib, *beside])

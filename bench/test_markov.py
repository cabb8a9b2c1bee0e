"""Markov chains beside Storm, as whole commands: from the file to the probability of an accident, and its mean time."""

import pytest

import iotbdd
from bench.commands import our_command, peer_command

pytest.importorskip("stormpy")

SECONDS = 60
SENSORS = 10


def fleet(sites, coupled):
    """Sites that lose sensors. Coupled, a site's crew is slowed by the losses of the next site.

    Gives each variable's highest value, the events as (guard, rate, new values), the accident and the time.
    """
    names, events = [f"lost{site}" for site in range(sites)], []
    for site, lost in enumerate(names):
        repair = f"0.05 / (1 + {names[(site + 1) % sites]} / 20)" if coupled else "0.05"
        events.append((f"{lost} < {SENSORS}", f"({SENSORS} - {lost}) * {(site + 3) / 1000}", {lost: f"{lost} + 1"}))
        events.append((f"{lost} > 0", repair, {lost: f"{lost} - 1"}))
    return dict.fromkeys(names, SENSORS), events, " or ".join(f"{lost} == {SENSORS}" for lost in names), 200


def one_crew(parts):
    """Unlike parts, which one crew repairs in a fixed order. Losing half of them is the accident."""
    names, events = [f"down{part}" for part in range(parts)], []
    for part, down in enumerate(names):
        events.append((f"{down} == 0", f"{(part + 1) / 500}", {down: "1"}))
        events.append(
            (" and ".join([f"{down} == 1", *(f"{other} == 0" for other in names[:part])]), "0.5", {down: "0"})
        )
    return dict.fromkeys(names, 1), events, f"{' + '.join(names)} > {parts // 2}", 100


def long_repairs(sites):
    """Sites of two machines, whose repairs have seven phases. One machine left in all is the accident."""
    highest, events = {}, []
    for site in range(sites):
        down, phase = f"down{site}", f"phase{site}"
        highest |= {down: 2, phase: 6}
        events.append((f"{down} < 2", f"{(site + 1) / 100}", {down: f"{down} + 1"}))
        events.append((f"{down} > 0 and {phase} < 6", "0.5", {phase: f"{phase} + 1"}))
        events.append((f"{phase} == 6", "0.5", {phase: "0", down: f"{down} - 1"}))
    return highest, events, f"{' + '.join(list(highest)[::2])} >= {2 * sites - 1}", 50


def prism_program(highest, events, accident):
    lines = ["ctmc", "module system", *(f"{name} : [0..{top}] init 0;" for name, top in highest.items())]
    for guard, rate, changes in events:
        updates = " & ".join(f"({name}' = {value})" for name, value in changes.items())
        lines.append(f"<> {guard} -> {rate} : {updates};")
    text = "\n".join([*lines, "endmodule", f'label "accident" = {accident};'])
    return text.replace("==", "=").replace(" and ", " & ").replace(" or ", " | ")


# Each model's full size, and its quick one.
MODELS = {
    "3 independent sites": (lambda sites: fleet(sites, False), 3, 2),
    "5 coupled sites": (lambda sites: fleet(sites, True), 5, None),
    "6 coupled sites": (lambda sites: fleet(sites, True), 6, 3),
    "20 parts, one crew": (one_crew, 20, 8),
    "5 sites, repairs in phases": (long_repairs, 5, 2),
}


def beside(ours, theirs):
    ratio = None if ours.failure or theirs.failure else theirs.wall / ours.wall
    return [ours.failure or ours.wall, ours.cpu, ours.peak_mib, theirs.failure or theirs.wall, theirs.peak_mib, ratio]


def compared(folder, model, times):
    """The working states, and both tools' runs without the mean time and with it."""
    highest, events, accident, time = model
    rules = [{"when": guard, "rate": rate, "set": changes} for guard, rate, changes in events]
    iotbdd.save(iotbdd.Automaton(dict.fromkeys(highest, 0), rules, accident), folder / "model.yaml", overwrite=True)
    (folder / "model.sm").write_text(prism_program(highest, events, accident))
    formulas, pairs, states = [f'P=? [F<={time} "accident"]', 'T=? [F "accident"]'], [], None
    for asked, flags in ((formulas[:1], ["--no-mttf"]), (formulas, [])):
        ours = our_command("markov", folder / "model.yaml", "--time", time, *flags, seconds=SECONDS, times=times)
        theirs = peer_command("storm_chain", folder / "model.sm", asked, seconds=SECONDS)
        if ours.answer:
            states = ours.answer["working_states"]
        if ours.answer and theirs.answer:
            # Storm aims at an absolute error of 1e-6 in the probability, and at a residual of 1e-6 for the mean.
            assert theirs.answer[:2] == [states, pytest.approx(ours.answer["accident"][0], abs=1e-6)]
            assert flags or theirs.answer[2] == pytest.approx(ours.answer["mttf"], rel=1e-3)
        pairs.append((ours, theirs))
    return states, pairs


def test_beside_storm(benchmark, quick, publish, tmp_path):
    models = {name: make(sizes[quick]) for name, (make, *sizes) in MODELS.items() if sizes[quick]}
    compared(tmp_path, fleet(1, False), 1)  # brings both programs into the file cache
    found = benchmark.pedantic(
        lambda: {name: compared(tmp_path, model, 1 if quick else 3) for name, model in models.items()}, rounds=1
    )
    heads = ["model", "working states", "iotbdd, s", "its CPU, s", "MiB", "Storm, s", "MiB", "times faster"]
    for which, key in enumerate(("markov", "markov-mttf")):
        rows = [[name, states, *beside(*pairs[which])] for name, (states, pairs) in found.items()]
        ours, theirs = zip(*(pairs[which] for _, pairs in found.values()), strict=True)
        mine, peer = (sum(run.wall for run in runs) for runs in (ours, theirs))
        failed = [sum(bool(run.failure) for run in runs) for runs in (ours, theirs)]
        label = f"all {len(rows)}; iotbdd fails on {failed[0]} and Storm on {failed[1]}"
        publish(key, heads, [*rows, [label, None, mine, sum(run.cpu for run in ours), None, peer, None, peer / mine]])

import math
import random

import numpy as np
import pytest
from scipy import integrate, stats

from iotbdd import Behaviour, InputError, Maintenance, Majority
from iotbdd.markov.analysis import analyze_markov
from tests.markov.helper import close


def mttf(**settings):
    return analyze_markov(Majority(**{"modules": 3, "failure_rate": 1} | settings), 1).mttf


def agrees_with_samples(value, samples):
    return abs(value - np.mean(samples)) < 4 * stats.sem(samples) < 0.06 * value


@pytest.mark.parametrize(
    ("settings", "ideal"),
    [({"cores": 3}, 7563.49), ({"modules": 9}, 7456.35), ({"modules": 7, "hot_spares": 1, "cold_spares": 1}, 10095.24),
     ({"modules": 5, "hot_spares": 1, "cold_spares": 3}, 14500.00), ({"hot_spares": 1, "cold_spares": 5}, 23333.33),
     ({"cores": 3, "cores_needed": 1, "reuse": True}, 18289.68)],
)  # fmt: skip
def test_the_ideal_mean_times_of_nine_modules(settings, ideal):
    assert round(mttf(failure_rate=1e-4, **settings), 2) == ideal


@pytest.mark.parametrize(
    ("settings", "expected"),
    [({"voter_rate": 0.5}, 3 / 2.5 - 2 / 3.5),
     ({"repair_time": 0.1}, (5 + 10) / 6),
     ({"repair_time": 0.1, "repairs": 1}, 1 / 3 + 1 / 12 + 10 / 12 * 5 / 6),
     ({"repair_time": 0, "repairs": 2}, 2 / 3 + 5 / 6),
     ({"warm_spares": 1, "warm_rate": 0.5}, 1 / 3.5 + 5 / 6),
     ({"cold_spares": 1, "cold_success": 0.7}, 5 / 6 + 0.7 / 3),
     ({"modules": 1, "cold_spares": 2, "switch_success": 0.5}, 2),
     ({"modules": 1, "cold_spares": 2, "diagnosis": 0.9}, 1 + 0.9 + 0.81),
     ({"cold_spares": 1, "cold_time": 0.25}, 1 / 3 + 1 / 6 + 4 / 6 * 5 / 6),
     ({"hot_spares": 1, "switch_time": 0.2}, 1 / 4 + 5 / 24 + 3 / 4 * (1 / 8 + 5 / 8 * 5 / 6 + 1 / 16)),
     ({"modules": 7, "reconfigure": True}, sum(1 / n for n in range(2, 8))),
     ({"modules": 5, "reconfigure": "yes", "reconfigure_success": 0}, 1 / 5),
     ({"modules": 1, "cores": 3, "voter_rate": 1, "top_voter_rate": 1}, 3 / 5 - 2 / 7)],
)  # fmt: skip
def test_each_feature_of_a_vote_matches_a_closed_form(settings, expected):
    assert mttf(**settings) == close(expected)


def test_a_two_level_vote_with_missed_failures_matches_a_simulation():
    def lifetime(rng):
        cores, hot, time = [{"sound": 3, "vacant": 0} for _ in range(3)], 1, 0.0
        while len(cores) >= 2:
            weights = [core["sound"] for core in cores] + [hot]
            time += rng.expovariate(sum(weights))
            (hit,) = rng.choices([*cores, None], weights)
            if hit is None:
                hot -= 1
                continue
            hit["sound"] -= 1
            hit["vacant"] += rng.random() < 0.8
            for _ in range(2):
                for core in cores:
                    while core["vacant"] and hot:
                        hot, works = hot - 1, rng.random() < 0.7
                        core["sound"], core["vacant"] = core["sound"] + works, core["vacant"] - works
                hot += sum(core["sound"] for core in cores if core["sound"] < 2)
                cores = [core for core in cores if core["sound"] >= 2]
        return time

    rng = random.Random(1)
    exact = mttf(cores=3, reuse=True, hot_spares=1, diagnosis=0.8, switch_success=0.7)
    assert agrees_with_samples(exact, [lifetime(rng) for _ in range(8000)])


def availability(**settings):
    return analyze_markov(Maintenance(**settings), 1, steady_state=True).steady_state["availability"]


def test_emergencies_alone_are_the_machine_repair_queue():
    weights = [math.perm(6, down) * 0.1**down for down in range(7)]
    expected = np.average(1 - np.arange(7) / 6, weights=weights)
    assert availability(systems=6, failure_rate=0.01, emergency_time=10) == close(expected)


@pytest.mark.parametrize("phases", [1, 7])
def test_periodic_inspection_of_one_system_matches_renewal_theory(phases):
    survives = (1 + 0.002 * 100 / phases) ** -phases
    expected = (1 - survives) / (0.002 * 100)
    assert availability(systems=1, latent_rate=0.002, period={"mean": 100, "phases": phases}) == close(expected)


def test_a_busy_crew_matches_a_simulation_of_each_system():
    """Whole Erlang times are drawn here, and every system has a state of its own."""
    rng, means = random.Random(2), {"monitor": 0.5, "repair": 1.0, "switch": 0.4, "emergency": 1.5}

    def available_at(end):
        systems, due, job, visited, finish, now = ["sound"] * 3, 0, None, None, math.inf, 0.0
        while (now := min(finish, now + rng.expovariate(3 * (0.05 + 0.15 + 0.25)))) < end:
            before = job
            if now < finish:
                (kind,), system = rng.choices(["broken", "latent", "due"], [0.05, 0.15, 0.25]), rng.randrange(3)
                if kind == "due":
                    due = min(due + 1, 2)
                elif systems[system] == "sound":
                    systems[system] = kind
            elif job == "monitor" and systems[visited] == "latent" and rng.random() < 0.9:
                job = "repair"
            elif job in ("monitor", "repair"):
                systems[visited] = "sound" if job == "repair" else systems[visited]
                job, due, before = None, due - 1, "ended"
            else:
                if job == "emergency":
                    systems[systems.index("broken")] = "sound"
                job, before = "emergency" if "broken" in systems else None, "ended"
            if "broken" in systems and job not in ("switch", "emergency"):
                job = "switch"
            elif job is None and due:
                job, visited = "monitor", rng.randrange(3)
            if job != before:
                finish = now + rng.gammavariate(3, means[job] / 3) if job else math.inf
        return sum(state == "sound" and not (job == "monitor" and i == visited) for i, state in enumerate(systems)) / 3

    times = {f"{name}_time": {"mean": mean, "phases": 3} for name, mean in means.items()}
    times["monitoring_time"] = times.pop("monitor_time")
    model = Maintenance(systems=3, failure_rate=0.05, latent_rate=0.15, period=4, backlog=2, detection=0.9, **times)
    exact = analyze_markov(model, 12).measures["availability"][0]
    assert agrees_with_samples(exact, [available_at(12) for _ in range(8000)])


STEPS = {
    "send": {
        "duration": 2,
        "success": 0.7,
        "tries": 3,
        "fallback": {"duration": {"mean": 6, "phases": 3}, "success": 0.9},
    },
    "confirm": {"duration": 2, "success": 0.8},
}
# Each way through STEPS: its probability, its number of phases of mean 2, and whether it succeeds.
_SENT = [(0.7, 1), (0.3 * 0.7, 2), (0.09 * 0.7, 3), (0.027 * 0.9, 6)]
PATHS = [(p * q, n + 1, won) for p, n in _SENT for q, won in ((0.8, True), (0.2, False))] + [(0.0027, 6, False)]


def over_paths(function, time, *outcomes):
    return sum(chance * function(time, phases, scale=2) for chance, phases, won in PATHS if won in outcomes)


def test_an_algorithm_matches_the_sum_over_its_paths():
    times = np.array([0.01, 5, 40])
    result = analyze_markov(Behaviour(steps=STEPS), times)
    assert result.measures["success"] == close(over_paths(stats.gamma.cdf, times, True))
    assert result.accident == close(over_paths(stats.gamma.cdf, times, False))
    assert result.accident_frequency == close(over_paths(stats.gamma.pdf, times, False))
    assert result.mean_duration == close(sum(chance * phases * 2 for chance, phases, _ in PATHS))


def test_a_fixed_deadline_is_exact_and_the_default_time():
    model, in_time = Behaviour(steps=STEPS, deadline=9), over_paths(stats.gamma.cdf, 9, True)
    result = analyze_markov(model, [8, 9, 100])
    assert result.accident == close([over_paths(stats.gamma.cdf, 8, False), 1 - in_time, 1 - in_time])
    assert result.measures["success"][1:] == close([in_time] * 2)
    assert result.mean_duration == close(integrate.quad(lambda t: over_paths(stats.gamma.sf, t, True, False), 0, 9)[0])
    assert analyze_markov(model).times.tolist() == [9]
    with pytest.raises(InputError, match="fixed deadline"):
        analyze_markov(model, masks=True)


def test_erlang_limits_race_the_tries():
    in_time = 1 - (1 + 0.25 * 8 / 5) ** -5
    step, limit = {"duration": 2, "success": 0.5}, {"mean": 8, "phases": 5}
    limited = Behaviour(steps={"send": step | {"time_limit": limit, "fallback": {"duration": 1, "success": 0.9}}})
    assert analyze_markov(limited).accident == close([(1 - in_time) * 0.1])
    result = analyze_markov(Behaviour(steps={"send": step | {"tries": 200}}, deadline=limit))
    assert (result.measures["success"][0], result.mean_duration) == close((in_time, in_time / 0.25))


def test_every_setting_is_a_parameter():
    model = Behaviour(steps=STEPS, deadline="2 * base", parameters={"base": 5})
    values = {"send.fallback.duration": "1d", "confirm.duration.phases": 4, "confirm.tries": 2, "base": 7}
    changed = model.with_parameters(values).parameters
    assert [changed[name] for name in (*values, "send.fallback.duration.phases", "deadline")] == [24, 4, 2, 7, 3, 14]
    assert Majority(modules=3, failure_rate=1).with_parameters({"modules": 7}).parameters["needed"] == 4


@pytest.mark.parametrize(
    ("build", "said"),
    [(lambda: mttf(needed=4), "needed of only 3"), (lambda: mttf(hot_spare=1), "Did you mean 'hot_spares'"),
     (lambda: mttf(diagnosis=1.1), "between 0 and 1"), (lambda: mttf(repairs=2), "repair_time"),
     (lambda: mttf(warm_spares=1), "warm_rate"), (lambda: mttf(modules=2.5), "whole number"),
     (lambda: mttf(modules="yes"), "unknown name"), (lambda: mttf(failure_rate="5h"), "operator is due"),
     (lambda: mttf(reconfigure=2), "true or false"), (lambda: mttf(cores_needed=2), "cores"),
     (lambda: Maintenance(systems=2, failure_rate=1), "emergency_time"),
     (lambda: Maintenance(systems=2, period=0), "above 0"),
     (lambda: Behaviour(steps={}), "no step"),
     (lambda: Behaviour(steps={"a": {"success": 1}}), "'duration' is missing"),
     (lambda: Behaviour(steps=STEPS).with_parameters({"deadline.phases": 3}), "mean")],
)  # fmt: skip
def test_faulty_settings_say_the_fix(build, said):
    with pytest.raises(InputError, match=said):
        build()

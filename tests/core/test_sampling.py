from concurrent.futures import Executor, Future
from types import SimpleNamespace

import pytest

import iotbdd
from iotbdd import LimitError, Limits, Link, Network
from iotbdd.core.limits import Budget
from iotbdd.network.connectivity import exact
from iotbdd.network.survivability import pairs
from iotbdd.sampling.batches import map_in_order

PAIR = Network([Link("A", "B", {"rate": 1e-5}, repair={"rate": 1})])


class Idle(Executor):
    def __init__(self):
        self.futures = []

    def submit(self, *_):
        self.futures.append(Future())
        return self.futures[-1]


def test_a_wait_ends_with_the_budget():
    idle = Idle()
    with pytest.raises(LimitError, match="waiting for the workers"):
        list(map_in_order(abs, range(3), idle, Budget(Limits(0.01))))
    assert all(future.cancelled() for future in idle.futures)


def test_a_scheduler_with_no_workers(command, tmp_path):
    distributed = pytest.importorskip("distributed")
    iotbdd.save(PAIR, tmp_path / "pair.yaml")
    options = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=0, **options) as cluster:
        flags = (
            "--all-terminals",
            "--method",
            "simulate",
            "--time-limit",
            0.5,
            "--scheduler",
            cluster.scheduler_address,
        )
        outcome = command("network", tmp_path / "pair.yaml", *flags)
    assert outcome.status == 3 and "time limit of 0.5 s" in outcome.err


@pytest.mark.parametrize("question", [iotbdd.connectivity, iotbdd.survivability])
def test_auto_leaves_time_to_sample(question, monkeypatch):
    clock = [0.0]

    def endless(*arguments, **_):
        budget = next(each for each in arguments if isinstance(each, Budget))
        clock[0] += budget.seconds_left
        budget.check_time("the search")

    monkeypatch.setattr("iotbdd.core.limits.time", SimpleNamespace(monotonic=lambda: clock[0]))
    monkeypatch.setattr(exact, "disconnection", endless)
    monkeypatch.setattr(pairs, "compile_pairs", endless)
    result = question(PAIR, tolerance=0.1, limits=Limits(10))
    assert not result.exact and "sampled" in result.notes[0]

"""Compiling once, and sharing work among threads, processes and a cluster."""

import multiprocessing
import os
import pickle
import signal
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest

import iotbdd
from iotbdd import Exponential, InputError, Weibull, families

RING = families.ring(5)
GRID = {("G1", "G2"): [1e-5, 1e-4, Weibull(4000, 2)], "S1.propagated": np.array([0, 1e-3])}


@pytest.mark.parametrize("method", ["auto", "bddr", "ftr", "sweep", "simulate"])
def test_a_compiled_system_is_pickled_shared_and_never_rebuilt(method, monkeypatch):
    compiled = pickle.loads(pickle.dumps(iotbdd.compile(RING, method=method)))
    changes = [{"G1": Exponential(rate)} for rate in (1e-5, 1e-4, 3e-4, 1e-3)]
    expected = [iotbdd.analyze(RING.with_laws(laws), 900, method=method).unreliability[0] for laws in changes]
    monkeypatch.setattr("iotbdd.competing.choice.Engines._build", None)
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(lambda laws: compiled.analyze(900, laws=laws).unreliability[0], changes)) == expected


def test_a_study_is_the_analysis_of_each_point():
    found = iotbdd.study(RING, GRID, [100, 1000])
    assert found.unreliability.shape == (3, 2, 2) and found.exact
    laws = {"G1": Weibull(4000, 2), "G2": Weibull(4000, 2), "S1.propagated": Exponential(0)}
    assert (
        found.unreliability[2, 0].tolist() == iotbdd.analyze(RING.with_laws(laws), [100, 1000]).unreliability.tolist()
    )
    assert len(found.to_pandas()) == 12
    assert found.to_dict()["axes"]["S1.propagated"] == [0, 1e-3]


def test_a_study_of_a_tree():
    tree = iotbdd.FaultTree({"top": iotbdd.Gate("and", ("a", "b"))}, {"a": {"rate": 1}, "b": {"probability": 0.5}})
    found = iotbdd.study(tree, {"a": [1, 2]}, 1).unreliability[:, 0]
    assert found == pytest.approx(-np.expm1([-1, -2]) / 2, rel=1e-14, abs=0)


@pytest.mark.parametrize(
    ("grid", "words"),
    [({"G9": [1]}, "unknown event"), ({"G1": []}, "no values"), ({"G1": [1], ("G1",): [1]}, "two axes")],
)
def test_a_bad_grid(grid, words):
    with pytest.raises(InputError, match=words):
        iotbdd.study(RING, grid)


def simulated(executor=None, seed=7, tolerance=None):
    result = iotbdd.analyze(RING, 1000, method="simulate", seed=seed, executor=executor, tolerance=tolerance)
    return result.unreliability[0], result.error[0]


def test_a_seed_gives_one_result_whatever_the_workers():
    expected, grid = simulated(), iotbdd.study(RING, GRID, 1000).unreliability
    assert simulated(seed=8) != expected
    for pool in (ThreadPoolExecutor(3), ProcessPoolExecutor(2, multiprocessing.get_context("spawn"))):
        with pool:
            assert simulated(pool) == expected
            assert (iotbdd.study(RING, GRID, 1000, executor=pool).unreliability == grid).all()


@pytest.mark.parametrize("error", [AttributeError, TypeError, ValueError])
def test_a_result_spoilt_in_transit_is_asked_for_again(error):
    def spoilt():
        raise error

    class Spoiling(ThreadPoolExecutor):
        left = 1

        def submit(self, *arguments):
            self.left -= 1
            return super().submit(spoilt) if self.left >= 0 else super().submit(*arguments)

    with Spoiling(2) as pool:
        assert simulated(pool) == simulated()
        assert pool.left < 0
        pool.left = 10**9
        with pytest.raises(error):
            simulated(pool)


def test_a_cluster_survives_the_loss_of_a_worker(command, tmp_path):
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(**options, silence_logs=50) as cluster, distributed.Client(cluster) as client:
        victim = next(iter(client.run(os.getpid).values()))
        executor, submitted, killed = client.get_executor(pure=False), [], threading.Event()
        submit = executor.submit

        def submit_and_kill(*arguments):
            submitted.append(submit(*arguments))
            if len(submitted) == 80:  # some batches are in, and 64 are under way
                os.kill(victim, signal.SIGKILL)
                killed.set()
            return submitted[-1]

        executor.submit = submit_and_kill
        assert simulated(executor, tolerance=2e-4) == simulated(tolerance=2e-4)
        assert killed.is_set()

        iotbdd.save(RING, tmp_path / "ring.yaml")
        arguments = ("analyze", tmp_path / "ring.yaml", "--method", "simulate", "--json")
        expected = command(*arguments).data
        assert command(*arguments, "--scheduler", cluster.scheduler_address).data == expected
        assert command(*arguments, "--jobs", 2).data == expected

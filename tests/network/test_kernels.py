"""The kernels refuse what does not fit, and stay within their arrays whatever they are given."""

import contextlib
from dataclasses import replace

import numpy as np
import pytest

import iotbdd
from iotbdd.core._narrow import beam_order
from iotbdd.core.limits import Budget
from iotbdd.network._graph import Graph
from iotbdd.network.connectivity import _packets
from iotbdd.network.connectivity import _simulation as _sampling
from iotbdd.network.connectivity._frontier import Search, spread
from iotbdd.network.mesh import Mesh
from iotbdd.network.repair import histories

TRIANGLE = iotbdd.load("examples/repaired_triangle.yaml")
MESH = Mesh.of(TRIANGLE, None)


def ints(rng, low, high, size):
    return rng.integers(low, high, size).astype(np.int32)


def test_any_steps_of_a_search_keep_the_mass():
    rng = np.random.default_rng(0)
    for _ in range(60):
        search, mass = Search(rng.random() < 0.5), np.eye(5)[:, 4:].copy()
        for _ in range(12):
            a, b, rank, *flags = *rng.integers(16, size=3), *(rng.random(4) < 0.3)
            search.enter(a, rank)
            step = rng.choice([search.node, search.choice, None, None, None])
            children = step(a) if step else search.link(a, b, *flags[:2], 1 << b, *flags[2:])
            mass = spread(children, mass, np.array([0.25]), np.array([0.75]), search.count)
        assert mass.sum() == 1
    with pytest.raises(ValueError, match="slot"):
        search.node(16)
    with pytest.raises(ValueError, match="next layer"):
        spread(np.full((5, 2), -1, dtype=np.int32), np.ones((5, 1)), np.ones(1), np.ones(1), 5)


def test_an_order_of_any_arrays_is_whole_or_refused():
    rng, whole = np.random.default_rng(0), 0
    for _ in range(300):
        size = int(rng.integers(1, 7))
        starts = np.cumsum([0, *rng.integers(-1 if rng.random() < 0.1 else 0, 6, size)]).astype(np.int32)
        neighbours = ints(rng, 0, size + (rng.random() < 0.1), max(starts[-1], 0))
        with contextlib.suppress(ValueError):
            if order := beam_order(starts, neighbours, ints(rng, 0, size, 2), int(rng.integers(0, 4)), 3.0, 5.0, 1e6):
                assert sorted(order) == list(range(size))
                whole += 1
    assert whole > 50


def test_packets_down_any_tree_add_up_or_are_refused():
    rng, sent, half = np.random.default_rng(0), 0, np.full(6, 0.5)
    for _ in range(300):
        size = int(rng.integers(0, 6))
        element, skip = ints(rng, 0, 7, size), np.arange(size, dtype=np.int32) + ints(rng, 1, 3, size)
        with contextlib.suppress(ValueError):
            assert sum(_packets.send(Graph(MESH), element, skip, half, half, rng.random() < 0.5, 0.1, 10**6)) == 1
            sent += 1
    assert 50 < sent < 300


@pytest.mark.parametrize("change", [{"terminals": (0, 3)}, {"terminals": (1, 1)}, {"ends": ((0, 1), (1, 2), (0, -1))}])
def test_a_malformed_mesh_is_refused(change):
    with pytest.raises(ValueError, match="malformed"):
        Graph(replace(MESH, **change))


def test_a_scenario_with_any_array_damaged_is_refused():
    with pytest.raises(ValueError, match="fit"):
        _sampling.critical(Graph(MESH), np.zeros((1, 5), dtype=np.uint8))
    repair = histories.scenario_of(TRIANGLE, MESH, 1.0, 4, Budget())
    changes = [
        {key: getattr(repair, key)[:-1]} for key in ("laws", "law_numbers", "keys", "table_keys", "table", "bits")
    ]
    for change in [*changes, {"pairs": repair.pairs + 1}, {"bins": 0}, {"horizon": float("nan")}]:
        with pytest.raises(ValueError, match="does not fit"):
            histories.run_batch((replace(repair, **change), 1, 0, 0, None))

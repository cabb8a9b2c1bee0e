"""Exact connectivity beside Graphillion, and the speed of the repair simulation.

Both start from the same shuffled list of links, and are timed from that list to the number, in a fresh process.
Graphillion gets the best of its traversals, from the first terminal and from its own default start.
"""

import os
import random
import resource
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

os.environ["OMP_NUM_THREADS"] = "1"  # one core each

import networkx as nx
import pytest

import iotbdd
from bench.harness import isolated
from iotbdd import Network, availability, connectivity

graphillion = pytest.importorskip("graphillion")

TRAVERSALS = [("bfs", True), ("greedy", False), ("greedy", True), ("bfs", False), ("dfs", True), ("as-is", False)]
PEER_SECONDS = 40
PEER_MEMORY = 4 * 2**30
HEADS = ["iotbdd, s", "MiB", "Graphillion, s", "MiB", "its best traversal", "speed-up"]


def ours(edges, terminals, working):
    network = Network(edges).with_defaults(link=working)
    return float(connectivity(network, terminals=terminals, method="bdd").reliability[0])


def theirs(edges, terminals, working, traversal, from_terminal):
    resource.setrlimit(resource.RLIMIT_AS, (PEER_MEMORY, PEER_MEMORY))
    # It takes no parallel links, so each set of them becomes one link.
    failed = {}
    for edge in edges:
        failed[tuple(sorted(edge))] = failed.get(tuple(sorted(edge)), 1.0) * (1 - working)
    graphillion.Universe.set_universe(list(failed), traversal, terminals[0] if from_terminal else None)
    return graphillion.GraphSet.reliability({edge: 1 - chance for edge, chance in failed.items()}, terminals)


def peer_run(question, traversal, seconds):
    try:
        return isolated(theirs, *question, *traversal, seconds=seconds)
    except RuntimeError:  # out of memory
        return None


def best_peer(question, traversals, seconds=PEER_SECONDS):
    """A traversal is stopped once it is clearly slower than the best so far."""
    best, winner = None, traversals[0]
    for traversal in traversals:
        run = peer_run(question, traversal, min(seconds, 1.5 * best.wall + 0.02) if best else seconds)
        if run and (best is None or run.cpu < best.cpu):
            best, winner = run, traversal
    return best, winner


def beside(question, peer, traversal):
    mine = isolated(ours, *question)
    assert mine is not None
    if peer is None:
        return [mine.cpu, round(mine.peak_mib), f"none in {PEER_SECONDS} s and 4 GiB", None, traversal[0], None]
    assert mine.value == pytest.approx(peer.value, rel=1e-9, abs=0)
    return [mine.cpu, round(mine.peak_mib), peer.cpu, round(peer.peak_mib), traversal[0], peer.cpu / mine.cpu]


def shuffled(graph):
    edges = [(a, b) for a, b in graph.edges() if a != b]
    return random.Random(0).sample(edges, len(edges))


def grid(side):
    return shuffled(nx.convert_node_labels_to_integers(nx.grid_2d_graph(side, side), 1)), [1, side * side], 0.9


def questions(path):
    """Two far-apart terminals with links at 0.9, and all terminals with links at 0.99."""
    graph = nx.convert_node_labels_to_integers(iotbdd.load(path).to_networkx().to_undirected(), 1)
    graph = graph.subgraph(max(nx.connected_components(graph), key=len))
    *_, source = nx.single_source_shortest_path_length(graph, min(graph))
    *_, target = nx.single_source_shortest_path_length(graph, source)
    return {"two": (shuffled(graph), [source, target], 0.9), "all": (shuffled(graph), sorted(graph), 0.99)}


def graph_files(folder):
    return sorted(path for path in Path(folder).iterdir() if path.suffix in (".graphml", ".gml")) if folder else []


def test_grids(benchmark, quick, publish):
    rows, traversals = [], TRAVERSALS[:1] if quick else TRAVERSALS
    for side in (5,) if quick else (8, 9, 10):
        peer, traversal = best_peer(grid(side), traversals)
        traversals = [traversal]
        rows.append([f"{side} × {side}", *beside(grid(side), peer, traversal)])
    benchmark.pedantic(ours, grid(side), rounds=1 if quick else 5)
    publish("network-grids", ["grid, corner to corner", *HEADS], rows)


def test_topology_zoo(benchmark, quick, graphs_folder, publish):
    paths = [path for path in graph_files(graphs_folder) if path.stem != "Kdl"][: 1 if quick else None]
    if not paths:
        pytest.skip("needs --graphs, a folder of Topology Zoo files")
    asked = {(path.stem, kind): question for path in paths for kind, question in questions(path).items()}
    with ThreadPoolExecutor(2) as pool:
        peers = list(
            pool.map(lambda question: best_peer(question, [*TRAVERSALS[1:3], TRAVERSALS[0]], 5), asked.values())
        )
    rows = [[*key, *beside(asked[key], *peer)] for key, peer in zip(asked, peers, strict=True) if peer[0]]
    mine, peer = (sum(row[column] for row in rows) for column in (2, 4))
    benchmark.pedantic(lambda: [ours(*question) for question in asked.values()], rounds=1)
    publish(
        "network-zoo", ["graph", "terminals", *HEADS], [*rows, ["total", "", mine, None, peer, None, "", peer / mine]]
    )


def test_large_meshes(benchmark, quick, graphs_folder, publish):
    side = 6 if quick else 12
    asked = {f"{side} × {side} grid, corner to corner": (grid(side), TRAVERSALS[0])}
    for path in [] if quick else graph_files(graphs_folder):
        if path.stem == "Kdl":
            asked["Kdl, 754 nodes, two terminals"] = (questions(path)["two"], TRAVERSALS[1])
    with ThreadPoolExecutor(2) as pool:
        peers = list(pool.map(lambda entry: peer_run(*entry, PEER_SECONDS), asked.values()))
    rows = [[name, *beside(asked[name][0], peer, asked[name][1])] for name, peer in zip(asked, peers, strict=True)]
    benchmark.pedantic(ours, grid(side), rounds=1)
    publish("network-large", ["mesh", *HEADS], rows)


def triangle(histories):
    result = availability(
        iotbdd.load(Path(iotbdd.__file__).parent / "examples/repaired_triangle.yaml"), 1, histories=histories
    )
    return result.mean_unavailability[0], result.mean_error[0]


def test_triangle(benchmark, quick, publish):
    histories = 10**4 if quick else 10**6
    run = isolated(triangle, histories)
    value, error = benchmark.pedantic(triangle, (histories,), rounds=1)
    assert run.value == (value, error)
    assert abs(value - 5.980e-4) < 2 * error
    heads = ["histories of the triangle", "s", "MiB", "mean unavailability of A–B", "95 % half-width"]
    publish("network-repair", heads, [[histories, run.cpu, round(run.peak_mib), float(value), float(error)]])

"""Exact connectivity beside Graphillion, and the speed of the repair simulation.

Both start from the same shuffled list of links, and run alone in a fresh process. Each is timed from that list to the
number, in CPU time, and as a whole command, in wall time. The search for Graphillion's best traversal is not timed.
"""

import json
import random
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import networkx as nx
import pytest

import iotbdd
from bench.commands import Command, our_command, peer_command
from bench.harness import isolated
from iotbdd import Network, availability, connectivity

graphillion = pytest.importorskip("graphillion")

SECONDS = 40
STARTS = 40  # nodes from which each traversal is tried, beside the terminals and Graphillion's own choice
FINALISTS = 3
SHORT = 2.0  # seconds; after a longer run, the other finalists are not tried
HEADS = ["iotbdd, s", "Graphillion, s", "times faster", "iotbdd's command, s", "MiB", "Graphillion's command, s", "MiB"]
HEADS += ["times faster", "its traversal"]


def ours(edges, terminals, working):
    network = Network(edges).with_defaults(link=working)
    return float(connectivity(network, terminals=terminals, method="bdd").reliability[0])


def frontier_cost(edges):
    """The states of a frontier search grow about threefold with each node that is half-done."""
    left, seen, cost = Counter(node for edge in edges for node in edge), set(), 0
    for edge in edges:
        seen.update(edge)
        cost += 3 ** len(seen)
        left.subtract(edge)
        seen.difference_update(node for node in edge if not left[node])
    return cost


def traversals(edges, terminals):
    """Each of Graphillion's traversals from many starts, those with the narrowest frontier first."""
    links = list(dict.fromkeys(tuple(sorted(edge)) for edge in edges))
    nodes = sorted({node for link in links for node in link})
    starts = [None, terminals[0], terminals[-1], *random.Random(0).sample(nodes, min(STARTS, len(nodes)))]
    orders = {}
    for way in [("as-is", None), *((kind, start) for kind in ("greedy", "bfs", "dfs") for start in starts)]:
        graphillion.Universe.set_universe(links, *way)
        orders.setdefault(tuple(graphillion.Universe.edge_universe()), way)
    return [orders[order] for order in sorted(orders, key=frontier_cost)]


@dataclass(frozen=True)
class Pair:
    """Both tools on one question. A tool that fails has no time of solving."""

    ours: Command
    our_solving: float | None
    theirs: Command
    their_solving: float | None
    traversal: str

    def cells(self):
        solved = not (self.ours.failure or self.theirs.failure)
        return [
            *(self.our_solving, self.their_solving, self.their_solving / self.our_solving if solved else None),
            *(self.ours.failure or self.ours.wall, self.ours.peak_mib),
            *(self.theirs.failure or self.theirs.wall, self.theirs.peak_mib),
            *(self.theirs.wall / self.ours.wall if solved else None, self.traversal),
        ]


def compared(folder, question):
    edges, terminals, working = question
    (folder / "question.json").write_text(json.dumps(question))
    (folder / "links.csv").write_text("".join(f"{a},{b}\n" for a, b in [("source", "target"), *edges]))
    runs = []
    for way in traversals(edges, terminals)[:FINALISTS]:
        runs.append((peer_command("graphillion", folder / "question.json", *way, seconds=SECONDS), way[0]))
        if runs[-1][0].wall > SHORT:
            break
    theirs, traversal = min(runs, key=lambda run: run[0].answer[1] if run[0].answer else float("inf"))
    flags = "--terminals", *terminals, "--link", working, "--method", "bdd"
    command = our_command("network", folder / "links.csv", *flags, seconds=SECONDS, times=len(runs))
    mine = None if command.failure else isolated(ours, *question)
    if mine:
        assert command.answer["reliability"] == pytest.approx(mine.value, rel=1e-9, abs=0)
        assert theirs.failure or theirs.answer[0] == pytest.approx(mine.value, rel=1e-9, abs=0)
    return Pair(command, mine and mine.cpu, theirs, theirs.answer and theirs.answer[1], traversal)


def totals(pairs):
    """Over all, a failure counts with the time that it took."""
    both = [pair for pair in pairs if pair.our_solving and pair.their_solving]
    failed = sum(bool(pair.ours.failure) for pair in pairs), sum(bool(pair.theirs.failure) for pair in pairs)
    groups = {f"all {len(pairs)}; iotbdd fails on {failed[0]} and Graphillion on {failed[1]}": pairs}
    if 0 < len(both) < len(pairs):
        groups[f"the {len(both)} that both solve"] = both
    for label, group in groups.items():
        solving = [None] * 3
        if len(group) == len(both):
            mine, peer = sum(pair.our_solving for pair in both), sum(pair.their_solving for pair in both)
            solving = [mine, peer, peer / mine]
        mine, peer = sum(pair.ours.wall for pair in group), sum(pair.theirs.wall for pair in group)
        yield [label, *solving, mine, None, peer, None, peer / mine, None]


def table(benchmark, folder, asked):
    pairs = benchmark.pedantic(lambda: [compared(folder, question) for question in asked.values()], rounds=1)
    return [*([name, *pair.cells()] for name, pair in zip(asked, pairs, strict=True)), *totals(pairs)]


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


def test_grids(benchmark, quick, publish, tmp_path):
    asked = {f"{side} × {side}": grid(side) for side in ((5,) if quick else (8, 9, 10, 12))}
    publish("network-grids", ["grid, corner to corner", *HEADS], table(benchmark, tmp_path, asked))


def test_topology_zoo(benchmark, quick, graphs_folder, publish, tmp_path):
    paths = graph_files(graphs_folder)[: 1 if quick else None]
    if not paths:
        pytest.skip("needs --graphs, a folder of Topology Zoo files")
    asked = {f"{path.stem}, {kind}": question for path in paths for kind, question in questions(path).items()}
    publish("network-zoo", ["graph and terminals", *HEADS], table(benchmark, tmp_path, asked))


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

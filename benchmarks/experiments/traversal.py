"""BFS and PageRank against GAP, and what the packed array's gaps cost a scan."""

from functools import partial
from typing import Any

import numpy as np

from benchmarks.bench import OURS, Bench, last_time, time_updates, timed
from benchmarks.peers.gap import Gap
from benchmarks.results import agreement, faster, within
from benchmarks.scans import gather_neighbours, sum_neighbours
from stream_graph import BreadthFirstSearch, Graph, PageRank, Snapshot
from stream_graph.frontier.workspace import DIRECTIONS
from stream_graph.store.adjacency import Adjacency
from stream_graph.store.listing import list_arcs

_ROUNDS = 20


def bfs(bench: Bench) -> None:
    results, social = bench.results, bench.social
    graph = social.weighted_graph(threads=bench.threads)

    def ours(direction: str) -> tuple[float, np.ndarray]:
        search = type("Search", (BreadthFirstSearch,), {"_direction": direction})(graph, social.hub)
        return last_time(search), search.to_numpy()

    def with_parents() -> tuple[float, np.ndarray]:
        search = BreadthFirstSearch(graph, social.hub)
        return last_time(search) + timed(search.to_table)[0], search.to_numpy()

    auto, *forced = (f"{OURS}, {direction}" for direction in DIRECTIONS)
    sides: dict[str, Any] = {f"{OURS}, {direction}": partial(ours, direction) for direction in DIRECTIONS}
    sides[parents := f"{OURS}, with parents"] = with_parents
    if folder := bench.peer("gap"):
        sides["GAP bfs"] = Gap(bench, folder, social).bfs
    times, answers = bench.race(f"BFS, {social.name}", sides)
    for side in forced:
        results.compare(times[auto], times[side], faster(), agreement(np.array_equal(answers[auto], answers[side])))
    if folder:
        same = np.count_nonzero(answers[auto] >= 0) == answers["GAP bfs"]
        for side, target, work in (parents, within(1.25), "levels and parents"), (auto, within(), "levels only"):
            results.compare(times[side], times["GAP bfs"], target, agreement(same), f"BFS, {social.name}, {work}")
        results.note("GAP builds parents only. Ours are derived from the levels by to_table, which also names them")
        results.note("GAP prints no levels, so only the number of vertices reached is compared")


def pagerank(bench: Bench) -> None:
    social, peer = bench.social, "GAP pr_spmv"
    graph = social.weighted_graph(threads=bench.threads)

    def ours() -> tuple[float, list[Any]]:
        ranks = PageRank(graph, iterations=_ROUNDS)
        return last_time(ranks), [vertex for vertex, _ in ranks.top(5)]

    sides: dict[str, Any] = {OURS: ours}
    if folder := bench.peer("gap"):
        sides[peer] = partial(Gap(bench, folder, social).pagerank, _ROUNDS)
    times, tops = bench.race(f"{_ROUNDS} PageRank rounds, {social.name}", sides)
    if folder:
        bench.results.compare(times[OURS], times[peer], within(1.25), agreement(tops[OURS] == tops[peer]))
        bench.results.note("GAP ranks in float32 and prints few ranks, so only the top five are compared")


def scan_after_updates(bench: Bench) -> None:
    """The same algorithms and plain loops over the packed array after the whole stream, and over a gapless copy."""
    social = bench.social
    graph = social.weighted_graph(threads=bench.threads)
    time_updates(graph, social.stream, bench.config.stream_batch_size // 10 or 1)
    layouts = {"packed array": graph, "fresh CSR": _without_gaps(graph)}
    values = np.arange(graph._state.topology.ids)

    def analysed(analytic: Any) -> tuple[float, bytes]:
        return last_time(analytic), analytic.to_numpy().tobytes()

    scans: dict[str, Any] = {
        "PageRank": lambda layout: analysed(PageRank(layout, iterations=_ROUNDS)),
        "BFS": lambda layout: analysed(BreadthFirstSearch(layout, social.hub)),
        "a plain loop that sums the targets": lambda layout: timed(sum_neighbours, layout._state.topology.outgoing),
        "a plain loop that reads a value at each": lambda layout: timed(
            gather_neighbours, values, layout._state.topology.outgoing
        ),
    }
    for name, scan in scans.items():
        sides = {side: partial(scan, layout) for side, layout in layouts.items()}
        times, found = bench.race(f"scan {social.name} after {len(social.stream):,} updates, {name}", sides)
        answers = agreement(len(set(found.values())) == 1)
        bench.results.compare(times["packed array"], times["fresh CSR"], within(1.2), answers)


def _without_gaps(graph: Graph) -> Snapshot:
    topology = graph._state.topology.copy()
    arcs, degree = list_arcs(topology.outgoing), topology.outgoing.degree
    start = np.concatenate([[0], np.cumsum(degree, dtype=np.int64)])
    topology.store._adopt(Adjacency(start, degree, arcs.targets, arcs.weights), topology.store.regions)
    return Graph._of(topology).snapshot()


STEPS = [bfs, pagerank, scan_after_updates]

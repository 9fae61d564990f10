"""Shortest paths: from scratch against GAP and SciPy, and repairs against NetworKit and against recomputing."""

from functools import partial
from typing import Any

import networkit
import numpy as np
from scipy.sparse.csgraph import dijkstra

from benchmarks.bench import MIXED_BATCH, OURS, Bench, last_time, timed
from benchmarks.peers.gap import Gap
from benchmarks.peers.libraries import (
    networkit_distances,
    networkit_graph,
    same_by_vertex,
    scipy_matrix,
    update_networkit,
)
from benchmarks.results import DIFFERENT, PEER_WRONG, agreement, faster, within
from benchmarks.streams import RECOMPUTE, follow
from benchmarks.workloads import Workload, batches_of
from stream_graph import ShortestPaths
from stream_graph.analytics.sssp.solver import STRATEGIES

_SIDES = {strategy: f"{OURS}, {strategy}" for strategy in STRATEGIES}
_ROAD_BATCH = 100


def from_scratch(bench: Bench) -> None:
    for workload in bench.social, bench.road:
        _from_scratch(bench, workload)


def _from_scratch(bench: Bench, workload: Workload) -> None:
    results, graph = bench.results, workload.weighted_graph(threads=bench.threads)

    def ours(strategy: str) -> tuple[float, Any]:
        paths = ShortestPaths(graph, workload.hub, strategy=strategy)
        return last_time(paths), paths

    sides: dict[str, Any] = {side: partial(ours, strategy) for strategy, side in _SIDES.items()}
    sides["SciPy dijkstra"] = partial(timed, dijkstra, scipy_matrix(workload), indices=workload.hub)
    if folder := bench.peer("gap"):
        gap = Gap(bench, folder, workload)
        delta = gap.best_delta()
        sides[peer := f"GAP sssp, delta {delta}"] = partial(gap.sssp, delta)
    times, answers = bench.race(f"SSSP from scratch, {workload.name}", sides)
    same = all(same_by_vertex(graph, answers[side], answers["SciPy dijkstra"]) for side in _SIDES.values())
    results.compare(times[_SIDES["auto"]], times["SciPy dijkstra"], faster(), agreement(same))
    if folder:
        reached = np.isfinite(answers[_SIDES["auto"]].to_numpy()).sum()
        results.compare(times[_SIDES["auto"]], times[peer], within(1.5), agreement(reached == answers[peer]))
        results.note("GAP prints no distances, so only the number of vertices reached is compared")


def against_networkit(bench: Bench) -> None:
    """Both times leave out the update of the graph itself."""
    social, peer = bench.social, "NetworKit DynDijkstra"
    graph, theirs = social.weighted_graph(threads=bench.threads), networkit_graph(social, bench.threads, weighted=True)
    paths, search = ShortestPaths(graph, social.hub), networkit.distance.DynDijkstra(theirs, social.hub)
    search.run()
    times: dict[str, list[float]] = {OURS: [], peer: []}
    for batch in batches_of(social.stream, MIXED_BATCH, bench.config.batches):
        graph.apply(batch)
        times[OURS].append(last_time(paths))
        times[peer].append(timed(search.updateBatch, update_networkit(theirs, batch))[0])
    ours, other = (bench.results.record(f"SSSP, {social.name}, 1,000 mixed", side, times[side]) for side in times)
    answers = agreement(same_by_vertex(graph, paths, networkit_distances(search)))
    if answers == DIFFERENT:
        referee = networkit.distance.Dijkstra(theirs, social.hub, storePaths=False).run()
        if same_by_vertex(graph, paths, right := networkit_distances(referee)):
            answers, wrong = PEER_WRONG, np.count_nonzero(right != networkit_distances(search))
            bench.results.note(f"{peer} has {wrong:,} distances wrong by NetworKit's own Dijkstra, which gives ours")
    bench.results.compare(ours, other, faster(100), answers)


def repair_strategies(bench: Bench) -> None:
    results = bench.results
    for workload, size, speed_up in (bench.road, _ROAD_BATCH, 10), (bench.social, MIXED_BATCH, None):
        work = f"SSSP, {workload.name}, {size:,} mixed, by strategy"
        runs = {name: follow(bench, workload, "sssp", size, bench.config.batches, strategy=name) for name in _SIDES}
        repairs = {name: results.record(work, side, runs[name].repairs) for name, side in _SIDES.items()}
        baseline = results.record(work, RECOMPUTE, [taken for run in runs.values() for taken in run.recomputes])
        for name, run in runs.items():
            target = faster(speed_up if name == "auto" else None)
            results.compare(repairs[name], baseline, target, run.answers, work.replace("by strategy", name))


STEPS = [from_scratch, against_networkit, repair_strategies]

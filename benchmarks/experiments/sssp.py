"""Shortest paths: from scratch against GAP and SciPy, and repairs against NetworKit and against recomputing."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from benchmarks.bench import MIXED_BATCH, OURS, Bench, last_time, timed
from benchmarks.peers.gap import Gap
from benchmarks.peers.libraries import (
    dynamic_dijkstra,
    networkit_graph,
    same_by_vertex,
    scipy_matrix,
    update_networkit,
)
from benchmarks.results import NOT_APPLICABLE, PEER_WRONG, Target, agreement, faster, within
from benchmarks.streams import RECOMPUTE, follow
from benchmarks.workloads import Workload, batches_of
from stream_graph import ShortestPaths
from stream_graph.analytics.sssp.solver import STRATEGIES

_SIDES = {strategy: f"{OURS}, {strategy}" for strategy in STRATEGIES}
_ROAD_BATCH = 100
_PEER_BATCHES = 9


def from_scratch(bench: Bench) -> None:
    for workload in bench.social, bench.road:
        _from_scratch(bench, workload.dense)


def _from_scratch(bench: Bench, workload: Workload) -> None:
    from scipy.sparse.csgraph import dijkstra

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
    times, answers = bench.race(f"SSSP from scratch, {workload.name}", sides, minor=["SciPy dijkstra"])
    same = all(same_by_vertex(graph, answers[side], answers["SciPy dijkstra"]) for side in _SIDES.values())
    results.compare(times[_SIDES["auto"]], times["SciPy dijkstra"], faster(), agreement(same))
    if folder:
        reached = np.isfinite(answers[_SIDES["auto"]].to_numpy()).sum()
        results.compare(times[_SIDES["auto"]], times[peer], within(1.5), agreement(reached == answers[peer]))
        results.note("GAP prints no distances, so only the number of vertices reached is compared")


def against_networkit(bench: Bench) -> None:
    """Both times leave out the update of the graph itself. The peer is stopped on a batch that takes too long."""
    results, social, peer = bench.results, bench.social.dense, "NetworKit DynDijkstra"
    graph, theirs = social.weighted_graph(threads=bench.threads), networkit_graph(social, bench.threads, weighted=True)
    paths, seconds = ShortestPaths(graph, social.hub), bench.config.patience / _PEER_BATCHES
    repairs, updates, finished, same, wrong = [], [], [], True, 0
    for number, batch in enumerate(batches_of(social.stream, MIXED_BATCH, _PEER_BATCHES)):
        graph.apply(batch)
        repairs.append(last_time(paths))
        outcome = dynamic_dijkstra(theirs, social.hub, batch, seconds)
        updates.append(outcome[0] if outcome else 1000 * seconds)
        if outcome:
            _, repaired, from_scratch = outcome
            finished.append(number)
            same &= same_by_vertex(graph, paths, from_scratch)
            wrong += not np.array_equal(repaired, from_scratch)
        update_networkit(theirs, batch)
    if wrong:
        results.note(f"{peer} disagrees with NetworKit's own Dijkstra after {wrong} of {len(finished)} batches")

    def compare(which: str, numbers: Sequence[int], target: Target, answers: str) -> None:
        work = f"SSSP, {social.name}, 1,000 mixed, without the graph's update, {which}"
        ours = results.record(work, OURS, [repairs[number] for number in numbers])
        results.compare(ours, results.record(work, peer, [updates[number] for number in numbers]), target, answers)

    if finished:
        which = f"the {len(finished)} of {len(updates)} batches that the peer finished"
        compare(which, finished, faster(100), PEER_WRONG if same and wrong else agreement(same))
    if len(finished) < len(updates):
        compare(f"all batches, the peer stopped at {seconds:.2g} s", range(len(updates)), faster(), NOT_APPLICABLE)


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

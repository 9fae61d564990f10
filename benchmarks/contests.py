"""Follow one stream here and in a compiled peer. A batch's time includes the update of the graph, on both sides."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from benchmarks.bench import OURS, Bench, timed
from benchmarks.peers.streaming import NAMES, Stage, Timed, follow_stream
from benchmarks.results import Series, Target, agreement, faster, within
from benchmarks.streams import attach
from benchmarks.workloads import Workload, batches_of
from ingest import Batch
from stream_graph import Graph

_FEWEST_BATCHES = 60
_ROAD_SHARE = 4


class Contest(NamedTuple):
    title: str
    analytic: str
    peer: str
    column: str  # of the command's result file

    def option(self, workload: Workload) -> object:
        return workload.dense.hub if self.analytic == "sssp" else "-"


DISTANCES = Contest("distances", "sssp", "risgraph", "distance")
CORES = Contest("core numbers", "kcore", "order", "core")


def checksum(values: np.ndarray) -> int:
    """The sum of the core numbers, or of the distances of the vertices reached."""
    return int(values[np.isfinite(values)].sum())


def batch_count(workload: Workload, usual: int) -> int:
    """A road map gets fewer batches, as an update there takes a peer a hundred times as long."""
    return usual if workload.has_hubs else max(usual // _ROAD_SHARE, _FEWEST_BATCHES if usual >= _FEWEST_BATCHES else 1)


def run_stages(graph: Graph, updates: Batch, stages: Sequence[Stage], answer: Callable[[], int]) -> list[Timed]:
    outcomes = []
    for size, count in stages:
        outcomes.append(Timed([timed(graph.apply, batch)[0] for batch in batches_of(updates[:count], size)], answer()))
        updates = updates[count:]
    return outcomes


def race_stages(
    bench: Bench,
    sides: Mapping[str, Callable[[], list[Timed]]],
    stages: Sequence[tuple[str, int, Target]],
) -> list[Series]:
    """Run ours, and the peer if it is among `sides`. Each stage has its work, batch size and target. Returns ours."""
    results, ours = bench.results, []
    runs = [{side: run() for side, run in sides.items()} for _ in range(bench.config.stream_repetitions)]
    for number, (work, size, target) in enumerate(stages):
        times = {side: [taken for run in runs for taken in run[side][number].milliseconds] for side in sides}
        first, *others = (results.record(work, side, times[side], "ms", "batch size", size) for side in sides)
        answers = agreement(len({run[side][number].answer for run in runs for side in sides}) == 1)
        for other in others:
            results.compare(first, other, target, answers, f"{work}, batches of {size:,}")
        if not others:
            results.show(first, f"{work}, batches of {size:,}")
        ours.append(first)
    return ours


def through_the_library(
    bench: Bench, contest: Contest, workload: Workload, speed_up: Callable[[int], float | None]
) -> list[Series]:
    """One stream whose batches grow from stage to stage. `speed_up` gives the target for a batch size."""
    stages = _stages(bench, workload)

    def ours() -> list[Timed]:
        graph = workload.weighted_graph(threads=bench.threads)
        analytic = attach(contest.analytic, graph, workload)
        return run_stages(graph, workload.stream, stages, lambda: checksum(analytic.to_numpy()))

    sides: dict[str, Any] = {OURS: ours}
    if peer := bench.peer(contest.peer):
        sides[NAMES[contest.peer]] = partial(follow_stream, bench, peer, workload, contest.option(workload), stages)
    targets = [faster(limit) if (limit := speed_up(size)) else within() for size, _ in stages]
    work = f"{contest.title}, {workload.name}"
    return race_stages(bench, sides, [(work, size, target) for (size, _), target in zip(stages, targets, strict=True)])


def _stages(bench: Bench, workload: Workload) -> list[Stage]:
    stages, left = [], len(workload.stream)
    for size, usual in zip(bench.config.stage_batch_sizes, bench.config.stage_batches, strict=True):
        if count := min(batch_count(workload, usual), left // size):
            stages.append(Stage(size, size * count))
            left -= size * count
        else:
            bench.results.note(f"skipped batches of {size:,} on {workload.name}, whose stream is too short")
    return stages

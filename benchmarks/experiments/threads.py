"""Strong scaling of distances, core numbers, BFS and routing: the same work on more and more threads."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from benchmarks.bench import OURS, Bench, timed
from benchmarks.results import agreement
from benchmarks.speed_ups import THREADS, record_speed_ups, thread_counts
from benchmarks.streams import attach
from benchmarks.workloads import Workload, batches_of
from stream_graph import Graph, Router
from stream_graph.generate.scenarios import routing_scenario

_TITLES = {"sssp": "distances", "kcore": "core numbers", "bfs": "BFS"}
_SCENARIOS = "2048_sparse", "long_complex_chain"


def _record(
    bench: Bench, panel: str, line: str, times: Mapping[int, list[float]], analytics: Mapping[int, Any]
) -> None:
    """Both mappings are by thread count."""
    work = f"{line}, {panel}"
    series = {count: bench.results.record(work, OURS, times[count], axis=THREADS, x=count) for count in times}
    answers = agreement(len({analytic.to_numpy().tobytes() for analytic in analytics.values()}) == 1)
    record_speed_ups(bench, series, answers, panel, line, work)


def _from_scratch(bench: Bench, line: str, graphs: Mapping[int, Graph], compute: Callable[[Graph], Any]) -> None:
    analytics = {}

    def run(count: int) -> float:
        taken, analytics[count] = timed(compute, graphs[count])
        return taken

    _record(bench, "from scratch", line, bench.in_turns({count: partial(run, count) for count in graphs}), analytics)


def _graphs(bench: Bench, workload: Workload) -> dict[int, Graph]:
    return {count: workload.weighted_graph(threads=count) for count in thread_counts(bench)}


def from_scratch(bench: Bench) -> None:
    for workload in bench.social, bench.road:
        graphs = _graphs(bench, workload)
        for name, title in _TITLES.items():
            _from_scratch(bench, f"{title}, {workload.name}", graphs, partial(attach, name, workload=workload))


def routing(bench: Bench) -> None:
    for name in _SCENARIOS:
        scenario = routing_scenario(name, bench.config.packages, shrink=bench.config.scenario_shrink)
        counts = thread_counts(bench)
        graphs = {count: Graph.from_edges(*scenario.edges, directed=False, threads=count) for count in counts}
        _from_scratch(bench, f"routing, {name}", graphs, partial(Router, pairs=np.column_stack(scenario.pairs)))


def over_a_stream(bench: Bench) -> None:
    """A batch's time includes the update of the graph."""
    social, size = bench.social, max(1, bench.config.stream_batch_size // 10)
    for name, title in _TITLES.items():
        graphs = _graphs(bench, social)
        following = {count: attach(name, graph, social) for count, graph in graphs.items()}
        times: dict[int, list[float]] = {count: [] for count in graphs}
        for batch in batches_of(social.stream, size, bench.config.batches):
            for count, graph in graphs.items():
                times[count].append(timed(graph.apply, batch)[0])
        _record(bench, f"batches of {size:,}", f"{title}, {social.name}", times, following)


STEPS = [from_scratch, routing, over_a_stream]

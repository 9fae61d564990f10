"""One `add_edge` or `remove_edge` with distances and core numbers following, against networkx's bare `add_edge`."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from benchmarks.bench import OURS, Bench
from benchmarks.results import agreement, within
from benchmarks.streams import attach
from benchmarks.workloads import Workload
from ingest import Op
from stream_graph.runtime.jit import work_clock

_ANALYTICS = "sssp", "kcore"


def _microseconds(calls: Iterable[tuple[Callable[..., object], tuple[Any, ...]]]) -> list[float]:
    times = []
    for call, arguments in calls:
        began = work_clock()
        call(*arguments)
        times.append(1e6 * (work_clock() - began))
    return times


def _against_networkx(bench: Bench, workload: Workload) -> None:
    import networkx

    results, held = bench.results, workload.core[: bench.config.networkx_edges]
    theirs = networkx.Graph(zip(held.sources.tolist(), held.targets.tolist(), strict=True))
    if len(held) < len(workload.core):
        results.note(f"networkx holds only {len(held):,} of the {len(workload.core):,} edges of {workload.name}")
    graph = workload.weighted_graph(threads=bench.threads)
    following = [attach(name, graph, workload) for name in _ANALYTICS]

    stream = workload.stream[: 2 * bench.config.calls]
    inserts = (stream.ops == Op.INSERT).tolist()
    edges = zip(stream.sources.tolist(), stream.targets.tolist(), stream.weights.tolist(), strict=True)
    rows = list(zip(inserts, edges, strict=True))
    times = _microseconds(
        [(graph.add_edge, edge) if insert else (graph.remove_edge, edge[:2]) for insert, edge in rows]
    )
    bare = _microseconds([(theirs.add_edge, edge[:2]) for insert, edge in rows if insert])

    fresh = [attach(name, graph, workload) for name in _ANALYTICS]
    same = all(np.array_equal(one.to_numpy(), other.to_numpy()) for one, other in zip(following, fresh, strict=True))
    work = f"one call with distances and core numbers following, {workload.name}"
    other = results.record(work, "networkx's bare add_edge", bare, "µs")
    for call, chosen in ("add_edge", inserts), ("remove_edge", np.logical_not(inserts)):
        ours = results.record(work, f"{OURS}, {call}", np.compress(chosen, times).tolist(), "µs")
        results.compare(ours, other, within(5), agreement(same), work.replace("call", call, 1))


def with_analytics_following(bench: Bench) -> None:
    bench.results.note("networkx keeps no analytics, so ours are checked against a computation from scratch")
    for workload in bench.workloads(bench.config.stream_graphs):
        if workload.has_hubs:  # on a road map one edge moves thousands of distances, and the call's own cost is lost
            _against_networkx(bench, workload)


STEPS = [with_analytics_following]

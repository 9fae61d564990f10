"""Degrees, strong components and triangles against NetworKit's recompute, and rings against snapml's cycle counts."""

from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.bench import OURS, Bench, last_time, timed
from benchmarks.results import NOT_APPLICABLE, agreement, faster
from benchmarks.workloads import batches_of
from ingest import Batch
from stream_graph import Cycles, Degrees, Graph, StrongComponents, Triangles

_SLASHDOT, _MESSAGES = "snap/soc-Slashdot0902.txt.gz", "temporal/CollegeMsg.txt.gz"
_BATCH, _BATCHES = 100, 200
_DAY, _LONGEST_RING = 86_400, 6


def _networkit_twin(graph: Graph, directed: bool, threads: int) -> Any:
    """Its vertices are numbered in the order of ours."""
    import networkit

    networkit.setNumberOfThreads(threads)
    ends = np.searchsorted(graph.vertices(), np.array(list(graph.edges()))).astype(np.uint64)
    twin = networkit.Graph(graph.num_vertices, directed=directed)
    twin.addEdges((ends[:, 0].copy(), ends[:, 1].copy()))  # a workload has no loops, and no edge both ways
    return twin


def _their_degrees(twin: Any, ours: Degrees) -> tuple[float, bool]:
    from networkit.centrality import DegreeCentrality

    sides = [DegreeCentrality(twin, outDeg=is_out) for is_out in (False, True)]
    return sum(timed(side.run)[0] for side in sides), np.array_equal(sides[0].scores(), ours.to_numpy())


def _their_components(twin: Any, ours: StrongComponents) -> tuple[float, bool]:
    from networkit.components import StronglyConnectedComponents

    taken, theirs = timed(StronglyConnectedComponents(twin).run)
    pairs = set(zip(theirs.getPartition().getVector(), ours.to_numpy().tolist(), strict=True))
    return taken, len(pairs) == ours.count == theirs.numberOfComponents()


def _their_clustering(twin: Any, ours: Triangles) -> tuple[float, bool]:
    from networkit.centrality import LocalClusteringCoefficient

    taken, theirs = timed(LocalClusteringCoefficient(twin, turbo=True).run)
    return taken, np.allclose(theirs.scores(), ours.to_table()["clustering"])


def _turned_at_random(rows: Batch) -> Batch:
    """A workload lists each pair once. A hash of the pair gives it a direction, so that there are rings."""
    is_turned = (rows.sources.astype(np.int64) * 2_654_435_761 + rows.targets * np.int64(40_503)) >> 13 & 1 == 1
    ends = np.where(is_turned, [rows.targets, rows.sources], [rows.sources, rows.targets])
    return Batch(ends[0], ends[1], rows.ops)


def against_recompute(bench: Bench) -> None:
    results = bench.results
    peers: dict[Any, Callable[[Any, Any], tuple[float, bool]]] = {
        Degrees: _their_degrees,
        StrongComponents: _their_components,
        Triangles: _their_clustering,
    }
    for workload in list(bench.workloads([_SLASHDOT])) or [bench.social]:
        core, stream = _turned_at_random(workload.core), _turned_at_random(workload.stream)
        for kind, recompute in peers.items():
            graph = Graph.from_edges(core.sources, core.targets, threads=bench.threads)
            analytic, times = kind(graph), []
            for batch in batches_of(stream, _BATCH, _BATCHES):
                graph.apply(batch)
                times.append(last_time(analytic))
            twin = _networkit_twin(graph, kind is not Triangles, bench.threads)
            theirs, agree = zip(*[recompute(twin, analytic) for _ in range(3)], strict=True)
            work = f"{kind._name}, {workload.name}, a batch of {_BATCH}"
            ours = results.record(work, OURS, times)
            results.compare(ours, results.record(work, "NetworKit", theirs), faster(100), agreement(all(agree)))
            scratch = results.record(work, "recompute", [last_time(kind(graph)) for _ in range(3)])
            results.compare(ours, scratch, faster(), NOT_APPLICABLE)


def _our_rings(events: np.ndarray, size: int, time_ordered: bool, threads: int) -> float:
    """The milliseconds to apply the events and to list the rings of every batch."""
    graph = Graph(window=_DAY, combine="count" if time_ordered else None, threads=threads)
    cycles = Cycles(graph, _LONGEST_RING, time_ordered)
    sources, targets, seconds = events.T.copy()
    batches = list(batches_of(Batch(sources, targets, times=1000 * seconds), size))
    return timed(lambda: [(graph.apply(batch), cycles.found) for batch in batches])[0]


def _their_cycles(events: np.ndarray, size: int, threads: int) -> float:
    from snapml import GraphFeaturePreprocessor

    counter = GraphFeaturePreprocessor()
    counter.set_params(
        {"num_threads": threads, "time_window": _DAY, "vertex_stats": False, "fan": False}
        | {"lc-cycle": True, "lc-cycle_tw": _DAY, "lc-cycle_len": _LONGEST_RING}
        | {"lc-cycle_bins": list(range(2, _LONGEST_RING + 1))}
    )
    rows = np.column_stack([np.arange(len(events)), events]).astype(np.float64)
    batches = [rows[first : first + size] for first in range(0, len(rows), size)]
    return timed(lambda: [counter.transform(batch) for batch in batches])[0]


def rings_among_messages(bench: Bench) -> None:
    """snapml counts every cycle and lists none, so the answers cannot be compared."""
    results, path = bench.results, Path(bench.config.data, _MESSAGES)
    if not path.is_file():
        results.note(f"skipped {_MESSAGES}: set STREAMGRAPH_TEST_DATA or `data` to the folder that holds it")
        return
    if not (has_peer := find_spec("snapml") is not None):
        results.note("skipped the comparison with snapml, which is not installed")
    messages = np.loadtxt(path, np.int64)
    options = f"-update_file={path}", "--columns", "source=1,target=2,time=3", "--window", _DAY, "--analytics", "cycles"
    for size in 128, 1:
        work = f"rings, {len(messages):,} messages in batches of {size}"
        finished = bench.apply(*options, "--batch-size", size, "--cycles", results.folder / "raw" / "rings.csv")
        ours = {
            "library": _our_rings(messages, size, False, bench.threads),
            "command": sum(finished.column("total_ms")),
        }
        theirs = results.record(work, "snapml", [_their_cycles(messages, size, bench.threads)]) if has_peer else None
        for side, taken in ours.items():
            series = results.record(work, side, [taken])
            if theirs is None:
                results.show(series, f"{work}, {side}")
            else:
                results.compare(series, theirs, faster(3), NOT_APPLICABLE, f"{work}, {side}")
        in_order = results.record(work, "library, in time order", [_our_rings(messages, size, True, bench.threads)])
        results.show(in_order, f"{work}, {in_order.side}")


STEPS = [against_recompute, rings_among_messages]

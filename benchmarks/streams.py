"""Follow a stream with an analytic, beside its twin that starts from scratch after every batch."""

from typing import Any, NamedTuple

import numpy as np

from benchmarks.bench import Bench, last_time
from benchmarks.results import agreement
from benchmarks.workloads import Workload, batches_of
from stream_graph import (
    Graph,
    Router,
)
from stream_graph.analytics.registry import ANALYTICS

REPAIR, RECOMPUTE = "incremental", "recompute"
_COMPUTATIONS = 20  # from scratch, that must fit in the patience for a whole stream to be run
_RANK_ERROR = 2e-8  # at the default tolerance and damping, each result may be off by 6e-9


class Followed(NamedTuple):
    """Milliseconds by batch. The baseline has only a few, as its time hardly depends on the batch."""

    repairs: list[float]
    recomputes: list[float]
    answers: str
    repaired: int  # batches that were not met from scratch


def attach(name: str, graph: Graph, workload: Workload, **options: Any) -> Any:
    entry = ANALYTICS[name]
    return entry.load()(graph, **({"source": workload.hub} if entry.takes("source") else {}), **options)


def follow(bench: Bench, workload: Workload, name: str, size: int, count: int, **options: Any) -> Followed:
    """Run up to `count` batches on a fresh graph. The twin joins for a few, spread evenly up to the last.

    It has a copy of the graph to itself: of two analytics on one graph, the second finds the caches warm.
    """
    config, graph = bench.config, workload.weighted_graph(threads=bench.threads)
    analytic = attach(name, graph, workload, **options)
    if last_time(analytic) > 1000 * config.patience / _COMPUTATIONS:
        bench.results.note(f"{name} on {workload.name} is slow to compute, so it gets one batch of each size")
        count = 1
    batches = list(batches_of(workload.stream, size, count))
    sampled = {len(batches) - 1 - len(batches) * sample // config.recomputes for sample in range(config.recomputes)}
    same_work = {"pairs": pairs_of(analytic)} if name == "route" else {}
    repairs, recomputes, same, gave_up = [], [], True, 0
    for number, batch in enumerate(batches):
        copy = Graph._of(graph._state.topology.copy()) if number in sampled else None
        graph.apply(batch)
        repairs.append(last_time(analytic))
        gave_up += analytic._recomputed
        if copy is not None:
            twin = attach(name, copy, workload, recompute=True, **same_work)
            copy.apply(batch)
            recomputes.append(last_time(twin))
            same &= _agree(name, analytic, twin)
    if name == "route":
        analytic.verify()
    bench.results.log(f"{workload.name}, {name}, batches of {size}: {gave_up} of {len(repairs)} met from scratch")
    return Followed(repairs, recomputes, agreement(same), len(repairs) - gave_up)


def pairs_of(router: Router) -> np.ndarray:
    packages = router.to_table()
    return np.column_stack([packages["source"], packages["target"]])


def _agree(name: str, first: Any, second: Any) -> bool:
    ours, theirs = first.to_numpy(), second.to_numpy()
    if name == "route":  # plans may differ, but not in what they deliver
        return np.array_equal(ours < 0, theirs < 0)
    return bool(np.abs(ours - theirs).sum() <= _RANK_ERROR) if name == "pagerank" else np.array_equal(ours, theirs)

"""Write sorted insertions into an empty array: with no runs to merge into, two passes do it."""

import numpy as np

from stream_graph.runtime.jit import helper, kernel
from stream_graph.runtime.machine import non_negative
from stream_graph.runtime.thread_pool import in_parallel, share_of
from stream_graph.store.adjacency import Adjacency
from stream_graph.store.sorting import SUPERSEDED, Arcs, group_start, operation_of, source_of, target_of


@helper
def _fill_share(worker: int, workers: int, runs: Adjacency, arcs: Arcs, writing: bool, loops: np.ndarray) -> None:
    keys = arcs.keys
    first, end = share_of(len(keys), worker, workers)
    i, end, own_loops = non_negative(group_start(keys, first, len(keys))), group_start(keys, end, len(keys)), 0
    while i < end:
        source, degree = source_of(keys[i]), 0
        base = non_negative(runs.start[source])
        while i < end and source_of(keys[i]) == source:
            if operation_of(keys[i]) != SUPERSEDED:
                if writing:
                    runs.targets[base + degree] = target_of(keys[i])
                    own_loops += target_of(keys[i]) == source
                    if len(runs.weights):
                        runs.weights[base + degree] = arcs.weights[i]
                degree += 1
            i += 1
        runs.degree[source] = degree
    loops[worker] = own_loops


@kernel
def fill_runs(runs: Adjacency, arcs: Arcs, writing: bool, loops: np.ndarray) -> None:
    """Set the degrees; and with `writing`, the runs too. `loops` gets each worker's count of self-loops."""
    in_parallel(_fill_share, len(loops), (runs, arcs, writing, loops))

"""How an analytic follows a batch without leaving compiled code.

It offers a *step*: a closure that is called with an `Update` once the graph holds the batch. A step either repairs
and ends with `followed`, or returns DECLINED. Python then calls the analytic's `_update`, as for one that has no step.
"""

from typing import NamedTuple

import numpy as np

from stream_graph.runtime.closures import Convention
from stream_graph.runtime.counters import Counters, counters
from stream_graph.runtime.jit import inline
from stream_graph.store.adjacency import NO_WEIGHTS, VERTEX, Adjacency
from stream_graph.store.arc_changes import NO_ARCS, ArcChanges

MAX_RUN = 1 << 13  # batches in one block
FOLLOWED, FULL, DECLINED = range(3)  # FULL: it has followed, but has no room to record another batch of this block


class Update(NamedTuple):
    outgoing: Adjacency
    incoming: Adjacency  # the same as `outgoing` unless a directed graph keeps its in-edges
    alive: np.ndarray
    changes: ArcChanges
    arcs: int  # in the graph
    added: np.ndarray  # ids
    removed: np.ndarray
    batch: int  # its place in its block
    version: int


@counters
class Progress(Counters):
    """An analytic is current while these match its graph's `version` and `ids`."""

    version: int
    ids: int
    recomputed: int  # whether the last batch was met from scratch
    batch: int  # the place of that batch in its block; -1 if Python followed it


NO_GRAPH = Adjacency(np.empty(0, np.int64), np.empty(0, np.int32), np.empty(0, VERTEX), NO_WEIGHTS)
STEP = Convention(
    Update(NO_GRAPH, NO_GRAPH, np.empty(0, np.bool_), NO_ARCS, 0, NO_GRAPH.targets, NO_GRAPH.targets, 0, 0)
)
call_step = STEP.call


@inline
def followed(progress: Progress, update: Update) -> int:
    progress.version, progress.ids = update.version, len(update.alive)
    progress.recomputed, progress.batch = 0, update.batch
    return FOLLOWED

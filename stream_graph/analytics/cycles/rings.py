"""The step that looks for a ring through each new edge or event, and the log in which it lists them."""

from typing import NamedTuple

import numpy as np

from stream_graph.analytics.cycles.search import NO_ROOM, Search, find_ring
from stream_graph.graph.names.columns import compare
from stream_graph.graph.retention.log import LIVE, Log
from stream_graph.graph.retention.trees import Parts
from stream_graph.graph.update.block import FOREVER
from stream_graph.graph.update.steps import DECLINED, FULL, MAX_RUN, STEP, Progress, Update, followed
from stream_graph.runtime.arrays import grown
from stream_graph.runtime.counters import Counters, counters
from stream_graph.runtime.jit import inline
from stream_graph.runtime.machine import widened
from stream_graph.store.adjacency import VERTEX
from stream_graph.store.arc_changes import INSERTED

ITEMS_PER_CALL = 1 << 16  # a block ends with the batch that takes the log's vertices past this
WANTS_LOG, WANTS_LABELS = range(2)


@counters
class RingTally(Counters):
    last: int  # the place of the last batch in its block
    wanted: int  # what a step that has declined had no room in


class Rings(NamedTuple):
    """A row for each edge or event that the batches of one block brought. Batch b's are `ends[b] : ends[b + 1]`.

    Row r has `vertices[starts[r] : starts[r + 1]]`: a ring, or only the edge's two ends if it closes none.
    """

    vertices: np.ndarray
    starts: np.ndarray
    times: np.ndarray
    ends: np.ndarray
    counts: np.ndarray  # of rings, by batch
    tally: RingTally


def new_rings() -> Rings:
    by_row = np.zeros(1, np.int64), np.zeros(1, np.int64)
    by_batch = np.zeros(MAX_RUN + 1, np.int64), np.zeros(MAX_RUN, np.int64)
    return with_room(Rings(np.empty(0, VERTEX), *by_row, *by_batch, RingTally()), 2 * ITEMS_PER_CALL)


def with_room(rings: Rings, items: int) -> Rings:
    rows = items // 2 + 1
    return rings._replace(
        vertices=grown(rings.vertices, items), starts=grown(rings.starts, rows), times=grown(rings.times, rows)
    )


@inline
def _new_rows(update: Update, log: Log | None) -> range:
    if log is None:
        return range(len(update.changes.kinds))
    return range(log.before.used, log.tally.used)


@inline
def _new_edge(update: Update, log: Log | None, row: int) -> tuple[bool, int, int, int]:
    """Whether one of the `_new_rows` counts, its tail, its head and its time."""
    if log is None:
        changes = update.changes
        return changes.kinds[row] == INSERTED, widened(changes.sources[row]), widened(changes.targets[row]), 0
    counts = (log.states[row] & LIVE) != 0 and len(log.times) > 0 and log.times[row] != FOREVER
    return counts, log.ends[row] >> 32, log.ends[row] & 0xFFFFFFFF, log.times[row] if counts else 0


@STEP.closure
def list_rings(
    update: Update,
    rings: Rings,
    search: Search,
    log: Log | None,
    parts: Parts | None,
    directed: bool,
    progress: Progress,
) -> int:
    row, count = rings.ends[update.batch], 0
    for new in _new_rows(update, log):
        counts, tail, head, time = _new_edge(update, log, new)
        if not counts or tail == head or not (directed or compare(search.names, tail, search.names, head) < 0):
            continue
        into = rings.vertices[rings.starts[row] :]
        if len(into) < search.most_hops + 2:
            rings.tally.wanted = WANTS_LOG
            return DECLINED
        into[0], into[1] = tail, head
        length = find_ring(update, search, log, parts, tail, head, time, into)
        if length == NO_ROOM:
            rings.tally.wanted = WANTS_LABELS
            return DECLINED
        rings.starts[row + 1], rings.times[row] = rings.starts[row] + max(length, 2), time
        row += 1
        count += length > 0
    rings.ends[update.batch + 1], rings.counts[update.batch], rings.tally.last = row, count, update.batch
    return max(followed(progress, update), FULL if rings.starts[row] > ITEMS_PER_CALL else 0)

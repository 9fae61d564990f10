"""Check, number and commit a small batch of numpy columns in one compiled call, while the last committer is ready.

Anything unusual is left to the general way, which also words the errors.
"""

import functools
from typing import Any, NamedTuple

import numpy as np

from ingest.batch import OP_INSERT
from stream_graph.graph.committing import Committer, run_unprepared
from stream_graph.graph.names.integers import UNKNOWN, IntegerNames, NameIndex, NameTally, add_in_place, look_up_into
from stream_graph.graph.topology import Topology
from stream_graph.graph.update.delta import ARC_ROW, NO_VERTICES, Delta
from stream_graph.graph.updating import last_delta
from stream_graph.runtime.arrays import read_only
from stream_graph.runtime.closures import Convention
from stream_graph.runtime.jit import helper, inline, kernel, only_for
from stream_graph.runtime.thread_pool import in_parallel, share_of
from stream_graph.store.adjacency import NO_WEIGHTS, VERTEX
from stream_graph.store.arc_changes import new_weight, old_weight
from stream_graph.store.merger import Target
from stream_graph.store.sorting import ALL_INSERTIONS, Updates, rows_of

_MOST_ROWS = 1 << 14  # beyond this the general way's fixed cost does not matter
_MOST_NEW_NAMES = 512  # they are sorted by insertion
_ROWS_PER_WORKER = 200
_NAME, _OP, _WEIGHT = map(np.dtype, (np.int64, np.uint8, np.float64))
_UNTIDY, _COMMITTED, _COMMITTED_AND_SPARSE = range(3)


class _Columns(NamedTuple):
    sources: np.ndarray  # names
    targets: np.ndarray
    ops: np.ndarray  # this and the next are empty if not given
    weights: np.ndarray
    gaps: bool  # whether a weight may be NaN


class _Names(NamedTuple):
    known: NameIndex
    tally: NameTally
    fresh: np.ndarray  # room for a batch's new names


_NO_NAMES, _NO_ROWS = read_only(np.empty(0, _NAME)), np.empty(0, ARC_ROW)
_NO_COLUMNS = _Columns(_NO_NAMES, _NO_NAMES, read_only(ALL_INSERTIONS), read_only(NO_WEIGHTS), True)
_ENTER = Convention(_NO_COLUMNS, _NO_ROWS)  # the batch, and where to list the edges that it changes
_call_enter = _ENTER.call


@helper
def _take_share(worker: int, workers: int, given: _Columns, names: _Names, rows: Updates, untidy: np.ndarray) -> None:
    """Copy the batch to `rows`, on ids."""
    first, end = share_of(len(given.sources), worker, workers)
    own, ops, weights, refused = rows_of(rows, first, end), given.ops[first:end], given.weights[first:end], False
    look_up_into(names.known, names.tally.count, given.sources[first:end], own.sources)
    look_up_into(names.known, names.tally.count, given.targets[first:end], own.targets)
    for row in range(len(own.sources)):
        own.inserts[row] = op = ops[row] if len(ops) else OP_INSERT
        own.weights[row] = weight = weights[row] if len(weights) else np.nan
        is_missing = np.isnan(weight) & (len(weights) > 0) & (not given.gaps)
        refused |= (op > OP_INSERT) | (weight < 0) | (weight == np.inf) | is_missing
    if refused:
        untidy[0] = True


@inline
def _number_new_names(given: _Columns, names: _Names, rows: Updates, ids: int) -> bool:
    """Give them ids in ascending order, as the general way does. Returns whether there was room."""
    count = 0
    for column, found in ((given.sources, rows.sources), (given.targets, rows.targets)):
        for row, vertex in enumerate(found):
            if vertex == UNKNOWN and rows.inserts[row]:
                if count == len(names.fresh):
                    return False
                place, count = count, count + 1
                while place > 0 and names.fresh[place - 1] > column[row]:
                    names.fresh[place], place = names.fresh[place - 1], place - 1
                names.fresh[place] = column[row]
    for name in names.fresh[:count]:
        if add_in_place(names.known, names.tally, name, ids) == UNKNOWN:
            return False
    for column, found in ((given.sources, rows.sources), (given.targets, rows.targets)):
        for row in range(len(found) if count else 0):
            if found[row] == UNKNOWN:
                look_up_into(names.known, names.tally.count, column[row : row + 1], found[row:])
    return True


@inline
def _list_edges(store: Target, directed: bool, edges: np.ndarray) -> None:
    """`edges` has a spare row, so that no branch depends on the direction of an arc."""
    changes, count = store.changes, 0
    for i in range(store.tally.changes):
        edge = edges[count]
        edge.source, edge.target, edge.kind = changes.sources[i], changes.targets[i], changes.kinds[i]
        edge.old, edge.new = old_weight(changes, i), new_weight(changes, i)
        count += directed | (edge.source <= edge.target)


@_ENTER.closure
def _enter(
    given: _Columns,
    edges: np.ndarray,
    committer: int,
    store: Target,
    names: _Names,
    room: Updates,
    untidy: np.ndarray,
    directed: bool,
    threads: int,
) -> int:
    rows, untidy[0] = rows_of(room, 0, len(given.sources)), False
    workers = threads if len(given.sources) >= _ROWS_PER_WORKER * threads else 1
    in_parallel(_take_share, workers, (given, names, rows, untidy))
    if untidy[0] or not _number_new_names(given, names, rows, len(store.runs.degree)):
        return _UNTIDY
    if not run_unprepared(committer, rows):
        return _UNTIDY
    _list_edges(store, directed, edges)
    return _COMMITTED_AND_SPARSE if store.tally.arcs < store.limits.fewest else _COMMITTED


@kernel
def _enter_columns(
    address: int,
    edges: np.ndarray,
    sources: np.ndarray,
    targets: np.ndarray,
    ops: np.ndarray,
    weights: np.ndarray,
    gaps: bool,
) -> int:
    return _call_enter(address, _Columns(sources, targets, ops, weights, gaps), edges)


@functools.cache
def _strict_kernel() -> Any:
    return only_for(_enter_columns, 0, _NO_ROWS, *_NO_COLUMNS)


class _Entrance:
    """A committer and a table of names behind one address."""

    def __init__(self, topology: Topology, committer: Committer, names: IntegerNames) -> None:
        self.index, self.rows = names.index, min(_MOST_ROWS, committer.rows)
        room = Updates(*[np.empty(self.rows, dtype) for dtype in (VERTEX, VERTEX, _OP, _WEIGHT)])
        bound = _Names(names.index, names.tally, np.empty(_MOST_NEW_NAMES, _NAME))
        store, untidy = committer.mergers[0].target, np.empty(1, np.bool_)
        self._closure = _enter(committer.address, store, bound, room, untidy, topology.directed, topology.threads)
        self.enter = functools.partial(_strict_kernel(), self._closure.address)


def _is_plain(column: Any, dtype: np.dtype, rows: int) -> bool:
    return (
        type(column) is np.ndarray
        and column.dtype is dtype
        and column.size == rows
        and column.strides == (dtype.itemsize,)
    )


def commit_tidy_batch(
    topology: Topology, sources: Any, targets: Any, ops: Any, weights: Any, gaps: bool
) -> Delta | None:
    """Takes unchecked columns. Returns None, having changed no vertex or edge, unless they were committed.

    If every analytic has followed, the delta is fit only for `Changes`: its arcs are rows.
    """
    names, committer, counts, store = topology.names, topology.committer, topology.counts, topology.store
    if not (counts.ready and committer and type(names) is IntegerNames and type(sources) is np.ndarray):
        return None
    rows = sources.size
    if not (
        0 < rows <= committer.rows
        and rows <= _MOST_ROWS
        and _is_plain(sources, _NAME, rows)
        and _is_plain(targets, _NAME, rows)
        and (ops is None or _is_plain(ops, _OP, rows))
        and (weights is None or (_is_plain(weights, _WEIGHT, rows) and store.weighted))
    ):
        return None
    if committer.entrance is None or committer.entrance.index is not names.index:
        committer.entrance = _Entrance(topology, committer, names)
    ops, weights = ALL_INSERTIONS if ops is None else ops, NO_WEIGHTS if weights is None else weights
    edges: Any = np.empty(rows + 1, ARC_ROW)
    verdict = committer.entrance.enter(edges, sources, targets, ops, weights, gaps)
    if verdict != _COMMITTED or not counts.ready:
        return None if verdict == _UNTIDY else last_delta(topology, rows)
    inserted, deleted, reweighted = store.tally.inserted, store.tally.deleted, store.tally.reweighted
    added = topology.vertices.added[: counts.added_end].copy() if counts.added_end else NO_VERTICES
    return Delta(edges, added, NO_VERTICES, inserted, deleted, reweighted, rows - inserted - deleted - reweighted)

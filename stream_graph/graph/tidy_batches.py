"""Check, number and commit a small batch of numpy columns in one compiled call, while the last committer is ready.

Anything unusual is left to the general way, which also words the errors.
"""

import functools
from typing import Any

import numpy as np

from stream_graph.graph.committing import run_unprepared
from stream_graph.graph.delta import Delta
from stream_graph.graph.integer_names import UNKNOWN, IntegerNames, NameIndex, id_in, prefetch_name
from stream_graph.graph.topology import Topology
from stream_graph.graph.updating import last_delta
from stream_graph.runtime.arrays import read_only
from stream_graph.runtime.jit import kernel, only_for
from stream_graph.store.adjacency import NO_WEIGHTS, VERTEX
from stream_graph.store.sorting import ALL_INSERTIONS, Updates

_MOST_ROWS = 4096  # beyond this the general way's fixed cost does not matter, and it numbers on all threads
_LOOKAHEAD = 16
_NAME, _OP, _WEIGHT = map(np.dtype, (np.int64, np.uint8, np.float64))
_UNTIDY, _COMMITTED, _NEW_NAMES = range(3)  # the first two are also what `run_unprepared` returns


@kernel
def _commit_named(
    address: int,
    table: np.ndarray,
    known: np.ndarray,
    hashed: bool,
    count: int,
    sources: np.ndarray,
    targets: np.ndarray,
    ops: np.ndarray,
    weights: np.ndarray,
    gaps: bool,
    ids: np.ndarray,
    own_ops: np.ndarray,
    own_weights: np.ndarray,
) -> int:
    """The last three are room for the rows as the store takes them. Plain arrays pass faster than tuples do."""
    index, rows, verdict = NameIndex(table, known, hashed), len(sources), _COMMITTED
    for row in range(rows):
        prefetch_name(index, sources[min(row + _LOOKAHEAD, rows - 1)])
        prefetch_name(index, targets[min(row + _LOOKAHEAD, rows - 1)])
        own_ops[row] = ops[row] if len(ops) else 1
        own_weights[row] = weight = weights[row] if len(weights) else np.nan
        if own_ops[row] > 1 or weight < 0 or weight == np.inf or (len(weights) and not gaps and np.isnan(weight)):
            return _UNTIDY
        ids[row], ids[rows + row] = id_in(index, count, sources[row]), id_in(index, count, targets[row])
        if own_ops[row] and max(ids[row], ids[rows + row]) == UNKNOWN:
            verdict = _NEW_NAMES
    if verdict == _NEW_NAMES:
        return verdict
    return run_unprepared(address, Updates(ids[:rows], ids[rows:], own_ops, own_weights))


@functools.cache
def _strict_kernel() -> Any:
    names = read_only(np.empty(0, np.int64))
    columns = (names, names, read_only(ALL_INSERTIONS), read_only(NO_WEIGHTS), True)
    index = (np.empty(0, VERTEX), np.empty(0, np.int64), False, 0)
    return only_for(_commit_named, 0, *index, *columns, np.empty(0, VERTEX), ALL_INSERTIONS, NO_WEIGHTS)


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
    """Takes unchecked columns. Returns None, having changed no vertex or edge, unless they were committed."""
    names, committer = topology.names, topology.committer
    if not (topology.census.ready and committer and type(names) is IntegerNames and type(sources) is np.ndarray):
        return None
    rows = sources.size
    if not (
        0 < rows <= min(_MOST_ROWS, committer.rows)
        and _is_plain(sources, _NAME, rows)
        and _is_plain(targets, _NAME, rows)
        and (ops is None or _is_plain(ops, _OP, rows))
        and (weights is None or (_is_plain(weights, _WEIGHT, rows) and topology.store.weighted))
    ):
        return None
    columns = sources, targets, ALL_INSERTIONS if ops is None else ops, NO_WEIGHTS if weights is None else weights, gaps
    room = ids, own_ops, _ = np.empty(2 * rows, VERTEX), np.empty(rows, _OP), np.empty(rows)
    while (verdict := _strict_kernel()(committer.address, *names.index, names.count, *columns, *room)) == _NEW_NAMES:
        places = [place for place in (ids == UNKNOWN).nonzero()[0].tolist() if own_ops[place % rows]]
        new_names = {sources.item(place) if place < rows else targets.item(place - rows) for place in places}
        for name in sorted(new_names):  # as the general way numbers them
            if names.add_quickly(name, topology.ids) == UNKNOWN:
                return None
    return last_delta(topology, rows) if verdict == _COMMITTED else None

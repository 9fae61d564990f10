"""What all of routing shares: the columns of a move, and arcs as single integers.

Ids are below 2^30, so an id, a distance or a package's number fits in int32, and two of them fit in int64.
"""

import numpy as np

from stream_graph.graph.topology import Topology
from stream_graph.runtime.jit import inline, kernel
from stream_graph.runtime.machine import non_negative
from stream_graph.store.adjacency import Adjacency, find_slot

PACKAGE, STEP, TAIL, HEAD = range(4)  # the columns of an int32 array of moves
MAX_PACKAGES = MAX_STEP = (1 << 31) - 1
NO_LIMIT = 1 << 62


def record_of(*fields: str, dtype: type = np.int64, size: int = 0) -> np.dtype:
    """The type of a record of named integers, padded to `size` bytes. Compiled code reads them as attributes."""
    padding = {"itemsize": size} if size else {}
    return np.dtype({"names": fields, "formats": [dtype] * len(fields), **padding}, align=True)  # type: ignore[call-overload]


def arc_count(topology: Topology) -> int:
    return topology.num_edges * (1 if topology.directed else 2)


def travelling(ends: np.ndarray) -> np.ndarray:
    """Which packages have two different ends that both exist. `ends` is 2 x n ids, with -1 for no vertex."""
    return (ends[0] != ends[1]) & (ends[0] >= 0) & (ends[1] >= 0)


@inline
def pack(high: int, low: int) -> int:
    """One integer that sorts as the pair does. An arc's key is `pack(tail, head)`."""
    return (non_negative(high) << 32) | non_negative(low)


@inline
def low_half(key: int) -> int:
    return key & 0xFFFFFFFF


def pack_all(highs: np.ndarray, lows: np.ndarray) -> np.ndarray:
    return (highs.astype(np.int64) << 32) | lows


def unpack_all(keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return keys >> 32, keys & 0xFFFFFFFF


@kernel
def _find_arcs(graph: Adjacency, tails: np.ndarray, heads: np.ndarray, present: np.ndarray) -> None:
    for i in range(len(tails)):
        present[i] = find_slot(graph, tails[i], heads[i]) >= 0


def has_arcs(graph: Adjacency, tails: np.ndarray, heads: np.ndarray) -> np.ndarray:
    present = np.empty(len(tails), np.bool_)
    _find_arcs(graph, tails.astype(np.int64), heads.astype(np.int64), present)
    return present

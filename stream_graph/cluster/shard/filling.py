"""Fill a shard with the core graph, whose blocks were dealt to the ranks in turn before anyone knew the owners.

Each rank passes its blocks on, one a round, so the edges arrive in file order. The store is then sized once and
filled in several pieces: sorting a piece takes a fraction of the memory that sorting all would.
"""

import contextlib
import ctypes
import itertools
from collections import deque
from collections.abc import Iterable, Iterator

import numpy as np

from ingest.batch import Op
from stream_graph.cluster.shard.intake import ShardIntake
from stream_graph.cluster.shard.shard import Shard
from stream_graph.cluster.transport.network import Network
from stream_graph.cluster.transport.rows import deal_rows, pack_rows
from stream_graph.store.adjacency import NO_WEIGHTS
from stream_graph.store.sorting import ALL_INSERTIONS, Updates

_PIECES = 16


def fill(shard: Shard, blocks: Iterable[np.ndarray], owners: np.ndarray) -> None:
    """From this rank's plain edges. Every vertex of `owners` exists, and of parallel edges the lightest is kept."""
    topology = shard.topology
    known, held = owners == shard.network.rank, list[Updates]()
    for rows in blocks:
        known[rows["source"]] = known[rows["target"]] = True
        weights = rows["weight"].copy() if topology.weighted else NO_WEIGHTS
        held.append(Updates(rows["source"].copy(), rows["target"].copy(), ALL_INSERTIONS, weights))
    numbers = np.flatnonzero(known)
    topology.add_names(numbers)
    topology.alive[: len(numbers)], topology.counts.vertices = True, len(numbers)
    shard.set_owners(np.arange(len(numbers)), owners[numbers])

    room = np.zeros(topology.ids, np.int64)
    for edges in held:
        edges.sources[:], edges.targets[:] = shard.local(edges.sources), shard.local(edges.targets)
        shard.expose(edges.sources, edges.targets)
    loops = [edges.sources[edges.sources == edges.targets] for edges in held]
    if not topology.directed:
        held += [edges._replace(sources=edges.targets, targets=edges.sources) for edges in held]
    for edges in held:
        np.add.at(room, edges.sources, 1)
    ends = np.cumsum(room)
    room = np.minimum(room, topology.ids).astype(np.int32)  # only repeats can make it more
    bounds = [0, *ends.searchsorted(np.arange(1, _PIECES) * ends[-1] // _PIECES).tolist(), len(room)]
    topology.store.load_in_pieces(room, (_piece(held, *span) for span in itertools.pairwise(bounds)))
    arcs = topology.store.arcs
    topology.counts.edges = arcs if topology.directed else (arcs + len(np.unique(np.concatenate(loops)))) // 2


def _piece(held: list[Updates], first: int, end: int) -> Updates:
    release_heap()
    parts = []
    for edges in held:
        rows = np.flatnonzero((edges.sources >= first) & (edges.sources < end))
        parts.append([column[rows] if len(column) else column for column in edges])
    return Updates(*map(np.concatenate, zip(*parts, strict=True)))


def declare(intake: ShardIntake, owners: np.ndarray, declared: np.ndarray) -> None:
    """Add the own vertices among those that a file declares."""
    rank = intake.shard.network.rank
    own = declared[owners[declared] == rank]
    additions = pack_rows(Updates(own, own, np.full(len(own), Op.ADD_VERTEX), NO_WEIGHTS), weighted=False)
    additions["source_owner"] = additions["target_owner"] = rank
    intake.take(additions)


def pass_on(network: Network, blocks: deque[np.ndarray], blank: np.ndarray, owners: np.ndarray) -> Iterator[np.ndarray]:
    """This rank's rows of the file, in its order. Every rank must hold each block of its turn, even an empty one."""
    left = 1
    while left:
        block = blocks.popleft() if blocks else blank
        arrivals = network.collect(network.post(deal_rows(block, owners, network.size), blocks=len(blocks)))
        left = arrivals.totals.blocks
        yield arrivals.records


def release_heap() -> None:
    """Hand freed memory back to the system, where the C library can. It keeps what lies between blocks in use."""
    with contextlib.suppress(AttributeError, OSError, TypeError):
        ctypes.CDLL(None).malloc_trim(0)

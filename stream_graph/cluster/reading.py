"""Read the core file on the leader, in one pass and a block at a time, and spread it over the ranks.

Who owns what is only known at the end, so the blocks go to the ranks in turn, which hold them until then.
"""

from collections.abc import Iterator

import numpy as np

from ingest.batch import Batch, Op
from ingest.graph_reader import GraphReader, read_retrying
from ingest.limits import check_claim
from ingest.options import ReadOptions
from stream_graph.cluster.leader import Leader
from stream_graph.cluster.shard.intake import JobRules
from stream_graph.cluster.shard.partitioners import by_hash, by_metis, by_range
from stream_graph.cluster.transport.rows import pack_rows
from stream_graph.graph.columns import name_column
from stream_graph.graph.io.loading import LoadedFile, as_directed
from stream_graph.graph.update.delta import NO_VERTICES
from stream_graph.runtime.arrays import grown
from stream_graph.runtime.jit import work_clock
from stream_graph.store.adjacency import NO_WEIGHTS
from stream_graph.store.sorting import Updates

_BLOCK_ROWS = 1 << 16


class Spreading:
    """Begins an empty graph, hands blocks to the ranks, and keeps what the partitioner needs to know of them."""

    def __init__(self, leader: Leader, directed: bool, weighted: bool, rules: JobRules, partitioner: str) -> None:
        leader.begin(directed, weighted, rules)
        self._leader, self._partitioner, self._turn = leader, partitioner, 0
        self._degrees, self._edges = np.empty(0, np.int64), list[Updates]()

    def add(self, edges: Updates, **columns: np.ndarray) -> np.ndarray:
        """Returns the block as rows."""
        leader, rows = self._leader, pack_rows(edges, self._leader.directory.weighted, **columns)
        holder, self._turn = self._turn % leader.ranks, self._turn + 1
        leader.deal(
            leader.member.hold, [rows if rank == holder else rows[:0] for rank in range(leader.ranks)], turn=holder
        )
        if self._partitioner == "metis":
            self._edges.append(edges._replace(weights=NO_WEIGHTS))
        if self._partitioner != "hash":
            self._degrees = grown(self._degrees, leader.directory.ids)
            np.add.at(self._degrees, np.concatenate([edges.sources, edges.targets]), 1)
        return rows

    def place(self) -> None:
        """Give every name in the directory an owner."""
        leader, directory, owners = self._leader, self._leader.directory, None
        numbers = np.arange(directory.names.count)
        if self._partitioner == "hash":
            owners = by_hash(numbers, leader.ranks, leader.seed)
        elif self._partitioner == "metis":
            owners = by_metis(directory, self._edges, leader.ranks, leader.seed)
        if owners is None:
            owners = by_range(directory.by_name(numbers), grown(self._degrees, directory.ids), leader.ranks)
        directory.owners = owners


def spread_file(
    leader: Leader, path: str, options: ReadOptions, directed: bool | None, rules: JobRules, partitioner: str
) -> LoadedFile:
    """Leave each rank with its shard of a graph file, and the leader with the directory as its topology."""
    began = work_clock()

    def spread(reader: GraphReader) -> LoadedFile:
        check_claim(path, *reader._stream.declared[:2])
        is_directed = reader.directed is not False if directed is None else directed
        spreading = Spreading(leader, is_directed, reader.weighted or rules.gives_weights, rules, partitioner)
        directory, member = leader.directory, leader.member
        rows, listings, loops, in_order = 0, 0, 0, False
        for block in _blocks(reader):
            rows, in_order = rows + len(block), in_order or block.ops is not None
            block = as_directed(block, reader.summary) if directed and reader.directed is False else block
            edges, columns = leader.enter(block)
            packed = spreading.add(edges, **columns)
            listings += len(packed)
            loops += int(np.count_nonzero((edges.sources == edges.targets) & (packed["op"] == int(Op.INSERT))))
        declared = NO_VERTICES
        if reader.vertices is not None and len(names := name_column(reader.vertices, "vertices")):
            declared = directory.enter(Batch(names, names)).sources
        read = work_clock()
        spreading.place()
        if in_order or rules.combine is not None or leader.keys is not None:
            ended = leader.load(member.replay, owners=directory.owners, declared=declared, newest=leader.newest)
            repeats, expired = 0, 0 if in_order else ended
        else:
            expired = leader.load(member.fill, owners=directory.owners, newest=leader.newest)
            repeats = listings - directory.num_edges - expired
        seconds = read - began, work_clock() - read
        return LoadedFile(directory, reader.summary, rows, repeats, loops, *seconds, reader.weighted, expired)

    return read_retrying(GraphReader, path, options, spread)


def _blocks(reader: GraphReader) -> Iterator[Batch]:
    for block in reader:
        pieces = -(-len(block) // _BLOCK_ROWS)
        yield from (block[len(block) * i // pieces : len(block) * (i + 1) // pieces] for i in range(pieces))

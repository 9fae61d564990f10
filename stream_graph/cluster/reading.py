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
from stream_graph.cluster.partitioners import by_hash, by_metis, by_range
from stream_graph.cluster.rows import pack_rows
from stream_graph.graph.columns import checked_batch, name_column
from stream_graph.graph.delta import NO_VERTICES
from stream_graph.graph.loading import LoadedFile, as_directed
from stream_graph.runtime.arrays import grown
from stream_graph.runtime.jit import work_clock
from stream_graph.store.adjacency import NO_WEIGHTS
from stream_graph.store.sorting import Updates

_BLOCK_ROWS = 1 << 16


def spread_file(leader: Leader, path: str, options: ReadOptions, directed: bool | None, partitioner: str) -> LoadedFile:
    """Leave each rank with its shard of a graph file, and the leader with the directory as its topology."""
    began = work_clock()

    def spread(reader: GraphReader) -> LoadedFile:
        check_claim(path, *reader._stream.declared[:2])
        leader.begin(reader.directed is not False if directed is None else directed, reader.weighted)
        directory, degrees, kept = leader.directory, np.empty(0, np.int64), list[Updates]()
        rows, listings, loops, in_order = 0, 0, 0, False
        for turn, block in enumerate(_blocks(reader)):
            rows, in_order = rows + len(block), in_order or block.ops is not None
            block = as_directed(block, reader.summary) if directed and reader.directed is False else block
            edges = directory.enter(checked_batch(block.sources, block.targets, block.ops, block.weights, gaps=True))
            packed = pack_rows(edges, directory.weighted)
            listings += len(packed)
            loops += int(np.count_nonzero((edges.sources == edges.targets) & (packed["op"] == int(Op.INSERT))))
            holder = turn % leader.ranks
            leader.deal(leader.member.hold, [packed if rank == holder else None for rank in range(leader.ranks)])
            if partitioner == "metis":
                kept.append(edges._replace(weights=NO_WEIGHTS))
            if partitioner != "hash":
                degrees = grown(degrees, directory.ids)
                np.add.at(degrees, np.concatenate([edges.sources, edges.targets]), 1)
        declared = NO_VERTICES
        if reader.vertices is not None and len(names := name_column(reader.vertices, "vertices")):
            declared = directory.enter(Batch(names, names)).sources
        read = work_clock()
        directory.owners = _owners(leader, partitioner, grown(degrees, directory.ids), kept)
        for vertices in leader.call(
            leader.member.load, owners=directory.owners, declared=declared if in_order else None
        ):
            directory.mark(added=vertices, removed=NO_VERTICES)
        directory.census.edges = leader.measure().edges
        repeats = 0 if in_order else listings - directory.num_edges
        return LoadedFile(directory, reader.summary, rows, repeats, loops, read - began, work_clock() - read, None)

    return read_retrying(GraphReader, path, options, spread)


def _blocks(reader: GraphReader) -> Iterator[Batch]:
    for block in reader:
        pieces = -(-len(block) // _BLOCK_ROWS)
        yield from (block[len(block) * i // pieces : len(block) * (i + 1) // pieces] for i in range(pieces))


def _owners(leader: Leader, partitioner: str, degrees: np.ndarray, edges: list[Updates]) -> np.ndarray:
    directory = leader.directory
    numbers = np.arange(directory.names.count)
    if partitioner == "hash":
        return by_hash(numbers, leader.ranks, leader.seed)
    owners = by_metis(directory, edges, leader.ranks, leader.seed) if partitioner == "metis" else None
    return by_range(directory.by_name(numbers), degrees, leader.ranks) if owners is None else owners

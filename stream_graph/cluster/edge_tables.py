"""Bring the edges to the leader a block at a time, as the very tables that one process makes."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from stream_graph.cluster.leader import Leader
from stream_graph.cluster.transport.rows import split_by_rank
from stream_graph.graph.tables import table_of

_ARCS_AT_ONCE = 1 << 18


def edge_tables(leader: Leader, rows: int) -> Iterator[pa.Table]:
    """All edges sorted by name, in tables of `rows` rows: a Parquet file's row groups follow them."""
    held, count, given = [], 0, False
    for table in _edge_blocks(leader):
        held.append(table)
        count += len(table)
        while count >= rows:
            joined, given = pa.concat_tables(held), True
            yield joined.slice(0, rows).combine_chunks()
            held, count = [joined.slice(rows)], count - rows
    if count or not given:
        yield pa.concat_tables(held).combine_chunks()


def _edge_blocks(leader: Leader) -> Iterator[pa.Table]:
    directory, names = leader.directory, leader.directory.names
    vertices, places = directory.vertex_ids(), directory.name_ranks()
    blocks = np.cumsum(leader.out_degrees()[vertices], dtype=np.int64) // _ARCS_AT_ONCE
    for block in np.split(vertices, np.flatnonzero(np.diff(blocks)) + 1):
        parts = split_by_rank(block, directory.owners[block], leader.ranks)
        arcs = np.concatenate(leader.deal(leader.member.shard.out_rows, parts))
        sources, targets = places[arcs["source"]], places[arcs["target"]]
        kept = np.flatnonzero((sources <= targets) | directory.directed)
        arcs = arcs.take(kept[np.argsort(sources[kept].astype(np.int64) * directory.ids + targets[kept])])
        weights = {"weight": arcs["weight"]} if directory.weighted else {}
        yield table_of(source=names.to_arrow(arcs["source"]), target=names.to_arrow(arcs["target"]), **weights)

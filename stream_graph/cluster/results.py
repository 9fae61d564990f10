"""Bring results to the leader as the very tables that one process makes. Edges come a block at a time."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from stream_graph.cluster.leader import Leader
from stream_graph.cluster.member import ANALYTICS, KEY, RESULT, Member
from stream_graph.cluster.rows import row_type
from stream_graph.cluster.sharded import CHANGE
from stream_graph.graph.tables import table_of, with_nulls

_ARCS_AT_ONCE = 1 << 18
_VALUE_TYPES = {"sssp": np.float64, "kcore": np.int64}


def values(leader: Leader, analytic: str) -> np.ndarray:
    """RESULT records for all vertices, in no order and without parents."""
    return leader.call(Member.values, ANALYTICS.index(analytic)).records.view(RESULT)


def vertex_table(leader: Leader, analytic: str) -> pa.Table:
    directory = leader.directory
    vertices, places = directory.vertex_ids(), directory.name_ranks()
    if analytic == "sssp":
        keys = np.empty(len(vertices), KEY)
        keys["vertex"], keys["key"] = vertices, np.arange(len(vertices))
        found = leader.call(Member.paths, parts=leader.by_owner(vertices, keys)).records.view(RESULT)
    else:
        found = values(leader, analytic)
    results = np.empty_like(found)
    results[places[found["vertex"]]] = found
    names, column = directory.names.to_arrow(vertices), results["value"].astype(_VALUE_TYPES[analytic])
    if analytic == "sssp":
        return table_of(vertex=names, distance=column, parent=directory.names_or_nulls(results["parent"]))
    return table_of(vertex=names, core=column)


def change_table(leader: Leader, analytic: str) -> pa.Table:
    """vertex, old and new for the last batch; null where the vertex did or does not exist."""
    directory, kind = leader.directory, _VALUE_TYPES[analytic]
    changes = leader.call(Member.changes, ANALYTICS.index(analytic)).records.view(CHANGE)
    changes = changes[directory.names.argsort(changes["vertex"])]
    vertices = changes["vertex"]
    return table_of(
        vertex=directory.names.to_arrow(vertices),
        old=with_nulls(changes["old"].astype(kind), ~np.isin(vertices, leader.added, kind="sort")),
        new=with_nulls(changes["new"].astype(kind), directory.alive[vertices]),
    )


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
        arcs = leader.call(Member.arcs, parts=leader.by_owner(block, block)).records.view(row_type(leader.weighted))
        sources, targets = places[arcs["source"]], places[arcs["target"]]
        kept = np.flatnonzero((sources <= targets) | directory.directed)
        arcs = arcs.take(kept[np.argsort(sources[kept].astype(np.int64) << 32 | targets[kept])])
        weights = {"weight": arcs["weight"]} if leader.weighted else {}
        yield table_of(source=names.to_arrow(arcs["source"]), target=names.to_arrow(arcs["target"]), **weights)

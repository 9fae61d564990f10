"""A shard's share of a checkpoint's tables, as rows that travel: its edges, and their ages or their parts."""

from typing import Any, cast

import numpy as np
import pyarrow as pa

from stream_graph.cluster.shard.intake import ShardIntake
from stream_graph.cluster.transport.rows import pack_rows
from stream_graph.graph.tables import table_of
from stream_graph.store.adjacency import NO_WEIGHTS
from stream_graph.store.listing import list_arcs
from stream_graph.store.sorting import ALL_INSERTIONS, Updates

COLUMNS = {"window": ("time",), "parts": ("weight", "rest", "time", "serial")}  # beside source and target
NEVER = (1 << 63) - 1  # the time of a part that has none


def list_rows(intake: ShardIntake, role: str) -> np.ndarray:
    """The rows on the edges that this rank counts, so that each is listed by one rank."""
    shard = intake.shard
    if role == "edges":
        arcs = list_arcs(shard.topology.outgoing, shard.own_vertices())
        counted = shard.counts_arcs(arcs.sources, arcs.targets)
        arcs = arcs.take(counted)
        arcs = arcs._replace(sources=shard.numbers(arcs.sources), targets=shard.numbers(arcs.targets))
        return pack_rows(arcs, shard.topology.weighted)
    keeper = intake.parts or intake.window
    assert keeper is not None
    table = keeper.to_table()
    ends = Updates(table["source"].to_numpy(), table["target"].to_numpy(), ALL_INSERTIONS, NO_WEIGHTS)
    counted = shard.counts_edges(shard.local(ends.sources), shard.local(ends.targets))
    return rows_of(ends, table, role)[counted]


def rows_of(ends: Updates, table: pa.Table, role: str) -> np.ndarray:
    """A table of ages or parts as rows, given the numbers of its ends."""
    columns = {name: table[name] for name in COLUMNS[role]} | {"time": table["time"].fill_null(NEVER)}
    return pack_rows(ends, False, **{name: column.to_numpy() for name, column in columns.items()})


def columns_of(rows: np.ndarray, role: str) -> dict[str, object]:
    """What a table of ages or parts has beside its ends."""
    columns: dict[str, object] = {name: rows[name].copy() for name in COLUMNS[role]}
    if role == "window":
        return columns
    times = pa.array(rows["time"].copy(), mask=rows["time"] == NEVER)
    return {"key": pa.nulls(len(rows), pa.large_string())} | columns | {"time": times}


def restore_rows(intake: ShardIntake, rows: np.ndarray, newest: int, part_rules: dict[str, object] | None) -> None:
    """Take back the ages or the parts of all edges in the shard."""
    ends = {end: rows[end].astype(np.int64) for end in ("source", "target")}
    if intake.parts is not None and part_rules is not None:
        table = table_of(**ends, **columns_of(rows, "parts"))
        intake.parts = cast(Any, intake.parts).restored(intake.shard.topology.directed, part_rules, table)
    elif intake.window is not None:
        intake.window.restore(table_of(**ends, **columns_of(rows, "window")), newest)

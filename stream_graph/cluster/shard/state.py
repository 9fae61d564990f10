"""A shard's share of a checkpoint's tables, as rows that travel: its edges, and their times or their parts."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pyarrow as pa

from stream_graph.cluster.shard.intake import ShardIntake
from stream_graph.cluster.transport.rows import has_column, key_texts, pack_rows
from stream_graph.graph.retention.history import History, Shape, unpacked
from stream_graph.graph.retention.rules import FOR_KEYS
from stream_graph.graph.retention.storing import restore_parts, restore_times
from stream_graph.graph.tables import table_of, with_nulls
from stream_graph.graph.update.block import FOREVER, NO_KEY
from stream_graph.store.adjacency import NO_WEIGHTS
from stream_graph.store.listing import list_arcs
from stream_graph.store.sorting import ALL_INSERTIONS, Updates

_PART_COLUMNS = ("weight", "rest", "serial")


def list_rows(intake: ShardIntake, role: str) -> np.ndarray:
    """The rows on the edges that this rank counts, so that each is listed by one rank."""
    shard = intake.shard
    if role == "edges":
        arcs = list_arcs(shard.topology.outgoing, shard.own_vertices())
        counted = shard.counts_arcs(arcs.sources, arcs.targets)
        arcs = arcs.take(counted)
        arcs = arcs._replace(sources=shard.numbers(arcs.sources), targets=shard.numbers(arcs.targets))
        return pack_rows(arcs, shard.topology.weighted)
    topology = shard.topology
    history = topology.history
    if history is None or (role == "parts") != (history.parts is not None):  # no such row has come here yet
        history = History(Shape(topology.directed, FOR_KEYS if role == "parts" else None))
    entries = history.entries()
    table = history.table(topology.names, entries)
    sources, targets = unpacked(entries.ends)
    ends = Updates(shard.numbers(sources), shard.numbers(targets), ALL_INSERTIONS, NO_WEIGHTS)
    keys = table["key"].cast(pa.int32()).fill_null(NO_KEY).to_numpy() if role == "parts" else None
    return rows_of(ends, table, keys)[shard.counts_edges(sources, targets)]


def rows_of(ends: Updates, table: pa.Table, keys: np.ndarray | None) -> np.ndarray:
    """A table of times as rows, given the numbers of its ends; or one of parts, given those of its keys too."""
    columns = {} if keys is None else {"key": keys} | {name: table[name].to_numpy() for name in _PART_COLUMNS}
    return pack_rows(ends, False, time=table["time"].fill_null(FOREVER).to_numpy(), **columns)


def columns_of(rows: np.ndarray, text_of_keys: Callable[[np.ndarray], Any]) -> dict[str, Any]:
    """What a table of times or parts has beside its ends."""
    times = rows["time"].copy()
    if not has_column(rows, "key"):
        return {"time": times}
    weights, rests, serials = (rows[name].copy() for name in _PART_COLUMNS)
    keys, times = text_of_keys(rows["key"]), with_nulls(times, times != FOREVER)
    return {"key": keys, "weight": weights, "rest": rests, "time": times, "serial": serials}


def restore_rows(intake: ShardIntake, rows: np.ndarray, newest: int, facts: dict[str, Any] | None) -> None:
    """Take back the times of all edges in the shard; or with `facts` about them, their parts."""
    ends = {end: rows[end].astype(np.int64) for end in ("source", "target")}
    table = table_of(**ends, **columns_of(rows, key_texts))
    intake.topology.counts.bound = False
    if facts is None:
        restore_times(intake.topology, table, newest)
    else:
        restore_parts(intake.topology, facts, table, newest)

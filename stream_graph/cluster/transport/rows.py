"""Edges and updates as they travel: fixed-size records that name vertices by their numbers in the directory."""

import itertools

import numpy as np
import pyarrow as pa

from ingest.batch import Op
from stream_graph.graph.tables import with_nulls
from stream_graph.store.sorting import Updates

RANK = np.uint16
_FIELDS = [("source", np.uint32), ("target", np.uint32), ("source_owner", RANK), ("target_owner", RANK), ("op", "u1")]


def pack_rows(updates: Updates, weighted: bool, **columns: np.ndarray) -> np.ndarray:
    """With any further `columns`. The owners are left for `deal_rows` to fill in."""
    if weighted:
        columns["weight"] = updates.weights if len(updates.weights) else np.array(np.nan)
    rows = np.zeros(len(updates.sources), [*_FIELDS, *((name, column.dtype) for name, column in columns.items())])
    rows["source"], rows["target"] = updates.sources, updates.targets
    rows["op"] = updates.inserts if len(updates.inserts) else Op.INSERT
    for name, column in columns.items():
        rows[name] = column
    return rows


def has_column(rows: np.ndarray, name: str) -> bool:
    return name in (rows.dtype.names or ())


def is_weighted(rows: np.ndarray) -> bool:
    return has_column(rows, "weight")


def key_texts(numbers: np.ndarray) -> pa.Array:
    """Keys travel as numbers too, and a shard knows each by its digits. A negative number is no key."""
    return with_nulls(numbers.astype(np.int64), numbers >= 0).cast(pa.large_string())


def split_by_rank(records: np.ndarray, destinations: np.ndarray, ranks: int) -> list[np.ndarray]:
    """Each rank's records, in their order."""
    counts = np.bincount(destinations, minlength=ranks).tolist()
    return split_counts(records.take(destinations.argsort(kind="stable")), counts)


def split_counts(records: np.ndarray, counts: list[int]) -> list[np.ndarray]:
    return [records[end - count : end] for count, end in zip(counts, itertools.accumulate(counts), strict=True)]


def deal_rows(rows: np.ndarray, owners: np.ndarray, ranks: int) -> list[np.ndarray]:
    """Each rank's rows, in order: those with an end that it owns, and every removal, as it may hold a ghost."""
    near, far = owners[rows["source"]], owners[rows["target"]]
    rows["source_owner"], rows["target_owner"] = near, far
    removals = np.flatnonzero(rows["op"] == int(Op.REMOVE_VERTEX))
    copies = 1 + (near != far)
    copies[removals] = ranks
    first_copy = np.cumsum(copies) - copies
    destinations = far.repeat(copies)
    destinations[first_copy] = near
    destinations[first_copy[removals, None] + np.arange(ranks)] = np.arange(ranks)
    return split_by_rank(rows.repeat(copies), destinations, ranks)

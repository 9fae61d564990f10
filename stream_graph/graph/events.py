"""Check the keys and the times that a caller gives with edges."""

import math
import numbers
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from ingest.arrow_buffers import strings_of
from ingest.batch import Batch
from stream_graph.errors import ArgumentError
from stream_graph.graph.columns import as_array, checked_batch
from stream_graph.graph.retention.rules import Rules
from stream_graph.graph.tables import with_nulls

Key = int | str
_FARTHEST = 1 << 62  # milliseconds from 1970
_FEW = 32  # for so many values, Python finds the extremes sooner than numpy does


def checked_events(batch: Batch, rules: Rules) -> Batch:
    """A caller's or a reader's batch, checked. Its times are left out unless there is a window."""
    checked = with_keys(checked_batch(batch.sources, batch.targets, batch.ops, batch.weights, gaps=True), batch.keys)
    return with_times(checked, batch.times) if rules.window else checked


def in_a_row(batch: Batch) -> Batch:
    """A reader's batch needs no check, but may be a view of a file's buffer that kernels cannot take."""
    columns = batch.sources, batch.targets, batch.ops, batch.weights, batch.times
    odd = [type(each) is np.ndarray and not (each.flags.c_contiguous and each.flags.aligned) for each in columns]
    if not any(odd):
        return batch
    copies = [each.copy() if is_odd else each for each, is_odd in zip(columns, odd, strict=True)]
    return Batch(*[*copies, batch.keys])


def with_times(batch: Batch, times: Any) -> Batch:
    """A checked batch with these times: whole milliseconds since 1970, or numpy's datetime64."""
    if times is None:
        return batch
    column = np.asarray(times)
    if column.dtype.kind == "M":
        column = column.astype("datetime64[ms]").view(np.int64)
    if column.shape != (len(batch),):
        raise ArgumentError(f"there are {len(batch)} sources but {column.size} times")
    if len(column) and column.dtype.kind not in "iu":
        raise ArgumentError(f"times must be whole milliseconds since 1970, or datetime64, not {column.dtype}")
    if not are_in_range(column):
        raise ArgumentError("times holds one that is missing, or too far from 1970")
    return replace(batch, times=np.require(column, np.int64, ["C", "A"]))


def are_in_range(times: np.ndarray) -> bool:
    extremes = times.tolist() if len(times) <= _FEW else [int(times.min()), int(times.max())]
    return not extremes or (min(extremes) > -_FARTHEST and max(extremes) < _FARTHEST)


def with_keys(batch: Batch, keys: Any) -> Batch:
    """A checked batch with these keys, as text: 0 and "0" are one key. None or NaN stands for no key."""
    if keys is None:
        return batch
    if isinstance(keys, set | frozenset):
        raise ArgumentError("keys are paired with edges by position, and a set has no order; pass a list")
    keys = as_array(keys, "keys")
    if len(keys) != len(batch):
        raise ArgumentError(f"there are {len(batch)} sources but {len(keys)} keys")
    if isinstance(keys, np.ndarray):
        keys = keys.tolist() if keys.dtype.kind == "f" else with_nulls(keys, np.ones(len(keys), np.bool_))
    if isinstance(keys, pa.Array):
        if pa.types.is_integer(keys.type) or keys.type in (pa.large_string(), pa.string(), pa.string_view()):
            return replace(batch, keys=keys if keys.type == pa.large_string() else keys.cast(pa.large_string()))
        keys = keys.to_pylist()
    texts = list(map(_key_text, keys))
    try:
        column = strings_of(text or "" for text in texts)
    except UnicodeError:
        raise ArgumentError("keys holds a string that is not valid Unicode") from None
    return replace(batch, keys=with_nulls(column, np.array([text is not None for text in texts], np.bool_)))


def _key_text(key: Any) -> str | None:
    if key is None or isinstance(key, str):
        return key
    if isinstance(key, float) and (math.isnan(key) or key.is_integer()):  # a data frame's column with gaps
        return None if math.isnan(key) else str(int(key))
    if isinstance(key, bool) or not isinstance(key, numbers.Integral):
        raise ArgumentError(f"a key must be an integer or a string, not {key!r}")
    return str(int(key))

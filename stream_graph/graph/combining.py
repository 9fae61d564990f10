"""What callers say and hear about the parts of edges. Only a graph that has parts imports the rest."""

import math
import numbers
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple, get_args

import numpy as np
import pyarrow as pa

from ingest.arrow_buffers import strings_of
from ingest.batch import Batch
from stream_graph.errors import ArgumentError
from stream_graph.graph.columns import as_array, checked_batch, one_of
from stream_graph.graph.tables import with_nulls

Combine = Literal["last", "min", "max", "sum", "count"]
Key = int | str

COMBINES: tuple[str, ...] = get_args(Combine)


class Clock(NamedTuple):
    """A window as it stands before a batch, and the times of that batch's rows, in milliseconds."""

    span: int
    newest: int
    times: np.ndarray


@dataclass(frozen=True, eq=False)
class Folded(Batch):
    """The plain updates that a batch of events on parts comes to, expiries included, in order."""

    combine: str = ""
    is_final: Any = None  # by row, whether it gives what the batch leaves of its edge; the other rows weigh 1
    expired: int = 0  # the edges that were there before the batch, and that an expiry ended
    faded: int = 0  # or reweighted

    def describe(self, row: int) -> str:
        source, target = (
            end[row].item() if isinstance(end, np.ndarray) else end[row].as_py() for end in (self.sources, self.targets)
        )
        return f"the {self.combine} for the edge from {source!r} to {target!r}"


def checked_combine(combine: Any) -> str | None:
    return None if combine is None else one_of(combine, "combine", COMBINES)


def checked_events(batch: Batch) -> Batch:
    """A caller's or a reader's batch, checked, with its keys and without its times."""
    return with_keys(checked_batch(batch.sources, batch.targets, batch.ops, batch.weights, gaps=True), batch.keys)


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
